"""Which way is down on each piece of track. A trip runs wholly down or wholly up.

Trips that share track settle it for each other. That cannot hold for all three sides of a triangle
of junctions, or for a trip that comes back along its own line by another way. Such a trip gets
stations and track of its own, from the station where it would have had to change direction.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

from ats_protocol.geography import offset_m
from ats_simulator.importers.gtfs.places import Place
from ats_simulator.importers.gtfs.stations import Pattern

Leg = tuple[str, str]


@dataclass(frozen=True)
class Course:
    """Where a pattern runs."""

    sign: int
    stations: Pattern


class Orientation:
    def __init__(
        self, paths: Counter[Pattern], votes: Mapping[Pattern, float], places: dict[str, Place]
    ) -> None:
        """``paths`` has each one's weight, and a vote above 0 asks for it to run down.

        Stations that have to be doubled are added to ``places``.
        """
        self._places = places
        self.doubles: dict[str, str] = {}  # for each double, the station that it stands for
        self.courses: dict[Pattern, Course] = {}
        self._down: set[Leg] = set()
        self._beside: dict[str, dict[str, int]] = defaultdict(dict)  # the sign towards each
        waiting = [path for path, _ in paths.most_common()]
        while waiting:
            part = self._orient_part(waiting)
            waiting = [path for path in waiting if path not in self.courses]
            if sum(votes[path] * self.courses[path].sign for path in part) < 0:
                for path in part:
                    self.courses[path] = Course(
                        -self.courses[path].sign, self.courses[path].stations
                    )

    def _orient_part(self, waiting: list[Pattern]) -> list[Pattern]:
        """Settle the first waiting path, and all the paths that it is joined to."""
        part: list[Pattern] = []
        self._down.clear()
        self._beside.clear()
        left, path = list(waiting), waiting[0]
        while True:
            left.remove(path)
            part.append(path)
            self.courses[path] = course = self._course(path)
            for a, b in pairwise(course.stations[:: course.sign]):
                self._down.add((a, b))
                self._beside[a][b], self._beside[b][a] = 1, -1
            touching = [each for each in left if not self._beside.keys().isdisjoint(each)]
            if not touching:
                return part
            path = next((each for each in touching if any(self._signs(each))), touching[0])

    def _signs(self, path: Pattern) -> list[int]:
        """Of each leg, or 0 where it is still open."""
        return [((a, b) in self._down) - ((b, a) in self._down) for a, b in pairwise(path)]

    def _course(self, path: Pattern) -> Course:
        if back := self.courses.get(path[::-1]):
            return Course(-back.sign, back.stations[::-1])
        while {1, -1} <= set(signs := self._signs(path)):
            first = next(filter(None, signs))
            turn = signs.index(-first)
            last_kept = max(n for n in range(turn) if signs[n]) + 1
            if last_kept < len(path) - 1 - turn:  # the shorter end is doubled
                path = (*self._doubled(path[:last_kept], path[last_kept]), *path[last_kept:])
            else:
                path = (*path[: turn + 1], *self._doubled(path[turn + 1 :], path[turn]))
        return Course(next(filter(None, signs), 0) or self._sign_by_the_map(path), path)

    def _doubled(self, stations: Pattern, beyond: str) -> list[str]:
        keys = [f"{station}\t{beyond}" for station in stations]
        for key, station in zip(keys, stations, strict=True):
            self._places[key] = self._places[station]
            self.doubles[key] = self.doubles.get(station, station)
        return keys

    def _sign_by_the_map(self, path: Pattern) -> int:
        """For a path that only meets the others. It goes on from them, unless it turns back."""
        for n, station in enumerate(path):
            if station in self._beside:
                other, other_sign = next(iter(self._beside[station].items()))
                own, forwards = (path[n + 1], 1) if n + 1 < len(path) else (path[n - 1], -1)
                here, *ends = (self._places[each].point for each in (station, own, other))
                ways = [offset_m(here, end) for end in ends if here and end]
                alongside = len(ways) == 2 and (ways[0] * ways[1].conjugate()).real > 0
                return forwards * other_sign * (1 if alongside else -1)
        return 1
