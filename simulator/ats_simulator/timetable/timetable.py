"""One day's trips, and the days that repeat it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from ats_protocol.plan import DAY_MS, trip_id_on
from ats_simulator.engine.units import STEP_MS, to_ms
from ats_simulator.scenario.errors import ScenarioError, unknown
from ats_simulator.scenario.model import MAX_STOPS, MAX_TRIPS, Delay, Scenario
from ats_simulator.timetable.callings import Calling, Callings
from ats_simulator.timetable.drafts import Draft, Drafter, departures_ms
from ats_simulator.timetable.fleet import Fleet
from ats_simulator.timetable.overtaking import thread_stopping_trains
from ats_simulator.timetable.roster import Roster
from ats_simulator.timetable.transfers import Transfers
from ats_simulator.timetable.trips import EXTRA, Call, Pattern, Trip
from ats_simulator.track.chains import WAYS
from ats_simulator.trains.network import Berth, Berthing, Network
from ats_simulator.trains.run_times import RunTimes

if TYPE_CHECKING:
    from ats_simulator.timetable.demand import Demand


class Timetable:
    def __init__(self, scenario: Scenario, network: Network, run_times: RunTimes) -> None:
        self._scenario, self._network, self._run_times = scenario, network, run_times
        self.days = scenario.days
        self._patterns: dict[tuple[object, ...], Pattern] = {}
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
                        pattern=self._pattern(draft, came_on, roster.runs_on(draft)),
                        start_ms=draft.departures_ms[0],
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
        return list(self._patterns.values())

    @property
    def stop_count(self) -> int:
        return self.days * sum(len(trip.pattern.calls) for trip in self.trips)

    def trips_of(self, train: str) -> list[Trip]:
        """On the first day."""
        return self._duties.get(train, [])

    def on_day(self, trip: Trip, day: int) -> Trip:
        """A trip of the first day, as it runs on another."""
        if day == 0:
            return trip
        return replace(
            trip, id=trip_id_on(trip.id, day), start_ms=trip.start_ms + day * DAY_MS, day=day
        )

    def after(self, trip: Trip) -> Trip | None:
        """The next trip of its duty."""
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
        draft = Draft(
            name, service_class, calling, berthing, *self._drafter.times_ms(calling, berthing)
        )
        return self._new_pattern(name, draft, draft.arrivals_ms[0], (0, 0), runs_on=False)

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
        counts = [(sum(1 for _ in departures_ms(each)), its) for each, its in services.values()]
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

        drafts = [drafter.of_trip(t, c, berthing(c), field) for field, (t, c) in timed.items()]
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

    def _pattern(self, draft: Draft, came_on_from: Draft | None, runs_on: bool) -> Pattern:
        start_ms, first_gains_ms = draft.departures_ms[0], (0, 0)
        arrivals_ms = [time_ms - start_ms for time_ms in draft.arrivals_ms]
        departures_ms = tuple(time_ms - start_ms for time_ms in draft.departures_ms)
        if came_on_from:
            arrivals_ms[0] = came_on_from.arrivals_ms[-1] - start_ms
            first_gains_ms = self._gains_ms(came_on_from, len(came_on_from.calling.places) - 1)
        key = (
            draft.berthing,
            draft.calling,
            draft.service_class,
            *arrivals_ms,
            departures_ms,
            runs_on,
        )
        if key not in self._patterns:
            name = f"p{len(self._patterns) + 1}"
            self._patterns[key] = self._new_pattern(
                name, draft, arrivals_ms[0], first_gains_ms, runs_on=runs_on
            )
        return self._patterns[key]

    def _new_pattern(
        self,
        name: str,
        draft: Draft,
        entry_ms: int,
        first_gains_ms: tuple[int, int],
        *,
        runs_on: bool,
    ) -> Pattern:
        start_ms, berthing, calling = draft.departures_ms[0], draft.berthing, draft.calling
        arrivals_ms = [entry_ms, *(time_ms - start_ms for time_ms in draft.arrivals_ms[1:])]
        departures_ms = [time_ms - start_ms for time_ms in draft.departures_ms]
        corridor, places = calling.corridor, calling.places
        if calling.is_lap and not runs_on and places[-1] in calling.loops:
            # It ends in the loop, clear of the trains that start or go round again.
            loops = {n for n, berth in enumerate(berthing.berths) if berth.block.kind == "loop"}
            berthing = self._network.berthing(
                corridor, calling.stock, frozenset({*loops, places[-1]})
            )
        berths = [berthing.berths[place] for place in places]
        calls = tuple(
            Call(
                berth,
                arrivals_ms[n],
                departures_ms[n],
                *(self._gains_ms(draft, n) if n else first_gains_ms),
                waiting_ms=max(departures_ms[n] - arrivals_ms[n] - self._dwell_ms(berth), 0),
            )
            for n, berth in enumerate(berths[: len(berths) - runs_on])
        )
        passing_ms = {
            corridor.sites[place].id: draft.times_at(place)[1] - start_ms
            for place in range(places[0], places[-1])
            if calling.skips and place in calling.loops
        }
        onward = berths[-1] if runs_on else None
        onward_ms = arrivals_ms[-1] - calls[-1].departure_ms if runs_on else 0
        return Pattern(
            name, corridor.direction, draft.service_class, calls, onward, passing_ms, onward_ms
        )

    def _gains_ms(self, draft: Draft, index: int) -> tuple[int, int]:
        """What a late train makes up on the run to a stop, and the most that it could."""
        leg = (
            draft.berthing.berths[place] for place in draft.calling.places[index - 1 : index + 1]
        )
        run_ms = draft.arrivals_ms[index] - draft.departures_ms[index - 1]
        spare_ms = max(run_ms - self._run_times.fastest_ms(*leg), 0)
        share_ms = int(run_ms * self._scenario.running.recovery / STEP_MS) * STEP_MS
        return min(share_ms, spare_ms), spare_ms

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
