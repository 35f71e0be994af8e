"""The running plan: what each train is now to do. It starts as a copy of the timetable.

A train holds one trip to come, and with it the rest of that trip's duty. Every service command is
an edit here, and events, predictions and passengers all read the result.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice, takewhile

from ats_protocol.events import TripCancelled
from ats_protocol.plan import DAY_MS
from ats_simulator.engine.event_log import EventLog
from ats_simulator.stations.journey import Journey
from ats_simulator.stations.orders import Orders
from ats_simulator.timetable.timetable import Timetable
from ats_simulator.timetable.trips import Trip


class RunningPlan:
    def __init__(self, timetable: Timetable, log: EventLog, orders: Orders) -> None:
        self._timetable, self._log, self._orders = timetable, log, orders
        self.trains = dict.fromkeys(timetable.trains)
        self.next_trips = {  # for each train, the first that it has not begun
            train: timetable.trips_of(train)[0] for train in timetable.trains
        }
        self.cancelled: dict[str, int] = {}  # recent and coming trips, with when they were due
        self.last_start_ms: dict[tuple[str, str], int] = {}  # by direction and class
        self.on_change: Callable[[str], None] = lambda _: None  # of that train's next trip

    def after(self, trip: Trip) -> Trip | None:
        """Its duty's next that is not cancelled. The train cannot turn onto it over one that is."""
        following, turns = self._timetable.after(trip), True
        while following and following.id in self.cancelled:
            following, turns = self._timetable.after(following), False
        if following and not (turns and following.train == trip.train):
            return replace(following, train=trip.train, turn=following.turn if turns else None)
        return following

    def trips_to_come(self, train: str) -> Iterator[Trip]:
        trip = self.next_trips.get(train)
        while trip:
            yield trip
            trip = self.after(trip)

    def following(self, journey: Journey) -> Trip | None:
        """The trip that a train stays out of its depot for."""
        trip = None if journey.homeward else self.next_trips.get(journey.trip.train)
        return trip if trip and trip.turn else None

    def begin(self, trip: Trip) -> None:
        """Note that a trip has its train."""
        self.last_start_ms[trip.pattern.direction, trip.pattern.service_class] = trip.start_ms
        self._move_past(trip, turns=True)

    def is_next(self, trip: Trip) -> bool:
        return trip.train in self.next_trips and self.next_trips[trip.train].id == trip.id

    def add(self, trip: Trip) -> None:
        self.trains[trip.train] = None
        self.next_trips[trip.train] = trip
        self.on_change(trip.train)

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
        if self.is_next(trip):
            self._move_past(trip, turns=False)
        self.on_change(trip.train)

    def cancel_turns(self, train: str, reason: str, *, with_next: bool = False) -> None:
        """Cancel each trip that a train would have turned onto before it went to its depot."""
        trips = self.trips_to_come(train)
        for trip in [*islice(trips, with_next), *takewhile(lambda each: each.turn, trips)]:
            self.cancel(trip, reason)

    def _move_past(self, trip: Trip, *, turns: bool) -> None:
        if following := self.after(trip):
            self.next_trips[trip.train] = following if turns else replace(following, turn=None)
        else:
            del self.next_trips[trip.train]
