"""Each departure as a list of the stations that it stops at or passes, with the times it wants."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.layout import Course
from ats_simulator.importers.gtfs.text import counted
from ats_simulator.importers.gtfs.trips import FeedTrip

PLANNED_DWELL_S = 20  # where the feed has none
MIN_DWELL_S = 10
MAX_END_DWELL_S = 60  # more than this at the first or last stop is a layover, off the line


class Visit(NamedTuple):
    arrival_s: int
    departure_s: int


@dataclass(frozen=True, slots=True)
class Point:
    station: int
    along_m: int  # from the trip's first stop
    run_m: int  # the whole run, stop to stop, that leads to or through here
    stops: bool
    arrival_s: int
    departure_s: int

    @property
    def least_dwell_s(self) -> int:
        return MIN_DWELL_S if self.stops else 0


@dataclass(frozen=True, slots=True)
class Working:
    feed_id: str
    sign: int
    skips: bool
    points: tuple[Point, ...]
    offset_s: int  # to add to the points' times

    @property
    def is_lap(self) -> bool:
        return self.points[0].station == self.points[-1].station


def workings_of(
    placed: Sequence[tuple[FeedTrip, Course]],
    *,
    positions_m: list[int],
    station_count: int,
    findings: Findings,
) -> list[Working]:
    workings = []
    for trip, course in placed:
        points = tuple(_points(trip, course, positions_m, station_count))
        workings += [
            Working(trip.id, sign=course.sign, skips=course.skips, points=points, offset_s=each)
            for each in trip.offsets_s
        ]
    _note_assumed_times((trip for trip, _ in placed), findings)
    return sorted(
        workings, key=lambda w: (w.points[0].departure_s + w.offset_s, -w.sign, w.feed_id)
    )


def _points(
    trip: FeedTrip, course: Course, positions_m: list[int], station_count: int
) -> Iterator[Point]:
    def position_m(index: int) -> int:
        laps, station = divmod(index, station_count)
        return laps * positions_m[-1] + positions_m[station]

    def along_m(index: int) -> int:
        return abs(position_m(index) - position_m(course.indices[0]))

    def point(index: int, visit: Visit, *, run_m: int, stops: bool) -> Point:
        return Point(
            station=index % station_count,
            along_m=along_m(index),
            run_m=run_m,
            stops=stops,
            arrival_s=visit.arrival_s,
            departure_s=visit.departure_s,
        )

    visits = _with_dwells(_filled_in(trip, [along_m(index) for index in course.indices]))
    yield point(course.indices[0], visits[0], run_m=0, stops=True)
    for (a, left), (b, reached) in pairwise(zip(course.indices, visits, strict=True)):
        run_m = along_m(b) - along_m(a)
        for index in range(a + course.sign, b, course.sign):
            passing = _between(left, reached, share=(along_m(index) - along_m(a)) / run_m)
            yield point(index, passing, run_m=run_m, stops=False)
        yield point(b, reached, run_m=run_m, stops=True)


def _between(left: Visit, reached: Visit, share: float) -> Visit:
    time_s = left.departure_s + round(share * (reached.arrival_s - left.departure_s))
    return Visit(time_s, time_s)


def _filled_in(trip: FeedTrip, along_m: list[int]) -> list[Visit]:
    known = {
        n: Visit(stop.arrival_s, stop.departure_s)
        for n, stop in enumerate(trip.stops)
        if stop.arrival_s is not None and stop.departure_s is not None
    }
    visits = [known[0]]
    for a, b in pairwise(known):
        for n in range(a + 1, b):
            share = (along_m[n] - along_m[a]) / (along_m[b] - along_m[a])
            visits.append(_between(known[a], known[b], share))
        visits.append(known[b])
    return visits


def _with_dwells(visits: list[Visit]) -> list[Visit]:
    """Keep every departure, and the arrival at the last stop."""
    dwelling = []
    for n, (arrival_s, departure_s) in enumerate(visits):
        dwell_s, at_an_end = departure_s - arrival_s, n in (0, len(visits) - 1)
        if dwell_s < MIN_DWELL_S or (at_an_end and dwell_s > MAX_END_DWELL_S):
            dwell_s = PLANNED_DWELL_S
        if n == len(visits) - 1:
            departure_s = arrival_s + dwell_s
        dwelling.append(Visit(departure_s - dwell_s, departure_s))
    return dwelling


def _note_assumed_times(trips: Iterable[FeedTrip], findings: Findings) -> None:
    blank = brief = 0
    for trip in trips:
        for stop in trip.stops:
            if stop.arrival_s is None or stop.departure_s is None:
                blank += trip.departures
            elif stop.departure_s - stop.arrival_s < MIN_DWELL_S:
                brief += trip.departures
    if blank:
        findings.assumed.append(f"times for {counted(blank, 'stop')} with none, by distance")
    if brief:
        findings.assumed.append(
            f"a dwell of {MIN_DWELL_S} to {PLANNED_DWELL_S} s at {counted(brief, 'stop')} where "
            "the feed's is shorter, made by arriving earlier"
        )
