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
    NOBODY,
    STOP_CODE,
    Block,
    Code,
    RouteBlock,
    Stock,
    Train,
)


@compiled
def shunt_track_circuits(
    train: Train, number: int, stock: Stock, route: Sequence[RouteBlock], blocks: Sequence[Block]
) -> None:
    """Occupy the blocks that the head has entered, and release those that the tail has left."""
    head, tail = train.head, train.tail
    while train.position_m > route[train.head].end_m and train.head < train.route_end:
        train.head += 1
        entered = blocks[route[train.head].block]
        train.ahead, entered.occupant = entered.occupant, number
    while train.position_m - stock.length_m >= route[train.tail].end_m and train.tail < train.head:
        left = blocks[route[train.tail].block]
        if left.occupant == number:
            left.occupant = NOBODY
        if left.locked_for == number:
            left.locked_for = NOBODY
        train.tail += 1
    if train.head != head or train.tail != tail:
        train.first_stop_code = -1
        train.news |= BLOCKS_CHANGED


@compiled
def is_locked_against(block: Block, number: int) -> bool:
    return block.interlocked and block.locked_for != number


@compiled
def find_stop_code(
    train: Train, number: int, route: Sequence[RouteBlock], blocks: Sequence[Block], now_ms: int
) -> int:
    """Return the first route block with the stop code, or the overrun if none is in sight."""
    for ahead in range(train.head + 1, route[train.head].horizon + 1):
        block = blocks[route[ahead].block]
        if is_locked_against(block, number) and not block.closed:
            train.gate = ahead
            return ahead - 1
        if block.closed or (block.occupant != NOBODY and block.occupant != number):
            return ahead - 1
        if block.barred_until_ms > now_ms:
            return ahead
    return train.route_end


@compiled
def block_code(here: RouteBlock, overlap: RouteBlock, codes: Sequence[Code]) -> int:
    room_m = overlap.end_m - here.end_m
    code = here.civil_code
    while code > STOP_CODE:
        speed_mps = codes[code].limit_mps
        if speed_mps * REACTION_S + speed_mps**2 / (2 * here.braking_mps2) <= room_m:
            break
        code -= 1
    return code


@compiled
def code_in_force(train: Train, route: Sequence[RouteBlock], codes: Sequence[Code]) -> int:
    """The lowest of the head's code and the civil limits under the rest of the train."""
    code = block_code(route[train.head], route[train.first_stop_code], codes)
    for behind in range(train.tail, train.head):
        code = min(code, route[behind].civil_code)
    return code
