"""Moving block: a train may run up to a margin behind the tail of the one ahead.

Blocks still carry the civil limits and the interlocking, but several trains may be in one. A block
names the last train to enter it, and each train names the one that was last before it.
"""

from collections.abc import Sequence

from ats_simulator.kernel.compiler import compiled
from ats_simulator.kernel.speed_codes import is_locked_against
from ats_simulator.kernel.state import ABSENT, NOBODY, Block, RouteBlock, Stock, Train


@compiled
def _tail_in_block_m(other: Train, stock: Stock, route: Sequence[RouteBlock], block: int) -> float:
    """How far into a block the train's tail is, or −1 if its tail is not there."""
    if other.phase == ABSENT or route[other.tail].block != block:
        return -1.0
    return other.position_m - stock.length_m - route[other.tail].start_m


@compiled
def _limit_m(
    number: int,
    trains: Sequence[Train],
    stock: Stock,
    route: Sequence[RouteBlock],
    blocks: Sequence[Block],
    margin_m: float,
    now_ms: int,
) -> float:
    train = trains[number]
    here = route[train.head]
    if train.ahead != NOBODY:
        tail_m = here.start_m + _tail_in_block_m(trains[train.ahead], stock, route, here.block)
        if tail_m > train.position_m:
            return tail_m - margin_m
        train.ahead = NOBODY
    for ahead in range(train.head + 1, here.horizon + 1):
        there = route[ahead]
        block = blocks[there.block]
        if block.closed:
            return there.start_m - margin_m
        if is_locked_against(block, number):
            train.gate = ahead
            return route[ahead - 1].start_m
        limit_m = there.end_m
        if block.occupant != NOBODY and block.occupant != number:
            tail_m = max(_tail_in_block_m(trains[block.occupant], stock, route, there.block), 0.0)
            limit_m = there.start_m + tail_m - margin_m
        if block.barred_until_ms > now_ms or ahead == train.route_end:
            limit_m = min(limit_m, there.start_m)
        if limit_m < there.end_m:
            return limit_m
    return route[here.horizon].start_m - margin_m


@compiled
def extend_authority(
    number: int,
    trains: Sequence[Train],
    stock: Stock,
    route: Sequence[RouteBlock],
    blocks: Sequence[Block],
    margin_m: float,
    now_ms: int,
) -> None:
    """An authority once given is not taken back, so that a new route never trips a train."""
    limit_m = _limit_m(number, trains, stock, route, blocks, margin_m, now_ms)
    trains[number].halt_m = max(trains[number].halt_m, limit_m)
