"""Reads a user's text file whole, up to a limit."""

from pathlib import Path

from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.tables.decoding import marked_encoding

MAX_FILE_BYTES = 8 * 2**20


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ScenarioError("", f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise ScenarioError("", f"the file may have at most {MAX_FILE_BYTES >> 20} MiB")
    try:
        return data.decode(marked_encoding(data) or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ScenarioError(f"line {line}", "not UTF-8 text; save the file as UTF-8") from None
