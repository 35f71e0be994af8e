"""The track to draw, in chainage: pieces, and the joins between them.

An *offset* counts from the middle of a chain's lane. The first direction's track is at -1, above
it, and the other at 1.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ats_protocol.message import MalformedMessage
from ats_protocol.network import Network
from ats_protocol.plan import Block
from ats_protocol.topology import Lie
from ats_services.console.diagram.grid import LINE, depot_key

LOOP = 2
WIDEST_DEPOT = 3.6
BETWEEN_TRACKS = 0.36
TOUCHING_M = 0.5


class End(NamedTuple):
    chain: str
    position_m: float
    offset: float


class Piece(NamedTuple):
    chain: str
    low_m: float
    high_m: float
    offset: float
    block: str | None = None

    @property
    def low(self) -> End:
        return End(self.chain, self.low_m, self.offset)

    @property
    def high(self) -> End:
        return End(self.chain, self.high_m, self.offset)


@dataclass(frozen=True, slots=True)
class Join:
    left: End
    right: End
    blocks: tuple[str, str] | None = None
    points: dict[str, Lie] = field(default_factory=dict)

    @property
    def is_plain(self) -> bool:
        left, right = self.left, self.right
        return not self.points and (left.chain, left.offset) == (right.chain, right.offset)


@dataclass(slots=True)
class Track:
    pieces: list[Piece] = field(default_factory=list)
    joins: list[Join] = field(default_factory=list)
    depot_sides: dict[str, int] = field(default_factory=dict)  # 1 if to the right of its station


def fan(count: int, most: float) -> list[float]:
    """Offsets for tracks that lie side by side."""
    half = min(count - 1, most)
    return [half * (2 * n / (count - 1) - 1) for n in range(count)] if count > 1 else [0.0]


def track_of_blocks(network: Network, blocks: Sequence[Block]) -> Track:
    pieces = {each.block: each for each in _pieces(network, blocks)}
    track = Track(list(pieces.values()))
    if network.topology.links is None:
        track.joins = list(_joins_by_position(blocks, pieces))
    for link in network.topology.links or ():
        if strange := [id for id in (link.from_block, link.to_block) if id not in pieces]:
            raise MalformedMessage(f"the plan's topology has unknown block {strange[0]}")
        left, right = pieces[link.from_block].high, pieces[link.to_block].low
        track.joins.append(Join(left, right, (link.from_block, link.to_block), link.points or {}))
    for depot in network.topology.depots:
        key = depot_key(depot.id)
        entered = any(join.right.chain == key != join.left.chain for join in track.joins)
        track.depot_sides[depot.id] = 1 if entered else -1
    return track


def _pieces(network: Network, blocks: Sequence[Block]) -> Iterator[Piece]:
    depots = {depot.id for depot in network.topology.depots}
    running, sidings = list[Piece](), defaultdict[Piece, list[Block]](list)
    for block in blocks:
        if block.branch not in network.chains or block.depot not in (None, *depots):
            raise MalformedMessage(f"block {block.id} is on an unknown branch or in no depot")
        chain = depot_key(block.depot) if block.depot else block.branch or LINE
        piece = Piece(chain, min(block.from_m, block.to_m), max(block.from_m, block.to_m), 0)
        if block.kind == "siding":
            sidings[piece].append(block)
            continue
        width = {"main": 1, "loop": LOOP, "single": 0}[block.kind]
        running.append(
            piece._replace(offset=-network.sign(block.direction) * width, block=block.id)
        )
    yield from running
    for place, abreast in sidings.items():
        beside = {each.offset for each in running if _overlap(each, place)}
        middle = -network.sign(abreast[0].direction) * LOOP if 0 in beside else 0
        most = BETWEEN_TRACKS if beside else WIDEST_DEPOT if abreast[0].depot else LOOP
        for block, offset in zip(abreast, fan(len(abreast), most), strict=True):
            yield place._replace(offset=middle + offset, block=block.id)


def _overlap(one: Piece, other: Piece) -> bool:
    shared_m = min(one.high_m, other.high_m) - max(one.low_m, other.low_m)
    return one.chain == other.chain and shared_m > TOUCHING_M


def _joins_by_position(blocks: Sequence[Block], pieces: dict[str | None, Piece]) -> Iterator[Join]:
    """With no links to go by, loops, sidings and single track meet the main line at their ends."""
    main = [pieces[block.id] for block in blocks if block.kind == "main"]
    special = [block for block in blocks if block.kind != "main"]
    starts = {(each.chain, each.offset, round(each.low_m)): each for each in pieces.values()}
    for piece in pieces.values():
        if following := starts.get((piece.chain, piece.offset, round(piece.high_m))):
            yield Join(piece.high, following.low)
    for block in special:
        piece = pieces[block.id]
        kin = [pieces[other.id] for other in special if other.kind == block.kind]
        for end, outwards in ((piece.low, -1), (piece.high, 1)):
            just_beyond_m = end.position_m + outwards * TOUCHING_M
            if any(e.offset == end.offset and e.low_m < just_beyond_m < e.high_m for e in kin):
                continue
            if block.kind == "loop":
                offsets = {piece.offset / LOOP}
            elif block.kind == "siding":
                offsets = {-1, 1} if end.position_m == block.from_m else set()
            else:
                offsets = {e.offset for e in main if e.low_m < just_beyond_m < e.high_m}
            for offset in sorted(offsets):
                outer = end._replace(offset=offset)
                yield Join(end, outer) if outwards > 0 else Join(outer, end)
