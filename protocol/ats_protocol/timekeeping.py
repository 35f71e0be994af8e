"""Whether a line keeps to its timetable. The line and a quiet participant judge it by this rule.

A step keeps to it if each event is an arrival or a departure of the plan, close to its time and
with no adjustment, and if no other that the plan has is overdue.
"""

from collections.abc import Callable, Iterable
from heapq import heappop, heappush
from typing import NamedTuple

from ats_protocol.events import Arrival, Departure, Event
from ats_protocol.schedule import Schedule

LOOK_AHEAD_MS = 600_000


class Planned(NamedTuple):
    time_ms: int
    trip: str
    stop_sequence: int
    type: str  # arrival or departure


def planned_for(event: Event) -> tuple[int | None, str, int, str] | None:
    """Equal to the ``Planned`` that it fulfils, if there is one."""
    if isinstance(event, Arrival | Departure):
        return event.planned_ms, event.trip, event.stop_sequence, event.type
    return None


class Timekeeping:
    def __init__(
        self, schedule: Schedule, now_ms: int, within_ms: int, is_made: Callable[[Planned], bool]
    ) -> None:
        """``is_made`` says what has happened already. What is overdue already does not count."""
        self._schedule, self.within_ms = schedule, within_ms
        patterns = schedule.plan.patterns
        self._lead_ms = max((-each.calls[0].arrival_ms for each in patterns), default=0)
        longest_ms = max((each.calls[-1].departure_ms for each in patterns), default=0)
        self._to_come: set[tuple[int | None, str, int, str]] = set()
        self._by_time: list[Planned] = []  # a heap, which may still have some that have come
        self._listed_ms = now_ms - within_ms - longest_ms  # trips that start earlier are listed
        self._list(now_ms, lambda each: each.time_ms >= now_ms - within_ms and not is_made(each))

    def is_kept(self, now_ms: int, events: Iterable[Event]) -> bool:
        """Take the next step. Whatever is overdue counts against one step only."""
        within_ms, to_come, by_time, kept = self.within_ms, self._to_come, self._by_time, True
        if self._listed_ms <= now_ms + within_ms + self._lead_ms:
            self._list(now_ms, lambda _: True)
        for event in events:
            planned = planned_for(event)
            if planned and planned in to_come:
                to_come.remove(planned)
                adjusted = isinstance(event, Departure) and event.extra_ms
                kept &= not adjusted and abs(event.time_ms - (planned[0] or 0)) <= within_ms
            else:
                kept = False
        while by_time and by_time[0].time_ms < now_ms - within_ms:
            if (overdue := heappop(by_time)) in to_come:
                to_come.remove(overdue)
                kept = False
        return kept

    def _list(self, now_ms: int, is_wanted: Callable[[Planned], bool]) -> None:
        schedule, since_ms = self._schedule, self._listed_ms
        self._listed_ms = now_ms + self.within_ms + self._lead_ms + LOOK_AHEAD_MS
        for trip in schedule.starting(since_ms, self._listed_ms):
            start_ms = schedule.trip(trip).start_ms
            for number, call in enumerate(schedule.pattern(trip).calls, 1):
                arrival = Planned(start_ms + call.arrival_ms, trip, number, "arrival")
                departure = Planned(start_ms + call.departure_ms, trip, number, "departure")
                for each in filter(is_wanted, (arrival, departure)):
                    self._to_come.add(each)
                    heappush(self._by_time, each)
