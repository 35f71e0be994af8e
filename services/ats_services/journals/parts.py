"""The files of a journal, and the lines of one of them.

A part is written as ``events.jsonl``, renamed to ``events.000001.jsonl``, compressed, and at last
deleted. The line does that while others read, so a name that was just listed may be gone. A part
is therefore opened once, and its header and lines are both read from the open file.
"""

import gzip
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ats_protocol.message import MalformedMessage
from ats_services.errors import BadInput
from ats_services.journals.entries import End, Entry, Header, parse_header, read_entry

JOURNAL = "events.jsonl"
MAX_LINE_BYTES = 64 * 2**20
DAMAGED = "this compressed part is damaged"
GZIP_ERRORS = (gzip.BadGzipFile, EOFError, zlib.error)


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


class NoPart(BadInput):
    """No such file, or a present part whose header is yet to be written in full."""


class Part:
    """An open file of a journal."""

    def __init__(self, path: Path, *, may_be_torn: bool = False) -> None:
        """The present part may end in mid-line, if it is being written or its run was killed."""
        self.path, self._may_be_torn = path, may_be_torn
        try:
            self._file = gzip.open(path) if path.suffix == ".gz" else path.open("rb")  # noqa: SIM115
        except OSError as error:
            kind = NoPart if isinstance(error, FileNotFoundError) else BadInput
            raise kind(f"{path}: {error.strerror}. Give the --out folder of a run") from None
        try:
            self.header = self._read_header()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._file.close()

    def lines(self, from_byte: int = 0) -> Iterator[Line | BadLine]:
        """Those after its header. From a later byte, they are numbered as if they followed it."""
        number = 1
        try:
            if from_byte > self._file.tell():
                self._file.seek(from_byte)
            for number, text in enumerate(iter(self._read_line, b""), 2):
                if len(text) == MAX_LINE_BYTES:
                    while text and not text.endswith(b"\n"):
                        text = self._read_line()
                    yield BadLine(self.path, number, f"over {MAX_LINE_BYTES >> 20} MiB long")
                elif text.strip():
                    try:
                        yield Line(self.path, number, text.strip(), read_entry(text))
                    except MalformedMessage as error:
                        if not self._is_torn(text):
                            yield BadLine(self.path, number, str(error))
                if not text.endswith(b"\n"):
                    return  # what is written next is the rest of this line, and no line itself
        except GZIP_ERRORS:
            yield BadLine(self.path, number + 1, DAMAGED)

    def _read_line(self) -> bytes:
        return self._file.readline(MAX_LINE_BYTES)

    def _read_header(self) -> Header:
        try:
            text = self._read_line()
        except GZIP_ERRORS:
            raise BadInput(f"{self.path}: {DAMAGED}") from None
        try:
            return parse_header(self.path, text)
        except BadInput as error:
            raise NoPart(str(error)) if self._is_torn(text) else error from None

    def _is_torn(self, text: bytes) -> bool:
        return self._may_be_torn and not text.endswith(b"\n")


def part_path(path: Path, number: int, *, compressed: bool = False) -> Path:
    """Where a finished part lies."""
    return path.with_name(f"{path.stem}.{number:06}{path.suffix}{'.gz' if compressed else ''}")


def earlier_parts(path: Path) -> dict[int, Path]:
    """By number, oldest first. A part that is both plain and compressed is listed as plain."""
    name = re.compile(rf"{re.escape(path.stem)}\.(\d{{6,}}){re.escape(path.suffix)}(\.gz)?")
    files = sorted(path.parent.iterdir(), reverse=True) if path.parent.is_dir() else []
    found = {int(match[1]): each for each in files if (match := name.fullmatch(each.name))}
    return dict(sorted(found.items()))
