"""The safety monitor. It checks every train at every step, and changes nothing.

So that a fault in the signalling cannot hide itself, the monitor reads neither the track circuits
nor the stop code. It works out from positions alone where each train is and where a stop code is
due, and takes speed limits from the track's geometry as well as from the code. Nor does it read
the interlocking's locks: it compares the routes that trains were given, and looks at the points.
"""

from collections.abc import Sequence

from ats_simulator.engine.units import KMH, STEP_MS
from ats_simulator.kernel.compiler import compiled
from ats_simulator.kernel.state import (
    ABSENT,
    BREACHED,
    CONFLICTING_ROUTES,
    MOVED_WITH_DOORS_OPEN,
    NOBODY,
    OPPOSING_MOVE,
    OVERSPEED,
    PASSED_STOP_CODE,
    POINTS_AGAINST,
    POINTS_MOVED,
    ROUNDING_M,
    SHARED_BLOCK,
    TOO_CLOSE,
    Block,
    Code,
    Lie,
    PathBlock,
    Points,
    Span,
    Stock,
    Train,
)

OVERSPEED_TOLERANCE_MPS = 5 * KMH
LEAST_GAP_M = 10.0  # between trains, under moving block

Paths = Sequence[Sequence[PathBlock]]


@compiled
def _held_another_train(block: Block, number: int, since_ms: int) -> bool:
    other = block.witnessed != NOBODY and block.witnessed != number
    return other and block.witnessed_ms >= since_ms


@compiled
def _passed_stop_code(
    train: Train,
    number: int,
    path: Sequence[PathBlock],
    blocks: Sequence[Block],
    moving_block: bool,
    now_ms: int,
) -> bool:
    passed = False
    while train.position_m > path[train.witnessed_head].end_m:
        if train.witnessed_head == train.path_end:
            break
        train.witnessed_head += 1
        row = path[train.witnessed_head]
        entered = blocks[row.block]
        passed |= train.witnessed_head == train.path_end or row.closed != 0
        passed |= row.gate != 0 and train.witnessed_head > train.routed_to
        if moving_block:
            continue
        passed |= entered.barred_until_ms >= now_ms
        for near in range(train.witnessed_head, min(train.witnessed_head + 1, train.path_end) + 1):
            if path[near].gate and near > max(train.routed_to, train.witnessed_head):
                continue  # what is beyond points that are not set for it is no overlap
            passed |= _held_another_train(blocks[path[near].block], number, now_ms - STEP_MS)
    return passed


@compiled
def _follow(train: Train, stock: Stock, path: Sequence[PathBlock], spans: Sequence[Span]) -> None:
    """Find its tail's block and the lowest limit under it, and how far on those hold."""
    tail_m = train.position_m - stock.length_m
    while (
        train.witnessed_tail < train.witnessed_head and tail_m >= path[train.witnessed_tail].end_m
    ):
        train.witnessed_tail += 1
    while tail_m > spans[train.witnessed_tail_span].end_m:
        train.witnessed_tail_span += 1
    under = train.witnessed_tail_span
    train.witnessed_limit_mps = min(stock.top_speed_mps, spans[under].limit_mps)
    while spans[under].end_m < train.position_m:
        under += 1
        train.witnessed_limit_mps = min(train.witnessed_limit_mps, spans[under].limit_mps)
    head_until_m = min(path[train.witnessed_head].end_m, spans[under].end_m)
    tail_until_m = min(path[train.witnessed_tail].end_m, spans[train.witnessed_tail_span].end_m)
    train.witnessed_until_m = min(head_until_m, tail_until_m + stock.length_m) - ROUNDING_M


@compiled
def _shares_a_block(
    train: Train, number: int, path: Sequence[PathBlock], blocks: Sequence[Block], now_ms: int
) -> bool:
    shared = False
    for under in range(train.witnessed_tail, train.witnessed_head + 1):
        block = blocks[path[under].block]
        if block.witnessed != number:
            shared |= _held_another_train(block, number, now_ms)
            block.witnessed = number
        block.witnessed_ms = now_ms
    return shared


@compiled
def _too_close(number: int, trains: Sequence[Train], stocks: Sequence[Stock], paths: Paths) -> bool:
    """Whether it all but touches a train inspected before it, in a block that they share."""
    train, path = trains[number], paths[number]
    for earlier in range(1, number):
        other, its_path = trains[earlier], paths[earlier]
        if other.phase == ABSENT:
            continue
        for ours in range(train.witnessed_tail, train.witnessed_head + 1):
            for theirs in range(other.witnessed_tail, other.witnessed_head + 1):
                if path[ours].block != its_path[theirs].block:
                    continue
                ours_m = train.position_m - path[ours].start_m
                lead_m = ours_m - other.position_m + its_path[theirs].start_m
                front_m = stocks[train.stock if lead_m > 0 else other.stock].length_m
                if other.way != train.way or abs(lead_m) < front_m + LEAST_GAP_M:
                    return True
    return False


@compiled
def _faces_a_train(
    number: int,
    trains: Sequence[Train],
    path: Sequence[PathBlock],
    blocks: Sequence[Block],
    now_ms: int,
) -> bool:
    """Whether one that is coming the other way is in sight, with no route yet to set between."""
    train = trains[number]
    for ahead in range(train.witnessed_head, path[train.witnessed_head].horizon + 1):
        if path[ahead].gate and ahead > max(train.routed_to, train.witnessed_head):
            break
        block = blocks[path[ahead].block]
        if _held_another_train(block, number, now_ms - STEP_MS):
            return trains[block.witnessed].way == -train.way
    return False


@compiled
def _is_over_points(train: Train, path: Sequence[PathBlock]) -> bool:
    is_over = False
    for row in range(train.witnessed_tail + 1, train.witnessed_head + 1):
        is_over |= path[row].first_lie < path[row].beyond_lie
    return is_over


@compiled
def _is_over_wrong_points(
    train: Train, path: Sequence[PathBlock], lies: Sequence[Lie], points: Sequence[Points]
) -> bool:
    for row in range(train.witnessed_tail + 1, train.witnessed_head + 1):
        for n in range(path[row].first_lie, path[row].beyond_lie):
            if points[lies[n].points].lie != lies[n].lie:
                return True
    return False


@compiled
def _clash(ours: PathBlock, theirs: PathBlock, opposed: bool, lies: Sequence[Lie]) -> bool:
    for n in range(ours.first_lie, ours.beyond_lie):
        for m in range(theirs.first_lie, theirs.beyond_lie):
            if lies[n].points == lies[m].points and lies[n].lie != lies[m].lie:
                return True
    return opposed and ours.block == theirs.block


@compiled
def _has_conflicting_route(
    number: int, trains: Sequence[Train], stocks: Sequence[Stock], paths: Paths, lies: Sequence[Lie]
) -> bool:
    """Whether it and another train may both go on over one set of points, or into one block."""
    train, path = trains[number], paths[number]
    for another in range(1, len(trains)):
        other, its_path = trains[another], paths[another]
        if another == number or other.phase == ABSENT:
            continue
        cleared_m = other.position_m - stocks[other.stock].length_m
        for theirs in range(other.witnessed_tail + 1, other.routed_to + 1):
            if its_path[theirs].start_m <= cleared_m:
                continue
            for ours in range(train.witnessed_head + 1, train.routed_to + 1):
                if _clash(path[ours], its_path[theirs], other.way != train.way, lies):
                    return True
    return False


@compiled
def _too_fast(train: Train, codes: Sequence[Code]) -> bool:
    limit_mps = train.witnessed_limit_mps
    if not train.emergency:  # when a code drops under a train, braking is all that it can do
        limit_mps = min(limit_mps, codes[train.code].limit_mps)
    return train.speed_mps > limit_mps + OVERSPEED_TOLERANCE_MPS


@compiled
def inspect(
    number: int,
    trains: Sequence[Train],
    stocks: Sequence[Stock],
    paths: Paths,
    spans: Sequence[Span],
    blocks: Sequence[Block],
    codes: Sequence[Code],
    lies: Sequence[Lie],
    points: Sequence[Points],
    moving_block: bool,
    now_ms: int,
) -> None:
    """Report each breach once, when it begins."""
    train, path, breaches = trains[number], paths[number], 0
    head_before = train.witnessed_head
    if train.routed_to != train.witnessed_routed_to:
        train.witnessed_routed_to = train.routed_to
        if _has_conflicting_route(number, trains, stocks, paths, lies):
            breaches |= CONFLICTING_ROUTES
    if train.position_m >= train.witnessed_until_m:
        if _passed_stop_code(train, number, path, blocks, moving_block, now_ms):
            breaches |= PASSED_STOP_CODE
        _follow(train, stocks[train.stock], path, spans)
        entered = train.witnessed_head != head_before
        if entered and _faces_a_train(number, trains, path, blocks, now_ms):
            breaches |= OPPOSING_MOVE
        train.is_over_points = _is_over_points(train, path)
    if train.position_m != train.witnessed_m:
        train.witnessed_m = train.position_m
        if train.doors_open:
            breaches |= MOVED_WITH_DOORS_OPEN
        if _too_fast(train, codes):
            breaches |= OVERSPEED
    if _shares_a_block(train, number, path, blocks, now_ms):
        if not moving_block:
            breaches |= SHARED_BLOCK
        elif _too_close(number, trains, stocks, paths):
            breaches |= TOO_CLOSE
    if train.is_over_points and _is_over_wrong_points(train, path, lies, points):
        entered = train.witnessed_head != head_before
        breaches |= POINTS_AGAINST if entered or train.breaches & POINTS_AGAINST else POINTS_MOVED
    if breaches & ~train.breaches:
        train.new_breaches |= breaches & ~train.breaches
        train.news |= BREACHED
    train.breaches = breaches
