"""A recorded day as the protocol gives it: a plan, and the arrivals and departures that were seen.

No event is made up. An unplanned trip is just arrivals and departures of a trip that the plan's
timetable does not have.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ats_protocol import plan
from ats_protocol.events import Arrival, Departure
from ats_simulator.importers.observed.day import DOWN, UP, Day, Journey
from ats_simulator.importers.observed.topology import topology_of
from ats_simulator.scenario.wire_ids import wire_ids

LONGEST_ID = 64
LONGEST_STATION_ID = LONGEST_ID - len(f"-{DOWN}")
USUAL_DWELL_MS, USUAL_SEPARATION_MS, USUAL_TURN_MS = 30_000, 60_000, 120_000  # if none was seen
LONGEST_SEPARATION_MS = 90_000  # on a quiet line, no gap shows what the signals allow
LONGEST_DWELL_MS = 900_000
BRISK = 5  # the percentile of what was seen that stands for the least

Platform = tuple[str, str]  # a station and a direction


class Publication:
    def __init__(self, day: Day, run_id: str) -> None:
        self._day, self._run_id = day, run_id
        self._stations = wire_ids((each.id for each in day.stations), "S", LONGEST_STATION_ID)
        self._trips = wire_ids((trip.id for trip in day.trips), "trip", LONGEST_ID)
        self._trains = wire_ids((v.train for t in day.trips for v in t.visits), "T", LONGEST_ID)
        self._dwells_ms: dict[Platform, list[int]] = defaultdict(list)
        for trip in day.trips:
            for visit in trip.visits[1:-1]:
                if visit.arrival_ms is not None and visit.departure_ms is not None:
                    dwell_ms = visit.departure_ms - visit.arrival_ms
                    self._dwells_ms[visit.station, trip.direction].append(dwell_ms)
        everywhere = [ms for each in self._dwells_ms.values() for ms in each] or [USUAL_DWELL_MS]
        self._line_dwell_ms = _percentile(everywhere, BRISK), _percentile(everywhere, 50)
        self._dwell_ms = {
            platform: (_percentile(each, BRISK), _percentile(each, 50))
            for platform, each in self._dwells_ms.items()
        }
        self._calls = {trip.id: self._timed_calls(trip) for trip in day.trips if trip.scheduled}

    def whole_plan(self) -> plan.Plan:
        day, patterns, trips = self._day, dict[tuple[plan.Call, ...], plan.Pattern](), []
        turns = self._turns()
        for trip in (trip for trip in day.trips if trip.scheduled):
            start_ms, calls = self._calls[trip.id]
            if calls not in patterns:
                patterns[calls] = plan.Pattern(
                    id=f"P{len(patterns) + 1}",
                    direction=trip.direction,
                    service_class="local",
                    calls=list(calls),
                )
            follows, slack_ms = turns.get(trip.id, (None, None))
            trips.append(
                plan.Trip(
                    id=self._trips[trip.id],
                    train=self._trains[trip.visits[0].train],
                    pattern=patterns[calls].id,
                    start_ms=start_ms,
                    follows=follows,
                    slack_ms=slack_ms,
                    source_id=trip.id,
                )
            )
        topology = topology_of(day, self._stations)
        on_branch = {s: b.id for b in (topology.branches if topology else ()) for s in b.stations}
        return plan.Plan(
            run_id=self._run_id,
            line=wire_ids([day.name], "observed")[day.name],
            name=day.name,
            circumference_m=day.circumference_m,
            topology=topology,
            omits_events=True,
            service_date=day.date,
            timezone=day.timezone,
            stations=[
                plan.Station(
                    id=self._stations[each.id],
                    name=each.name,
                    position_m=each.position_m,
                    branch=on_branch.get(self._stations[each.id]),
                    source_id=each.id,
                    lat=each.lat,
                    lon=each.lon,
                )
                for each in sorted(day.stations, key=lambda each: each.position_m)
            ],
            platforms=list(self._platforms()),
            patterns=list(patterns.values()),
            trips=trips,
            dwell=plan.DwellLimits(min_ms=self._line_dwell_ms[0], max_ms=LONGEST_DWELL_MS),
            trains=[plan.Alias(id=id_, source_id=source) for source, id_ in self._trains.items()],
            unplanned_trips=[
                plan.Alias(id=self._trips[trip.id], source_id=trip.id)
                for trip in day.trips
                if not trip.scheduled
            ],
        )

    def events(self) -> list[Arrival | Departure]:
        """In order of time. Within an instant, each trip's stay in their own order."""
        found: list[tuple[int, type[Arrival | Departure], dict[str, Any]]] = []
        for trip in self._day.trips:
            start_ms, calls = self._calls.get(trip.id, (0, ()))
            for n, visit in enumerate(trip.visits):
                where = {
                    "train": self._trains[visit.train],
                    "trip": self._trips[trip.id],
                    "station": self._stations[visit.station],
                    "stop_sequence": n + 1,
                    "direction": trip.direction,
                }
                if visit.arrival_ms is not None:
                    planned_ms = start_ms + calls[n].arrival_ms if calls else None
                    found.append((visit.arrival_ms, Arrival, where | {"planned_ms": planned_ms}))
                if visit.departure_ms is not None:
                    planned = {"planned_ms": visit.planned_departure_ms}
                    found.append((visit.departure_ms, Departure, where | planned))
        found.sort(key=lambda each: each[0])
        return [
            kind(run_id=self._run_id, seq=n + 1, prev_seq=n, time_ms=time_ms, **fields)
            for n, (time_ms, kind, fields) in enumerate(found)
        ]

    def _timed_calls(self, trip: Journey) -> tuple[int, tuple[plan.Call, ...]]:
        """Where a timetable gives a stop one time, that is the departure, after the usual dwell."""
        start_ms, calls = trip.visits[0].planned_departure_ms or 0, list[plan.Call]()
        for visit in trip.visits:
            arrival_ms = (visit.planned_arrival_ms or 0) - start_ms
            departure_ms = (visit.planned_departure_ms or 0) - start_ms
            platform = visit.station, trip.direction
            least_ms, usual_ms = self._dwell_ms.get(platform, self._line_dwell_ms)
            if arrival_ms == departure_ms and (visit is not trip.visits[-1] or not calls):
                room_ms = (arrival_ms - calls[-1].departure_ms) * 3 // 4 if calls else usual_ms
                arrival_ms -= min(usual_ms, room_ms)
            calls.append(
                plan.Call(
                    station=self._stations[visit.station],
                    platform=self._platform_id(platform),
                    arrival_ms=arrival_ms,
                    departure_ms=departure_ms,
                    least_dwell_ms=min(least_ms, departure_ms - arrival_ms),
                )
            )
        return start_ms, tuple(calls)

    def _platform_id(self, platform: Platform) -> str:
        return f"{self._stations[platform[0]]}-{platform[1]}"

    def _platforms(self) -> Iterator[plan.Platform]:
        stays: dict[Platform, list[tuple[int, int]]] = {}
        for trip in self._day.trips:
            for visit in trip.visits:
                here = stays.setdefault((visit.station, trip.direction), [])
                if visit.arrival_ms is not None and visit.departure_ms is not None:
                    here.append((visit.arrival_ms, visit.departure_ms))
        places_m = self._day.positions_m
        for platform in sorted(
            stays, key=lambda p: (p[1] == UP, -places_m[p[0]] if p[1] == UP else places_m[p[0]])
        ):
            gaps_ms = [b[0] - a[1] for a, b in pairwise(sorted(stays[platform])) if b[0] > a[1]]
            yield plan.Platform(
                id=self._platform_id(platform),
                station=self._stations[platform[0]],
                direction=platform[1],
                min_separation_ms=min(*gaps_ms or [USUAL_SEPARATION_MS], LONGEST_SEPARATION_MS),
            )

    def _turns(self) -> dict[str, tuple[str, int]]:
        """For a trip whose train came straight off a timetabled one: that trip, and the slack."""
        by_train = defaultdict(list)
        for trip in self._day.trips:
            if trip.seen:
                by_train[trip.visits[0].train].append(trip)
        pairs, taken_ms = [], defaultdict(list)
        for trips in by_train.values():
            trips.sort(key=lambda trip: trip.seen[0].seen_ms or 0)
            for before, after in pairwise(trips):
                end, start = before.visits[-1], after.visits[0]
                if end.station == start.station:
                    pairs.append((before, after))
                    if end.arrival_ms is not None and start.departure_ms is not None:
                        taken_ms[end.station].append(max(start.departure_ms - end.arrival_ms, 0))
        least_ms = {station: _percentile(each, BRISK) for station, each in taken_ms.items()}
        turns = {}
        for before, after in pairs:
            end, start = before.visits[-1], after.visits[0]
            if end.planned_departure_ms is not None and start.planned_departure_ms is not None:
                layover_ms = start.planned_departure_ms - end.planned_departure_ms
                if layover_ms > 0:
                    slack_ms = max(layover_ms - least_ms.get(end.station, USUAL_TURN_MS), 0)
                    turns[after.id] = self._trips[before.id], slack_ms
        return turns


def _percentile(values_ms: list[int], percent: float) -> int:
    return 1000 * round(float(np.percentile(values_ms, percent)) / 1000)
