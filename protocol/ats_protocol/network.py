"""A plan's stations and the track between them, indexed for finding places and ways.

Everything here runs in the plan's first direction, from a gap's *low* station to its *high* one.
A plan with no topology is one chain of double track.
"""

import heapq
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, islice, pairwise
from typing import NamedTuple

from ats_protocol.events import RestrictionChanged
from ats_protocol.message import MalformedMessage
from ats_protocol.plan import Pattern, Plan
from ats_protocol.snapshot import Restriction
from ats_protocol.topology import Neighbours, Topology

MAX_WAYS = 100


@dataclass(frozen=True, slots=True, eq=False)
class Gap:
    """The track between two neighbouring stations."""

    index: int
    low: str
    high: str
    branch: str | None
    start_m: float  # the low station's chainage, as this gap's branch counts it
    length_m: float
    single: bool
    crossover: str | None
    closes_circle: bool


class Place(NamedTuple):
    gap: Gap
    along_m: float  # from its low station. Past the end of a line, it lies outside the gap

    @property
    def position_m(self) -> float:
        return self.gap.start_m + self.along_m


class Stretch(NamedTuple):
    gap: Gap
    from_m: float  # along it
    to_m: float


class Way:
    """Gaps end to end, with distances from the first station."""

    def __init__(self, gaps: Sequence[Gap]) -> None:
        self.gaps = tuple(gaps)
        self.stations = [gaps[0].low, *(gap.high for gap in gaps)]
        self.distances_m = [0.0, *accumulate(gap.length_m for gap in gaps)]
        self.length_m = self.distances_m[-1]
        self.is_circle = self.stations[0] == self.stations[-1]
        self._starts_m = dict(zip(gaps, self.distances_m, strict=False))

    def __contains__(self, gap: Gap) -> bool:
        return gap in self._starts_m

    def distance_m(self, place: Place) -> float | None:
        start_m = self._starts_m.get(place.gap)
        return None if start_m is None else start_m + place.along_m

    def place(self, distance_m: float) -> Place:
        n = min(max(bisect_right(self.distances_m, distance_m) - 1, 0), len(self.gaps) - 1)
        return Place(self.gaps[n], distance_m - self.distances_m[n])

    def adopt(self, place: Place) -> Place:
        """Name a place by one of this way's gaps, if it is at an end or short of a junction."""
        if place.gap in self:
            return place
        left_m, first, last = place.gap.length_m - place.along_m, self.gaps[0], self.gaps[-1]
        for gap in self.gaps:
            if gap.low == place.gap.low and place.along_m <= min(gap.length_m, left_m):
                return Place(gap, place.along_m)
            if gap.high == place.gap.high and left_m <= min(gap.length_m, place.along_m):
                return Place(gap, gap.length_m - left_m)
        if place.gap.low == last.high:
            return Place(last, last.length_m + place.along_m)
        return Place(first, -left_m) if place.gap.high == first.low else place


class Network:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.topology = plan.topology or _one_chain(plan)
        self.stations = {station.id: station for station in plan.stations}
        self.branches = {branch.id: branch for branch in self.topology.branches}
        self.gaps = [self._gap(*each) for each in enumerate(self.topology.neighbours)]
        self.chains: dict[str | None, list[Gap]] = {}  # by branch, in order of chainage
        self.after: dict[str, list[Gap]] = {station: [] for station in self.stations}
        self.before: dict[str, list[Gap]] = {station: [] for station in self.stations}
        for gap in self.gaps:
            self.chains.setdefault(gap.branch, []).append(gap)
            self.after[gap.low].append(gap)
            self.before[gap.high].append(gap)
        for gaps in self.chains.values():
            gaps.sort(key=lambda gap: gap.start_m)
        if strange := [s for s in self.stations if not self.after[s] and not self.before[s]]:
            raise MalformedMessage(f"the plan has no track to station {strange[0]}")
        self.between = lru_cache(4096)(self._shortest_way)

    def sign(self, direction: str) -> int:
        """1 for the direction in which chainage rises, and -1 for the other."""
        return 1 if direction == self.topology.directions[0] else -1

    def lap_m(self, branch: str | None) -> float | None:
        return self.branches[branch].circumference_m if branch else self.plan.circumference_m

    def locate(self, branch: str | None, position_m: float) -> Place:
        if (gaps := self.chains.get(branch)) is None:
            raise MalformedMessage(f"the plan has no branch {branch}")
        if lap_m := self.lap_m(branch):
            position_m = gaps[0].start_m + (position_m - gaps[0].start_m) % lap_m
        gap = gaps[max(bisect_right(gaps, position_m, key=lambda gap: gap.start_m) - 1, 0)]
        return Place(gap, position_m - gap.start_m)

    def at(self, station: str) -> Place:
        each = self.stations[station]
        return self.locate(each.branch, each.position_m)

    def stretches(self, branch: str | None, from_m: float, to_m: float) -> list[Stretch]:
        """The track between two chainages of a branch, which may lie over a circle's origin."""
        first, gaps = self.locate(branch, from_m), self.chains[branch]
        lap_m, n = self.lap_m(branch), gaps.index(first.gap)
        left_m = to_m - from_m if not lap_m or to_m >= from_m else (to_m - from_m) % lap_m
        found, along_m = [], first.along_m
        for gap in gaps[n:] + (gaps[: n + 1] if lap_m else []):
            is_last = not lap_m and gap is gaps[-1]
            taken_m = left_m if is_last else min(left_m, gap.length_m - along_m)
            found.append(Stretch(gap, along_m, along_m + taken_m))
            left_m, along_m = left_m - taken_m, 0.0
            if left_m <= 1e-6:
                break
        return found

    def covered_by(self, restriction: Restriction | RestrictionChanged) -> list[Stretch]:
        """A snapshot may give only its blocks."""
        if restriction.from_m is not None and restriction.to_m is not None:
            return self.stretches(restriction.branch, restriction.from_m, restriction.to_m)
        named = set(restriction.blocks if isinstance(restriction, Restriction) else ())
        spans = {
            (each.branch, min(each.from_m, each.to_m), max(each.from_m, each.to_m)): None
            for each in self.plan.blocks or ()
            if each.id in named
        }
        return [stretch for span in spans for stretch in self.stretches(*span)]

    def leg(self, left: str, coming: str, direction: str) -> Way | None:
        """The way of a train from one station to another. It runs from low to high all the same."""
        low, high = (left, coming)[:: self.sign(direction)]
        return self.between(low, high)

    def way_of(self, pattern: Pattern) -> Way | None:
        stations = [call.station for call in pattern.calls][:: self.sign(pattern.direction)]
        legs = [self.between(low, high) for low, high in pairwise(stations)]
        gaps = [gap for leg in legs if leg for gap in leg.gaps]
        return Way(gaps) if gaps and all(legs) else None

    def ways(self) -> list[Way]:
        """End-to-end ways. Those that the timetable needs come first, and then the others."""
        ways = {way.gaps: way for way in self.main_ways()}
        whole = (self._closed(gaps) for s in self.stations for gaps in self._ways_from(s))
        for gaps in islice(whole, MAX_WAYS):
            ways.setdefault(tuple(gaps), Way(gaps))
        return list(ways.values())

    def main_ways(self) -> list[Way]:
        """As few end-to-end ways as hold every trip and all the track, the busiest first."""
        trips: dict[str, int] = defaultdict(int)
        for trip in self.plan.trips:
            trips[trip.pattern] += 1
        wanted: dict[tuple[Gap, ...], int] = {(gap,): 0 for gap in self.gaps}
        for pattern in self.plan.patterns:
            if way := self.way_of(pattern):
                wanted[way.gaps] = wanted.get(way.gaps, 0) + trips[pattern.id]
        stops: dict[Way, int] = {}
        for gaps in sorted(wanted, key=lambda gaps: (-len(gaps), -wanted[gaps])):
            holder = next((way for way in stops if all(gap in way for gap in gaps)), None)
            holder = holder or Way(self._extended(gaps))
            stops[holder] = stops.get(holder, 0) + wanted[gaps] * len(gaps)
        return sorted(stops, key=lambda way: -stops[way])

    def way_through(self, stations: Iterable[str]) -> Way | None:
        """The shortest way through some stations, which may be given in either direction."""
        given = list(stations)
        for order in (given, given[::-1]):
            legs = [self.between(low, high) for low, high in pairwise(order)]
            if legs and all(legs):
                return Way([gap for leg in legs if leg for gap in leg.gaps])
        return None

    def names_of(self, ways: Sequence[Way]) -> list[str]:
        """By their ends. Those with the same ends are told apart by their branches."""
        ends = [(way.stations[0], way.stations[-1]) for way in ways]
        names = []
        for way, pair in zip(ways, ends, strict=True):
            first, last = (self.stations[each].name for each in pair)
            rivals = [other for other, its in zip(ways, ends, strict=True) if its == pair]
            own = (gap.branch for gap in way.gaps if not all(gap in other for other in rivals))
            via = ", ".join(self.branches[each].name for each in dict.fromkeys(own) if each)
            name = f"Circle from {first}" if way.is_circle else f"{first} – {last}"
            names.append(f"{name} via {via}" if via else name)
        return names

    def _gap(self, index: int, pair: Neighbours) -> Gap:
        for station in (pair.from_station, pair.to_station):
            if station not in self.stations:
                raise MalformedMessage(f"the plan's topology has unknown station {station}")
        if pair.branch and pair.branch not in self.branches:
            raise MalformedMessage(f"the plan's topology has unknown branch {pair.branch}")
        low, high = self.stations[pair.from_station], self.stations[pair.to_station]
        branch = self.branches[pair.branch] if pair.branch else None
        comes_in = branch and branch.side == "before" and low.id == branch.joins
        start_m = high.position_m - pair.length_m if comes_in else low.position_m
        closes = low.branch == high.branch == pair.branch and high.position_m <= low.position_m
        kind = pair.single, pair.crossover, closes
        return Gap(index, low.id, high.id, pair.branch, start_m, pair.length_m, *kind)

    def _shortest_way(self, low: str, high: str) -> Way | None:
        """From a station to itself, it is a circle's lap."""
        queue = [(gap.length_m, gap.index, [gap]) for gap in self.after[low]]
        heapq.heapify(queue)
        reached = set()
        while queue:
            length_m, _, gaps = heapq.heappop(queue)
            if (station := gaps[-1].high) == high:
                return Way(gaps)
            if station not in reached:
                reached.add(station)
                for gap in self.after[station]:
                    heapq.heappush(queue, (length_m + gap.length_m, gap.index, [*gaps, gap]))
        return None

    def _extended(self, given: Sequence[Gap]) -> list[Gap]:
        """On to the ends of the line, keeping to the same branch where there is a choice."""
        chain = self.chains[given[0].branch]
        if chain[-1].closes_circle and set(given) <= set(chain):
            return chain
        gaps, seen = list(given), {given[0].low, *(gap.high for gap in given)}
        for end in (-1, 0):
            while True:
                last = gaps[end]
                onward = self.after[last.high] if end else self.before[last.low]
                fresh = [gap for gap in onward if (gap.high if end else gap.low) not in seen]
                if not fresh:
                    break
                gap = min(fresh, key=lambda gap: gap.branch != last.branch)
                gaps.insert(len(gaps) if end else 0, gap)
                seen |= {gap.low, gap.high}
        return self._closed(gaps)

    def _closed(self, gaps: list[Gap]) -> list[Gap]:
        back = [gap for gap in self.after[gaps[-1].high] if gap.high == gaps[0].low]
        return gaps + back[:1] if gaps[0].low != gaps[-1].high else gaps

    def _ways_from(self, station: str) -> Iterator[list[Gap]]:
        if any(not gap.closes_circle for gap in self.before[station]):
            return
        stack = [[gap] for gap in reversed(self.after[station])]
        while stack:
            gaps = stack.pop()
            seen = {gap.low for gap in gaps}
            onward = [gap for gap in self.after[gaps[-1].high] if gap.high not in seen]
            stack += [[*gaps, gap] for gap in reversed(onward)]
            if not onward:
                yield gaps


def _one_chain(plan: Plan) -> Topology:
    ends = [(station.id, station.position_m) for station in plan.stations]
    if plan.circumference_m and ends:
        ends.append((ends[0][0], ends[0][1] + plan.circumference_m))
    return Topology(
        directions=_directions(plan),
        neighbours=[
            Neighbours(from_station=low, to_station=high, length_m=high_m - low_m)
            for (low, low_m), (high, high_m) in pairwise(ends)
        ],
    )


def _directions(plan: Plan) -> list[str]:
    """The platforms list the rising direction first, unless another ATS has it otherwise."""
    names = list(dict.fromkeys(platform.direction for platform in plan.platforms))
    positions_m = {station.id: station.position_m for station in plan.stations}
    for pattern in () if plan.circumference_m else plan.patterns:
        first, last = (positions_m.get(pattern.calls[n].station, 0.0) for n in (0, -1))
        if first != last:
            others = [name for name in names if name != pattern.direction] or ["other"]
            return [pattern.direction, others[0]][:: 1 if last > first else -1]
    return names
