"""One day's trips, and the days that repeat it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from ats_protocol.plan import DAY_MS, trip_id_on
from ats_simulator.engine.units import to_ms
from ats_simulator.scenario.errors import ScenarioError, unknown
from ats_simulator.scenario.model import MAX_STOPS, MAX_TRIPS, Delay, Scenario
from ats_simulator.timetable.callings import Calling, Callings
from ats_simulator.timetable.drafts import Draft, Drafter, departures_ms
from ats_simulator.timetable.fleet import Fleet
from ats_simulator.timetable.overtaking import thread_stopping_trains
from ats_simulator.timetable.patterns import Patterns
from ats_simulator.timetable.roster import Roster
from ats_simulator.timetable.transfers import Transfers
from ats_simulator.timetable.trips import EXTRA, Pattern, Trip
from ats_simulator.track.chains import WAYS
from ats_simulator.trains.network import Berth, Berthing, Network
from ats_simulator.trains.run_times import RunTimes

if TYPE_CHECKING:
    from ats_simulator.timetable.demand import Demand


class Timetable:
    def __init__(self, scenario: Scenario, network: Network, run_times: RunTimes) -> None:
        self._scenario, self._network = scenario, network
        self.days = scenario.days
        self._patterns = Patterns(network, run_times, self._dwell_ms, scenario.running.recovery)
        self.demand: Demand | None = None
        self.put_back = 0  # trips that start later than asked, to fit between expresses
        self.callings = Callings(network)
        self.transfers = Transfers(network, run_times, to_ms(scenario.layover.change_ends_s))
        self.fleet = Fleet(network, self.transfers)
        self._drafter = Drafter(scenario, network, run_times, self._dwell_ms)
        roster = Roster(scenario, network, self.transfers, self._draft())
        self._duties: dict[str, list[Trip]] = {}
        for train, drafts in roster.duties(self.fleet).items():
            self._duties[train] = trips = []
            for number, draft in enumerate(drafts):
                before = drafts[number - 1] if draft in roster.turns else None
                came_on = before if before and roster.runs_on(before) else None
                trips.append(
                    Trip(
                        id=draft.timed.id if draft.timed else f"{train}-{number + 1}",
                        train=train,
                        pattern=self._patterns.shared(draft, came_on, roster.runs_on(draft)),
                        start_ms=draft.start_ms,
                        turn=roster.turns.get(draft),
                        number=number,
                        duty=train,
                    )
                )
        everything = (trip for duty in self._duties.values() for trip in duty)
        self.trips = sorted(everything, key=lambda trip: trip.entry_ms)  # of the first day
        self._check_ids()

    @property
    def trains(self) -> list[str]:
        return list(self._duties)

    @property
    def patterns(self) -> list[Pattern]:
        return self._patterns.all

    @property
    def stop_count(self) -> int:
        return self.days * sum(len(trip.pattern.calls) for trip in self.trips)

    def trips_of(self, train: str) -> list[Trip]:
        """The train's trips of the first day."""
        return self._duties.get(train, [])

    def on_day(self, trip: Trip, day: int) -> Trip:
        """A trip of the first day, as it runs on another."""
        if day == 0:
            return trip
        return replace(
            trip, id=trip_id_on(trip.id, day), start_ms=trip.start_ms + day * DAY_MS, day=day
        )

    def after(self, trip: Trip) -> Trip | None:
        """The next trip of the same duty, which may be on the next day."""
        if trip.number == EXTRA:
            return None
        duty = self._duties[trip.duty]
        day, number = divmod(trip.day * len(duty) + trip.number + 1, len(duty))
        return self.on_day(duty[number], day) if day < self.days else None

    def onwards(self, trip: Trip | None) -> Iterator[Trip]:
        while trip:
            yield trip
            trip = self.after(trip)

    def visit_of(self, delay: Delay, field: str) -> tuple[Trip, int]:
        """The train's first visit to the station, as a trip and the index of its call."""
        trips = self.trips_of(delay.train)
        if not trips:
            raise ScenarioError(field, unknown("train", delay.train, self.trains))
        if delay.trip and not (trips := [trip for trip in trips if trip.id == delay.trip]):
            known = (trip.id for trip in self.trips_of(delay.train))
            raise ScenarioError(field, unknown(f"trip of {delay.train} called", delay.trip, known))
        for trip in trips:
            for index, call in enumerate(trip.pattern.calls):
                if call.berth.station.id == delay.station:
                    return trip, index
        stations = (call.berth.station.id for trip in trips for call in trip.pattern.calls)
        raise ScenarioError(field, unknown(f"stop of {delay.train} at", delay.station, stations))

    def improvise(self, name: str, calling: Calling, service_class: str) -> Pattern:
        """A pattern that the timetable lacks, timed as one of its services would be."""
        berthing = self._network.berthing(calling.corridor, calling.stock, frozenset())
        times_ms = self._drafter.times_ms(calling, berthing)
        return self._patterns.new(name, Draft(name, service_class, calling, berthing, 0, *times_ms))

    def _draft(self) -> list[Draft]:
        scenario, drafter = self._scenario, self._drafter
        services = {
            f"services[{n}]": (each, self.callings.of_service(each, f"services[{n}]"))
            for n, each in enumerate(scenario.services, 1)
        }
        timed = {
            f"trips[{n}]": (trip, self.callings.of_trip(trip, f"trips[{n}]"))
            for n, trip in enumerate(scenario.trips, 1)
        }
        counts = [
            (sum(1 for _ in departures_ms(service)), calling)
            for service, calling in services.values()
        ]
        counts += [(1, calling) for _, calling in timed.values()]
        _check_size(counts)
        callings = list(dict.fromkeys(calling for _, calling in counts))
        if scenario.passengers:
            from ats_simulator.timetable.demand import Demand

            self.demand = Demand(scenario, callings)
        corridors = {calling.corridor for calling in callings if calling.skips}
        with_expresses = {(gap, each.way) for each in corridors for gap in each.gaps}
        mixed = {
            calling
            for calling in callings
            if any((gap, calling.corridor.way) in with_expresses for gap in calling.corridor.gaps)
        }

        def berthing(calling: Calling) -> Berthing:
            """Stopping trains keep to the loops wherever there are expresses to let by."""
            loops = calling.loops if calling in mixed and not calling.skips else frozenset()
            return self._network.berthing(calling.corridor, calling.stock, loops)

        drafts = [
            drafter.of_trip(trip, calling, berthing(calling), field)
            for field, (trip, calling) in timed.items()
        ]
        for field, (service, calling) in services.items():
            drafts += drafter.of_service(service, calling, berthing(calling), field)
        for way in WAYS:
            self.put_back += thread_stopping_trains(
                [
                    each
                    for each in drafts
                    if each.calling in mixed and each.calling.corridor.way == way
                ],
                to_ms(scenario.signalling.planning_headway_s),
                to_ms(scenario.dwell.max_s),
            )
        return drafts

    def _dwell_ms(self, berth: Berth) -> int:
        dwell, own_s = self._scenario.dwell, berth.station.dwell_s
        if own_s is not None:
            return to_ms(own_s)
        if not (dwell.fit_to_demand and self.demand):
            return to_ms(dwell.planned_s)
        needed_s = self.demand.peak_dwell_s(berth.station.id, berth.direction)
        return to_ms(min(max(dwell.planned_s, needed_s), dwell.max_s))

    def _check_ids(self) -> None:
        seen: set[str] = set()
        for trip in self.trips:
            if trip.id in seen:
                raise ScenarioError("trips", f"two trips are called {trip.id}; rename one")
            seen.add(trip.id)


def _check_size(counts: list[tuple[int, Calling]]) -> None:
    trips = sum(count for count, _ in counts)
    stops = sum(count * len(calling.places) for count, calling in counts)
    if trips > MAX_TRIPS or stops > MAX_STOPS:
        raise ScenarioError(
            "services",
            f"a day may have {MAX_TRIPS} trips and {MAX_STOPS} stops, and this has {trips} and "
            f"{stops}; for a longer run, set days",
        )
