"""Speed profiles of least energy, for the ATO to follow.

A price on time turns a leg's trade-off into one optimum. Each leg has a ladder of prices, solved as
needed, and an *eagerness* between two rungs blends their profiles. Time falls as eagerness rises,
so trial runs find the one that keeps a given time, with the ATO's own jerk limit and speed codes.

A trip uses least energy when a second saves the same on every leg, which is to say when all its
legs have the same eagerness.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from math import inf
from typing import NamedTuple

import numpy as np

from ats_simulator.driving.cells import Floats
from ats_simulator.driving.optimal import Optimiser
from ats_simulator.driving.section import Section
from ats_simulator.engine.units import STEP_MS, on_step
from ats_simulator.kernel.braking import ATO_BRAKE_SHARE
from ats_simulator.kernel.state import PROFILE_POINTS
from ats_simulator.track.geometry import Piece
from ats_simulator.trains.network import Berth, Network
from ats_simulator.trains.railway import Driving

PRICES_W_PER_KG = (*(0.05 * 1.7**rung for rung in range(15)), inf)
TOP_RUNG = len(PRICES_W_PER_KG) - 1
CACHED_SHAPES = 10_000
BISECTIONS = 10  # between two rungs

Trial = Callable[[Berth, Berth, Driving], int]


class Shape(NamedTuple):
    """All that a leg's profiles depend on."""

    stock: int
    length_m: float
    braking_mps2: float
    pieces: tuple[Piece, ...]


class EnergySaving:
    def __init__(self, network: Network, trial_ms: Trial) -> None:
        self._network, self._trial_ms = network, trial_ms
        self._shape = lru_cache(CACHED_SHAPES)(self._shape_of)
        self._optimiser = lru_cache(4)(self._optimiser_for)  # each holds several megabytes
        self._rung = cache(self._solve_rung)  # by shape, so that like legs share the work

    def driving_for(self, start: Berth, end: Berth, run_ms: int) -> Driving | None:
        """None if no profile fits: the train must recover, or has longer than coasting takes."""

        def time_ms(eagerness: float) -> int:
            return self._trial_ms(start, end, self._driving(start, end, eagerness))

        # As for a cruising speed, the middle of the range that gives this time is the surest.
        slowest, fastest = (_least_eagerness(time_ms, ms) for ms in (run_ms, run_ms - STEP_MS))
        if slowest is None:
            return None
        return self._driving(start, end, slowest if fastest is None else (slowest + fastest) / 2)

    def spread_ms(self, legs: Sequence[tuple[Berth, Berth]], total_ms: int) -> list[int] | None:
        """Run times for the legs that add up to the total with least energy, if profiles can."""

        def times_ms(eagerness: float) -> list[int]:
            return [self._trial_ms(*leg, self._driving(*leg, eagerness)) for leg in legs]

        eagerness = _least_eagerness(lambda each: sum(times_ms(each)), total_ms)
        if eagerness is None:
            return None
        runs_ms = times_ms(eagerness)
        runs_ms[int(np.argmax(runs_ms))] += on_step(total_ms - sum(runs_ms))
        return runs_ms

    def _driving(self, start: Berth, end: Berth, eagerness: float) -> Driving:
        shape, rung = self._shape(start, end), int(eagerness)
        profile, share = self._rung(shape, rung), eagerness - rung
        if share:
            profile = (1 - share) * profile + share * self._rung(shape, rung + 1)
        return Driving(profile=profile)

    def _shape_of(self, start: Berth, end: Berth) -> Shape:
        """From the start, and limited to what the ATO would run at under each block's code."""
        network, path = self._network, start.path
        pieces: list[Piece] = []
        for block in path.sections[start.row : end.row + 1]:
            code = network.codes[network.civil_code(path, block, start.stock)]
            for piece in path.profile.between(block.start_m, block.end_m):
                part = replace(
                    piece,
                    start_m=round(max(piece.start_m, block.start_m) - start.stop_m, 3),
                    end_m=round(min(piece.end_m, block.end_m) - start.stop_m, 3),
                    limit_mps=code.normal_mps,
                )
                if pieces and replace(pieces[-1], start_m=part.start_m, end_m=part.end_m) == part:
                    part = replace(part, start_m=pieces.pop().start_m)
                pieces.append(part)
        fall_mps2 = network.fall_mps2(path, start.stock, start.stop_m, end.stop_m)
        braking_mps2 = ATO_BRAKE_SHARE * (
            network.stocks[start.stock].service_brake_mps2 - fall_mps2
        )
        return Shape(start.stock, round(end.stop_m - start.stop_m, 3), braking_mps2, tuple(pieces))

    def _optimiser_for(self, shape: Shape) -> Optimiser:
        stock, length_m, braking_mps2, pieces = shape
        return Optimiser(
            Section(self._network.stocks[stock], pieces, 0.0, length_m, braking_mps2=braking_mps2)
        )

    def _solve_rung(self, shape: Shape, rung: int) -> Floats:
        run = self._optimiser(shape).at_price(
            PRICES_W_PER_KG[rung] * self._network.stocks[shape.stock].mass_kg
        )
        points_m = np.linspace(0, shape.length_m, PROFILE_POINTS)
        return np.interp(points_m, run.distance_m, run.speed_mps**2)


def _least_eagerness(time_ms: Callable[[float], int], allowed_ms: int) -> float | None:
    """The least that is quick enough, unless even the ends of the ladder miss the time."""
    slow, quick = -1, TOP_RUNG + 1
    while quick - slow > 1:
        middle = (slow + quick) // 2
        if time_ms(middle) <= allowed_ms:
            quick = middle
        else:
            slow = middle
    if slow < 0 or quick > TOP_RUNG:
        return None
    low, high = float(slow), float(quick)
    for _ in range(BISECTIONS):
        between = (low + high) / 2
        if time_ms(between) <= allowed_ms:
            high = between
        else:
            low = between
    return high
