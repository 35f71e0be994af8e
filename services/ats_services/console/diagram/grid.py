"""A column for each station and a lane for each chain, as a signaller's panel has them.

Chainage rises to the right. A chain is the line, a branch or a depot. Chains that are joined by
track make one *panel*, with columns and lanes of its own.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from itertools import pairwise

from ats_protocol.network import Network
from ats_protocol.topology import Depot

LINE = ""  # the key of the line's own chain
CROSSING_COST = 3  # in lanes of distance
CLEARANCE = 0.6  # columns between two chains in a lane, unless one runs on from the other


def depot_key(depot: str) -> str:
    """No station or branch has a colon in its id."""
    return f"depot:{depot}"


@dataclass(slots=True)
class Chain:
    key: str
    stops: list[str]  # from left to right, with the stations of other chains that it meets
    own: list[str] = field(default_factory=list)
    panel: int = 0
    lane: int = 0


class Grid:
    def __init__(self, network: Network, depot_sides: dict[str, int]) -> None:
        self.chains = {each.key: each for each in _chains(network, depot_sides)}
        self.chain_of = {stop: each for each in self.chains.values() for stop in each.own}
        self.columns: dict[str, int] = {}
        self._after: dict[str, dict[str, int]] = {stop: {} for stop in self.chain_of}
        self._before: dict[str, dict[str, int]] = {stop: {} for stop in self.chain_of}
        # For each panel: chains with their reach, and the x and two lanes of each junction.
        self._taken = defaultdict[int, list[tuple[Chain, float, float]]](list)
        self._connectors = defaultdict[int, list[tuple[float, int, int]]](list)
        self._number_panels()
        for chain in self.chains.values():
            self._lay(chain)
        self._make_room()
        for chain in self.chains.values():
            self._spread(chain)
        for chain in self.chains.values():
            self._choose_lane(chain)

    def reach(self, chain: Chain) -> tuple[float, float]:
        """Where its own track begins and ends."""
        inner = [self.columns[stop] for stop in chain.own]
        left, right = min(inner, default=0) - 0.5, max(inner, default=0) + 0.5
        (first, second), (last_but_one, last) = chain.stops[:2], chain.stops[-2:]
        if first not in chain.own and (span := self._after[first].get(second)):
            left = self.columns[first] + (0.5 if span == 1 else 1.0)
        elif not inner:
            left = self.columns[first] + 1.0
        if last not in chain.own and (span := self._before[last].get(last_but_one)):
            right = self.columns[last] - (0.5 if span == 1 else 1.0)
        elif not inner:
            right = left + 1.0
        return left, right

    def _number_panels(self) -> None:
        """A branch may tie together two lines that were separate until then."""
        chains = list(self.chains.values())
        for n, chain in enumerate(chains):
            chain.panel = n
        for chain in chains:
            tied = {chain.panel, *(self.chain_of[stop].panel for stop in chain.stops)}
            for other in chains:
                other.panel = min(tied) if other.panel in tied else other.panel

    def _lay(self, chain: Chain) -> None:
        """Put its stations side by side, on from the station that it leaves."""
        met = [stop for stop in chain.stops if stop in self.columns]
        offsets = [0]
        for low, high in pairwise(chain.stops):
            forks = low not in chain.own and bool(self._after[low])
            merges = high not in chain.own and bool(self._before[high])
            span = 2 if forks or merges else 1
            if not chain.own:  # a branch with no station, between two junctions
                span = 3
            offsets.append(offsets[-1] + span)
            if not self._leads(high, low):  # or it is drawn as two ends with the same letter
                self._after[low][high] = self._before[high][low] = span
        origin = self.columns[met[0]] - offsets[chain.stops.index(met[0])] if met else 0
        for stop, offset in zip(chain.stops, offsets, strict=True):
            self.columns.setdefault(stop, origin + offset)

    def _leads(self, start: str, goal: str) -> bool:
        seen, stack = {start}, [start]
        while stack:
            fresh = self._after[stack.pop()].keys() - seen
            seen |= fresh
            stack += fresh
        return goal in seen

    def _make_room(self) -> None:
        """A branch that rejoins may need more columns than the line beside it has."""
        columns, order = self.columns, list(TopologicalSorter(self._before).static_order())
        for stop in order:
            needed = (columns[low] + span for low, span in self._before[stop].items())
            columns[stop] = max([columns[stop], *needed])
        for stop in reversed(order):  # a branch that runs out to the left follows its junction
            chain = self.chain_of[stop]
            if chain.stops[0] in chain.own and chain.stops[-1] not in chain.own:
                room = (columns[high] - span for high, span in self._after[stop].items())
                columns[stop] = min(room, default=columns[stop])

    def _spread(self, chain: Chain) -> None:
        """Share any spare columns among the gaps between two junctions."""
        stops = chain.stops
        fixed = [
            n
            for n, stop in enumerate(stops)
            if n in (0, len(stops) - 1)
            or not len(self._after[stop]) == len(self._before[stop]) == 1
        ]
        for first, last in pairwise(fixed):
            spans = [self._after[a].get(b, 0) for a, b in pairwise(stops[first : last + 1])]
            start = self.columns[stops[first]]
            spare = self.columns[stops[last]] - start - sum(spans)
            if not all(spans):
                continue
            for n in range(1, len(spans)):
                self.columns[stops[first + n]] = start + sum(spans[:n]) + spare * n // len(spans)

    def _choose_lane(self, chain: Chain) -> None:
        left, right = self.reach(chain)
        ends = [
            (x, self.chain_of[stop].lane)
            for stop, x in ((chain.stops[0], left - 0.3), (chain.stops[-1], right + 0.3))
            if stop not in chain.own
        ]
        taken = [(other.lane, low, high) for other, low, high in self._taken[chain.panel]]
        connectors = self._connectors[chain.panel]
        lanes = [lane for lane, _, _ in taken]

        def cost(lane: int) -> tuple[int, bool, int]:
            crossed = sum(
                min(lane, home) < other < max(lane, home) and low <= x <= high
                for x, home in ends
                for other, low, high in taken
            )
            crossed += sum(a < lane < b and left <= x <= right for x, a, b in connectors)
            distance = sum(abs(lane - home) for _, home in ends)
            return distance + CROSSING_COST * crossed, lane not in lanes, -lane

        def is_in_the_way(low: float, high: float, other: Chain) -> bool:
            margin = 0 if set(chain.stops) & set(other.own) else CLEARANCE
            return low - margin < right and left < high + margin

        blocked = {
            other.lane
            for other, low, high in self._taken[chain.panel]
            if is_in_the_way(low, high, other)
        }
        free = [
            lane
            for lane in range(min(lanes, default=1) - 1, max(lanes, default=-1) + 2)
            if lane not in blocked
        ]
        chain.lane = min(free, key=cost)
        self._taken[chain.panel].append((chain, left, right))
        connectors += [(x, min(home, chain.lane), max(home, chain.lane)) for x, home in ends]


def _chains(network: Network, depot_sides: dict[str, int]) -> list[Chain]:
    chains = []
    for branch in (None, *network.branches):
        if gaps := network.chains.get(branch):
            stops = [gaps[0].low, *(gap.high for gap in gaps if not gap.closes_circle)]
            own = [stop for stop in stops if network.stations[stop].branch == branch]
            chains.append(Chain(branch or LINE, stops, own))
    return chains + [_depot(each, depot_sides[each.id]) for each in network.topology.depots]


def _depot(depot: Depot, side: int) -> Chain:
    key = depot_key(depot.id)
    return Chain(key, [depot.station, key][::side], [key])
