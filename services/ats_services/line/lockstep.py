"""Lockstep: who takes part, which steps must wait for them, and whether they have all answered."""

import statistics
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import structlog

from ats_protocol.client import Link, Received
from ats_protocol.events import Event
from ats_protocol.lockstep import Ack, Quiet, Step
from ats_protocol.message import MalformedMessage, decode
from ats_protocol.plan import Plan
from ats_protocol.presence import Status
from ats_protocol.schedule import Schedule
from ats_protocol.timekeeping import Timekeeping, planned_for
from ats_services.line.steps import Steps

RESEND_S = 0.5
STEPS_PER_BATCH = 100
MOST_STEPS_AHEAD = 1000  # of a quiet participant's last ack
NAME_THE_MISSING_S = 5.0
GIVE_UP_ON_DEVICE_S = 5.0
DEFAULT_EVENT_TYPES = ("arrival", "departure")
STALL_SAMPLE, STALL_S = 30, 0.035

log = structlog.get_logger("line")


@dataclass
class QuietSpell:
    timekeeping: Timekeeping | None  # None if no event can end it
    answered: int  # the last step


class Participants:
    def __init__(self, link: Link, plan: Plan, names: Sequence[str]) -> None:
        self._link, self._plan, self._run_id = link, plan, plan.run_id
        self.names = sorted(set(names))
        self.steps = Steps(plan.run_id, self.names)
        self._joined: dict[str, Status] = {}
        self._gone: set[str] = set()  # dispensable ones, until they come back
        self._retried: set[str] = set()  # taken back on their word, and yet to answer a step
        self._quiet: dict[str, QuietSpell] = {}
        self._unsent = 0  # steps
        self._awaited: Step | None = None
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
    def any_present(self) -> bool:
        return len(self._gone) < len(self.names)

    def hear_ack(self, name: str, received: Received) -> None:
        ack = decode(Ack, received.payload)
        if received.retained or ack.run_id != self._run_id:
            raise MalformedMessage("the ack is retained, or from another run")
        if name not in self.names:
            raise MalformedMessage(f"{name[:64]!r} is not named in --wait-for")
        self._retried.discard(name)
        self._take_back(name)
        if ack.lost:
            self._quiet.pop(name, None)
        if self._awaited and ack.step == self._awaited.step:
            if ack.lost:
                topic = self._link.topics.history(received.subtopic)
                self._link.publish(topic, self.steps.history(name))
            else:
                self._acks.setdefault(name, ack)
        elif (spell := self._quiet.get(name)) and spell.answered < ack.step <= self._last_sent:
            self._hear_late_ack(name, spell, ack)

    @property
    def _last_sent(self) -> int:
        return self.steps.last - self._unsent

    def _hear_late_ack(self, name: str, spell: QuietSpell, ack: Ack) -> None:
        spell.answered = ack.step
        if ack.memory:
            self.steps.remember(name, ack.step, ack.memory)
        if ack.commands or not ack.quiet:
            del self._quiet[name]
        if ack.commands:
            raise MalformedMessage(
                f"{name} said that it was quiet, so the line did not wait at step {ack.step}, "
                "and drops the commands of that ack"
            )

    def hear_status(self, name: str, status: Status) -> None:
        before = self._joined.get(name)
        if name not in self.names:
            return
        if status.state == "online" and status.run_id == self._run_id:
            if before is None or before.boot_id != status.boot_id:
                self._joined[name] = status
                self._quiet.pop(name, None)
                self._retried.discard(name)
            # Only once, or one that is stuck but keeps up its heartbeat would stop the line often.
            if name in self._gone and name not in self._retried:
                self._retried.add(name)
                self._take_back(name)
        elif status.state == "offline" and before and before.boot_id == status.boot_id:
            self._quiet.pop(name, None)
            self._retried.discard(name)
            self._give_up_on(name)

    def _take_back(self, name: str) -> None:
        if name in self._gone:
            log.info("a participant is back", participant=name)
            self._gone.remove(name)
            self._begin_waiting()

    def all_joined(self) -> bool:
        return not self._complain("waiting for participants to join", self._joined)

    def add_step(self, time_ms: int, events: list[Event], *, may_pass: bool = False) -> bool:
        """Return whether the line must ``ask`` before it goes on."""
        self.steps.add(time_ms, events)
        self._unsent += 1
        passes = may_pass and self.any_present
        for name in self.names:
            if spell := self._quiet.get(name):
                passes &= not spell.timekeeping or spell.timekeeping.is_kept(time_ms, events)
                passes &= self.steps.last - spell.answered < MOST_STEPS_AHEAD
            else:
                passes &= name in self._gone
        if passes and self._unsent >= STEPS_PER_BATCH:
            self.send_passed()
        return not passes

    def send_passed(self) -> None:
        if self._unsent:
            self._send(awaited=False)

    def ask(self) -> None:
        self._acks, self._awaited = {}, self._send(awaited=True)
        self._begin_waiting()

    def _send(self, *, awaited: bool) -> Step:
        step, self._unsent = self.steps.latest(self._unsent, awaited=awaited), 0
        self._link.publish(self._link.topics.step, step)
        return step

    def answers(self) -> dict[str, Ack] | None:
        """The acks in order of name, once all are in. Until then it resends the step."""
        waited_s = time.monotonic() - self._began_s
        missing = self._complain("waiting for an ack", self._acks)
        if not missing:
            self._watch_for_stall(waited_s)
            self._awaited = None
            for name, ack in self._acks.items():
                self._note_quiet(name, ack.quiet)
                if ack.memory:
                    self.steps.remember(name, ack.step, ack.memory)
            return dict(sorted(self._acks.items()))
        link = self._link
        is_due = waited_s >= self._resend_after_s and link.connected and not link.backlog
        if is_due and self._awaited:
            link.publish(link.topics.step, self._awaited)
            self._resend_after_s = waited_s + RESEND_S
        if waited_s >= GIVE_UP_ON_DEVICE_S and link.connected:
            for name in missing:
                self._give_up_on(name)
        return None

    def _note_quiet(self, name: str, quiet: Quiet | None) -> None:
        before = self._quiet.pop(name, None)
        if quiet is None:
            return
        self.steps.keep_more()
        timekeeping, within_ms = before.timekeeping if before else None, quiet.within_ms
        if within_ms is None:
            timekeeping = None
        elif timekeeping is None or timekeeping.within_ms != within_ms:
            now_ms = self.steps.now_ms
            made = set(map(planned_for, self.steps.events_since(now_ms - 2 * within_ms)))
            timekeeping = Timekeeping(self._schedule, now_ms, within_ms, made.__contains__)
        self._quiet[name] = QuietSpell(timekeeping, self.steps.last)

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule(self._plan)

    def _give_up_on(self, name: str) -> None:
        if self._joined[name].dispensable and name not in self._gone:
            log.warning("going on without a participant", participant=name)
            self._gone.add(name)
            self._quiet.pop(name, None)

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
