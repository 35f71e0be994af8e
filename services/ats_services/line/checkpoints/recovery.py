"""The latest state that a folder's files support. Nothing here writes.

| Checkpoint and stops | Journal | The run goes on from |
|---|---|---|
| whole | whole | the checkpoint |
| whole | damaged, but has every command | the start, which mends the journal |
| whole | has lost commands, or its start | the checkpoint, with a journal that begins there |
| damaged | has its start, or every command | the start |
| damaged | neither | nowhere: it is refused |
"""

import gzip
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ats_protocol.message import MalformedMessage
from ats_services.analysis.stops import STOPS
from ats_services.disk import Extent, holds
from ats_services.errors import BadInput
from ats_services.journals.entries import End, Entry, Header, read_entry
from ats_services.journals.parts import GZIP_ERRORS, JOURNAL, MAX_LINE_BYTES, Part, earlier_parts
from ats_services.line.catch_up import SavedCatchUp
from ats_services.line.checkpoints.cover import Files
from ats_services.line.checkpoints.file import DamagedCheckpoint, read_checkpoint
from ats_services.line.checkpoints.format import Checkpoint, Setting
from ats_simulator.operations.line_model import LineModel

END_BYTES = 4096


@dataclass(frozen=True)
class Recovery:
    checkpoint: Checkpoint  # with all that must be done again in its catch_up
    problem: str | None = None  # with the files, and so why it is not simply the one on disk
    spoilt: list[Path] = field(default_factory=list)  # the files that it does not go on with


def recover(folder: Path, setting: Setting, model: LineModel) -> Recovery | None:
    """None if the folder holds no unfinished run with this setting."""
    try:
        checkpoint = read_checkpoint(folder, setting, model)
    except DamagedCheckpoint as error:
        return _without_a_checkpoint(folder, setting, str(error))
    files, journal = checkpoint.files, folder / JOURNAL
    stops_are_whole = holds(folder / STOPS, files.stops)
    if stops_are_whole and holds(journal, files.journal):
        return Recovery(_with_the_tail(checkpoint, journal))
    problem = f"{JOURNAL if stops_are_whole else STOPS} does not hold what its checkpoint covers"
    has_start = files.journal_part == 1 or 1 in earlier_parts(journal)
    again = _from_the_start(journal, checkpoint.run_id, setting, checkpoint.catch_up)
    has_every_command = _has_every_command(again.catch_up, files)
    if stops_are_whole and not (has_start and has_every_command):
        anew = {"journal_part": files.journal_part + 1, "journal": Extent()}
        later = _with_the_tail(checkpoint, journal)
        return Recovery(
            later.model_copy(update={"files": files.model_copy(update=anew)}),
            f"{problem}, so the journal begins again at the checkpoint",
            _parts(journal),
        )
    if not (has_start or has_every_command):
        raise _beyond_repair(folder, problem)
    doubt = "" if has_every_command else "; the journal may have lost commands"
    return _going_back(again, folder, f"{problem}{doubt}")


def has_finished(folder: Path) -> bool:
    journal = folder / JOURNAL
    size = journal.stat().st_size if journal.exists() else 0
    last = [*_readable(journal, max(size - END_BYTES, 0))][-1:]
    return any(isinstance(each, End) and each.outcome == "completed" for each in last)


def header_of(part: Path) -> Header | None:
    with suppress(BadInput), Part(part) as opened:
        return opened.header
    return None


def _without_a_checkpoint(folder: Path, setting: Setting, problem: str) -> Recovery | None:
    journal = folder / JOURNAL
    header = next(filter(None, map(header_of, _parts(journal))), None)
    if header is None or has_finished(folder) or setting.difference(_setting_in(header)):
        return None
    if header.part > 1 and 1 not in earlier_parts(journal):
        raise _beyond_repair(folder, problem)
    again = _from_the_start(journal, header.plan.run_id, setting, SavedCatchUp())
    return _going_back(again, folder, problem)


def _setting_in(header: Header) -> Setting:
    plan = header.plan
    return Setting(
        scenario=header.scenario,
        detail=plan.detail,
        telemetry_ms=plan.telemetry_ms,
        clock=header.clock,
    )


def _going_back(start: Checkpoint, folder: Path, problem: str) -> Recovery:
    spoilt = [*_parts(folder / JOURNAL), folder / STOPS]
    return Recovery(start, f"{problem}, so the run is going back to its start", spoilt)


def _beyond_repair(folder: Path, problem: str) -> BadInput:
    return BadInput(
        f"{folder}: {problem}, and the journal has lost its start to --journal-mb, so the run "
        "cannot be rebuilt. Nothing was changed. Put the file back, or drop --resume to start again"
    )


def _with_the_tail(checkpoint: Checkpoint, journal: Path) -> Checkpoint:
    """After a checkpoint that was taken for a rotation, the old part may still be the present."""
    files, header = checkpoint.files, header_of(journal)
    if header:
        has_tail = header.part == files.journal_part
    else:
        has_tail = bool(files.journal.size) or files.journal_part - 1 in earlier_parts(journal)
    entries = _entries(journal, files.journal.size) if has_tail else iter(())
    return checkpoint.model_copy(update={"catch_up": checkpoint.catch_up.with_entries(entries)})


def _from_the_start(
    journal: Path, run_id: str, setting: Setting, pending: SavedCatchUp
) -> Checkpoint:
    entries = (entry for part in _parts(journal) for entry in _entries(part))
    return Checkpoint(run_id=run_id, setting=setting, catch_up=pending.with_entries(entries))


def _has_every_command(found: SavedCatchUp, files: Files) -> bool:
    if not (count := files.outside_commands):
        return count == 0
    last = found.commands[count - 1 : count]
    return [each.logged.command.id for each in last] == [files.last_outside_command]


def _parts(journal: Path) -> list[Path]:
    return [*earlier_parts(journal).values(), journal]


def _entries(part: Path, from_byte: int = 0) -> Iterator[Entry]:
    return (each for each in _readable(part, from_byte) if not isinstance(each, End))


def _readable(part: Path, from_byte: int) -> Iterator[Entry | End]:
    """The lines that are whole, on either side of any damage."""
    opened = partial(gzip.open if part.suffix == ".gz" else open, part, "rb")
    with suppress(FileNotFoundError, *GZIP_ERRORS), opened() as file:
        file.seek(from_byte)
        for line in iter(partial(file.readline, MAX_LINE_BYTES), b""):
            with suppress(MalformedMessage):
                yield read_entry(line.rpartition(b"\0")[2])
