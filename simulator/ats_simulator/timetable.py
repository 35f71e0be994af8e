"""From a scenario's services to trips with planned times, and to the published plan."""

import re
from dataclasses import dataclass
from itertools import pairwise

from ats_protocol import plan
from ats_protocol.events import Detail
from ats_simulator.railway import Driving
from ats_simulator.run_times import RunTimes
from ats_simulator.scenario.errors import ScenarioError, unknown
from ats_simulator.scenario.fields import seconds_from_midnight
from ats_simulator.scenario.model import Delay, Scenario, Service
from ats_simulator.track.routes import Berth, Network
from ats_simulator.units import STEP_MS, on_step, to_ms


@dataclass(frozen=True, slots=True)
class Call:
    """A stop of a pattern, with times that count from the trip's first departure."""

    berth: Berth
    arrival_ms: int
    departure_ms: int
    recovery_ms: int  # the most that a late train makes up on the run to here

    @property
    def dwell_ms(self) -> int:
        return self.departure_ms - self.arrival_ms


@dataclass(frozen=True, eq=False)
class Pattern:
    id: str
    direction: str
    service_class: str
    calls: tuple[Call, ...]


@dataclass(frozen=True, slots=True)
class Trip:
    id: str
    train: str
    pattern: Pattern
    start_ms: int

    @property
    def entry_ms(self) -> int:
        return self.start_ms + self.pattern.calls[0].arrival_ms

    @property
    def end_ms(self) -> int:
        return self.start_ms + self.pattern.calls[-1].departure_ms


class Timetable:
    def __init__(self, scenario: Scenario, network: Network, run_times: RunTimes) -> None:
        self._scenario, self._network, self._run_times = scenario, network, run_times
        self._patterns: dict[tuple[str, str], Pattern] = {}
        self._trips_by_train: dict[str, list[Trip]] = {}
        for n, service in enumerate(scenario.services, 1):
            self._add_service(f"services[{n}]", service)
        trips = (trip for duty in self._trips_by_train.values() for trip in duty)
        self.trips = sorted(trips, key=lambda trip: trip.entry_ms)

    @property
    def trains(self) -> list[str]:
        return list(self._trips_by_train)

    @property
    def stop_count(self) -> int:
        return sum(len(trip.pattern.calls) for trip in self.trips)

    def trips_of(self, train: str) -> list[Trip]:
        return self._trips_by_train.get(train, [])

    def visit_of(self, delay: Delay, field: str) -> tuple[Trip, int]:
        """The train's first visit to the station, as a trip and the index of its call."""
        trips = self.trips_of(delay.train)
        if not trips:
            raise ScenarioError(field, unknown("train", delay.train, self.trains))
        for trip in trips:
            for index, call in enumerate(trip.pattern.calls):
                if call.berth.station.id == delay.station:
                    return trip, index
        stations = (call.berth.station.id for trip in trips for call in trip.pattern.calls)
        raise ScenarioError(field, unknown(f"stop of {delay.train} at", delay.station, stations))

    def as_plan(self, run_id: str, detail: Detail) -> plan.Plan:
        scenario, line = self._scenario, self._scenario.line
        separation_ms = to_ms(scenario.signalling.min_separation_s)
        return plan.Plan(
            run_id=run_id,
            line=line.id,
            name=line.name or line.id,
            detail=detail,
            stations=[
                plan.Station(id=each.id, name=each.name or each.id, position_m=each.position_m)
                for each in line.stations
            ],
            platforms=[
                plan.Platform(
                    id=berth.platform,
                    station=berth.station.id,
                    direction=direction,
                    min_separation_ms=max(separation_ms, self._run_times.reoccupation_ms(berth)),
                )
                for direction, berths in self._network.berths.items()
                for berth in berths
            ],
            patterns=[_published(pattern) for pattern in self._patterns.values()],
            trips=[
                plan.Trip(id=t.id, train=t.train, pattern=t.pattern.id, start_ms=t.start_ms)
                for t in self.trips
            ],
            dwell=plan.DwellLimits(
                min_ms=to_ms(scenario.dwell.min_s),
                max_ms=to_ms(scenario.dwell.max_s),
                growth=scenario.dwell.growth,
            ),
            regulation=plan.Regulation(**scenario.regulation.model_dump()),
        )

    def _add_service(self, field: str, service: Service) -> None:
        stations = self._scenario.line.stations
        ends = (service.from_station or stations[0].id, service.to_station or stations[-1].id)
        if ends not in self._patterns:
            self._patterns[ends] = self._build_pattern(*ends)
        first_ms = 1000 * seconds_from_midnight(service.first_departure)
        for n in range(service.trips):
            train = _counted_on(service.first_train, n)
            if train in self._trips_by_train:
                raise ScenarioError(
                    f"{field}.first_train",
                    f"train {train} already works another service; count from an unused number",
                )
            start_ms = first_ms + to_ms(n * service.headway_s)
            self._trips_by_train[train] = [
                Trip(f"{train}-1", train, self._patterns[ends], start_ms)
            ]

    def _build_pattern(self, origin: str, destination: str) -> Pattern:
        line = self._scenario.line
        ids = [station.id for station in line.stations]
        direction = line.directions[ids.index(origin) > ids.index(destination)]
        berths = self._network.berths[direction]
        ids = [berth.station.id for berth in berths]
        first, last = ids.index(origin), ids.index(destination)
        runs_ms = self._planned_runs_ms(berths)
        calls = [Call(berths[first], -self._dwell_ms(berths[first]), 0, 0)]
        for index in range(first, last):
            start, end, run_ms = berths[index], berths[index + 1], runs_ms[index]
            share_ms = int(run_ms * self._scenario.running.recovery / STEP_MS) * STEP_MS
            recovery_ms = min(share_ms, run_ms - self._run_times.fastest_ms(start, end))
            arrival_ms = calls[-1].departure_ms + run_ms
            calls.append(Call(end, arrival_ms, arrival_ms + self._dwell_ms(end), recovery_ms))
        return Pattern(f"p{len(self._patterns) + 1}", direction, "local", tuple(calls))

    def _dwell_ms(self, berth: Berth) -> int:
        own_s = berth.station.dwell_s
        return to_ms(self._scenario.dwell.planned_s if own_s is None else own_s)

    def _planned_runs_ms(self, berths: list[Berth]) -> list[int]:
        """Run times not given are the normal table's, all stretched by one factor."""
        running, legs = self._scenario.running, list(pairwise(berths))
        given_ms = [self._given_run_ms(*leg) for leg in legs]
        free_ms = [
            0 if given else self._run_times.time_ms(*leg, Driving())
            for leg, given in zip(legs, given_ms, strict=True)
        ]
        stretch = 1 + running.margin
        if running.end_to_end_s is not None:
            fixed_ms = sum(given_ms) + sum(self._dwell_ms(berth) for berth in berths[1:-1])
            spread_ms, least_ms = to_ms(running.end_to_end_s) - fixed_ms, sum(free_ms)
            if not least_ms <= spread_ms <= 3 * least_ms:
                raise ScenarioError(
                    "running.end_to_end_s",
                    f"found {running.end_to_end_s:g}; with these trains and stops it must lie "
                    f"between {(fixed_ms + least_ms) / 1000:g} and "
                    f"{(fixed_ms + 3 * least_ms) / 1000:g}",
                )
            stretch = spread_ms / max(least_ms, 1)
        runs_ms, so_far_ms = [], 0
        for given, free in zip(given_ms, free_ms, strict=True):
            # Rounding the running total keeps the end-to-end time exact.
            stretched_ms = on_step(stretch * (so_far_ms + free)) - on_step(stretch * so_far_ms)
            runs_ms.append(given or stretched_ms)
            so_far_ms += free
        return runs_ms

    def _given_run_ms(self, start: Berth, end: Berth) -> int:
        station = start.station if start.route.sign > 0 else end.station
        if station.run_s is None:
            return 0
        fastest_ms = self._run_times.fastest_ms(start, end)
        slowest_ms = self._run_times.slowest_ms(start, end)
        if not fastest_ms <= to_ms(station.run_s) <= slowest_ms:
            raise ScenarioError(
                f"line.stations[{self._scenario.line.stations.index(station) + 1}].run_s",
                f"found {station.run_s:g}; the run from {start.station.id} to {end.station.id} "
                f"takes between {fastest_ms / 1000:g} and {slowest_ms / 1000:g} s",
            )
        return to_ms(station.run_s)


def _counted_on(name: str, count: int) -> str:
    """Add to the number that ends a name: T009 and 1 give T010."""
    return re.sub(r"\d+$", lambda number: f"{int(number[0]) + count:0{len(number[0])}}", name)


def _published(pattern: Pattern) -> plan.Pattern:
    calls = [
        plan.Call(
            station=call.berth.station.id,
            platform=call.berth.platform,
            arrival_ms=call.arrival_ms,
            departure_ms=call.departure_ms,
            recovery_ms=call.recovery_ms,
        )
        for call in pattern.calls
    ]
    return plan.Pattern(
        id=pattern.id, direction=pattern.direction, service_class=pattern.service_class, calls=calls
    )
