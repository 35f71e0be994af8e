"""The rows of stops.txt, and distances on the map."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from ats_protocol.geography import Point, distance_m
from ats_protocol.message import abridged
from ats_simulator.importers.gtfs.feed import Feed
from ats_simulator.importers.gtfs.text import one_line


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
                file.parse(partial(read_degrees, 90), latitude, line, "stop_lat"),
                file.parse(partial(read_degrees, 180), longitude, line, "stop_lon"),
            )
        stops[stop_id] = Place(stop_id, one_line(name), None if point == (0, 0) else point, parent)
    return stops


def read_degrees(limit: int, cell: str) -> float:
    """Degrees never reach a thousand, so a comma can only be the decimal mark."""
    try:
        degrees = float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        degrees = math.nan
    if not abs(degrees) <= limit:
        raise ValueError(
            f"found {abridged(cell)}; it should be degrees, at most {limit} either way"
        )
    return degrees
