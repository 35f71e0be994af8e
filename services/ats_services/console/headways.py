"""The interval that each train last left at, and the gaps still growing, against the plan."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from math import sqrt

from ats_protocol.events import Departure
from ats_protocol.schedule import SERVICE_BREAK_MS, Schedule, Slot, Stream
from ats_protocol.snapshot import Snapshot

RECENT_DEPARTURES = 200


@dataclass(frozen=True, slots=True)
class Headway:
    station: str
    direction: str
    actual_ms: int
    planned_ms: int


class Headways:
    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._last_departure_ms: dict[Stream, int] = {}
        self._open: dict[Stream, tuple[int, Slot]] = {}  # its last departure, and its latest slot
        self._deviations_ms: deque[int] = deque(maxlen=RECENT_DEPARTURES)
        self.of_train: dict[str, Headway] = {}

    def departed(self, event: Departure) -> None:
        visit = event.trip, event.stop_sequence - 1
        stream = self._schedule.stream(*visit)
        before_ms = self._last_departure_ms.get(stream)
        self._last_departure_ms[stream] = event.time_ms
        self._note(*visit, event.time_ms)
        planned_ms = self._schedule.headway_ms(self._schedule.slot(*visit))
        if before_ms is None or planned_ms is None:
            self.of_train.pop(event.train, None)
            return
        actual_ms = event.time_ms - before_ms
        self.of_train[event.train] = Headway(event.station, event.direction, actual_ms, planned_ms)
        self._deviations_ms.append(actual_ms - planned_ms)

    def restore(self, snapshot: Snapshot) -> None:
        """One who joins during an incident learns of its gaps from the trains' departures."""
        for train in snapshot.trains:
            if len(train.departures_ms) == train.stop_sequence - 1:  # or it has skipped a stop
                for index, departure_ms in enumerate(train.departures_ms):
                    self._note(train.trip, index, departure_ms)

    def events_were_lost(self) -> None:
        """A departure that was not heard would pass for a double headway."""
        self._last_departure_ms.clear()
        self._open.clear()

    def rms_deviation_ms(self, now_ms: int) -> int | None:
        """A gap that is already longer than planned counts, though no train has ended it."""
        overdue_ms = [gap.actual_ms - gap.planned_ms for gap in self._overdue(now_ms)]
        recent = [*self._deviations_ms, *overdue_ms]
        return round(sqrt(sum(ms * ms for ms in recent) / len(recent))) if recent else None

    def longest_gap(self, now_ms: int) -> Headway | None:
        """The platform whose next train is most overdue."""
        return max(self._overdue(now_ms), key=lambda g: g.actual_ms - g.planned_ms, default=None)

    def _note(self, trip: str, index: int, departure_ms: int) -> None:
        stream, slot = self._schedule.stream(trip, index), self._schedule.slot(trip, index)
        before_ms, latest = self._open.get(stream, (departure_ms, slot))
        self._open[stream] = max(departure_ms, before_ms), max(slot, latest)

    def _overdue(self, now_ms: int) -> Iterator[Headway]:
        for departure_ms, slot in self._open.values():
            if (due := self._schedule.follower(slot)) is None:
                continue
            actual_ms, planned_ms = now_ms - departure_ms, due.departure_ms - slot.departure_ms
            if planned_ms < actual_ms < SERVICE_BREAK_MS:
                pattern = self._schedule.pattern(slot.trip)
                station = pattern.calls[slot.call_index].station
                yield Headway(station, pattern.direction, actual_ms, planned_ms)
