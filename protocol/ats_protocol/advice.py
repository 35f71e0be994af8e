"""What a regulator in advisory mode would have commanded."""

from typing import Literal

from ats_protocol.commands import AnyCommand
from ats_protocol.message import Identifier, Message, Milliseconds


class Advice(Message):
    """Commands that were not sent. Each may be published on the command topic as it stands."""

    type: Literal["advice"] = "advice"
    run_id: Identifier
    time_ms: Milliseconds
    commands: list[AnyCommand]
