"""Which stations have track between them, as the stop patterns show it.

Two stations that a trip calls at in turn are neighbours, unless there is a way between them through
other stations that is about as long: then the trip passes those.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence, Set
from itertools import pairwise

from ats_simulator.importers.gtfs.distances import Distances
from ats_simulator.importers.gtfs.places import Places, straight_m
from ats_simulator.importers.gtfs.stations import Pattern

# A station lies between two others if the way through it is no more than so many times as long:
MAX_DETOUR = 1.3  # where its trips go on to both of them,
MAX_DETOUR_AT_AN_END = 1.02  # and where they might as well be on a branch.


class Graph:
    def __init__(self, patterns: Sequence[Pattern], places: Places, distances: Distances) -> None:
        self._places, self._distances = places, distances
        self._around: dict[str, dict[str, None]] = defaultdict(dict)
        # A run never passes a station at which its own trip calls, before or after.
        self._called: dict[frozenset[str], set[str]] = defaultdict(set)
        for pattern in patterns:
            for leg in pairwise(pattern):
                self._called[frozenset(leg)].update(pattern)
        for pattern in sorted(patterns, key=len, reverse=True):
            self._take_in(pattern)
        legs = [(a, b) for a, around in self._around.items() for b in around if a < b]
        for a, b in sorted(legs, key=lambda leg: -distances.length_m(*leg)):
            if self._passes_others(a, b):
                self._part(a, b)

    def path(self, pattern: Pattern) -> Pattern:
        """Every station that a pattern calls at or passes."""
        path, taken = [pattern[0]], set(pattern)
        for a, b in pairwise(pattern):
            way = (a, b) if b in self._around[a] else self._way(a, b, taken) or (a, b)
            path += way[1:]
            taken.update(way)
        return tuple(path)

    def _take_in(self, pattern: Pattern) -> None:
        known = [n for n, station in enumerate(pattern) if station in self._around]
        for first, last in pairwise(known):
            if way := last > first + 1 and self._way(pattern[first], pattern[last], set(pattern)):
                self._put_among(way, pattern[first + 1 : last], MAX_DETOUR)
        for end in (pattern[known[0] :: -1], pattern[known[-1] :]) if known else ():
            for other in [each for each in self._around[end[0]] if each not in pattern]:
                if self._put_among((end[0], other), end[1:], MAX_DETOUR_AT_AN_END):
                    break
        for a, b in pairwise(pattern):
            if not self._passes_others(a, b):
                self._join([(a, b)])

    def _put_among(self, way: Pattern, new: Pattern, most_detour: float) -> bool:
        """Put stations among others that no trip shares with them, if the map shows where."""
        stations, after = list(way), 0
        for station in new:
            detours = []
            for n, (a, b) in enumerate(pairwise(stations[after:]), after + 1):
                direct_m = straight_m(self._places[a], self._places[b])
                ways_m = [straight_m(self._places[station], self._places[end]) for end in (a, b)]
                if direct_m and None not in ways_m:
                    detours.append((sum(filter(None, ways_m)) / direct_m, n))
            detour, after = min(detours, default=(float("inf"), 0))
            if detour > most_detour or station in self._around:
                return False
            stations.insert(after, station)
        for leg in pairwise(way):
            self._part(*leg)
        self._join(pairwise(stations))
        return True

    def _passes_others(self, a: str, b: str) -> bool:
        way = self._way(a, b, self._called[frozenset((a, b))], direct=False)
        return way is not None and self._distances.is_same_track((a, b), way)

    def _way(self, start: str, end: str, avoid: Set[str], direct: bool = True) -> Pattern | None:
        """The shortest way between two stations, through none of those to avoid."""
        seen: set[str] = set()
        ways: list[tuple[float, Pattern]] = [(0.0, (start,))]
        while ways:
            length_m, way = heapq.heappop(ways)
            if (here := way[-1]) == end and len(way) > 1:
                return way
            if here not in seen:
                seen.add(here)
                for other in self._around.get(here, ()):
                    is_open = (direct or here != start) if other == end else other not in avoid
                    if is_open and other not in seen:
                        further_m = length_m + self._distances.length_m(here, other)
                        heapq.heappush(ways, (further_m, (*way, other)))
        return None

    def _join(self, legs: Iterable[tuple[str, str]]) -> None:
        for a, b in legs:
            self._around[a][b] = self._around[b][a] = None

    def _part(self, a: str, b: str) -> None:
        del self._around[a][b], self._around[b][a]
