"""What a journal, ``events.jsonl``, holds: a header, events, commands and replies, and an end."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import JsonValue

from ats_protocol.commands import AnyCommand, Reply, decode_command
from ats_protocol.events import Event, decode_event
from ats_protocol.message import MalformedMessage, Message, decode
from ats_protocol.plan import Plan, Regulation
from ats_services.errors import BadInput, other_format

FORMAT_VERSION = 1

ClockName = Literal["direct", "lockstep", "paced", "observed"]
Outcome = Literal["completed", "interrupted", "failed"]


class Defect(Message):
    """The rows of a log that had one thing wrong with them."""

    cause: str
    text: str
    left_out: bool  # the whole row, and not just one of its values
    rows: int
    examples: list[str]


class ObservedLog(Message):
    """What an imported day was read from."""

    rows: int
    defects: list[Defect]
    notes: list[str]


class Header(Message):
    """All that is needed to run the same line again. A real day has a log, and no scenario."""

    type: Literal["journal"] = "journal"
    format_version: Literal[1] = 1
    part: int = 1
    scenario_name: str
    clock: ClockName
    regulation: Regulation | None = None  # absent where the line did not start the regulator
    versions: dict[str, str]
    scenario: dict[str, JsonValue]
    plan: Plan
    log: ObservedLog | None = None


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

    command: AnyCommand
    time_ms: int
    source: str
    settled: bool = False

    def encode(self) -> bytes:
        receipt = _Receipt(time_ms=self.time_ms, source=self.source, settled=self.settled or None)
        return self.command.encode()[:-1] + b"," + receipt.encode()[1:]


Entry = Event | Reply | LoggedCommand


def parse_header(path: Path, line: bytes) -> Header:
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
