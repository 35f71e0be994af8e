"""A log's timetable as a scenario's trips. Departures stay, since lateness counts from them."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count, pairwise
from typing import Any

from ats_simulator.importers.calibration.fitting import LEAST_DWELL_S
from ats_simulator.importers.calibration.samples import Place
from ats_simulator.importers.calibration.turns import Turn
from ats_simulator.importers.observed.day import Journey, Visit
from ats_simulator.scenario.fields import clock_time
from ats_simulator.scenario.wire_ids import wire_ids

SHORTEST_RUN_S = 10
USUAL_SHARE = 0.8  # of the trips between two stations; the few that differ are gaps in the log
LONGEST_GAP = 4  # stops


def with_gaps_filled(trips: Sequence[Journey], positions_m: Mapping[str, float]) -> list[Journey]:
    """Put back a stop that nearly all trips make, where a few have no row for it."""
    ways: dict[Place, Counter[tuple[str, ...]]] = defaultdict(Counter)
    for stations, trip_count in Counter(tuple(v.station for v in t.visits) for t in trips).items():
        for n, here in enumerate(stations):
            for m, there in enumerate(stations[n + 1 : n + 2 + LONGEST_GAP], n + 1):
                ways[here, there][stations[n + 1 : m]] += trip_count
    filled = []
    for trip in trips:
        visits = trip.visits[:1]
        for a, b in pairwise(trip.visits):
            ((between, trip_count),) = ways[a.station, b.station].most_common(1)
            if trip_count >= USUAL_SHARE * ways[a.station, b.station].total():
                visits += [_between(a, b, station, positions_m) for station in between]
            visits.append(b)
        filled.append(replace(trip, visits=visits))
    return filled


def _between(a: Visit, b: Visit, station: str, positions_m: Mapping[str, float]) -> Visit:
    if a.planned_departure_ms is None or b.planned_departure_ms is None:
        return Visit(station, a.train)
    before_m, after_m = (abs(positions_m[station] - positions_m[v.station]) for v in (a, b))
    share = before_m / max(before_m + after_m, 1)
    time_ms = round(a.planned_departure_ms * (1 - share) + b.planned_departure_ms * share)
    return Visit(station, a.train, time_ms, time_ms)


def timed_trips(
    trips: Sequence[Journey],
    turns: Sequence[Turn],
    station_ids: Mapping[str, str],
    dwells_s: Mapping[Place, int],
    usual_dwell_s: int,
) -> tuple[list[dict[str, Any]], int]:
    """The trips, and how many times were put back for following the stop before too closely."""
    ids = wire_ids((trip.id for trip in trips), "trip")
    came_from = {turn.after.id: turn.before.id for turn in turns}
    trains: dict[str, int] = {}
    timed, numbers, put_back = [], count(1), 0
    for trip in sorted(trips, key=lambda trip: trip.visits[0].planned_departure_ms or 0):
        first, *_, last = trip.visits
        left_s = round((first.planned_departure_ms or 0) / 1000)
        stops = [{"station": station_ids[first.station], "departure": clock_time(1000 * left_s)}]
        for visit in trip.visits[1:]:
            planned_ms = visit.planned_arrival_ms if visit is last else visit.planned_departure_ms
            planned_s, soonest_s = round((planned_ms or 0) / 1000), left_s + SHORTEST_RUN_S
            left_s = max(planned_s, soonest_s if visit is last else soonest_s + LEAST_DWELL_S)
            if left_s != planned_s:
                put_back += 1
            times_s = {"arrival": left_s}
            if visit is not last:
                dwell_s = dwells_s.get((visit.station, trip.direction), usual_dwell_s)
                times_s = {"arrival": max(left_s - dwell_s, soonest_s), "departure": left_s}
            times = {key: clock_time(1000 * time_s) for key, time_s in times_s.items()}
            stops.append({"station": station_ids[visit.station], **times})
        trains[trip.id] = trains[came_from[trip.id]] if trip.id in came_from else next(numbers)
        timed.append(
            {"id": ids[trip.id], "train": f"T{trains[trip.id]}", "direction": trip.direction}
            | ({"source_id": trip.id} if trip.id != ids[trip.id] else {})
            | {"stops": stops}
        )
    return timed, put_back
