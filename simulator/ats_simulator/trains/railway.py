"""Trains on the network: the one place where Python drives the compiled kernel."""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ats_simulator.engine.units import KMH
from ats_simulator.kernel import state
from ats_simulator.kernel.advance import advance
from ats_simulator.kernel.braking import ATO_BRAKE_SHARE, braking_distance_m
from ats_simulator.kernel.compiler import for_types_of
from ats_simulator.kernel.state import Block, Train
from ats_simulator.kernel.table import Table
from ats_simulator.track.routes import Berth, Network

LONG_AGO_MS = -(2**60)
ENTRY_SPEED_ALLOWANCE_MPS = 4.0  # for a train that is still gathering speed
ALWAYS_NEWSWORTHY = (
    state.ARRIVED | state.STARTED | state.TRIPPED | state.BREACHED | state.ROUTE_WANTED
)

Floats = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Driving:
    """How the ATO is to run one leg: which table it uses, and a speed or a profile to keep to."""

    mode: int = state.NORMAL
    cruise_mps: float = state.FAR_M
    profile: Floats | None = None


class Railway:
    SAVED = ("_tables", "_free_numbers")

    def __init__(self, network: Network, newsworthy: int = ALWAYS_NEWSWORTHY) -> None:
        self.network = network
        self.blocks = Table(Block, len(network.block_ids))
        self.blocks.array["barred_until_ms"] = LONG_AGO_MS
        self.blocks.array["interlocked"][sorted(network.layout.interlocked)] = True
        self._lay_trains(Table(Train, 2))
        self._profiles: Any = np.zeros((len(self.trains), state.PROFILE_POINTS))
        self._restricted: Any = None  # its own copy of the route blocks, once one is restricted
        self._newsworthy = newsworthy
        self._free_numbers: list[int] = []
        self._used = self._train_table.array[:1]
        self._kernel: Callable[..., tuple[int, bool]] | None = None

    @property
    def _tables(self) -> dict[str, Any]:
        """By the names of the fields, so that a saved state outlives a change in their order."""
        tables = {"block": self.blocks.array, "train": self._used}
        columns = {
            f"{row}.{name}": table[name]
            for row, table in tables.items()
            for name in table.dtype.names
        }
        codes = None if self._restricted is None else self._restricted["civil_code"]
        return columns | {"profiles": self._profiles[: len(self._used)], "restricted_codes": codes}

    @_tables.setter
    def _tables(self, columns: dict[str, Any]) -> None:
        self._profiles = columns.pop("profiles").astype(float).reshape(-1, state.PROFILE_POINTS)
        self._lay_trains(Table(Train, len(self._profiles)))
        self._used = self._train_table.array[:]
        if (codes := columns.pop("restricted_codes")) is not None:
            self._restricted = self.network.route_blocks.array.copy()
            self._restricted["civil_code"] = codes
        for key, column in columns.items():
            row, name = key.split(".")
            (self.blocks if row == "block" else self._train_table).array[name] = column

    def _lay_trains(self, table: Table[Train]) -> None:
        self._train_table, self.trains = table, list(table)  # a list is quicker to index

    def advance(self, now_ms: int, until_ms: int) -> tuple[int, list[int]]:
        """Run until that time or the first news. Return the time, and the trains with news."""
        network = self.network
        arguments = (
            self._used,
            network.stocks.array,
            network.route_blocks.array if self._restricted is None else self._restricted,
            network.spans.array,
            self.blocks.array,
            network.codes.array,
            self._profiles,
            network.moving_margin_m,
            self._newsworthy,
            now_ms,
            until_ms,
        )
        self._kernel = self._kernel or for_types_of(advance, arguments)
        now_ms, has_news = self._kernel(*arguments)
        return now_ms, self._used["news"].nonzero()[0].tolist() if has_news else []

    def block_at(self, route_block: int) -> Block:
        return self.blocks[self.network.route_blocks[route_block].block]

    def block_id(self, route_block: int) -> str:
        return self.network.block_ids[self.network.route_blocks[route_block].block]

    def code_kmh(self, train: Train) -> float:
        return round(self.network.codes[train.code].limit_mps / KMH, 1)

    def set_route(self, number: int) -> bool:
        """Lock the points that a train asks for, and any that follow at once, if all are free."""
        train = self.trains[number]
        ahead = map(self.block_at, range(train.gate, train.route_end))
        wanted = list(takewhile(lambda block: block.interlocked, ahead))
        if any(block.occupant or block.locked_for for block in wanted):
            return False
        for block in wanted:
            block.locked_for = number
        train.gate = 0
        return True

    def clear_run_m(self, number: int, block: int, last: int) -> tuple[int, float] | None:
        """Where a block is on a train's route, and how far, if no other train is before it."""
        train, route_blocks = self.trains[number], self.network.route_blocks
        for ahead in range(train.head + 1, min(last, train.route_end) + 1):
            there = route_blocks[ahead]
            if there.block == block:
                return ahead, there.start_m - train.position_m
            if self.blocks[there.block].occupant:
                break
        return None

    def may_enter(self, berth: Berth) -> bool:
        """Whether a train could be put at a platform without tripping or shutting in another."""
        overlap_taken = (
            self.block_at(berth.route_block + 1).occupant and not self.network.moving_margin_m
        )
        block = berth.section.block
        return not (overlap_taken or self.blocks[block].closed) and self.may_close(block)

    def may_close(self, block: int) -> bool:
        """Whether a block is empty, and every train could stop for it in comfort."""
        if self.blocks[block].occupant or self.blocks[block].locked_for:
            return False
        return not any(self._is_too_near(*each) for each in self._approaching(block))

    def set_works(self, block: int, *, closed: bool, code: int | None) -> None:
        """Close a block or open it, and cap its speed code or not."""
        if closed and not self.blocks[block].closed:
            self._shorten_authorities(block)
        self.blocks[block].closed = closed
        planned = self.network.route_blocks.array
        if self._restricted is None:
            self._restricted = planned.copy()
        rows = planned["block"] == block
        self._restricted["civil_code"][rows] = planned["civil_code"][rows].clip(
            max=code or len(self.network.codes)
        )
        self._used["first_stop_code"] = -1

    def _shorten_authorities(self, block: int) -> None:
        margin_m = self.network.moving_margin_m
        for number, _, distance_m in self._approaching(block) if margin_m else ():
            train = self.trains[number]
            train.halt_m = min(train.halt_m, train.position_m + distance_m - margin_m)

    def _approaching(self, block: int) -> Iterator[tuple[int, int, float]]:
        """Each train with a block in sight, its place on that route, and its distance."""
        for number in self._used["phase"].nonzero()[0].tolist():
            horizon = self.network.route_blocks[self.trains[number].head].horizon
            if found := self.clear_run_m(number, block, horizon):
                yield number, *found

    def _is_too_near(self, number: int, ahead: int, distance_m: float) -> bool:
        network, train = self.network, self.trains[number]
        here = network.route_blocks[train.head]
        beyond = map(self.block_at, range(ahead, here.horizon + 1))
        if any(block.locked_for == number for block in beyond):
            return True  # it could not reach its route, nor would it give it up
        speed_mps = train.speed_mps and train.speed_mps + ENTRY_SPEED_ALLOWANCE_MPS
        needed_m = braking_distance_m(speed_mps, ATO_BRAKE_SHARE * here.braking_mps2)
        if network.moving_margin_m:
            return distance_m - network.moving_margin_m < needed_m
        return network.route_blocks[ahead - 1].start_m - here.end_m < needed_m

    def enter(self, berth: Berth) -> int:
        """Put a train at a platform, and return its number."""
        self._shorten_authorities(berth.section.block)
        if self._free_numbers:
            number = heapq.heappop(self._free_numbers)
        else:
            number = len(self._used)
            if number == len(self.trains):
                self._lay_trains(self._train_table.extended([{}] * number))
                self._profiles = np.concatenate([self._profiles, self._profiles])
            self._used = self._train_table.array[: number + 1]
        self.trains[number].mass_kg = self.network.stock.mass_kg
        self.place(number, berth)
        platform = self.block_at(berth.route_block)
        platform.occupant = number
        if platform.interlocked:
            platform.locked_for = number
        return number

    def place(self, number: int, berth: Berth) -> None:
        """Stand a train at a berth. If it is on the line already, that is in the block it is in."""
        train = self.trains[number]
        train.phase = state.BERTHED
        train.position_m = train.witnessed_m = train.stop_m = berth.stop_m
        train.head = train.tail = train.witnessed_head = train.witnessed_tail = berth.route_block
        train.head_span = berth.head_span
        train.tail_span = train.witnessed_tail_span = berth.tail_span
        train.route_end = berth.route.last_block
        train.first_stop_code, train.halt_m, train.gate = -1, -state.FAR_M, 0

    def leave(self, number: int) -> None:
        train = self.trains[number]
        for near in range(train.tail, self.network.route_blocks[train.head].horizon + 1):
            block = self.block_at(near)
            if block.occupant == number:
                block.occupant = state.NOBODY
            if block.locked_for == number:
                block.locked_for = state.NOBODY
        self._train_table.clear(number)
        heapq.heappush(self._free_numbers, number)

    def release(self, number: int, to: Berth) -> None:
        """Let a standing train start for a berth, as soon as the signalling allows."""
        train = self.trains[number]
        train.phase, train.stop_m = state.READY, to.stop_m
        train.fall_mps2 = self.network.fall_mps2(to.route.track, train.position_m, to.stop_m)

    def call_back(self, number: int) -> None:
        """Keep a released train that has not started."""
        train = self.trains[number]
        train.phase, train.constraint = state.BERTHED, state.AT_PLATFORM

    def drive(self, number: int, driving: Driving) -> None:
        train = self.trains[number]
        train.mode, train.cruise_mps = driving.mode, driving.cruise_mps
        train.profile_m = 0.0
        if driving.profile is not None:
            self._profiles[number] = driving.profile
            train.profile_m = train.stop_m - train.position_m
        train.first_stop_code = -1
