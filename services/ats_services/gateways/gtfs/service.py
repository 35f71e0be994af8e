"""What passengers are to be told of a run: which calls are made, and which will not be."""

from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache

from ats_protocol import events
from ats_protocol.calendar import Calendar
from ats_protocol.plan import Plan, split_trip_id
from ats_protocol.snapshot import Snapshot
from ats_services.following.fleet import Train
from ats_services.following.state import LineState
from ats_services.gateways.gtfs.catalogue import NOT_MADE, Catalogue, FeedCall, FeedTrip, Visit
from ats_services.gateways.gtfs.line_map import LineMap
from ats_services.gateways.gtfs.static_feed import seconds, static_feed

LINGER_MS = 600_000  # for which news of a trip outlasts its planned end
FORGET_EVERY_MS = 600_000
TRIPS_KEPT = 4096


class Service(LineState):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.catalogue, self.calendar = Catalogue(self.schedule), Calendar(plan)
        self.line_map = LineMap(self.fleet.network)
        self.feed_trip = lru_cache(TRIPS_KEPT)(self.catalogue.trip)
        self.changed: dict[str, str] = {}  # the patterns of trips that do not call as planned
        self._patterns = {trip.id: trip.pattern for trip in plan.trips}
        self.made: dict[Visit, tuple[int, int]] = {}  # each one's arrival and departure
        self.extra_ms: dict[Visit, int] = {}
        self.cancelled: dict[str, str] = {}  # with why, where that was heard
        self.replanned: set[str] = set()
        self.restricted_from_ms: dict[str, int] = {}
        self._served: dict[str, range] = {}  # the calls of a trip that starts or ends short
        self._passed: set[Visit] = set()
        self._to_pass: set[Visit] = set()  # an order may yet lapse, so each snapshot says anew
        self._begun: dict[str, int] = {}  # with the place of its latest call
        self._arrived_ms: dict[str, int] = {}  # by train
        self._waiting: list[str] = []
        self._state_ms = self._forgot_ms = 0

    @cached_property
    def static_feed(self) -> bytes:
        return static_feed(self.catalogue, self.calendar, self.line_map)

    def unix_s(self, time_ms: int) -> int:
        return seconds(self.calendar.unix_ms(time_ms))

    @property
    def now_s(self) -> int:
        return self.calendar.unix_ms(self.now_ms) // 1000

    def will_call(self, visit: Visit) -> bool:
        """Whether the visit will be made, or has been."""
        if visit.place == NOT_MADE:
            return False
        if visit.trip in self.cancelled or visit in self._passed or visit in self._to_pass:
            return False
        return visit.trip not in self._served or visit.place in self._served[visit.trip]

    def serves(self, call: FeedCall) -> bool:
        return self.will_call(call.arrives) or self.will_call(call.leaves)

    def feed_trips(self, trip_id: str) -> list[FeedTrip]:
        diversion = self.catalogue.diversion(trip_id) if trip_id in self.changed else None
        return [*filter(None, [diversion]), self.feed_trip(trip_id)]

    @property
    def in_service(self) -> list[Train]:
        """The fleet, less the trains that run empty after their trips."""
        return [
            train
            for train in self.fleet.trains.values()
            if not (train.empty and train.index) and train.trip not in self.cancelled
        ]

    def is_cancelled(self, trip: FeedTrip) -> bool:
        return all(part.id in self.cancelled for part in trip.parts)

    def to_begin(self, until_ms: int) -> Iterator[str]:
        """Trips that are overdue, or due to start by then."""
        for trip_id in (*self._waiting, *self.schedule.starting(self._state_ms, until_ms)):
            if trip_id not in self._begun and trip_id not in self.cancelled and self._has(trip_id):
                yield trip_id

    def disrupted_trips(self) -> list[str]:
        """Those that miss a call or all of them, until they are long over."""
        passing = {visit.trip for visit in (*self._passed, *self._to_pass)}
        return sorted(
            filter(self._is_news, {*self.cancelled, *self._served, *passing, *self.changed})
        )

    def take_event(self, event: events.Event) -> None:
        match event:
            case events.Arrival():
                place = event.stop_sequence - 1
                heard_all = self.is_whole and not (self.events_lost or self.plan.omits_events)
                if heard_all and event.trip not in self._begun:
                    self._serve(event.trip, first=place)
                self._begun[event.trip], self._arrived_ms[event.train] = place, event.time_ms
            case events.Departure():
                self._begun[event.trip] = event.stop_sequence - 1
                arrived_ms = self._arrived_ms.pop(event.train, event.time_ms)
                self.made[Visit(event.trip, event.stop_sequence - 1)] = arrived_ms, event.time_ms
            case events.StopSkipped():
                self._passed.add(Visit(event.trip, event.stop_sequence - 1))
            case events.TripCancelled() if self._has(event.trip):
                self._cancel(event)
            case events.TripChanged():
                self.cancelled.pop(event.trip, None)  # as when the timetable is restored
                self.replanned.discard(event.trip)
                self._note_changes([event.trip])
            case events.RestrictionChanged(state="begun"):
                self.restricted_from_ms[event.id] = event.time_ms
        super().take_event(event)

    def take_snapshot(self, snapshot: Snapshot) -> None:
        super().take_snapshot(snapshot)
        self._state_ms, self._waiting = snapshot.time_ms, snapshot.waiting_trips
        self.replanned = set(snapshot.replanned_trips)
        for trip_id in self.cancelled.keys() - snapshot.cancelled_trips:
            if self.schedule.trip(trip_id).start_ms > snapshot.time_ms:
                del self.cancelled[trip_id]
        for trip_id in filter(self._has, snapshot.cancelled_trips):
            if trip_id not in self._begun:
                self.cancelled.setdefault(trip_id, "")
        self._note_changes([*self.changed, *(trip.id for trip in snapshot.changed_trips)])
        for train in snapshot.trains:
            if train.berthed or train.departures_ms:
                place = train.stop_sequence - 1  # of its present or next call
                self._begun[train.trip] = place if train.berthed else place - 1
            if train.arrival_ms is not None:
                self._arrived_ms[train.train] = train.arrival_ms
        self._to_pass = {Visit(each.trip, each.stop_sequence - 1) for each in snapshot.skips}
        self.extra_ms = {
            Visit(each.trip, each.stop_sequence - 1): each.extra_ms for each in snapshot.adjustments
        }
        if snapshot.time_ms >= self._forgot_ms + FORGET_EVERY_MS:
            self._forget()

    def _note_changes(self, trips: Iterable[str]) -> None:
        for trip_id in filter(self._has, trips):
            pattern = self.schedule.trip(trip_id).pattern
            planned = self._patterns.get(split_trip_id(trip_id)[0])
            if pattern != self.changed.get(trip_id, planned):
                self.changed[trip_id] = pattern
                self.feed_trip.cache_clear()

    def _cancel(self, event: events.TripCancelled) -> None:
        if event.replanned:
            self.replanned.add(event.trip)
        if event.trip in self._begun:
            self._serve(event.trip, last=self._begun[event.trip])
        else:
            self.cancelled[event.trip] = event.reason

    def _serve(self, trip_id: str, first: int | None = None, last: int | None = None) -> None:
        whole = range(len(self.schedule.pattern(trip_id).calls))
        so_far = self._served.get(trip_id, whole)
        served = range(first or so_far.start, so_far.stop if last is None else last + 1)
        if served != whole:
            self._served[trip_id] = served

    def _has(self, trip_id: str) -> bool:
        return self.schedule.has_visit(trip_id, 1)

    def _is_news(self, trip_id: str) -> bool:
        if not self._has(trip_id):
            return False
        under_way = any(train.trip == trip_id for train in self.fleet.trains.values())
        return under_way or self.now_ms < self.feed_trip(trip_id).calls[-1].arrival_ms + LINGER_MS

    def _forget(self) -> None:
        self._forgot_ms = self.now_ms
        trips = {*self._begun, *self.cancelled, *self._served, *self.changed}
        trips |= {each.trip for each in self.made}
        kept = set(filter(self._is_news, trips | {each.trip for each in self._passed}))
        self.made = {visit: times for visit, times in self.made.items() if visit.trip in kept}
        self._passed = {visit for visit in self._passed if visit.trip in kept}
        for trip_id in trips - kept:
            for known in (self._begun, self.cancelled, self._served, self.changed):
                known.pop(trip_id, None)
        in_force = {each.id for each in self.restrictions}
        for name in self.restricted_from_ms.keys() - in_force:
            del self.restricted_from_ms[name]
