"""A fitted scenario as the files that a person can read and edit."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ats_simulator.importers.toml_text import SCENARIO as SCENARIO
from ats_simulator.importers.toml_text import TIMETABLE as TIMETABLE
from ats_simulator.importers.toml_text import WIDTH, printable, toml_value
from ats_simulator.scenario.tables.writing import id_cell


def files_of(fields: Mapping[str, Any], notes: Sequence[str]) -> dict[str, str]:
    heading = [f"# {line}" for note in notes for line in textwrap.wrap(printable(note), WIDTH - 2)]
    toml = [*heading, "", *_lines({**fields, "trips": TIMETABLE})]
    rows = ["trip,station,arrival,departure,train,direction,source_id"]
    for trip in fields["trips"]:
        of_trip = [trip["train"], trip["direction"], id_cell(trip.get("source_id", ""))]
        for n, stop in enumerate(trip["stops"]):
            cells = [
                trip["id"],
                stop["station"],
                stop.get("arrival", ""),
                stop.get("departure", ""),
            ]
            rows.append(",".join(cells + (["", "", ""] if n else of_trip)))
    return {SCENARIO: "\n".join(toml) + "\n", TIMETABLE: "\n".join(rows) + "\n"}


def _lines(fields: Mapping[str, Any]) -> Iterator[str]:
    tables = {k: v for k, v in fields.items() if isinstance(v, dict) or k == "branches"}
    yield from _keys({key: value for key, value in fields.items() if key not in tables})
    for name, value in tables.items():
        for table in value if isinstance(value, list) else [value]:
            yield f"\n[[{name}]]" if isinstance(value, list) else f"\n[{name}]"
            places = {key: table[key] for key in ("runs", "platforms") if key in table}
            yield from _keys({key: each for key, each in table.items() if key not in places})
            for key, listed in places.items():
                for place in listed:
                    yield from (f"\n[[{name}.{key}]]", *_keys(place))


def _keys(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, list):
            yield from (f"{key} = [", *(f"    {_value(each)}," for each in value), "]")
        else:
            yield f"{key} = {_value(value)}"


def _value(value: object) -> str:
    return toml_value(_without_needless_points(value))


def _without_needless_points(value: object) -> object:
    """30.0 is written as 30."""
    if isinstance(value, dict):
        return {key: _without_needless_points(each) for key, each in value.items()}
    return int(value) if isinstance(value, float) and value.is_integer() else value
