"""The track graph: blocks, the links between their ends, and the points that choose a link.

A block can be worked either way. Wherever one of its ends has several links, a ladder of points
chooses among them, and wherever two links cross on the level there is a diamond. Both follow from
the links alone, so a new shape of track needs only its blocks and links.

    [block]-P1-P2-[first link: both normal]
              \\  `-[third link: P1 normal, P2 reverse]
               `---[second link: P1 reverse]
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from itertools import combinations
from typing import Literal

from ats_simulator.track.chains import WAYS, Chain, Site

NORMAL, REVERSE = 0, 1

Kind = Literal["main", "loop", "single", "siding", "lead", "road", "buffer"]
Lanes = tuple[float, float]  # across the formation, at a link's low end and its high end


@dataclass(eq=False)
class Block:
    """A track circuit."""

    index: int
    id: str
    chain: Chain = field(repr=False)
    low_m: float
    high_m: float
    way: int  # in which it is normally worked, or 0 for both
    kind: Kind = "main"
    site: Site | None = field(default=None, repr=False)  # whose platform, loop or siding it is
    is_platform: bool = False
    depot: str | None = None
    twin: "Block | None" = field(default=None, repr=False)  # at a terminus with two platforms
    links: dict[int, list["Link"]] = field(default_factory=lambda: {1: [], -1: []}, repr=False)

    @property
    def length_m(self) -> float:
        return self.high_m - self.low_m

    @property
    def is_slow(self) -> bool:
        """Off the running line, where the turnout's speed holds."""
        return self.kind not in ("main", "single")

    def link_to(self, other: "Block", way: int) -> "Link | None":
        for link in self.links[way]:
            if link.towards(way) is other:
                return link
        return None


@dataclass(eq=False)
class Points:
    index: int
    chain: Chain = field(repr=False)
    at_m: float
    toe: Block | None  # a diamond has none
    takes_time: bool

    @property
    def id(self) -> str:
        return f"{'P' if self.toe else 'X'}{self.index + 1}"


@dataclass(eq=False)
class Link:
    index: int
    low: Block
    high: Block
    joint: Hashable  # the same for all the links at one place
    lanes: Lanes | None  # none if it crosses nothing on the level
    jump_m: float = 0.0  # in chainage, as where a circle closes or a branch comes back in
    diverges: bool = False  # so the turnout's speed holds
    is_junction: bool = False  # its joint is more than a loop's, a siding's or a platform's
    is_crossover: bool = False
    signalled: bool = False  # it needs a route even if it has no points
    lies: dict[Points, int] = field(default_factory=dict, repr=False)

    @property
    def needs_route(self) -> bool:
        return self.signalled or bool(self.lies)

    def towards(self, way: int) -> Block:
        return self.high if way > 0 else self.low

    def route_id(self, way: int) -> str:
        return f"R{2 * self.index + WAYS.index(way)}"

    def is_self_acting(self, way: int) -> bool:
        """Whether its route is set as a train comes up, since no other train could want it first.

        That is so where a track only divides, as into a loop.
        """
        behind, ahead = self.towards(-way), self.towards(way)
        if behind.is_platform or not self.lies:
            return True
        merges = len(ahead.links[-way]) > 1
        return not (self.is_junction or merges or 0 in (behind.way, ahead.way))


class Graph:
    def __init__(self) -> None:
        self.blocks: list[Block] = []
        self.links: list[Link] = []
        self.points: list[Points] = []

    def add_block(
        self, id: str, chain: Chain, low_m: float, high_m: float, way: int, kind: Kind = "main"
    ) -> Block:
        self.blocks.append(Block(len(self.blocks), id, chain, low_m, high_m, way, kind))
        return self.blocks[-1]

    def join(
        self, block: Block, side: int, other: Block, joint: Hashable, lanes: Lanes | None = None
    ) -> Link:
        """Link one end of a block to another block, unless it is already. Lanes go outwards."""
        if link := block.link_to(other, side):
            return link
        low, high = (block, other)[::side]
        if lanes and side < 0:
            lanes = lanes[1], lanes[0]
        link = Link(len(self.links), low, high, joint, lanes)
        link.jump_m = round(high.low_m - low.high_m, 6)
        low.links[1].append(link)
        high.links[-1].append(link)
        self.links.append(link)
        return link

    def routes(self) -> Iterator[tuple[Link, int]]:
        return ((link, way) for link in self.links if link.needs_route for way in WAYS)

    def add_points(self) -> None:
        """Lay the points and the diamonds that the links need, once all links are there."""
        joints: dict[Hashable, list[Link]] = defaultdict(list)
        for link in self.links:
            joints[link.joint].append(link)
        for links in joints.values():
            if any(link.is_junction for link in links):
                for link in links:
                    link.is_junction = True
            toes = {
                (toe, side): None
                for link in links
                for toe, side in ((link.low, 1), (link.high, -1))
                if len(toe.links[side]) > 1
            }
            for toe, side in toes:
                self._add_ladder(toe, side)
            self._add_diamonds(links)

    def _add_ladder(self, toe: Block, side: int) -> None:
        straight, *others = toe.links[side]
        for n, link in enumerate(others):
            at_m = toe.high_m if side > 0 else toe.low_m
            points = Points(len(self.points), toe.chain, at_m, toe, link.is_junction)
            self.points.append(points)
            link.lies[points] = REVERSE
            for further in (straight, *others[n + 1 :]):
                further.lies[points] = NORMAL

    def _add_diamonds(self, links: list[Link]) -> None:
        tracks: dict[Lanes, list[Link]] = defaultdict(list)
        for link in links:
            if link.lanes:
                tracks[link.lanes].append(link)
        for one, other in combinations(tracks, 2):
            if (one[0] - other[0]) * (one[1] - other[1]) < 0:
                beside = tracks[one][0].low
                diamond = Points(len(self.points), beside.chain, beside.high_m, None, False)
                self.points.append(diamond)
                for lie, lanes in ((NORMAL, one), (REVERSE, other)):
                    for link in tracks[lanes]:
                        link.lies[diamond] = lie
