"""Each departure as a list of the stations that it stops at or passes, with the times it wants."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.layout import Layout
from ats_simulator.importers.gtfs.text import counted
from ats_simulator.importers.gtfs.trips import FeedStop, FeedTrip
from ats_simulator.timetable.roster import LONGEST_DUTY_MS

PLANNED_DWELL_S = 20  # where the feed has none
MIN_DWELL_S = 10
MAX_END_DWELL_S = 60  # more than this at the first or last stop is a layover, off the line
LONGEST_DUTY_S = LONGEST_DUTY_MS // 1000

Platform = tuple[int, str]  # a direction's sign, and a station


class Visit(NamedTuple):
    arrival_s: int
    departure_s: int


@dataclass(frozen=True, slots=True)
class Point:
    station: str
    along_m: int  # from the trip's first stop
    run_m: int  # the whole run, stop to stop, that leads to or through here
    call: FeedStop | None  # unless it passes
    arrival_s: int
    departure_s: int

    @property
    def least_dwell_s(self) -> int:
        return MIN_DWELL_S if self.call else 0


@dataclass(frozen=True, slots=True, eq=False)
class Working:
    trip: FeedTrip
    sign: int
    skips: bool  # a station at which others that run its way stop
    is_lap: bool
    points: tuple[Point, ...]
    offset_s: int  # to add to the points' times

    @property
    def start_s(self) -> int:
        return self.points[0].departure_s + self.offset_s

    @property
    def end_s(self) -> int:
        return self.points[-1].arrival_s + self.offset_s

    @property
    def last_platform(self) -> Platform:
        return self.sign, self.points[-1].station


Times = Mapping[Working, Sequence[Visit]]  # at each of its points


def workings_of(trips: Sequence[FeedTrip], layout: Layout, findings: Findings) -> list[Working]:
    """In order of their starts."""
    pointed = [(trip, layout.courses[trip.places].sign, _points(trip, layout)) for trip in trips]
    served = {(sign, each.station) for _, sign, points in pointed for each in points if each.call}
    workings = []
    for trip, sign, points in pointed:
        skips = any(not each.call and (sign, each.station) in served for each in points)
        is_lap = points[0].station == points[-1].station
        workings += [Working(trip, sign, skips, is_lap, points, each) for each in trip.offsets_s]
    _note_assumed_times(trips, findings)
    return sorted(workings, key=lambda each: (each.start_s, -each.sign, each.trip.id))


def _points(trip: FeedTrip, layout: Layout) -> tuple[Point, ...]:
    """From its first stop to its last. Before and after those it runs empty, off the line."""
    stations = layout.courses[trip.places].stations
    along_m = layout.positions_m(stations)
    onward = iter(range(len(stations)))
    places = [
        next(n for n in onward if layout.original(stations[n]) == stop.place) for stop in trip.stops
    ]
    timed = zip(places, trip.stops, _filled_in(trip, [along_m[n] for n in places]), strict=True)
    calls = [(place, stop, visit) for place, stop, visit in timed if not stop.passes]
    visits = _with_dwells([visit for *_, visit in calls])

    def run(first: int, last: int) -> Iterator[Point]:
        (a, _, _), (b, stop, _) = calls[first], calls[last]
        run_m, start_m = along_m[b] - along_m[a], along_m[calls[0][0]]
        reached = Point(stations[b], along_m[b] - start_m, run_m, stop, *visits[last])
        for n in range(a + 1, b):
            time_s, _ = _between(visits[first], visits[last], (along_m[n] - along_m[a]) / run_m)
            passing = replace(reached, station=stations[n], along_m=along_m[n] - start_m, call=None)
            yield replace(passing, arrival_s=time_s, departure_s=time_s)
        yield reached

    return tuple(point for n in range(len(calls)) for point in run(max(n - 1, 0), n))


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
            if stop.passes:
                continue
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
