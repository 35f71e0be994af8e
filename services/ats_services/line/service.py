"""The line service: one run on the broker, in lockstep or paced."""

import asyncio
import time
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import structlog
from pydantic_core import to_json

from ats_protocol.client import Link, Received
from ats_protocol.commands import RaiseAlarm, Reply
from ats_protocol.events import Event
from ats_protocol.message import MalformedMessage, decode
from ats_protocol.presence import HEARTBEAT_S, LINE, Clock, Status
from ats_protocol.topics import Topics
from ats_services.line.attendance import SILENT_S, Attendance
from ats_services.line.checkpoint import CatchUp
from ats_services.line.claim import already_running
from ats_services.line.lockstep import Participants
from ats_services.line.pace import QUIET_S, Pace
from ats_services.line.publisher import Publisher
from ats_services.line.run import LineRun
from ats_services.line.stepping import Stepper
from ats_services.line.timing import Timing
from ats_services.regulation.regulator import PARTICIPANT as REGULATOR
from ats_services.stopping import POLL_S, Stop

NEWS_S = 1.0  # between statuses and predictions, while the clock runs
SHORTEST_WAIT_S = 0.001
MESSAGES_PER_TURN = 200  # so that a flood of commands cannot stop the clock
MAX_BACKLOG = 200  # messages not yet with the broker; past this, an unpaced clock waits for it
MAX_DEFERRED = 10_000

log = structlog.get_logger("line")

State = Literal["waiting", "running", "paused", "finished"]


def subscriptions(topics: Topics) -> list[str]:
    return [topics.command, topics.status(), topics.ack()]


@dataclass(frozen=True, kw_only=True)
class ClockSettings:
    speed: float | None  # None is lockstep
    participants: Sequence[str] = ()  # must join first, and in lockstep answer each step
    paused: bool = False  # at the start; it then also stays after the run, so that it can be reset
    wants_regulator: bool = False  # a paced line raises an alarm when it has none
    resumable: bool = False  # so commands that still wait when it is stopped do not expire


class LineService:
    SAVED = ("_run", "_stepper", "_participants", "catch_up")

    def __init__(
        self,
        run: LineRun,
        link: Link,
        stop: Stop,
        settings: ClockSettings,
        on_progress: Callable[[], None] = lambda: None,
    ) -> None:
        self._run, self._link, self._stop, self._settings = run, link, stop, settings
        self.on_progress = on_progress
        self._lockstep = settings.speed is None
        self.pace = Pace(run, settings.speed, paused=settings.paused)
        self.timing = Timing()
        self.on_command: Callable[[Received], None] = lambda _: None
        self.publisher = Publisher(run, link)
        self._participants = Participants(link, run.plan.run_id, settings.participants)
        self._news: tuple[State, int, float | None] | None = None
        self._news_at_s = 0.0
        self.on_rest: Callable[[], None] = lambda: None  # between steps, when state can be saved
        self.catch_up = CatchUp()
        self._deferred: deque[Received] = deque(maxlen=MAX_DEFERRED)
        self._stepper = Stepper(run, set())
        link.announce(started_ms=link.status.started_ms or time.time_ns() // 10**6, in_charge=None)
        self._attendance = Attendance(run.plan.run_id, link.status)
        self._attended_s, self._vacancy_reported, self._lateness_s = time.monotonic(), False, 0.0
        run.recorders.append(self.timing)

    async def serve(self) -> None:
        """Until the run is over, is reset, or is asked to stop."""
        self.publisher.publish([self._run.plan])
        self._tell_news("waiting")
        while self._going and not self._participants.all_joined():
            await self._listen(POLL_S)
        self.pace.restart()
        await self._run_clock()
        if self._attendance.elder:
            raise already_running(self._link.topics)
        if self._run.finished or self.pace.reset or not self._settings.resumable:
            self.publisher.publish(self._run.close())
        self.publisher.publish(self.pace.close(), faithfully=True)
        self.publisher.close()
        self._tell_news("finished")
        while self._link.backlog and self._link.connected and not self._stop.requested:  # noqa: ASYNC110
            await asyncio.sleep(0.01)

    def figures(self) -> dict[str, float]:
        simulation = self._run.simulation
        return {
            "line_time_seconds": simulation.now_ms / 1000,
            "trains_in_service": simulation.trains_in_service,
            "regulator_in_charge": self._attendance.in_charge is not None,
            "pacing_lateness_seconds": self._lateness_s,
            "events_total": simulation.seq,
            "stops_total": simulation.stops_made,
            "safety_violations_total": simulation.safety_violations,
            "bad_messages_total": self._run.bad_messages.count,
        }

    @property
    def _going(self) -> bool:
        return not (self._stop.requested or self.pace.reset or self._attendance.elder)

    async def _run_clock(self) -> None:
        run, pace = self._run, self.pace
        self._stepper.event_types = self._participants.event_types if self._lockstep else set()
        step: list[Event] | None = None if self._participants.begun else []
        settled = False
        while self._going:
            has_listened = False
            if step is not None and self._lockstep and self._participants.names:
                has_listened = await self._exchange(step)
            if not self._going:
                return
            self._redo(settled=settled)
            self.on_rest()
            if replies := pace.end_step_if_due():
                self._tell_news(self._state)  # first, so that whoever has the reply has this too
                self.publisher.publish(replies, faithfully=True)
            if run.finished and not self._settings.paused:
                return
            if not has_listened:
                await asyncio.sleep(0)  # lets the link send, even while commands pour in
                await self._listen(0)
            await self._wait_for_work()
            if not self._going:
                return
            before_ms = run.now_ms
            outputs, step = self._stepper.advance(self._limit_ms(), pace.stop_on)
            settled = not outputs and step is None
            self.publisher.publish(outputs)
            self.on_progress()
            pace.watch(outputs)
            is_tick = pace.on_the_wall_clock and not self.catch_up.active and run.now_ms > before_ms
            if is_tick and outputs:
                pace.wait_out_the_lead()
                self._link.send_now()
                self._lateness_s = time.monotonic() - pace.due_s(outputs[0].time_ms)
                self.timing.pacing.add(self._lateness_s)

    def _limit_ms(self) -> int:
        limit_ms = self.catch_up.limit_ms
        return self.pace.limit_ms() if limit_ms is None else limit_ms

    def _redo(self, *, settled: bool) -> None:
        """Give a resumed run each command at the point where it came before."""
        run, catch_up = self._run, self.catch_up
        if catch_up.until_ms is None:
            return
        for logged in catch_up.due(run, settled=settled):
            self.publisher.publish(run.obey(logged.command, logged.source))
            settled = False
        if run.finished or (settled and not catch_up.commands and run.now_ms >= catch_up.until_ms):
            catch_up.finish()
            self.pace.restart()
            while self._deferred:
                received = self._deferred.popleft()
                self._take_command(received.payload, "command", retained=received.retained)

    async def _wait_for_work(self) -> None:
        """Take commands until the clock has somewhere to go, or one has caused an event."""
        while self._going:
            idle_s = 0.0 if self.catch_up.active else self.pace.idle_s()
            backed_up = self._link.backlog > MAX_BACKLOG and (
                self.catch_up.active or not self.pace.on_the_wall_clock
            )
            since_s = time.monotonic() - self._news_at_s
            changed = self._news is None or self._news[::2] != (self._state, self.pace.speed)
            if changed or since_s > (NEWS_S if idle_s > QUIET_S else 2 * NEWS_S):
                self._tell_news(self._state)
            elif self._run.untold:
                self.publisher.tell_state()
            if not backed_up and (idle_s == 0 or self._run.caused):
                return
            await self._listen(min(max(idle_s, SHORTEST_WAIT_S), POLL_S))

    async def _exchange(self, events: list[Event]) -> bool:
        """Send a step and obey the acks. Return whether there was anyone to wait for."""
        self._participants.send_step(self._run.now_ms, events)
        waited = False
        while (acks := self._participants.answers()) is None:
            if not self._going:
                return waited
            await self._listen(POLL_S)
            waited = True
        for name, ack in acks.items():
            for command in ack.commands:
                self._take_command(to_json(command), name)
        self._stepper.wake_at(ack.wake_ms for ack in acks.values())
        return waited

    async def _listen(self, wait_s: float) -> None:
        for turn in range(MESSAGES_PER_TURN):
            received = await self._link.receive(0 if turn else wait_s)
            if received is None or self._hear(received):
                break
        self._take_attendance()
        self.on_progress()

    def _hear(self, received: Received) -> bool:
        """Return whether the run has been reset, after which it must take nothing more."""
        if received.channel == "command":
            self.on_command(received)
        try:
            if not received.payload:  # someone has cleared a retained message
                return False
            if received.channel == "ack":
                self._participants.hear_ack(self._post_of(received.subtopic), received)
            elif received.channel == "status":
                status = decode(Status, received.payload)
                self._attendance.hear(received.subtopic, status, retained=received.retained)
                self._take_attendance()
                self._participants.hear_status(self._post_of(received.subtopic), status)
            elif self.catch_up.active:
                self._deferred.append(received)
            else:
                self._take_command(received.payload, "command", retained=received.retained)
        except MalformedMessage as error:
            self._run.bad_messages.note(received.channel, str(error))
        return self.pace.reset is not None

    def _post_of(self, name: str) -> str:
        """Whichever regulator is in charge answers for "regulator"."""
        holder, names = self._attendance.in_charge, self._participants.names
        return REGULATOR if holder and holder.name == name and name not in names else name

    def _take_attendance(self) -> None:
        attendance, now_s = self._attendance, time.monotonic()
        if not self._link.connected or now_s - self._attended_s > HEARTBEAT_S:
            attendance.excuse_all()
        self._attended_s = now_s
        attendance.drop_the_silent()
        holder = attendance.in_charge
        if (boot_id := holder and holder.status.boot_id) != self._link.status.in_charge:
            log.info("regulator in charge", name=holder and holder.name, boot_id=boot_id)
            self._link.announce(in_charge=boot_id)
            self._vacancy_reported = False
        vacant_s = now_s - (attendance.vacant_since_s or now_s)
        wanted = self._settings.wants_regulator and not (self._lockstep or self.catch_up.active)
        if wanted and vacant_s > SILENT_S and not self._vacancy_reported:
            self._vacancy_reported = True
            text = "no regulator is in charge, so trains keep to the timetable"
            alarm = RaiseAlarm(id=f"line-{uuid.uuid4().hex[:12]}", kind="no_regulator", text=text)
            self.publisher.publish(self._run.obey(alarm, LINE))

    def _take_command(self, payload: bytes, source: str, *, retained: bool = False) -> None:
        commands_before = self.pace.commands_taken
        outputs = self._run.receive(payload, source, retained=retained)
        self.publisher.publish(outputs, faithfully=self.pace.commands_taken > commands_before)
        self.on_progress()
        self.pace.watch(each for each in outputs if isinstance(each, Event | Reply))

    @property
    def _state(self) -> State:
        return "finished" if self._run.finished else "paused" if self.pace.paused else "running"

    def _tell_news(self, state: State) -> None:
        news, self._news_at_s = (state, self._run.now_ms, self.pace.speed), time.monotonic()
        if news != self._news:
            self._news = news
            mode: Literal["paced", "lockstep"] = "lockstep" if self._lockstep else "paced"
            clock = Clock(mode=mode, state=state, time_ms=self._run.now_ms, speed=self.pace.speed)
            self._link.announce(
                run_id=self._run.plan.run_id, clock=clock, queued=self._link.backlog
            )
        self.publisher.tell_state()
        if state != "finished":
            self.publisher.predict()
