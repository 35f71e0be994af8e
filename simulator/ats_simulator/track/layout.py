"""The track plan: each shape that a scenario can name, built from blocks and links.

    passing loop         ,-[platform]-[exit]-.          crossover    -[   ]-.-,-[   ]-
                  -[  ]-'--[platform]-[exit]--'-[  ]-                        X
                                                                     -[   ]-'-`-[   ]-
    siding        -[platform]-[exit]-.-[      ]-
                                      >-[siding]        platform     -[  ]-.
                  -[platform]-[    ]-'-[      ]-                            >-[throat]-[platform]
                                                                     -[  ]-'
    junction      -[platform]-[exit]-.---[      ]-
                  -[platform]-[    ]--X.-[      ]-      depot        -[    ]-.        ,-[road]
                                       \\`-[branch]-                          >-[lead]-[road]
                                        `-[branch]-                  -[    ]-'        `-[road]

Points lie a block from the platform, so setting one route never takes away the overlap of a train
that is running in on another track. Only the way into a loop is nearer.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import pairwise

from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.model import Depot, Scenario
from ats_simulator.track.blocks import Divider, longest_train_m
from ats_simulator.track.chains import WAYS, Chain, Chains, Gap, Site
from ats_simulator.track.graph import Block, Graph, Kind

THROAT_CLEARANCE_M = 10.0
LANES = {1: 0.0, 0: 0.5, -1: 1.0}  # across the formation, by the way in which a block is worked


@dataclass(eq=False)
class Cell:
    """The blocks that lie side by side between two boundaries."""

    main: dict[int, Block]  # by way; on single track, the same block twice
    loops: dict[int, Block] = field(default_factory=dict)
    next: dict[int, "Cell"] = field(default_factory=dict, repr=False)  # by side

    def tracks(self, way: int) -> list[Block]:
        return [self.main[way], *([self.loops[way]] if way in self.loops else [])]

    def edge_m(self, side: int) -> float:
        return self.main[1].high_m if side > 0 else self.main[1].low_m

    def joint(self, side: int) -> Hashable:
        return (self.next[-1], 1) if side < 0 and -1 in self.next else (self, side)


class Layout:
    def __init__(self, scenario: Scenario) -> None:
        self.chains, self.graph = Chains(scenario), Graph()
        self.longest_train_m = longest_train_m(scenario)
        self.cells: dict[Chain, list[Cell]] = {}
        self.platforms: dict[Site, Cell] = {}
        self.sidings: dict[tuple[Site, int], list[Block]] = defaultdict(list)  # by way in
        self.roads: dict[str, list[Block]] = {}  # by depot
        self._divider = Divider(scenario)
        self._branches_at: Counter[tuple[Site, int]] = Counter()
        for chain in self.chains.all:
            self._lay_chain(chain)
        for depot in scenario.depots:
            self._add_depot(depot)
        for gap in self.chains.gaps:
            if gap.crossover:
                self._signal_beyond(gap.low, -1)
                self._signal_beyond(gap.high, 1)
        self.graph.add_points()
        self.blocks = {block.id: block for block in self.graph.blocks}
        self._check_names()

    def has_loop(self, site: Site, way: int) -> bool:
        return way in self.platforms[site].loops

    def cells_in(self, gap: Gap, *, whole: bool = False) -> list[Cell]:
        """A gap's cells by chainage. ``whole`` adds the other chain's cell before a junction."""
        cell: Cell | None = (
            self.cells[gap.chain][0] if gap.is_junction(-1) else self.platforms[gap.low].next[1]
        )
        cells = []
        while cell and not cell.main[1].is_platform:
            cells.append(cell)
            cell = cell.next.get(1)
        for side in gap.junction_ends if whole else ():
            cells.insert(len(cells) if side > 0 else 0, self._exit(gap.towards(side), -side))
        return cells

    def _lay_chain(self, chain: Chain) -> None:
        junctions_m = {
            end: each.at_m - end * self._reach_m(each.site, -end)
            for end, each in chain.junctions.items()
        }
        self._lay_cells(chain, self._divider.boundaries_m(chain, junctions_m))
        self._make_single(chain)
        for cell in self.cells[chain]:
            if 1 in cell.next:
                for way in WAYS:
                    self._join_plainly(cell, way)
        for way in WAYS:
            for site in chain.sites[::way]:
                self._add_loop(site, way)
                self._add_sidings(site, way)
        for site in chain.sites:
            if site.station.turnback == "platforms":
                self._add_terminus(site)
        for gap in chain.gaps:
            if gap.crossover:
                self._add_crossover(gap)
        for end in chain.junctions:
            self._add_junction(chain, end)
        self._check_room_between_throats(chain)

    def _lay_cells(self, chain: Chain, boundaries_m: list[float]) -> None:
        spans_m, tracks = list(pairwise(boundaries_m)), {}
        for way, direction in self.chains.directions.items():
            name = f"{chain.branch}-{direction}" if chain.branch else direction
            tracks[way] = [
                self.graph.add_block(f"{name}-{n:03}", chain, *span_m, way)
                for n, span_m in enumerate(spans_m[::way])
            ][::way]
        self.cells[chain] = cells = [
            Cell({1: a, -1: b}) for a, b in zip(*tracks.values(), strict=True)
        ]
        for low, high in pairwise([*cells, cells[0]] if chain.lap_m else cells):
            low.next[1], high.next[-1] = high, low
        for site in chain.sites:
            self.platforms[site] = cell = cells[bisect_left(boundaries_m, site.at_m) - 1]
            for block in cell.main.values():
                block.site, block.is_platform = site, True

    def _exit(self, site: Site, side: int) -> Cell:
        return self.platforms[site].next[side]

    def _reach_m(self, site: Site, side: int) -> float:
        """From a station to where its points lie on that side."""
        platform_m = side * (self.platforms[site].edge_m(side) - site.at_m)
        return platform_m + self._exit(site, side).main[1].length_m

    def _make_single(self, chain: Chain) -> None:
        """The block of the other track keeps its id, and lies unused."""

        def share(cell: Cell, way: int, site: Site | None = None) -> None:
            if (block := cell.main[way]).way:
                block.way, block.kind, block.site = 0, "single", site or block.site
                cell.main[-way] = block

        for site in chain.sites:
            if site.two_tracks:
                continue
            ends = [side for side in WAYS if chain.ends_at(site, side)]
            way = ends[0] if ends else 1  # at a terminus, the blocks are the arriving track's
            share(self.platforms[site], way)
            for end in ends:
                share(self._exit(site, end), way, site)
                share(self._exit(site, -end), way, site)
        for gap in chain.gaps:
            cells = self.cells_in(gap) if gap.single else []
            for side in WAYS:
                if cells and gap.towards(side).two_tracks and not gap.is_junction(side):
                    del cells[-1 if side > 0 else 0]
            for cell in cells:
                share(cell, 1)

    def _join_plainly(self, cell: Cell, way: int) -> None:
        low, high = cell.main[way], cell.next[1].main[way]
        link = self.graph.join(low, 1, high, cell.joint(1), (LANES[low.way], LANES[high.way]))
        if low.way != high.way:
            single = high if low.way else low
            is_throat = single.site is not None and not single.site.on_single_line
            link.is_junction, link.diverges = not is_throat, not is_throat and way < 0

    def _add_beside(self, name: str, like: Block, kind: Kind, site: Site) -> Block:
        block = self.graph.add_block(name, like.chain, like.low_m, like.high_m, like.way, kind)
        block.site, block.is_platform = site, like.is_platform
        return block

    def _add_beyond(self, name: str, block: Block, side: int, length_m: float, kind: Kind) -> Block:
        edge_m = block.high_m if side > 0 else block.low_m
        low_m, high_m = sorted((edge_m, edge_m + side * length_m))
        return self.graph.add_block(name, block.chain, low_m, high_m, 0, kind)

    def _add_dead_end(self, names: tuple[str, str], mouth: Block, side: int, kind: Kind) -> Block:
        length_m = self._divider.siding_m
        berth = self._add_beyond(names[0], mouth, side, length_m, kind)
        buffer = self._add_beyond(names[1], berth, side, length_m, "buffer")
        self.graph.join(berth, side, buffer, buffer)
        return berth

    def _add_loop(self, site: Site, way: int) -> None:
        """On single line, a passing loop is the station's second track."""
        direction = self.chains.directions[way]
        if site.station.passing_loop not in (True, direction) or site.on_single_line:
            return
        platform, exit = self.platforms[site], self._exit(site, way)
        name = f"{direction}-{site.id}-loop"
        platform.loops[way] = self._add_beside(name, platform.main[way], "loop", site)
        exit.loops[way] = self._add_beside(f"{name}-exit", exit.main[way], "loop", site)
        join = self.graph.join
        join(platform.loops[way], -way, platform.next[-way].main[way], platform.joint(-way))
        join(platform.loops[way], way, exit.loops[way], platform.joint(way))
        if way in exit.next:
            join(exit.loops[way], way, exit.next[way].main[way], exit.joint(way))

    def _add_sidings(self, site: Site, way: int) -> None:
        if site.station.turnback != "siding":
            return
        exit, name = self._exit(site, way), f"{self.chains.directions[way]}-{site.id}"
        for n in range(1, site.station.sidings + 1):
            names = f"{name}-siding{n}", f"{name}-buffer{n}"
            siding = self._add_dead_end(names, exit.main[way], way, "siding")
            siding.site = site
            self.sidings[site, way].append(siding)
            for block in (*exit.tracks(way), exit.main[-way]):
                self.graph.join(block, way, siding, exit.joint(way)).diverges = True

    def _cross(self, cell: Cell, side: int, from_way: int, to: Block, lane: float) -> None:
        lanes = LANES[from_way], lane
        link = self.graph.join(cell.main[from_way], side, to, cell.joint(side), lanes)
        link.is_junction = True
        if to.way:
            link.diverges = link.is_crossover = True

    def _add_terminus(self, site: Site) -> None:
        """Two platforms behind a scissors."""
        inward = 1 if site.chain.ends_at(site, -1) else -1
        platform, exit = self.platforms[site], self._exit(site, inward)
        for way in WAYS:
            self._cross(exit, inward, way, exit.next[inward].main[-way], LANES[-way])
            for cell in (platform.next[-inward], platform, exit):
                cell.main[way].twin = cell.main[-way]

    def _add_crossover(self, gap: Gap) -> None:
        """At the free boundary that is nearest the middle."""
        cells = self.cells_in(gap)
        for side in WAYS:
            if gap.has_points(side) and not gap.is_junction(side):
                del cells[-1 if side > 0 else 0]
        middle_m = (gap.low_m + gap.high_m) / 2
        cell = min(cells[:-1], key=lambda cell: abs(cell.edge_m(1) - middle_m))
        for way, kind in ((1, "facing"), (-1, "trailing")):
            if gap.crossover in (kind, "scissors"):
                self._cross(cell, 1, way, cell.next[1].main[-way], LANES[-way])

    def _add_junction(self, chain: Chain, end: int) -> None:
        (site, _, flying), side = chain.junctions[end], -end
        exit, first = self._exit(site, side), self.cells[chain][-1 if end > 0 else 0]
        lines_beside = self._branches_at[site, side] + (1 if side in exit.next else 0)
        self._branches_at[site, side] += 1
        for way in WAYS:
            to = first.main[way]
            for block in exit.tracks(way) + ([exit.main[-way]] if exit.main[way].twin else []):
                lanes = LANES[block.way], 2 * lines_beside + LANES[to.way]
                link = self.graph.join(block, side, to, exit.joint(side), None if flying else lanes)
                link.is_junction = True
                link.diverges = lines_beside > 0 or block.way * to.way < 0

    def _add_depot(self, depot: Depot) -> None:
        site = self.chains.sites[depot.station]
        side, exit = site.depot_side, self._exit(site, site.depot_side)
        lead = self._add_beyond(
            f"{depot.id}-lead", exit.main[1], side, self._divider.overrun_m, "lead"
        )
        for block in (*exit.tracks(1), *exit.tracks(-1)):
            link = self.graph.join(block, side, lead, exit.joint(side), (LANES[block.way], -1.0))
            link.is_junction = link.diverges = link.signalled = True
        self.roads[depot.id] = roads = []
        for n in range(1, depot.roads + 1):
            names = f"{depot.id}-road{n}", f"{depot.id}-buffer{n}"
            roads.append(self._add_dead_end(names, lead, side, "road"))
            link = self.graph.join(lead, side, roads[-1], lead)
            link.is_junction = link.signalled = True
        for block in (lead, *roads):
            block.site, block.depot = site, depot.id
        self._signal_beyond(site, -side)

    def _signal_beyond(self, site: Site, side: int) -> None:
        """Trains reverse at this platform, so keep those on the line behind it apart from them."""
        exit = self._exit(site, side)
        if exit.main[1].is_platform or any(gap.crossover for gap in self.chains.onward(site, side)):
            return
        for link in (link for block in exit.main.values() for link in block.links[side]):
            link.signalled |= not link.towards(side).is_platform

    def _check_room_between_throats(self, chain: Chain) -> None:
        """A train that waits for the far platform must be clear of the near one's throat."""
        ends = chain.sites[:1] + chain.sites[-1:]
        if len(chain.sites) < 2 or any(site.station.turnback != "platform" for site in ends):
            return
        near, far = self._exit(ends[0], 1), self._exit(ends[1], -1)
        room_m = far.next[-1].edge_m(-1) - near.edge_m(1)
        if room_m < self.longest_train_m + THROAT_CLEARANCE_M and not ends[0].on_single_line:
            raise ScenarioError(
                f"{ends[0].field}.turnback",
                'the line is too short for "platform" at both ends; use "siding" at one',
            )

    def _check_names(self) -> None:
        for block in self.graph.blocks:
            if self.blocks[block.id] is not block:
                raise ScenarioError(
                    block.chain.field,
                    f"two blocks would be called {block.id}; rename a branch, a depot or a station",
                )
