"""Where stations and trains are on the map.

A station with no coordinates is put between those that have some, or beyond them at its true
distance. A line with none at all is drawn in the open sea, where nobody can take it for real.
"""

import cmath
import heapq
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import accumulate, pairwise

from ats_protocol.geography import Point, distance_m, moved, offset_m
from ats_protocol.plan import Plan, Station

OPEN_SEA = (20.0, -40.0)
APART_M = 2000  # between separate lines that are made up
FORK_RADIANS = 0.6  # by which a made-up branch turns away


class LineMap:
    def __init__(self, plan: Plan) -> None:
        self._stations = {station.id: station for station in plan.stations}
        self._onward: dict[str, dict[str, float]] = defaultdict(dict)  # in the first direction
        self._around: dict[str, dict[str, float]] = defaultdict(dict)
        for one, other, length_m in _legs(plan):
            self._onward[one][other] = length_m
            self._around[one][other] = self._around[other][one] = length_m
        self._bends = {
            (each.from_station, each.to_station): [(lat, lon) for lat, lon in each.points]
            for each in plan.bends or ()
        }
        self._laps_m = {None: plan.circumference_m} | {
            each.id: each.circumference_m
            for each in (plan.topology.branches if plan.topology else ())
        }
        self.points: dict[str, Point] = {
            each.id: (each.lat, each.lon)
            for each in plan.stations
            if each.lat is not None and each.lon is not None
        }
        self.way = cache(self._shortest_way)
        self._fill_in()

    def course(self, stations: Sequence[str]) -> list[Point]:
        """The track through a trip's stops."""
        points = [self.points[stations[0]]]
        for run in pairwise(stations):
            for one, other in pairwise(self.way(*run)):
                points += self._bends.get((one, other)) or self._bends.get((other, one), [])[::-1]
                points.append(self.points[other])
        return points

    def locate(self, left: str, bound_for: str, position_m: float) -> tuple[Point, float | None]:
        """A train on a run, by its chainage: its point, and its bearing in degrees."""
        way, start = self.way(left, bound_for), self._stations[left]
        gone_m = abs(position_m - start.position_m)
        if lap_m := self._laps_m.get(start.branch):
            gone_m = min(gone_m % lap_m, -gone_m % lap_m)
        lengths_m = [self._around[a].get(b, 0.0) for a, b in pairwise(way)]
        leg, share = _place_among(lengths_m, gone_m)
        points = self.course(way[leg : leg + 2])
        if len(points) < 2:
            return points[0], None
        pieces_m = [distance_m(*each) for each in pairwise(points)]
        piece, share = _place_among(pieces_m, share * sum(pieces_m))
        step_m = offset_m(points[piece], points[piece + 1])
        return moved(points[piece], share * step_m), (90 - math.degrees(cmath.phase(step_m))) % 360

    def _shortest_way(self, start: str, end: str) -> tuple[str, ...]:
        """Its stations. A train keeps its direction, so the way is wholly down or wholly up."""
        ways = [self._down(start, end), self._down(end, start)]
        (length_m, way), up = min((way, up) for up, way in enumerate(ways))
        return (start, end) if length_m == math.inf else way[::-1] if up else way

    def _down(self, start: str, end: str) -> tuple[float, tuple[str, ...]]:
        seen: set[str] = set()
        open_ways: list[tuple[float, tuple[str, ...]]] = [(0.0, (start,))]
        while open_ways:
            length_m, way = heapq.heappop(open_ways)
            if way[-1] == end:
                return length_m, way
            if way[-1] not in seen:
                seen.add(way[-1])
                for station, leg_m in self._onward[way[-1]].items():
                    heapq.heappush(open_ways, (length_m + leg_m, (*way, station)))
        return math.inf, ()

    def _fill_in(self) -> None:
        given = set(self.points)
        for name in self._stations:
            if name not in given and len(ends := self._nearest(name, given)) > 1:
                (one_m, one), (other_m, other) = sorted(ends)[:2]
                step_m = offset_m(self.points[one], self.points[other])
                self.points[name] = moved(self.points[one], step_m * one_m / (one_m + other_m))
        for name in list(self.points):
            self._draw_from(name)
        for station in self._stations.values():
            if station.id not in self.points:
                self._begin_a_line(station)

    def _begin_a_line(self, first: Station) -> None:
        """South of all that is drawn."""
        lap_m = self._laps_m.get(first.branch) or 0
        south = min(self.points.values(), default=OPEN_SEA)
        origin = self.points[first.id] = moved(south, -1j * (APART_M + lap_m / math.pi))
        for station in self._stations.values() if lap_m else ():
            if station.branch == first.branch:
                angle = math.tau * (station.position_m - first.position_m) / lap_m
                round_m = 1j * lap_m / math.tau * (1 - cmath.exp(1j * angle))
                self.points[station.id] = moved(origin, round_m)
        for name in list(self.points):
            self._draw_from(name)

    def _nearest(self, name: str, given: set[str]) -> list[tuple[float, str]]:
        """The first station with coordinates along each track from here, and how far it is."""
        found: list[tuple[float, str]] = []
        seen, fringe = {name}, [(0.0, name)]
        for so_far_m, station in fringe:
            for other, leg_m in self._around[station].items():
                if other not in seen:
                    seen.add(other)
                    (found if other in given else fringe).append((so_far_m + leg_m, other))
        return found

    def _draw_from(self, start: str) -> None:
        """Carry the track straight on. Each further way out of a station turns aside."""
        fringe = [start]
        for station in fringe:
            here, around = self.points[station], self._around[station]
            for other in [each for each in around if each not in self.points]:
                down = other in self._onward[station]
                drawn = [each for each in around if each in self.points]
                beside = [each for each in drawn if (each in self._onward[station]) == down]
                if drawn:
                    heading = cmath.phase(offset_m(here, self.points[(beside or drawn)[-1]]))
                    heading += FORK_RADIANS if beside else math.pi
                else:
                    heading = 0 if down else math.pi
                self.points[other] = moved(here, cmath.rect(around[other], heading))
                fringe.append(other)


def _legs(plan: Plan) -> list[tuple[str, str, float]]:
    if plan.topology:
        return [(n.from_station, n.to_station, n.length_m) for n in plan.topology.neighbours]
    stations = plan.stations
    legs = [(a.id, b.id, b.position_m - a.position_m) for a, b in pairwise(stations)]
    if plan.circumference_m:
        closing_m = plan.circumference_m - stations[-1].position_m + stations[0].position_m
        legs.append((stations[-1].id, stations[0].id, closing_m))
    return legs


def _place_among(lengths_m: Sequence[float], along_m: float) -> tuple[int, float]:
    """Which of some lengths laid end to end holds a place, and how far into it, as a share."""
    starts_m = list(accumulate(lengths_m, initial=0.0))
    n = max(min(bisect_right(starts_m, along_m), len(lengths_m)) - 1, 0)
    return n, min((along_m - starts_m[n]) / lengths_m[n], 1) if lengths_m and lengths_m[n] else 0
