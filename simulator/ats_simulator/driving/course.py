"""A train and a track with stops, from which any section can be taken."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Self

from ats_simulator.driving.section import Section
from ats_simulator.kernel.state import Stock
from ats_simulator.rolling_stock import stock_table
from ats_simulator.scenario.model import Scenario
from ats_simulator.track.geometry import Profile


@dataclass(frozen=True)
class Course:
    stock: Stock
    profile: Profile
    stops_m: Sequence[float]
    stop_names: Sequence[str]
    overhang_m: float = 0.0  # how far past a stop's position the head comes to rest
    notes: Sequence[str] = ()  # what had to be assumed, or was left out

    @classmethod
    def of_scenario(cls, scenario: Scenario) -> Self:
        stock, stations = stock_table(scenario.train)[0], scenario.line.stations
        return cls(
            stock,
            Profile.of_line(scenario.line),
            [station.position_m for station in stations],
            [station.id for station in stations],
            overhang_m=stock.length_m / 2,
        )

    def section(self, origin: int, destination: int, jerk_mps3: float = inf) -> Section:
        """In either direction, passing any stops between."""
        sign = 1 if destination > origin else -1
        profile = self.profile if sign > 0 else self.profile.mirrored()
        start_m, end_m = (sign * self.stops_m[n] + self.overhang_m for n in (origin, destination))
        pieces = profile.between(start_m - self.stock.length_m, end_m)
        return Section(self.stock, pieces, start_m, end_m, jerk_mps3=jerk_mps3)

    def position_m(self, origin: int, destination: int, distance_m: float) -> float:
        """Where on the track the head is, so far into a run."""
        sign = 1 if destination > origin else -1
        return self.stops_m[origin] + sign * (distance_m + self.overhang_m)
