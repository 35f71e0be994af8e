"""Checkpoints: the whole state of a run, from which it continues exactly.

What happened after the last one is in the journal. Only its outside commands are needed from there,
since the rest follows from them.
"""

import gzip
import json
import os
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ats_protocol.saved_state import StateCodec, UnusableState
from ats_services.analysis import moments, record, stations, stops
from ats_services.errors import BadInput, other_format
from ats_services.journals.entries import LoggedCommand
from ats_services.line.catch_up import Redo
from ats_simulator.operations.line_model import LineModel
from ats_simulator.saving import SAVED_CLASSES, fixed_parts
from ats_simulator.scenario.model import Scenario

FORMAT_VERSION = 1
CHECKPOINT = "checkpoint.json.gz"
MAX_BYTES = 2**30


@dataclass(frozen=True)
class Checkpoint:
    run_id: str
    setting: dict[str, Any]  # what the command that resumes it must have too
    files: dict[str, int]  # how much of each output it covers
    state: Any

    def write(self, folder: Path) -> None:
        """A reader finds the old checkpoint or the new, never part of one."""
        text = json.dumps({"format_version": FORMAT_VERSION, **vars(self)}, separators=(",", ":"))
        partial = folder / f"{CHECKPOINT}.part"
        with partial.open("wb") as file:
            file.write(gzip.compress(text.encode(), 1))
            file.flush()
            os.fsync(file.fileno())
        partial.replace(folder / CHECKPOINT)

    @classmethod
    def read(cls, folder: Path, setting: dict[str, Any]) -> "Checkpoint | None":
        path = folder / CHECKPOINT
        if not path.exists():
            return None
        try:
            with gzip.open(path) as file:
                fields = json.loads(file.read(MAX_BYTES))
            version = fields.pop("format_version")
            checkpoint = cls(**fields) if version == FORMAT_VERSION else None
        except (OSError, EOFError, ValueError, LookupError, TypeError, AttributeError, zlib.error):
            raise BadInput(f"{path} is damaged; drop --resume to start again") from None
        if checkpoint is None:
            raise other_format(path, version, FORMAT_VERSION)
        stored = checkpoint.setting
        if differing := [n for n in setting if _in_full(n, setting) != _in_full(n, stored)]:
            raise BadInput(
                f"{path} is of a run with another {differing[0]}; resume it with the scenario and "
                "flags that it was started with, or choose another --out"
            )
        return checkpoint

    def restore(self, model: LineModel, component: Any) -> None:
        try:
            codec_for(model).restore(component, self.state)
        except UnusableState as error:
            raise BadInput(f"{CHECKPOINT} does not fit this scenario: {error}") from None


def _in_full(name: str, setting: dict[str, Any]) -> Any:
    """A scenario is stored without its defaults, and a later release has more of those."""
    if name == "scenario":
        with suppress(ValidationError):
            return Scenario.model_validate(setting.get(name)).model_dump(mode="json")
    return setting.get(name)


def codec_for(model: LineModel) -> StateCodec:
    analysis = (
        moments.Moments,
        record.CommandRow,
        stations.PlatformFigures,
        stations.Ridership,
        stops.StopVisit,
    )
    return StateCodec([*SAVED_CLASSES, *analysis, LoggedCommand, Redo], fixed_parts(model))
