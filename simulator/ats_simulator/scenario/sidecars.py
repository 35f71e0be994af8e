"""Stations, trips and demand in CSV files or workbooks beside the scenario.

Each is turned into the rows of its inline form before anything is validated. Where each row came
from is kept, so that an error about ``trips[12].stops[3]`` can name a file, a line and a column.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ats_protocol.message import abridged
from ats_simulator.scenario.errors import ScenarioError, unknown
from ats_simulator.scenario.sidecar_entries import Entries
from ats_simulator.scenario.sidecar_names import StationNames
from ats_simulator.scenario.tables.decoding import check_encoding
from ats_simulator.scenario.tables.errors import place
from ats_simulator.scenario.wire_ids import wire_ids

OPTIONS = ("file", "encoding", "decimal", "sheet")


@dataclass(frozen=True)
class Reference:
    """A field of the scenario that names a file."""

    field: str
    holder: dict[str, Any]
    file: str
    encoding: str | None = None
    decimal: str | None = None
    sheet: Sequence[str] = ()

    @property
    def key(self) -> str:
        return self.field.rpartition(".")[2]

    def spelt_with(self, option: str, value: str) -> str:
        return f'{self.key} = {{ file = "{Path(self.file).as_posix()}", {option} = "{value}" }}'


def references(fields: dict[str, Any]) -> list[Reference]:
    """Stations come first, since the other tables may name them."""
    found = []
    for field, holder in _places(fields):
        value = holder.get(field.rpartition(".")[2])
        if isinstance(value, str):
            found.append(Reference(field, holder, value))
        elif isinstance(value, dict) and value.keys() & set(OPTIONS):
            found.append(Reference(field, holder, **_checked_options(field, value)))
    return found


class Sidecars:
    """Reads the files that ``fields`` names, and puts their rows in place of the names."""

    def __init__(self, fields: dict[str, Any], folder: Path) -> None:
        self._fields, self._folder = fields, folder
        self._read: dict[str, list[Entries]] = {}
        named = references(fields)
        for reference in (each for each in named if each.key == "stations"):
            self._take(reference, StationNames(()), {})
        self._give_stations_ids()
        stations = self._stations()
        branches = (each for field, each in _places(fields) if field.startswith("branches"))
        names = StationNames(stations, {str(branch.get("id")) for branch in branches})
        names.put_ids_in(fields)
        order = {str(each.get("id")): n for n, each in enumerate(stations)}
        for reference in (each for each in named if each.key != "stations"):
            self._take(reference, names, order)
        if "trips" in self._read:
            self._give_trips_ids(self._read["trips"])

    @property
    def notes(self) -> list[str]:
        """What was guessed, or passed over."""
        tables = (entries for each in self._read.values() for entries in each)
        return [f"{entries.file}: {note}" for entries in tables for note in entries.notes]

    def located(self, error: ScenarioError) -> ScenarioError:
        """The same error in the terms of the file that holds the data, if one does."""
        for field, tables in self._read.items():
            pattern = rf"{re.escape(field)}(?:\[(\d+)\])?(?:\.stops(?:\[(\d+)\])?)?(?:\.(\w+).*)?"
            if match := re.fullmatch(pattern, error.field):
                entry, stop, key = match.groups()
                rows = [(entries, n) for entries in tables for n in range(len(entries.values))]
                entries, n = rows[int(entry or 1) - 1]
                line = entries.line_of(n, int(stop or 1) - 1, key) if entry else 0
                column = "trip" if (field, key) == ("trips", "id") else key
                return ScenarioError(place(line, column or ""), error.problem, entries.file)
        return error

    def _take(self, reference: Reference, names: StationNames, order: dict[str, int]) -> None:
        from ats_simulator.scenario.sidecar_reading import KINDS, read_entries

        path = self._folder / reference.file.replace("\\", "/")
        tables = self._read[reference.field] = read_entries(path, reference, names)
        reference.holder[reference.key] = [row for entries in tables for row in entries.values]
        if past_midnight := KINDS[reference.key].past_midnight:
            for entries in tables:
                past_midnight(entries, order)

    def _stations(self) -> list[dict[str, Any]]:
        lists = (
            each.get("stations")
            for field, each in _places(self._fields)
            if field.endswith("stations")
        )
        listed = (station for each in lists if isinstance(each, list) for station in each)
        return [station for station in listed if isinstance(station, dict)]

    def _give_stations_ids(self) -> None:
        """An id that the wire does not allow is kept as the source's, and serves as the name."""
        ids = wire_ids((str(each.get("id")) for each in self._stations()), "S")
        for entries in (entries for each in self._read.values() for entries in each):
            for station in entries.values:
                if (given := station["id"]) != ids[given]:
                    station |= {"source_id": given, "name": given} | station | {"id": ids[given]}

    def _give_trips_ids(self, tables: list[Entries]) -> None:
        trips = [trip for entries in tables for trip in entries.values]
        ids = {
            key: wire_ids((trip[key] for trip in trips if key in trip), prefix)
            for key, prefix in (("id", "trip"), ("train", "T"), ("service_class", "class"))
        }
        for trip in trips:
            if trip["id"] != ids["id"][trip["id"]]:
                trip.setdefault("source_id", trip["id"])
            trip |= {key: each[trip[key]] for key, each in ids.items() if key in trip}
        for key, each in ids.items():
            if changed := next((given for given in each if each[given] != given), None):
                tables[0].notes.append(
                    f"ids that topics do not allow are respelt: the "
                    f"{'trip' if key == 'id' else key} {abridged(changed)} goes by {each[changed]}"
                )
        for listed in (self._fields.get(name) for name in ("delays", "script")):
            for entry in listed if isinstance(listed, list) else ():
                for key, known in (("trip", ids["id"]), ("train", ids["id"] | ids["train"])):
                    if isinstance(entry, dict) and isinstance(entry.get(key), str):
                        entry[key] = known.get(entry[key], entry[key])
        if "public_routes" not in self._fields and any("route" in trip for trip in trips):
            for trip in trips:
                trip.pop("route", None)
            tables[0].notes.append("not used: 'route', since the scenario has no public_routes")


def _places(fields: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each field that may name a file, and the table that holds it."""
    branches = fields.get("branches")
    for field, holder in (
        ("line.stations", fields.get("line")),
        *(
            (f"branches[{n}].stations", branch)
            for n, branch in enumerate(branches if isinstance(branches, list) else (), 1)
        ),
        ("trips", fields),
        ("passengers.demand", fields.get("passengers")),
    ):
        if isinstance(holder, dict):
            yield field, holder


def _checked_options(field: str, options: Mapping[str, Any]) -> dict[str, Any]:
    sheet = options.get("sheet", [])
    sheets = sheet if isinstance(sheet, list) else [sheet]
    for key, value in options.items():
        if key not in OPTIONS:
            raise ScenarioError(f"{field}.{key}", unknown("field", key, OPTIONS))
        if not all(isinstance(each, str) for each in (sheets if key == "sheet" else [value])):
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
    return {**options, "sheet": list(dict.fromkeys(sheets))}
