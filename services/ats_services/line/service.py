"""The line service: one run on the broker, in lockstep or paced."""

import asyncio
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from pydantic_core import to_json

from ats_protocol.client import Link, Received
from ats_protocol.commands import Reply
from ats_protocol.events import Event
from ats_protocol.message import MalformedMessage
from ats_protocol.presence import Clock
from ats_protocol.topics import Topics
from ats_services.line.lockstep import Participants
from ats_services.line.pace import Pace
from ats_services.line.publisher import Publisher
from ats_services.line.run import LineRun
from ats_services.line.stepping import Stepper
from ats_services.line.timing import Timing
from ats_services.stopping import POLL_S, Stop

NEWS_S = 1.0  # between statuses and predictions, while the clock runs
QUIET_S = 0.03  # a pause between ticks that is long enough to send them in
SHORTEST_WAIT_S = 0.001
MESSAGES_PER_TURN = 200  # so that a flood of commands cannot stop the clock
MAX_BACKLOG = 200  # messages not yet with the broker; past this, an unpaced clock waits for it

State = Literal["waiting", "running", "paused", "finished"]


def subscriptions(topics: Topics) -> list[str]:
    return [topics.command, topics.status(), topics.ack()]


@dataclass(frozen=True)
class ClockSettings:
    speed: float | None  # None is lockstep
    participants: Sequence[str] = ()  # must join first, and in lockstep answer each step
    paused: bool = False
    stay: bool = False  # on the broker after the run, so that it can be reset


class LineService:
    def __init__(
        self,
        run: LineRun,
        link: Link,
        stop: Stop,
        settings: ClockSettings,
        on_progress: Callable[[], None] = lambda: None,
    ) -> None:
        self._run, self._link, self._stop, self._settings = run, link, stop, settings
        self._on_progress = on_progress
        self._lockstep = settings.speed is None
        self.pace = Pace(run, settings.speed, paused=settings.paused)
        self.timing = Timing()
        self.on_command: Callable[[Received], None] = lambda _: None
        self.publisher = Publisher(run, link)
        self._participants = Participants(link, run.plan.run_id, settings.participants)
        self._news: tuple[State, int, float | None] | None = None
        self._news_at_s = 0.0
        run.recorders.append(self.timing)

    async def serve(self) -> None:
        """Until the run is over, is reset, or is asked to stop."""
        self.publisher.publish([self._run.plan])
        self._tell_news("waiting")
        while self._going and not self._participants.all_joined():
            await self._listen(POLL_S)
        self.pace.restart()
        await self._run_clock()
        self.publisher.publish(self._run.close())
        self.publisher.publish(self.pace.close(), faithfully=True)
        self.publisher.close()
        self._tell_news("finished")
        while self._link.backlog and self._link.connected and not self._stop.requested:  # noqa: ASYNC110
            await asyncio.sleep(0.01)

    @property
    def _going(self) -> bool:
        return not (self._stop.requested or self.pace.reset)

    async def _run_clock(self) -> None:
        run, pace = self._run, self.pace
        stepper = Stepper(run, self._participants.event_types if self._lockstep else set())
        step: list[Event] | None = []
        while self._going:
            if step is not None and self._lockstep and self._participants.names:
                await self._exchange(stepper, step)
            self._on_progress()
            if run.finished and not self._settings.stay:
                self.publisher.publish(pace.end_step_if_due(), faithfully=True)
                return
            if replies := pace.end_step_if_due():
                self._tell_news(self._state)  # first, so that whoever has the reply has this too
                self.publisher.publish(replies, faithfully=True)
            await self._wait_for_work()
            if not self._going:
                return
            before_ms = run.now_ms
            outputs, step = stepper.advance(pace.limit_ms(), pace.stop_on)
            self.publisher.publish(outputs)
            pace.watch(outputs)
            if pace.on_the_wall_clock and outputs and run.now_ms > before_ms:
                await self._link.hand_over()
                self.timing.pacing.add(time.monotonic() - pace.due_s(outputs[0].time_ms))

    async def _wait_for_work(self) -> None:
        """Take commands until the clock has somewhere to go, or one has caused an event."""
        await asyncio.sleep(0)  # lets the link send, even while commands pour in
        await self._listen(0)
        while self._going:
            idle_s = self.pace.idle_s()
            backed_up = self._link.backlog > MAX_BACKLOG and not self.pace.on_the_wall_clock
            since_s = time.monotonic() - self._news_at_s
            changed = self._news is None or self._news[::2] != (self._state, self.pace.speed)
            if changed or since_s > (NEWS_S if idle_s > QUIET_S else 2 * NEWS_S):
                self._tell_news(self._state)
            if not backed_up and (idle_s == 0 or self._run.caused):
                return
            await self._listen(min(max(idle_s, SHORTEST_WAIT_S), POLL_S))
            self._on_progress()

    async def _exchange(self, stepper: Stepper, events: list[Event]) -> None:
        self._participants.send_step(self._run.now_ms, events)
        while (acks := self._participants.answers()) is None:
            if not self._going:
                return
            await self._listen(POLL_S)
        for name, ack in acks.items():
            for command in ack.commands:
                self._take_command(to_json(command), name)
        stepper.wake_at(ack.wake_ms for ack in acks.values())

    async def _listen(self, wait_s: float) -> None:
        for turn in range(MESSAGES_PER_TURN):
            received = await self._link.receive(0 if turn else wait_s)
            if received is None:
                return
            if received.channel == "command":
                self.on_command(received)
            if not received.payload:  # someone has cleared a retained message
                continue
            if received.channel == "command":
                self._take_command(received.payload, "command", retained=received.retained)
                if self.pace.reset:
                    return
                continue
            try:
                self._participants.hear(received)
            except MalformedMessage as error:
                self._run.bad_messages.note(received.channel, str(error))

    def _take_command(self, payload: bytes, source: str, *, retained: bool = False) -> None:
        commands_before = self.pace.commands_taken
        outputs = self._run.receive(payload, source, retained=retained)
        self.publisher.publish(outputs, faithfully=self.pace.commands_taken > commands_before)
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
            self._link.announce(run_id=self._run.plan.run_id, clock=clock)
        if state != "finished":
            self.publisher.predict()
