"""Commands to the line's clock. They change when things are heard of, never what happens."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ats_protocol.commands.base import Command
from ats_protocol.events import EVENT_TYPES
from ats_protocol.filters import check_filter
from ats_protocol.message import Milliseconds

MIN_SPEED, MAX_SPEED = 0.01, 1_000_000


class Pause(Command):
    """Stop the clock. Commands are still taken."""

    type: Literal["pause"] = "pause"


class Resume(Command):
    """Let the clock run."""

    type: Literal["resume"] = "resume"


class StepClock(Command):
    """Run flat out for a time or until an event, then pause. It is applied on getting there."""

    type: Literal["step"] = "step"
    duration_ms: Milliseconds | None = Field(default=None, gt=0, description="With until: at most.")
    until: dict[str, str | bool | int | float] | None = Field(
        default=None, description="The event's type, and any other fields that it must have."
    )

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if self.until is None:
            if self.duration_ms is None:
                raise ValueError("give duration_ms, until, or both")
            return self
        model = EVENT_TYPES.get(str(self.until.get("type")))
        if model is None:
            raise ValueError(f"until needs a type, one of {', '.join(EVENT_TYPES)}")
        check_filter(str(self.until["type"]), [model], self.until)
        return self


class SetSpeed(Command):
    """Run at a multiple of real time."""

    type: Literal["set_speed"] = "set_speed"
    speed: float = Field(ge=MIN_SPEED, le=MAX_SPEED)


class Reset(Command):
    """End this run and start the scenario again, under a new run_id."""

    type: Literal["reset"] = "reset"
