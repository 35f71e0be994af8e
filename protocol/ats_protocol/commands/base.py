"""What anyone may ask of the line, and the line's replies.

A command is first ``accepted`` or ``rejected``. An accepted one later gets exactly one outcome:
``applied`` when it takes effect, or ``expired`` when it no longer can.
"""

from typing import Literal

from pydantic import Field

from ats_protocol.message import Identifier, Message, Milliseconds


class Command(Message):
    type: str
    id: Identifier = Field(description="The sender's name for it. A repeat has no second effect.")
    run_id: Identifier | None = Field(default=None, description="Reject it in any other run.")
    expires_ms: Milliseconds | None = Field(
        default=None, description="The line's time after which it must not take effect."
    )
    reason: str | None = Field(default=None, max_length=500, description="Kept in the journal.")


class RequestSnapshot(Command):
    """Have the line publish its current state."""

    type: Literal["request_snapshot"] = "request_snapshot"


class RequestPlan(Command):
    """Have the line publish its plan again, for a broker that does not deliver retained ones."""

    type: Literal["request_plan"] = "request_plan"


ReplyStatus = Literal["accepted", "rejected", "applied", "expired"]


class Reply(Message):
    """The answer to a command, or its later outcome."""

    type: Literal["reply"] = "reply"
    id: str = Field(description="The command's id.")
    status: ReplyStatus
    reason: str = ""
    run_id: Identifier
    time_ms: Milliseconds
