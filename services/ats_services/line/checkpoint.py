"""Checkpoints: the whole state of a run, from which it continues exactly.

What happened after the last one is in the journal. Only its outside commands are needed from there,
since the rest follows from them.
"""

import gzip
import json
import os
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from ats_protocol.events import Event
from ats_protocol.saved_state import StateCodec, UnusableState
from ats_services.analysis import moments, record, stations, stops
from ats_services.errors import BadInput, other_format
from ats_services.journals.entries import Entry, LoggedCommand
from ats_services.line.run import LineRun
from ats_simulator.operations.line_model import LineModel
from ats_simulator.saving import SAVED_CLASSES, fixed_parts
from ats_simulator.scenario.model import Scenario

FORMAT_VERSION = 1
CHECKPOINT = "checkpoint.json.gz"
MAX_BYTES = 2**30
OUTSIDE = ("command", "line")  # sources other than lockstep participants, who will say theirs again


class Redo(NamedTuple):
    logged: LoggedCommand
    after_seq: int


class CatchUp:
    """What a resumed run must do again before it takes anything new."""

    SAVED = ("commands", "until_ms")

    def __init__(self) -> None:
        self.commands: deque[Redo] = deque()
        self.until_ms: int | None = None

    @property
    def active(self) -> bool:
        return self.until_ms is not None

    @property
    def limit_ms(self) -> int | None:
        """How far the clock may go before the next look, if it is catching up."""
        return self.commands[0].logged.time_ms if self.commands else self.until_ms

    def due(self, run: LineRun, *, settled: bool) -> Iterator[LoggedCommand]:
        """Each command that came at this point before. ``settled``: nothing more is due now."""
        while self.commands:
            logged, after_seq = self.commands[0]
            in_place = run.simulation.seq >= after_seq and (run.settled or not logged.settled)
            if logged.time_ms > run.now_ms or not (settled or in_place):
                return
            self.commands.popleft()
            yield logged
            settled = False

    def finish(self) -> None:
        self.commands.clear()
        self.until_ms = None

    def learn(self, tail: list[Entry], seq: int) -> None:
        """A checkpoint taken while catching up has commands that the journal has repeated since."""
        known = {redo.logged.command.id for redo in self.commands}
        for entry in tail:
            self.until_ms = max(entry.time_ms, self.until_ms or entry.time_ms)
            if isinstance(entry, Event):
                seq = entry.seq
            elif (
                isinstance(entry, LoggedCommand)
                and entry.source in OUTSIDE
                and entry.command.id not in known
            ):
                self.commands.append(Redo(entry, seq))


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
