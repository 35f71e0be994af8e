"""The track and the stock together: where each kind of train stops, and the kernel's tables."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from functools import cache, lru_cache
from math import sqrt

from ats_simulator.engine.units import GRAVITY_MPS2, KMH
from ats_simulator.kernel import state
from ats_simulator.kernel.braking import ATO_BRAKE_SHARE, braking_distance_m
from ats_simulator.kernel.state import Code, Lie, PathBlock, Span, Stock
from ats_simulator.kernel.table import Table
from ats_simulator.scenario.model import Scenario, Station
from ats_simulator.track.blocks import PLATFORM_MARGIN_M
from ats_simulator.track.chains import Site
from ats_simulator.track.corridors import Corridor, Corridors
from ats_simulator.track.geometry import FAR_M
from ats_simulator.track.graph import Block, Link
from ats_simulator.track.layout import Layout
from ats_simulator.track.paths import Leg, Path, Paths, Section, straight_on
from ats_simulator.track.shunting import Shunting, Stand
from ats_simulator.track.stretches import Stretches
from ats_simulator.trains.rolling_stock import check_brakes, code_table, stock_table

CACHED_FALLS = 4096  # every departure asks, and trains stop at much the same points
CACHED_PATHS, CACHED_BERTHS = 1024, 100_000


@dataclass(frozen=True, eq=False, slots=True)
class Berth:
    """Where a train stands on a path: at a platform, in a siding, or just beyond a crossover."""

    path: Path = field(repr=False)
    stock: int
    row: int
    block: Block
    stop_m: float  # the stopping mark, for the train's head
    site: Site = field(repr=False)  # beyond a crossover, just one of its chain's
    station: Station = field(repr=False)
    direction: str
    platform: str  # as the plan names it, whichever track the train is on
    quickest_run_in_ms: int  # from the start of its block, on the emergency brake

    @property
    def section(self) -> Section:
        return self.path.sections[self.row]

    @property
    def stand(self) -> Stand:
        return Stand(self.block, self.path.way)


@dataclass(frozen=True, eq=False)
class Berthing:
    """A corridor's path for one kind of train, with a berth for each place."""

    corridor: Corridor
    berths: list[Berth]


class Network:
    """The fixed parts of a railway. Paths and their tables are made as trains need them."""

    def __init__(self, scenario: Scenario) -> None:
        check_brakes(scenario)
        self.stocks: Table[Stock] = stock_table(scenario.stocks)
        self.stock_names: list[str | None] = [None, *scenario.stock]
        self.codes: Table[Code] = code_table(scenario)
        self._code_limits_mps = [code.limit_mps for code in self.codes]
        moving = scenario.signalling.mode == "moving_block"
        self.moving_margin_m = scenario.signalling.margin_m if moving else 0.0
        self._turnout_mps = scenario.line.turnout_limit_kmh * KMH
        self.layout = layout = Layout(scenario)
        self.chains, self.graph = layout.chains, layout.graph
        self.block_ids = list(layout.blocks)
        self.corridors, self.paths = Corridors(layout.chains), Paths()
        self.shunting = Shunting(self.paths, layout.longest_train_m)
        self.stretches = Stretches(layout, self.moving_margin_m)
        self._first_lies: dict[Link, int] = {}
        lies: list[dict[str, int]] = []
        for link in self.graph.links:
            self._first_lies[link] = len(lies)
            lies += [{"points": points.index, "lie": lie} for points, lie in link.lies.items()]
        self.lies, self.spans = Table.of(Lie, lies), Table(Span, 0)
        self._spans: dict[object, tuple[int, list[float]]] = {}
        self.fall_mps2 = lru_cache(CACHED_FALLS)(self._fall_mps2)
        self.rows = lru_cache(CACHED_PATHS)(self._rows)
        self.berth = lru_cache(CACHED_BERTHS)(self._berth)
        self.berth_after = lru_cache(CACHED_BERTHS)(self._berth_after)
        self.berthing = cache(self._berthing)

    def line_berths(self, way: int = 1, stock: int = 0) -> Berthing:
        """Along the line itself, on its main track."""
        gaps = [gap for gap in self.chains.all[0].gaps[::way] if not gap.wraps]
        corridor, _ = self.corridors.around(gaps, way)
        return self.berthing(corridor, stock, frozenset())

    def berth_at(self, site: Site, way: int, stock: int = 0) -> Berth:
        """On a path that reaches no further than the platform's overlap."""
        platform = self.layout.platforms[site].main[way]
        link = straight_on(platform, way, way) or platform.links[way][0]
        return self.berth(self.paths.over(way, (platform, link.towards(way))), stock, 0)

    def _berth_after(self, berth: Berth, site: Site) -> Berth:
        return self.berth(berth.path, berth.stock, berth.path.platform_after(berth.row, site))

    def span_at(self, path: Path, position_m: float) -> int:
        key = path.way, path.geometry
        if key not in self._spans:
            self._spans[key] = self._add_spans(path)
        first_span, ends_m = self._spans[key]
        return first_span + bisect_left(ends_m, position_m)

    def code_kmh(self, code: int) -> float:
        return round(self.codes[code].limit_mps / KMH, 1)

    def code_within(self, limit_mps: float) -> int:
        """The highest code that is no faster. It may be the stop code."""
        return bisect_right(self._code_limits_mps, limit_mps + 1e-9) - 1

    def civil_code(self, path: Path, section: Section, stock: int) -> int:
        limit_mps = path.profile.lowest_limit_mps(section.start_m, section.end_m)
        return self._civil_code(limit_mps, self.stocks[stock], slow=section.over_points)

    def clear_code_kmh(self, block: Block) -> float:
        """For the usual train, with nothing ahead."""
        limit_mps = block.chain.profiles[1].lowest_limit_mps(block.low_m, block.high_m)
        return self.code_kmh(self._civil_code(limit_mps, self.stocks[0], slow=block.is_slow))

    def _civil_code(self, limit_mps: float, stock: Stock, *, slow: bool) -> int:
        """The highest code that the track and the train allow, but never the stop code."""
        limit_mps = min(limit_mps, stock.top_speed_mps, self._turnout_mps if slow else limit_mps)
        return max(self.code_within(limit_mps), 1)

    def _fall_mps2(self, path: Path, stock: int, start_m: float, end_m: float) -> float:
        """The pull of the steepest fall under a train whose head runs from one point to another."""
        tail_m = start_m - self.stocks[stock].length_m
        return GRAVITY_MPS2 * path.profile.steepest_fall(tail_m, end_m)

    def _berthing(self, corridor: Corridor, stock: int, loops: frozenset[int]) -> Berthing:
        """Through the loops at the given places."""
        way, sites = corridor.way, corridor.sites
        first, last = self._end_platform(sites[0], way), self._end_platform(sites[-1], way)
        if 0 in loops:
            first = self.layout.platforms[sites[0]].loops[way]
        legs = [Leg.over(gap, way) for gap in corridor.gaps]
        path = self.paths.find(
            way,
            self.paths.approach(first, way),
            legs,
            loops={place - 1 for place in loops},
            platforms={len(legs) - 1: last} if last.twin else None,
        )
        assert path, "neighbouring stations are always joined"
        rows = path.platform_rows[: len(sites)]
        return Berthing(corridor, [self.berth(path, stock, row) for row in rows])

    def _end_platform(self, site: Site, way: int) -> Block:
        """Of a terminus's two, the timetable allows for the one that is slower to reach."""
        tracks = self.layout.platforms[site].main
        if not tracks[way].twin:
            return tracks[way]
        return tracks[-1 if site.on_single_line else -way]

    def _berth(self, path: Path, stock: int, row: int, leaving: bool = False) -> Berth:
        """Off a platform, the mark depends on whether the train has changed ends there."""
        section, length_m = path.sections[row], self.stocks[stock].length_m
        block, direction = section.block, self.chains.directions[path.way]
        site = block.site or next(iter(block.chain.sites), None) or block.chain.junctions[1].site
        if block.is_platform:
            stop_m = path.way * site.at_m + section.offset_m + length_m / 2
        elif block.kind in ("siding", "road"):
            unused_m = self.layout.longest_train_m - length_m if leaving else 0.0
            stop_m = section.end_m - PLATFORM_MARGIN_M - unused_m
        elif leaving:
            stop_m = section.end_m - PLATFORM_MARGIN_M
        else:
            stop_m = section.start_m + PLATFORM_MARGIN_M + length_m
        run_in_m, platform = max(stop_m - section.start_m, 0.0), f"{site.id}-{direction}"
        run_in_ms = int(1000 * sqrt(2 * run_in_m / self.stocks[stock].emergency_brake_mps2))
        return Berth(
            path, stock, row, block, stop_m, site, site.station, direction, platform, run_in_ms
        )

    def _rows(self, path: Path, kind: int) -> Table[PathBlock]:
        """The kernel's table of a path."""
        stock, sections = self.stocks[kind], path.sections
        ends_m, last = [section.end_m for section in sections], len(sections) - 1
        worst_mps2 = self._fall_mps2(path, kind, sections[0].start_m, ends_m[-1])
        top_mps = min(stock.top_speed_mps, self._code_limits_mps[-1])
        sight_m = braking_distance_m(
            top_mps, ATO_BRAKE_SHARE * (stock.service_brake_mps2 - worst_mps2)
        )

        def row_within(distance_m: float, row: int) -> int:
            return min(bisect_left(ends_m, ends_m[row] + distance_m), last)

        table = Table(PathBlock, len(sections))
        for n, (row, section) in enumerate(zip(table, sections, strict=True)):
            row.block, row.start_m, row.end_m = section.block.index, section.start_m, section.end_m
            row.civil_code = self.civil_code(path, section, kind)
            fall_mps2 = worst_mps2 and self._fall_mps2(path, kind, row.start_m, row.end_m + sight_m)
            row.braking_mps2 = stock.service_brake_mps2 - fall_mps2
            # The ATO needs the code of each block within its sight, and that code depends on the
            # blocks within sight of there.
            horizon = row_within(sight_m + self.moving_margin_m, row_within(sight_m, n)) + 1
            row.horizon = min(horizon, last)
            if (link := section.link) and link.needs_route:
                row.gate = state.SELF_ACTING if link.is_self_acting(path.way) else state.ON_REQUEST
                row.first_lie = self._first_lies[link]
                row.beyond_lie = row.first_lie + len(link.lies)
        return table

    def _add_spans(self, path: Path) -> tuple[int, list[float]]:
        """Return where the path's spans begin in the table, and where each ends."""
        climb_m = tunnel_m = 0.0
        rows, pieces = [], path.profile.between(-FAR_M, FAR_M)
        for piece in pieces:
            slope = piece.gradient + piece.curve_slope
            rows.append(
                {
                    "start_m": piece.start_m,
                    "end_m": piece.end_m,
                    "limit_mps": piece.limit_mps,
                    "slope": slope,
                    "climb_m": climb_m,
                    "tunnel_drag": piece.tunnel_drag,
                    "tunnel_m": tunnel_m,
                }
            )
            climb_m += slope * (piece.end_m - piece.start_m)
            tunnel_m += piece.tunnel_drag * (piece.end_m - piece.start_m)
        first_span, self.spans = len(self.spans), self.spans.extended(Table.of(Span, rows))
        return first_span, [piece.end_m for piece in pieces]
