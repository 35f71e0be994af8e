"""A regulator in charge of one run, under each of the two clocks.

If it finds that it has missed something, it rebuilds its state from the line: exactly, from its
history, in lockstep, or else from a snapshot. Where no snapshot comes, it goes on from the events.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence

import structlog

from ats_protocol.client import Link
from ats_protocol.commands import KnownCommand, Reply
from ats_protocol.events import Event
from ats_protocol.lockstep import Ack, History, Instant, Quiet, Step
from ats_protocol.plan import Plan, Regulation
from ats_protocol.saved_state import UnusableState
from ats_protocol.snapshot import Snapshot
from ats_services.logs import log_decisions
from ats_services.regulation.regulator import Regulator
from ats_services.resending import Resender
from ats_services.stopping import POLL_S

STEPS_PER_MEMORY = 400  # fewer than the line keeps
SKEW_S = 0.25  # an event waits this long for those before it, which may be on a slower topic
SNAPSHOT_S = 5.0  # and then this long for a snapshot
MOST_WAITING = 20_000

log = structlog.get_logger("regulator")


class Duty(ABC):
    def __init__(self, link: Link, plan: Plan, regulation: Regulation) -> None:
        self._link, self.plan, self._regulation = link, plan, regulation
        self.regulator = Regulator(plan, regulation, link.participant)
        self.unanswered = Resender(link)
        self.wants_snapshot = False
        self.appointed = True  # by the line, rather than by itself
        self.heard_s = time.monotonic()  # its last event
        self.commands_sent = 0

    def on_snapshot(self, snapshot: Snapshot) -> None:
        if self.wants_snapshot and snapshot.run_id == self.plan.run_id:
            self.regulator.restore(snapshot)
            self.wants_snapshot = False
            log.info("caught up from a snapshot", seq=snapshot.seq)
            self._go_on_from(snapshot)

    def on_reply(self, reply: Reply) -> None:
        if self.unanswered.answered(reply.id) is not None and reply.status == "rejected":
            log.warning("a command was rejected", id=reply.id, reason=reply.reason)

    @abstractmethod
    def _go_on_from(self, snapshot: Snapshot) -> None:
        """Take up what has waited for that snapshot."""

    def _consult(self, time_ms: int, events: Sequence[Event] = ()) -> list[KnownCommand]:
        """Return the commands to send. In advisory mode they are published as advice instead."""
        commands = self.regulator.hear(time_ms, events)
        log_decisions(self.regulator.take_decisions(), time_ms)
        if not self.regulator.advisory:
            self.commands_sent += len(commands)
            return commands
        if advice := self.regulator.advice(time_ms, commands):
            self._link.publish(self._link.topics.advice(self._link.participant), advice)
        return []


class LockstepDuty(Duty):
    def __init__(self, link: Link, plan: Plan, regulation: Regulation) -> None:
        super().__init__(link, plan, regulation)
        self._ack: Ack | None = None
        self._step_in_hand: Step | None = None  # waits for a snapshot

    def on_step(self, step: Step) -> None:
        answered = self._ack.step if self._ack else -1
        if step.run_id != self.plan.run_id or self._step_in_hand:
            return
        earlier, missed = step.earlier or [], step.step - answered - 1
        if step.step == answered or 0 <= missed <= len(earlier):
            self._answer(step, earlier[-missed:] if missed > 0 else ())
        else:
            lost = Ack(run_id=step.run_id, step=step.step, lost=True)
            self._link.publish(self._link.topics.ack(self._link.participant), lost)

    def on_history(self, history: History) -> None:
        *earlier, step = history.steps
        if history.run_id != self.plan.run_id or (self._ack and self._ack.step == step.step):
            return
        self._begin_afresh()
        try:
            if history.memory:
                self.regulator.recall(history.memory)
            elif history.steps[0].step:
                raise UnusableState("the line has none")
        except UnusableState as error:
            log.warning("no usable memory, so it starts from a snapshot", why=str(error))
            self._begin_afresh()
            self._step_in_hand, self.wants_snapshot = step, True
            return
        log.info("caught up from its history", step=step.step)
        self._answer(step, earlier)

    def _begin_afresh(self) -> None:
        self.regulator = Regulator(self.plan, self._regulation, self._link.participant)
        self._ack = None

    def _go_on_from(self, snapshot: Snapshot) -> None:
        step, self._step_in_hand = self._step_in_hand, None
        if step and step.time_ms == snapshot.time_ms:
            self._answer(step)

    def _answer(self, step: Step, earlier: Sequence[Step | Instant] = ()) -> None:
        """The line has left the ``earlier`` steps behind, and they are only to be caught up on."""
        if not self._ack or self._ack.step != step.step:
            regulator = self.regulator
            for each in earlier:
                regulator.hear(each.time_ms, each.events)
            regulator.take_decisions()
            commands = self._consult(step.time_ms, step.events)
            within_ms = regulator.quiet_within_ms
            memory_is_due = (step.step + 1) % STEPS_PER_MEMORY <= len(earlier)
            self._ack = Ack(
                run_id=step.run_id,
                step=step.step,
                commands=[each.model_dump(mode="json", exclude_none=True) for each in commands],
                wake_ms=regulator.wake_ms,
                memory=regulator.memory() if memory_is_due else None,
                quiet=None if within_ms is None else Quiet(within_ms=within_ms),
            )
        self._link.publish(self._link.topics.ack(self._link.participant), self._ack)


class PacedDuty(Duty):
    """MQTT keeps order only within a topic, so events are first put back in order of seq."""

    def __init__(
        self, link: Link, plan: Plan, regulation: Regulation, *, appointed: bool = True
    ) -> None:
        """A line that has ``appointed`` it also replies to commands, and gives snapshots."""
        super().__init__(link, plan, regulation)
        self.appointed = self._line_replies = self._line_gives_snapshots = appointed
        self._seq = self._restored_seq = self._holes = 0
        self._waiting: dict[int, tuple[Event, float]] = {}  # in order of arrival
        self._listened_s, self._turn_s = 0.0, time.monotonic()

    def on_event(self, event: Event) -> None:
        self.heard_s = time.monotonic()
        if event.seq > self._seq:
            self._waiting.setdefault(event.seq, (event, self._listened_s))
            if self._seq and event.seq == self._seq + 1:  # it was only slow
                self.wants_snapshot = False
            self._take_those_in_order()
        elif event.seq > self._restored_seq and not self.wants_snapshot:
            self._tell(event.time_ms, [event])  # the regulator knows a straggler from a repeat

    def on_clock(self, time_ms: int) -> None:
        """The line's heartbeat wakes a policy when no event does."""
        wake_ms = self.regulator.wake_ms
        if wake_ms and wake_ms <= time_ms and not (self.wants_snapshot or self._waiting):
            self._tell(time_ms)

    def on_reply(self, reply: Reply) -> None:
        self._line_replies = True
        super().on_reply(reply)

    def on_snapshot(self, snapshot: Snapshot) -> None:
        self._line_gives_snapshots = self.appointed
        if snapshot.seq >= self._seq or not self._waiting:
            super().on_snapshot(snapshot)

    def stop_waiting(self, now_s: float) -> None:
        """For events that are overdue, or for a snapshot.

        While this process was not running, they may have come unread, so that time does not count.
        """
        self._listened_s += min(now_s - self._turn_s, POLL_S)
        self._turn_s = now_s
        while self._waiting:
            waited_s = self._listened_s - next(iter(self._waiting.values()))[1]
            patience_s = SNAPSHOT_S if self.wants_snapshot else SKEW_S
            if waited_s < patience_s and len(self._waiting) <= MOST_WAITING:
                return
            next_seq = min(self._waiting)
            if self.wants_snapshot:
                log.warning("no snapshot came, so it goes on from the events")
                self.wants_snapshot = self._line_gives_snapshots = False
            elif next_seq > self._seq + 1:
                self._holes += 1
                # A source may leave out many on purpose, so only the 1st, 2nd, 4th... is logged.
                if self._holes.bit_count() == 1:
                    log.warning("events were missed", after_seq=self._seq, next_seq=next_seq)
                if self._line_gives_snapshots:
                    self.wants_snapshot = True
                    continue
            self._seq = next_seq - 1
            self._take_those_in_order()

    def _go_on_from(self, snapshot: Snapshot) -> None:
        self._seq = self._restored_seq = snapshot.seq
        self._waiting = {seq: each for seq, each in self._waiting.items() if seq > snapshot.seq}
        self._take_those_in_order()

    def _take_those_in_order(self) -> None:
        while self._seq + 1 in self._waiting and not self.wants_snapshot:
            self._seq += 1
            event, _ = self._waiting.pop(self._seq)
            self._tell(event.time_ms, [event])

    def _tell(self, time_ms: int, events: Sequence[Event] = ()) -> None:
        for command in self._consult(time_ms, events):
            if self._line_replies:
                self.unanswered.send(command)
            else:
                self._link.publish(self._link.topics.command, command)
