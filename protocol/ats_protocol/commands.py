"""What anyone may ask of the line, and the line's replies.

A command is first ``accepted`` or ``rejected``. An accepted one later gets exactly one outcome:
``applied`` when it takes effect, or ``expired`` when it no longer can.
"""

import re
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, TypeAdapter, model_validator
from pydantic_core import from_json

from ats_protocol.events import RunningMode
from ats_protocol.message import Identifier, MalformedMessage, Message, Milliseconds, decode

MAX_COMMAND_BYTES = 16 * 1024
MAX_ECHOED_ID_LENGTH = 256


class Command(Message):
    type: str
    id: Identifier = Field(description="The sender's name for it. A repeat has no second effect.")
    run_id: Identifier | None = Field(default=None, description="Reject it in any other run.")
    expires_ms: Milliseconds | None = Field(
        default=None, description="The line's time after which it must not take effect."
    )
    reason: str | None = Field(default=None, max_length=500, description="Kept in the journal.")


class VisitCommand(Command):
    """For a train's present or next visit to a station. It reaches the train once berthed."""

    train: Identifier
    station: Identifier
    trip: Identifier | None = None
    stop_sequence: int | None = Field(default=None, ge=1)
    automatic: bool | None = Field(
        default=None, description="From a regulator: it never replaces an operator's command."
    )


class AdjustDwell(VisitCommand):
    """Dwell longer or shorter than planned. Replaces any earlier adjustment of that visit."""

    type: Literal["adjust_dwell"] = "adjust_dwell"
    extra_ms: Milliseconds = Field(description="Relative to the planned dwell; 0 cancels.")


class SetRunning(VisitCommand):
    """Set how the ATO runs from that station to the next stop: in a mode, or to a run time."""

    type: Literal["set_running"] = "set_running"
    mode: RunningMode | None = None
    run_ms: Milliseconds | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _one_way_of_running(self) -> Self:
        if (self.mode is None) == (self.run_ms is None):
            raise ValueError("give either mode or run_ms")
        return self


class RequestSnapshot(Command):
    """Have the line publish its current state."""

    type: Literal["request_snapshot"] = "request_snapshot"


class RequestPlan(Command):
    """Have the line publish its plan again, for a broker that does not deliver retained ones."""

    type: Literal["request_plan"] = "request_plan"


KnownCommand = AdjustDwell | SetRunning | RequestSnapshot | RequestPlan
AnyCommand = Annotated[KnownCommand, Field(discriminator="type")]
ReplyStatus = Literal["accepted", "rejected", "applied", "expired"]


class Reply(Message):
    """The answer to a command, or its later outcome."""

    type: Literal["reply"] = "reply"
    id: str = Field(description="The command's id.")
    status: ReplyStatus
    reason: str = ""
    run_id: Identifier
    time_ms: Milliseconds


_COMMAND: TypeAdapter[KnownCommand] = TypeAdapter(AnyCommand, config=ConfigDict(defer_build=True))
_ID_FIELD = re.compile(rb'"id"\s*:\s*"([A-Za-z0-9_-]{1,64})"')


def decode_command(payload: bytes) -> KnownCommand:
    if len(payload) > MAX_COMMAND_BYTES:
        raise MalformedMessage(f"a command may have at most {MAX_COMMAND_BYTES} bytes")
    return decode(_COMMAND, payload)


def salvage_id(payload: bytes) -> str | None:
    """Find the id in a command that could not be read, so that its sender gets an answer."""
    try:
        fields = from_json(payload[:MAX_COMMAND_BYTES])
    except ValueError:
        match = _ID_FIELD.search(payload)
        return match[1].decode() if match else None
    found = fields.get("id") if isinstance(fields, dict) else None
    return str(found)[:MAX_ECHOED_ID_LENGTH] if type(found) in (str, int) else None
