"""The journal, ``events.jsonl``: a header, events, commands and replies in order, and an end."""

import gzip
import json
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Literal

from pydantic import JsonValue

from ats_protocol.commands import KnownCommand, Reply, decode_command
from ats_protocol.events import Event, decode_event
from ats_protocol.message import MalformedMessage, Message, decode
from ats_protocol.plan import Plan, Regulation
from ats_services.errors import BadInput, other_format

FORMAT_VERSION = 1
MAX_LINE_BYTES = 64 * 2**20

ClockName = Literal["direct", "lockstep", "paced"]
Outcome = Literal["completed", "interrupted", "failed"]


class Header(Message):
    """All that is needed to run the same line again."""

    type: Literal["journal"] = "journal"
    format_version: Literal[1] = 1
    part: int = 1
    scenario_name: str
    clock: ClockName
    regulation: Regulation | None = None  # absent where the line did not start the regulator
    versions: dict[str, str]
    scenario: dict[str, JsonValue]
    plan: Plan


class End(Message):
    type: Literal["end"] = "end"
    outcome: Outcome
    time_ms: int
    bad_messages: int = 0
    timing: dict[str, dict[str, int | float]] = {}  # wall-clock figures, which no other run repeats


class _Receipt(Message):
    time_ms: int
    source: str
    settled: bool | None = None


@dataclass(frozen=True, slots=True)
class LoggedCommand:
    """Written as the command's own fields, with the time that it came and who sent it.

    ``settled`` says that another came at the same instant, and the line did what that one had made
    due before it took this one. Such work may cause no event, and yet change what this one does.
    """

    command: KnownCommand
    time_ms: int
    source: str
    settled: bool = False

    def encode(self) -> bytes:
        receipt = _Receipt(time_ms=self.time_ms, source=self.source, settled=self.settled or None)
        return self.command.encode()[:-1] + b"," + receipt.encode()[1:]


Entry = Event | Reply | LoggedCommand


def part_path(path: Path, number: int) -> Path:
    """Where a finished part lies until it is compressed, which adds ``.gz``."""
    return path.with_name(f"{path.stem}.{number:06}{path.suffix}")


def earlier_parts(path: Path) -> list[Path]:
    """Oldest first. A part that is both plain and compressed is listed once."""
    name = re.compile(rf"{re.escape(path.stem)}\.(\d{{6,}}){re.escape(path.suffix)}(\.gz)?")
    files = sorted(path.parent.iterdir(), reverse=True) if path.parent.is_dir() else []
    found = {int(match[1]): each for each in files if (match := name.fullmatch(each.name))}
    return [found[number] for number in sorted(found)]


def read_journal(path: Path) -> tuple[Header, Iterator[Entry | End]]:
    """With its earlier parts. The header is that of the first that is left.

    A torn last line, as a killed run leaves, is ignored. Damage anywhere else is an error.
    """
    parts = [*earlier_parts(path), path]
    header, first = read_part(parts[0])
    return header, chain(first, chain.from_iterable(read_part(each)[1] for each in parts[1:]))


def read_part(path: Path) -> tuple[Header, Iterator[Entry | End]]:
    lines = _numbered_lines(path)
    return _read_header(path, next(lines, (1, b""))[1]), _read_entries(path, lines)


def read_tail(path: Path, part: int, from_byte: int | None) -> list[Entry] | None:
    """What follows a point, or None if this file is not that part or is too short to have it."""
    try:
        with path.open("rb") as file:
            first = file.readline(MAX_LINE_BYTES)
            if _fields(first).get("part") != part or path.stat().st_size < (from_byte or 0):
                return None
            file.seek(max(from_byte or 0, len(first)))
            lines = enumerate(() if from_byte is None else file, 1)
            return [each for each in _read_entries(path, lines) if not isinstance(each, End)]
    except (FileNotFoundError, MalformedMessage):
        return None


def _numbered_lines(path: Path) -> Iterator[tuple[int, bytes]]:
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_BYTES), b""), 1):
                if len(line) == MAX_LINE_BYTES:
                    raise BadInput(f"{path}: line {number} is over {MAX_LINE_BYTES >> 20} MiB long")
                yield number, line
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise BadInput(f"{path}: this compressed part is damaged") from None
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}. Give the --out folder of a run") from None


def _read_header(path: Path, line: bytes) -> Header:
    try:
        version = _fields(line)["format_version"]
    except (MalformedMessage, KeyError):
        raise BadInput(f"{path}: line 1 is not a journal's header") from None
    if version != FORMAT_VERSION:
        raise other_format(path, version, FORMAT_VERSION)
    try:
        return decode(Header, line)
    except MalformedMessage as error:
        raise BadInput(f"{path}: line 1: {error}") from None


def _read_entries(path: Path, lines: Iterator[tuple[int, bytes]]) -> Iterator[Entry | End]:
    for number, line in lines:
        try:
            if line.strip():
                yield read_entry(line)
        except MalformedMessage as error:
            if line.endswith(b"\n"):
                raise BadInput(f"{path}: line {number}: {error}") from None


def read_entry(line: bytes) -> Entry | End:
    fields = _fields(line)
    if "seq" in fields:
        return decode_event(line)
    if "source" in fields:
        receipt = decode(_Receipt, line)
        command = decode_command(line)
        return LoggedCommand(command, receipt.time_ms, receipt.source, bool(receipt.settled))
    return decode(End, line) if fields.get("type") == "end" else decode(Reply, line)


def _fields(line: bytes) -> dict[str, object]:
    try:
        fields = json.loads(line)
    except (ValueError, RecursionError):
        raise MalformedMessage("not valid JSON") from None
    if not isinstance(fields, dict):
        raise MalformedMessage("not a JSON object")
    return fields
