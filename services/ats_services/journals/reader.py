"""Reads a journal through all its parts, even while its run goes on."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from stat import S_ISREG

from ats_services.errors import BadInput
from ats_services.journals.entries import Header
from ats_services.journals.parts import (
    JOURNAL,
    BadLine,
    Line,
    NoPart,
    Part,
    earlier_parts,
    part_path,
)


class Journal:
    """The parts that there are now. Only the oldest's header is held; lines are read when asked."""

    def __init__(self, folder_or_file: Path) -> None:
        self.path = folder_or_file / JOURNAL if folder_or_file.is_dir() else folder_or_file
        with suppress(OSError):  # which opening it will report
            if not S_ISREG(self.path.stat().st_mode):
                raise BadInput(f"{self.path}: not a regular file. Give the --out folder of a run")
        newest = self._newest_header()
        self._newest_number, self._run_id = newest.part, newest.plan.run_id
        self._numbers: list[int] = []
        for number in sorted({*earlier_parts(self.path), newest.part}):
            with suppress(NoPart), self._open(number) as part:
                if not self._numbers:
                    self.header, self.oldest_path = part.header, part.path
                self._numbers.append(number)
        if not self._numbers:
            raise self._overtaken(newest.part)

    @property
    def has_start(self) -> bool:
        """The oldest parts of a long run are deleted."""
        return self.header.part == 1

    @property
    def in_parts(self) -> bool:
        return len(self._numbers) > 1

    def all_lines(self) -> Iterator[Line | BadLine]:
        """But for headers. A torn last line, as a killed run leaves, is left out too."""
        for number in self._numbers:
            with self._open(number) as part:
                yield from part.lines()

    def lines(self) -> Iterator[Line]:
        """The same, but a bad line is an error, and so is a part missing between two others."""
        for before, after in pairwise(self._numbers):
            if after != before + 1:
                raise BadInput(f"{self.path}: part {before + 1} is missing from beside it")
        for line in self.all_lines():
            if isinstance(line, BadLine):
                raise line.error()
            yield line

    def _newest_header(self) -> Header:
        """While a part is put away, or after a kill just then, the next has yet to begin."""
        with suppress(NoPart), Part(self.path, may_be_torn=True) as part:
            return part.header
        earlier = [*earlier_parts(self.path).values()]
        if earlier and earlier[-1].suffix != ".gz":
            with suppress(NoPart), Part(earlier[-1]) as part:
                return part.header
        with Part(self.path) as part:
            return part.header

    def _open(self, number: int) -> Part:
        part = self._find(number)
        if part.header.plan.run_id != self._run_id:
            part.close()
            raise BadInput(f"{self.path}: the parts beside it are not all of the same run")
        return part

    def _find(self, number: int) -> Part:
        """It is looked for in the order in which it moves, so it cannot slip past."""
        if number == self._newest_number:
            with suppress(NoPart):
                if (part := Part(self.path, may_be_torn=True)).header.part == number:
                    return part
                part.close()
        for compressed in (False, True):
            with suppress(NoPart):
                return Part(part_path(self.path, number, compressed=compressed))
        raise self._overtaken(number)

    def _overtaken(self, number: int) -> NoPart:
        return NoPart(
            f"{self.path}: part {number} was deleted before it could be read. A run that is still "
            "going does that to keep under --journal-mb"
        )
