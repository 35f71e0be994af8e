"""What anyone may ask of the line, and the line's replies.

A command is first ``accepted`` or ``rejected``. An accepted one later gets exactly one outcome:
``applied`` when it takes effect, or ``expired`` when it no longer can.
"""

from difflib import get_close_matches
from typing import Any, Literal

from pydantic import Field, model_validator

from ats_protocol.message import Identifier, Message, Milliseconds

LIKENESS, MOST_FIELDS_DOUBTED = 0.75, 20


class Command(Message):
    type: str
    id: Identifier = Field(description="The sender's name for it. A repeat has no second effect.")
    run_id: Identifier | None = Field(default=None, description="Reject it in any other run.")
    expires_ms: Milliseconds | None = Field(
        default=None, description="The line's time after which it must not take effect."
    )
    reason: str | None = Field(default=None, max_length=500, description="Kept in the journal.")

    @model_validator(mode="before")
    @classmethod
    def _no_field_is_misspelt(cls, given: Any) -> Any:
        """Unknown fields are ignored, but a stop for "trian" must not become one for all trains."""
        if isinstance(given, dict) and (strange := given.keys() - cls.model_fields.keys()):
            absent = cls.model_fields.keys() - given.keys()
            for name in sorted(map(str, strange))[:MOST_FIELDS_DOUBTED]:
                if meant := get_close_matches(name.lower()[:64], absent, 1, LIKENESS):
                    raise ValueError(f"there is no field {name[:64]!r}. Did you mean {meant[0]!r}?")
        return given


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
