"""What a test rig needs: faults, and outside devices that stand in for the line's own."""

from typing import Literal

from pydantic import Field

from ats_protocol.commands.base import Command
from ats_protocol.commands.operator import Targeted
from ats_protocol.events import FaultKind
from ats_protocol.message import Identifier, Milliseconds

StationUnit = Literal["doors", "screen_doors"]


class InjectFault(Targeted):
    """Start a fault on the railway or on the wire. docs/reference/commands.md has the kinds."""

    type: Literal["inject_fault"] = "inject_fault"
    kind: FaultKind
    block: Identifier | None = None
    section: Identifier | None = Field(default=None, description="A power section.")
    points: Identifier | None = None
    duration_ms: Milliseconds | None = Field(
        default=None, gt=0, description="Absent: until cleared."
    )
    people: int = Field(default=200, ge=1, le=100_000, description="In a crowd.")
    share: float = Field(default=1.0, ge=0, le=1, description="Of messages that a wire fault hits.")
    delay_ms: Milliseconds = Field(default=5000, gt=0, description="Of a delayed message.")


class ClearFault(Command):
    """End a fault."""

    type: Literal["clear_fault"] = "clear_fault"
    target: str | None = Field(default=None, max_length=80, description="Its id. Absent: all.")


class TakeOver(Targeted):
    """Stand in for a train's ATO, or for the unit that works a station's doors or screen doors."""

    type: Literal["take_over"] = "take_over"
    unit: StationUnit | None = Field(default=None, description="With station; absent: doors.")
    watchdog_ms: Milliseconds | None = Field(
        default=None,
        ge=200,
        description="The longest silence: by default 1 s, or 120 s at a station.",
    )


class HandBack(Targeted):
    """Give a train or a station back to the line. With no target, give back all."""

    type: Literal["hand_back"] = "hand_back"
    unit: StationUnit | None = Field(default=None, description="With station; absent: both.")


class Drive(Command):
    """From a device that has a train's ATO. Each one also feeds the watchdog."""

    type: Literal["drive"] = "drive"
    train: Identifier
    demand: float = Field(ge=-1, le=1, description="From full service brake to full traction.")
    answers: int | None = Field(default=None, description="The seq of the event that it answers.")


class SendTelegram(Command):
    """From a device that has a station's unit, to the train berthed there."""

    type: Literal["send_telegram"] = "send_telegram"
    train: Identifier
    telegram: Literal["open_doors", "dwell_over", "proceed"]
    answers: int | None = Field(default=None, description="The seq of the event that it answers.")


class SetScreenDoors(Command):
    """From a device that has a platform's screen doors. They open only for a berthed train."""

    type: Literal["set_screen_doors"] = "set_screen_doors"
    doors: Identifier = Field(description="One of a platform's screen_doors in the plan.")
    open: bool
    answers: int | None = Field(default=None, description="The seq of the event that it answers.")


class SetPower(Command):
    """Switch a section's traction power on or off."""

    type: Literal["set_power"] = "set_power"
    section: Identifier
    on: bool
