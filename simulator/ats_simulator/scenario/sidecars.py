"""Stations, trips and demand in CSV files beside the scenario.

Each is turned into the rows of its inline form before anything is validated. Where each row came
from is kept, so that an error about ``trips[12].stops[3]`` can name a file, a line and a column.
"""

import re
import stat
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ats_protocol.message import abridged
from ats_simulator.scenario.errors import ScenarioError, unknown
from ats_simulator.scenario.sidecar_rows import KINDS, Entries, Kind
from ats_simulator.scenario.tables.decoding import check_encoding
from ats_simulator.scenario.tables.errors import TableError, place
from ats_simulator.scenario.tables.reader import CsvFile

MAX_CSV_BYTES = 64 * 2**20
OPTIONS = ("file", "encoding", "decimal")


@dataclass(frozen=True)
class Reference:
    """A field of the scenario that names a file."""

    field: str
    file: str
    encoding: str | None = None
    decimal: str | None = None

    def spelt_with(self, option: str, value: str) -> str:
        key = self.field.rpartition(".")[2]
        return f'{key} = {{ file = "{Path(self.file).as_posix()}", {option} = "{value}" }}'


def references(fields: Mapping[str, Any]) -> list[Reference]:
    found = []
    for field in KINDS:
        table, key = _holder(fields, field)
        value = table.get(key)
        if isinstance(value, str):
            found.append(Reference(field, value))
        elif isinstance(value, dict) and value.keys() & set(OPTIONS):
            found.append(_with_options(field, value))
    return found


class Sidecars:
    """Reads the files that ``fields`` names, and puts their rows in place of the names."""

    def __init__(self, fields: dict[str, Any], folder: Path) -> None:
        self.encoding_guesses: list[str] = []
        self._read: dict[str, tuple[Path, Entries]] = {}
        for reference in references(fields):
            path = folder / reference.file.replace("\\", "/")
            entries, guess = _read(path, reference, KINDS[reference.field])
            if guess:
                self.encoding_guesses.append(f"{path}: {guess}")
            table, key = _holder(fields, reference.field)
            table[key] = entries.values
            self._read[reference.field] = path, entries

    def located(self, error: ScenarioError) -> ScenarioError:
        """The same error in the terms of the file that holds the data, if one does."""
        for field, (path, entries) in self._read.items():
            pattern = rf"{re.escape(field)}(?:\[(\d+)\])?(?:\.stops(?:\[(\d+)\])?)?(?:\.(\w+).*)?"
            if match := re.fullmatch(pattern, error.field):
                entry, stop, key = match.groups()
                line = entries.line_of(int(entry) - 1, int(stop or 1) - 1, key) if entry else 0
                column = "trip" if (field, key) == ("trips", "id") else key
                return ScenarioError(place(line, column or ""), error.problem, str(path))
        return error


def _holder(fields: Mapping[str, Any], field: str) -> tuple[Any, str]:
    name, _, key = field.rpartition(".")
    table = fields.get(name) if name else fields
    return table if isinstance(table, Mapping) else {}, key


def _with_options(field: str, options: dict[str, Any]) -> Reference:
    for key, value in options.items():
        if key not in OPTIONS:
            raise ScenarioError(f"{field}.{key}", unknown("field", key, OPTIONS))
        if not isinstance(value, str):
            raise ScenarioError(f"{field}.{key}", f"found {abridged(value)}; it should be text")
    if "file" not in options:
        raise ScenarioError(f"{field}.file", "missing; add it")
    if options.get("decimal", ".") not in (".", ","):
        found = abridged(options["decimal"])
        raise ScenarioError(f"{field}.decimal", f'found {found}; it should be "." or ","')
    try:
        check_encoding(options.get("encoding", "utf-8"))
    except ValueError as error:
        raise ScenarioError(f"{field}.encoding", str(error)) from None
    return Reference(field, **options)


def _read(path: Path, reference: Reference, kind: Kind) -> tuple[Entries, str]:
    """The file's entries, and what was guessed of its encoding, if anything."""
    if "\0" in reference.file:
        raise ScenarioError(reference.field, f"{abridged(reference.file)} is not a file's name")
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise ScenarioError(reference.field, f"{path} is not a file; name a CSV file")
        if status.st_size > MAX_CSV_BYTES:
            raise TableError(str(path), f"a CSV file may have at most {MAX_CSV_BYTES >> 20} MiB")
        file = CsvFile(
            str(path),
            lambda: path.open("rb"),
            kind.columns,
            max_rows=kind.max_rows,
            encoding=reference.encoding,
            how_to_say_encoding=reference.spelt_with("encoding", "{}"),
        )
        advice = f"name the decimal mark, as in {reference.spelt_with('decimal', ',')}"
        return kind.read(file, reference.decimal, advice), file.encoding_guess
    except OSError as error:
        raise ScenarioError(
            reference.field,
            f"cannot read {abridged(str(path), 200)}: {error.strerror}. "
            "The path counts from the scenario's folder",
        ) from None
    except TableError as error:
        raise ScenarioError(error.place, error.problem, error.file) from None
