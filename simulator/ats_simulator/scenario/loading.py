"""From a bundled name or a TOML file to a checked scenario."""

import logging
import re
import tomllib
import typing
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ats_protocol.message import abridged
from ats_simulator.scenario.checks import check
from ats_simulator.scenario.errors import ScenarioError, blaming, unknown
from ats_simulator.scenario.fields import TomlTable
from ats_simulator.scenario.files import read_text
from ats_simulator.scenario.model import FORMAT_VERSION, Scenario
from ats_simulator.scenario.sidecars import Sidecars, references

BUNDLED = Path(__file__).parent / "bundled"


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))


def locate(name_or_path: str | Path) -> Path:
    """A bundled name wins over a file of that name, which ``./name`` reaches."""
    if isinstance(name_or_path, str) and name_or_path in bundled_names():
        return BUNDLED / f"{name_or_path}.toml"
    path = Path(name_or_path)
    try:
        if path.is_dir() and (path / "scenario.toml").is_file():
            return path / "scenario.toml"
        if path.is_file():
            return path
        if path.is_dir():
            raise ScenarioError("", "this folder has no scenario.toml", str(path))
    except OSError as error:
        raise ScenarioError("", f"cannot be read: {error.strerror}", abridged(str(path))) from None
    problem = unknown("file or bundled scenario", str(name_or_path), bundled_names())
    raise ScenarioError("", f"{problem}, or give the path of a TOML file")


def load_scenario(name_or_path: str | Path) -> Scenario:
    path = locate(name_or_path)
    with blaming(str(name_or_path)):
        fields = _read_fields(path)
        sidecars = Sidecars(fields, path.parent)
        for note in sidecars.notes:
            logging.getLogger("scenario").warning(note)
        try:
            return parse_scenario(fields)
        except ScenarioError as error:
            raise sidecars.located(error) from None


@contextmanager
def blaming_files(name_or_path: str | Path) -> Iterator[None]:
    """For errors found after loading: name the scenario, or the CSV line that holds the data."""
    with blaming(str(name_or_path)):
        try:
            yield
        except ScenarioError as error:
            path = locate(name_or_path)
            raise Sidecars(_read_fields(path), path.parent).located(error) from None


def files_beside(name_or_path: str | Path) -> list[str]:
    """The CSV files that a scenario names, as it names them."""
    with blaming(str(name_or_path)):
        return [each.file for each in references(_read_fields(locate(name_or_path)))]


def parse_scenario(fields: Mapping[str, Any]) -> Scenario:
    version = fields.get("format_version")
    if version is None:
        raise ScenarioError(
            "format_version", f"missing; begin the file with format_version = {FORMAT_VERSION}"
        )
    if type(version) is not int:
        raise ScenarioError(
            "format_version",
            f"found {abridged(version)}; it should be a whole number, without quotes",
        )
    if version != FORMAT_VERSION:
        raise ScenarioError(
            "format_version",
            f"found {abridged(version)}, and this release reads version {FORMAT_VERSION}; "
            "a later version needs a later ats-emulator",
        )
    try:
        scenario = Scenario.model_validate(fields)
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and is the more useful to report.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise ScenarioError(_field_path(first), _explain(first)) from None
    check(scenario)
    return scenario


def _read_fields(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise ScenarioError("", f"not valid TOML: {error}{_line_at_fault(text, error)}") from None
    except RecursionError:
        raise ScenarioError("", "not valid TOML: it is nested too deeply") from None


def _line_at_fault(text: str, error: ValueError) -> str:
    """Quoting the line also shows up a no-break space, which an editor hides."""
    place = re.search(r"\(at line (\d+), column \d+\)$", str(error))
    if place is None:
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip(" \t\r")
    return f"; found {abridged(line, 120)}"


def _field_path(problem: ErrorDetails) -> str:
    """Such as ``line.stations[3].id``. Entries count from 1, as a reader counts them."""
    location = problem["loc"][:-1] if _is_passing_loop(problem) else problem["loc"]
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)
    return "".join(parts).lstrip(".")


def _is_passing_loop(problem: ErrorDetails) -> bool:
    """The one field of two types. pydantic adds the type that it tried to the location."""
    return problem["loc"][-2:] == ("passing_loop", "bool")


def _explain(problem: ErrorDetails) -> str:
    found = abridged(problem["input"])
    match problem["type"]:
        case "extra_forbidden":
            return unknown("field", str(problem["loc"][-1]), _fields_beside(problem))
        case "missing":
            return "missing; add it"
        case "value_error":
            return str(problem["ctx"]["error"])
        case "string_pattern_mismatch":
            return f"found {found}; an id has 1 to 24 letters, digits, '_' or '-' (not first)"
        case "bool_type" if _is_passing_loop(problem):
            return f"found {found}; it should be true, false or the name of a direction"
        case "bool_type":
            return f"found {found}; it should be true or false, without quotes"
        case "model_type":
            return f"found {found}; it should be a table"
        case "list_type":
            return f"found {found}; it should be a list, in [...] or as [[tables]]"
        case "float_type" | "int_type" if isinstance(problem["input"], str):
            return f"found {found}; it should be a number, without quotes or a unit"
        case "too_short" | "too_long":
            return (
                problem["msg"].replace("List should", "it should").replace(" after validation", "")
            )
        case _:
            return f"found {found}; {problem['msg'].replace('Input should', 'it should')}"


def _fields_beside(problem: ErrorDetails) -> list[str]:
    table: Any = Scenario
    for part in problem["loc"][:-1]:
        if isinstance(part, str):
            table = table.model_fields[part].annotation
            while not (isinstance(table, type) and issubclass(table, TomlTable)):
                table = typing.get_args(table)[0]  # from a list of them, or an optional one
    return list(table.model_fields)
