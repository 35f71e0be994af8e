"""What the line repeats as it runs: its clock, its state and each platform's next trains."""

import time
from typing import Literal

from ats_protocol.client import Link
from ats_protocol.presence import Clock
from ats_services.line.pace import QUIET_S, Pace
from ats_services.line.publisher import Publisher
from ats_services.line.run import LineRun

NEWS_S = 1.0

Mode = Literal["paced", "lockstep"]
State = Literal["waiting", "running", "paused", "finished"]


class News:
    def __init__(
        self, run: LineRun, link: Link, pace: Pace, publisher: Publisher, mode: Mode
    ) -> None:
        self._run, self._link, self._pace, self._publisher = run, link, pace, publisher
        self._mode = mode
        self._told: Clock | None = None
        self._told_at_s = 0.0

    def tell_if_due(self, idle_s: float) -> None:
        """A busy clock puts it off for a while, in the hope of a quiet moment."""
        told, since_s = self._told, time.monotonic() - self._told_at_s
        changed = not told or (told.state, told.speed) != (self._state, self._pace.speed)
        if changed or since_s > (NEWS_S if idle_s > QUIET_S else 2 * NEWS_S):
            self.tell()
        elif self._run.untold:
            self._publisher.tell_state()

    def tell(self, state: State | None = None) -> None:
        run, link, state = self._run, self._link, state or self._state
        clock = Clock(mode=self._mode, state=state, time_ms=run.now_ms, speed=self._pace.speed)
        self._told_at_s = time.monotonic()
        if clock != self._told:
            self._told = clock
            link.announce(run_id=run.plan.run_id, clock=clock, queued=link.backlog)
        self._publisher.tell_state()
        if state != "finished":
            self._publisher.predict()

    @property
    def _state(self) -> State:
        return "finished" if self._run.finished else "paused" if self._pace.paused else "running"
