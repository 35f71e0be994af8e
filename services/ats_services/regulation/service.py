"""The regulation service: a regulator on the broker. It follows the line from run to run.

It stands by until the line puts it in charge. If it then finds that it has missed something, it
rebuilds its state from the line: exactly, from its history, in lockstep, or else from a snapshot.
"""

import time
import uuid
from collections.abc import Sequence

import structlog

from ats_protocol.advice import Advice
from ats_protocol.client import Link, Received
from ats_protocol.commands import KnownCommand, Reply, RequestPlan, RequestSnapshot
from ats_protocol.events import Event, decode_event
from ats_protocol.lockstep import Ack, History, Step
from ats_protocol.message import MalformedMessage, decode
from ats_protocol.plan import Plan, Regulation
from ats_protocol.presence import LINE, Status
from ats_protocol.saved_state import UnusableState
from ats_protocol.snapshot import Snapshot
from ats_protocol.topics import Topics
from ats_services.errors import BadInput
from ats_services.logs import BadMessages, log_decisions
from ats_services.monitoring import Vitals
from ats_services.regulation.regulator import Regulator
from ats_services.regulation.settings import Overrides, policy_class
from ats_services.resending import Resender
from ats_services.stopping import POLL_S, Stop

ASK_AGAIN_S = 1.0
STEPS_PER_MEMORY = 400  # fewer than the line keeps

log = structlog.get_logger("regulator")


def subscriptions(topics: Topics, name: str) -> list[str]:
    """Events are added once a line turns out to be paced; in lockstep the steps carry them."""
    return [
        topics.plan,
        topics.status(LINE),
        topics.step,
        topics.snapshot,
        topics.reply,
        topics.history(name),
    ]


class RegulationService:
    def __init__(self, link: Link, overrides: Overrides, vitals: Vitals | None = None) -> None:
        self._link, self._overrides, self._vitals = link, overrides, vitals or Vitals()
        self._vitals.link, self._vitals.read = link, self._figures
        self._bad_messages = BadMessages(log)
        self._plan: Plan | None = None
        self._plan_sent = b""
        self._line: Status | None = None
        self._run: tuple[Plan, Regulation] | None = None
        self._regulator: Regulator | None = None  # while it is in charge
        self._lockstep = False
        self._seq = self._commands_sent = 0
        self._ack: Ack | None = None
        self._step_in_hand: Step | None = None  # waits for a snapshot
        self._wanted: type[RequestPlan | RequestSnapshot] | None = None
        self._ask_at_s = 0.0
        self._unanswered = Resender(link)

    async def serve(self, stop: Stop) -> None:
        log.info("waiting for the line", line=self._link.topics.line, broker=str(self._link.broker))
        while not stop.requested:
            if received := await self._link.receive(POLL_S):
                try:
                    await self._handle(received)
                except MalformedMessage as error:
                    self._bad_messages.note(received.channel, str(error))
            self._vitals.beat()
            self._unanswered.resend_due()
            if self._link.connected and not self._link.backlog:
                self._ask_again()

    def _figures(self) -> dict[str, float]:
        return {
            "in_charge": self._regulator is not None,
            "unanswered_commands": len(self._unanswered),
            "commands_total": self._commands_sent,
            "bad_messages_total": self._bad_messages.count,
        }

    def _ask_again(self) -> None:
        now_s, link = time.monotonic(), self._link
        if self._wanted and now_s >= self._ask_at_s:
            self._ask_at_s = now_s + ASK_AGAIN_S
            request = self._wanted(id=f"{link.participant[:32]}-{uuid.uuid4().hex[:12]}")
            link.publish(link.topics.command, request)

    async def _handle(self, received: Received) -> None:
        if not received.payload:  # someone has cleared a retained message
            return
        if received.channel == "plan":
            if received.payload != self._plan_sent:  # it comes again with each reconnection
                self._plan, self._plan_sent = decode(Plan, received.payload), received.payload
            await self._follow_line()
        elif received.channel == "status":
            self._line = decode(Status, received.payload)
            await self._follow_line()
            self._tell_time()
        elif received.retained:
            raise MalformedMessage("it was retained, so it is stale")
        elif received.channel == "reply":
            self._on_reply(decode(Reply, received.payload))
        elif received.channel == "step":
            self._on_step(decode(Step, received.payload))
        elif received.channel == "history":
            self._on_history(decode(History, received.payload))
        elif received.channel == "snapshot":
            self._on_snapshot(decode(Snapshot, received.payload))
        elif self._regulator and not self._lockstep:
            self._on_event(self._regulator, decode_event(received.payload))

    async def _follow_line(self) -> None:
        """Offer to regulate once the line is online and its plan is in hand."""
        line, plan = self._line, self._plan
        if not line or line.state != "online" or not line.clock:
            return
        if not self._run or self._run[0].run_id != line.run_id:
            if not plan or plan.run_id != line.run_id:
                if self._wanted is not RequestPlan:
                    self._wanted, self._ask_at_s = RequestPlan, time.monotonic() + ASK_AGAIN_S
                return
            await self._offer(plan, lockstep=line.clock.mode == "lockstep")
        in_charge = line.in_charge == self._link.status.boot_id
        if in_charge and not self._regulator:
            regulation = self._begin_afresh()
            log.info(
                "regulating",
                run_id=line.run_id,
                policy=regulation.policy,
                k_s=regulation.k_s or "auto",
            )
            if not self._lockstep and line.clock.state != "waiting":
                self._want_snapshot()
        elif self._regulator and line.in_charge and not in_charge:
            log.warning("standing by, since the line has put another regulator in charge")
            self._stand_down()

    async def _offer(self, plan: Plan, *, lockstep: bool) -> None:
        try:
            regulation = self._overrides.over(plan.regulation)
        except BadInput as error:
            raise MalformedMessage(f"cannot regulate this plan: {error}") from None
        self._run, self._lockstep = (plan, regulation), lockstep
        self._stand_down()
        if not lockstep:
            await self._link.subscribe(self._link.topics.event())
        event_types = sorted(policy_class(regulation.policy).event_types)
        self._link.announce(run_id=plan.run_id, role="regulator", event_types=event_types)
        log.info("ready to regulate", run_id=plan.run_id)

    def _stand_down(self) -> None:
        self._regulator, self._wanted, self._step_in_hand = None, None, None
        self._unanswered.clear()

    def _begin_afresh(self) -> Regulation:
        assert self._run
        self._regulator = Regulator(*self._run, self._link.participant)
        self._seq, self._ack = 0, None
        return self._run[1]

    def _on_step(self, step: Step) -> None:
        regulator, answered = self._regulator, self._ack.step if self._ack else -1
        if not regulator or step.run_id != regulator.plan.run_id or self._step_in_hand:
            return
        if step.step in (answered, answered + 1):
            self._answer(regulator, step)
        else:
            lost = Ack(run_id=step.run_id, step=step.step, lost=True)
            self._link.publish(self._link.topics.ack(self._link.participant), lost)

    def _on_history(self, history: History) -> None:
        *earlier, step = history.steps
        regulator = self._regulator
        if (
            not regulator
            or history.run_id != regulator.plan.run_id
            or (self._ack and self._ack.step == step.step)
        ):
            return
        assert self._run
        self._regulator = regulator = Regulator(*self._run, self._link.participant)
        try:
            if history.memory:
                regulator.recall(history.memory)
            elif history.steps[0].step:
                raise UnusableState("the line has none")
        except UnusableState as error:
            log.warning("no usable memory, so it starts from a snapshot", why=str(error))
            self._begin_afresh()
            self._step_in_hand = step
            self._want_snapshot()
            return
        for each in earlier:
            regulator.hear(each.time_ms, each.events)
        regulator.take_decisions()
        log.info("caught up from its history", step=step.step)
        self._ack = None
        self._answer(regulator, step)

    def _answer(self, regulator: Regulator, step: Step) -> None:
        if not self._ack or self._ack.step != step.step:
            commands = self._consult(regulator, step.time_ms, step.events)
            self._ack = Ack(
                run_id=step.run_id,
                step=step.step,
                commands=[each.model_dump(mode="json", exclude_none=True) for each in commands],
                wake_ms=regulator.wake_ms,
                memory=None if (step.step + 1) % STEPS_PER_MEMORY else regulator.memory(),
            )
        self._link.publish(self._link.topics.ack(self._link.participant), self._ack)

    def _on_event(self, regulator: Regulator, event: Event) -> None:
        if event.run_id != regulator.plan.run_id or event.seq <= self._seq or self._wanted:
            return
        if event.seq > self._seq + 1:
            log.warning("events were missed", after_seq=self._seq, next_seq=event.seq)
            self._want_snapshot()
            return
        for command in self._consult(regulator, event.time_ms, [event]):
            self._unanswered.send(command)
        self._seq = event.seq

    def _consult(
        self, regulator: Regulator, time_ms: int, events: Sequence[Event] = ()
    ) -> list[KnownCommand]:
        """Return the commands to send. In advisory mode they are published as advice instead."""
        commands = regulator.hear(time_ms, events)
        log_decisions(regulator.take_decisions(), time_ms)
        if not regulator.advisory:
            self._commands_sent += len(commands)
            return commands
        if commands:
            advice = Advice(run_id=regulator.plan.run_id, time_ms=time_ms, commands=commands)
            self._link.publish(self._link.topics.advice(self._link.participant), advice)
        return []

    def _tell_time(self) -> None:
        """On a paced line, the heartbeat wakes a policy when no event does."""
        regulator, line = self._regulator, self._line
        if self._lockstep or self._wanted or not (regulator and line and line.clock):
            return
        wake_ms = regulator.wake_ms
        if line.run_id == regulator.plan.run_id and wake_ms and wake_ms <= line.clock.time_ms:
            for command in self._consult(regulator, line.clock.time_ms):
                self._unanswered.send(command)

    def _want_snapshot(self) -> None:
        if self._wanted is None:
            self._wanted, self._ask_at_s = RequestSnapshot, 0.0

    def _on_snapshot(self, snapshot: Snapshot) -> None:
        regulator = self._regulator
        if (
            self._wanted is not RequestSnapshot
            or not regulator
            or snapshot.run_id != regulator.plan.run_id
        ):
            return
        regulator.restore(snapshot)
        self._seq, self._wanted = snapshot.seq, None
        log.info("caught up from a snapshot", seq=snapshot.seq)
        step, self._step_in_hand = self._step_in_hand, None
        if step and step.time_ms == snapshot.time_ms:
            self._answer(regulator, step)

    def _on_reply(self, reply: Reply) -> None:
        if self._unanswered.answered(reply.id) is not None and reply.status == "rejected":
            log.warning("a command was rejected", id=reply.id, reason=reply.reason)
