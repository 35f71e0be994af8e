"""Who is on the line's topics. Each participant keeps one retained status."""

from typing import Literal

from pydantic import Field

from ats_protocol.message import ClockMilliseconds, Identifier, Message

LINE = "line"  # the participant name of the line service
HEARTBEAT_S = 2.0
SILENT_S = 3 * HEARTBEAT_S  # without one, a participant is taken to be gone


class Clock(Message):
    mode: Literal["lockstep", "paced"]
    state: Literal["waiting", "running", "paused", "finished"]
    time_ms: ClockMilliseconds
    speed: float | None = Field(default=None, description="Times real time, when paced.")


class Status(Message):
    """Online or offline. It is also the last will, and is repeated as a heartbeat."""

    type: Literal["status"] = "status"
    state: Literal["online", "offline"]
    boot_id: Identifier = Field(description="New each time the participant's process starts.")
    run_id: Identifier | None = Field(default=None, description="The run that it takes part in.")
    clock: Clock | None = Field(default=None, description="From the line only.")
    event_types: list[str] | None = Field(
        default=None, description="The events that it wants in lockstep steps."
    )
    role: Literal["regulator"] | None = Field(
        default=None, description="It regulates only while the line has it in charge."
    )
    regulating: bool | None = Field(default=None, description="From a regulator.")
    reason: str | None = Field(default=None, description="Why it is not regulating.")
    in_charge: Identifier | None = Field(
        default=None, description="From the line: the boot id of the regulator in charge."
    )
    started_ms: ClockMilliseconds | None = Field(
        default=None, description="From the line: Unix time. Of two with one id, the later stops."
    )
    queued: int | None = Field(default=None, description="Messages that it has yet to send.")
    dispensable: bool | None = Field(
        default=None, description="Lockstep goes on without it if it dies or freezes, as a device."
    )
