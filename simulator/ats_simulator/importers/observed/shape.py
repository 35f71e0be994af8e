"""The chains of stations that make up a recorded line: a main line, and then its branches.

Positions alone cannot tell, since two branches may both count on from their junction. Stations are
neighbours if trains run from the one to the other, and no usual run visits a third between them.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise

from ats_simulator.importers.observed.day import UP, Day

LEAST_SHARE = 0.1  # of the quieter station's visits; a rarer run is a gap or a fault in the log


@dataclass(frozen=True)
class Chain:
    """In order of position. A branch hangs on a station of an earlier chain, at one end or both."""

    stations: list[str]
    after: str | None = None
    before: str | None = None

    @property
    def with_junctions(self) -> list[str]:
        return [each for each in (self.after, *self.stations, self.before) if each is not None]


def chains_of(day: Day) -> list[Chain]:
    """Every station at which a trip calls is in exactly one."""
    visits = Counter(visit.station for trip in day.trips for visit in trip.visits)
    order = sorted(visits, key=lambda station: (day.positions_m[station], station))
    rank = {station: n for n, station in enumerate(order)}
    runs: Counter[tuple[str, str]] = Counter()
    for trip in day.trips:
        stations = [visit.station for visit in trip.visits][:: -1 if trip.direction == UP else 1]
        runs.update((a, b) for a, b in pairwise(stations) if rank[a] < rank[b])
    earlier, later = defaultdict(list), defaultdict(list)
    for (a, b), count in sorted(runs.items()):
        if count >= LEAST_SHARE * min(visits[a], visits[b]):
            earlier[b].append(a)
            later[a].append(b)
    chains, placed = list[Chain](), set[str]()
    while left := [station for station in order if station not in placed]:
        # The longest way through what is left; of two as long, the one that reaches further.
        best: dict[str, tuple[int, float, str | None]] = {}
        for station in left:
            here_m = day.positions_m[station]
            ways = [
                (best[a][0] + 1, best[a][1] + here_m - day.positions_m[a], a)
                for a in earlier[station]
                if a in best
            ]
            best[station] = max(ways) if ways else (1, 0.0, None)
        path = [max(left, key=lambda station: best[station][:2])]
        while (step := best[path[-1]][2]) is not None:
            path.append(step)
        path.reverse()
        after = max(placed.intersection(earlier[path[0]]), key=rank.__getitem__, default=None)
        before = min(placed.intersection(later[path[-1]]), key=rank.__getitem__, default=None)
        chains.append(Chain(path, after, before))
        placed.update(path)
    return chains
