"""How an empty train gets from one place to another, reversing where it must.

A train reverses at a platform, in a siding, or on the running line just beyond a crossover.
"""

import heapq
from collections.abc import Iterator
from functools import lru_cache
from itertools import count
from typing import NamedTuple

from ats_simulator.track.blocks import PLATFORM_MARGIN_M
from ats_simulator.track.graph import Block
from ats_simulator.track.paths import Path, Paths, straight_on

# What each costs, as metres of plain running
SIDING_M, PLATFORM_M, RUNNING_LINE_M, DIVERGING_M = 300, 600, 900, 50
WRONG_WAY_FACTOR = 5


class Stand(NamedTuple):
    """Where a train stands, and which way it faces. Beyond a crossover, the block is its tail's."""

    block: Block
    way: int

    def reversed(self) -> "Stand":
        return Stand(self.block, -self.way)


class Move(NamedTuple):
    """One run between reversals, from the stand in one row to that in another."""

    path: Path
    from_row: int
    to_row: int


class Shunting:
    def __init__(self, paths: Paths, longest_train_m: float) -> None:
        self._paths, self._needed_m = paths, longest_train_m + 2 * PLATFORM_MARGIN_M
        self.moves = lru_cache(4096)(self._moves)

    def _moves(self, start: Stand, goal: Stand) -> tuple[Move, ...] | None:
        """The cheapest moves. The train may have to reverse before the first, or after the last."""
        ticket = count()
        queue: list[tuple[float, int, Stand, Stand | None]] = [(0.0, next(ticket), start, None)]
        came_from: dict[Stand, Stand | None] = {}
        while queue and goal not in came_from:
            cost_m, _, stand, before = heapq.heappop(queue)
            if stand in came_from:
                continue
            came_from[stand] = before
            for after, more_m in self._steps(stand):
                heapq.heappush(queue, (cost_m + more_m, next(ticket), after, stand))
        if goal not in came_from:
            return None
        stands = [goal]
        while before := came_from[stands[-1]]:
            stands.append(before)
        return tuple(self._between_reversals(stands[::-1]))

    def _steps(self, stand: Stand) -> Iterator[tuple[Stand, float]]:
        block, way = stand
        for link in block.links[way]:
            ahead = link.towards(way)
            factor = WRONG_WAY_FACTOR if ahead.way == -way else 1
            yield Stand(ahead, way), factor * ahead.length_m + (DIVERGING_M if link.diverges else 0)
        if block.kind == "siding":
            yield stand.reversed(), SIDING_M
        elif block.is_platform:
            yield stand.reversed(), PLATFORM_M
        elif self._beyond_crossover(stand):
            yield stand.reversed(), RUNNING_LINE_M

    def _beyond_crossover(self, stand: Stand) -> list[Block]:
        """The blocks in which a train stands just clear of a crossover, and then their overlap."""
        block, way = stand
        if not any(link.is_crossover for link in block.links[-way]):
            return []
        blocks = [block]
        while sum(each.length_m for each in blocks[:-1]) < self._needed_m:
            links = blocks[-1].links[way]
            if blocks[-1].is_platform or len(links) != 1 or links[0].needs_route:
                return []
            blocks.append(links[0].towards(way))
        return blocks

    def _between_reversals(self, stands: list[Stand]) -> Iterator[Move]:
        runs: list[list[Stand]] = []
        for stand in stands:
            if runs and runs[-1][-1].way == stand.way:
                runs[-1].append(stand)
            else:
                runs.append([stand])
        for first, *others in runs:
            if others:
                behind = self._beyond_crossover(first.reversed())[-2:0:-1]
                blocks = [*behind, first.block, *(stand.block for stand in others)]
                beyond = self._beyond_crossover(others[-1])[1:] or [_overlap(others[-1])]
                path = self._paths.over(first.way, [*blocks, *beyond])
                yield Move(path, len(behind), len(blocks) - 1)


def _overlap(stand: Stand) -> Block:
    block, way = stand
    return (straight_on(block, way, way) or block.links[way][0]).towards(way)
