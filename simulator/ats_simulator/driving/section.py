"""A train and the track between two of its stops, ready to be driven many times."""

import copy
from collections.abc import Sequence
from math import inf
from typing import Self

import numpy as np

from ats_simulator.driving.cells import Floats, Ground
from ats_simulator.driving.driver import ARRIVED, NO_RUNAWAY, drive_orders, lay_ceiling, meter
from ats_simulator.driving.errors import DrivingError, Stall, TooLittleTime
from ats_simulator.driving.jerk import keep_effort_in_hand
from ats_simulator.driving.layouts import Order, Reading
from ats_simulator.driving.run import Regime, Run, Score
from ats_simulator.kernel.state import Stock
from ats_simulator.kernel.table import Table
from ats_simulator.track.geometry import Piece

MIN_LENGTH_M, MAX_LENGTH_M = 1.0, 200_000.0
MAX_CELLS = 30_000  # for which the optimal method needs about 400 MB
NEGLIGIBLE_MPS2 = 0.002  # an effort or an acceleration that does not count in naming the regime
ON_TIME_S = 0.005  # so that the fastest time, rounded for print, can be asked for


class Section:
    """The train's head runs from ``start_m`` to ``end_m``, in the pieces' own positions.

    The pieces are in order, with no gaps, and the first and last reach as far as needed. A lower
    limit holds until the tail has cleared it. The braking rate given here applies on any gradient,
    on top of the train's own, and there is no limit on jerk unless one is given. A train that
    cannot make the run at all raises a ``DrivingError``.
    """

    def __init__(
        self,
        stock: Stock,
        pieces: Sequence[Piece],
        start_m: float,
        end_m: float,
        *,
        braking_mps2: float = inf,
        jerk_mps3: float = inf,
    ) -> None:
        self.start_m, self.length_m = start_m, end_m - start_m
        if not MIN_LENGTH_M <= self.length_m <= MAX_LENGTH_M:
            raise DrivingError(
                f"the run is {self.length_m:,g} m long; "
                f"it must be from {MIN_LENGTH_M:,g} to {MAX_LENGTH_M:,g} m"
            )
        fields = {name: getattr(stock, name) for name in Stock.__annotations__}
        fields["deceleration_mps2"] = min(stock.deceleration_mps2, braking_mps2)
        self._fields, self._ground = fields, Ground(stock, pieces, start_m, end_m)
        edges_m = self._ground.cell_edges_m()
        if len(edges_m) > MAX_CELLS:
            raise DrivingError(
                f"the speed limit changes so often that the run needs {len(edges_m):,} cells; "
                f"it may have at most {MAX_CELLS:,}"
            )
        self._lay(edges_m, jerk_mps3)

    def refined(self, parts: int, jerk_mps3: float) -> Self:
        """The same section, with each cell cut into so many."""
        finer, count = copy.copy(self), len(self.cells)
        places = np.arange(parts * count + 1) / parts
        finer._lay(np.interp(places, np.arange(count + 1), self.edges_m), jerk_mps3)
        return finer

    def deadline_s(self, allowed_s: float) -> float:
        """The time to aim for, if the time allowed can be met."""
        if not allowed_s >= self.fastest.time_s - ON_TIME_S:
            raise TooLittleTime(allowed_s, self.fastest.time_s)
        return max(allowed_s, self.score(self.fastest.kinetic).time_s) + 1e-9

    def drive(self, orders: Table[Order]) -> Run:
        stall_m = self._obey(orders)
        if stall_m != ARRIVED:
            raise Stall(stall_m, self.length_m - stall_m)
        return self.run_of(self._kinetic)

    def trial(self, orders: Table[Order]) -> Score:
        """As ``drive``, but quicker. A train that stalls takes for ever."""
        return self.score(self._kinetic) if self._obey(orders) == ARRIVED else Score(inf, inf)

    def score(self, kinetic: Floats) -> Score:
        return Score(*meter(self.stocks, self.cells, kinetic, self._readings))

    def run_of(self, kinetic: Floats) -> Run:
        self.score(kinetic)
        readings = self._readings.array
        acceleration_mps2 = np.diff(kinetic) / np.diff(self.edges_m)
        effort_mps2 = readings["effort_n"] / (self.stock.mass_kg + self.stock.rotating_kg)
        regime = np.where(effort_mps2 > 0, Regime.POWER, Regime.BRAKE).astype(np.int8)
        regime[np.abs(acceleration_mps2) < NEGLIGIBLE_MPS2] = Regime.HOLD
        regime[np.abs(effort_mps2) < NEGLIGIBLE_MPS2] = Regime.COAST
        return Run(
            distance_m=self.edges_m,
            speed_mps=np.sqrt(2 * kinetic),
            elapsed_s=np.append(0.0, readings["time_s"].cumsum()),
            drawn_j=np.append(0.0, readings["traction_j"].cumsum()),
            returned_j=np.append(0.0, readings["regenerated_j"].cumsum()),
            acceleration_mps2=acceleration_mps2,
            effort_n=readings["effort_n"].copy(),
            regime=regime,
        )

    def _lay(self, edges_m: Floats, jerk_mps3: float) -> None:
        self.stocks = Table.of(Stock, [self._fields | {"jerk_mps3": inf}])
        self.stock = self.stocks[0]
        self.edges_m, self.cells = edges_m, self._ground.cells(edges_m)
        self._readings = Table(Reading, len(self.cells))
        self._ceiling, self._kinetic, self._bowl = np.zeros((3, len(edges_m)))
        self._hull = np.zeros(len(edges_m), np.int64)
        self.fastest: Run = self._flat_out()
        if jerk_mps3 < inf:
            self.stock.jerk_mps3 = jerk_mps3
            keep_effort_in_hand(self.stock, self.cells, self.fastest.elapsed_s)
            self.fastest = self._flat_out()

    def _flat_out(self) -> Run:
        """Lay the ceiling, and drive under it at full power."""
        runaway = lay_ceiling(self.stocks, self.cells, self._ceiling)
        if runaway != NO_RUNAWAY:
            raise DrivingError(
                f"the brakes cannot hold the train on the fall {self.edges_m[runaway]:.0f} m "
                "after the start"
            )
        return self.drive(Table.of(Order, [{"share": 1.0}]))

    def _obey(self, orders: Table[Order]) -> float:
        return drive_orders(
            self.stocks,
            self.cells,
            self._ceiling,
            orders,
            self._kinetic,
            self._bowl,
            self._hull,
        )
