"""Trips that an operator adds, or puts in place of others, and going back to the timetable."""

from collections import Counter
from dataclasses import replace

from ats_protocol import plan
from ats_protocol.commands import AddTrain, RestoreTimetable, SetHeadway
from ats_protocol.commands.operator import ServiceCommand
from ats_simulator.control.refusal import Refusal, known
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import on_step
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.operation import Operation
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.timetable.callings import NoPath
from ats_simulator.timetable.trips import EXTRA, Pattern, Trip

MAX_ADDED_TRIPS = 20_000


def improvised(
    model: LineModel, first: str, last: str, direction: str | None, like: Pattern
) -> Pattern:
    """All stops between two stations, with another pattern's class and stock. It has no id yet."""
    timetable, sites = model.timetable, model.network.chains.sites
    try:
        ends = known("station", first, sites), known("station", last, sites)
        calling = timetable.callings.all_stops(*ends, direction, like.stock)
        if site := timetable.callings.too_long_at(calling):
            raise Refusal(f"the train is too long for the platform at {site.id}")
        return timetable.improvise("", calling, like.service_class)
    except NoPath as error:
        raise Refusal(str(error)) from None
    except ScenarioError as error:
        raise Refusal(error.problem) from None


class ServiceChanges:
    def __init__(self, model: LineModel, operation: Operation, log: EventLog) -> None:
        self._model, self._timetable, self._log = model, model.timetable, log
        self._operation, self._plan = operation, operation.plan

    def add_train(self, command: AddTrain) -> None:
        pattern, now_ms = self._pattern_between(command), self._log.now_ms
        lead_ms = self._operation.depot.lead_for_spare_ms(pattern.calls[0].berth)
        if lead_ms is None:
            raise Refusal("no train is spare: each of the depot's roads has one with a duty")
        soonest_ms = now_ms + lead_ms - pattern.calls[0].arrival_ms
        start_ms = soonest_ms if command.start_ms is None else on_step(command.start_ms)
        if not soonest_ms <= start_ms <= now_ms + plan.DAY_MS:
            raise Refusal(f"start_ms must be from {soonest_ms} to {now_ms + plan.DAY_MS}")
        name = command.train
        if name and (name in self._plan.trains or len(name) > 24 or name.startswith("-")):
            raise Refusal("train must be unused, of at most 24 characters, and not start with '-'")
        self._check_room(1)
        self._log.done(command.id)
        name = name or self._plan.unused_train()
        self._operation.depot.give_spare_road(name, pattern.calls[0].berth)
        self._add(pattern if pattern.id else self._plan.learn(pattern), start_ms, name)

    def run_unplanned(self, pattern: Pattern, start_ms: int) -> None:
        if len(self._plan.added) < MAX_ADDED_TRIPS:
            self._add(pattern, start_ms)

    def set_headway(self, command: SetHeadway) -> None:
        """Trains that come to its origin work the new trips, and the depot finds the rest."""
        pattern, now_ms = self._pattern(command), self._log.now_ms
        kind = (pattern.direction, pattern.service_class)
        coming = [
            trip
            for trip in self._plan.all_to_come()
            if (trip.pattern.direction, trip.pattern.service_class) == kind
            and trip.pattern.id not in self._plan.patterns
        ]
        if not coming:
            raise Refusal("no trip of that direction and class is still to begin")
        today = min(coming, key=lambda trip: trip.start_ms).day
        replaced = sorted(
            (t for t in coming if t.day == today or t.number == EXTRA), key=lambda t: t.start_ms
        )
        headway_ms = on_step(command.headway_ms)
        first_ms = max(
            self._plan.last_start_ms.get(kind, -plan.DAY_MS) + headway_ms,
            now_ms - pattern.calls[0].arrival_ms,
        )
        starts_ms = range(first_ms, replaced[-1].start_ms + 1, headway_ms)
        self._check_room(len(starts_ms))
        self._log.done(command.id)
        for trip in replaced:
            self._plan.cancel(trip, "the headway was changed", replanned=True)
        for start_ms in starts_ms:
            self._add(pattern, start_ms)
        self._operation.choose_next_trips()

    def restore_timetable(self, command: RestoreTimetable) -> None:
        """Each duty goes back to its own train, and the service is reformed from there."""
        running, now_ms, reforming = self._plan, self._log.now_ms, self._operation.reforming
        self._log.done(command.id)
        reforming.switch_on()
        for trip in list(running.all_to_come()):
            if trip.number == EXTRA and not (trip.turn and trip.pattern.id in running.patterns):
                running.cancel(trip, "the timetable was restored", replanned=True)
        restored = [trip for trip in self._replanned_trips() if trip.entry_ms > now_ms]
        firsts: dict[str, Trip] = {}
        for trip in (*running.all_to_come(), *running.next_trips.values(), *restored):
            if trip.duty and (
                trip.duty not in firsts or trip.start_ms < firsts[trip.duty].start_ms
            ):
                firsts[trip.duty] = trip
        for trip in restored:
            del running.cancelled[trip.id]
            running.replanned.remove(trip.id)
            running.announce_changed(trip, "the timetable was restored")
        if restored or not running.next_trips.keys() <= set(self._timetable.trains):
            self._hand_back_duties(firsts)
        reforming.cancel_overdue()
        self._operation.choose_next_trips()

    def _hand_back_duties(self, firsts: dict[str, Trip]) -> None:
        running = self._plan
        turned = {name: trip for name, trip in running.next_trips.items() if trip.number == EXTRA}
        running.followed_by.clear()
        for train in dict.fromkeys([*running.next_trips, *firsts]):
            first = firsts.get(train)
            if train in turned:  # it has been turned short, and works that trip first
                running.followed_by[turned[train].id] = replace(first, turn=None) if first else None
            else:
                self._operation.reforming.give(train, first)

    def _replanned_trips(self) -> list[Trip]:
        planned = {trip.id: trip for trip in self._timetable.trips}
        split = (
            plan.split_trip_id(name)
            for name in self._plan.replanned
            if name in self._plan.cancelled
        )
        return [
            self._timetable.on_day(planned[name], day) for name, day in split if name in planned
        ]

    def _pattern_between(self, command: AddTrain) -> Pattern:
        if not (command.from_station or command.to_station):
            return self._pattern(command)
        direction = command.direction and known(
            "direction", command.direction, self._model.network.chains.ways
        )
        like = self._pattern(command.model_copy(update={"direction": None}), any_direction=True)
        for name in filter(None, (command.from_station, command.to_station)):
            known("station", name, self._model.network.chains.sites)
        first, last = self._timetable.callings.ends(
            command.from_station, command.to_station, direction
        )
        return improvised(self._model, first, last, direction, like)

    def _pattern(self, command: ServiceCommand, *, any_direction: bool = False) -> Pattern:
        """The longest of that direction and class, and of those the commonest."""
        trips = self._timetable.trips
        direction = command.direction or trips[0].pattern.direction
        known("direction with trips", direction, {trip.pattern.direction for trip in trips})
        uses = Counter(
            trip.pattern for trip in trips if any_direction or trip.pattern.direction == direction
        )
        classes = Counter(pattern.service_class for pattern in uses.elements())
        chosen = known(
            "service class", command.service_class or classes.most_common(1)[0][0], classes
        )
        return max(
            (pattern for pattern in uses if pattern.service_class == chosen),
            key=lambda pattern: (pattern.onward is None, len(pattern.calls), uses[pattern]),
        )

    def _check_room(self, more: int) -> None:
        if len(self._plan.added) + more > MAX_ADDED_TRIPS:
            raise Refusal(f"a run may have at most {MAX_ADDED_TRIPS} added trips")

    def _add(self, pattern: Pattern, start_ms: int, train: str | None = None) -> None:
        self._plan.add(self._plan.new_trip(train or self._plan.unused_train(), pattern, start_ms))
