"""Stretches: the runs of plain track between the places where a route must be set.

Trains in a stretch cannot pass each other. How many it holds, standing clear of the points at both
ends, is what the interlocking needs to know to keep the line from locking itself up.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

from ats_simulator.track.chains import WAYS
from ats_simulator.track.graph import Block
from ats_simulator.track.layout import Layout

HALT_CLEARANCE_M = 6.0  # a train halts up to this far short of a stop code
ANY_NUMBER = 10**6


@dataclass(eq=False)
class Stretch:
    index: int
    blocks: list[Block] = field(repr=False)  # by chainage
    way: int  # in which it is normally worked, or 0 for both
    room: dict[int, int]  # the trains that it holds, by way
    side_by_side: bool = False  # the two platforms of a terminus, which trains leave in any order

    @cached_property
    def is_road(self) -> bool:
        return any(block.kind == "road" for block in self.blocks)

    @cached_property
    def order(self) -> dict[Block, int]:
        return {block: n for n, block in enumerate(self.blocks)}


class Stretches:
    def __init__(self, layout: Layout, moving_margin_m: float) -> None:
        self._train_m, self._margin_m = layout.longest_train_m, moving_margin_m
        self.all: list[Stretch] = []
        self._of: dict[Block, Stretch] = {}
        junctions = (link for link in layout.graph.links if link.is_junction)
        self.with_junctions = {link.towards(way).chain for link in junctions for way in WAYS}
        for block in layout.graph.blocks:
            if block not in self._of:
                self._add(_run_through(block))

    def __getitem__(self, block: Block) -> Stretch:
        return self._of[block]

    def room_in(self, blocks: Sequence[Block]) -> int:
        """How many trains can queue in these blocks, if the stop code lies on the last."""
        starts_m = [0.0, *accumulate(block.length_m for block in blocks[:-1])]
        count, head_m = 0, starts_m[-1] - HALT_CLEARANCE_M
        while (tail_m := head_m - self._train_m) >= 0:
            count += 1
            overlap = max(bisect_right(starts_m, tail_m) - 2, 0)
            head_m = min(starts_m[overlap], tail_m - self._margin_m) - HALT_CLEARANCE_M
        return count

    def _add(self, blocks: list[Block]) -> None:
        first = blocks[0]
        room = {way: self.room_in(blocks[::way]) for way in WAYS}
        stretch = Stretch(len(self.all), blocks, first.way, room)
        if first.twin:
            stretch.way, stretch.room, stretch.side_by_side = 0, dict.fromkeys(WAYS, 2), True
            self._of |= {block.twin: stretch for block in blocks if block.twin}
        elif first.way and first.chain not in self.with_junctions:
            # On a plain line trains only follow each other, and few enough enter to keep moving.
            room[first.way] = ANY_NUMBER
        self.all.append(stretch)
        self._of |= dict.fromkeys(blocks, stretch)


def _run_through(block: Block) -> list[Block]:
    """The blocks that plain joints join to this one, by chainage."""
    run = {block: None}
    for way in (-1, 1):
        run = dict.fromkeys(reversed(run)) if way > 0 else run
        end = block
        while (links := end.links[way]) and not links[0].needs_route:
            if (end := links[0].towards(way)) in run:
                break
            run[end] = None
    return list(run)
