"""A train and a track with stops, from which any section can be taken."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, remainder
from typing import Self

from ats_simulator.driving.section import Section
from ats_simulator.kernel.state import Stock
from ats_simulator.scenario.model import Scenario
from ats_simulator.track.geometry import Profile
from ats_simulator.trains.rolling_stock import stock_table


@dataclass(frozen=True)
class Course:
    stock: Stock
    profile: Profile
    stops_m: Sequence[float]
    stop_names: Sequence[str]
    overhang_m: float = 0.0  # how far past a stop's position the head comes to rest
    lap_m: float | None = None  # if the track is a circle
    notes: Sequence[str] = ()  # what had to be assumed, or was left out

    @classmethod
    def of_scenario(cls, scenario: Scenario) -> Self:
        stock, stations = stock_table([scenario.train])[0], scenario.line.stations
        return cls(
            stock,
            Profile.of_chain(scenario.line, scenario.line.speed_limit_kmh),
            stops_m=[station.position_m for station in stations],
            stop_names=[station.id for station in stations],
            overhang_m=stock.length_m / 2,
            lap_m=scenario.line.circumference_m,
        )

    def section(self, origin: int, destination: int, jerk_mps3: float = inf) -> Section:
        """In either direction, passing any stops between. On a circle, the shorter way round."""
        sign, length_m = self._way(origin, destination)
        profile = self.profile if sign > 0 else self.profile.mirrored()
        start_m = sign * self.stops_m[origin] + self.overhang_m
        pieces = profile.between(start_m - self.stock.length_m, start_m + length_m)
        return Section(self.stock, pieces, start_m, start_m + length_m, jerk_mps3=jerk_mps3)

    def position_m(self, origin: int, destination: int, distance_m: float) -> float:
        """Where on the track the head is, so far into a run."""
        sign, _ = self._way(origin, destination)
        position_m = self.stops_m[origin] + sign * (distance_m + self.overhang_m)
        return position_m % self.lap_m if self.lap_m else position_m

    def _way(self, origin: int, destination: int) -> tuple[int, float]:
        ahead_m = self.stops_m[destination] - self.stops_m[origin]
        if self.lap_m:
            ahead_m = remainder(ahead_m, self.lap_m)
        return 1 if ahead_m > 0 else -1, abs(ahead_m)
