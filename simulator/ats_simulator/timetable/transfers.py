"""How an empty train gets from where it stands to its next trip's first platform, or its depot."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from ats_simulator.track.chains import WAYS, Site
from ats_simulator.track.graph import Block
from ats_simulator.track.shunting import Move, Stand
from ats_simulator.trains.network import Berth, Network
from ats_simulator.trains.railway import Driving
from ats_simulator.trains.run_times import RunTimes

# What a stop adds to a run. An empty train takes as long over each station that it passes, so that
# it keeps its place among the trains in service.
PASSING_MS = 50_000
CACHED_TRANSFERS = 4096


@dataclass(frozen=True, eq=False)
class Transfer:
    """Its moves, and the berth that it ends at, facing the way in which the train will go on."""

    start: Stand
    moves: tuple[tuple[Berth, Berth], ...]
    end: Berth

    @property
    def runs_straight_on(self) -> bool:
        """Whether it begins with a move in the way that the train faces."""
        return bool(self.moves) and self.moves[0][0].path.way == self.start.way

    @property
    def blocks(self) -> list[Block]:
        """The blocks that the train enters."""
        runs = (start.path.blocks[start.row + 1 : end.row + 1] for start, end in self.moves)
        return [block for run in runs for block in run]

    @property
    def reversals(self) -> int:
        ways = [self.start.way, *(move[0].path.way for move in self.moves), self.end.path.way]
        return sum(one != other for one, other in pairwise(ways))


class Transfers:
    def __init__(self, network: Network, run_times: RunTimes, change_ends_ms: int) -> None:
        self._network, self._run_times = network, run_times
        self.change_ends_ms = change_ends_ms
        self.to_trip = lru_cache(CACHED_TRANSFERS)(self._to_trip)
        self.to_road = lru_cache(CACHED_TRANSFERS)(self._to_road)

    def can_turn_at(self, site: Site) -> bool:
        gaps = (gap for way in WAYS for gap in self._network.chains.onward(site, way))
        return bool(site.station.turnback) or any(gap.crossover or gap.single for gap in gaps)

    def paced_ms(self, start: Berth, end: Berth) -> int:
        passed = sum(start.row < row < end.row for row in start.path.platform_rows)
        return self._run_times.time_ms(start, end, Driving()) + passed * PASSING_MS

    def time_ms(self, transfer: Transfer) -> int:
        moving_ms = sum(self.paced_ms(*move) for move in transfer.moves)
        return moving_ms + transfer.reversals * self.change_ends_ms

    def _to_trip(self, start: Stand, first: Berth, siding: Block | None = None) -> Transfer | None:
        """A train that is at the right station goes through its siding, if it is given one.

        Otherwise it leaves from the platform where it stands, if it can cross over from there.
        """
        network, search = self._network, self._network.shunting.moves
        if start.block.is_platform and start.block.site is first.site:
            if siding and start.way != first.path.way:
                inside = Stand(siding, start.way)
                into, out = search(start, inside), search(inside, first.stand)
                return self._of(start, into and out and into + out, first)
            if start.block is first.block:
                return Transfer(start, (), first)
            if path := network.paths.rejoining(start.block, first.path, first.row):
                return Transfer(start, (), network.berth(path, first.stock, 0))
        return self._of(start, search(start, first.stand), first)

    def _to_road(self, start: Stand, road: Block, stock: int) -> Transfer | None:
        assert road.site
        goal = Stand(road, road.site.depot_side)
        moves = self._network.shunting.moves(start, goal)
        if not moves:
            return None
        return self._of(start, moves, self._network.berth(moves[-1].path, stock, moves[-1].to_row))

    def _of(self, start: Stand, moves: Sequence[Move] | None, end: Berth) -> Transfer | None:
        if moves is None:
            return None
        berth, stock = self._network.berth, end.stock
        ends = (
            (berth(path, stock, first, True), berth(path, stock, last))
            for path, first, last in moves
        )
        return Transfer(start, tuple(ends), end)


def facing_out(road: Block) -> Stand:
    assert road.site
    return Stand(road, -road.site.depot_side)
