"""How far apart the stations are.

GTFS leaves the unit of shape_dist_traveled open, so it is found by comparison with the map: track
is a little longer than the straight lines between its stations.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median
from typing import Literal

from ats_protocol.geography import Point
from ats_simulator.engine.units import KMH
from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.places import Places, straight_m
from ats_simulator.importers.gtfs.shapes import Stretch, Stretches
from ats_simulator.importers.gtfs.text import counted
from ats_simulator.importers.gtfs.trips import FeedTrip

UNITS_M = {"metres": 1.0, "kilometres": 1000.0, "miles": 1609.344, "feet": 0.3048}
WINDING = (0.93, 1.49)  # track over straight line; narrower than a mile is to a kilometre
LEG_WINDING = (0.7, 4.0)  # beyond this, one leg's distance is taken to be a mistake
MEAN_SPEED_MPS = 10.0  # where the feed has no distances and no coordinates
UNKNOWN_LEG_M = 1000.0
# A run is over the same track as a way through other stations if that way is at most so many times
SAME_TRACK = 1.2  # its length along the track,
SAME_LINE = 1.6  # or, where that is not known, its straight line,
SAME_TIME = 1.9  # or its time.

Source = Literal["given", "shape", "straight", "time"]
Pair = frozenset[str]


@dataclass
class _Samples:
    """What the trips that make one leg say of it."""

    distances: list[float] = field(default_factory=list)
    runs_s: list[float] = field(default_factory=list)
    shapes: dict[str, tuple[str, Stretch]] = field(default_factory=dict)  # and where each starts


class Distances:
    def __init__(self, trips: Iterable[FeedTrip], places: Places, stretches: Stretches) -> None:
        self._places = places
        self._legs: dict[Pair, _Samples] = defaultdict(_Samples)
        for trip in trips:
            for a, b in pairwise(trip.stops):
                leg = self._legs[frozenset((a.place, b.place))]
                if a.distance is not None and b.distance is not None and b.distance > a.distance:
                    leg.distances.append(b.distance - a.distance)
                if a.departure_s is not None and b.arrival_s is not None:
                    leg.runs_s.append(b.arrival_s - a.departure_s)
                if stretch := stretches.get((trip.shape, a.stop_id, b.stop_id)):
                    leg.shapes.setdefault(trip.shape, (a.place, stretch))
        self._unit_m, self._unit_note = self._find_unit()
        self._measured: dict[Pair, tuple[float, Source]] = {}

    def length_m(self, a: str, b: str) -> float:
        return self._measure(frozenset((a, b)))[0]

    def bends(self, a: str, b: str) -> list[Point]:
        for start, stretch in self._legs[frozenset((a, b))].shapes.values():
            if _is_likely(stretch.length_m, self._straight_m(frozenset((a, b)))):
                return stretch.bends()[:: 1 if start == a else -1]
        return []

    def is_same_track(self, run: tuple[str, str], way: Sequence[str]) -> bool:
        """Whether a run goes through the stations of a way between its ends."""
        direct = frozenset(run)
        length_m, source = self._measure(direct)
        way_m = sum(self.length_m(*leg) for leg in pairwise(way))
        if source in ("given", "shape"):
            return way_m <= SAME_TRACK * length_m
        runs_s = [self._run_s(frozenset(leg)) for leg in pairwise(way)]
        as_quick = all(runs_s) and sum(runs_s) <= SAME_TIME * self._run_s(direct)
        return as_quick or way_m <= SAME_LINE * length_m

    def note(self, legs: Iterable[tuple[str, str]], findings: Findings) -> None:
        sources = Counter(self._measure(frozenset(leg))[1] for leg in legs)
        if sources["given"]:
            findings.assumed.append(self._unit_note)
        if count := sources["straight"]:
            findings.assumed.append(
                f"straight lines between stations on {counted(count, 'leg')}, "
                "for want of a usable shape or shape_dist_traveled"
            )
        if count := sources["time"]:
            findings.assumed.append(
                f"the length of {counted(count, 'leg')} with no coordinates, from the run time at "
                f"{MEAN_SPEED_MPS / KMH:g} km/h"
            )

    def _measure(self, pair: Pair) -> tuple[float, Source]:
        if pair not in self._measured:
            leg, map_m = self._legs[pair], self._straight_m(pair)
            given_m = _median(leg.distances) * self._unit_m
            shape_m = _median([stretch.length_m for _, stretch in leg.shapes.values()])
            if _is_likely(given_m, map_m):
                self._measured[pair] = given_m, "given"
            elif _is_likely(shape_m, map_m):
                self._measured[pair] = shape_m, "shape"
            elif map_m is not None:
                self._measured[pair] = map_m, "straight"
            else:
                self._measured[pair] = self._run_s(pair) * MEAN_SPEED_MPS or UNKNOWN_LEG_M, "time"
        return self._measured[pair]

    def _straight_m(self, pair: Pair) -> float | None:
        return straight_m(self._places[min(pair)], self._places[max(pair)])

    def _run_s(self, pair: Pair) -> float:
        return _median(self._legs[pair].runs_s)

    def _find_unit(self) -> tuple[float, str]:
        given = {pair: median(leg.distances) for pair, leg in self._legs.items() if leg.distances}
        said = "shape_dist_traveled is in"
        if on_map := [m / each for pair, each in given.items() if (m := self._straight_m(pair))]:
            for name, unit_m in UNITS_M.items():
                if WINDING[0] <= unit_m / median(on_map) <= WINDING[1]:
                    return unit_m, f"{said} {name}, which fits the map"
            return median(on_map), f"{said} no known unit, so is scaled to the map"
        if by_time := [s / each for pair, each in given.items() if (s := self._run_s(pair))]:
            guess_m = median(by_time) * MEAN_SPEED_MPS
            name = min(UNITS_M, key=lambda each: abs(math.log(UNITS_M[each] / guess_m)))
            return UNITS_M[name], f"{said} {name}, which best fits the run times"
        return 0.0, ""


def _median(values: Sequence[float]) -> float:
    return median(values) if values else 0.0


def _is_likely(length_m: float, map_m: float | None) -> bool:
    return length_m > 0 and (not map_m or LEG_WINDING[0] <= length_m / map_m <= LEG_WINDING[1])
