"""Trips that an operator adds, or puts in place of others."""

from collections import Counter
from collections.abc import Iterator
from itertools import count, islice, takewhile

from ats_protocol import plan
from ats_protocol.commands import AddTrain, SetHeadway
from ats_protocol.commands.operator import ServiceCommand
from ats_protocol.events import TripAdded
from ats_simulator.control.refusal import Refusal, known
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import on_step
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.trips import Operation
from ats_simulator.timetable.trips import EXTRA, Pattern, Trip

MAX_ADDED_TRIPS = 20_000


class ServiceChanges:
    def __init__(self, model: LineModel, operation: Operation, log: EventLog) -> None:
        self._timetable, self._operation, self._log = model.timetable, operation, log
        self._plan = operation.plan
        self.added: list[plan.Trip] = []
        self.replanned: list[str] = []

    def add_train(self, command: AddTrain) -> None:
        pattern, now_ms = self._pattern(command), self._log.now_ms
        soonest_ms = now_ms - pattern.calls[0].arrival_ms
        start_ms = soonest_ms if command.start_ms is None else on_step(command.start_ms)
        if not soonest_ms <= start_ms <= now_ms + plan.DAY_MS:
            raise Refusal(f"start_ms must be from {soonest_ms} to {now_ms + plan.DAY_MS}")
        name = command.train
        if name and (name in self._plan.trains or len(name) > 24 or name.startswith("-")):
            raise Refusal("train must be unused, of at most 24 characters, and not start with '-'")
        self._check_room(1)
        self._log.done(command.id)
        self._add(pattern, start_ms, name)

    def run_unplanned(self, pattern: Pattern, start_ms: int) -> None:
        if len(self.added) < MAX_ADDED_TRIPS:
            self._add(pattern, start_ms, None)

    def set_headway(self, command: SetHeadway) -> None:
        pattern, now_ms = self._pattern(command), self._log.now_ms
        kind = (pattern.direction, pattern.service_class)
        coming = [
            trip
            for trip in self._uncommitted_trips()
            if (trip.pattern.direction, trip.pattern.service_class) == kind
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
            self.replanned.append(trip.id)
            self._plan.cancel(trip, "the headway was changed", replanned=True)
        for start_ms in starts_ms:
            self._add(pattern, start_ms, None)

    def _uncommitted_trips(self) -> Iterator[Trip]:
        """A day's worth, less the next trip of each train that is about to turn onto it."""
        journeys, until_ms = self._operation.journeys.values(), self._log.now_ms + plan.DAY_MS
        turning = {each.trip.train for each in journeys if each.at_last_call}
        for train in self._plan.next_trips:
            trips = takewhile(
                lambda each: each.start_ms < until_ms, self._plan.trips_to_come(train)
            )
            yield from islice(trips, int(train in turning), None)

    def _pattern(self, command: ServiceCommand) -> Pattern:
        """The longest of that direction and class, and of those the commonest."""
        trips = self._timetable.trips
        direction = command.direction or trips[0].pattern.direction
        known("direction with trips", direction, {trip.pattern.direction for trip in trips})
        uses = Counter(trip.pattern for trip in trips if trip.pattern.direction == direction)
        classes = Counter(pattern.service_class for pattern in uses.elements())
        chosen = known(
            "service class", command.service_class or classes.most_common(1)[0][0], classes
        )
        return max(
            (pattern for pattern in uses if pattern.service_class == chosen),
            key=lambda pattern: (pattern.onward is None, len(pattern.calls), uses[pattern]),
        )

    def _check_room(self, more: int) -> None:
        if len(self.added) + more > MAX_ADDED_TRIPS:
            raise Refusal(f"a run may have at most {MAX_ADDED_TRIPS} added trips")

    def _add(self, pattern: Pattern, start_ms: int, train: str | None) -> None:
        names = (f"E{n}" for n in count(len(self.added) + 1))
        train = train or next(name for name in names if name not in self._plan.trains)
        trip = Trip(
            f"{train}-added", train, pattern, start_ms, day=start_ms // plan.DAY_MS, number=EXTRA
        )
        self.added.append(plan.Trip(id=trip.id, train=train, pattern=pattern.id, start_ms=start_ms))
        self._log.emit(TripAdded, train=train, trip=trip.id, pattern=pattern.id, start_ms=start_ms)
        self._plan.add(trip)
