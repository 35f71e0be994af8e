"""The track that a closure or a restriction covers, named by chainage or by stations."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from ats_simulator.track.chains import WAYS, Chain, Gap
from ats_simulator.track.graph import Block
from ats_simulator.track.layout import Cell, Layout


@dataclass(frozen=True)
class Extent:
    blocks: dict[Block, None]  # in order of chainage, one track after the other
    direction: str | None
    from_m: float
    to_m: float
    branch: str | None
    stations: tuple[str, ...]  # from the last clear of it on one side to the first on the other


def by_chainage(
    layout: Layout, chain: Chain, one_m: float, other_m: float, direction: str | None
) -> Extent:
    """On a circle, ends that are given in falling order are joined the shorter way."""
    low_m, high_m = sorted((one_m, other_m))
    lap_m = chain.lap_m or 0
    over_origin = one_m > other_m and 0 < lap_m < 2 * (high_m - low_m)
    start_m, end_m = (high_m, low_m + lap_m) if over_origin else (low_m, high_m)
    cells = [
        cell
        for shift_m in dict.fromkeys((-lap_m, 0, lap_m))
        for cell in layout.cells[chain]
        if cell.edge_m(-1) + shift_m < end_m and cell.edge_m(1) + shift_m > start_m
    ]
    ends_m = (one_m, other_m) if over_origin else (low_m, high_m)
    stations = _stations_of(layout, chain, cells)
    return Extent(_blocks(layout, cells, direction), direction, *ends_m, chain.branch, stations)


def by_gaps(layout: Layout, gaps: list[Gap], direction: str | None) -> Extent:
    """All the track between two platforms. Their sidings and junctions stay in use."""
    cells: list[Cell] = []
    for gap in gaps:
        cells += [layout.platforms[gap.low]] if cells else []
        cells += layout.cells_in(gap, whole=True)
    for side, gap in ((-1, gaps[0]), (1, gaps[-1])):
        if len(cells) > 1 and gap.towards(side).has_points(-side):
            del cells[-1 if side > 0 else 0]
    chain = next((gap.chain for gap in gaps if gap.chain.branch), gaps[0].chain)
    own = [cell for cell in cells if cell.main[1].chain is chain] or [layout.platforms[gaps[0].low]]
    from_m, to_m = round(own[0].edge_m(-1), 1), round(own[-1].edge_m(1), 1)
    stations = (gaps[0].low.id, *(gap.high.id for gap in gaps))
    return Extent(
        _blocks(layout, cells, direction), direction, from_m, to_m, chain.branch, stations
    )


def between_crossovers(
    layout: Layout, gaps: list[Gap], way: int, is_closed: Callable[[Block], object]
) -> Extent:
    """One track between two stations, less what trains need to reach a crossover in an end gap."""
    whole = by_gaps(layout, gaps, layout.chains.directions[way])
    blocks = list(whole.blocks)
    for side in WAYS:
        outwards = blocks[::-side]
        first = {
            cell.main[way] for cell in layout.cells_in(gaps[-1 if side > 0 else 0], whole=True)
        }
        crossing = [
            n
            for n, block in enumerate(outwards)
            if block in first and any(link.is_crossover for link in block.links[-side])
        ]
        rest = outwards[crossing[0] + 1 :] if crossing else []
        if len(gaps) > 1 and rest and not any(map(is_closed, outwards[: crossing[0] + 1])):
            blocks = rest[::-side]
    return replace(whole, blocks=dict.fromkeys(blocks))


def of_block(layout: Layout, block: Block) -> Extent:
    cells = [
        cell for cell in layout.cells[block.chain] if any(block in cell.tracks(way) for way in WAYS)
    ]
    return Extent(
        {block: None},
        layout.chains.directions.get(block.way),
        round(block.low_m, 1),
        round(block.high_m, 1),
        block.chain.branch,
        _stations_of(layout, block.chain, cells),
    )


def _blocks(layout: Layout, cells: Iterable[Cell], direction: str | None) -> dict[Block, None]:
    ways = [layout.chains.ways[direction]] if direction else WAYS
    return {block: None for way in ways for cell in cells for block in cell.tracks(way)}


def _stations_of(layout: Layout, chain: Chain, cells: list[Cell]) -> tuple[str, ...]:
    gap_of = {cell: gap for gap in chain.gaps for cell in layout.cells_in(gap)}
    touched = (
        gap_of[near]
        for cell in cells
        for near in ((cell.next.get(-1), cell.next.get(1)) if cell.main[1].is_platform else (cell,))
        if near and near in gap_of
    )
    return tuple(dict.fromkeys(site.id for gap in touched for site in (gap.low, gap.high)))
