"""The files that a run leaves in its folder."""

import platform
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import structlog

from ats_protocol.plan import Regulation
from ats_services.analysis.conclusions import REPORT, SUMMARY
from ats_services.analysis.record import MAX_VISITS_SHOWN, RunRecord
from ats_services.analysis.results import Results
from ats_services.analysis.stops import StopsWriter, read_stops
from ats_services.errors import BadInput, unwritable
from ats_services.journals.entries import ClockName, End, Entry, Header, Outcome
from ats_services.journals.parts import JOURNAL, BadLine, Part, earlier_parts, part_path
from ats_services.journals.writer import DEFAULT_CAP_MB, JournalWriter
from ats_services.line.checkpoint import CHECKPOINT
from ats_services.line.run import LineRun
from ats_services.line.twin import results_of

STOPS, EARLIER = "stops.csv", "earlier"
FLUSH_S = 0.5

Timings = dict[str, dict[str, float]]
Lengths = dict[str, int]  # how much has been written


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

    def tail_after(self, lengths: Lengths) -> list[Entry]:
        """What the journal has beyond a checkpoint. Read it before ``open`` cuts it off."""
        journal, part = self.path / JOURNAL, lengths["journal_part"]
        from_byte, found = lengths["journal_bytes"], _part_in(journal)
        if not from_byte:  # the checkpoint was taken for a rotation, which may not have been made
            if found == part - 1:
                journal.rename(part_path(journal, part - 1))
            if found != part:
                return []
        elif (
            found != part
            or _size(journal) < from_byte
            or _size(self.path / STOPS) < lengths["stops_bytes"]
        ):
            raise BadInput(
                f"{self.path}: {JOURNAL} or {STOPS} is shorter than its checkpoint needs"
            )
        return _entries_after(journal, from_byte)

    def set_aside(self) -> None:
        """Move an earlier run's files into a subfolder, in place of any that are there."""
        names = (STOPS, JOURNAL, SUMMARY, REPORT, CHECKPOINT)

        def files_in(folder: Path) -> list[Path]:
            named = (folder / name for name in names if (folder / name).exists())
            return [*earlier_parts(folder / JOURNAL).values(), *named]

        if files := files_in(self.path):
            (earlier := self.path / EARLIER).mkdir(exist_ok=True)
            for stale in files_in(earlier):
                stale.unlink()
            for file in files:
                file.rename(earlier / file.name)
            structlog.get_logger("line").warning("moved an earlier run aside", to=str(earlier))

    def open(self, lengths: Lengths | None = None) -> None:
        """Afresh, or cut back to what a checkpoint covers. An unfinished run is set aside."""
        resume_at = (lengths["journal_part"], lengths["journal_bytes"]) if lengths else None
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            if not lengths and (self.path / CHECKPOINT).exists():
                self.set_aside()
            for stale in (SUMMARY, REPORT):
                (self.path / stale).unlink(missing_ok=True)
            self._journal = JournalWriter(
                self.path / JOURNAL, self._header, self._journal_mb, resume_at
            )
            self._stops = StopsWriter(self.path / STOPS, lengths["stops_bytes"] if lengths else 0)
        except (
            PermissionError,
            FileExistsError,
            FileNotFoundError,
            NotADirectoryError,
            IsADirectoryError,
        ) as error:
            raise unwritable(error.filename, error) from None
        if lengths and not self._brief:
            self.record.visits = read_stops(self.path / STOPS, MAX_VISITS_SHOWN)
        self.record.on_visit = self._stops.write
        self._run.recorders += [self._journal, self.record]

    @property
    def journal_is_full(self) -> bool:
        return self._journal.is_full

    def flush_journal(self) -> None:
        self._journal.flush()

    def flush_now_and_then(self) -> None:
        if time.monotonic() >= self._flush_at_s:
            self._flush_at_s = time.monotonic() + FLUSH_S
            self._journal.flush()
            self._stops.flush()

    def mark(self, save: Callable[[Lengths], None] = lambda _: None) -> None:
        """Have a checkpoint saved of the files as they stand, then rotate a full journal.

        In that order, all that follows a checkpoint is always in the journal's present part.
        """
        journal, full = self._journal, self._journal.is_full
        journal.flush()
        self._stops.flush()
        part, length = (journal.part + 1, 0) if full else (journal.part, journal.length)
        save({"journal_part": part, "journal_bytes": length, "stops_bytes": self._stops.length})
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
        self._journal.close(end)
        self._stops.close(self.record.berthed.values())
        if outcome == "completed":
            (self.path / CHECKPOINT).unlink(missing_ok=True)
        return end


def _part_in(journal: Path) -> int | None:
    """None if a kill has left no file, or no whole header."""
    try:
        with Part(journal) as part:
            return part.header.part
    except BadInput:
        return None


def _entries_after(journal: Path, from_byte: int) -> list[Entry]:
    entries = []
    with Part(journal, may_be_torn=True) as part:
        for line in part.lines(from_byte):
            if isinstance(line, BadLine):
                raise BadInput(f"{journal}: a line after its checkpoint is damaged: {line.problem}")
            if not isinstance(line.entry, End):
                entries.append(line.entry)
    return entries


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
