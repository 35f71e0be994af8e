"""What a controller does at an ATS desk. These act at once, wherever the train is."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ats_protocol.commands.base import Command
from ats_protocol.message import LARGEST_EXACT_INTEGER, Identifier, Milliseconds


class Targeted(Command):
    """For a train, or for a station's platforms."""

    train: Identifier | None = None
    station: Identifier | None = None
    direction: Identifier | None = Field(default=None, description="With station; absent: both.")

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if self.train and (self.station or self.direction):
            raise ValueError("give either train, or station and perhaps direction")
        if self.direction and not self.station:
            raise ValueError("direction needs a station")
        return self


class Hold(Targeted):
    """Keep a train at its present or next platform, or any train at a platform, until released."""

    type: Literal["hold"] = "hold"


class Release(Targeted):
    """End a hold or an emergency stop. With no target, end them all."""

    type: Literal["release"] = "release"
    only: Literal["hold", "emergency_stop"] | None = Field(
        default=None, description="Absent: both."
    )


class EmergencyStop(Command):
    """Brake a train to a stand, or with no train all of them, until released."""

    type: Literal["emergency_stop"] = "emergency_stop"
    train: Identifier | None = None


class TrackCommand(Command):
    """For whole blocks, between two chainages or between the platforms of two stations."""

    from_m: float | None = None
    to_m: float | None = None
    branch: Identifier | None = Field(default=None, description="Whose chainages they are.")
    from_station: Identifier | None = None
    to_station: Identifier | None = None
    direction: Identifier | None = Field(default=None, description="Absent: both.")
    duration_ms: Milliseconds | None = Field(
        default=None, gt=0, description="Absent: until lifted."
    )

    @model_validator(mode="after")
    def _has_one_pair_of_ends(self) -> Self:
        by_m = [self.from_m is not None, self.to_m is not None]
        by_station = [self.from_station is not None, self.to_station is not None]
        if sorted([sum(by_m), sum(by_station)]) != [0, 2]:
            raise ValueError("give either from_m and to_m, or from_station and to_station")
        return self


class RestrictSpeed(TrackCommand):
    """A temporary speed restriction."""

    type: Literal["restrict_speed"] = "restrict_speed"
    limit_kmh: float = Field(gt=0)


class BlockSection(TrackCommand):
    """Let no train into a section."""

    type: Literal["block_section"] = "block_section"


class Lift(Command):
    """End a speed restriction or single-line working, or open a blocked section."""

    type: Literal["lift"] = "lift"
    target: str | None = Field(
        default=None, max_length=80, description="Its command's id. Absent: all."
    )


class ServiceCommand(Command):
    direction: Identifier | None = Field(
        default=None, description="Absent: that of the first trip."
    )
    service_class: Identifier | None = Field(default=None, description="Absent: the commonest.")


class AddTrain(ServiceCommand):
    """Send a train from the depot for one trip."""

    type: Literal["add_train"] = "add_train"
    train: Identifier | None = Field(default=None, description="An unused number.")
    start_ms: Milliseconds | None = Field(default=None, description="Absent: as soon as it can.")
    from_station: Identifier | None = Field(default=None, description="Absent: the usual origin.")
    to_station: Identifier | None = Field(default=None, description="Absent: the usual end.")


class SetHeadway(ServiceCommand):
    """Replace the rest of the day's trips in one direction with trains at this interval."""

    type: Literal["set_headway"] = "set_headway"
    headway_ms: int = Field(ge=30_000, le=LARGEST_EXACT_INTEGER)


class SetRegulation(Command):
    """While regulation is off, the line takes no automatic command."""

    type: Literal["set_regulation"] = "set_regulation"
    enabled: bool


class RaiseAlarm(Command):
    """Put an alarm of your own on the line. The line does this for a missing regulator."""

    type: Literal["raise_alarm"] = "raise_alarm"
    kind: Identifier
    text: str = Field(max_length=500)


class AcknowledgeAlarm(Command):
    """Take an alarm off the list of those that need attention."""

    type: Literal["acknowledge_alarm"] = "acknowledge_alarm"
    alarm: int | None = Field(default=None, description="The alarm's seq. Absent: all.")
