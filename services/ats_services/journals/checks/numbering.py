"""Events are numbered without a gap, and each names the one before it at its level of detail."""

from ats_protocol.events import DETAILS, EVENT_TYPES, Detail, Event
from ats_services.verdicts.check import Check, Place


class Numbering:
    def __init__(self, check: Check, *, from_start: bool) -> None:
        self._check = check
        self._seq = 0 if from_start else None
        self._last_at: dict[Detail, int] = dict.fromkeys(DETAILS, 0) if from_start else {}

    def repeats(self, event: Event, place: Place) -> bool:
        if event.seq == self._seq:
            self._check.fail(place, "this seq is there twice")
        return event.seq == self._seq

    def follows(self, event: Event, place: Place) -> bool:
        """Take the next event, and say whether nothing is missing before it."""
        self._check.examined += 1
        before, self._seq = self._seq, event.seq
        unbroken = before is None or event.seq == before + 1
        if before is not None and not unbroken:
            self._check.fail(place, _break_between(before, event.seq))
            self._last_at.clear()
        if event.type not in EVENT_TYPES:  # so neither is its level known
            self._last_at.clear()
            return unbroken
        last = self._last_at.get(event.detail)
        if last not in (None, event.prev_seq):
            self._check.fail(
                place, f"prev_seq is {event.prev_seq}, but the last {event.detail} event was {last}"
            )
        elif not 0 <= event.prev_seq < event.seq:
            self._check.fail(place, f"prev_seq is {event.prev_seq}, which is no earlier event")
        self._last_at[event.detail] = event.seq
        return unbroken


def _break_between(before: int, seq: int) -> str:
    if seq < before:
        return f"out of order: it comes after seq {before}"
    if seq == before + 2:
        return f"seq {before + 1} is missing"
    return f"{seq - before - 1:,} events are missing, seq {before + 1} to {seq - 1}"
