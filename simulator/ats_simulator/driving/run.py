"""A run from rest to rest, and what it took."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ats_simulator.driving.cells import Floats


class Regime(IntEnum):
    POWER = 0
    HOLD = 1  # a steady speed, by motors or brakes
    COAST = 2
    BRAKE = 3


class Score(NamedTuple):
    time_s: float
    energy_j: float


@dataclass(frozen=True, eq=False)
class Run:
    """Between two edges acceleration is constant, so the square of the speed is linear."""

    # At each edge of a cell
    distance_m: Floats  # of the head, from the start
    speed_mps: Floats
    elapsed_s: Floats
    drawn_j: Floats  # so far
    returned_j: Floats
    # In each cell, which makes one fewer
    acceleration_mps2: Floats
    effort_n: Floats
    regime: NDArray[np.int8]

    @property
    def time_s(self) -> float:
        return float(self.elapsed_s[-1])

    @property
    def traction_j(self) -> float:
        return float(self.drawn_j[-1])

    @property
    def regenerated_j(self) -> float:
        return float(self.returned_j[-1])

    @property
    def energy_j(self) -> float:
        return self.traction_j - self.regenerated_j

    @property
    def score(self) -> Score:
        return Score(self.time_s, self.energy_j)

    @property
    def kinetic(self) -> Floats:
        return self.speed_mps**2 / 2

    @property
    def peak_jerk_mps3(self) -> float:
        middles_s = (self.elapsed_s[:-1] + self.elapsed_s[1:]) / 2
        change_mps2 = np.diff(self.acceleration_mps2, prepend=0, append=0)
        return float(np.abs(change_mps2 / np.diff(middles_s, prepend=0, append=self.time_s)).max())

    def phases(self) -> list[tuple[Regime, int, int]]:
        """Each stretch in one regime, with the indices of its first and last edge."""
        starts = np.flatnonzero(np.diff(self.regime, prepend=-1)).tolist()
        ends = [*starts[1:], len(self.regime)]
        return [(Regime(self.regime[a]), a, b) for a, b in zip(starts, ends, strict=True)]
