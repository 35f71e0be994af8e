"""The run of least net energy, for a price on time or for a given time.

A grid over all speeds finds the run. Narrower grids laid along that run then sharpen it: they are
finer, and a train that keeps to the run keeps to their lines, so interpolation blurs nothing.
"""

from math import inf, sqrt
from typing import Any

import numpy as np

from ats_simulator.driving.cells import Floats
from ats_simulator.driving.errors import DrivingError
from ats_simulator.driving.layouts import Move, Point
from ats_simulator.driving.programme import CHOICES, solve, tabulate
from ats_simulator.driving.run import Run, Score
from ats_simulator.driving.section import Section
from ats_simulator.kernel.table import Table

WIDE_LEVELS, NARROW_LEVELS = 100, 25
NARROW_SHARES = (0.06, 0.015)  # how far each narrow grid reaches either side, of the run's speed
CRAWL_MPS = 0.25
# Beyond these a run is a crawl, or the fastest.
LEAST_PRICE_W_PER_KG, MOST_PRICE_W_PER_KG = 1e-6, 1e5
CLOSE_PRICES = 1.0005
BLENDS = 40


class Optimiser:
    """It holds the wide grid, about 5 MB for a metro section, which serves every price."""

    def __init__(self, section: Section) -> None:
        if section.stock.jerk_mps3 < inf:
            raise DrivingError("the optimal method cannot keep to a limit on jerk")
        self.section = section
        self._wide = _Grid(section, floor_mps=0.0, top_mps=inf, levels=WIDE_LEVELS)

    def at_price(self, price_w: float) -> Run:
        """The run for which net energy + price × time is least. The price is in J/s."""
        if not price_w >= 0:
            raise DrivingError(f"found a price on time of {price_w:g} J/s; it must be 0 or more")
        if price_w >= MOST_PRICE_W_PER_KG * self.section.stock.mass_kg:
            return self.section.fastest
        kinetic = self._wide.at_price(price_w)
        for share in NARROW_SHARES:
            kinetic = self._narrow(kinetic, share).at_price(price_w)
        return self.section.run_of(kinetic)

    def in_time(self, allowed_s: float, history: list[Score] | None = None) -> Run:
        """It is early only if more time would save nothing. ``history`` gets each grid's score."""
        section = self.section
        deadline_s = section.deadline_s(allowed_s)
        runs = [self._wide.in_time(deadline_s, section.fastest.kinetic)]
        for share in NARROW_SHARES:
            runs.append(self._narrow(runs[-1], share).in_time(deadline_s, runs[-1]))
        if history is not None:
            history += map(section.score, runs)
        return section.run_of(runs[-1])

    def _narrow(self, kinetic: Floats, share: float) -> "_Grid":
        speed_mps = np.sqrt(2 * kinetic)
        reach_mps = share * speed_mps.max()
        return _Grid(
            self.section,
            floor_mps=speed_mps - reach_mps,
            top_mps=speed_mps + reach_mps,
            levels=NARROW_LEVELS,
        )


class _Grid:
    def __init__(
        self, section: Section, *, floor_mps: Floats | float, top_mps: Floats | float, levels: int
    ) -> None:
        self._section = section
        tops_mps = np.minimum(top_mps, section.fastest.speed_mps)
        floors_mps = np.minimum(np.maximum(floor_mps, CRAWL_MPS), tops_mps)
        moves = Table(Move, len(section.cells) * levels * CHOICES + 1)
        tables = (section.stocks, section.cells)
        self._layout: tuple[Any, ...] = (*tables, tops_mps, floors_mps, levels, moves)
        self._points = Table(Point, len(section.edges_m) * levels)
        tabulate(*self._layout)

    def at_price(self, price_w: float) -> Floats:
        kinetic = np.zeros(len(self._section.edges_m))
        arguments: tuple[Any, ...] = (*self._layout, float(price_w), self._points, kinetic)
        solve(*arguments)
        return kinetic

    def in_time(self, deadline_s: float, early: Floats) -> Floats:
        """Bisect the price, given one run that is not late."""
        section = self._section
        low_w = LEAST_PRICE_W_PER_KG * section.stock.mass_kg
        high_w = MOST_PRICE_W_PER_KG * section.stock.mass_kg
        late = self.at_price(low_w)
        if section.score(late).time_s <= deadline_s:
            return late
        while high_w > CLOSE_PRICES * low_w:
            price_w = sqrt(low_w * high_w)
            kinetic = self.at_price(price_w)
            if section.score(kinetic).time_s <= deadline_s:
                high_w, early = price_w, kinetic
            else:
                low_w, late = price_w, kinetic
        return self._blend(early, late, deadline_s)

    def _blend(self, early: Floats, late: Floats, deadline_s: float) -> Floats:
        """Regimes change only at edges, so time moves in small jumps as the price changes.

        The runs on either side of a jump are both optimal at its price. Effort is all but linear in
        kinetic energy, so a blend of them is too, and one blend is just on time.
        """
        low, high = 0.0, 1.0
        for _ in range(BLENDS):
            share = (low + high) / 2
            if self._section.score(early + share * (late - early)).time_s <= deadline_s:
                low = share
            else:
                high = share
        return early + low * (late - early)
