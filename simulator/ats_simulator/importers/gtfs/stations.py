"""From the stops that trips call at to stations, each with both directions' platforms.

Each route gets stations of its own here, since an interchange is not shared track. Those that
routes do share are joined later.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from enum import IntEnum
from itertools import combinations, groupby, pairwise

from ats_protocol.message import abridged
from ats_simulator.importers.gtfs.feed import Feed, too_many
from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.places import Place, read_stops, straight_m
from ats_simulator.importers.gtfs.text import counted, folded
from ats_simulator.importers.gtfs.trips import FeedStop, FeedTrip
from ats_simulator.scenario.model import MAX_STATIONS

SAME_NAME_M = 500  # two stops with one name, this close, are one station
SAME_NEIGHBOUR_M = 300  # and so are two this close that lead to the same next stations
SAME_PLACE_M = 100  # and any two this close
MAX_PLATFORMS = 2 * MAX_STATIONS

Pattern = tuple[str, ...]


class Doubt(IntEnum):
    """That two stops which lie close are one station, and what it then takes."""

    NONE = 0
    SOME = 1  # a neighbour in common
    MUCH = 2  # all the neighbours of one of them, which the first stations of two branches lack


def with_known_stops(
    feed: Feed, trips: list[FeedTrip], findings: Findings
) -> tuple[list[FeedTrip], dict[str, Place]]:
    """The trips whose stops are all in stops.txt, and those stops with their parents."""
    stops = read_stops(feed, frozenset(place for trip in trips for place in trip.places))
    kept = []
    for trip in trips:
        if missing := next((each for each in trip.places if each not in stops), None):
            reason = f"a call at {abridged(missing)}, which is not in stops.txt"
            findings.leave_out(trip.id, trip.departures, reason)
        else:
            kept.append(trip)
    parents = frozenset(stop.parent for stop in stops.values() if stop.parent)
    return kept, (read_stops(feed, parents) if parents else {}) | stops


def at_stations(
    trips: list[FeedTrip], stops: Mapping[str, Place], findings: Findings
) -> tuple[list[FeedTrip], dict[str, Place]]:
    """The same trips, calling at their route's stations in place of stops."""
    routes: dict[str, list[FeedTrip]] = defaultdict(list)
    for trip in trips:
        routes[trip.route].append(trip)
    calling, places, joined = [], dict[str, Place](), set[str]()
    for number, own in enumerate(routes.values()):
        used = dict.fromkeys(place for trip in own for place in trip.places)
        site_of = {each: stops[each].parent or each for each in used}
        sites: dict[str, Place] = {}
        for stop_id, site in site_of.items():
            stop, parent = stops[stop_id], stops.get(site, stops[stop_id])
            # A large interchange's own point may be far from this route's platforms.
            point, name = stop.point or parent.point, parent.name or stop.name
            sites.setdefault(site, Place(site, name, point, stop.parent))
        if len(sites) > MAX_PLATFORMS:
            raise too_many("stations", MAX_STATIONS)
        patterns = {tuple(site_of[each] for each in trip.places) for trip in own}
        twins = _twins(list(sites.values()), sorted(patterns))
        joined |= twins.keys()
        places |= {f"{number}:{site}": place for site, place in sites.items() if site not in twins}
        key_of = {each: f"{number}:{twins.get(site, site)}" for each, site in site_of.items()}
        calling += [calling_at(trip, key_of) for trip in own]
    if joined:
        findings.assumed.append(
            f"{counted(len(joined), 'stop')} joined to the station beside them, as another of its "
            "platforms, though no parent_station says so"
        )
    return calling, places


def _twins(sites: list[Place], patterns: list[Pattern]) -> dict[str, str]:
    """Join sites that lie together, nearest first, unless one trip calls at both.

    A trip's two ends may be joined, since that is how some feeds close a circle.
    """
    # A pattern counts twice, without its last stop and without its first, so its ends share none.
    patterns_at: dict[str, set[tuple[int, bool]]] = {site.id: set() for site in sites}
    neighbours: dict[str, set[str]] = {site.id: set() for site in sites}
    for n, pattern in enumerate(patterns):
        closable = len(pattern) > 3
        for without_first, part in ((False, pattern[:-1]), (True, pattern[1:])):
            for each in part if closable else pattern:
                patterns_at[each].add((n, without_first))
        for one, other in pairwise(pattern):
            neighbours[one].add(other)
            neighbours[other].add(one)
    pairs = sorted(_close_pairs(sites, patterns_at))
    joined: dict[str, str] = {}
    while True:  # each that is joined may give the next two a neighbour in common
        before = len(joined)
        for *_, doubt, first, second in pairs:
            kept, gone = joined.get(first, first), joined.get(second, second)
            beside = [{joined.get(n, n) for n in neighbours[each]} for each in (kept, gone)]
            in_common = len(beside[0] & beside[1])
            needed = {Doubt.NONE: 0, Doubt.SOME: 1, Doubt.MUCH: min(map(len, beside))}[doubt]
            if patterns_at[kept].isdisjoint(patterns_at[gone]) and in_common >= needed:
                patterns_at[kept] |= patterns_at[gone]
                neighbours[kept] |= neighbours[gone]
                joined = {each: kept if to == gone else to for each, to in joined.items()}
                joined[gone] = kept
        if len(joined) == before:
            return joined


def _close_pairs(
    sites: list[Place], patterns_at: Mapping[str, set[tuple[int, bool]]]
) -> Iterable[tuple[bool, float, Doubt, str, str]]:
    names = {site.id: folded(site.name) for site in sites}
    for one, other in combinations(sites, 2):
        if not patterns_at[one.id].isdisjoint(patterns_at[other.id]):
            continue
        apart_m, same_name = straight_m(one, other), names[one.id] == names[other.id] != ""
        if apart_m is None:
            near, together = same_name, False
        else:
            near = apart_m <= (SAME_NAME_M if same_name else SAME_NEIGHBOUR_M)
            together = apart_m <= SAME_PLACE_M
        if one.parent and other.parent:  # the feed has said that they are two
            doubt = Doubt.SOME if together else Doubt.MUCH
        else:
            doubt = Doubt.NONE if together or same_name else Doubt.MUCH
        if near:
            yield not same_name, apart_m or 0, doubt, one.id, other.id


def calling_at(trip: FeedTrip, station_of: Mapping[str, str]) -> FeedTrip:
    """Two rows in a row at one station are one stop."""
    stops: list[FeedStop] = []
    for station, group in groupby(trip.stops, lambda stop: station_of[stop.place]):
        rows = list(group)
        timed = [row for row in rows if row.arrival_s is not None] or rows
        first = next((row for row in rows if not row.passes), rows[0])
        stops.append(
            first._replace(
                place=station, arrival_s=timed[0].arrival_s, departure_s=timed[-1].departure_s
            )
        )
    return replace(trip, stops=tuple(stops))
