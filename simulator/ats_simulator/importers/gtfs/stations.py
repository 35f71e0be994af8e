"""From the stops that trips call at to stations, each with both directions' platforms."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

from ats_protocol.message import abridged
from ats_simulator.importers.gtfs.feed import Feed, FeedError, too_many
from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.text import counted, folded, one_line
from ats_simulator.importers.gtfs.trips import FeedStop, FeedTrip
from ats_simulator.scenario.model import MAX_STATIONS

EARTH_RADIUS_M = 6_371_000
SAME_NAME_M = 500  # two stops with one name, this close, are one station
SAME_PLACE_M = 100  # and so are any two this close
MAX_PLATFORMS = 2 * MAX_STATIONS


@dataclass(frozen=True)
class Place:
    id: str
    name: str
    point: tuple[float, float] | None  # latitude and longitude, in radians


Places = Mapping[str, Place]


def straight_m(one: Place, other: Place) -> float | None:
    if one.point is None or other.point is None:
        return None
    (lat_a, lon_a), (lat_b, lon_b) = one.point, other.point
    across = math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    haversine = math.sin((lat_b - lat_a) / 2) ** 2 + across
    return 2 * EARTH_RADIUS_M * math.asin(min(math.sqrt(haversine), 1))


def at_stations(
    feed: Feed, trips: list[FeedTrip], findings: Findings
) -> tuple[list[FeedTrip], dict[str, Place]]:
    """The same trips, calling at stations in place of stops."""
    used = dict.fromkeys(stop.place for trip in trips for stop in trip.stops)
    stops, parents = _read_stops(feed, frozenset(used))
    if missing := next((each for each in used if each not in stops), None):
        raise FeedError(
            f"{feed.path / 'stops.txt'}: it has no stop {abridged(missing)}, "
            "which the route calls at"
        )
    above, _ = _read_stops(feed, frozenset(parents.values())) if parents else ({}, {})
    station_of = {each: parents.get(each, each) for each in used}
    if len(set(station_of.values())) > MAX_PLATFORMS:
        raise too_many("stations", MAX_STATIONS)
    twins = _twins([stops[each] for each in used if each not in parents], trips)
    if twins:
        findings.assumed.append(
            f"{counted(len(twins), 'stop')} with no parent_station joined to the station beside "
            "them, as its other platform"
        )
    station_of |= twins
    places: dict[str, Place] = {}
    for stop_id, station in station_of.items():
        stop = stops[stop_id]
        parent = above.get(station) or stops.get(station, stop)
        # A large interchange's own point may be far from this route's platforms.
        name = parent.name or stop.name
        places.setdefault(station, Place(station, name, stop.point or parent.point))
    return [_calling_at(trip, station_of) for trip in trips], places


def _read_stops(feed: Feed, ids: frozenset[str]) -> tuple[dict[str, Place], dict[str, str]]:
    file = feed.table("stops.txt", "stop_id", "stop_name stop_lat stop_lon parent_station")
    stops, parents = {}, {}
    for line, (stop_id, name, latitude, longitude, parent) in file.rows(ids):
        point = None
        if latitude and longitude:
            point = (
                file.parse(partial(_radians, 90), latitude, line, "stop_lat"),
                file.parse(partial(_radians, 180), longitude, line, "stop_lon"),
            )
        stops[stop_id] = Place(stop_id, one_line(name), None if point == (0, 0) else point)
        if parent:
            parents[stop_id] = parent
    return stops, parents


def _radians(limit_degrees: int, cell: str) -> float:
    """Degrees never reach a thousand, so a comma can only be the decimal mark."""
    try:
        degrees = float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        degrees = math.nan
    if not abs(degrees) <= limit_degrees:
        raise ValueError(
            f"found {abridged(cell)}; it should be degrees, at most {limit_degrees} either way"
        )
    return math.radians(degrees)


def _twins(stops: list[Place], trips: list[FeedTrip]) -> dict[str, str]:
    """Join stops that lie together, nearest first, unless one trip calls at both.

    A trip's two ends may be joined, since that is how some feeds close a circle.
    """
    # A pattern counts twice, without its last stop and without its first, so its ends share none.
    patterns_at: dict[str, set[tuple[int, bool]]] = {stop.id: set() for stop in stops}
    for n, pattern in enumerate({trip.places for trip in trips}):
        closable = len(pattern) > 3
        for without_first, part in ((False, pattern[:-1]), (True, pattern[1:])):
            for each in part if closable else pattern:
                patterns_at.get(each, set()).add((n, without_first))
    names = [folded(stop.name) for stop in stops]
    pairs = []
    for n, one in enumerate(stops):
        for m, other in enumerate(stops[:n]):
            if patterns_at[one.id].isdisjoint(patterns_at[other.id]):
                apart_m, same_name = straight_m(one, other), names[n] == names[m] != ""
                if _lie_together(apart_m, same_name=same_name):
                    pairs.append((not same_name, apart_m or 0, other.id, one.id))
    joined: dict[str, str] = {}
    for *_, first, second in sorted(pairs):
        kept, gone = joined.get(first, first), joined.get(second, second)
        if patterns_at[kept].isdisjoint(patterns_at[gone]):
            patterns_at[kept] |= patterns_at[gone]
            joined = {each: kept if to == gone else to for each, to in joined.items()}
            joined[gone] = kept
    return joined


def _lie_together(apart_m: float | None, *, same_name: bool) -> bool:
    if apart_m is None:
        return same_name
    return apart_m <= (SAME_NAME_M if same_name else SAME_PLACE_M)


def _calling_at(trip: FeedTrip, station_of: Mapping[str, str]) -> FeedTrip:
    """Two rows in a row at one station are one stop."""
    stops = []
    for station, group in groupby(trip.stops, lambda stop: station_of[stop.place]):
        rows = list(group)
        timed = [row for row in rows if row.arrival_s is not None] or rows
        stops.append(FeedStop(station, timed[0].arrival_s, timed[-1].departure_s, rows[0].distance))
    return replace(trip, stops=tuple(stops))
