"""Moving block: a train may run up to a margin behind the tail of the one ahead.

Blocks still carry the civil limits and the interlocking, but several trains may be in one. A block
names the last train to enter it, and each train names the one that was last before it.
"""

from collections.abc import Sequence

from ats_simulator.kernel.compiler import compiled
from ats_simulator.kernel.speed_codes import has_no_overlap, needs_route
from ats_simulator.kernel.state import (
    ABSENT,
    CLOSED,
    CLOSED_WITH_OVERLAP,
    NOBODY,
    Block,
    PathBlock,
    Stock,
    Train,
)

Paths = Sequence[Sequence[PathBlock]]


@compiled
def _tail_in_block_m(
    number: int, trains: Sequence[Train], stocks: Sequence[Stock], paths: Paths, block: int
) -> float:
    """How far into a block a train's tail is, or −1 if its tail is not there."""
    other = trains[number]
    under = paths[number][other.tail]
    if other.phase == ABSENT or under.block != block:
        return -1.0
    return other.position_m - stocks[other.stock].length_m - under.start_m


@compiled
def _limit_m(
    number: int,
    trains: Sequence[Train],
    stocks: Sequence[Stock],
    paths: Paths,
    blocks: Sequence[Block],
    margin_m: float,
    now_ms: int,
) -> float:
    train, path = trains[number], paths[number]
    here = path[train.head]
    if train.ahead != NOBODY:
        tail_m = here.start_m + _tail_in_block_m(train.ahead, trains, stocks, paths, here.block)
        if tail_m > train.position_m:
            return tail_m - margin_m
        train.ahead = NOBODY
    for ahead in range(train.head + 1, here.horizon + 1):
        there = path[ahead]
        block = blocks[there.block]
        if needs_route(train, there, ahead):
            train.gate = 0 if there.closed else ahead
            if train.halt_m > there.start_m:  # it was given while the train had a stop to make
                train.halt_m = path[ahead - 1].start_m
            return path[ahead - 1].start_m
        if has_no_overlap(train, path, ahead):
            return there.start_m
        if there.closed == CLOSED_WITH_OVERLAP:
            return there.start_m - margin_m
        limit_m = there.end_m
        if block.occupant != NOBODY and block.occupant != number:
            tail_m = _tail_in_block_m(block.occupant, trains, stocks, paths, there.block)
            limit_m = there.start_m + max(tail_m, 0.0) - margin_m
        if block.barred_until_ms > now_ms or there.closed == CLOSED or ahead == train.path_end:
            limit_m = min(limit_m, there.start_m)
        if limit_m < there.end_m:
            return limit_m
    return path[here.horizon].start_m - margin_m


@compiled
def extend_authority(
    number: int,
    trains: Sequence[Train],
    stocks: Sequence[Stock],
    paths: Paths,
    blocks: Sequence[Block],
    margin_m: float,
    now_ms: int,
) -> None:
    """An authority once given is not taken back, so that a new route never trips a train."""
    limit_m = _limit_m(number, trains, stocks, paths, blocks, margin_m, now_ms)
    trains[number].halt_m = max(trains[number].halt_m, limit_m)
