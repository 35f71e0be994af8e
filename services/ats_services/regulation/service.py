"""The regulation service: a regulator on the broker. It follows the line from run to run."""

import time
import uuid
from collections.abc import Sequence

import structlog

from ats_protocol.advice import Advice
from ats_protocol.client import Link, Received
from ats_protocol.commands import KnownCommand, Reply, RequestPlan, RequestSnapshot
from ats_protocol.events import Event, decode_event
from ats_protocol.lockstep import Ack, Step
from ats_protocol.message import MalformedMessage, decode
from ats_protocol.plan import Plan
from ats_protocol.presence import LINE, Status
from ats_protocol.snapshot import Snapshot
from ats_protocol.topics import Topics
from ats_services.errors import BadInput
from ats_services.logs import BadMessages, log_decisions
from ats_services.regulation.regulator import Regulator
from ats_services.regulation.settings import Overrides
from ats_services.stopping import POLL_S, Stop

ASK_AGAIN_S = 1.0

log = structlog.get_logger("regulator")


def subscriptions(topics: Topics) -> list[str]:
    """Events are added once a line turns out to be paced; in lockstep the steps carry them."""
    return [topics.plan, topics.status(LINE), topics.step, topics.snapshot, topics.reply]


class RegulationService:
    def __init__(self, link: Link, overrides: Overrides) -> None:
        self._link, self._overrides = link, overrides
        self._bad_messages = BadMessages(log)
        self._plan: Plan | None = None
        self._line: Status | None = None
        self._regulator: Regulator | None = None
        self._lockstep = False
        self._seq = 0
        self._ack: Ack | None = None
        self._step_in_hand: Step | None = None  # waits for a snapshot
        self._wanted: type[RequestPlan | RequestSnapshot] | None = None
        self._ask_at_s = 0.0

    async def serve(self, stop: Stop) -> None:
        log.info("waiting for the line", line=self._link.topics.line, broker=str(self._link.broker))
        while not stop.requested:
            if received := await self._link.receive(POLL_S):
                try:
                    await self._handle(received)
                except MalformedMessage as error:
                    self._bad_messages.note(received.channel, str(error))
            if self._wanted and time.monotonic() >= self._ask_at_s:
                self._ask_at_s = time.monotonic() + ASK_AGAIN_S
                request = self._wanted(id=f"{self._link.participant[:32]}-{uuid.uuid4().hex[:12]}")
                self._link.publish(self._link.topics.command, request)

    async def _handle(self, received: Received) -> None:
        if not received.payload:  # someone has cleared a retained message
            return
        if received.channel == "plan":
            self._plan = decode(Plan, received.payload)
            await self._follow_run()
        elif received.channel == "status":
            self._line = decode(Status, received.payload)
            await self._follow_run()
            self._tell_time()
        elif received.retained:
            raise MalformedMessage("it was retained, so it is stale")
        elif regulator := self._regulator:
            match received.channel:
                case "step":
                    self._on_step(regulator, decode(Step, received.payload))
                case "event" if not self._lockstep:
                    self._on_event(regulator, received.payload)
                case "snapshot":
                    self._on_snapshot(regulator, decode(Snapshot, received.payload))
                case "reply":
                    self._on_reply(decode(Reply, received.payload))

    async def _follow_run(self) -> None:
        """Begin on a run once the line is online and its plan is in hand."""
        line, plan = self._line, self._plan
        if not line or line.state != "online" or not line.clock:
            return
        if self._regulator and self._regulator.plan.run_id == line.run_id:
            return
        if not plan or plan.run_id != line.run_id:
            if self._wanted is not RequestPlan:
                self._wanted, self._ask_at_s = RequestPlan, time.monotonic() + ASK_AGAIN_S
            return
        try:
            settings = self._overrides.over(plan.regulation)
        except BadInput as error:
            raise MalformedMessage(f"cannot regulate this plan: {error}") from None
        self._regulator = Regulator(plan, settings, self._link.participant)
        self._lockstep = line.clock.mode == "lockstep"
        self._seq, self._ack, self._step_in_hand, self._wanted = 0, None, None, None
        if not self._lockstep:
            await self._link.subscribe(self._link.topics.event())
            if line.clock.state != "waiting":
                self._want_snapshot()
        self._link.announce(run_id=plan.run_id, event_types=sorted(self._regulator.event_types))
        log.info(
            "regulating", run_id=plan.run_id, policy=settings.policy, k_s=settings.k_s or "auto"
        )

    def _on_step(self, regulator: Regulator, step: Step) -> None:
        answered = self._ack.step if self._ack else -1
        if step.run_id != regulator.plan.run_id or step.step < answered:
            return
        if step.step > answered + 1:
            self._step_in_hand = step
            self._want_snapshot()
        else:
            self._answer(regulator, step)

    def _answer(self, regulator: Regulator, step: Step) -> None:
        if not self._ack or self._ack.step != step.step:
            commands = self._consult(regulator, step.time_ms, step.events)
            self._ack = Ack(
                run_id=step.run_id,
                step=step.step,
                commands=[each.model_dump(mode="json", exclude_none=True) for each in commands],
                wake_ms=regulator.wake_ms,
            )
        self._link.publish(self._link.topics.ack(self._link.participant), self._ack)

    def _on_event(self, regulator: Regulator, payload: bytes) -> None:
        event = decode_event(payload)
        if event.run_id != regulator.plan.run_id or event.seq <= self._seq or self._wanted:
            return
        if event.seq > self._seq + 1:
            log.warning("events were missed", after_seq=self._seq, next_seq=event.seq)
            self._want_snapshot()
            return
        for command in self._consult(regulator, event.time_ms, [event]):
            self._link.publish(self._link.topics.command, command)
        self._seq = event.seq

    def _consult(
        self, regulator: Regulator, time_ms: int, events: Sequence[Event] = ()
    ) -> list[KnownCommand]:
        """Return the commands to send. In advisory mode they are published as advice instead."""
        commands = regulator.hear(time_ms, events)
        log_decisions(regulator.take_decisions(), time_ms)
        if commands and regulator.advisory:
            advice = Advice(run_id=regulator.plan.run_id, time_ms=time_ms, commands=commands)
            self._link.publish(self._link.topics.advice(self._link.participant), advice)
        return [] if regulator.advisory else commands

    def _tell_time(self) -> None:
        """On a paced line, the heartbeat wakes a policy when no event does."""
        regulator, line = self._regulator, self._line
        if self._lockstep or self._wanted or not (regulator and line and line.clock):
            return
        wake_ms = regulator.wake_ms
        if line.run_id == regulator.plan.run_id and wake_ms and wake_ms <= line.clock.time_ms:
            for command in self._consult(regulator, line.clock.time_ms):
                self._link.publish(self._link.topics.command, command)

    def _want_snapshot(self) -> None:
        if self._wanted is None:
            self._wanted, self._ask_at_s = RequestSnapshot, 0.0

    def _on_snapshot(self, regulator: Regulator, snapshot: Snapshot) -> None:
        if self._wanted is not RequestSnapshot or snapshot.run_id != regulator.plan.run_id:
            return
        regulator.restore(snapshot)
        self._seq, self._wanted = snapshot.seq, None
        log.info("caught up from a snapshot", seq=snapshot.seq)
        step, self._step_in_hand = self._step_in_hand, None
        if step and step.time_ms == snapshot.time_ms:
            self._answer(regulator, step)

    def _on_reply(self, reply: Reply) -> None:
        ours = reply.id.startswith(f"{self._link.participant[:32]}-")
        if ours and reply.status == "rejected":
            log.warning("a command was rejected", id=reply.id, reason=reply.reason)
