"""Puts events from the wire back in order of seq, and takes out repeats."""

import math
from collections.abc import Iterator

from ats_protocol.events import Event, Fault
from ats_services.recent import Recent

GAP_PATIENCE_S = 3.0  # a missing event has this long to turn up, before it counts as lost
SLOW_WIRE_PATIENCE_S = 30.0  # instead, once the wire is known to hold messages back
MOST_WAITING = 20_000


class Resequencer:
    def __init__(self, *, from_start: bool) -> None:
        self.highest_seq = 0
        self._slow_wire = False
        self._joined_s = -math.inf  # if part-way
        self.repeats = self.reordered = self.too_late = 0
        self._next_seq = 1 if from_start else None
        self._waiting: dict[int, tuple[Event, float]] = {}  # in order of arrival
        self._hashes: Recent[int, int] = Recent(2 * MOST_WAITING)

    @property
    def has_gap(self) -> bool:
        return bool(self._waiting)

    @property
    def patience_s(self) -> float:
        return SLOW_WIRE_PATIENCE_S if self._slow_wire else GAP_PATIENCE_S

    def add(self, event: Event, now_s: float) -> bool:
        """False if its seq has been heard before with other content."""
        seq, digest = event.seq, hash(event.encode())
        if seq in self._hashes:
            if is_repeat := self._hashes[seq] == digest:
                self.repeats += 1
            return is_repeat
        self._hashes[seq] = digest
        if self._next_seq is None:
            self._next_seq, self._joined_s = seq, now_s
        announced = isinstance(event, Fault) and event.kind in ("message_delay", "message_reorder")
        self._slow_wire |= announced or seq < self.highest_seq
        if seq < self._next_seq:
            self.too_late += 1
            return True
        if seq < self.highest_seq:
            self.reordered += 1
        self.highest_seq = max(self.highest_seq, seq)
        self._waiting[seq] = event, now_s
        return True

    def take(self, now_s: float) -> Iterator[Event | None]:
        """Those that are next, or that have waited long enough for the ones before them.

        None marks a gap that is no loss. On a slow wire, the first events that a late listener
        hears may be stragglers, whose neighbours were delivered before it came.
        """
        while self._waiting:
            if self._next_seq not in self._waiting:
                _, oldest_s = next(iter(self._waiting.values()))
                if now_s - oldest_s < self.patience_s and len(self._waiting) <= MOST_WAITING:
                    return
                self._next_seq = min(self._waiting)
                if self._slow_wire and oldest_s < self._joined_s + GAP_PATIENCE_S:
                    yield None
            event, _ = self._waiting.pop(self._next_seq)
            self._next_seq += 1
            yield event
