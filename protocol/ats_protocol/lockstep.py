"""Lockstep: the line's clock stands still until every participant has answered a step.

A step is resent until it is acknowledged, and a repeated step gets the same ack, so a lost or
repeated message never changes the run.

A participant may say that it is *quiet*: that it has nothing to command until something calls for
it. While all are quiet the line runs ahead, and sends them the steps in batches.
"""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, JsonValue

from ats_protocol.events import EVENT_TYPES, AnyEvent
from ats_protocol.message import ClockMilliseconds, Identifier, Message, Milliseconds

MAX_COMMANDS_PER_ACK = 1000
MAX_TOLERANCE_MS = 3_600_000


def _skip_unknown_types(events: Any) -> Any:
    if not isinstance(events, list):
        return events
    return [e for e in events if not isinstance(e, dict) or str(e.get("type")) in EVENT_TYPES]


Events = Annotated[list[AnyEvent], BeforeValidator(_skip_unknown_types)]


class Instant(Message):
    """A step that the line did not wait at."""

    time_ms: ClockMilliseconds
    events: Events


class Step(Message):
    """The events of one instant that the participants asked for."""

    type: Literal["step"] = "step"
    run_id: Identifier
    step: int = Field(ge=0, description="Counts from 0. Step 0 has no events.")
    time_ms: ClockMilliseconds
    events: Events
    earlier: list[Instant] | None = Field(
        default=None,
        description="Only to the quiet: the steps just before this one, in order, if not yet sent.",
    )
    awaited: bool | None = Field(
        default=None,
        description="Only to the quiet. If false the line has gone on, so the ack has no commands.",
    )


class Quiet(Message):
    """The line need not wait for the participant again until its wake_ms."""

    within_ms: int | None = Field(
        default=None,
        ge=0,
        le=MAX_TOLERANCE_MS,
        description="Or until a step strays from the timetable by more than this.",
    )


class Ack(Message):
    """A participant's answer to a step."""

    type: Literal["ack"] = "ack"
    run_id: Identifier
    step: int = Field(ge=0)
    # Left unread here, so that one bad command is rejected without losing the ack.
    commands: list[JsonValue] = Field(default=[], max_length=MAX_COMMANDS_PER_ACK)
    wake_ms: Milliseconds | None = Field(
        default=None, description="Send a step at this time even if nothing happens."
    )
    memory: str | None = Field(
        default=None,
        description="Its own state after this step, in any form, for the line to keep.",
    )
    lost: bool | None = Field(
        default=None, description="It cannot answer, and asks for its history."
    )
    quiet: Quiet | None = Field(default=None, description="Absent: wait for it at the next step.")


class History(Message):
    """What a participant needs to carry on exactly: its last memory, and every step since."""

    type: Literal["history"] = "history"
    run_id: Identifier
    memory: str | None = Field(
        default=None, description="Absent if it has left none that is usable."
    )
    steps: list[Step] = Field(min_length=1, description="The last one awaits its ack.")
