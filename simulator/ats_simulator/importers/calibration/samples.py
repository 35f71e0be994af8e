"""The runs, dwells and lateness of a day, and how far two days' differ."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ats_simulator.importers.observed.day import Journey, Visit

Place = tuple[str, str]  # a run's two stations, or a station and a direction
Measured = tuple[Place, float | None]  # in seconds, if both its times are known


def runs_of(visits: Sequence[Visit]) -> list[Measured]:
    return [
        ((a.station, b.station), seconds_between(a.departure_ms, b.arrival_ms))
        for a, b in pairwise(visits)
    ]


def dwells_of(trip: Journey) -> list[Measured]:
    """The first and the last are layovers."""
    return [
        ((visit.station, trip.direction), seconds_between(visit.arrival_ms, visit.departure_ms))
        for visit in trip.visits[1:-1]
    ]


def lateness_s(visit: Visit) -> float | None:
    return seconds_between(visit.planned_departure_ms, visit.departure_ms)


def seconds_between(from_ms: int | None, to_ms: int | None) -> float | None:
    return None if from_ms is None or to_ms is None else (to_ms - from_ms) / 1000


def by_place(trips: Iterable[Iterable[Measured]]) -> dict[Place, list[float]]:
    found = defaultdict(list)
    for trip in trips:
        for place, seconds in trip:
            if seconds is not None:
                found[place].append(seconds)
    return dict(found)


def about_medians(places: Mapping[Place, list[float]]) -> Iterator[float]:
    for values in places.values():
        yield from (np.array(values) - np.median(values)).tolist()


@dataclass(frozen=True)
class Spreads:
    """Of scheduled trips less their first and last stops, to the second.

    Sensors add to dwells what they take from runs, so each is taken about its own place's median.
    """

    run: list[int]
    dwell: list[int]
    lateness: list[int]

    @classmethod
    def of(cls, trips: Iterable[Journey]) -> "Spreads":
        trips = [trip for trip in trips if trip.scheduled]
        runs = about_medians(by_place(runs_of(trip.visits[1:-1]) for trip in trips))
        dwells = about_medians(by_place(map(dwells_of, trips)))
        late = (lateness_s(visit) for trip in trips for visit in trip.visits[1:-1])
        return cls(*([round(s) for s in each if s is not None] for each in (runs, dwells, late)))

    def distances_to(self, other: "Spreads") -> dict[str, float | None]:
        return {name: distance(values, vars(other)[name]) for name, values in vars(self).items()}


def distance(a: Sequence[int], b: Sequence[int]) -> float | None:
    """Kolmogorov and Smirnov's: the widest gap between the two cumulative distributions."""
    if not (a and b):
        return None
    points = np.union1d(a, b)
    below_a, below_b = (np.searchsorted(np.sort(x), points, "right") / len(x) for x in (a, b))
    return round(float(np.abs(below_a - below_b).max()), 4)


def halves(trips: Iterable[Journey]) -> tuple[list[Journey], list[Journey]]:
    """Every other trip in each direction, of those that are scheduled and of those that are not."""

    def place(trip: Journey) -> tuple[bool, str, int]:
        first = trip.visits[0]
        return trip.scheduled, trip.direction, first.planned_departure_ms or first.seen_ms or 0

    ordered = sorted((trip for trip in trips if trip.visits), key=place)
    return ordered[0::2], ordered[1::2]
