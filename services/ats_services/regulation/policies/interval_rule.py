"""The interval rule of Kim, Lee and Park (2015), in seconds as they give it.

A train leaves Δh later after the one ahead than planned. The gap is shared among the α trains on
each side of it, so that no headway is more than about K off plan:

    α = floor(Δh / (K + 1))      β = Δh − K      the m-th neighbour dwells β − (m − 1) K longer

The paper's equation 3 prints a ceiling, but its text and its worked example need the floor.
"""

from dataclasses import dataclass
from math import floor


@dataclass(frozen=True, slots=True)
class Spread:
    delta_h_s: float
    k_s: float

    @property
    def alpha(self) -> int:
        return max(floor(self.delta_h_s / (self.k_s + 1)), 0)

    @property
    def beta_s(self) -> float:
        return self.delta_h_s - self.k_s

    def hold_s(self, places: int) -> float:
        """For the train that many places ahead of or behind the late one."""
        m = abs(places)
        return self.beta_s - (m - 1) * self.k_s if 1 <= m <= self.alpha else 0.0

    @property
    def holds_s(self) -> list[float]:
        """From the furthest train ahead to the furthest behind."""
        return [self.hold_s(places) for places in range(-self.alpha, self.alpha + 1)]
