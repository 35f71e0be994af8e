"""Verifies a live line from what it publishes. It only listens, so the run is left as it was."""

import math
import time
from collections import deque

import structlog

from ats_protocol.client import Link, Received
from ats_protocol.commands import Reply
from ats_protocol.events import EVENT_TYPES, Event, decode_event
from ats_protocol.message import MalformedMessage, abridged, decode
from ats_protocol.plan import Plan
from ats_protocol.presence import LINE, Status
from ats_protocol.topics import Topics
from ats_services.journals.resequencing import Resequencer
from ats_services.journals.verdict import RunVerdict
from ats_services.journals.verifier import Verifier
from ats_services.recent import Recent
from ats_services.stopping import POLL_S, Stop
from ats_services.verdicts.check import NOWHERE, Place

PARTICIPANT = "verifier"
SILENCE_S = 10.0  # five heartbeats
LAST_CALL_S = 1.0  # for missing events, after Ctrl-C or the end of the run
LINGER_S = 0.2  # for what the line's last status has overtaken
MOST_BEFORE_THE_PLAN = 20_000
MOST_NOTES = 20

log = structlog.get_logger(PARTICIPANT)


def subscriptions(topics: Topics) -> list[str]:
    return [topics.plan, topics.status(LINE), topics.event(), topics.reply]


class _Run:
    """One run, from where the verifier joined it."""

    def __init__(self, verdict: RunVerdict, plan: Plan, *, from_start: bool) -> None:
        self._verdict, self.id, self._first_seq = verdict, plan.run_id, 0
        self._verifier = Verifier(verdict, plan, live=True, from_start=from_start)
        self._losses_before = verdict.sequence.failed + verdict.schema.failed
        self.events = Resequencer(from_start=from_start)
        self.last_seq = math.inf  # set once the verifier is only waiting for gaps to fill
        self.finished = self.offline = False

    def hear(self, message: Event | Reply) -> None:
        if isinstance(message, Reply):
            self._verifier.outcomes.reply(message, Place(time_ms=message.time_ms))
        elif message.seq <= self.last_seq and not self.events.add(message, time.monotonic()):
            self._verdict.sequence.fail(_place(message), "another event had this seq")

    def catch_up(self, now_s: float) -> None:
        for event in self.events.take(now_s):
            if event:
                self._first_seq = self._first_seq or event.seq
                self._verifier.event(event, _place(event))
            else:
                self._verifier.rejoin()

    def conclude(self) -> None:
        verdict, events = self._verdict, self.events
        self.catch_up(math.inf)
        if verdict.sequence.failed + verdict.schema.failed > self._losses_before:
            self._verifier.outcomes.replies_may_be_lost()
        self._verifier.finish(run_ended=self.finished)
        if len(verdict.notes) < MOST_NOTES:
            start = "its start" if self._first_seq == 1 else "part-way"
            end = "its end" if self.finished else f"seq {events.highest_seq}"
            verdict.notes.append(
                f"Run {self.id} was heard from {start} to {end}. Repeated: {events.repeats:,}; "
                f"reordered: {events.reordered:,}; too late to check: {events.too_late:,}."
            )


class LiveVerifier:
    def __init__(self, link: Link, stop: Stop, silence_s: float = SILENCE_S) -> None:
        self._link, self._stop, self._silence_s = link, stop, silence_s
        self._verdict = RunVerdict(f"{link.broker}/{link.topics.root}#")
        self._plan: Plan | None = None
        self._run: _Run | None = None
        # A run that began before we came. Even while it waits, commands may cause events.
        self._begun_before: str | None = None
        self._former_runs: Recent[str, None] = Recent(1000)
        self._before_the_plan: deque[Event | Reply | Status] = deque(maxlen=MOST_BEFORE_THE_PLAN)
        self._heard_at_s = time.monotonic()

    async def verify(self, duration_s: float = math.inf) -> RunVerdict:
        """Until the run finishes, the line falls silent, the time is up or a stop is requested."""
        log.info("listening", topics=f"{self._link.topics.root}#")
        verdict, until_s = self._verdict, time.monotonic() + duration_s
        while not self._stop.requested and time.monotonic() < until_s:
            if self._run and self._run.finished:
                break
            heard = await self._listen(min(POLL_S, until_s - time.monotonic()))
            if self._run and not heard and time.monotonic() - self._heard_at_s > self._silence_s:
                self._run.offline = True
                break
        if run := self._run:
            await self._hear_out(run)
            run.conclude()
            if run.offline and not run.finished:
                verdict.input.fail(NOWHERE, "the line went offline or silent before its run ended")
        if self._before_the_plan:
            run_id = self._before_the_plan[-1].run_id
            verdict.input.fail(NOWHERE, f"run {run_id} was heard, but not its plan")
        elif not verdict.input.examined:
            self.unheard("check --line, --prefix and --broker, and that the line is running")
        if self._link.dropped:
            dropped = f"{self._link.dropped:,} messages"
            verdict.notes.append(f"The verifier fell behind, and dropped {dropped}.")
        return verdict

    def unheard(self, why: str) -> RunVerdict:
        self._verdict.input.fail(NOWHERE, f"no event was heard: {why}")
        return self._verdict

    async def _hear_out(self, run: _Run) -> None:
        """Give what is still on its way the time to come, so that it is not taken for lost."""
        began_s = time.monotonic()
        if not run.finished:
            run.last_seq = run.events.highest_seq
        while run.finished or run.events.has_gap:
            brief = run.finished or run.offline or self._stop.requested
            if time.monotonic() - began_s > (LAST_CALL_S if brief else run.events.patience_s):
                return
            if not await self._listen(LINGER_S, only=run) and not run.events.has_gap:
                return

    async def _listen(self, wait_s: float, only: _Run | None = None) -> bool:
        received = await self._link.receive(wait_s)
        if received and received.payload:  # an empty one clears a retained message
            self._verdict.schema.examined += 1
            try:
                message = _read(received)
            except MalformedMessage as error:
                topic = f"{received.channel}/{received.subtopic}".rstrip("/")
                self._verdict.schema.fail(NOWHERE, f"on {abridged(topic)}: {error}")
            else:
                if isinstance(message, Status) and received.retained:
                    self._begun_before = message.run_id
                if only is None or message.run_id == only.id:
                    self._route(message)
        if self._run:
            self._run.catch_up(time.monotonic())
        return received is not None

    def _route(self, message: Plan | Status | Event | Reply) -> None:
        run = self._run
        if isinstance(message, Plan):
            self._plan = message
            early, self._before_the_plan = self._before_the_plan, deque(maxlen=MOST_BEFORE_THE_PLAN)
            for each in early:
                if each.run_id == message.run_id:
                    self._route(each)
        elif run and message.run_id in (run.id, None):  # a will has no run_id
            self._heard_at_s = time.monotonic()
            if not isinstance(message, Status):
                run.hear(message)
                return
            run.offline = message.state == "offline"
            run.finished |= _is_finished(message)
        elif isinstance(message, Status) and _is_finished(message) and not self._before_the_plan:
            self._former_runs[message.run_id or ""] = None  # the broker keeps a run's last status
        elif message.run_id in self._former_runs or not _is_under_way(message):
            return
        elif self._plan and self._plan.run_id == message.run_id:
            from_start = _is_waiting(message) and message.run_id != self._begun_before
            self._follow(self._plan, from_start=from_start)
            self._route(message)
        else:
            self._before_the_plan.append(message)

    def _follow(self, plan: Plan, *, from_start: bool) -> None:
        if self._run:  # the line has been reset or restarted
            self._run.conclude()
            self._former_runs[self._run.id] = None
        self._run = _Run(self._verdict, plan, from_start=from_start)
        self._link.announce(run_id=plan.run_id)
        log.info("following", run_id=plan.run_id, detail=plan.detail, from_start=from_start)


def _read(received: Received) -> Plan | Status | Event | Reply:
    if received.channel == "plan":
        return decode(Plan, received.payload)
    if received.channel == "status":
        return decode(Status, received.payload)
    if received.retained:
        raise MalformedMessage("it was retained, and only a plan or a status may be")
    if received.channel == "reply":
        return decode(Reply, received.payload)
    event = decode_event(received.payload)
    if event.type in EVENT_TYPES and received.subtopic != f"{event.type}/{event.subject}":
        raise MalformedMessage(f"seq {event.seq} belongs on event/{event.type}/{event.subject}")
    return event


def _is_under_way(message: Status | Event | Reply) -> bool:
    return not isinstance(message, Status) or (message.state == "online" and bool(message.clock))


def _is_finished(status: Status) -> bool:
    return bool(status.clock and status.clock.state == "finished")


def _is_waiting(message: Status | Event | Reply) -> bool:
    return isinstance(message, Status) and bool(message.clock and message.clock.state == "waiting")


def _place(event: Event) -> Place:
    return Place(seq=event.seq, time_ms=event.time_ms)
