"""The columns of each CSV file beside a scenario, and how its cells become the inline values."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from ats_protocol.message import abridged
from ats_simulator.scenario.fields import TomlTable, clock_time
from ats_simulator.scenario.model import (
    MAX_DEMAND_ROWS,
    MAX_STATIONS,
    MAX_STOPS,
    MAX_TRIPS,
    Demand,
    Station,
)
from ats_simulator.scenario.tables.numbers import Numbers
from ats_simulator.scenario.tables.reader import Columns, CsvFile
from ats_simulator.scenario.tables.times import Times
from ats_simulator.scenario.tables.writing import read_id_cell

NUMBERS = (
    "position_m",
    "dwell_s",
    "run_s",
    "sidings",
    "source_sequence",
    "boardings_per_h",
    "alightings_per_h",
)
DEGREES = ("lat", "lon")
TIMES = ("arrival", "departure", "from_time", "to_time", "source_start")
IDS = ("id", "station", "trip", "train")
TOTALS = ("total", "totals", "grand total", "sum", "summe", "합계", "총계", "계")
CHOICES = ("doors", "turnback")
WHOLE_WITH_POINT = re.compile(r"^(\d+)[.,]0$")  # 901.0, from a tool that took the id for a number
OF_THE_TRIP = ("train", "service_class", "direction", "route", "source_id", "source_start")
OF_THE_STOP = ("arrival", "departure", "source_stop", "source_sequence")
TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "1", "wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("false", "no", "n", "0", "falsch", "faux", "falso"), False),
}


@dataclass
class Entries:
    values: list[dict[str, Any]] = field(default_factory=list)
    lines: list[list[int]] = field(default_factory=list)  # of each entry; a trip has several
    trip_field_lines: dict[tuple[int, str | None], int] = field(default_factory=dict)

    def line_of(self, entry: int, stop: int, key: str | None) -> int:
        return self.trip_field_lines.get((entry, key)) or self.lines[entry][stop]


Rows = Iterator[tuple[int, dict[str, Any]]]


@dataclass(frozen=True)
class Kind:
    columns: Columns
    max_rows: int
    gather: Callable[[CsvFile, Rows], Entries]

    def read(self, file: CsvFile, decimal: str | None, advice: str) -> Entries:
        entries = self.gather(file, _typed_rows(file, decimal, advice))
        if not entries.values:
            raise file.error("it has a header and no rows")
        return entries


def _typed_rows(file: CsvFile, decimal: str | None, advice: str) -> Rows:
    """An empty cell is left out, so that it takes the field's default."""
    names, rows = file.columns.names, list(file.rows())

    def cells_of(kind: tuple[str, ...]) -> set[str]:
        return {cells[n] for n, name in enumerate(names) if name in kind for _, cells in rows}

    numbers = Numbers(cells_of(NUMBERS), separator=file.separator, advice=advice, decimal=decimal)
    times = Times(cells_of(TIMES))

    def number(cell: str) -> float:
        value = numbers.read(cell)
        return int(value) if value.is_integer() and abs(value) < 2**53 else value

    readers: dict[str, Callable[[str], object]] = {
        **dict.fromkeys(NUMBERS, number),
        **dict.fromkeys(TIMES, cache(lambda cell: clock_time(1000 * times.read_s(cell)))),
        **dict.fromkeys(CHOICES, str.casefold),
        **dict.fromkeys(IDS, cache(lambda cell: WHOLE_WITH_POINT.sub(r"\1", cell))),
        **dict.fromkeys(DEGREES, _degrees),
        **dict.fromkeys(("source_id", "source_stop"), read_id_cell),
        "passing_loop": lambda cell: TRUTH.get(cell.casefold(), cell),
    }
    for line, cells in rows:
        values = {}
        for name, cell in zip(names, cells, strict=True):
            if cell:
                values[name] = file.parse(readers.get(name, str), cell, line, name)
            elif name in file.columns.required:
                raise file.error("this cell is empty; fill it in", line, name)
        yield line, values


def _degrees(cell: str) -> float:
    """They never reach a thousand, so a comma can only be the decimal mark."""
    try:
        return float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        raise ValueError(f"found {abridged(cell)}; write degrees, such as 37.5665") from None


def _entry_per_row(file: CsvFile, rows: Rows) -> Entries:
    entries = Entries()
    for line, values in rows:
        entries.values.append(values)
        entries.lines.append([line])
    return entries


def _entry_per_station(file: CsvFile, rows: Rows) -> Entries:
    """A row of totals would pass for a far-off terminus. SUM may also be a real station's id."""
    entries = _entry_per_row(file, rows)
    if len(entries.values) > 2:
        *others, last = entries.values
        summed = abs(sum(each["position_m"] for each in others) - last["position_m"]) < 1
        if summed and last["id"].casefold() in TOTALS:
            raise file.error("this is a row of totals; remove it", entries.lines[-1][0])
    return entries


def _entry_per_trip(file: CsvFile, rows: Rows) -> Entries:
    """A trip's rows need not be together, and what holds for all of it may be on any of them."""
    entries = Entries()
    places: dict[str, int] = {}
    for line, stop in rows:
        trip_id = stop.pop("trip")
        n = places.setdefault(trip_id, len(places))
        if n == len(entries.values):
            if n == MAX_TRIPS:
                raise file.error(f"a scenario may have at most {MAX_TRIPS:,} trips", line)
            entries.values.append({"id": trip_id, "stops": []})
            entries.lines.append([])
        trip = entries.values[n]
        for key in OF_THE_TRIP:
            if (value := stop.pop(key, None)) is not None:
                first_line = entries.trip_field_lines.setdefault((n, key), line)
                if trip.setdefault(key, value) != value:
                    raise file.error(
                        f"found {abridged(value)}, but line {first_line} gives this trip "
                        f"{abridged(trip[key])}; a trip has one {key}",
                        line,
                        key,
                    )
        trip["stops"].append(stop)
        entries.lines[n].append(line)
    for trip, lines in zip(entries.values, entries.lines, strict=True):
        if len(lines) == 1:
            problem = f"trip {abridged(trip['id'])} has only this row; it needs one for each stop"
            raise file.error(problem, lines[0], "trip")
    return entries


def _columns_of(model: type[TomlTable]) -> Columns:
    required = [name for name, each in model.model_fields.items() if each.is_required()]
    return Columns(required, [name for name in model.model_fields if name not in required])


KINDS = {
    "line.stations": Kind(_columns_of(Station), MAX_STATIONS, _entry_per_station),
    "trips": Kind(
        Columns(("trip", "station"), (*OF_THE_STOP, *OF_THE_TRIP)),
        MAX_STOPS,
        _entry_per_trip,
    ),
    "passengers.demand": Kind(_columns_of(Demand), MAX_DEMAND_ROWS, _entry_per_row),
}
