"""How far apart the stations are.

GTFS leaves the unit of shape_dist_traveled open, so it is found by comparison with the map: track
is a little longer than the straight lines between its stations.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from statistics import median

from ats_simulator.engine.units import KMH
from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.layout import Layout
from ats_simulator.importers.gtfs.stations import Places, straight_m
from ats_simulator.importers.gtfs.text import counted
from ats_simulator.importers.gtfs.trips import FeedTrip

UNITS_M = {"metres": 1.0, "kilometres": 1000.0, "miles": 1609.344, "feet": 0.3048}
WINDING = (0.93, 1.49)  # track over straight line; narrower than a mile is to a kilometre
LEG_WINDING = (0.7, 4.0)  # beyond this, one leg's distance is taken to be a mistake
MEAN_SPEED_MPS = 10.0  # where the feed has no distances and no coordinates
UNKNOWN_LEG_M = 1000.0
SHORTEST_LEG_M = 250  # two platforms, and room for a train to wait between them


def positions_m(
    layout: Layout, trips: Sequence[FeedTrip], places: Places, findings: Findings
) -> list[int]:
    """Each station's distance from the first. A circle has one more, its circumference."""
    given, runs_s = _measured(layout, trips)
    mapped_m = [straight_m(places[a], places[b]) for a, b in layout.legs]
    timed_m = [run_s * MEAN_SPEED_MPS if run_s else None for run_s in runs_s]
    unit_m = _unit_m(given, mapped_m, timed_m, findings)
    legs_m, straight, timed = [], 0, 0
    for distance, map_m, time_m in zip(given, mapped_m, timed_m, strict=True):
        leg_m = (distance or 0) * unit_m
        if leg_m and (not map_m or LEG_WINDING[0] <= leg_m / map_m <= LEG_WINDING[1]):
            legs_m.append(leg_m)
        elif map_m:
            legs_m.append(map_m)
            straight += 1
        else:
            legs_m.append(time_m or UNKNOWN_LEG_M)
            timed += 1
    if straight:
        findings.assumed.append(
            f"straight lines between stations on {counted(straight, 'leg')}, "
            "for want of a usable shape_dist_traveled"
        )
    if timed:
        findings.assumed.append(
            f"the length of {counted(timed, 'leg')} with no coordinates, from the run time at "
            f"{MEAN_SPEED_MPS / KMH:g} km/h"
        )
    if short := sum(leg_m < SHORTEST_LEG_M for leg_m in legs_m):
        findings.adjusted.append(
            f"{counted(short, 'leg')} lengthened to {SHORTEST_LEG_M} m, to hold two platforms"
        )
    widened_m = (max(leg_m, SHORTEST_LEG_M) for leg_m in legs_m)
    return [int(at_m + 0.5) for at_m in accumulate(widened_m, initial=0.0)]


def _measured(
    layout: Layout, trips: Sequence[FeedTrip]
) -> tuple[list[float | None], list[float | None]]:
    """The median distance and run time of each leg, over the trips that stop at both its ends."""
    distances: dict[frozenset[str], list[float]] = {frozenset(leg): [] for leg in layout.legs}
    runs_s: dict[frozenset[str], list[float]] = {leg: [] for leg in distances}
    for trip in trips:
        for a, b in pairwise(trip.stops):
            if (leg := frozenset((a.place, b.place))) in distances:
                if a.distance is not None and b.distance is not None and b.distance > a.distance:
                    distances[leg].append(b.distance - a.distance)
                if a.departure_s is not None and b.arrival_s is not None:
                    runs_s[leg].append(b.arrival_s - a.departure_s)
    return (
        [median(each) if each else None for each in distances.values()],
        [median(each) if each else None for each in runs_s.values()],
    )


def _unit_m(
    given: list[float | None],
    mapped_m: list[float | None],
    timed_m: list[float | None],
    findings: Findings,
) -> float:
    def ratios(lengths_m: list[float | None]) -> list[float]:
        return [b / a for a, b in zip(given, lengths_m, strict=True) if a and b]

    if on_map := ratios(mapped_m):
        for name, unit_m in UNITS_M.items():
            if WINDING[0] <= unit_m / median(on_map) <= WINDING[1]:
                findings.assumed.append(f"shape_dist_traveled is in {name}, which fits the map")
                return unit_m
        findings.assumed.append("shape_dist_traveled is in no known unit, so is scaled to the map")
        return median(on_map)
    if by_time := ratios(timed_m):
        name = min(UNITS_M, key=lambda each: abs(math.log(UNITS_M[each] / median(by_time))))
        findings.assumed.append(f"shape_dist_traveled is in {name}, which best fits the run times")
        return UNITS_M[name]
    return 0.0
