"""Which stations of different routes are one, because the routes run on the same track there.

Two routes that only meet at a station, as at an interchange, keep a station each. They share a run
if both go between its two ends by the same way, and at one end at least use the same stop_id.
They also share a station at which a block goes from one route to the other.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise, product

from ats_simulator.importers.gtfs.distances import Distances
from ats_simulator.importers.gtfs.places import Places
from ats_simulator.importers.gtfs.stations import Pattern, calling_at
from ats_simulator.importers.gtfs.trips import FeedTrip


def on_shared_track(trips: list[FeedTrip], places: Places, distances: Distances) -> list[FeedTrip]:
    route_of = {place: trip.route for trip in trips for place in trip.places}
    if len(set(route_of.values())) == 1:
        return trips
    order = {place: n for n, place in enumerate(route_of)}
    groups = {place: {place} for place in route_of}
    for one, other in (*_on_shared_runs(trips, places, distances), *_in_blocks(trips, places)):
        routes = [{route_of[each] for each in groups[place]} for place in (one, other)]
        if routes[0].isdisjoint(routes[1]):  # or else a route would come to call there twice
            joined = groups[one] | groups[other]
            groups |= dict.fromkeys(joined, joined)
    first_of = {place: min(group, key=order.__getitem__) for place, group in groups.items()}
    return [calling_at(trip, first_of) for trip in trips]


def _in_blocks(trips: Sequence[FeedTrip], places: Places) -> Iterator[tuple[str, str]]:
    in_order = sorted(trips, key=lambda trip: (trip.block, trip.stops[0].departure_s or 0))
    for earlier, later in pairwise(in_order):
        last, first = earlier.stops[-1], later.stops[0]
        together = last.stop_id == first.stop_id or places[last.place].id == places[first.place].id
        if earlier.block and earlier.block == later.block and together:
            yield last.place, first.place


def _on_shared_runs(
    trips: Sequence[FeedTrip], places: Places, distances: Distances
) -> Iterator[tuple[str, str]]:
    stop_ids: dict[str, set[str]] = defaultdict(set)
    for trip in trips:
        for stop in trip.stops:
            stop_ids[stop.place].add(stop.stop_id)
    with_id: dict[str, list[str]] = defaultdict(list)
    for place, ids in stop_ids.items():
        for each in sorted({*ids, places[place].id}):
            with_id[each].append(place)
    at_site = {
        place: dict.fromkeys(o for each in sorted({*ids, places[place].id}) for o in with_id[each])
        for place, ids in stop_ids.items()
    }
    patterns = list(dict.fromkeys(trip.places for trip in trips))
    patterns_at: dict[str, list[Pattern]] = defaultdict(list)
    for pattern in patterns:
        for place in pattern:
            patterns_at[place].append(pattern)
    for a, b in dict.fromkeys(leg for pattern in patterns for leg in pairwise(pattern)):
        for c, d in product(at_site[a], at_site[b]):
            if c == a or d == b or not (stop_ids[a] & stop_ids[c] or stop_ids[b] & stop_ids[d]):
                continue
            ways = (_way(each, c, d) for each in patterns_at[c] if d in each)
            if any(len(way) == 2 or distances.is_same_track((a, b), way) for way in ways):
                yield from ((a, c), (b, d))


def _way(pattern: Pattern, one: str, other: str) -> Pattern:
    """The shorter, on a lap that starts and ends at one of them."""
    spans = product(*([n for n, each in enumerate(pattern) if each == end] for end in (one, other)))
    first, last = sorted(min(spans, key=lambda span: abs(span[0] - span[1])))
    return pattern[first : last + 1]
