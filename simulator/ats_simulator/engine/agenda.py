"""Things due at a time. Those due together come in the order in which they were added.

At most instants only a door timer is due, and asking every other part would take longer than the
doors do. So those parts tell the log, which keeps the soonest of their times.
"""

from heapq import heappop, heappush
from typing import Any, Generic, TypeVar

from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import NEVER_MS

Item = TypeVar("Item")


class _Due:
    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __set__(self, part: Any, time_ms: int) -> None:
        vars(part)[self._name] = time_ms
        part._log.expect(time_ms)


def due_time() -> Any:
    """Declares when a part is next due. Setting the attribute tells the part's ``_log``."""
    return _Due()


class Agenda(Generic[Item]):
    def __init__(self, to_tell: EventLog | None = None) -> None:
        self._to_tell = to_tell
        self._heap: list[tuple[int, int, Item]] = []
        self._added = 0
        self.next_ms = NEVER_MS

    def add(self, time_ms: int, item: Item) -> int:
        """Return a ticket, by which the owner can tell later whether it still wants the item."""
        self._added += 1
        heappush(self._heap, (time_ms, self._added, item))
        if time_ms < self.next_ms:
            self.next_ms = time_ms
            if self._to_tell:
                self._to_tell.expect(time_ms)
        return self._added

    def entries(self) -> list[tuple[int, int, Item]]:
        """Each time, ticket and item, in the order in which they will come."""
        return sorted(self._heap, key=lambda entry: entry[:2])

    def pop(self) -> tuple[int, Item]:
        _, ticket, item = heappop(self._heap)
        self.next_ms = self._heap[0][0] if self._heap else NEVER_MS
        return ticket, item
