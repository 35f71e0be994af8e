"""Trains on the network: the one place where Python drives the compiled kernel."""

import heapq
from dataclasses import dataclass

from ats_simulator.kernel import state
from ats_simulator.kernel.advance import advance
from ats_simulator.kernel.state import Block, Train
from ats_simulator.kernel.table import Table
from ats_simulator.track.routes import Berth, Network
from ats_simulator.units import KMH

LONG_AGO_MS = -(2**60)
ALWAYS_NEWSWORTHY = state.ARRIVED | state.STARTED | state.TRIPPED | state.BREACHED


@dataclass(frozen=True, slots=True)
class Driving:
    """How the ATO is to run one leg: which table it uses, and a speed to keep below."""

    mode: int = state.NORMAL
    cruise_mps: float = state.FAR_M


class Railway:
    def __init__(self, network: Network, newsworthy: int = ALWAYS_NEWSWORTHY) -> None:
        self.network = network
        self.blocks = Table(Block, len(network.block_ids))
        self.blocks.array["barred_until_ms"] = LONG_AGO_MS
        self.trains = Table(Train, len(network.block_ids) + 1)  # each train needs a block
        self._newsworthy = newsworthy
        self._free_numbers: list[int] = []
        self._used = self.trains.array[:1]
        self._fixed = (
            network.stocks.array,
            network.route_blocks.array,
            network.spans.array,
            self.blocks.array,
            network.codes.array,
        )

    def advance(self, now_ms: int, until_ms: int) -> tuple[int, list[int]]:
        """Run until that time or the first news. Return the time, and the trains with news."""
        now_ms, has_news = advance(self._used, *self._fixed, self._newsworthy, now_ms, until_ms)
        return now_ms, self._used["news"].nonzero()[0].tolist() if has_news else []

    def block_at(self, route_block: int) -> Block:
        return self.blocks[self.network.route_blocks[route_block].block]

    def block_id(self, route_block: int) -> str:
        return self.network.block_ids[self.network.route_blocks[route_block].block]

    def code_kmh(self, train: Train) -> float:
        return round(self.network.codes[train.code].limit_mps / KMH, 1)

    def may_enter(self, berth: Berth) -> bool:
        """Whether a train could be put there without lowering the code of one that is moving."""
        route_blocks = self.network.route_blocks
        platform = route_blocks[berth.route_block].block
        if self.blocks[platform].occupant or self.block_at(berth.route_block + 1).occupant:
            return False
        for number in range(1, len(self._used)):
            train = self.trains[number]
            if train.phase == state.ABSENT:
                continue
            in_sight = route_blocks[train.head].horizon if train.speed_mps else train.head + 1
            for ahead in range(train.head + 1, in_sight + 1):
                block = route_blocks[ahead].block
                if block == platform:
                    return False
                if self.blocks[block].occupant:
                    break
        return True

    def enter(self, berth: Berth) -> int:
        """Put a train at a platform, and return its number."""
        if self._free_numbers:
            number = heapq.heappop(self._free_numbers)
        else:
            number = len(self._used)
            self._used = self.trains.array[: number + 1]
        train = self.trains[number]
        train.phase = state.BERTHED
        train.mass_kg = self.network.stock.mass_kg
        train.position_m = train.witnessed_m = train.stop_m = berth.stop_m
        train.head = train.tail = train.witnessed_head = train.witnessed_tail = berth.route_block
        train.head_span = berth.head_span
        train.tail_span = train.witnessed_tail_span = berth.tail_span
        train.route_end = berth.route.last_block
        train.first_stop_code = -1
        self.block_at(berth.route_block).occupant = number
        return number

    def leave(self, number: int) -> None:
        train = self.trains[number]
        for under in range(train.tail, train.head + 1):
            self.block_at(under).occupant = state.NOBODY
        self.trains.clear(number)
        heapq.heappush(self._free_numbers, number)

    def set_course(self, number: int, to: Berth, driving: Driving) -> None:
        train = self.trains[number]
        train.stop_m = to.stop_m
        train.fall_mps2 = self.network.fall_mps2(to.route, train.position_m, to.stop_m)
        train.mode, train.cruise_mps = driving.mode, driving.cruise_mps
        train.first_stop_code = -1
