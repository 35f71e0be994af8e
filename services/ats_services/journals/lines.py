"""A journal line by line, for readers that name a line's place or go on past a bad one."""

import gzip
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ats_protocol.message import MalformedMessage
from ats_services.analysis.journal import (
    MAX_LINE_BYTES,
    End,
    Entry,
    Header,
    earlier_parts,
    read_entry,
    read_part,
)
from ats_services.errors import BadInput


@dataclass(frozen=True, slots=True)
class Line:
    part: Path
    number: int
    text: bytes
    entry: Entry | End


@dataclass(frozen=True, slots=True)
class BadLine:
    part: Path
    number: int
    problem: str

    def error(self) -> BadInput:
        return BadInput(f"{self.part}: line {self.number}: {self.problem}")


class Journal:
    """Only the oldest part's header is held. Other lines are read as they are asked for."""

    def __init__(self, folder_or_file: Path) -> None:
        self.path = folder_or_file / "events.jsonl" if folder_or_file.is_dir() else folder_or_file
        if self.path.exists() and not self.path.is_file():
            raise BadInput(f"{self.path}: not a regular file. Give the --out folder of a run")
        self.parts = [*earlier_parts(self.path), self.path]
        self.header: Header = read_part(self.parts[0])[0]
        if any(
            read_part(part)[0].plan.run_id != self.header.plan.run_id for part in self.parts[1:]
        ):
            raise BadInput(f"{self.path}: the parts beside it are not all of the same run")

    @property
    def has_start(self) -> bool:
        """The oldest parts of a long run are deleted."""
        return self.header.part == 1

    def all_lines(self) -> Iterator[Line | BadLine]:
        """But for headers. A torn last line, as a killed run leaves, is left out too."""
        for part in self.parts:
            yield from lines_of(part, may_be_torn=part == self.path)

    def lines(self) -> Iterator[Line]:
        """The same, but a bad line is an error."""
        for line in self.all_lines():
            if isinstance(line, BadLine):
                raise line.error()
            yield line


def lines_of(part: Path, *, may_be_torn: bool) -> Iterator[Line | BadLine]:
    number = 1
    try:
        with gzip.open(part) if part.suffix == ".gz" else part.open("rb") as file:
            pieces = iter(lambda: file.readline(MAX_LINE_BYTES), b"")
            next(pieces, None)
            for number, text in enumerate(pieces, 2):
                if len(text) == MAX_LINE_BYTES:
                    while text and not text.endswith(b"\n"):
                        text = file.readline(MAX_LINE_BYTES)
                    yield BadLine(part, number, f"over {MAX_LINE_BYTES >> 20} MiB long")
                elif text.strip():
                    try:
                        yield Line(part, number, text.strip(), read_entry(text))
                    except MalformedMessage as error:
                        if text.endswith(b"\n") or not may_be_torn:
                            yield BadLine(part, number, str(error))
    except (gzip.BadGzipFile, EOFError, zlib.error):
        yield BadLine(part, number + 1, "this compressed part is damaged")
