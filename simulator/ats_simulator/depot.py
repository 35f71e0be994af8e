"""Trains that come from the depot: when each is due at its platform, and whether it may enter."""

from collections.abc import Container, Iterator
from math import ceil

from ats_protocol.events import Alarm, TripCancelled
from ats_protocol.plan import DAY_MS
from ats_simulator.agenda import NEVER_MS, Agenda
from ats_simulator.event_log import EventLog
from ats_simulator.line_model import LineModel
from ats_simulator.orders import Orders
from ats_simulator.railway import LONG_AGO_MS, Railway
from ats_simulator.scenario.fields import ms_from_midnight
from ats_simulator.timetable.trips import Trip
from ats_simulator.units import to_ms

RETRY_MS = 1000
BACKLOG_ALARM_MS = 60_000


class Depot:
    def __init__(self, model: LineModel, railway: Railway, log: EventLog, orders: Orders) -> None:
        self._orders, closing_time = orders, model.scenario.closing_time
        self._closing_ms = ms_from_midnight(closing_time) if closing_time else NEVER_MS
        self._timetable, self._railway, self._log = model.timetable, railway, log
        self._separation_ms = to_ms(model.scenario.signalling.min_separation_s)
        self._first_day = [trip for trip in model.timetable.trips if trip.turn is None]
        self._coming: Agenda[tuple[int, int]] = Agenda()  # for each day under way, its next trip
        self._expect(0, 0)
        self._queues: dict[str, list[Trip]] = {}  # due, by platform
        self._reported: set[str] = set()
        self._retry_ms = NEVER_MS
        self.vacated_ms: dict[int, int] = {}  # when a train last left each platform's block
        self.most_trains = _room_to_keep_moving(model)
        self.next_trips = {  # for each train, the first that it has not begun
            train: self._timetable.trips_of(train)[0] for train in self._timetable.trains
        }

    @property
    def next_due_ms(self) -> int:
        return min(self._coming.next_ms, self._retry_ms)

    def begin(self, trip: Trip) -> Trip | None:
        """Note that a trip has its train, and return the one that it will work next."""
        following = self._timetable.after(trip)
        if following:
            self.next_trips[trip.train] = following
        else:
            del self.next_trips[trip.train]
        return following

    def is_too_late(self, trip: Trip) -> bool:
        return self._log.now_ms > self._closing_ms + trip.day * DAY_MS

    def cancel_from(self, trip: Trip | None) -> None:
        """Cancel a train's next trip, and those that it would turn onto from there."""
        while trip:
            self._log.emit(
                TripCancelled, train=trip.train, trip=trip.id, reason="the line has closed"
            )
            self._orders.cancel(trip.id)
            following = self.begin(trip)
            trip = following if following and following.turn else None

    def send_for(self, trip: Trip) -> None:
        self._queues.setdefault(trip.pattern.calls[0].berth.platform, []).append(trip)
        self._retry_ms = min(self._retry_ms, max(trip.entry_ms, self._log.now_ms))

    def admit(self, in_service: dict[str, str]) -> Iterator[Trip]:
        """Yield each trip that may enter now. The caller enters it, and adds it to ``in_service``.

        That has the direction of each train on the line.
        """
        now_ms = self._log.now_ms
        while self._coming.next_ms <= now_ms:
            _, (day, index) = self._coming.pop()
            self.send_for(self._timetable.on_day(self._first_day[index], day))
            self._expect(day, index + 1)
            if index == 0:
                self._expect(day + 1, 0)
        for platform, queue in list(self._queues.items()):
            trip = next((each for each in queue if self._has_train(each, in_service)), None)
            if trip and self.is_too_late(trip):
                queue.remove(trip)
                self._reported.discard(trip.id)
                self.cancel_from(trip)
            elif trip and self._has_room(trip, in_service):
                queue.remove(trip)
                self._reported.discard(trip.id)
                yield trip
            self._report_backlog(queue)
            if not queue:
                del self._queues[platform]
        self._retry_ms = now_ms + RETRY_MS if self._queues else NEVER_MS

    def _expect(self, day: int, index: int) -> None:
        if day < self._timetable.days and index < len(self._first_day):
            due_ms = self._timetable.on_day(self._first_day[index], day).entry_ms
            self._coming.add(due_ms, (day, index))

    def _has_train(self, trip: Trip, in_service: Container[str]) -> bool:
        its_turn = trip.train not in in_service and self.next_trips[trip.train].id == trip.id
        return its_turn and trip.entry_ms <= self._log.now_ms

    def _has_room(self, trip: Trip, in_service: dict[str, str]) -> bool:
        berth = trip.pattern.calls[0].berth
        clear_ms = self.vacated_ms.get(berth.section.block, LONG_AGO_MS) + self._separation_ms
        if self._log.now_ms < clear_ms:
            return False
        same_way = sum(direction == trip.pattern.direction for direction in in_service.values())
        return same_way < self.most_trains and self._railway.may_enter(berth)

    def _report_backlog(self, queue: list[Trip]) -> None:
        for ahead, trip in enumerate(queue):
            overdue = self._log.now_ms >= trip.entry_ms + BACKLOG_ALARM_MS
            if overdue and trip.id not in self._reported:
                self._reported.add(trip.id)
                station = trip.pattern.calls[0].berth.station.id
                text = (
                    f"{trip.train} cannot enter service at {station}; {ahead} more wait before it"
                )
                self._log.emit(Alarm, train=trip.train, kind="entry_backlog", text=text)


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
