"""The stations file that goes with a log: each one's id, and how far along the line it lies."""

from ats_protocol.message import abridged
from ats_simulator.importers.gtfs.text import one_line
from ats_simulator.importers.observed.day import Place
from ats_simulator.scenario.fields import MAX_CHAINAGE_M
from ats_simulator.scenario.tables.ids import read_id, refuse_totals
from ats_simulator.scenario.tables.numbers import Numbers, read_latitude, read_longitude
from ats_simulator.scenario.tables.positions import POSITION_ALIASES, position_reader, without_unit
from ats_simulator.scenario.tables.reader import Columns, CsvFile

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
    read_m = position_reader(file.heading("position_m"), numbers)

    def read_position_m(cell: str) -> float:
        if abs(position_m := read_m(cell)) > MAX_CHAINAGE_M:
            raise ValueError(f"found {abridged(cell)}; it may be at most {MAX_CHAINAGE_M:,}")
        return position_m

    stations: dict[str, Place] = {}
    for line, (id_, position, name, lat, lon) in rows:
        id_ = read_id(id_)
        if not id_ or not position:
            raise file.error(
                "this cell is empty; fill it in", line, "position_m" if id_ else "stop_id"
            )
        station = Place(
            id_,
            one_line(name or id_),
            file.parse(read_position_m, position, line, "position_m"),
            file.parse(read_latitude, lat, line, "stop_lat") if lat else None,
            file.parse(read_longitude, lon, line, "stop_lon") if lon else None,
        )
        if stations.setdefault(id_, station) != station:
            raise file.error(f"{abridged(id_)} is listed twice, differently", line, "stop_id")
    places = list(stations.values())
    if len({place.position_m for place in places}) < 2:
        raise file.error("it needs at least two stations, at different positions")
    refuse_totals(file, [(place.id, place.position_m) for place in places], rows[-1][0])
    return places
