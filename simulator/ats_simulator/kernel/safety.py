"""The safety monitor. It checks every train at every step, and changes nothing.

So that a fault in the signalling cannot hide itself, the monitor reads neither the track circuits
nor the stop code. It works out from positions alone where each train is and where a stop code is
due, and takes speed limits from the track's geometry as well as from the code.
"""

from collections.abc import Sequence

from ats_simulator.engine.units import KMH, STEP_MS
from ats_simulator.kernel.compiler import compiled
from ats_simulator.kernel.state import (
    ABSENT,
    BREACHED,
    MOVED_WITH_DOORS_OPEN,
    NOBODY,
    OVERSPEED,
    PASSED_STOP_CODE,
    SHARED_BLOCK,
    TOO_CLOSE,
    Block,
    Code,
    RouteBlock,
    Span,
    Stock,
    Train,
)

OVERSPEED_TOLERANCE_MPS = 5 * KMH
LEAST_GAP_M = 10.0  # between trains, under moving block


@compiled
def _held_another_train(block: Block, number: int, since_ms: int) -> bool:
    other = block.witnessed != NOBODY and block.witnessed != number
    return other and block.witnessed_ms >= since_ms


@compiled
def _passed_stop_code(
    train: Train,
    number: int,
    route: Sequence[RouteBlock],
    blocks: Sequence[Block],
    moving_block: bool,
    now_ms: int,
) -> bool:
    passed = False
    while train.position_m > route[train.witnessed_head].end_m:
        if train.witnessed_head == train.route_end:
            break
        train.witnessed_head += 1
        entered = blocks[route[train.witnessed_head].block]
        passed |= train.witnessed_head == train.route_end or entered.closed
        passed |= entered.interlocked and entered.locked_for != number
        if moving_block:
            continue
        passed |= entered.barred_until_ms >= now_ms
        for near in range(train.witnessed_head, min(train.witnessed_head + 1, train.route_end) + 1):
            passed |= _held_another_train(blocks[route[near].block], number, now_ms - STEP_MS)
    return passed


@compiled
def _shares_a_block(
    train: Train,
    number: int,
    stock: Stock,
    route: Sequence[RouteBlock],
    blocks: Sequence[Block],
    now_ms: int,
) -> bool:
    tail_m = train.position_m - stock.length_m
    while tail_m >= route[train.witnessed_tail].end_m:
        if train.witnessed_tail == train.witnessed_head:
            break
        train.witnessed_tail += 1
    shared = False
    for under in range(train.witnessed_tail, train.witnessed_head + 1):
        block = blocks[route[under].block]
        shared |= _held_another_train(block, number, now_ms)
        block.witnessed, block.witnessed_ms = number, now_ms
    return shared


@compiled
def _too_close(
    number: int, trains: Sequence[Train], stock: Stock, route: Sequence[RouteBlock]
) -> bool:
    """Whether it all but touches a train inspected before it, in a block that they share."""
    train = trains[number]
    for earlier in range(1, number):
        other = trains[earlier]
        if other.phase == ABSENT:
            continue
        for ours in range(train.witnessed_tail, train.witnessed_head + 1):
            for theirs in range(other.witnessed_tail, other.witnessed_head + 1):
                ours_m = train.position_m - route[ours].start_m
                apart_m = abs(ours_m - other.position_m + route[theirs].start_m)
                same = route[ours].block == route[theirs].block
                if same and apart_m < stock.length_m + LEAST_GAP_M:
                    return True
    return False


@compiled
def _too_fast(train: Train, stock: Stock, spans: Sequence[Span], codes: Sequence[Code]) -> bool:
    limit_mps = stock.top_speed_mps
    while train.position_m - stock.length_m > spans[train.witnessed_tail_span].end_m:
        train.witnessed_tail_span += 1
    under = train.witnessed_tail_span
    limit_mps = min(limit_mps, spans[under].limit_mps)
    while spans[under].end_m < train.position_m:
        under += 1
        limit_mps = min(limit_mps, spans[under].limit_mps)
    if not train.emergency:  # when a code drops under a train, braking is all that it can do
        limit_mps = min(limit_mps, codes[train.code].limit_mps)
    return train.speed_mps > limit_mps + OVERSPEED_TOLERANCE_MPS


@compiled
def inspect(
    number: int,
    trains: Sequence[Train],
    stock: Stock,
    route: Sequence[RouteBlock],
    spans: Sequence[Span],
    blocks: Sequence[Block],
    codes: Sequence[Code],
    moving_block: bool,
    now_ms: int,
) -> None:
    """Report each breach once, when it begins."""
    train, breaches = trains[number], 0
    if train.position_m != train.witnessed_m:
        train.witnessed_m = train.position_m
        if train.doors_open:
            breaches |= MOVED_WITH_DOORS_OPEN
        if _passed_stop_code(train, number, route, blocks, moving_block, now_ms):
            breaches |= PASSED_STOP_CODE
        if _too_fast(train, stock, spans, codes):
            breaches |= OVERSPEED
    if _shares_a_block(train, number, stock, route, blocks, now_ms):
        if not moving_block:
            breaches |= SHARED_BLOCK
        elif _too_close(number, trains, stock, route):
            breaches |= TOO_CLOSE
    if breaches & ~train.breaches:
        train.new_breaches |= breaches & ~train.breaches
        train.news |= BREACHED
    train.breaches = breaches
