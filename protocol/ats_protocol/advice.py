"""What a regulator in advisory mode would have commanded."""

from typing import Literal

from pydantic import Field

from ats_protocol.commands import AnyCommand
from ats_protocol.message import Identifier, Message, Milliseconds


class Option(Message):
    """One way to manage an incident."""

    name: str = Field(max_length=200)
    passenger_hours: float = Field(description="The forecast of all passengers' time under it.")
    commands: list[AnyCommand] = Field(description="In the order in which to send them.")


class Advice(Message):
    """Commands that were not sent. Each may be published on the command topic as it stands."""

    type: Literal["advice"] = "advice"
    run_id: Identifier
    time_ms: Milliseconds
    commands: list[AnyCommand]
    summary: str | None = Field(
        default=None, max_length=500, description="What the options are for."
    )
    options: list[Option] | None = Field(
        default=None,
        description="The one advised comes first. They replace those before; [] withdraws them.",
    )
