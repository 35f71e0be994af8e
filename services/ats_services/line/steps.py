"""The latest lockstep steps and each participant's memory: all that one needs to catch up."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice, takewhile
from typing import cast

from ats_protocol.events import Event, KnownEvent
from ats_protocol.lockstep import History, Instant, Step
from ats_services.disk import Stored

STEPS_KEPT = 600
# A line that runs ahead is past the last ack, and may have missed the one with the latest memory.
STEPS_KEPT_AHEAD = 3000


class Memory(Stored):
    """A participant's own state, as it left it with the line."""

    after_step: int
    text: str


class SavedLockstep(Stored):
    steps: list[Step] = []  # the latest
    memories: dict[str, Memory] = {}  # by participant


class Steps:
    def __init__(self, run_id: str, participants: Sequence[str]) -> None:
        self._run_id, self._participants = run_id, participants
        self.last = -1  # the number of the latest
        self._kept: deque[Instant] = deque(maxlen=STEPS_KEPT)
        self._memories: dict[str, Memory] = {}

    def add(self, time_ms: int, events: list[Event]) -> None:
        self.last += 1
        self._kept.append(Instant(time_ms=time_ms, events=cast(list[KnownEvent], events)))

    def keep_more(self) -> None:
        if self._kept.maxlen != STEPS_KEPT_AHEAD:
            self._kept = deque(self._kept, maxlen=STEPS_KEPT_AHEAD)

    @property
    def now_ms(self) -> int:
        return self._kept[-1].time_ms

    def events_since(self, time_ms: int) -> Iterator[Event]:
        for each in takewhile(lambda each: each.time_ms >= time_ms, reversed(self._kept)):
            yield from each.events

    def latest(self, count: int, *, awaited: bool) -> Step:
        """That many of the latest steps, as one message."""
        last, *earlier = islice(reversed(self._kept), count)
        return Step(
            run_id=self._run_id,
            step=self.last,
            time_ms=last.time_ms,
            events=last.events,
            earlier=earlier[::-1] or None,
            awaited=None if awaited else False,
        )

    def remember(self, name: str, after_step: int, text: str) -> None:
        """Steps that every participant's memory covers are no longer needed."""
        self._memories[name] = Memory(after_step=after_step, text=text)
        needed = self.last - min(map(self._remembered, self._participants))
        while len(self._kept) > max(needed, 1):
            self._kept.popleft()

    def history(self, name: str) -> History:
        missed, memory = self.last - self._remembered(name), self._memories.get(name)
        if not 0 < missed <= len(self._kept):
            return History(run_id=self._run_id, steps=self._numbered()[-1:])
        text = memory.text if memory else None
        return History(run_id=self._run_id, memory=text, steps=self._numbered()[-missed:])

    def save(self) -> SavedLockstep:
        return SavedLockstep(steps=self._numbered(), memories=self._memories)

    def restore(self, saved: SavedLockstep) -> None:
        if len(saved.steps) > STEPS_KEPT:
            self.keep_more()
        for step in saved.steps:
            self._kept.append(Instant(time_ms=step.time_ms, events=step.events))
            self.last = step.step
        self._memories = dict(saved.memories)

    def _remembered(self, name: str) -> int:
        return self._memories[name].after_step if name in self._memories else -1

    def _numbered(self) -> list[Step]:
        return [
            Step(run_id=self._run_id, step=number, time_ms=each.time_ms, events=each.events)
            for number, each in enumerate(self._kept, self.last + 1 - len(self._kept))
        ]
