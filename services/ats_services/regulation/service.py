"""The regulation service: a regulator on the broker. It follows the line from run to run.

A line that keeps a status puts one regulator in charge, and the others stand by. Any other source
need send only a plan and events, and the service then takes charge itself. Whenever it is not
regulating, its status and its health say why.
"""

import time
from collections import deque
from typing import NamedTuple

import structlog

from ats_protocol.broker_address import MAX_PACKET_KB
from ats_protocol.client import Link, Received
from ats_protocol.commands import Reply, RequestPlan, RequestSnapshot
from ats_protocol.events import Event, decode_event
from ats_protocol.lockstep import History, Step
from ats_protocol.message import MalformedMessage, decode
from ats_protocol.plan import Plan, Regulation
from ats_protocol.presence import LINE, Status
from ats_protocol.snapshot import Snapshot
from ats_protocol.topics import Topics
from ats_services.errors import BadInput
from ats_services.logs import BadMessages
from ats_services.monitoring import Vitals
from ats_services.regulation.duty import SKEW_S, Duty, LockstepDuty, PacedDuty
from ats_services.regulation.settings import Overrides, policy_class
from ats_services.stopping import POLL_S, Stop

ASK_AGAIN_S = 1.0
KEEP_EARLY_S, MOST_EARLY = 5.0, 20_000  # events that come before it is in charge of their run
QUIET_S = 600.0  # from a source that has no status to say that it has gone
MOST_UNREADABLE = 5  # events in a row, before that is why it is not regulating

log = structlog.get_logger("regulator")


def subscriptions(topics: Topics, name: str) -> list[str]:
    """Events are dropped while a line is in lockstep, where the steps carry them."""
    return [
        topics.plan,
        topics.status(LINE),
        topics.step,
        topics.snapshot,
        topics.reply,
        topics.history(name),
        topics.event(),
    ]


class Idle(NamedTuple):
    reason: str
    is_fault: bool = False  # rather than a state that needs nobody's attention


class RegulationService:
    def __init__(self, link: Link, overrides: Overrides, vitals: Vitals | None = None) -> None:
        self._link, self._overrides, self._vitals = link, overrides, vitals or Vitals()
        self._vitals.link, self._vitals.read = link, self._figures
        self._bad_messages = BadMessages(log)
        self._plan: Plan | None = None
        self._plan_sent = b""
        self._plan_problem: str | None = None
        self._line: Status | None = None
        self._run: tuple[Plan, Regulation] | None = None  # that it has offered to regulate
        self._duty: Duty | None = None  # while it is in charge
        self._early: deque[tuple[Event, float]] = deque(maxlen=MOST_EARLY)
        self._unreadable: deque[str] = deque(maxlen=MOST_UNREADABLE)
        self._plan_wanted_s: float | None = None
        self._ask_at_s = 0.0
        self._commands_sent = 0  # on duties that are over
        self._idle: Idle | None = Idle("")  # unlike any, so that the first is announced

    async def serve(self, stop: Stop) -> None:
        link = self._link
        log.info("waiting for the line", line=link.topics.line, broker=str(link.broker))
        while not stop.requested:
            self._report()
            received = await link.receive(POLL_S)
            try:
                if received:
                    await self._handle(received)
                self._do_what_is_due()
            except MalformedMessage as error:
                self._bad_messages.note(received.channel if received else "event", str(error))
            self._vitals.beat()

    def _figures(self) -> dict[str, float]:
        duty = self._duty
        return {
            "in_charge": duty is not None,
            "regulating": self._idle is None,
            "unanswered_commands": len(duty.unanswered) if duty else 0,
            "commands_total": self._commands_sent + (duty.commands_sent if duty else 0),
            "bad_messages_total": self._bad_messages.count,
        }

    @property
    def _appointing_line(self) -> Status | None:
        """The line's status, if it is online and of the kind that puts a regulator in charge."""
        line = self._line
        if not line or line.state != "online" or not line.clock:
            return None
        return line if line.started_ms or line.in_charge or line.clock.mode == "lockstep" else None

    def _report(self) -> None:
        idle = self._why_idle()
        if idle != self._idle:
            self._idle = idle
            self._link.announce(regulating=idle is None, reason=idle and idle.reason)
            words = idle and f"not regulating: {idle.reason}"
            self._vitals.trouble = words if idle and idle.is_fault else None
            self._vitals.remark = words or None
            if idle and idle.is_fault:
                log.warning("not regulating", why=idle.reason)

    def _why_idle(self) -> Idle | None:
        duty, line, now_s = self._duty, self._appointing_line, time.monotonic()
        if len(self._unreadable) == MOST_UNREADABLE:
            return Idle(f"its events cannot be read: {self._unreadable[0]}", is_fault=True)
        if self._plan_problem and not duty and not (line and self._is_offered(line.run_id)):
            return Idle(self._plan_problem, is_fault=True)
        if self._plan_wanted_s is not None and line:
            overdue = now_s - self._plan_wanted_s > KEEP_EARLY_S
            reason = f"the plan of run {line.run_id} has not come"
            if overdue:
                reason += f"; if the broker drops large messages, give the line {MAX_PACKET_KB}"
            return Idle(reason, is_fault=overdue)
        if self._early and not line and now_s - self._early[0][1] > 2 * SKEW_S:
            run_id = self._early[-1][0].run_id
            if not duty or now_s - duty.heard_s > KEEP_EARLY_S:
                lack = f"events of run {run_id} come, but no plan for it"
                return Idle(self._plan_problem or lack, is_fault=True)
        if not duty:
            if line:
                whom = "another regulator" if line.in_charge else "no regulator"
                return Idle(f"it stands by, since the line has {whom} in charge")
            return Idle("no event has come since the plan" if self._run else "no plan has come")
        if not duty.appointed:
            if now_s - duty.heard_s > QUIET_S:
                return Idle(f"no event has come for over {QUIET_S:.0f} s")
        elif not line:
            return Idle("the line is offline")
        elif line.clock and line.clock.state == "finished":
            return Idle("the run is over")
        if duty.wants_snapshot:
            return Idle("it has missed events, and waits for a snapshot")
        if problem := duty.regulator.problem:
            return Idle(problem, is_fault=True)
        why = duty.regulator.why_idle
        return Idle(why) if why else None

    def _do_what_is_due(self) -> None:
        now_s, link = time.monotonic(), self._link
        if self._early:
            self._take_charge_unasked(now_s)
        while self._early and now_s - self._early[0][1] > KEEP_EARLY_S:
            self._early.popleft()
        duty = self._duty
        if isinstance(duty, PacedDuty) and link.connected:
            duty.stop_waiting(now_s)
            duty.unanswered.resend_due()
        wanted: type[RequestPlan | RequestSnapshot] | None = None
        if self._plan_wanted_s is not None:
            wanted = RequestPlan if now_s - self._plan_wanted_s >= ASK_AGAIN_S else None
        elif duty and duty.wants_snapshot:
            wanted = RequestSnapshot
        if wanted is None:
            self._ask_at_s = 0.0
        elif now_s >= self._ask_at_s and link.connected and not link.backlog:
            self._ask_at_s = now_s + ASK_AGAIN_S
            link.publish(link.topics.command, wanted(id=link.new_command_id()))

    async def _handle(self, received: Received) -> None:
        channel, payload, duty = received.channel, received.payload, self._duty
        if not payload:  # someone has cleared a retained message
            return
        if channel == "plan":
            self._read_plan(payload)
            await self._follow_line()
        elif channel == "status":
            self._line = line = decode(Status, payload)
            await self._follow_line()
            duty = self._duty
            if isinstance(duty, PacedDuty) and line.clock and line.run_id == duty.plan.run_id:
                duty.on_clock(line.clock.time_ms)
        elif received.retained:
            raise MalformedMessage("it was retained, so it is stale")
        elif channel == "event":
            self._on_event(payload)
        elif channel == "reply":
            reply = decode(Reply, payload)
            if duty:
                duty.on_reply(reply)
        elif channel == "snapshot" and duty:
            duty.on_snapshot(decode(Snapshot, payload))
        elif channel == "step":
            step = decode(Step, payload)
            if isinstance(duty, LockstepDuty):
                duty.on_step(step)
        elif channel == "history" and isinstance(duty, LockstepDuty):
            duty.on_history(decode(History, payload))

    def _read_plan(self, payload: bytes) -> None:
        if payload != self._plan_sent:  # it comes again with each reconnection
            try:
                self._plan, self._plan_sent = decode(Plan, payload), payload
            except MalformedMessage as error:
                self._plan_problem = f"the plan cannot be read: {error}"
                raise
        self._plan_problem = None

    def _on_event(self, payload: bytes) -> None:
        try:
            event, duty = decode_event(payload), self._duty
        except MalformedMessage as error:
            self._unreadable.append(str(error))
            raise
        self._unreadable.clear()
        if not duty or event.run_id != duty.plan.run_id:
            self._early.append((event, time.monotonic()))
        elif isinstance(duty, PacedDuty):
            duty.on_event(event)

    async def _follow_line(self) -> None:
        """Offer to regulate once a plan is in hand, and do so while the line has it in charge."""
        line, plan, link = self._appointing_line, self._plan, self._link
        if not line or not line.clock:
            self._plan_wanted_s = None
            await link.subscribe(link.topics.event())
            if plan and not self._is_offered(plan.run_id):
                self._offer(plan)
            return
        lockstep = line.clock.mode == "lockstep"
        await (link.unsubscribe if lockstep else link.subscribe)(link.topics.event())
        if not self._is_offered(line.run_id):
            if not plan or plan.run_id != line.run_id:
                self._plan_wanted_s = self._plan_wanted_s or time.monotonic()
                return
            self._plan_wanted_s = None
            self._offer(plan)
        assert self._run
        self._plan_wanted_s, duty = None, self._duty
        if duty and (duty.plan.run_id != line.run_id or not duty.appointed):
            self._take_up(None)
        in_charge = line.in_charge == link.status.boot_id
        if in_charge and not self._duty:
            duty = LockstepDuty(link, *self._run) if lockstep else PacedDuty(link, *self._run)
            duty.wants_snapshot = not lockstep and line.clock.state != "waiting"
            self._take_up(duty)
        elif self._duty and line.in_charge and not in_charge:
            log.warning("standing by, since the line has put another regulator in charge")
            self._take_up(None)

    def _is_offered(self, run_id: str | None) -> bool:
        return self._run is not None and self._run[0].run_id == run_id

    def _offer(self, plan: Plan) -> None:
        try:
            self._run = plan, self._overrides.over(plan.regulation)
        except BadInput as error:
            self._plan_problem = f"cannot regulate this plan: {error}"
            self._take_up(None)
            raise MalformedMessage(self._plan_problem) from None
        event_types = sorted(policy_class(self._run[1].policy).event_types)
        self._link.announce(run_id=plan.run_id, role="regulator", event_types=event_types)
        log.info("ready to regulate", run_id=plan.run_id)

    def _take_charge_unasked(self, now_s: float) -> None:
        """Once a status would have come, if the source of these events kept one."""
        overdue = now_s - self._early[0][1] >= SKEW_S
        if overdue and not self._appointing_line and self._is_offered(self._early[-1][0].run_id):
            assert self._run
            self._take_up(PacedDuty(self._link, *self._run, appointed=False))

    def _take_up(self, duty: Duty | None) -> None:
        self._commands_sent += self._duty.commands_sent if self._duty else 0
        self._duty = duty
        if duty is None:
            return
        assert self._run
        policy, k_s = self._run[1].policy, self._run[1].k_s
        log.info("regulating", run_id=duty.plan.run_id, policy=policy, k_s=k_s or "auto")
        early, self._early = self._early, deque(maxlen=MOST_EARLY)
        for event, _ in early:
            if isinstance(duty, PacedDuty) and event.run_id == duty.plan.run_id:
                duty.on_event(event)
