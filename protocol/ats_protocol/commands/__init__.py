"""Every command, and how one is read from the wire."""

import re
from typing import Annotated

from pydantic import ConfigDict, Field, TypeAdapter
from pydantic_core import from_json

from ats_protocol.commands.base import Command, Reply, ReplyStatus, RequestPlan, RequestSnapshot
from ats_protocol.commands.clock import Pause, Reset, Resume, SetSpeed, StepClock
from ats_protocol.commands.incidents import (
    AssignTrip,
    CancelRoute,
    CancelTrip,
    HoldBack,
    LockPoints,
    PassStopCode,
    Reroute,
    RestoreTimetable,
    SetRoute,
    ShortTurn,
    SingleLineWorking,
)
from ats_protocol.commands.operator import (
    AcknowledgeAlarm,
    AddTrain,
    BlockSection,
    EmergencyStop,
    Hold,
    Lift,
    RaiseAlarm,
    Release,
    RestrictSpeed,
    SetHeadway,
    SetRegulation,
)
from ats_protocol.commands.rig import (
    ClearFault,
    Drive,
    HandBack,
    InjectFault,
    SendTelegram,
    SetPower,
    SetScreenDoors,
    TakeOver,
)
from ats_protocol.commands.trains import (
    AdjustDwell,
    InhibitDoors,
    SetRunning,
    SkipStop,
    VisitCommand,
    WithdrawTrain,
)
from ats_protocol.message import MalformedMessage, decode

__all__ = [
    "MAX_COMMAND_BYTES",
    "AcknowledgeAlarm",
    "AddTrain",
    "AdjustDwell",
    "AnyCommand",
    "AssignTrip",
    "BlockSection",
    "CancelRoute",
    "CancelTrip",
    "ClearFault",
    "ClockCommand",
    "Command",
    "Drive",
    "EmergencyStop",
    "HandBack",
    "Hold",
    "HoldBack",
    "InhibitDoors",
    "InjectFault",
    "KnownCommand",
    "Lift",
    "LineCommand",
    "LockPoints",
    "Order",
    "PassStopCode",
    "Pause",
    "RaiseAlarm",
    "Release",
    "Reply",
    "ReplyStatus",
    "RequestPlan",
    "RequestSnapshot",
    "Reroute",
    "Reset",
    "RestoreTimetable",
    "RestrictSpeed",
    "Resume",
    "SendTelegram",
    "SetHeadway",
    "SetPower",
    "SetRegulation",
    "SetRoute",
    "SetRunning",
    "SetScreenDoors",
    "SetSpeed",
    "ShortTurn",
    "SilentCommand",
    "SingleLineWorking",
    "SkipStop",
    "StepClock",
    "TakeOver",
    "VisitCommand",
    "WithdrawTrain",
    "decode_command",
    "salvage_id",
]

MAX_COMMAND_BYTES = 16 * 1024
MAX_ECHOED_ID_LENGTH = 256

Order = AdjustDwell | SetRunning | SkipStop | InhibitDoors | WithdrawTrain
LineCommand = (
    Order
    | AcknowledgeAlarm
    | AddTrain
    | BlockSection
    | EmergencyStop
    | Hold
    | Lift
    | RaiseAlarm
    | Release
    | RestrictSpeed
    | SetHeadway
    | SetRegulation
    | AssignTrip
    | CancelRoute
    | CancelTrip
    | HoldBack
    | LockPoints
    | PassStopCode
    | Reroute
    | RestoreTimetable
    | SetRoute
    | ShortTurn
    | SingleLineWorking
    | ClearFault
    | Drive
    | HandBack
    | InjectFault
    | SendTelegram
    | SetPower
    | SetScreenDoors
    | TakeOver
)
# No event tells what these have done, so a snapshot must.
SilentCommand = (
    Hold
    | Release
    | EmergencyStop
    | RestrictSpeed
    | BlockSection
    | Lift
    | TakeOver
    | HandBack
    | SetRoute
    | CancelRoute
    | LockPoints
)
ClockCommand = Pause | Resume | StepClock | SetSpeed | Reset
KnownCommand = LineCommand | ClockCommand | RequestSnapshot | RequestPlan
AnyCommand = Annotated[KnownCommand, Field(discriminator="type")]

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
