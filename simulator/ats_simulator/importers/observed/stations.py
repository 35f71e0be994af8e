"""The stations file that goes with a log: each one's id, and how far along the line it lies."""

import unicodedata

from ats_protocol.message import abridged
from ats_simulator.importers.observed.day import Place
from ats_simulator.scenario.fields import MAX_CHAINAGE_M
from ats_simulator.scenario.tables.ids import read_id, refuse_totals
from ats_simulator.scenario.tables.numbers import Numbers, read_degrees
from ats_simulator.scenario.tables.positions import POSITION_ALIASES, position_reader, without_unit
from ats_simulator.scenario.tables.reader import Columns, CsvFile

MAX_NAME_CHARACTERS = 200
COLUMNS = Columns(
    ("stop_id", "position_m"),
    ("stop_name", "stop_lat", "stop_lon"),
    others_allowed=True,
    aliases={
        "stop_id": ("id", "station_id", "station"),
        "stop_name": ("name", "station_name"),
        "stop_lat": ("lat", "latitude"),
        "stop_lon": ("lon", "longitude"),
        "position_m": POSITION_ALIASES,
    },
)


def read_stations(file: CsvFile, decimal: str | None) -> list[Place]:
    rows = list(file.rows())
    numbers = Numbers(
        (without_unit(cells[1]) for _, cells in rows),
        separator=file.separator,
        advice="name the decimal mark with --decimal",
        decimal=decimal,
    )
    position_m = position_reader(file.heading("position_m"), numbers)

    def number(cell: str, line: int, column: str, most: float) -> float:
        value = file.parse(
            position_m if column == "position_m" else read_degrees, cell, line, column
        )
        if abs(value) > most:
            raise file.error(f"found {abridged(cell)}; it may be at most {most:,}", line, column)
        return value

    stations: dict[str, Place] = {}
    for line, (id_, position, name, lat, lon) in rows:
        id_ = read_id(id_)
        if not id_ or not position:
            raise file.error(
                "this cell is empty; fill it in", line, "position_m" if id_ else "stop_id"
            )
        station = Place(
            id_,
            " ".join(unicodedata.normalize("NFC", name or id_)[:MAX_NAME_CHARACTERS].split()),
            number(position, line, "position_m", MAX_CHAINAGE_M),
            number(lat, line, "stop_lat", 90) if lat else None,
            number(lon, line, "stop_lon", 180) if lon else None,
        )
        if stations.setdefault(id_, station) != station:
            raise file.error(f"{abridged(id_)} is listed twice, differently", line, "stop_id")
    places = list(stations.values())
    if len({place.position_m for place in places}) < 2:
        raise file.error("it needs at least two stations, at different positions")
    refuse_totals(file, [(place.id, place.position_m) for place in places], rows[-1][0])
    return places
