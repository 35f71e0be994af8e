"""The files that a run leaves in its folder."""

from __future__ import annotations

import platform
import re
import shutil
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from ats_protocol.plan import Regulation
from ats_services.analysis.conclusions import REPORT, SUMMARY
from ats_services.analysis.record import MAX_VISITS_SHOWN, RunRecord
from ats_services.analysis.results import Results
from ats_services.analysis.stops import STOPS, StopsWriter, read_stops
from ats_services.disk import Extent, sync_folder
from ats_services.errors import unwritable
from ats_services.journals.entries import ClockName, End, Header, Outcome
from ats_services.journals.parts import JOURNAL, earlier_parts, part_path
from ats_services.journals.writer import DEFAULT_CAP_MB, JournalWriter
from ats_services.line.catch_up import OutsideCommands
from ats_services.line.checkpoints.cover import CHECKPOINT, Files
from ats_services.line.run import LineRun
from ats_services.line.twin import results_of
from ats_services.logs import Logger

if TYPE_CHECKING:
    from ats_services.line.checkpoints.format import Checkpoint
    from ats_services.line.checkpoints.recovery import Recovery

EARLIER, DAMAGED = "earlier", "damaged"
FLUSH_S = 0.5

Timings = dict[str, dict[str, float]]


def folder_after(path: Path, resets: int) -> Path:
    return path / f"reset-{resets}" if resets else path


def resets_in(path: Path) -> int:
    """How often the run that is to be resumed there has been reset."""
    from ats_services.line.checkpoints.recovery import has_finished

    begun = [n for n, each in _reset_folders(path).items() if _files_in(each)]
    resets = max(begun, default=0)
    is_stale = (path / CHECKPOINT).exists() and has_finished(folder_after(path, resets))
    return 0 if is_stale else resets


def set_aside(path: Path) -> None:
    """Move an earlier run's files into a subfolder, in place of any that are there."""
    if files := [*_files_in(path), *_reset_folders(path).values()]:
        _move(files, path / EARLIER)
        Logger("line").warning("moved an earlier run aside", to=str(path / EARLIER))


def _reset_folders(path: Path) -> dict[int, Path]:
    found = (each for each in path.glob("reset-*") if re.fullmatch(r"reset-[1-9]\d*", each.name))
    return {int(each.name.removeprefix("reset-")): each for each in found if each.is_dir()}


def _files_in(folder: Path) -> list[Path]:
    named = (folder / name for name in (STOPS, JOURNAL, SUMMARY, REPORT, CHECKPOINT))
    return [*earlier_parts(folder / JOURNAL).values(), *filter(Path.exists, named)]


def _move(files: list[Path], target: Path) -> None:
    target.mkdir(exist_ok=True)
    for stale in _files_in(target):
        stale.unlink()
    for stale in _reset_folders(target).values():
        shutil.rmtree(stale)
    for file in filter(Path.exists, files):
        file.rename(target / file.name)


class OutputFolder:
    """Writes stops and journal as the run goes, so that even a killed run leaves them readable."""

    def __init__(
        self,
        path: Path,
        run: LineRun,
        scenario_name: str,
        clock: ClockName,
        regulation: Regulation | None,
        *,
        journal_mb: float = DEFAULT_CAP_MB,
        brief: bool = False,
    ) -> None:
        self.path, self._run, self._journal_mb, self._brief = path, run, journal_mb, brief
        model = run.simulation.model
        self._header = Header(
            scenario_name=scenario_name,
            clock=clock,
            regulation=regulation,
            versions={name: version(name) for name in ("ats-emulator", "numba", "numpy")}
            | {"python": platform.python_version(), "protocol": "1"},
            scenario=model.scenario.model_dump(mode="json", exclude_none=True),
            plan=run.plan,
        )
        self.record = RunRecord(run.plan, model.delays_ms, brief=brief)
        self._flush_at_s = 0.0

    def open(self, recovery: Recovery | None = None) -> None:
        """Afresh, or cut back to what a checkpoint covers. An unfinished run is set aside."""
        path, files = self.path, recovery.checkpoint.files if recovery else Files()
        try:
            path.mkdir(parents=True, exist_ok=True)
            if recovery:
                self._go_back_to(recovery)
            elif (path / CHECKPOINT).exists() or _reset_folders(path):
                set_aside(path)
            for stale in (SUMMARY, REPORT):
                (path / stale).unlink(missing_ok=True)
            self._journal = JournalWriter(
                path / JOURNAL, self._header, self._journal_mb, (files.journal_part, files.journal)
            )
            self._stops = StopsWriter(path / STOPS, files.stops)
        except (
            PermissionError,
            FileExistsError,
            FileNotFoundError,
            NotADirectoryError,
            IsADirectoryError,
        ) as error:
            raise unwritable(error.filename, error) from None
        if files.stops.size and not self._brief:
            self.record.visits = read_stops(path / STOPS, MAX_VISITS_SHOWN)
        self.record.on_visit = self._stops.write
        self._outside = OutsideCommands(files.outside_commands, files.last_outside_command)
        self._run.recorders += [self._journal, self.record, self._outside]

    def _go_back_to(self, recovery: Recovery) -> None:
        """The checkpoint goes first, since it has the commands of all that is then cut off."""
        from ats_services.line.checkpoints.file import write_checkpoint
        from ats_services.line.checkpoints.recovery import header_of

        write_checkpoint(recovery.checkpoint, self.path)
        if recovery.spoilt:
            _move(recovery.spoilt, self.path / DAMAGED)
        journal, part = self.path / JOURNAL, recovery.checkpoint.files.journal_part
        if (header := header_of(journal)) and header.part == part - 1:
            journal.rename(part_path(journal, header.part))  # a rotation that was not made

    @property
    def journal_is_full(self) -> bool:
        return self._journal.is_full

    def flush_journal(self) -> None:
        self._journal.flush()

    def flush_now_and_then(self) -> None:
        if time.monotonic() >= self._flush_at_s:
            self._flush_at_s = time.monotonic() + FLUSH_S
            self._journal.flush()
            self._stops.file.flush()

    def mark(self, checkpoint_of: Callable[[Files], Checkpoint] | None = None) -> None:
        """Save a checkpoint of the files as they stand, then rotate a full journal.

        In that order, all that follows a checkpoint is always in the journal's present part.
        """
        journal, full = self._journal, self._journal.is_full
        journal.flush()
        self._stops.file.flush()
        if checkpoint_of:
            from ats_services.line.checkpoints.file import write_checkpoint

            journal.file.sync()
            self._stops.file.sync()
            files = Files(
                journal_part=journal.part + 1 if full else journal.part,
                journal=Extent() if full else journal.file.extent,
                stops=self._stops.file.extent,
                outside_commands=self._outside.count,
                last_outside_command=self._outside.last_id,
            )
            if not (self.path / CHECKPOINT).exists():
                sync_folder(self.path.parent)  # this folder's own name
            write_checkpoint(checkpoint_of(files), self.path)
        if full:
            journal.rotate()

    def close(
        self, outcome: Outcome, timing: Timings | None = None, *, twin: bool = True
    ) -> Results:
        end, model = self.close_files(outcome, timing), self._run.simulation.model
        return results_of(self._header, end, model, self.record, twin=twin)

    def close_files(self, outcome: Outcome, timing: Timings | None = None) -> End:
        run = self._run
        end = End(
            outcome=outcome,
            time_ms=run.now_ms,
            bad_messages=run.bad_messages.count,
            timing=timing or {},
        )
        checkpoint = self.path / CHECKPOINT
        self._journal.close(end, synced=checkpoint.exists())
        self._stops.close(self.record.berthed.values(), synced=checkpoint.exists())
        if outcome == "completed":
            checkpoint.unlink(missing_ok=True)
        return end
