"""When a step falls due. Lockstep and direct runs share this, and so give the same result."""

from collections.abc import Iterable, Set

from ats_protocol.commands import Reply
from ats_protocol.events import Event
from ats_services.line.run import LineRun
from ats_simulator.engine.units import NEVER_MS, STEP_MS


class Stepper:
    def __init__(self, run: LineRun, event_types: Set[str]) -> None:
        self._run, self.event_types = run, event_types
        self._wake_ms = NEVER_MS

    def save(self) -> int | None:
        return self._wake_ms if self._wake_ms < NEVER_MS else None

    def restore(self, wake_ms: int | None) -> None:
        self._wake_ms = NEVER_MS if wake_ms is None else wake_ms

    @property
    def is_time_to_wake(self) -> bool:
        return self._run.now_ms >= self._wake_ms

    def wake_at(self, times_ms: Iterable[int | None]) -> None:
        """Wake at the earliest of these, on a step of motion, and never twice at one time."""
        asked_ms = NEVER_MS
        for time_ms in times_ms:
            if time_ms is not None and time_ms < asked_ms:
                asked_ms = time_ms
        self._wake_ms = max(asked_ms + -asked_ms % STEP_MS, self._run.now_ms + STEP_MS)

    def advance(
        self, until_ms: int = NEVER_MS, stop_on: Set[str] = frozenset()
    ) -> tuple[list[Event | Reply], list[Event] | None]:
        """Return all that happened, and the events of the step that is now due, if one is."""
        run, wanted = self._run, self.event_types
        if run.caused:  # events that commands caused are told before the clock moves
            caused = [event for event in run.caused if event.type in wanted]
            run.caused.clear()
            if caused:
                return [], caused
        outputs = run.advance(min(self._wake_ms, until_ms), wanted | stop_on if stop_on else wanted)
        heard = outputs if wanted else ()
        told = [each for each in heard if each.type in wanted and isinstance(each, Event)]
        return outputs, told if told or self.is_time_to_wake else None
