"""One day's trips, and the days that repeat it."""

from collections.abc import Iterator
from dataclasses import replace

from ats_protocol.plan import DAY_MS, trip_id_on
from ats_simulator.engine.units import STEP_MS, to_ms
from ats_simulator.scenario.errors import ScenarioError, unknown
from ats_simulator.scenario.model import MAX_STOPS, MAX_TRIPS, Delay, Scenario
from ats_simulator.timetable.demand import Demand
from ats_simulator.timetable.drafts import Draft, Drafter, departures_ms
from ats_simulator.timetable.overtaking import thread_stopping_trains
from ats_simulator.timetable.paths import Path, path_of_service, path_of_trip
from ats_simulator.timetable.roster import Roster
from ats_simulator.timetable.trips import EXTRA, Call, Pattern, Trip
from ats_simulator.track.routes import Berth, Network, Route
from ats_simulator.trains.run_times import RunTimes


class Timetable:
    def __init__(self, scenario: Scenario, network: Network, run_times: RunTimes) -> None:
        self._scenario, self._network, self._run_times = scenario, network, run_times
        self.days = scenario.days
        self._patterns: dict[tuple[object, ...], Pattern] = {}
        self.demand: Demand | None = None
        self.put_back = 0  # trips that start later than asked, to fit between expresses
        roster = Roster(scenario, network, run_times, self._draft())
        self._duties: dict[str, list[Trip]] = {}
        for duty in roster.duties():
            self._duties[duty.train] = trips = []
            for number, draft in enumerate(duty.drafts):
                before = duty.drafts[number - 1] if draft in roster.turns else None
                came_on = before if before and roster.runs_on(before) else None
                trips.append(
                    Trip(
                        id=draft.timed.id if draft.timed else f"{duty.train}-{number + 1}",
                        train=duty.train,
                        pattern=self._pattern(draft, came_on, roster.runs_on(draft)),
                        start_ms=draft.departures_ms[0],
                        turn=roster.turns.get(draft),
                        number=number,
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
        """The next trip that its train works."""
        if trip.number == EXTRA:
            return None
        duty = self._duties[trip.train]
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

    def _draft(self) -> list[Draft]:
        scenario, layout = self._scenario, self._network.layout
        circular = scenario.line.circumference_m is not None
        services = {
            f"services[{n}]": (each, path_of_service(layout, each, f"services[{n}]", circular))
            for n, each in enumerate(scenario.services, 1)
        }
        timed = {
            f"trips[{n}]": (trip, path_of_trip(layout, trip, f"trips[{n}]", circular))
            for n, trip in enumerate(scenario.trips, 1)
        }
        counts = [(sum(1 for _ in departures_ms(each)), path) for each, path in services.values()]
        counts += [(1, path) for _, path in timed.values()]
        _check_size(counts)
        paths = list(dict.fromkeys(path for _, path in counts))
        mixed = {path.track for path in paths if path.skips}
        if scenario.passengers:
            self.demand = Demand(scenario, paths)

        def route_of(path: Path) -> Route:
            """Stopping trains keep to the loops wherever there are expresses to let by."""
            track = path.track
            places = (n for n, station in enumerate(track.stations) if station.id in track.loops)
            loops = frozenset(places if track in mixed and not path.skips else ())
            return self._network.route(track.direction, loops)

        drafter = Drafter(scenario, self._run_times, self._dwell_ms)
        drafts = [drafter.of_trip(t, p, route_of(p), field) for field, (t, p) in timed.items()]
        for field, (service, path) in services.items():
            drafts += drafter.of_service(service, path, route_of(path), field)
        for track in mixed:
            self.put_back += thread_stopping_trains(
                [draft for draft in drafts if draft.path.track is track],
                len(scenario.line.stations),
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
        needed_s = self.demand.peak_dwell_s(berth.station.id, berth.route.track.direction)
        return to_ms(min(max(dwell.planned_s, needed_s), dwell.max_s))

    def _pattern(self, draft: Draft, came_on_from: Draft | None, runs_on: bool) -> Pattern:
        start_ms, route, path = draft.departures_ms[0], draft.route, draft.path
        arrivals_ms = [time_ms - start_ms for time_ms in draft.arrivals_ms]
        departures_ms = tuple(time_ms - start_ms for time_ms in draft.departures_ms)
        first_gains_ms = (0, 0)
        if came_on_from:
            arrivals_ms[0] = came_on_from.arrivals_ms[-1] - start_ms
            first_gains_ms = self._gains_ms(came_on_from, len(came_on_from.path.places) - 1)
        key = (route, path, draft.service_class, *arrivals_ms, departures_ms, runs_on)
        if key in self._patterns:
            return self._patterns[key]

        track, berths = path.track, [route.berths[place] for place in path.places]
        if path.is_lap and not runs_on and berths[-1].station.id in track.loops:
            # It ends in the loop, clear of the trains that start or go round again.
            loops = {n for n, berth in enumerate(route.berths) if berth.section.over_points}
            route = self._network.route(track.direction, frozenset({*loops, path.places[-1]}))
            berths = [route.berths[place] for place in path.places]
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
            track.stations[place].id: draft.times_at(place)[1] - start_ms
            for place in range(path.places[0], path.places[-1])
            if path.skips and track.stations[place].id in track.loops
        }
        name, onward = f"p{len(self._patterns) + 1}", berths[-1] if runs_on else None
        pattern = Pattern(name, track.direction, draft.service_class, calls, onward, passing_ms)
        self._patterns[key] = pattern
        return pattern

    def _gains_ms(self, draft: Draft, index: int) -> tuple[int, int]:
        """What a late train makes up on the run to a stop, and the most that it could."""
        leg = (draft.route.berths[place] for place in draft.path.places[index - 1 : index + 1])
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


def _check_size(counts: list[tuple[int, Path]]) -> None:
    trips = sum(count for count, _ in counts)
    stops = sum(count * len(path.places) for count, path in counts)
    if trips > MAX_TRIPS or stops > MAX_STOPS:
        raise ScenarioError(
            "services",
            f"a day may have {MAX_TRIPS} trips and {MAX_STOPS} stops, and this has {trips} and "
            f"{stops}; for a longer run, set days",
        )
