"""The line service: one run on the broker.

It gathers its participants, catches up if it was resumed or starts late, keeps time, and closes.
The parts that it turns are elsewhere: ``pace`` says how far the clock may go, ``lockstep`` who must
answer a step, ``Regulators`` who is in charge, and ``listener`` takes what comes.
"""

import asyncio
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ats_protocol.client import Link
from ats_protocol.commands import Reply
from ats_protocol.events import Event
from ats_services.line.catch_up import CatchUp
from ats_services.line.claim import already_running
from ats_services.line.listener import Listener, subscriptions
from ats_services.line.lockstep import Participants
from ats_services.line.news import Mode, News
from ats_services.line.pace import Pace
from ats_services.line.publisher import Publisher
from ats_services.line.run import LineRun
from ats_services.line.stepping import Stepper
from ats_services.line.timing import Timing
from ats_services.line_duties.regulators import Regulators
from ats_services.stopping import POLL_S, Stop
from ats_simulator.engine.units import STEP_MS

__all__ = ["ClockSettings", "LineService", "subscriptions"]

SHORTEST_WAIT_S = 0.001
STEPS_PER_TURN = 25  # of the event loop, while the line runs ahead
MAX_BACKLOG = 200  # messages not yet with the broker; past this, an unpaced clock waits for it


@dataclass(frozen=True, kw_only=True)
class ClockSettings:
    speed: float | None  # None is lockstep
    participants: Sequence[str] = ()  # must join first, and in lockstep answer each step
    paused: bool = False  # at the start; it then also stays after the run, so that it can be reset
    wants_regulator: bool = False  # a paced line raises an alarm when it has none
    regulators: Sequence[str] = ()  # the names that may regulate; none is any
    resumable: bool = False  # so commands that still wait when it is stopped do not expire
    start_ms: Callable[[], int] | None = None  # it runs flat out until then

    @property
    def name(self) -> Mode:
        return "lockstep" if self.speed is None else "paced"


class LineService:
    def __init__(
        self,
        run: LineRun,
        link: Link,
        stop: Stop,
        settings: ClockSettings,
        on_progress: Callable[[], None] = lambda: None,
    ) -> None:
        self.run, self._link, self._stop, self._settings = run, link, stop, settings
        self.on_progress = on_progress
        self.on_rest: Callable[[], None] = lambda: None  # between steps, when state can be saved
        link.announce(started_ms=link.status.started_ms or time.time_ns() // 10**6, in_charge=None)
        run_id, is_paced = run.plan.run_id, settings.speed is not None
        self.pace = pace = Pace(run, settings.speed, paused=settings.paused)
        self.publisher = publisher = Publisher(run, link)
        self.participants = Participants(link, run.plan, settings.participants)
        self._regulators = Regulators(link, run_id, settings.regulators)
        self.listener = Listener(
            run, link, pace, publisher, self.participants, self._regulators, self._note_progress
        )
        self.listener.alarm_on_vacancy = is_paced and settings.wants_regulator
        self._news = News(run, link, pace, publisher, settings.name)
        self.stepper, self.catch_up, self.timing = Stepper(run, set()), CatchUp(), Timing()
        self._must_ask = False  # the participants, about the latest step
        self._lateness_s = 0.0
        run.recorders.append(self.timing)

    async def serve(self) -> None:
        """Until the run is over, is reset, or is asked to stop."""
        self.publisher.publish([self.run.plan])
        if self.catch_up.active or self._settings.start_ms:
            self.listener.defer_commands()
        await self._gather()
        await self._catch_up()
        await self._run_up()
        self.pace.restart()
        if self._going:
            self.listener.take_deferred()
        await self._keep_time()
        if self.listener.line_is_taken:
            raise already_running(self._link.topics)
        await self._close()

    def figures(self) -> dict[str, float]:
        simulation = self.run.simulation
        return {
            "line_time_seconds": simulation.now_ms / 1000,
            "trains_in_service": simulation.trains_in_service,
            "regulator_in_charge": self._regulators.in_charge is not None,
            "pacing_lateness_seconds": self._lateness_s,
            "events_total": simulation.seq,
            "stops_total": simulation.stops_made,
            "safety_violations_total": simulation.safety_violations,
            "bad_messages_total": self.run.bad_messages.count,
        }

    @property
    def _going(self) -> bool:
        return not (self._stop.requested or self.pace.reset or self.listener.line_is_taken)

    def _note_progress(self) -> None:
        self.on_progress()

    async def _gather(self) -> None:
        participants = self.participants
        self._news.tell("waiting")
        while self._going and not participants.all_joined():
            await self.listener.listen(POLL_S)
        if self._settings.speed is None and participants.names:
            self.stepper.event_types = participants.event_types
            if participants.steps.last < 0:
                self._must_ask = participants.add_step(self.run.now_ms, [])

    async def _catch_up(self) -> None:
        """Run flat out, giving each command of the journal at the point where it came before."""
        run, catch_up, settled = self.run, self.catch_up, False
        while catch_up.active and await self._exchange():
            for logged in catch_up.due(run, settled=settled):
                self.publisher.publish(run.obey(logged.command, logged.source))
                settled = False
            if (limit_ms := catch_up.next_limit_ms(run, settled=settled)) is None:
                return
            if await self._rest_while_flat_out():
                settled = not self._advance(limit_ms) and not self._must_ask

    async def _run_up(self) -> None:
        """Run flat out to the time at which it is to start."""
        run, start_ms = self.run, self._settings.start_ms
        while start_ms and not run.finished and await self._rest_while_flat_out():
            self._advance(until_ms := start_ms())
            if run.now_ms > until_ms - STEP_MS:
                return

    async def _rest_while_flat_out(self) -> bool:
        """Let the broker keep up. Return whether to go on."""
        self.on_rest()
        self._news.tell_if_due(0.0)
        await self._breathe()
        while self._going and self._link.backlog > MAX_BACKLOG:
            await self.listener.listen(SHORTEST_WAIT_S)
        return self._going

    async def _keep_time(self) -> None:
        run, pace = self.run, self.pace
        while True:
            has_listened = self._must_ask and self.participants.any_present
            if not await self._exchange():
                return
            self.on_rest()
            if replies := pace.end_step_if_due():
                self._news.tell()  # first, so that whoever has the reply has this too
                self.publisher.publish(replies, faithfully=True)
            if run.finished and not self._settings.paused:
                return
            if not has_listened:
                await self._breathe()
            if not await self._wait_for_work():
                return
            if pace.flat_out:
                self._run_ahead()
                continue
            before_ms = run.now_ms
            outputs = self._advance(pace.limit_ms())
            if outputs and run.now_ms > before_ms and pace.on_the_wall_clock:
                self._send_on_time(outputs[0].time_ms)

    async def _close(self) -> None:
        if not self._must_ask:
            self.participants.send_passed()
        if self.run.finished or self.pace.reset or not self._settings.resumable:
            self.publisher.publish(self.run.close())
        self.publisher.publish(self.pace.close(), faithfully=True)
        self.publisher.close()
        self._news.tell("finished")
        while self._link.backlog and self._link.connected and not self._stop.requested:  # noqa: ASYNC110
            await asyncio.sleep(0.01)

    def _advance(self, limit_ms: int) -> list[Event | Reply]:
        outputs, step = self.stepper.advance(limit_ms, self.pace.stop_on)
        self._must_ask = step is not None and self.participants.add_step(self.run.now_ms, step)
        self.publisher.publish(outputs)
        self.on_progress()
        self.pace.watch(outputs)
        return outputs

    def _run_ahead(self) -> None:
        """Pass the steps that need no answer, until the link has enough to send."""
        run, stepper, participants = self.run, self.stepper, self.participants
        for _ in range(STEPS_PER_TURN):
            outputs, step = stepper.advance()
            self.publisher.publish(outputs)
            if step is not None:
                may_pass = not stepper.is_time_to_wake
                self._must_ask = participants.add_step(run.now_ms, step, may_pass=may_pass)
            if step is None or self._must_ask or run.finished or self._link.backlog > MAX_BACKLOG:
                break
        self.on_progress()

    async def _exchange(self) -> bool:
        """Send the step that is due, if one is, and obey the acks. Return whether to go on."""
        if not (self._must_ask and self._going):
            return self._going
        self._must_ask = False
        self.participants.ask()
        while (acks := self.participants.answers()) is None:
            if not self._going:
                return False
            await self.listener.listen(POLL_S)
        for name, ack in acks.items():
            self.listener.take_ack(name, ack)
        self.stepper.wake_at(ack.wake_ms for ack in acks.values())
        return self._going

    async def _breathe(self) -> None:
        await asyncio.sleep(0)  # lets the link send, even while commands pour in
        await self.listener.listen(0)

    async def _wait_for_work(self) -> bool:
        """Take commands until the clock has somewhere to go. Return whether to go on."""
        while self._going:
            idle_s = self.pace.idle_s()
            self._news.tell_if_due(idle_s)
            backed_up = self._link.backlog > MAX_BACKLOG and not self.pace.on_the_wall_clock
            if not backed_up and (idle_s == 0 or self.run.caused):
                return True
            await self.listener.listen(min(max(idle_s, SHORTEST_WAIT_S), POLL_S))
        return False

    def _send_on_time(self, time_ms: int) -> None:
        self.pace.wait_out_the_lead()
        self._link.send_now()
        self._lateness_s = time.monotonic() - self.pace.due_s(time_ms)
        self.timing.pacing.add(self._lateness_s)
