"""Trains that come from the depot: when each is due at its platform, and whether it may enter."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile
from math import ceil

from ats_protocol.events import TripCancelled
from ats_protocol.plan import DAY_MS
from ats_simulator.engine.agenda import Agenda
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import NEVER_MS, to_ms
from ats_simulator.operations.line_model import LineModel
from ats_simulator.scenario.fields import ms_from_midnight
from ats_simulator.stations.orders import Orders
from ats_simulator.timetable.trips import Trip
from ats_simulator.trains.railway import LONG_AGO_MS, Railway

RETRY_MS = 1000
BACKLOG_ALARM_MS = 60_000


class Depot:
    SAVED = (
        "_coming",
        "_sent_for",
        "_queues",
        "trains",
        "cancelled",
        "last_start_ms",
        "_reported",
        "next_due_ms",
        "vacated_ms",
        "next_trips",
    )

    def __init__(
        self,
        model: LineModel,
        railway: Railway,
        log: EventLog,
        orders: Orders,
        in_service: Mapping[str, str],
    ) -> None:
        """``in_service`` has the direction of each train on the line."""
        self._in_service = in_service
        self._orders, closing_time = orders, model.scenario.closing_time
        self._closing_ms = ms_from_midnight(closing_time) if closing_time else NEVER_MS
        self._timetable, self._railway, self._log = model.timetable, railway, log
        self._separation_ms = to_ms(model.scenario.signalling.min_separation_s)
        self._first_day = [trip for trip in model.timetable.trips if trip.turn is None]
        self._coming: Agenda[tuple[int, int]] = Agenda()  # for each day under way, its next trip
        self._expect(0, 0)
        self._sent_for: Agenda[Trip] = Agenda()
        self._queues: dict[str, dict[str, Trip]] = {}  # due, by platform
        self.trains = dict.fromkeys(self._timetable.trains)
        self.cancelled: dict[str, int] = {}  # recent and coming trips, with when they were due
        self.last_start_ms: dict[tuple[str, str], int] = {}  # by direction and class
        self._reported: set[str] = set()
        self.next_due_ms = self._coming.next_ms
        self.vacated_ms: dict[int, int] = {}  # when a train last left each platform's block
        self.most_trains = _room_to_keep_moving(model)
        self.next_trips = {  # for each train, the first that it has not begun
            train: self._timetable.trips_of(train)[0] for train in self._timetable.trains
        }

    def begin(self, trip: Trip) -> Trip | None:
        """Note that a trip has its train, and return the one planned after it."""
        self.last_start_ms[trip.pattern.direction, trip.pattern.service_class] = trip.start_ms
        self._move_past(trip)
        return self._timetable.after(trip)

    def is_next(self, trip: Trip) -> bool:
        return trip.train in self.next_trips and self.next_trips[trip.train].id == trip.id

    def is_to_come(self, trip: Trip) -> bool:
        first = self.next_trips.get(trip.train)
        return (
            first is not None and first.start_ms <= trip.start_ms and trip.id not in self.cancelled
        )

    def is_too_late(self, trip: Trip) -> bool:
        return self._log.now_ms > self._closing_ms + trip.day * DAY_MS

    def add(self, trip: Trip) -> None:
        self.trains[trip.train] = None
        self.next_trips[trip.train] = trip
        self._send_for(trip)

    def returns(self, train: str) -> None:
        """If a train is in the depot, a trip that it should have turned onto starts from there."""
        trip = self.next_trips.get(train)
        if trip and trip.turn and train not in self._in_service:
            self._send_for(trip)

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
            self._move_past(trip)
            self.returns(trip.train)

    def cancel_turns_from(self, trip: Trip | None, reason: str) -> None:
        """Cancel a trip that its train would have turned onto, and each such trip after it."""
        for each in takewhile(lambda each: each.turn, self._timetable.onwards(trip)):
            if self.is_to_come(each):
                self.cancel(each, reason)

    def admit(self) -> Iterator[Trip]:
        """Yield each trip that may enter now. The caller enters it before taking the next."""
        now_ms = self._log.now_ms
        while self._coming.next_ms <= now_ms:
            _, (day, index) = self._coming.pop()
            self._send_for(self._timetable.on_day(self._first_day[index], day))
            self._expect(day, index + 1)
            if index == 0:
                self._expect(day + 1, 0)
        while self._sent_for.next_ms <= now_ms:
            _, trip = self._sent_for.pop()
            self._queues.setdefault(trip.pattern.calls[0].berth.platform, {})[trip.id] = trip
        for platform, queue in list(self._queues.items()):
            ready = (each for each in queue.values() if each.train not in self._in_service)
            if first := next(filter(self.is_next, ready), None):
                if self.is_too_late(first):
                    self.cancel(first, "the line has closed")
                    self.cancel_turns_from(self._timetable.after(first), "the line has closed")
                elif self._has_room(first):
                    yield first
            for over in [name for name, each in queue.items() if not self.is_to_come(each)]:
                del queue[over]
                self._reported.discard(over)
            self._report_backlog(queue.values())
            if not queue:
                del self._queues[platform]
        retry_ms = now_ms + RETRY_MS if self._queues else NEVER_MS
        self.next_due_ms = min(self._coming.next_ms, self._sent_for.next_ms, retry_ms)

    def _send_for(self, trip: Trip) -> None:
        self._sent_for.add(trip.entry_ms, trip)
        self.next_due_ms = min(self.next_due_ms, trip.entry_ms)

    def _move_past(self, trip: Trip) -> None:
        later = self._timetable.onwards(self._timetable.after(trip))
        if following := next((each for each in later if each.id not in self.cancelled), None):
            self.next_trips[trip.train] = following
        else:
            del self.next_trips[trip.train]

    def _expect(self, day: int, index: int) -> None:
        if day < self._timetable.days and index < len(self._first_day):
            due_ms = self._timetable.on_day(self._first_day[index], day).entry_ms
            self._coming.add(due_ms, (day, index))

    def _has_room(self, trip: Trip) -> bool:
        berth = trip.pattern.calls[0].berth
        clear_ms = self.vacated_ms.get(berth.section.block, LONG_AGO_MS) + self._separation_ms
        if self._log.now_ms < clear_ms:
            return False
        same_way = sum(
            direction == trip.pattern.direction for direction in self._in_service.values()
        )
        return same_way < self.most_trains and self._railway.may_enter(berth)

    def _report_backlog(self, queue: Iterable[Trip]) -> None:
        for ahead, trip in enumerate(queue):
            overdue = self._log.now_ms >= trip.entry_ms + BACKLOG_ALARM_MS
            if overdue and trip.id not in self._reported:
                self._reported.add(trip.id)
                station = trip.pattern.calls[0].berth.station.id
                text = (
                    f"{trip.train} cannot enter service at {station}; {ahead} more wait before it"
                )
                self._log.alarm("entry_backlog", trip.train, text)


def _room_to_keep_moving(model: LineModel) -> float:
    """The most trains in one direction. A closed circuit that fills up can never move again."""
    network, line = model.network, model.scenario.line
    if not line.circumference_m and not any(station.turnback for station in line.stations):
        return float("inf")
    layout, train_m = network.layout, network.stock.length_m
    block_m = layout.main_length_m / layout.main_blocks
    if network.moving_margin_m:
        taken_m = train_m + network.moving_margin_m + block_m
    else:
        taken_m = (ceil(train_m / block_m) + 2) * block_m
    return max(layout.main_length_m // taken_m - 1, 1)
