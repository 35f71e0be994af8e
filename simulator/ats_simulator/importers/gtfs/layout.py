"""The one line, straight or circular, that holds most of a route's trips.

It starts as the stop pattern that makes the most stops in the day. Other patterns then extend it at
its ends, or add stations between its own. One that leaves it part-way is a branch.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from ats_simulator.importers.gtfs.doubling_back import is_lap
from ats_simulator.importers.gtfs.feed import too_many
from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.stations import Places, straight_m
from ats_simulator.importers.gtfs.trips import FeedTrip
from ats_simulator.scenario.model import MAX_STATIONS

MAX_DETOUR = 1.3  # a station lies between two others if the way through it is no longer than this

Pattern = tuple[str, ...]


@dataclass(frozen=True)
class Course:
    """Where a pattern runs. On a circle its indices count on past either end of the list."""

    sign: int
    indices: tuple[int, ...]

    @property
    def skips(self) -> bool:
        return abs(self.indices[-1] - self.indices[0]) >= len(self.indices)


@dataclass(frozen=True)
class Layout:
    stations: Pattern
    circular: bool

    @cached_property
    def _index(self) -> dict[str, int]:
        return {station: n for n, station in enumerate(self.stations)}

    @property
    def legs(self) -> list[tuple[str, str]]:
        return list(
            pairwise((*self.stations, self.stations[0]) if self.circular else self.stations)
        )

    def course(self, pattern: Pattern) -> Course | None:
        if any(station not in self._index for station in pattern):
            return None
        count, courses = len(self.stations), []
        for sign in (1, -1):
            indices = [self._index[pattern[0]]]
            for station in pattern[1:]:
                ahead = sign * (self._index[station] - indices[-1])
                indices.append(indices[-1] + sign * (ahead % count if self.circular else ahead))
            onward = all(sign * (b - a) > 0 for a, b in pairwise(indices))
            if onward and abs(indices[-1] - indices[0]) <= count:
                courses.append(Course(sign, tuple(indices)))
        return min(courses, key=lambda each: abs(each.indices[-1] - each.indices[0]), default=None)

    def reversed(self) -> "Layout":
        """A circle keeps its first station."""
        if self.circular:
            return Layout((self.stations[0], *self.stations[:0:-1]), circular=True)
        return Layout(self.stations[::-1], circular=False)


def lay_out(
    trips: list[FeedTrip], places: Places, findings: Findings
) -> tuple[Layout, list[tuple[FeedTrip, Course]]]:
    stops_made: Counter[Pattern] = Counter()
    for trip in trips:
        stops_made[trip.places] += trip.departures * len(trip.stops)
    patterns = sorted(stops_made, key=lambda p: (-stops_made[p] - stops_made[p[::-1]], p))
    layout = max(
        _candidates(patterns, places),
        key=lambda each: sum(stops_made[pattern] for pattern in patterns if each.course(pattern)),
    )
    if len(layout.stations) > MAX_STATIONS:
        raise too_many("stations", MAX_STATIONS)
    layout = _facing_direction_0(layout, trips)
    courses = {pattern: layout.course(pattern) for pattern in patterns}
    placed = []
    for trip in trips:
        if course := courses[trip.places]:
            placed.append((trip, course))
        else:
            findings.leave_out(trip.id, trip.departures, _misfit(trip.places, layout, places))
    return layout, placed


def _candidates(patterns: list[Pattern], places: Places) -> list[Layout]:
    """A straight line comes first, so that it wins if a circle holds no more."""
    candidates = []
    if laps := [pattern for pattern in patterns if is_lap(pattern)]:
        candidates.append(Layout(max(laps, key=len)[:-1], circular=True))
    if one_way := [pattern for pattern in patterns if not is_lap(pattern)]:
        line = _merged(one_way, places)
        candidates.insert(0, Layout(line, circular=False))
        # A circle may also be made of trips that each cover a part of it.
        ends = {line[0], line[-1]}
        if len(line) > 2 and any(
            ends == {*leg} for each in one_way for leg in pairwise(each) if len(each) > 2
        ):
            candidates.append(Layout(line, circular=True))
    return candidates


def _merged(patterns: list[Pattern], places: Places) -> Pattern:
    line, waiting = patterns[0], patterns[1:]
    while True:
        before, unplaced = len(waiting), []
        for pattern in waiting:
            grown = _grown(line, pattern, places) or _grown(line, pattern[::-1], places)
            if grown:
                line = grown
            else:
                unplaced.append(pattern)
        waiting = unplaced
        if len(waiting) == before:
            return line


def _grown(line: Pattern, pattern: Pattern, places: Places) -> Pattern | None:
    """The line with the pattern's new stations, if the pattern runs forward along it."""
    index = {station: n for n, station in enumerate(line)}
    shared = [n for n, station in enumerate(pattern) if station in index]
    if not shared or any(index[pattern[a]] > index[pattern[b]] for a, b in pairwise(shared)):
        return None
    grown: list[str] = []
    for a, b in pairwise([-1, *shared, len(pattern)]):
        start = index[pattern[a]] if a >= 0 else -1
        end = index[pattern[b]] if b < len(pattern) else len(line)
        new, own = pattern[a + 1 : b], line[start + 1 : end]
        if new and own:
            between = _interleaved(line[max(start, 0) : end + 1], new, places)
            if between is None:
                return None
            shared_ends = {pattern[n] for n in (a, b) if n in shared}
            grown += [station for station in between if station not in shared_ends]
        else:
            grown += new or own
        grown += line[end : end + 1]
    return tuple(grown)


def _interleaved(stretch: Pattern, new: Pattern, places: Places) -> list[str] | None:
    """Put stations among others that no trip shares with them, if the map shows where."""
    stations, after = list(stretch), 0
    for station in new:
        detours = []
        for n, (a, b) in enumerate(pairwise(stations[after:]), after + 1):
            direct_m = straight_m(places[a], places[b])
            ways_m = [straight_m(places[station], places[end]) for end in (a, b)]
            if direct_m and None not in ways_m:
                detours.append((sum(filter(None, ways_m)) / direct_m, n))
        detour, after = min(detours, default=(float("inf"), 0))
        if detour > MAX_DETOUR:
            return None
        stations.insert(after, station)
    return stations


def _facing_direction_0(layout: Layout, trips: list[FeedTrip]) -> Layout:
    """Distance rises in direction 0, or, with no direction ids, as the day's first trip runs."""
    signs = {
        pattern: course.sign
        for pattern in {trip.places for trip in trips}
        if (course := layout.course(pattern))
    }
    fitting = [trip for trip in trips if trip.places in signs]
    votes = sum(
        signs[trip.places] * {"0": 1, "1": -1}.get(trip.direction_id, 0) for trip in fitting
    )
    first = min(fitting, key=lambda t: ((t.stops[0].departure_s or 0) + t.offsets_s[0], t.id))
    return layout if (votes or signs[first.places]) > 0 else layout.reversed()


def _misfit(pattern: Pattern, layout: Layout, places: Places) -> str:
    def name(station: str) -> str:
        return places[station].name or repr(places[station].id)

    off = [station for station in pattern if station not in layout.stations]
    why = f"{name(off[0])} is off the line" if off else "its stops are not in the line's order"
    return f"{name(pattern[0])} to {name(pattern[-1])}: {why}"
