"""Fixed-block speed codes.

An occupied block shows the stop code, and so does the block behind it, which is the overlap. Points
that are not set for a train count as occupied. Each block further back shows the highest code from
which a train that left it at that speed could still stop, on the service brake, before the overlap
ends. No block shows more than its civil limit.

    80       80       60       0        0
    |--------|--------|--------|--------|-[train]-|
                               ^ halt   ^ the overlap ends
"""

from collections.abc import Sequence

from ats_simulator.kernel.braking import REACTION_S
from ats_simulator.kernel.compiler import compiled
from ats_simulator.kernel.state import (
    BLOCKS_CHANGED,
    CLOSED,
    CLOSED_WITH_OVERLAP,
    NOBODY,
    ON_REQUEST,
    POINTS_CLEARED,
    ROUNDING_M,
    SELF_ACTING,
    STOP_CODE,
    Block,
    Code,
    PathBlock,
    Stock,
    Train,
)
from ats_simulator.kernel.waking import wake_watchers, watch


@compiled
def shunt_track_circuits(
    number: int,
    trains: Sequence[Train],
    stock: Stock,
    path: Sequence[PathBlock],
    blocks: Sequence[Block],
) -> None:
    """Occupy the blocks that the head has entered, and release those that the tail has left."""
    train = trains[number]
    if train.position_m < train.next_joint_m:
        return
    head, tail = train.head, train.tail
    while train.position_m > path[train.head].end_m and train.head < train.path_end:
        train.head += 1
        entered = blocks[path[train.head].block]
        train.ahead, entered.occupant = entered.occupant, number
        wake_watchers(entered, trains)
    while train.position_m - stock.length_m >= path[train.tail].end_m and train.tail < train.head:
        left = blocks[path[train.tail].block]
        if left.occupant == number:
            left.occupant = NOBODY
            wake_watchers(left, trains)
        train.tail += 1
        if train.tail == train.clears_at:
            train.news |= POINTS_CLEARED
    if train.head != head or train.tail != tail:
        train.first_stop_code = -1
        train.news |= BLOCKS_CHANGED
    joint_m = min(path[train.head].end_m, path[train.tail].end_m + stock.length_m)
    train.next_joint_m = joint_m - ROUNDING_M


@compiled
def needs_route(train: Train, there: PathBlock, row: int) -> bool:
    """Self-acting points beyond the next stop do not count yet: either lie would be safe."""
    counts = there.gate == ON_REQUEST or (
        there.gate == SELF_ACTING and there.start_m < train.stop_m
    )
    return counts and row > train.routed_to


@compiled
def has_no_overlap(train: Train, path: Sequence[PathBlock], row: int) -> bool:
    """Whether points lie right beyond the platform that it stops at, as for a wrong-way train at a
    loop. It is to stop short of them whatever is on the other side."""
    is_unset = path[row].gate == SELF_ACTING and row > train.routed_to
    return is_unset and path[row - 1].start_m < train.stop_m <= path[row].start_m


@compiled
def find_stop_code(
    train: Train, number: int, path: Sequence[PathBlock], blocks: Sequence[Block], now_ms: int
) -> int:
    """Return the first row with the stop code, or the overrun if none is in sight."""
    for ahead in range(train.head + 1, path[train.head].horizon + 1):
        there = path[ahead]
        block = blocks[there.block]
        if needs_route(train, there, ahead):
            train.gate = 0 if there.closed else ahead
            return ahead - 1
        if has_no_overlap(train, path, ahead):
            return ahead
        watch(block, number)
        taken = block.occupant != NOBODY and block.occupant != number
        if taken or there.closed == CLOSED_WITH_OVERLAP:
            return ahead - 1
        if block.barred_until_ms > now_ms or there.closed == CLOSED:
            return ahead
    return train.path_end


@compiled
def block_code(here: PathBlock, overlap: PathBlock, codes: Sequence[Code]) -> int:
    room_m = overlap.end_m - here.end_m
    code = here.civil_code
    while code > STOP_CODE:
        speed_mps = codes[code].limit_mps
        if speed_mps * REACTION_S + speed_mps**2 / (2 * here.braking_mps2) <= room_m:
            break
        code -= 1
    return code


@compiled
def code_in_force(train: Train, path: Sequence[PathBlock], codes: Sequence[Code]) -> int:
    """The lowest of the head's code and the civil limits under the rest of the train."""
    code = block_code(path[train.head], path[train.first_stop_code], codes)
    for behind in range(train.tail, train.head):
        code = min(code, path[behind].civil_code)
    return code
