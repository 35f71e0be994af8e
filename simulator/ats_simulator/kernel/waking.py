"""Whose signalling must be worked out again. Between fixed blocks it seldom changes.

It depends on the train's own state, on the blocks that it has looked into, and on the time when a
platform's bar lifts. Python sets a train's fields freely, so the kernel keeps a copy of those that
count, and compares. A block remembers who has looked into it, and whoever changes the block wakes
them.
"""

from collections.abc import Sequence

from ats_simulator.engine.units import LONG_AGO_MS
from ats_simulator.kernel.compiler import compiled
from ats_simulator.kernel.state import NOBODY, READY, SEVERAL, Block, Train


@compiled
def watch(block: Block, number: int) -> None:
    block.watcher = number if block.watcher == NOBODY or block.watcher == number else SEVERAL


@compiled
def wake_watchers(block: Block, trains: Sequence[Train]) -> None:
    if block.watcher == SEVERAL:
        for number in range(1, len(trains)):
            trains[number].signalled_until_ms = LONG_AGO_MS
    elif block.watcher != NOBODY:
        trains[block.watcher].signalled_until_ms = LONG_AGO_MS
    block.watcher = NOBODY


@compiled
def note_signalled(train: Train, until_ms: int) -> None:
    train.signalled_until_ms = until_ms
    train.signalled_phase, train.signalled_code_cut = train.phase, train.code_cut
    train.signalled_gate, train.signalled_routed_to = train.gate, train.routed_to
    train.signalled_stop_m = train.stop_m


@compiled
def wake_those_that_python_changed(trains: Sequence[Train]) -> None:
    """And any that is ready to start, since much else can keep that standing."""
    for number in range(1, len(trains)):
        train = trains[number]
        if (
            train.first_stop_code < 0
            or train.phase == READY
            or train.phase != train.signalled_phase
            or train.code_cut != train.signalled_code_cut
            or train.gate != train.signalled_gate
            or train.routed_to != train.signalled_routed_to
            or train.stop_m != train.signalled_stop_m
        ):
            train.signalled_until_ms = LONG_AGO_MS
