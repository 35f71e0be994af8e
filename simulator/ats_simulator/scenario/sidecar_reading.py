"""Reads one file that a scenario names. A scenario that names none never imports this."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ats_protocol.message import abridged
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.sidecar_entries import Entries
from ats_simulator.scenario.sidecar_names import StationNames
from ats_simulator.scenario.sidecar_rows import DEMAND, STATIONS, TRIPS, Table
from ats_simulator.scenario.tables.decoding import Opener
from ats_simulator.scenario.tables.errors import NoHeader, TableError
from ats_simulator.scenario.tables.files import open_tables
from ats_simulator.scenario.tables.printed import PrintedFile
from ats_simulator.scenario.tables.reader import Columns, CsvFile

if TYPE_CHECKING:
    from ats_simulator.scenario.sidecars import Reference


KINDS = {"stations": STATIONS, "trips": TRIPS, "demand": DEMAND}  # by the key that names the file
A_ROW_FOR_EACH_STOP = [
    Columns(("station", time), others_allowed=True, aliases=TRIPS.columns.aliases)
    for time in ("arrival", "departure")
]


def read_entries(path: Path, reference: Reference, names: StationNames) -> list[Entries]:
    """The entries of the file, or of each of its sheets that is named."""
    kind = KINDS[reference.key]
    decoding: dict[str, Any] = {
        "encoding": reference.encoding,
        "how_to_say_encoding": reference.spelt_with("encoding", "{}"),
    }

    def has_columns(name: str, opener: Opener, columns: Columns) -> bool:
        with suppress(NoHeader):
            return bool(CsvFile(name, opener, columns, max_rows=0, **decoding))
        return False

    def table(name: str, opener: Opener) -> Table:
        try:
            return CsvFile(name, opener, kind.columns, max_rows=kind.max_rows, **decoding)
        except NoHeader:
            if kind is TRIPS and not any(has_columns(name, opener, c) for c in A_ROW_FOR_EACH_STOP):
                with suppress(NoHeader):
                    return PrintedFile(name, opener, kind.columns, names.has, **decoding)
            raise

    if "\0" in reference.file:
        raise ScenarioError(reference.field, f"{abridged(reference.file)} is not a file's name")
    try:
        if path.exists() and not path.is_file():
            raise ScenarioError(reference.field, f"{path} is not a file; name a CSV or .xlsx file")
        tables = open_tables(
            path,
            table,
            sheets=reference.sheet,
            how_to_say_sheet=reference.spelt_with("sheet", "{}"),
            decimal=reference.decimal,
        )
        advice = f"name the decimal mark, as in {reference.spelt_with('decimal', ',')}"
        return [kind.read(each, names, reference.decimal, advice) for each in tables]
    except OSError as error:
        raise ScenarioError(
            reference.field,
            f"cannot read {abridged(str(path), 200)}: {error.strerror}. "
            "The path counts from the scenario's folder",
        ) from None
    except TableError as error:
        raise ScenarioError(error.place, error.problem, error.file) from None
