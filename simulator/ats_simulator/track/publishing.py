"""The track as the plan has it: each block once, by chainage, and how they join."""

from collections.abc import Callable, Iterator, Mapping
from typing import Literal

from ats_protocol import plan, topology
from ats_simulator.scenario.model import Scenario
from ats_simulator.track.chains import WAYS
from ats_simulator.track.graph import Block, Kind
from ats_simulator.track.layout import Layout

LIES: tuple[topology.Lie, ...] = ("normal", "reverse")
KINDS: dict[Kind, Literal["main", "loop", "siding", "single"]] = {
    "main": "main",
    "loop": "loop",
    "single": "single",
    "siding": "siding",
    "lead": "siding",
    "road": "siding",
}


def blocks_of(layout: Layout, code_kmh: Callable[[Block], float]) -> list[plan.Block]:
    return [
        plan.Block(
            id=block.id,
            direction=layout.chains.directions[way],
            kind=KINDS[block.kind],
            from_m=round(block.low_m if way > 0 else block.high_m, 1),
            to_m=round(block.high_m if way > 0 else block.low_m, 1),
            code_kmh=code_kmh(block),
            station=block.site.id if block.site and block.kind != "main" else None,
            branch=block.chain.branch,
            depot=block.depot,
            platform_of=block.site.id if block.site and block.is_platform else None,
        )
        for block, way in _shown(layout).items()
    ]


def power_sections_of(layout: Layout, section_of: Mapping[Block, str]) -> list[plan.PowerSection]:
    sections: dict[str, list[Block]] = {}
    for block in _shown(layout):
        sections.setdefault(section_of[block], []).append(block)
    return [
        plan.PowerSection(
            id=name,
            stations=list(dict.fromkeys(b.site.id for b in blocks if b.site and b.is_platform)),
            blocks=[block.id for block in blocks],
        )
        for name, blocks in sections.items()
    ]


def topology_of(scenario: Scenario, layout: Layout, *, with_blocks: bool) -> topology.Topology:
    graph, shown = layout.graph, _shown(layout)
    links = [
        topology.Link(
            from_block=link.low.id,
            to_block=link.high.id,
            points={points.id: LIES[lie] for points, lie in link.lies.items()} or None,
        )
        for link in (graph.links if with_blocks else ())
        if link.low in shown and link.high in shown
    ]
    return topology.Topology(
        directions=scenario.line.directions,
        neighbours=[
            topology.Neighbours(
                from_station=gap.low.id,
                to_station=gap.high.id,
                length_m=round(gap.high_m - gap.low_m, 3),
                branch=gap.chain.branch,
                single=gap.single,
                crossover=gap.crossover,
            )
            for gap in layout.chains.gaps
        ],
        branches=[
            topology.Branch(
                **each.model_dump(include=set(topology.Branch.model_fields) - {"name", "stations"}),
                name=each.name or each.id,
                stations=[station.id for station in each.stations],
            )
            for each in scenario.branches
        ],
        depots=[topology.Depot(**each.model_dump()) for each in scenario.depots],
        points=[
            topology.Points(
                id=points.id,
                kind="points" if points.toe else "diamond",
                position_m=round(points.at_m, 1),
                branch=points.chain.branch,
                block=points.toe.id if points.toe else None,
            )
            for points in graph.points
        ],
        routes=[
            topology.Route(
                id=link.route_id(way),
                from_block=link.towards(-way).id,
                to_block=link.towards(way).id,
            )
            for link, way in graph.routes()
        ],
        links=links if with_blocks else None,
    )


def _shown(layout: Layout) -> dict[Block, int]:
    """Each block that a train can enter, with the way in which the plan describes it."""
    shown: dict[Block, int] = {}
    for block, way in _in_running_order(layout):
        is_overrun = block.kind == "single" and not all(block.links.values())
        if not is_overrun:
            shown.setdefault(block, way)
    return shown


def _in_running_order(layout: Layout) -> Iterator[tuple[Block, int]]:
    for chain, cells in layout.cells.items():
        for way in WAYS:
            yield from ((cell.main[way], way) for cell in cells[::way])
            for site in chain.sites[::way]:
                platform = layout.platforms[site]
                if way in platform.loops:
                    yield from ((cell.loops[way], way) for cell in (platform, platform.next[way]))
                yield from ((siding, way) for siding in layout.sidings.get((site, way), ()))
    for block in layout.graph.blocks:
        if block.depot and block.site:
            yield block, block.site.depot_side
