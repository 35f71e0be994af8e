"""Where stations and trains are on the map.

A station with no coordinates is put between those that have some, or beyond them at its true
distance. A line with none at all is drawn in the open sea, where nobody can take it for real.
"""

import cmath
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate, pairwise

from ats_protocol.geography import Point, distance_m, moved, offset_m
from ats_protocol.network import Network, Place
from ats_protocol.plan import Station

OPEN_SEA = (20.0, -40.0)
APART_M = 2000  # between separate lines that are made up
FORK_RADIANS = 0.6  # by which a made-up branch turns away


class LineMap:
    def __init__(self, network: Network) -> None:
        self._network, self._stations = network, network.stations
        self._around: dict[str, dict[str, float]] = defaultdict(dict)
        for gap in network.gaps:
            self._around[gap.low][gap.high] = self._around[gap.high][gap.low] = gap.length_m
        self._bends = {
            (each.from_station, each.to_station): [(lat, lon) for lat, lon in each.points]
            for each in network.plan.bends or ()
        }
        self.points: dict[str, Point] = {
            each.id: (each.lat, each.lon)
            for each in self._stations.values()
            if each.lat is not None and each.lon is not None
        }
        self._fill_in()

    def course(self, calls: Sequence[tuple[str, str]]) -> list[Point]:
        """The track through a trip's stops, each with the direction in which it comes there."""
        points = [self.points[calls[0][0]]]
        for (left, _), (coming, direction) in pairwise(calls):
            way = self._network.leg(left, coming, direction)
            stations = way.stations[:: self._network.sign(direction)] if way else [left, coming]
            for leg in pairwise(stations):
                points += self._between(*leg)[1:]
        return points

    def locate(self, place: Place, direction: str) -> tuple[Point, float]:
        """A train's point, and its bearing in degrees. Past the line's end it is at the station."""
        gap = place.gap
        points = self._between(gap.low, gap.high)
        starts_m = list(accumulate((distance_m(*each) for each in pairwise(points)), initial=0.0))
        along_m = starts_m[-1] * min(max(place.along_m / gap.length_m, 0), 1)
        n = min(bisect_right(starts_m, along_m), len(points) - 1) - 1
        step_m = offset_m(points[n], points[n + 1])
        share = (along_m - starts_m[n]) / (starts_m[n + 1] - starts_m[n] or 1)
        heading = cmath.phase(step_m * self._network.sign(direction))
        return moved(points[n], share * step_m), (90 - math.degrees(heading)) % 360

    def _between(self, one: str, other: str) -> list[Point]:
        bends = self._bends.get((one, other)) or self._bends.get((other, one), [])[::-1]
        return [self.points[one], *bends, self.points[other]]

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
        lap_m = self._network.lap_m(first.branch) or 0
        south = min(self.points.values(), default=OPEN_SEA)
        origin = self.points[first.id] = moved(south, -1j * (APART_M + lap_m / math.pi))
        for station in self._stations.values():
            if lap_m and station.branch == first.branch:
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
            onward = {gap.high for gap in self._network.after[station]}
            for other in [each for each in around if each not in self.points]:
                down = other in onward
                drawn = [each for each in around if each in self.points]
                beside = [each for each in drawn if (each in onward) == down]
                if drawn:
                    heading = cmath.phase(offset_m(here, self.points[(beside or drawn)[-1]]))
                    heading += FORK_RADIANS if beside else math.pi
                else:
                    heading = 0 if down else math.pi
                self.points[other] = moved(here, cmath.rect(around[other], heading))
                fringe.append(other)
