"""Trips that call at a station twice. A simulated trip runs one way, and for at most one lap."""

from collections import Counter
from dataclasses import replace

from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.places import Place
from ats_simulator.importers.gtfs.text import counted
from ats_simulator.importers.gtfs.trips import FeedTrip


def is_lap(pattern: tuple[str, ...]) -> bool:
    stations = len(set(pattern))
    return pattern[0] == pattern[-1] and stations == len(pattern) - 1 and stations > 2


def one_way(trips: list[FeedTrip], places: dict[str, Place], findings: Findings) -> list[FeedTrip]:
    """Cut trips where they reverse or finish a lap.

    What still repeats a station is a line that crosses itself, or ends in a loop. The second call
    there is at another platform, which is added to ``places`` as a station of its own.
    """
    parts, cut = [], 0
    for trip in trips:
        if _calls(trip) < 2:
            findings.leave_out(trip.id, trip.departures, "all its stops at one station")
            continue
        own = _cut(trip)
        if len(own) > 1:
            cut += trip.departures
        parts += [_unrolled(part, places) for part in own if _calls(part) > 1]
    if cut:
        findings.adjusted.append(
            f"{counted(cut, 'trip')} that reverse or run more than one lap cut into one-way trips"
        )
    return parts


def _calls(trip: FeedTrip) -> int:
    return sum(not stop.passes for stop in trip.stops)


def _cut(trip: FeedTrip) -> list[FeedTrip]:
    pattern, parts, start = trip.places, [], 0
    for n in range(1, len(pattern) - 1):
        reverses = pattern[n - 1] == pattern[n + 1]
        laps = pattern[n] == pattern[start] and pattern[n + 1] == pattern[start + 1]
        if (reverses or laps) and trip.stops[n].arrival_s is not None:
            parts.append(trip.stops[start : n + 1])
            start = n
    if not parts:
        return [trip]
    return [replace(trip, direction_id="", stops=stops) for stops in (*parts, trip.stops[start:])]


def _unrolled(trip: FeedTrip, places: dict[str, Place]) -> FeedTrip:
    pattern = trip.places
    if len(set(pattern)) == len(pattern) or is_lap(pattern):
        return trip
    # Calls are counted from the same end whichever way the trip runs, so both directions agree.
    step = 1 if pattern <= pattern[::-1] else -1
    calls: Counter[str] = Counter()
    stops = []
    for stop in trip.stops[::step]:
        calls[stop.place] += 1
        key = stop.place + "\n" * (calls[stop.place] - 1)  # no trimmed id ends so
        places.setdefault(key, places[stop.place])
        stops.append(stop._replace(place=key))
    return replace(trip, stops=tuple(stops[::step]))
