"""Where everything lies on the diagram, in columns, lanes and offsets."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from ats_protocol.network import Gap, Network, Place, Stretch
from ats_services.console.diagram.grid import LINE, Chain, Grid, depot_key
from ats_services.console.diagram.scale import SAME_M, Scale
from ats_services.console.diagram.sketch import sketch
from ats_services.console.diagram.track import End, Piece, track_of_blocks

OVERRUN, OVERRUN_M = 0.44, 120  # the most columns beyond a last station, and their length
BESIDE_STATION = 0.42
STUB_LENGTH, STUB_OFFSET = 0.2, 3
DECIMALS = 3


class Spot(NamedTuple):
    panel: int
    x: float
    lane: int
    offset: float


Stroke = tuple[Spot, Spot]


def _overrun(length_m: float) -> float:
    return OVERRUN * min(length_m / OVERRUN_M, 1.0)


class Layout:
    def __init__(self, network: Network) -> None:
        self.network, blocks = network, network.plan.blocks
        track = track_of_blocks(network, blocks) if blocks else sketch(network)
        self.grid = Grid(network, track.depot_sides)
        self._joins = track.joins
        self._blocks = {piece.block: piece for piece in track.pieces if piece.block}
        self._pieces = defaultdict[str, list[Piece]](list)
        for piece in track.pieces:
            self._pieces[piece.chain].append(piece)
        self._laps_m = {key or LINE: network.lap_m(key) for key in network.chains}
        self._scales = {key: self._scale(chain) for key, chain in self.grid.chains.items()}

    def spot(self, place: Place, direction: str, block: str | None = None) -> Spot:
        """Where a train's head is. Without its block, it is taken to be on its own track."""
        if piece := self._blocks.get(block or ""):
            at_m = place.position_m
            if lap_m := self._laps_m.get(piece.chain):
                at_m += round((piece.low_m - at_m) / lap_m) * lap_m
            at_m = min(max(at_m, piece.low_m), piece.high_m)
            side = 1 if at_m - piece.low_m < piece.high_m - at_m else -1
            return self._at(End(piece.chain, at_m, piece.offset), side)
        chain, at_m = self._chain_at(place.gap, place.position_m)
        return self._at(End(chain, at_m, self._offset(chain, at_m, direction)), -1)

    def strokes_of(self, stretch: Stretch, direction: str | None) -> list[Stroke]:
        """The running lines in a stretch, for one direction or both."""
        gap, found = stretch.gap, []
        lap_m = self._laps_m[gap.branch or LINE] or 0
        sign = self.network.sign(direction) if direction else 0
        for piece in self._pieces[gap.branch or LINE]:
            for start_m in {gap.start_m, gap.start_m - lap_m}:
                low_m = max(piece.low_m, start_m + stretch.from_m)
                high_m = min(piece.high_m, start_m + stretch.to_m)
                is_the_other_track = sign * piece.offset > 0
                if high_m > low_m and not is_the_other_track:
                    found += self._strokes(piece._replace(low_m=low_m, high_m=high_m))
        return found

    def drawing(self) -> dict[str, Any]:
        """All that never moves."""
        grid, network = self.grid, self.network
        links, seams = list[dict[str, Any]](), list[Stroke]()
        for join in self._joins:
            left, right = self._at(join.left, -1), self._at(join.right, 1)
            if right.x < left.x - 0.5 and join.left.chain != join.right.chain:
                # Round a circle, a branch may come back in to the left of where it went out.
                if self._is_branch_end(join.left, join.right):
                    stub = right._replace(x=right.x - STUB_LENGTH, offset=STUB_OFFSET)
                    seams.append((left._replace(offset=0), stub))
                    left = stub
                else:
                    stub = left._replace(x=left.x + STUB_LENGTH, offset=STUB_OFFSET)
                    seams.append((stub, right._replace(offset=0)))
                    right = stub
            if right.x > left.x or (right.x == left.x and not join.is_plain):
                links.append({"stroke": (left, right), "blocks": join.blocks, "lies": join.points})
        for key, scale in self._scales.items():
            if self._laps_m.get(key):
                chain, ends = grid.chains[key], (scale.high_m, scale.low_m)
                last, first = (Spot(chain.panel, scale.x(m), chain.lane, 0) for m in ends)
                seams.append((last, first))
        depots = {depot_key(depot.id): depot.id for depot in network.topology.depots}
        spots = {
            stop: Spot(chain.panel, grid.columns[stop], chain.lane, 0)
            for stop, chain in grid.chain_of.items()
        }
        return {
            "directions": network.topology.directions,
            "stations": {stop: spot for stop, spot in spots.items() if stop not in depots},
            "depots": {name: spots[key] for key, name in depots.items()},
            "rails": [
                {"block": piece.block, "strokes": self._strokes(piece), "gap": self._gap_of(piece)}
                for pieces in self._pieces.values()
                for piece in pieces
            ],
            "links": links,
            "seams": list(dict.fromkeys(seams)),
            "points": dict(self._points()),
            "gaps": [self._gap(gap) for gap in network.gaps],
        }

    def _gap_of(self, piece: Piece) -> int | None:
        """A depot's track is in none."""
        if (branch := piece.chain or None) not in self.network.chains:
            return None
        return self.network.locate(branch, (piece.low_m + piece.high_m) / 2).gap.index

    def _gap(self, gap: Gap) -> dict[str, Any]:
        chain = gap.branch or LINE
        scale, low_m, high_m = self._scales[chain], gap.start_m, gap.start_m + gap.length_m
        if not self._laps_m[chain]:
            low_m, high_m = max(low_m, scale.low_m), min(high_m, scale.high_m)
        strokes = self._strokes(Piece(chain, low_m, high_m, 0))
        left, right = strokes[0][0], strokes[-1][1]
        junctions = []
        if (behind := self._chain_at(gap, low_m - SAME_M))[0] != chain:
            junctions.append((self._at(End(behind[0], behind[1] + SAME_M, 0), -1), left))
        if (ahead := self._chain_at(gap, high_m + SAME_M))[0] != chain:
            junctions.append((right, self._at(End(ahead[0], ahead[1] - SAME_M, 0), 1)))
        drawn = {"strokes": strokes, "junctions": [(a, b) for a, b in junctions if a.x < b.x]}
        told = ("low", "high", "length_m", "single", "crossover")
        return {name: getattr(gap, name) for name in told} | drawn

    def _points(self) -> Iterator[tuple[str, Spot]]:
        """Each lies at its toe. A diamond has none, and nothing to click."""
        toes = {each.id: each.block for each in self.network.topology.points}
        for join in self._joins:
            for points in join.points:
                if join.blocks and toes.get(points) == join.blocks[0]:
                    yield points, self._at(join.left, -1)
                elif join.blocks and toes.get(points) == join.blocks[1]:
                    yield points, self._at(join.right, 1)

    def _at(self, end: End, side: int) -> Spot:
        chain, scale = self.grid.chains[end.chain], self._scales[end.chain]
        x = scale.x(self._on_the_lap(end.chain, end.position_m, scale.low_m), side)
        return Spot(chain.panel, round(x, DECIMALS), chain.lane, round(end.offset, DECIMALS))

    def _strokes(self, piece: Piece) -> list[Stroke]:
        """Two, if it lies over the place where a circle is cut open."""
        chain, scale = self.grid.chains[piece.chain], self._scales[piece.chain]
        left, right = self._at(piece.low, 1), self._at(piece.high, -1)
        if right.x >= left.x or not self._laps_m.get(chain.key):
            return [(left, right._replace(x=max(left.x, right.x)))]
        first, last = (left._replace(x=scale.x(m)) for m in (scale.low_m, scale.high_m))
        return [(left, last), (first, right)]

    def _on_the_lap(self, chain: str, position_m: float, first_m: float) -> float:
        lap_m = self._laps_m.get(chain)
        return first_m + (position_m - first_m) % lap_m if lap_m else position_m

    def _chain_at(self, gap: Gap, position_m: float) -> tuple[str, float]:
        """Short of its junction, a branch is still the track of the station that it leaves."""
        scale, stations = self._scales[gap.branch or LINE], self.network.stations
        low, high = stations[gap.low], stations[gap.high]
        if low.branch != gap.branch and position_m < scale.low_m:
            return low.branch or LINE, low.position_m + position_m - gap.start_m
        if high.branch != gap.branch and position_m > scale.high_m:
            return high.branch or LINE, high.position_m + position_m - gap.start_m - gap.length_m
        return gap.branch or LINE, position_m

    def _offset(self, chain: str, position_m: float, direction: str) -> float:
        own, lap_m = -self.network.sign(direction), self._laps_m[chain] or 0
        there = {
            piece.offset
            for piece in self._pieces[chain]
            for at_m in (position_m, position_m - lap_m)
            if piece.low_m <= at_m <= piece.high_m
        }
        return 0 if 0 in there and own not in there else own

    def _scale(self, chain: Chain) -> Scale:
        stations, pieces = self.network.stations, self._pieces[chain.key]
        anchors = [
            (stations[stop].position_m, float(self.grid.columns[stop]))
            for stop in chain.own
            if stop in stations
        ]
        left, right = self.grid.reach(chain)
        known_m = [m for piece in pieces for m in (piece.low_m, piece.high_m)]
        known_m += [at_m for at_m, _ in anchors]
        low_m, high_m = min(known_m, default=0), max(known_m, default=0)
        if lap_m := self._laps_m.get(chain.key):
            high_m = (anchors[-1][0] + anchors[0][0] + lap_m) / 2
            low_m = high_m - lap_m
        else:
            if chain.stops[0] in chain.own:
                left += 0.5 - _overrun(anchors[0][0] - low_m if anchors else OVERRUN_M)
            if chain.stops[-1] in chain.own:
                right -= 0.5 - _overrun(high_m - anchors[-1][0] if anchors else OVERRUN_M)
        if not anchors or low_m < anchors[0][0] - SAME_M:
            anchors.insert(0, (low_m, left))
        if len(anchors) < 2 or high_m > anchors[-1][0] + SAME_M:
            anchors.append((high_m, right))
        anchors = sorted(anchors + list(self._junction_anchors(chain, anchors, low_m)))
        ends = (
            end
            for join in self._joins
            for end, other in ((join.left, join.right), (join.right, join.left))
            if end.chain == chain.key and not join.is_plain and not self._is_branch_end(end, other)
        )
        return Scale(anchors, (self._on_the_lap(chain.key, e.position_m, low_m) for e in ends))

    def _junction_anchors(
        self, chain: Chain, anchors: list[tuple[float, float]], first_m: float
    ) -> Iterator[tuple[float, float]]:
        """Keep a junction beside its station, however wide the gap that it lies in is drawn."""
        parting_m, meeting_m = list[float](), list[float]()
        for join in self._joins:
            if join.left.chain == chain.key and self._is_branch_end(join.right, join.left):
                parting_m.append(self._on_the_lap(chain.key, join.left.position_m, first_m))
            if join.right.chain == chain.key and self._is_branch_end(join.left, join.right):
                meeting_m.append(self._on_the_lap(chain.key, join.right.position_m, first_m))
        for (low_m, left), (high_m, right) in pairwise(anchors):
            if right - left > 1:
                after_m = max((m + 1 for m in parting_m if low_m < m < high_m - 2), default=low_m)
                before_m = min((m - 1 for m in meeting_m if low_m + 2 < m < high_m), default=high_m)
                if low_m < after_m < before_m:
                    yield after_m, left + BESIDE_STATION
                if after_m < before_m < high_m:
                    yield before_m, right - BESIDE_STATION

    def _is_branch_end(self, end: End, other: End) -> bool:
        """Of a join between two chains, whether this is the end of the one that branches off."""
        chains = self.grid.chains
        return end.chain != other.chain and any(
            stop in chains[other.chain].own for stop in chains[end.chain].stops
        )
