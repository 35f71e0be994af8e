"""Lockstep: who takes part, and whether they have all answered the present step."""

import statistics
import time
from collections import deque
from collections.abc import Sequence
from typing import cast

import structlog

from ats_protocol.client import Link, Received
from ats_protocol.events import Event, KnownEvent
from ats_protocol.lockstep import Ack, History, Step
from ats_protocol.message import MalformedMessage, decode
from ats_protocol.presence import Status
from ats_services.disk import Stored

RESEND_S = 0.5
STEPS_KEPT = 600
NAME_THE_MISSING_S = 5.0
GIVE_UP_ON_DEVICE_S = 5.0
DEFAULT_EVENT_TYPES = ("arrival", "departure")
STALL_SAMPLE, STALL_S = 30, 0.035

log = structlog.get_logger("line")


class Memory(Stored):
    """A participant's own state, as it left it with the line."""

    after_step: int
    text: str


class SavedLockstep(Stored):
    steps: list[Step] = []  # the latest
    memories: dict[str, Memory] = {}  # by participant


class Participants:
    def __init__(self, link: Link, run_id: str, names: Sequence[str]) -> None:
        self._link, self._run_id = link, run_id
        self.names = sorted(set(names))
        self._joined: dict[str, Status] = {}
        self._gone: set[str] = set()  # dispensable ones, until they come back
        self._retried: set[str] = set()  # taken back on their word, and yet to answer a step
        self._steps: deque[Step] = deque(maxlen=STEPS_KEPT)
        self._memories: dict[str, Memory] = {}
        self._awaiting = False
        self._acks: dict[str, Ack] = {}
        self._round_trips_s: list[float] = []
        self._began_s = time.monotonic()
        self._resend_after_s, self._complain_after_s = RESEND_S, NAME_THE_MISSING_S

    @property
    def event_types(self) -> set[str]:
        asked = (status.event_types for status in self._joined.values())
        return {
            each for types in asked for each in (DEFAULT_EVENT_TYPES if types is None else types)
        }

    @property
    def begun(self) -> bool:
        return bool(self._steps)

    @property
    def any_present(self) -> bool:
        return len(self._gone) < len(self.names)

    def save(self) -> SavedLockstep:
        return SavedLockstep(steps=list(self._steps), memories=self._memories)

    def restore(self, saved: SavedLockstep) -> None:
        self._steps.extend(saved.steps)
        self._memories = dict(saved.memories)

    def hear_ack(self, name: str, received: Received) -> None:
        ack = decode(Ack, received.payload)
        if received.retained or ack.run_id != self._run_id:
            raise MalformedMessage("the ack is retained, or from another run")
        if name not in self.names:
            raise MalformedMessage(f"{name[:64]!r} is not named in --wait-for")
        self._retried.discard(name)
        self._take_back(name)
        if not self._awaiting or ack.step != self._steps[-1].step:
            return
        if ack.lost:
            self._link.publish(self._link.topics.history(received.subtopic), self._history(name))
        else:
            self._acks.setdefault(name, ack)

    def hear_status(self, name: str, status: Status) -> None:
        before = self._joined.get(name)
        if name not in self.names:
            return
        if status.state == "online" and status.run_id == self._run_id:
            if before is None or before.boot_id != status.boot_id:
                self._joined[name] = status
                self._retried.discard(name)
            # Only once, or one that is stuck but keeps up its heartbeat would stop the line often.
            if name in self._gone and name not in self._retried:
                self._retried.add(name)
                self._take_back(name)
        elif status.state == "offline" and before and before.boot_id == status.boot_id:
            self._retried.discard(name)
            self._give_up_on(name)

    def _take_back(self, name: str) -> None:
        if name in self._gone:
            log.info("a participant is back", participant=name)
            self._gone.remove(name)
            self._begin_waiting()

    def _history(self, name: str) -> History:
        left = self._memories.get(name)
        remembered, memory = (left.after_step, left.text) if left else (-1, None)
        if remembered + 1 < self._steps[0].step:
            return History(run_id=self._run_id, steps=[self._steps[-1]])
        return History(
            run_id=self._run_id,
            memory=memory,
            steps=[s for s in self._steps if s.step > remembered],
        )

    def all_joined(self) -> bool:
        return not self._complain("waiting for participants to join", self._joined)

    def send_step(self, time_ms: int, events: list[Event]) -> None:
        number = self._steps[-1].step + 1 if self._steps else 0
        known = cast(list[KnownEvent], events)
        step = Step(run_id=self._run_id, step=number, time_ms=time_ms, events=known)
        self._steps.append(step)
        self._acks, self._awaiting = {}, True
        self._link.publish(self._link.topics.step, step)
        self._begin_waiting()

    def answers(self) -> dict[str, Ack] | None:
        """The acks in order of name, once all are in. Until then it resends the step."""
        waited_s = time.monotonic() - self._began_s
        missing = self._complain("waiting for an ack", self._acks)
        if not missing:
            self._watch_for_stall(waited_s)
            self._awaiting = False
            self._memories |= {
                name: Memory(after_step=a.step, text=a.memory)
                for name, a in self._acks.items()
                if a.memory
            }
            return dict(sorted(self._acks.items()))
        link = self._link
        if waited_s >= self._resend_after_s and link.connected and not link.backlog:
            link.publish(link.topics.step, self._steps[-1])
            self._resend_after_s = waited_s + RESEND_S
        for name in missing if waited_s >= GIVE_UP_ON_DEVICE_S and link.connected else ():
            self._give_up_on(name)
        return None

    def _give_up_on(self, name: str) -> None:
        if self._joined[name].dispensable and name not in self._gone:
            log.warning("going on without a participant", participant=name)
            self._gone.add(name)

    def _begin_waiting(self) -> None:
        self._began_s = time.monotonic()
        self._resend_after_s, self._complain_after_s = RESEND_S, NAME_THE_MISSING_S

    def _complain(self, complaint: str, heard: dict[str, Status] | dict[str, Ack]) -> list[str]:
        """Return who is missing, and name them in the log at ever longer intervals."""
        missing = [name for name in self.names if name not in heard and name not in self._gone]
        if missing and time.monotonic() - self._began_s >= self._complain_after_s:
            log.warning(complaint, missing=missing, waited_s=self._complain_after_s)
            self._complain_after_s *= 2
        return missing

    def _watch_for_stall(self, round_trip_s: float) -> None:
        if len(self._round_trips_s) == STALL_SAMPLE:
            return
        self._round_trips_s.append(round_trip_s)
        median_s = statistics.median(self._round_trips_s)
        if len(self._round_trips_s) == STALL_SAMPLE and median_s > STALL_S:
            log.warning(
                "each step is slow, as when TCP_NODELAY is off in the broker or a participant; "
                "for Mosquitto, put 'set_tcp_nodelay true' in its configuration",
                step_ms=round(1000 * median_s),
            )
