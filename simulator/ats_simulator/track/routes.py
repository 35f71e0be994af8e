"""Routes: the paths that trains take through the blocks, and the kernel's tables for them."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache

from ats_simulator.engine.units import GRAVITY_MPS2, KMH
from ats_simulator.kernel.braking import ATO_BRAKE_SHARE, braking_distance_m
from ats_simulator.kernel.state import Code, RouteBlock, Span, Stock
from ats_simulator.kernel.table import Table
from ats_simulator.scenario.model import Scenario, Station
from ats_simulator.track.blocks import PLATFORM_MARGIN_M
from ats_simulator.track.geometry import FAR_M
from ats_simulator.track.layout import Layout, Section, Track
from ats_simulator.trains.rolling_stock import check_brakes, code_table, stock_table

CACHED_FALLS = 4096  # every departure asks, and trains stop at much the same points


@dataclass(frozen=True, eq=False)
class Route:
    track: Track
    sections: Sequence[Section]
    first_block: int  # in the table of route blocks
    berths: list["Berth"] = field(default_factory=list, repr=False)

    @property
    def last_block(self) -> int:
        return self.first_block + len(self.sections) - 1


@dataclass(frozen=True, eq=False)
class Berth:
    """Where a train on a route stands: at a platform, or in a station's siding."""

    route: Route
    station: Station
    platform: str
    route_block: int
    stop_m: float  # the stopping mark, for the train's head
    head_span: int
    tail_span: int

    @property
    def section(self) -> Section:
        return self.route.sections[self.route_block - self.route.first_block]

    def sections(self, first: int, last: int) -> list[Section]:
        """Those from ``first`` to ``last`` blocks ahead of it."""
        index = self.route_block - self.route.first_block
        return list(self.route.sections[index + first : index + last + 1])


class Network:
    """The fixed parts of a line. Routes are built as the timetable asks for them."""

    def __init__(self, scenario: Scenario) -> None:
        self.stocks: Table[Stock] = stock_table(scenario.train)
        self.stock = self.stocks[0]
        check_brakes(scenario, self.stock)
        self.codes: Table[Code] = code_table(scenario)
        self._code_limits_mps = [code.limit_mps for code in self.codes]
        self.layout = Layout(scenario)
        self.block_ids = self.layout.block_ids
        self.circumference_m = scenario.line.circumference_m
        moving = scenario.signalling.mode == "moving_block"
        self.moving_margin_m = scenario.signalling.margin_m if moving else 0.0
        self._turnout_mps = scenario.line.turnout_limit_kmh * KMH
        self.route_blocks, self.spans = Table(RouteBlock, 0), Table(Span, 0)
        self._spans = {track: self._add_spans(track) for track in self.layout.tracks.values()}
        self._routes: list[Route] = []
        self.fall_mps2 = lru_cache(CACHED_FALLS)(self._fall_mps2)
        self.route = cache(self._main_route)
        self.into_siding = cache(self._into_siding)
        self.out_of_siding = cache(self._out_of_siding)

    def chainage_m(self, route_block: int, position_m: float) -> float:
        index = bisect_right(self._routes, route_block, key=lambda route: route.first_block) - 1
        along_m = self._routes[index].track.sign * position_m
        return along_m % self.circumference_m if self.circumference_m else along_m

    def _fall_mps2(self, track: Track, start_m: float, end_m: float) -> float:
        """The pull of the steepest fall under a train whose head runs from one point to another."""
        return GRAVITY_MPS2 * track.profile.steepest_fall(start_m - self.stock.length_m, end_m)

    def civil_code(self, track: Track, section: Section) -> int:
        """The highest code that the track and the train allow there, but never the stop code."""
        limit_mps = min(
            track.profile.lowest_limit_mps(section.start_m, section.end_m), self.stock.top_speed_mps
        )
        if section.over_points:
            limit_mps = min(limit_mps, self._turnout_mps)
        return max(bisect_right(self._code_limits_mps, limit_mps + 1e-9) - 1, 1)

    def _main_route(self, direction: str, loops: frozenset[int]) -> Route:
        """One direction, through the loops at the given places, with a berth for each place."""
        track = self.layout.tracks[direction]
        sections = list(track.sections)
        for place in loops:
            loop = track.loops[track.stations[place].id]
            for index, block in enumerate(loop, track.platforms[place]):
                sections[index] = replace(sections[index], block=block, over_points=True)
        route = self._add_route(track, sections)
        lap = len(track.stations) // 2 if self.circumference_m else len(track.stations)
        for place, station in enumerate(track.stations):
            middle_m = track.sign * station.position_m + place // lap * (self.circumference_m or 0)
            self._add_berth(
                route,
                station,
                index=track.platforms[place],
                stop_m=middle_m + self.stock.length_m / 2,
            )
        return route

    def _into_siding(self, platform: Berth, number: int) -> Route:
        """From a platform to one of its station's sidings: a route with those two berths."""
        track, length_m = platform.route.track, self.layout.siding_m
        sections = platform.sections(0, 1)
        for block in track.sidings[platform.station.id][number]:
            start_m = sections[-1].end_m
            sections.append(Section(block, start_m, start_m + length_m, over_points=True))
        route = self._add_route(track, sections)
        self._add_berth(route, platform.station, index=0, stop_m=platform.stop_m)
        self._add_berth(
            route, platform.station, index=2, stop_m=sections[2].end_m - PLATFORM_MARGIN_M
        )
        return route

    def _out_of_siding(self, platform: Berth, number: int) -> Route:
        """From the siding of the opposite direction, to a platform."""
        track = platform.route.track
        siding, _ = self.layout.opposite(track).sidings[platform.station.id][number]
        # Taken from the second lap, since on a circle nothing lies before the first block.
        place = max(n for n, each in enumerate(track.stations) if each is platform.station)
        before, end_m = track.sections[track.platforms[place] - 1], platform.section.start_m
        merge = Section(
            before.block, end_m - before.end_m + before.start_m, end_m, over_points=True
        )
        first = Section(
            siding, merge.start_m - self.layout.siding_m, merge.start_m, over_points=True
        )
        route = self._add_route(track, [first, merge, *platform.sections(0, 1)])
        self._add_berth(route, platform.station, index=0, stop_m=first.end_m - PLATFORM_MARGIN_M)
        self._add_berth(route, platform.station, index=2, stop_m=platform.stop_m)
        return route

    def _add_berth(self, route: Route, station: Station, *, index: int, stop_m: float) -> None:
        first_span, span_ends = self._spans[route.track]
        route.berths.append(
            Berth(
                route,
                station,
                platform=f"{station.id}-{route.track.direction}",
                route_block=route.first_block + index,
                stop_m=stop_m,
                head_span=first_span + bisect_left(span_ends, stop_m),
                tail_span=first_span + bisect_left(span_ends, stop_m - self.stock.length_m),
            )
        )

    def _add_route(self, track: Track, sections: list[Section]) -> Route:
        stock, route = self.stock, Route(track, sections, len(self.route_blocks))
        ends_m, last = [section.end_m for section in sections], len(sections) - 1
        worst_mps2 = stock.service_brake_mps2 - self.fall_mps2(
            track, sections[0].start_m, ends_m[-1]
        )
        top_mps = min(stock.top_speed_mps, self._code_limits_mps[-1])
        sight_m = braking_distance_m(top_mps, ATO_BRAKE_SHARE * worst_mps2)

        def block_within(distance_m: float, index: int) -> int:
            return min(bisect_left(ends_m, ends_m[index] + distance_m), last)

        rows = []
        for index, section in enumerate(sections):
            fall_mps2 = self.fall_mps2(track, section.start_m, section.end_m + sight_m)
            # The ATO needs the code of each block within its sight, and that code depends on the
            # blocks within sight of there.
            horizon = block_within(sight_m + self.moving_margin_m, block_within(sight_m, index)) + 1
            rows.append(
                {
                    "block": section.block,
                    "start_m": section.start_m,
                    "end_m": section.end_m,
                    "civil_code": self.civil_code(track, section),
                    "braking_mps2": stock.service_brake_mps2 - fall_mps2,
                    "horizon": route.first_block + min(horizon, last),
                }
            )
        self.route_blocks = self.route_blocks.extended(rows)
        self._routes.append(route)
        return route

    def _add_spans(self, track: Track) -> tuple[int, list[float]]:
        """Return where the track's spans begin in the table, and where each ends."""
        climb_m = tunnel_m = 0.0
        rows, pieces = [], track.profile.between(-FAR_M, FAR_M)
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
        first_span, self.spans = len(self.spans), self.spans.extended(rows)
        return first_span, [piece.end_m for piece in pieces]
