"""The line's clock: how far it may run, and the commands that pause, step and pace it."""

import time
from collections.abc import Iterable

from ats_protocol.commands import ClockCommand, Pause, Reply, Reset, SetSpeed, StepClock
from ats_protocol.events import DETAILS, EVENT_TYPES, Event
from ats_services.line.run import LineRun
from ats_simulator.engine.event_log import RUN_ENDED
from ats_simulator.engine.units import NEVER_MS, STEP_MS

FROM_DEVICES = ("cab", "twc")  # sent at any detail, once a device has taken over
QUIET_S = 0.03  # a pause between ticks that is long enough to do other work in
# After such a pause a tick is worked out this early, so that it can leave on time. Waking up and
# working out 40 trains takes a quarter of it; the rest is for a machine that is slow just then.
LEAD_S = 0.01


class Pace:
    """Paced time counts from a fixed origin, which moves only when a command changes the clock."""

    def __init__(self, run: LineRun, speed: float | None, *, paused: bool = False) -> None:
        """With no speed, it runs flat out."""
        self._run, self.speed, self.paused = run, speed, paused
        self.reset: tuple[Reset, Reply] | None = None
        self.commands_taken = 0
        self._step: StepClock | None = None
        self._step_end_ms, self._step_found = NEVER_MS, False
        self.restart()
        run.clock = self._obey

    def restart(self) -> None:
        self._origin_s, self._origin_ms = time.monotonic(), self._run.now_ms

    @property
    def on_the_wall_clock(self) -> bool:
        return self.speed is not None and not self.paused

    @property
    def flat_out(self) -> bool:
        return self.speed is None and not self.paused

    @property
    def stop_on(self) -> frozenset[str]:
        until = self._step and self._step.until
        return frozenset({str(until["type"])} if until else ())

    def due_s(self, time_ms: int) -> float:
        """When a time is due on the monotonic clock."""
        return self._origin_s + (time_ms - self._origin_ms) / 1000 / (self.speed or float("inf"))

    def limit_ms(self) -> int:
        if self._step:
            return self._step_end_ms
        if self.paused:
            return self._run.now_ms
        if self.speed is None:
            return NEVER_MS
        return self._origin_ms + int((self._ahead_s() - self._origin_s) * 1000 * self.speed)

    def idle_s(self) -> float:
        """How long until there is more to simulate."""
        if not self._step and (self._run.finished or self.paused):
            return float("inf")
        first_instant_is_due = not (self._run.settled or self._run.simulation.seq)
        if first_instant_is_due or not self.on_the_wall_clock:
            return 0.0
        return max(self.due_s(self._run.now_ms + STEP_MS) - self._ahead_s(), 0.0)

    def wait_out_the_lead(self) -> None:
        """It blocks, since the event loop cannot wait so exactly and would send the tick early."""
        if (early_s := self.due_s(self._run.now_ms) - time.monotonic()) > 0:
            time.sleep(min(early_s, LEAD_S))

    def _ahead_s(self) -> float:
        leisurely = self.speed is not None and STEP_MS / 1000 / self.speed > QUIET_S
        return time.monotonic() + (LEAD_S if leisurely else 0.0)

    def watch(self, outputs: Iterable[Event | Reply]) -> None:
        if self._step and (until := self._step.until):
            self._step_found |= any(
                all(getattr(each, name, None) == value for name, value in until.items())
                for each in outputs
            )

    def end_step_if_due(self) -> list[Reply]:
        if self._step is None:
            return []
        timed_out = self._run.now_ms >= self._step_end_ms
        if self._step_found or (timed_out and not self._step.until):
            return self._end_step("")
        if self._run.finished:
            return self._end_step("the run is over")
        return self._end_step("no such event came in that time") if timed_out else []

    def close(self) -> list[Reply]:
        return self._end_step(RUN_ENDED)

    def _end_step(self, why_not: str) -> list[Reply]:
        step, self._step = self._step, None
        if step is None:
            return []
        return [self._run.reply(step.id, "expired" if why_not else "applied", why_not)]

    def _obey(self, command: ClockCommand) -> list[Reply]:
        run = self._run
        self.commands_taken += 1
        if isinstance(command, StepClock) and command.until:
            kind = str(command.until["type"])
            needed = EVENT_TYPES[kind].detail
            if DETAILS.index(needed) > DETAILS.index(run.plan.detail) and kind not in FROM_DEVICES:
                why = f"{kind} events need the detail {needed}"
                return [run.reply(command.id, "rejected", why)]
        replies = [run.reply(command.id, "accepted")]
        if not isinstance(command, SetSpeed):
            replies += self._end_step(f"replaced by {command.id}")
        self.restart()
        if isinstance(command, StepClock):
            steps = -(-command.duration_ms // STEP_MS) if command.duration_ms else None
            self.paused, self._step, self._step_found = True, command, False
            self._step_end_ms = run.now_ms + steps * STEP_MS if steps else NEVER_MS
            return replies
        if isinstance(command, SetSpeed):
            self.speed = command.speed
        elif isinstance(command, Reset):
            self.reset = command, replies[0]
        else:
            self.paused = isinstance(command, Pause)
        return [*replies, run.reply(command.id, "applied")]
