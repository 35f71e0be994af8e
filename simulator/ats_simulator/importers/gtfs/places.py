"""The rows of stops.txt, and distances on the map."""

from collections.abc import Mapping
from dataclasses import dataclass

from ats_protocol.geography import Point, distance_m
from ats_simulator.importers.gtfs.feed import Feed
from ats_simulator.importers.gtfs.text import one_line
from ats_simulator.scenario.tables.numbers import read_latitude, read_longitude


@dataclass(frozen=True)
class Place:
    id: str
    name: str
    point: Point | None
    parent: str = ""


Places = Mapping[str, Place]


def straight_m(one: Place, other: Place) -> float | None:
    return distance_m(one.point, other.point) if one.point and other.point else None


def read_stops(feed: Feed, ids: frozenset[str]) -> dict[str, Place]:
    file = feed.table("stops.txt", "stop_id", "stop_name stop_lat stop_lon parent_station")
    stops = {}
    for line, (stop_id, name, latitude, longitude, parent) in file.rows(ids):
        point = None
        if latitude and longitude:
            point = (
                file.parse(read_latitude, latitude, line, "stop_lat"),
                file.parse(read_longitude, longitude, line, "stop_lon"),
            )
        stops[stop_id] = Place(stop_id, one_line(name), None if point == (0, 0) else point, parent)
    return stops
