"""The running plan: what each train is now to do. It starts as a copy of the timetable.

A train holds one trip to come, and with it the rest of that trip's duty. Every service command is
an edit here, and events, predictions and passengers all read the result.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count, islice, takewhile

from ats_protocol import plan
from ats_protocol.events import TripAdded, TripCancelled, TripChanged
from ats_protocol.plan import DAY_MS
from ats_simulator.engine.event_log import EventLog
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.publishing import pattern_of
from ats_simulator.stations.journey import Journey
from ats_simulator.stations.orders import Orders
from ats_simulator.timetable.trips import EXTRA, Pattern, Trip, Turn

MOST_CUT_SHORT = 200


class RunningPlan:
    def __init__(self, model: LineModel, log: EventLog, orders: Orders) -> None:
        self._model, self._timetable, self._log, self._orders = model, model.timetable, log, orders
        self.trains = dict.fromkeys(model.timetable.trains)
        self.next_trips = {  # for each train, the first that it has not begun
            train: model.timetable.trips_of(train)[0] for train in self.trains
        }
        self.followed_by: dict[str, Trip | None] = {}  # by trip, where the timetable says otherwise
        self.cancelled: dict[str, int] = {}  # recent and coming trips, with when they were due
        self.replanned: list[str] = []  # those cancelled for others to take their place
        self.cut_short: dict[str, list[str]] = {}  # the latest, with the platforms that they served
        self.added: list[plan.Trip] = []
        self.patterns: dict[str, Pattern] = {}  # that the timetable lacks
        self.last_start_ms: dict[tuple[str, str], int] = {}  # by direction and class
        self.on_change: Callable[[str], None] = lambda _: None  # of that train's next trip

    def after(self, trip: Trip) -> Trip | None:
        """The next that is not cancelled. The train cannot turn onto it over one that is."""
        following, turns = self._planned_after(trip), True
        while following and following.id in self.cancelled:
            following, turns = self._planned_after(following), False
        if following and not (turns and following.train == trip.train):
            return replace(following, train=trip.train, turn=following.turn if turns else None)
        return following

    def trips_to_come(self, train: str) -> Iterator[Trip]:
        return self.onwards(self.next_trips.get(train))

    def onwards(self, trip: Trip | None) -> Iterator[Trip]:
        while trip:
            yield trip
            trip = self.after(trip)

    def all_to_come(self) -> Iterator[Trip]:
        """A day's worth."""
        until_ms = self._log.now_ms + DAY_MS
        for train in self.next_trips:
            yield from takewhile(lambda trip: trip.start_ms < until_ms, self.trips_to_come(train))

    def following(self, journey: Journey) -> Trip | None:
        """The trip that a train stays out of its depot for."""
        trip = None if journey.homeward else self.next_trips.get(journey.trip.train)
        return trip if trip and trip.turn else None

    def begin(self, trip: Trip) -> None:
        """Note that a trip has its train."""
        kind = trip.pattern.direction, trip.pattern.service_class
        if trip.pattern.id not in self.patterns:
            self.last_start_ms[kind] = trip.start_ms
        self._move_past(trip, turns=True)

    def end(self, journey: Journey) -> None:
        """Note a trip of the timetable that has ended somewhere else."""
        trip = journey.trip
        if trip.number != EXTRA and (trip.pattern.id in self.patterns or not journey.at_last_call):
            served = trip.pattern.calls[: journey.index]
            self.cut_short[trip.id] = [call.berth.platform for call in served]
            if len(self.cut_short) > MOST_CUT_SHORT:
                del self.cut_short[next(iter(self.cut_short))]

    def is_next(self, trip: Trip) -> bool:
        return trip.train in self.next_trips and self.next_trips[trip.train].id == trip.id

    def give(self, train: str, trip: Trip | None, turn: Turn | None = None) -> None:
        """Make a trip a train's next, in place of whichever it had."""
        if trip is None:
            self.next_trips.pop(train, None)
            return
        self.next_trips[train] = given = replace(trip, train=train, turn=turn)
        if trip.train != train:
            self.announce_changed(given, "it has another train")

    def new_trip(
        self, train: str, pattern: Pattern, start_ms: int, turn: Turn | None = None
    ) -> Trip:
        """One that is in no timetable, and not yet in the plan."""
        name = (
            f"{train}-added" if train not in self.trains else f"{train}-added{len(self.added) + 1}"
        )
        return Trip(name, train, pattern, start_ms, turn, start_ms // DAY_MS, EXTRA)

    def unused_train(self) -> str:
        names = (f"E{n}" for n in count(len(self.added) + 1))
        return next(name for name in names if name not in self.trains)

    def add(self, trip: Trip) -> None:
        """Its train works it before any that it had."""
        if later := self.next_trips.get(trip.train):
            self.followed_by[trip.id] = replace(later, turn=None)
        self.trains[trip.train], self.next_trips[trip.train] = None, trip
        self.added.append(as_published(trip))
        self._log.emit(
            TripAdded,
            train=trip.train,
            trip=trip.id,
            pattern=trip.pattern.id,
            start_ms=trip.start_ms,
            definition=self.definition(trip.pattern),
        )
        self.on_change(trip.train)

    def learn(self, pattern: Pattern) -> Pattern:
        """Give a pattern that the timetable lacks its id, or find the one that is like it."""
        for known in self.patterns.values():
            if _facts(known) == _facts(pattern):
                return known
        named = replace(pattern, id=f"x{len(self.patterns) + 1}")
        self.patterns[named.id] = named
        return named

    def definition(self, pattern: Pattern) -> plan.Pattern | None:
        return pattern_of(self._model, pattern) if pattern.id in self.patterns else None

    def announce_changed(self, trip: Trip, reason: str) -> None:
        definition = self.definition(trip.pattern)
        self._log.emit(
            TripChanged, train=trip.train, trip=trip.id, reason=reason, definition=definition
        )

    def announce_cancelled(self, trip: Trip, reason: str, *, replanned: bool = False) -> None:
        self._log.emit(
            TripCancelled, train=trip.train, trip=trip.id, reason=reason, replanned=replanned
        )
        self._orders.cancel(lambda visit, _: visit[0] == trip.id, "the trip was cancelled")

    def cancel(self, trip: Trip, reason: str, *, replanned: bool = False) -> None:
        """Cancel a trip that has not begun."""
        self.announce_cancelled(trip, reason, replanned=replanned)
        old_ms = self._log.now_ms - DAY_MS
        if self.cancelled and next(iter(self.cancelled.values())) < old_ms:
            self.cancelled = {name: ms for name, ms in self.cancelled.items() if ms >= old_ms}
        self.cancelled[trip.id] = max(trip.start_ms, self._log.now_ms)
        if replanned:
            self.replanned.append(trip.id)
        if self.is_next(trip):
            self._move_past(trip, turns=False)
        self.on_change(trip.train)

    def cancel_turns(self, train: str, reason: str, *, with_next: bool = False) -> None:
        """Cancel each trip that a train would have turned onto before it went to its depot."""
        trips = self.trips_to_come(train)
        first = list(islice(trips, 1)) if with_next else []
        for trip in [*first, *takewhile(lambda each: each.turn, trips)]:
            self.cancel(trip, reason)

    def _planned_after(self, trip: Trip) -> Trip | None:
        if self.followed_by and trip.id in self.followed_by:
            return self.followed_by[trip.id]
        return self._timetable.after(trip)

    def _move_past(self, trip: Trip, *, turns: bool) -> None:
        following = self.after(trip)
        self.followed_by.pop(trip.id, None)
        if following is None:
            del self.next_trips[trip.train]
            return
        self.next_trips[trip.train] = following if turns else replace(following, turn=None)
        if following.duty not in ("", following.train):
            self.announce_changed(following, "it has another train")


def as_published(trip: Trip) -> plan.Trip:
    return plan.Trip(id=trip.id, train=trip.train, pattern=trip.pattern.id, start_ms=trip.start_ms)


def _facts(pattern: Pattern) -> tuple[object, ...]:
    """The path counts, since that of a rerouted trip begins by leading somewhere else."""
    calls = [(each.berth.block, each.arrival_ms, each.departure_ms) for each in pattern.calls]
    path = pattern.calls[0].berth.path
    return pattern.direction, pattern.service_class, pattern.stock, calls, path.blocks
