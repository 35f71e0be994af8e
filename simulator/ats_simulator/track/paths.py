"""Paths: the blocks that a train runs through in one direction, and how one is found.

Positions along a path are its way times the chainage, carried on without a break wherever the
chainage jumps. A path's last block is its overrun, which no train enters.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from itertools import groupby, islice, pairwise
from typing import NamedTuple
from weakref import WeakValueDictionary

from ats_simulator.track.chains import Chain, Gap, Site
from ats_simulator.track.geometry import Profile
from ats_simulator.track.graph import Block, Link

RUN_ON_BLOCKS = 3  # from where a circle closes or the next platform, for the last stop's overlap
CACHED_TWINS = 512
# What a path avoids, most of all first
WRONG_WAY_COST, OTHER_PLATFORM_COST, DIVERGING_COST = 100, 10, 1

Geometry = tuple[tuple[Chain, float, float], ...]  # each chain, its offset and where it begins


@dataclass(frozen=True, slots=True)
class Section:
    """A block, where a path meets it."""

    block: Block
    link: Link | None  # that leads into it
    start_m: float
    end_m: float
    offset_m: float  # its positions less way × chainage

    @property
    def over_points(self) -> bool:
        return self.block.is_slow or (self.link is not None and self.link.diverges)


@dataclass(frozen=True, eq=False)
class Path:
    """A *row* is an index into its sections."""

    way: int
    sections: Sequence[Section] = field(repr=False)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        return tuple(section.block for section in self.sections)

    @cached_property
    def platform_rows(self) -> list[int]:
        return [row for row, block in enumerate(self.blocks) if block.is_platform]

    @cached_property
    def rows_of(self) -> dict[Block, list[int]]:
        rows: dict[Block, list[int]] = {}
        for row, block in enumerate(self.blocks):
            rows.setdefault(block, []).append(row)
        return rows

    @cached_property
    def gates(self) -> list[int]:
        """The rows that a train enters only by a route."""
        return [n for n, each in enumerate(self.sections) if each.link and each.link.needs_route]

    @cached_property
    def geometry(self) -> Geometry:
        firsts = (next(run) for _, run in groupby(self.sections, lambda each: each.block.chain))
        return tuple(
            (each.block.chain, each.offset_m, each.start_m if n else 0.0)
            for n, each in enumerate(firsts)
        )

    @cached_property
    def profile(self) -> Profile:
        return _profile(self.way, self.geometry)

    @cached_property
    def _ends_m(self) -> list[float]:
        return [section.end_m for section in self.sections[:-1]]

    def row_under_head(self, position_m: float) -> int:
        return bisect_left(self._ends_m, position_m)

    def row_under_tail(self, position_m: float) -> int:
        return bisect_right(self._ends_m, position_m)

    def platform_after(self, row: int, site: Site) -> int:
        later = self.platform_rows[bisect_right(self.platform_rows, row) :]
        return next(each for each in later if self.blocks[each].site is site)

    def chainage_m(self, row: int, position_m: float) -> float:
        section = self.sections[row]
        along_m, lap_m = self.way * (position_m - section.offset_m), section.block.chain.lap_m
        return along_m % lap_m if lap_m else along_m


def _profile(way: int, geometry: Geometry) -> Profile:
    parts = [
        (from_m, chain.profiles[way].shifted(offset_m)) for chain, offset_m, from_m in geometry
    ]
    return Profile.joined(parts)


class Leg(NamedTuple):
    """From one platform to the next, whichever track it is on."""

    to: Site
    chains: frozenset[Chain]

    @classmethod
    def over(cls, gap: Gap, way: int) -> "Leg":
        return cls(gap.towards(way), gap.chains)


class _Run(NamedTuple):
    blocks: tuple[Block, ...]
    leg: Leg
    cost: int


def step_cost(link: Link, way: int) -> int:
    cost = DIVERGING_COST if link.diverges else 0
    return cost + WRONG_WAY_COST if link.towards(way).way == -way else cost


def straight_on(block: Block, way: int, looking: int) -> Link | None:
    """The link by which a train of that way would keep to its line, ahead of it or behind."""
    links = [
        link for link in block.links[looking] if link.towards(looking).kind in ("main", "single")
    ]
    return min(
        links, key=lambda link: (link.towards(looking).way == -way, link.diverges), default=None
    )


def legs_of(blocks: Sequence[Block]) -> list[Leg]:
    """From the first block to each later platform."""
    legs, chains = [], {blocks[0].chain}
    for block in blocks[1:]:
        chains.add(block.chain)
        if block.is_platform and block.site:
            legs.append(Leg(block.site, frozenset(chains)))
            chains = {block.chain}
    return legs


class Paths:
    def __init__(self) -> None:
        self._known: WeakValueDictionary[tuple[int, tuple[Block, ...]], Path] = (
            WeakValueDictionary()
        )
        self._runs = cache(self._runs_from)
        self.twin_of = lru_cache(CACHED_TWINS)(self._twin_of)

    def over(self, way: int, blocks: Sequence[Block]) -> Path:
        """The one path through just these blocks. A ValueError says if they do not join."""
        key = way, tuple(blocks)
        if (path := self._known.get(key)) is None:
            self._known[key] = path = Path(way, _sections(*key))
        return path

    def find(
        self,
        way: int,
        so_far: Sequence[Block],
        legs: Sequence[Leg],
        *,
        loops: Set[int] = frozenset(),
        platforms: Mapping[int, Block] | None = None,
        avoid: Set[Block] = frozenset(),
    ) -> Path | None:
        """Carry a path on over the legs, keeping to the right track as far as it can.

        At the end of the legs numbered in ``loops`` it takes the loop, and at the end of those in
        ``platforms`` it must reach that block.
        """
        best: dict[Block, tuple[int, tuple[tuple[Block, ...], ...]]] = {so_far[-1]: (0, ())}
        for n, leg in enumerate(legs):
            reached, best = best, {}
            for block, (cost, runs) in reached.items():
                for run in self._runs(block, way):
                    end = run.blocks[-1]
                    if run.leg.to is not leg.to or (leg.chains and run.leg.chains != leg.chains):
                        continue
                    is_wanted = not platforms or platforms.get(n, end) is end
                    if not (is_wanted and avoid.isdisjoint(run.blocks)):
                        continue
                    total = cost + run.cost
                    if (end.kind == "loop") != (n in loops):
                        total += OTHER_PLATFORM_COST
                    if end not in best or total < best[end][0]:
                        best[end] = total, (*runs, run.blocks)
        if not best:
            return None
        _, runs = min(best.values(), key=lambda each: each[0])
        blocks = [*so_far, *(block for run in runs for block in run)]
        return self.over(way, [*blocks, *_overrun(blocks[-1], way)])

    def around(
        self, way: int, so_far: Sequence[Block], wanted: Sequence[Block], avoid: Set[Block]
    ) -> Path | None:
        """Carry a path on through the stations of the blocks wanted, keeping off some others."""
        platforms = [block for block in wanted[1:] if block.is_platform]
        loops = {n for n, block in enumerate(platforms) if block.kind == "loop"}
        return self.find(way, so_far, legs_of(wanted), loops=loops, avoid=avoid)

    def approach(self, platform: Block, way: int) -> list[Block]:
        """A platform, and the plain line that leads up to it from where its chain begins."""
        blocks = [platform]
        while (link := straight_on(blocks[0], way, -way)) and not link.jump_m:
            if link.towards(-way).is_platform:
                break
            blocks.insert(0, link.towards(-way))
        return blocks

    def rejoining(self, platform: Block, path: Path, row: int) -> Path | None:
        """From another platform than the path's own in that row, back onto it by the next."""
        rest = path.blocks[row:]
        leg = legs_of(rest)[0]
        rejoins = next(n for n, each in enumerate(rest) if n and each.is_platform)
        runs = [
            run
            for run in self._runs(platform, path.way)
            if run.blocks[-1] is rest[rejoins] and run.leg == leg
        ]
        best = min(runs, key=lambda run: run.cost, default=None)
        return best and self.over(path.way, [platform, *best.blocks, *rest[rejoins + 1 :]])

    def _twin_of(self, path: Path, row: int) -> Path | None:
        """The same path through the other platform of the terminus that it enters at that row."""
        blocks = list(path.blocks)
        while row < len(blocks) and (twin := blocks[row].twin):
            blocks[row], row = twin, row + 1
        joined = all(one.link_to(other, path.way) for one, other in pairwise(blocks))
        return self.over(path.way, blocks) if joined else None

    def _runs_from(self, start: Block, way: int) -> list[_Run]:
        """Every way from a block to the next platform."""
        runs: list[_Run] = []
        growing: list[tuple[tuple[Block, ...], int]] = [((start,), 0)]
        while growing:
            blocks, cost = growing.pop(0)
            for link in blocks[-1].links[way]:
                longer, total = (*blocks, link.towards(way)), cost + step_cost(link, way)
                if longer[-1].is_platform:
                    runs.append(_Run(longer[1:], legs_of(longer)[0], total))
                else:
                    growing.append((longer, total))
        return runs


def _overrun(platform: Block, way: int) -> list[Block]:
    """To the end of the line, or a little beyond where a circle closes or the next platform."""
    blocks = [platform.links[way][0].towards(way)] if platform.kind == "loop" else []
    links = _straight_ahead(blocks[0] if blocks else platform, way)
    for link in links:
        blocks.append(link.towards(way))
        if link.jump_m or blocks[-1].is_platform:
            break
    return blocks + [link.towards(way) for link in islice(links, RUN_ON_BLOCKS - 1)]


def _straight_ahead(block: Block, way: int) -> Iterator[Link]:
    while link := straight_on(block, way, way):
        yield link
        block = link.towards(way)


def _sections(way: int, blocks: Sequence[Block]) -> list[Section]:
    sections, offset_m = [], 0.0
    for before, block in zip([None, *blocks], blocks, strict=False):
        link = before.link_to(block, way) if before else None
        if before and not link:
            raise ValueError(f"block {before.id} does not lead to {block.id}")
        offset_m -= link.jump_m if link else 0.0
        start_m, end_m = (way * block.low_m, way * block.high_m)[::way]
        sections.append(Section(block, link, start_m + offset_m, end_m + offset_m, offset_m))
    return sections
