"""Commands for one stop of one train."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ats_protocol.commands.base import Command
from ats_protocol.events import RunningMode
from ats_protocol.message import Identifier, Milliseconds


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


class SkipStop(VisitCommand):
    """Pass that station. The train must not yet have left the stop before."""

    type: Literal["skip_stop"] = "skip_stop"


class InhibitDoors(VisitCommand):
    """Stop at that station, but keep the doors shut."""

    type: Literal["inhibit_doors"] = "inhibit_doors"


class WithdrawTrain(VisitCommand):
    """Put everyone off and go to the depot. Trips that it would have turned onto are cancelled."""

    type: Literal["withdraw_train"] = "withdraw_train"
    station: Identifier | None = Field(default=None, description="Absent: its present or next.")  # type: ignore[assignment]
