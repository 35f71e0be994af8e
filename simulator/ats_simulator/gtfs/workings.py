"""Each departure as a list of the stations that it stops at or passes, with the times it wants."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from ats_simulator.gtfs.findings import Findings
from ats_simulator.gtfs.layout import Course
from ats_simulator.gtfs.text import counted
from ats_simulator.gtfs.trips import FeedTrip

PLANNED_DWELL_S = 20  # where the feed has none
MIN_DWELL_S = 10
MAX_END_DWELL_S = 60  # more than this at the first or last stop is a layover, off the line


@dataclass(frozen=True, slots=True)
class Point:
    station: int
    along_m: int  # from the trip's first stop
    run_m: int  # the whole run, stop to stop, that leads to or through here
    stops: bool
    arrival_s: int
    departure_s: int


@dataclass(frozen=True, slots=True)
class Working:
    feed_id: str
    sign: int
    skips: bool
    points: tuple[Point, ...]
    offset_s: int  # to add to the points' times


def workings_of(
    placed: Sequence[tuple[FeedTrip, Course]],
    positions_m: list[int],
    station_count: int,
    findings: Findings,
) -> list[Working]:
    def position_m(index: int) -> int:
        laps, station = divmod(index, station_count)
        return laps * positions_m[-1] + positions_m[station]

    workings, blank, brief = [], 0, 0
    for trip, course in placed:
        first, last = course.indices[0], course.indices[-1]
        indices = range(first, last + course.sign, course.sign)
        along_m = {index: abs(position_m(index) - position_m(first)) for index in indices}
        times_s = _with_dwells(_filled_in(trip, [along_m[index] for index in course.indices]))
        points = [Point(first % station_count, 0, 0, True, *times_s[0])]
        for (a, b), (before_s, at_s) in zip(
            pairwise(course.indices), pairwise(times_s), strict=True
        ):
            run_m = along_m[b] - along_m[a]
            for index in range(a + course.sign, b, course.sign):
                share = (along_m[index] - along_m[a]) / run_m
                pass_s = before_s[1] + round(share * (at_s[0] - before_s[1]))
                points.append(
                    Point(index % station_count, along_m[index], run_m, False, pass_s, pass_s)
                )
            points.append(Point(b % station_count, along_m[b], run_m, True, *at_s))
        shared = tuple(points)
        workings += [Working(trip.id, course.sign, course.skips, shared, s) for s in trip.offsets_s]
        for stop in trip.stops:
            if stop.arrival_s is None or stop.departure_s is None:
                blank += len(trip.offsets_s)
            elif stop.departure_s - stop.arrival_s < MIN_DWELL_S:
                brief += len(trip.offsets_s)
    if blank:
        findings.assumed.append(f"times for {counted(blank, 'stop')} with none, by distance")
    if brief:
        findings.assumed.append(
            f"a dwell of {MIN_DWELL_S} to {PLANNED_DWELL_S} s at {counted(brief, 'stop')} where "
            "the feed's is shorter, made by arriving earlier"
        )
    return sorted(
        workings, key=lambda w: (w.points[0].departure_s + w.offset_s, -w.sign, w.feed_id)
    )


def _filled_in(trip: FeedTrip, along_m: list[int]) -> list[tuple[int, int]]:
    known = [
        (n, stop.arrival_s, stop.departure_s)
        for n, stop in enumerate(trip.stops)
        if stop.arrival_s is not None and stop.departure_s is not None
    ]
    times_s = [known[0][1:]]
    for (a, _, from_s), (b, to_s, departure_s) in pairwise(known):
        for n in range(a + 1, b):
            share = (along_m[n] - along_m[a]) / (along_m[b] - along_m[a])
            time_s = from_s + round(share * (to_s - from_s))
            times_s.append((time_s, time_s))
        times_s.append((to_s, departure_s))
    return times_s


def _with_dwells(times_s: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Keep every departure, and the arrival at the last stop."""
    dwelling = []
    for n, (arrival_s, departure_s) in enumerate(times_s):
        dwell_s, at_an_end = departure_s - arrival_s, n in (0, len(times_s) - 1)
        if dwell_s < MIN_DWELL_S or (at_an_end and dwell_s > MAX_END_DWELL_S):
            dwell_s = PLANNED_DWELL_S
        if n == len(times_s) - 1:
            departure_s = arrival_s + dwell_s
        dwelling.append((departure_s - dwell_s, departure_s))
    return dwelling
