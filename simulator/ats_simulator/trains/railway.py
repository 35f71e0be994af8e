"""Trains on the network: the one place where Python drives the compiled kernel."""

import heapq
from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ats_simulator.engine.units import LONG_AGO_MS
from ats_simulator.kernel import state
from ats_simulator.kernel.advance import advance
from ats_simulator.kernel.braking import ATO_BRAKE_SHARE, braking_distance_m
from ats_simulator.kernel.compiler import Call, bound
from ats_simulator.kernel.state import PathBlock, Train
from ats_simulator.kernel.table import Grid, Table
from ats_simulator.kernel.waking import wake_watchers
from ats_simulator.track.graph import Block
from ats_simulator.track.paths import Path
from ats_simulator.trains.network import Berth, Network

if TYPE_CHECKING:
    from ats_simulator.driving.cells import Floats

ENTRY_SPEED_ALLOWANCE_MPS = 4.0  # for a train that is still gathering speed
ALWAYS_NEWSWORTHY = ~(state.BLOCKS_CHANGED | state.CODE_CHANGED)


@dataclass(frozen=True, slots=True)
class Driving:
    """How the ATO is to run one leg: which table it uses, and a speed or a profile to keep to."""

    mode: int = state.NORMAL
    cruise_mps: float = state.FAR_M
    profile: "Floats | None" = None


@dataclass(slots=True)
class Run:
    """A train's place on its path. Until it is released, both berths are the same."""

    start: Berth
    stop: Berth


class Railway:
    """A train is known by its *number*, which is its row in the kernel's tables."""

    def __init__(self, network: Network, newsworthy: int = ALWAYS_NEWSWORTHY) -> None:
        self.network = network
        self.blocks = Table(state.Block, len(network.block_ids))
        for block in self.blocks:
            block.barred_until_ms = LONG_AGO_MS
        self.points = Table(state.Points, len(network.graph.points))
        self.runs: dict[int, Run] = {}
        self.names: dict[int, str] = {}  # for events
        self.free_numbers: list[int] = []
        self.on_new_path: Callable[[int], None] = lambda _: None
        self._train_table, self._paths = Table(Train, 1), Grid(PathBlock, 1, 1)
        self.profiles = Grid(float, 1, state.PROFILE_POINTS)
        self._in_use, self._newsworthy = 1, newsworthy  # row 0 is nobody's
        self._make_room(2, 1)

    def advance(self, now_ms: int, until_ms: int) -> tuple[int, Sequence[int]]:
        """Run until that time or the first news. Return the time, and the trains with news."""
        kernel = self._kernel
        frame, run = kernel.frame, kernel.run
        frame.now_ms, frame.until_ms = now_ms, until_ms
        run()
        count = frame.result_1
        return frame.result_0, self._with_news[:count] if count else ()

    def path(self, number: int) -> Path:
        return self.runs[number].stop.path

    def row(self, number: int, row: int) -> PathBlock:
        """Of the train's own table."""
        return self._rows[number][row]

    def blocks_under(self, number: int) -> tuple[Block, ...]:
        train = self.trains[number]
        return self.path(number).blocks[train.tail : train.head + 1]

    def clear_run_m(self, number: int, block: Block, last: int) -> tuple[int, float] | None:
        """Where a block is on a train's path, and how far, if no other train is before it."""
        train, path = self.trains[number], self.path(number)
        head, circuits = train.head, self.blocks.rows
        for row in path.rows_of.get(block, ()):
            if head < row <= last:
                for between in path.blocks[head + 1 : row]:
                    if circuits[between.index].occupant:
                        return None
                return row, path.sections[row].start_m - train.position_m
        return None

    def may_enter(self, berth: Berth) -> bool:
        """Whether a train could be put at a platform without tripping another."""
        overlap = berth.path.blocks[berth.row + 1]
        if self.blocks[overlap.index].occupant and not self.network.moving_margin_m:
            return False
        if self.blocks[berth.block.index].occupant:
            return False
        return not any(self._is_too_near(*each) for each in self._approaching(berth.block))

    def enter(self, berth: Berth) -> int:
        """Put a train at a berth, and return its number."""
        margin_m = self.network.moving_margin_m
        for other, _, distance_m in self._approaching(berth.block) if margin_m else ():
            train = self.trains[other]
            train.halt_m = min(train.halt_m, train.position_m + distance_m - margin_m)
        number = heapq.heappop(self.free_numbers) if self.free_numbers else self._in_use
        if number == self._in_use:
            self._use_up_to(number)
        train = self.trains[number]
        train.stock, train.mass_kg = berth.stock, self.network.stocks[berth.stock].mass_kg
        self.place(number, berth)
        for block in self.blocks_under(number):
            self._occupy(block, number)
        return number

    def keep_numbers(self, highest: int, in_use: Set[int]) -> None:
        """Make the tables as they would be had that many trains been on the line."""
        self._use_up_to(highest)
        self.free_numbers = [number for number in range(1, highest + 1) if number not in in_use]

    def place(self, number: int, berth: Berth) -> None:
        """Stand a train at a berth. If it is on the line already, that is in the block it is in."""
        train = self.trains[number]
        train.phase, train.halted, train.on_sight_m = state.BERTHED, False, -state.FAR_M
        train.stop_m, train.halt_m, train.gate, train.clears_at = berth.stop_m, -state.FAR_M, 0, 0
        self.runs[number] = Run(berth, berth)
        self.put(number, berth.stop_m)
        train.routed_to = train.witnessed_routed_to = train.head
        self.load_path(number)

    def put(self, number: int, position_m: float) -> None:
        """Work out the rows and spans that a train lies in, from where its head is."""
        train, path = self.trains[number], self.path(number)
        tail_m = position_m - self.network.stocks[train.stock].length_m
        train.position_m = train.next_joint_m = position_m
        train.witnessed_m = train.witnessed_until_m = position_m
        train.head = train.witnessed_head = path.row_under_head(position_m)
        train.tail = train.witnessed_tail = min(path.row_under_tail(tail_m), train.head)
        train.head_span = self.network.span_at(path, position_m)
        train.tail_span = train.witnessed_tail_span = self.network.span_at(path, tail_m)
        if self._spans is not self.network.spans:
            self._bind()

    def divert(self, number: int, path: Path, stop_row: int) -> None:
        """Give a train a path that is the same as its own as far as its routes are set."""
        run, train = self.runs[number], self.trains[number]
        stop = self.network.berth(path, train.stock, stop_row)
        is_released = run.start is not run.stop
        run.start = (
            self.network.berth(path, train.stock, run.start.row, True) if is_released else stop
        )
        if is_released:
            train.stop_m += stop.stop_m - run.stop.stop_m
            train.fall_mps2 = self.network.fall_mps2(
                path, train.stock, train.position_m, stop.stop_m
            )
        run.stop, train.gate = stop, 0
        self.put(number, train.position_m)
        self.load_path(number)

    def load_path(self, number: int) -> None:
        """Lay the train's table afresh."""
        train, path = self.trains[number], self.path(number)
        if len(path.sections) > self._width:
            self._make_room(len(self.trains), len(path.sections) + len(path.sections) // 8)
        self._paths.load(number, self.network.rows(path, train.stock))
        train.way, train.path_end, train.first_stop_code = path.way, len(path.sections) - 1, -1
        self.on_new_path(number)

    def leave(self, number: int) -> None:
        for block in self.blocks_under(number):
            if self.blocks[block.index].occupant == number:
                self._occupy(block, state.NOBODY)
        self._train_table.clear(number)
        del self.runs[number]
        heapq.heappush(self.free_numbers, number)

    def bar(self, block: Block, until_ms: int) -> None:
        """Keep trains out of a block until then."""
        row = self.blocks.rows[block.index]
        row.barred_until_ms = until_ms
        wake_watchers(row, self.trains)

    def release(self, number: int, to: Berth) -> None:
        """Let a standing train start for a berth, as soon as the signalling allows."""
        train = self.trains[number]
        train.phase, train.stop_m, self.runs[number].stop = state.READY, to.stop_m, to
        train.fall_mps2 = self.network.fall_mps2(to.path, to.stock, train.position_m, to.stop_m)

    def arrived(self, number: int) -> None:
        run = self.runs[number]
        run.start = run.stop

    def call_back(self, number: int) -> None:
        """Keep a released train that has not started."""
        train, run = self.trains[number], self.runs[number]
        train.phase, train.constraint, run.stop = state.BERTHED, state.AT_PLATFORM, run.start
        train.gate = 0

    def drive(self, number: int, driving: Driving) -> None:
        train = self.trains[number]
        train.mode, train.cruise_mps = driving.mode, driving.cruise_mps
        train.profile_m = 0.0
        if driving.profile is not None:
            self.profiles.array[number] = driving.profile
            train.profile_m = train.stop_m - train.position_m
        train.first_stop_code = -1

    def _occupy(self, block: Block, number: int) -> None:
        row = self.blocks[block.index]
        row.occupant = number
        wake_watchers(row, self.trains)

    def _approaching(self, block: Block) -> Iterator[tuple[int, int, float]]:
        """Each train with a block in sight, its row for that block, and its distance."""
        for number, run in self.runs.items():
            head, rows = self.trains[number].head, run.stop.path.rows_of.get(block)
            horizon = self.row(number, head).horizon if rows and rows[-1] > head else 0
            if horizon and (found := self.clear_run_m(number, block, horizon)):
                yield number, *found

    def _is_too_near(self, number: int, ahead: int, distance_m: float) -> bool:
        train = self.trains[number]
        here = self.row(number, train.head)
        speed_mps = train.speed_mps and train.speed_mps + ENTRY_SPEED_ALLOWANCE_MPS
        needed_m = braking_distance_m(speed_mps, ATO_BRAKE_SHARE * here.braking_mps2)
        if self.network.moving_margin_m:
            return distance_m - self.network.moving_margin_m < needed_m
        return self.row(number, ahead - 1).start_m - here.end_m < needed_m

    def _make_room(self, trains: int, width: int) -> None:
        """Rows that were taken from the train table before this are stale if it has grown."""
        if (more := trains - len(self._train_table)) > 0:
            self._train_table = self._train_table.extended(Table(Train, more))
            self.trains: list[Train] = list(self._train_table)  # a list is quicker to index
            self.profiles = self.profiles.grown(trains, state.PROFILE_POINTS)
        self._paths, self._width = self._paths.grown(trains, width), width
        self._rows = list(self._paths)
        self._bind()

    def _use_up_to(self, number: int) -> None:
        if number >= len(self.trains):
            self._make_room(2 * number, self._width)
        self._in_use = number + 1
        self._bind()

    def _bind(self) -> None:
        """Give the kernel the tables as they now are."""
        network, numbers = self.network, Table(int, self._in_use)
        self._spans, self._with_news = network.spans, numbers.rows
        self._kernel: Call = bound(
            advance,
            self._train_table.first(self._in_use),
            network.stocks,
            self._paths,
            network.spans,
            self.blocks,
            network.codes,
            network.lies,
            self.points,
            self.profiles,
            numbers,
            network.moving_margin_m,
            self._newsworthy,
            0,
            0,
        )
