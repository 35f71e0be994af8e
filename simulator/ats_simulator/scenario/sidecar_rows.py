"""The columns of each table beside a scenario, and how its cells become the inline values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

from ats_protocol.message import abridged
from ats_simulator.scenario.fields import TomlTable, clock_time
from ats_simulator.scenario.model import MAX_DEMAND_ROWS, MAX_STATIONS, MAX_STOPS, Demand, Station
from ats_simulator.scenario.sidecar_entries import Entries, Rows
from ats_simulator.scenario.sidecar_names import StationNames
from ats_simulator.scenario.sidecar_trips import (
    OF_THE_STOP,
    OF_THE_TRIP,
    entry_per_trip,
    periods_past_midnight,
    trips_past_midnight,
)
from ats_simulator.scenario.tables.ids import read_id, refuse_totals
from ats_simulator.scenario.tables.numbers import Numbers, read_latitude, read_longitude
from ats_simulator.scenario.tables.positions import POSITION_ALIASES, position_reader, without_unit
from ats_simulator.scenario.tables.printed import NO_STOP, PrintedFile
from ats_simulator.scenario.tables.reader import Columns, CsvFile
from ats_simulator.scenario.tables.text import TextFile
from ats_simulator.scenario.tables.times import Times
from ats_simulator.scenario.tables.writing import read_id_cell

NUMBERS = (
    *("position_m", "platform_m", "dwell_s", "run_s", "sidings", "source_sequence"),
    *("boardings_per_h", "alightings_per_h"),
)
TIMES = ("arrival", "departure", "from_time", "to_time", "source_start")
IDS = ("id", "station", "trip", "train")
CHOICES = ("doors", "turnback")
TRUE_OR_FALSE = ("passing_loop", "screen_doors", "from_depot")
TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "1", "wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("false", "no", "n", "0", "falsch", "faux", "falso"), False),
}
STATION_NAMES = ("station", "station_name", "stop_name", "stop", "역명", "역이름", "역", "정거장")
ALIASES = {
    "id": ("station_id", "stop_id", "code", "역번호", "역코드", "name", *STATION_NAMES),
    "name": STATION_NAMES,
    "position_m": POSITION_ALIASES,
    "lat": ("latitude", "stop_lat", "위도"),
    "lon": ("longitude", "stop_lon", "경도"),
    "station": ("station_id", "stop_id", *STATION_NAMES[1:], "stations"),
    "trip": ("trip_id", "trip_no", "train_no", "train_number", "열차번호"),
    "train": ("train_id", "편성"),
    "service_class": ("class",),
    "arrival": ("arrival_time", "arr", "arrive", "도착", "도착시각", "도착시간"),
    "departure": ("departure_time", "dep", "depart", "출발", "출발시각", "출발시간", "time"),
}

Table = CsvFile | PrintedFile


@dataclass(frozen=True)
class Kind:
    columns: Columns
    max_rows: int
    gather: Callable[[TextFile, Rows], Entries]
    past_midnight: Callable[[Entries, Mapping[str, int]], None] | None = None

    def read(self, file: Table, names: StationNames, decimal: str | None, advice: str) -> Entries:
        entries = self.gather(file, _typed_rows(file, names, decimal, advice))
        if not entries.values:
            raise file.error("it has a header and no rows")
        if file.encoding_guess:
            entries.notes.append(file.encoding_guess)
        if file.unused_headings:
            shown = ", ".join(abridged(each, 30) for each in file.unused_headings[:8])
            entries.notes.append(f"not used: {shown}")
        return entries


def _typed_rows(file: Table, stations: StationNames, decimal: str | None, advice: str) -> Rows:
    """An empty cell is left out, so that it takes the field's default."""
    names, rows = file.columns.names, list(file.rows())

    def cells_of(kind: tuple[str, ...]) -> set[str]:
        return {cells[n] for n, name in enumerate(names) if name in kind for _, cells in rows}

    numbers = Numbers(
        map(without_unit, cells_of(NUMBERS)),
        separator=file.separator,
        advice=advice,
        decimal=decimal,
    )
    time_cells = cells_of(TIMES)
    times, passes = Times(time_cells), set(filter(NO_STOP.fullmatch, time_cells))
    position_m = position_reader(file.heading("position_m"), numbers)

    def whole_if_it_is(value: float) -> float:
        return int(value) if abs(value) < 2**53 and float(value).is_integer() else value

    readers: dict[str, Callable[[str], object]] = {
        **dict.fromkeys(NUMBERS, lambda cell: whole_if_it_is(numbers.read(cell))),
        **dict.fromkeys(TIMES, cache(lambda cell: clock_time(1000 * times.read_s(cell)))),
        **dict.fromkeys(CHOICES, str.casefold),
        **dict.fromkeys(IDS, cache(read_id)),
        **dict.fromkeys(("source_id", "source_stop"), read_id_cell),
        **dict.fromkeys(TRUE_OR_FALSE, lambda cell: TRUTH.get(cell.casefold(), cell)),
        "lat": read_latitude,
        "lon": read_longitude,
        "via": lambda cell: cell.split(),
        "position_m": lambda cell: whole_if_it_is(position_m(cell)),
    }
    if stations:
        readers["station"] = cache(lambda cell: stations.id_of(read_id(cell)))
    for line, cells in rows:
        values, passed = {}, False
        for name, cell in zip(names, cells, strict=True):
            if cell in passes and name in ("arrival", "departure"):
                passed = True
            elif cell:
                values[name] = file.parse(readers.get(name, str), cell, line, name)
            elif name in file.columns.required:
                raise file.error("this cell is empty; fill it in", line, name)
        if not passed or "arrival" in values or "departure" in values:
            yield line, values


def _entry_per_row(file: TextFile, rows: Rows) -> Entries:
    entries = Entries(file.name)
    for line, values in rows:
        entries.values.append(values)
        entries.lines.append([line])
    return entries


def _entry_per_station(file: TextFile, rows: Rows) -> Entries:
    entries = _entry_per_row(file, rows)
    if entries.values:
        places = [(each["id"], each["position_m"]) for each in entries.values]
        refuse_totals(file, places, entries.lines[-1][0])
    return entries


def _columns_of(model: type[TomlTable]) -> Columns:
    required = [name for name, each in model.model_fields.items() if each.is_required()]
    optional = [name for name in model.model_fields if name not in required]
    return Columns(required, optional, aliases=ALIASES)


STATIONS = Kind(_columns_of(Station), MAX_STATIONS, _entry_per_station)
TRIPS = Kind(
    Columns(("trip", "station"), (*OF_THE_STOP, *OF_THE_TRIP), aliases=ALIASES),
    MAX_STOPS,
    entry_per_trip,
    trips_past_midnight,
)
DEMAND = Kind(_columns_of(Demand), MAX_DEMAND_ROWS, _entry_per_row, periods_past_midnight)
