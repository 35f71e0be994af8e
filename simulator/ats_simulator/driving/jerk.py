"""Keeps a run within a limit on jerk.

Jerk at an edge is the change in acceleration from one cell to the next, over the time between their
middles. The rules here only ever lower the speed, so none can break a speed limit.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ats_simulator.driving.cells import Floats
from ats_simulator.driving.crossing import crossing_s
from ats_simulator.driving.layouts import Cell
from ats_simulator.engine.units import GRAVITY_MPS2
from ats_simulator.kernel.compiler import compiled
from ats_simulator.kernel.state import Stock
from ats_simulator.kernel.table import Table

BISECTIONS = 30


def keep_effort_in_hand(stock: Stock, cells: Table[Cell], fastest_s: Floats) -> None:
    """Where the track turns upwards, acceleration falls by itself, and effort must smooth that.

    So traction is eased before the change, and the brake comes fully on only after it. The times
    are those at each edge of the fastest run with no limit on jerk.
    """
    fields = cells.array
    pull_n = stock.mass_kg * GRAVITY_MPS2 * fields["slope"]
    excess_n = pull_n - stock.mass_kg * stock.jerk_mps3 * (fastest_s[:-1] + fastest_s[1:]) / 2
    fields["spare_traction_n"] = np.maximum.accumulate(excess_n[::-1])[::-1] - excess_n
    fields["spare_braking_n"] = excess_n - np.minimum.accumulate(excess_n)


@compiled
def _too_sudden(
    length_m: float, entry: float, leaving: float, granted_mps2: float, jerk_mps3: float
) -> bool:
    allowed_mps2 = granted_mps2 + jerk_mps3 * crossing_s(length_m, entry, leaving) / 2
    return (leaving - entry) / length_m > allowed_mps2


@compiled
def eased(
    length_m: float, entry: float, leaving: float, granted_mps2: float, jerk_mps3: float
) -> float:
    """Lower the kinetic energy on leaving a cell until acceleration rises gently enough."""
    if leaving <= 0 or not _too_sudden(length_m, entry, leaving, granted_mps2, jerk_mps3):
        return leaving
    gentle = 0.0
    for _ in range(BISECTIONS):
        middle = (gentle + leaving) / 2
        if _too_sudden(length_m, entry, middle, granted_mps2, jerk_mps3):
            leaving = middle
        else:
            gentle = middle
    return gentle


@compiled
def granted_after_mps2(length_m: float, entry: float, leaving: float, jerk_mps3: float) -> float:
    """What acceleration may have risen to by the end of a cell."""
    return (leaving - entry) / length_m + jerk_mps3 * crossing_s(length_m, entry, leaving) / 2


@compiled
def round_peaks(
    cells: Sequence[Cell], jerk_mps3: float, kinetic: Floats, bowl: Floats, hull: NDArray[np.int64]
) -> None:
    """Wherever acceleration falls too suddenly, begin the fall sooner.

    Add a bowl that curves up just as sharply as the run may curve down. The sum must then be
    convex, so the fastest run within the limit is the sum's lower hull, less the bowl.
    """
    bowl[0] = rise = 0.0
    for n in range(len(cells)):
        half_mps2 = jerk_mps3 * crossing_s(cells[n].length_m, kinetic[n], kinetic[n + 1]) / 2
        bowl[n + 1] = bowl[n] + (rise + half_mps2) * cells[n].length_m
        rise += 2 * half_mps2

    hull[0] = top = 0
    for edge in range(1, len(kinetic)):
        while top > 0:
            kept = _chord(cells, kinetic, bowl, hull[top - 1], hull[top])
            if kept < _chord(cells, kinetic, bowl, hull[top], edge):
                break
            top -= 1
        top += 1
        hull[top] = edge

    for corner in range(top):
        first, last = hull[corner], hull[corner + 1]
        slope = _chord(cells, kinetic, bowl, first, last)
        for edge in range(first + 1, last):
            along_m = cells[edge].start_m - cells[first].start_m
            kinetic[edge] = kinetic[first] + bowl[first] + slope * along_m - bowl[edge]


@compiled
def _chord(cells: Sequence[Cell], kinetic: Floats, bowl: Floats, first: int, last: int) -> float:
    length_m = cells[last - 1].start_m + cells[last - 1].length_m - cells[first].start_m
    rise: float = kinetic[last] - kinetic[first] + bowl[last] - bowl[first]
    return rise / length_m
