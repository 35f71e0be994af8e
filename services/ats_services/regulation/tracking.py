"""Follows each trip from its events, which may be lost, repeated, late or at odds with the plan.

An event is believed over the plan. What goes unheard is inferred from what the railway allows: a
train that is heard further on has left the stops between, and a train can run one trip at a time.
A trip that should have been heard of, and has been passed by the train behind it, is *missing*:
it leaves the running order, and its next event brings it back.
"""

from collections import deque

from ats_protocol.events import (
    Arrival,
    Departure,
    Event,
    OperatorHold,
    StopSkipped,
    TripAdded,
    TripCancelled,
    TripChanged,
    VisitEvent,
)
from ats_protocol.plan import Plan
from ats_services.regulation.live_schedule import LiveSchedule
from ats_services.regulation.progress import Progress
from ats_services.regulation.running_order import RunningOrder

AWAIT_MS = 1_800_000  # a trip joins the running order this long before it is due
EARLY_MS = 3000  # leaving earlier than this shows that a train does not wait for its time
ADDED_PATIENCE_MS = 30_000  # for an added trip to begin
START_PATIENCE_MS = 900_000  # for a planned trip to begin, if no later one has
SILENCE_MS = 5_400_000  # from a train under way that nothing has passed
FORGET_AFTER_MS = 6 * 3_600_000  # how long a trip that is over stays known
MOST_UNPLACED = 20
MOST_FITTED = 5000  # unplanned trips known at once

AtCall = Arrival | Departure | OperatorHold | StopSkipped  # the events that place a train


class Tracker:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.schedule = LiveSchedule(plan)
        self.platforms = {platform.id: platform for platform in plan.platforms}
        self.now_ms = 0
        self.trips: dict[str, Progress] = {}
        self.order = RunningOrder(self.schedule, self.trips)
        self.working: dict[str, Progress] = {}  # each train's latest trip
        self.over_if_due_by_ms: int | None = None  # for a trip with no record
        self.awaited_until_ms: int | None = None
        self.unplaced: deque[str] = deque(maxlen=MOST_UNPLACED)  # of the latest events in a row

    def progress(self, trip_id: str) -> Progress:
        if known := self.trips.get(trip_id):
            return known
        trip, pattern = self.schedule.trip(trip_id), self.schedule.pattern(trip_id)
        over_ms = self.over_if_due_by_ms
        if over_ms is not None and trip.start_ms + pattern.calls[0].arrival_ms < over_ms:
            return Progress(trip, pattern, index=len(pattern.calls))
        return self.trips.setdefault(trip_id, Progress(trip, pattern))

    def visit_of(self, event: VisitEvent) -> tuple[Progress, int] | None:
        """The trip and the index of the call, which the station decides if the number differs."""
        train = self.trips.get(event.trip)
        if train is None:
            if not self.schedule.knows(event.trip):
                return None
            train = self.progress(event.trip)
        calls, index = train.pattern.calls, event.stop_sequence - 1 - train.renumbered
        if 0 <= index < len(calls) and calls[index].station == event.station:
            return train, index
        there = [n for n, call in enumerate(calls) if call.station == event.station]
        if not there:
            return None
        return train, next((n for n in there if n >= train.index), there[-1])

    def await_trips(self, ahead_ms: int = AWAIT_MS) -> None:
        """Let the trips that start within that time join the running order."""
        since_ms = self.now_ms if self.awaited_until_ms is None else self.awaited_until_ms
        if since_ms < self.now_ms + ahead_ms:
            self.awaited_until_ms = self.now_ms + ahead_ms
            since_ms = max(since_ms, self.now_ms - START_PATIENCE_MS)
            for trip_id in self.schedule.starting(since_ms, self.awaited_until_ms):
                self._await(self.progress(trip_id))

    def _await(self, train: Progress) -> None:
        if not train.missing:
            self.order.enter(train)

    def observe(self, event: Event, *, late: bool = False) -> bool:
        """Return whether it is news. ``late`` says that a later event has been heard already."""
        if isinstance(event, AtCall):
            return self._observe_visit(event, late=late)
        if isinstance(event, TripAdded):
            is_news = not self.schedule.knows(event.trip)
            if is_news:
                self.schedule.amend(event)
            if event.start_ms < (self.awaited_until_ms or 0):
                self._await(self.progress(event.trip))
            return is_news or not late
        if isinstance(event, TripCancelled):
            if not self.schedule.knows(event.trip):
                return False
            self.schedule.amend(event)
            train = self.progress(event.trip)
            is_news = not (late and train.finished)
            self._finish(train)
            return is_news
        if isinstance(event, TripChanged):
            if late or not self.schedule.knows(event.trip):
                return False
            self.schedule.amend(event)
            self._change(event.trip)
            return True
        return not late and (not isinstance(event, VisitEvent) or self.schedule.knows(event.trip))

    def _change(self, trip_id: str) -> None:
        """It keeps the calls that it has made, and its place in the running order."""
        if train := self.trips.get(trip_id):
            in_order, was_over = train in self.order.members, train.finished
            self.order.leave(train)
            train.trip, train.pattern = self.schedule.trip(trip_id), self.schedule.pattern(trip_id)
            count = len(train.pattern.calls)
            train.adjustments = {n: each for n, each in train.adjustments.items() if n < count}
            if was_over and train.heard_ms is None and train.trip.start_ms >= self.now_ms:
                train.move_to(0)  # it was cancelled, and is restored
                self.order.enter(train)
            elif was_over or train.index >= count:
                train.finish()
            elif in_order or not train.begun:
                self.order.enter(train)

    def _observe_visit(self, event: AtCall, *, late: bool) -> bool:
        visit = self.visit_of(event) or (None if late else self._fit(event))
        if visit is None:
            self.unplaced.append(f"{event.station}, going {event.direction}")
            return False
        self.unplaced.clear()
        train, index = visit
        if train.finished and not late and index > max(train.lateness_ms, default=-1):
            self.trips[event.trip] = train  # it was taken to be over, and is not
            train.move_to(index)
        if index < train.index:
            if isinstance(event, Departure) and event.trip in self.trips:
                self.order.record(train, index, event.time_ms)
            return False
        if index == train.index and train.berthed and isinstance(event, Arrival):
            return False
        if late and isinstance(event, OperatorHold) and train.operator_ms is not None:
            return False
        train.renumbered = event.stop_sequence - 1 - index
        self._take_up(train, event)
        next_index = index + 1 if event.type == "stop_skipped" else index
        if next_index > train.index:
            self._pass_to(train, next_index, event)
        if isinstance(event, Arrival):
            self._arrive(train, event)
        elif isinstance(event, Departure):
            self._depart(train, event)
        elif isinstance(event, OperatorHold):
            train.operator_ms = event.extra_ms or None
            train.adjustments.pop(index, None)
        train.heard_ms = event.time_ms
        return True

    def _fit(self, event: VisitEvent) -> tuple[Progress, int] | None:
        """For a trip that is in no timetable, or is heard at a station off its way."""
        was = self.trips.get(event.trip)
        if not isinstance(event, Arrival | Departure) or (
            was is None and len(self.schedule.fitted) >= MOST_FITTED
        ):
            return None
        late_ms = was.lateness_ms[max(was.lateness_ms)] if was and was.lateness_ms else 0
        fitted = self.schedule.fit(event, was.pattern if was else None, late_ms)
        if fitted is None:
            return None
        trip, index = fitted
        self.trips[trip.id] = train = Progress(trip, self.schedule.pattern(trip.id), index)
        if was:
            self._finish(was)
            self.order.refit(was, train)
        return train, index

    def _take_up(self, train: Progress, event: VisitEvent) -> None:
        """Whatever was heard or not, the trip that this train ran before is over."""
        if train.trip.train != event.train:
            train.trip = train.trip.model_copy(update={"train": event.train})
        before = self.working.get(event.train)
        if before is not train:
            self.working[event.train] = train
            if before and before.trip.train == event.train:
                train.held_ms = before.held_ms
                self._finish(before)
            planned = self.trips.get(train.trip.follows or "")
            if planned and planned.trip.train == event.train:
                self._finish(planned)
        self.order.enter(train)

    def _pass_to(self, train: Progress, index: int, event: VisitEvent) -> None:
        """It has left the stops before that one, about as late as it was last known to be."""
        if train.heard_ms is not None:
            lag_ms = self.order.lag_ms(train, train.heard_ms)
            for passed in range(train.index, index):
                left_ms = train.slot(passed).departure_ms + lag_ms
                if not isinstance(event, StopSkipped):
                    left_ms = min(left_ms, event.time_ms)
                self.order.record(train, passed, left_ms)
                train.adjustments.pop(passed, None)
        self.order.move(train, index)

    def _arrive(self, train: Progress, event: Arrival) -> None:
        train.arrival_ms, train.gain_ms = event.time_ms, None
        late_ms = event.time_ms - train.planned_arrival_ms
        if late_ms < train.shift_ms - 1000:  # it was told to run faster
            train.shift_ms = max(late_ms, 0)
        if train.early_ms:
            train.early_ms = min(late_ms, 0)
        if train.held_ms:
            train.held_ms = min(train.held_ms, max(late_ms, 0))
        self._clear_the_way(train)
        if train.trip.id in self.schedule.fitted:  # it may run in the place of one
            self._miss_those_passed(train, leaving=False)

    def _clear_the_way(self, train: Progress) -> None:
        """No train that was ahead on its track can still be short of this platform, or at it."""
        for other in self.order.passed_unheard(train):
            self._miss(other)
        for other in self.order.rivals(train):
            if other.arrival_ms is None or not other.index or other.at_last_call:
                continue
            if not self.platforms[train.call.platform].passing_loop:
                left_ms = other.planned_departure_ms + self.order.lag_ms(other, other.arrival_ms)
                self.order.record(other, other.index, min(left_ms, self.now_ms))
                self.order.move(other, other.index + 1)
                self._miss(other)  # it may as well have ended its trip here

    def _depart(self, train: Progress, event: Departure) -> None:
        index = train.index
        self.order.record(train, index, event.time_ms)
        late_ms = train.lateness_ms[index]
        if event.extra_ms:
            kept_ms = late_ms
            if train.arrival_ms is not None:
                kept_ms = train.arrival_ms - train.planned_arrival_ms + event.extra_ms
            if event.extra_ms < 0:
                kept_ms = min(kept_ms, train.shift_ms)
            elif train.operator_ms is None:
                train.held_ms = min(train.held_ms + event.extra_ms, max(late_ms, 0))
            train.shift_ms = max(kept_ms, 0)
        unasked = event.extra_ms >= 0 or train.early_ms
        train.early_ms = late_ms if late_ms <= -EARLY_MS and unasked else 0
        if event.passengers:
            train.on_board = event.passengers.on_board
        train.adjustments.pop(index, None)
        self._miss_those_passed(train, leaving=True)
        self.order.move(train, index + 1)

    def _miss_those_passed(self, train: Progress, *, leaving: bool) -> None:
        """Trips that should have started here before it, and trains that it leaves standing."""
        for other in self.order.rivals(train):
            if other.arrival_ms is not None:
                passed = leaving and other.arrival_ms < (train.arrival_ms or 0)
            elif other.index or other.trip.start_ms > train.planned_departure_ms:
                passed = False
            else:
                late_ms = self.now_ms - other.trip.start_ms
                is_due = late_ms > 0 if leaving else late_ms >= other.call.arrival_ms
                passed = is_due and not self.order.running_before(other)
            if passed:
                self._miss(other)

    def miss_the_overdue(self) -> None:
        """Give up on trips that should have been heard of long ago."""
        lately_ms = self.now_ms - START_PATIENCE_MS
        for train in list(self.order.members):
            if train.begun:
                if (train.heard_ms or 0) >= lately_ms:
                    continue
                ends_here = train.berthed and train.at_last_call
                patience_ms = START_PATIENCE_MS if ends_here else SILENCE_MS
                due_ms = max(train.heard_ms or 0, train.planned_departure_ms)
            elif train.planned_arrival_ms >= self.now_ms or self.order.running_before(train):
                continue
            else:
                added = self.schedule.is_added(train.trip.id)
                patience_ms = ADDED_PATIENCE_MS if added else START_PATIENCE_MS
                due_ms = train.planned_arrival_ms
                if before := self.trips.get(train.trip.follows or ""):
                    due_ms = max(due_ms, before.heard_ms or 0)
            if self.now_ms - due_ms > patience_ms:
                self._miss(train)

    def forget_the_old(self) -> None:
        old_ms = self.now_ms - FORGET_AFTER_MS
        for train in [each for each in self.trips.values() if each.trip.start_ms < old_ms]:
            if train not in self.order.members and (train.heard_ms or old_ms) <= old_ms:
                self._forget(train)

    def forget_all(self) -> None:
        for trip_id in list(self.schedule.fitted):
            self.schedule.forget_fitted(trip_id)
        for each in (self.trips, self.working, self.order):
            each.clear()
        self.over_if_due_by_ms = self.awaited_until_ms = None

    def _miss(self, train: Progress) -> None:
        self.order.leave(train)
        train.missing = True

    def _finish(self, train: Progress) -> None:
        self.order.leave(train)
        train.finish()

    def _forget(self, train: Progress) -> None:
        """From then on, a trip with no record that was due no later counts as over."""
        due_ms = train.trip.start_ms + train.pattern.calls[0].arrival_ms
        self.over_if_due_by_ms = max(self.over_if_due_by_ms or due_ms, due_ms + 1)
        del self.trips[train.trip.id]
        self.schedule.forget_fitted(train.trip.id)
        if self.working.get(train.trip.train) is train:
            del self.working[train.trip.train]
