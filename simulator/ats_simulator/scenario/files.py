"""Reads a user's file whole, up to a limit."""

from pathlib import Path

from ats_simulator.scenario.errors import ScenarioError

MAX_FILE_BYTES = 8 * 2**20


def read_limited(path: Path, called: str) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ScenarioError("", f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise ScenarioError("", f"{called} may have at most {MAX_FILE_BYTES >> 20} MiB")
    return data
