"""Routes: the paths that trains take through the blocks, and the kernel's tables for them."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from itertools import pairwise

from ats_simulator.kernel.state import Code, RouteBlock, Span, Stock
from ats_simulator.kernel.table import Table
from ats_simulator.rolling_stock import check_brakes, code_table, stock_table
from ats_simulator.scenario.model import Scenario, Station
from ats_simulator.track.blocks import block_boundaries_m
from ats_simulator.track.braking import ATO_BRAKE_SHARE, braking_distance_m
from ats_simulator.track.geometry import Profile
from ats_simulator.units import GRAVITY_MPS2


@dataclass(frozen=True, eq=False)
class Route:
    direction: str
    sign: int  # chainage is sign × position
    profile: Profile
    last_block: int  # in the table of route blocks


@dataclass(frozen=True, eq=False)
class Berth:
    """Where a train on a route stands at a platform."""

    route: Route
    station: Station
    platform: str
    route_block: int
    stop_m: float  # the stopping mark, for the train's head
    head_span: int
    tail_span: int


class Network:
    """The fixed parts of a line, which no run changes."""

    def __init__(self, scenario: Scenario) -> None:
        self.stocks: Table[Stock] = stock_table(scenario.train)
        self.stock = self.stocks[0]
        check_brakes(scenario, self.stock)
        self.codes: Table[Code] = code_table(scenario)
        self.block_ids: list[str] = []
        self.berths: dict[str, list[Berth]] = {}  # by direction, in running order
        self._route_rows: list[dict[str, float]] = []
        self._span_rows: list[dict[str, float]] = []

        boundaries, profile = block_boundaries_m(scenario), Profile.of_line(scenario.line)
        outward, back = scenario.line.directions
        stations = scenario.line.stations
        self._add_route(outward, 1, boundaries, profile, stations)
        mirrored = [-boundary for boundary in reversed(boundaries)]
        self._add_route(back, -1, mirrored, profile.mirrored(), stations[::-1])
        self.route_blocks = Table.of(RouteBlock, self._route_rows)
        self.spans = Table.of(Span, self._span_rows)

    def fall_mps2(self, route: Route, start_m: float, end_m: float) -> float:
        """The pull of the steepest fall under a train whose head runs from one point to another."""
        return GRAVITY_MPS2 * route.profile.steepest_fall(start_m - self.stock.length_m, end_m)

    def _add_route(
        self,
        direction: str,
        sign: int,
        boundaries: list[float],
        profile: Profile,
        stations: list[Station],
    ) -> None:
        first_block, first_span = len(self._route_rows), len(self._span_rows)
        route = Route(direction, sign, profile, first_block + len(boundaries) - 2)
        self._add_blocks(route, boundaries)
        span_ends = self._add_spans(profile)
        self.berths[direction] = []
        for station in stations:
            stop_m = sign * station.position_m + self.stock.length_m / 2
            self.berths[direction].append(
                Berth(
                    route,
                    station,
                    platform=f"{station.id}-{direction}",
                    route_block=first_block + bisect_left(boundaries, stop_m) - 1,
                    stop_m=stop_m,
                    head_span=first_span + bisect_left(span_ends, stop_m),
                    tail_span=first_span + bisect_left(span_ends, stop_m - self.stock.length_m),
                )
            )

    def _add_blocks(self, route: Route, boundaries: list[float]) -> None:
        stock, first_block = self.stock, len(self._route_rows)
        code_limits = [code.limit_mps for code in self.codes]
        top_mps = min(stock.top_speed_mps, code_limits[-1])
        worst_mps2 = stock.service_brake_mps2 - self.fall_mps2(route, boundaries[0], boundaries[-1])
        sight_m = braking_distance_m(top_mps, ATO_BRAKE_SHARE * worst_mps2)

        def block_in_sight(index: int) -> int:
            reach = bisect_left(boundaries, boundaries[index + 1] + sight_m) - 1
            return min(reach, len(boundaries) - 2)

        for index, (start_m, end_m) in enumerate(pairwise(boundaries)):
            limit_mps = min(route.profile.lowest_limit_mps(start_m, end_m), stock.top_speed_mps)
            fall_mps2 = self.fall_mps2(route, start_m, end_m + sight_m)
            # The ATO needs the code of each block within its sight, and that code depends on the
            # blocks within sight of there.
            horizon = min(block_in_sight(block_in_sight(index)) + 1, len(boundaries) - 2)
            self._route_rows.append(
                {
                    "block": len(self.block_ids),
                    "start_m": start_m,
                    "end_m": end_m,
                    "civil_code": bisect_right(code_limits, limit_mps + 1e-9) - 1,
                    "braking_mps2": stock.service_brake_mps2 - fall_mps2,
                    "horizon": first_block + horizon,
                }
            )
            self.block_ids.append(f"{route.direction}-{index:03}")

    def _add_spans(self, profile: Profile) -> list[float]:
        climb_m = tunnel_m = 0.0
        pieces = profile.between(-1e9, 1e9)
        for piece in pieces:
            slope = piece.gradient + piece.curve_slope
            self._span_rows.append(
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
        return [piece.end_m for piece in pieces]
