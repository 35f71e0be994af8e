"""Reads a journal line by line, through all its parts."""

import gzip
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path

from ats_protocol.message import MalformedMessage
from ats_services.errors import BadInput
from ats_services.journals.entries import End, Entry, Header, parse_header, read_entry

JOURNAL = "events.jsonl"
MAX_LINE_BYTES = 64 * 2**20
DAMAGED = "this compressed part is damaged"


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
        self.path = folder_or_file / JOURNAL if folder_or_file.is_dir() else folder_or_file
        if self.path.exists() and not self.path.is_file():
            raise BadInput(f"{self.path}: not a regular file. Give the --out folder of a run")
        self.parts = [*earlier_parts(self.path), self.path]
        self.header = read_header(self.parts[0])
        if any(read_header(part).plan.run_id != self.header.plan.run_id for part in self.parts[1:]):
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


def part_path(path: Path, number: int) -> Path:
    """Where a finished part lies until it is compressed, which adds ``.gz``."""
    return path.with_name(f"{path.stem}.{number:06}{path.suffix}")


def earlier_parts(path: Path) -> list[Path]:
    """Oldest first. A part that is both plain and compressed is listed once."""
    name = re.compile(rf"{re.escape(path.stem)}\.(\d{{6,}}){re.escape(path.suffix)}(\.gz)?")
    files = sorted(path.parent.iterdir(), reverse=True) if path.parent.is_dir() else []
    found = {int(match[1]): each for each in files if (match := name.fullmatch(each.name))}
    return [found[number] for number in sorted(found)]


def read_header(part: Path) -> Header:
    try:
        with _open(part) as file:
            return parse_header(part, file.readline(MAX_LINE_BYTES))
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise BadInput(f"{part}: {DAMAGED}") from None
    except OSError as error:
        raise BadInput(f"{part}: {error.strerror}. Give the --out folder of a run") from None


def lines_of(part: Path, *, may_be_torn: bool, from_byte: int = 0) -> Iterator[Line | BadLine]:
    """Those after its header. From a later byte, they are numbered as if they followed it."""
    number = 1
    try:
        with _open(part) as file:
            pieces = iter(lambda: file.readline(MAX_LINE_BYTES), b"")
            if from_byte > len(next(pieces, b"")):
                file.seek(from_byte)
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
        yield BadLine(part, number + 1, DAMAGED)


def _open(part: Path) -> BufferedIOBase:
    return gzip.open(part) if part.suffix == ".gz" else part.open("rb")
