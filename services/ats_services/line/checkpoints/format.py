"""Format 2. Each member is declared beside the class whose state it is."""

from contextlib import suppress
from typing import Literal

from pydantic import Field, JsonValue, ValidationError

from ats_protocol.message import Identifier
from ats_services.analysis.record import SavedRecord
from ats_services.disk import Stored
from ats_services.line.catch_up import SavedCatchUp
from ats_services.line.checkpoints.cover import Files
from ats_services.line.run import SavedRun
from ats_services.line.steps import SavedLockstep
from ats_simulator.checkpoint.model import SavedSimulation
from ats_simulator.scenario.model import Scenario

FORMAT_VERSION = 2


class Setting(Stored):
    """What the command that resumes a run must have too."""

    scenario: dict[str, JsonValue]
    detail: str
    telemetry_ms: int
    clock: str

    def difference(self, other: "Setting") -> str | None:
        if self.scenario != other.scenario and _in_full(self.scenario) != _in_full(other.scenario):
            return "scenario"
        if (self.detail, self.telemetry_ms) != (other.detail, other.telemetry_ms):
            return "detail"
        return None if self.clock == other.clock else "clock"


def _in_full(scenario: dict[str, JsonValue]) -> object:
    """It is stored without its defaults, and a later release has more of those."""
    with suppress(ValidationError):
        return Scenario.model_validate(scenario).model_dump(mode="json")
    return scenario


class Checkpoint(Stored):
    format_version: Literal[2] = 2
    run_id: Identifier
    setting: Setting
    files: Files = Field(default_factory=Files)
    simulation: SavedSimulation | None = None  # None is the start of the run
    run: SavedRun = Field(default_factory=SavedRun)
    wake_ms: int | None = None
    lockstep: SavedLockstep = Field(default_factory=SavedLockstep)
    catch_up: SavedCatchUp = Field(default_factory=SavedCatchUp)
    record: SavedRecord = Field(default_factory=SavedRecord)
