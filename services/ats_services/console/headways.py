"""The interval that each train last left at, against the planned one."""

from collections import deque
from dataclasses import dataclass
from math import sqrt

from ats_protocol.events import Departure
from ats_protocol.schedule import Schedule, Stream

RECENT_DEPARTURES = 200


@dataclass(frozen=True, slots=True)
class Headway:
    station: str
    actual_ms: int
    planned_ms: int


class Headways:
    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._last_departure_ms: dict[Stream, int] = {}
        self._deviations_ms: deque[int] = deque(maxlen=RECENT_DEPARTURES)
        self.of_train: dict[str, Headway] = {}

    def departed(self, event: Departure) -> None:
        visit = event.trip, event.stop_sequence - 1
        stream = self._schedule.stream(*visit)
        before_ms = self._last_departure_ms.get(stream)
        self._last_departure_ms[stream] = event.time_ms
        planned_ms = self._schedule.headway_ms(self._schedule.slot(*visit))
        if before_ms is None or planned_ms is None:
            self.of_train.pop(event.train, None)
            return
        self.of_train[event.train] = Headway(event.station, event.time_ms - before_ms, planned_ms)
        self._deviations_ms.append(event.time_ms - before_ms - planned_ms)

    def events_were_lost(self) -> None:
        """A departure that was not heard would pass for a double headway."""
        self._last_departure_ms.clear()

    @property
    def rms_deviation_ms(self) -> int | None:
        recent = self._deviations_ms
        return round(sqrt(sum(ms * ms for ms in recent) / len(recent))) if recent else None
