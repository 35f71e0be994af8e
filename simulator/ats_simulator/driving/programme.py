"""The compiled dynamic programme: least net energy + price × time.

At each edge the grid holds speeds evenly spaced from a floor to a top, which is never above the
fastest run. So every limit falls exactly on the grid, and no grid point leads to a breach or a
stall. By Pontryagin's principle an optimal run uses only five regimes, so only those are tried.
"""

from collections.abc import Sequence
from math import inf, sqrt

from ats_simulator.driving.cells import Floats
from ats_simulator.driving.crossing import clamp, crossing_s, crossing_work, kinetic_after
from ats_simulator.driving.layouts import EFFORT, HOLD, REGENERATE, Cell, Move, Point
from ats_simulator.kernel.compiler import compiled, entry_point
from ats_simulator.kernel.state import Stock

# Coast, hold, full power, full electric brake, full brake. A tie goes to the earlier.
AIMS = (EFFORT, HOLD, EFFORT, REGENERATE, EFFORT)
SHARES = (0.0, 0.0, 1.0, 0.0, -1.0)
CHOICES = len(AIMS)
# Leaving a steady speed must save this much, or a cruise would flicker.
WORTH_A_CHANGE_J_PER_KG_M = 2e-6


@compiled
def _grid_kinetic(floor_mps: float, top_mps: float, level: int, levels: int) -> float:
    speed_mps = floor_mps + (top_mps - floor_mps) * level / (levels - 1)
    return speed_mps * speed_mps / 2


@compiled
def _cross(
    stock: Stock,
    cell: Cell,
    entry: float,
    choice: int,
    floor_mps: float,
    top_mps: float,
    levels: int,
    move: Move,
) -> float:
    """Fill in the move, and return the kinetic energy that it ends with."""
    leaving = kinetic_after(stock, cell, entry, cell.length_m, AIMS[choice], SHARES[choice])
    leaving = clamp(leaving, floor_mps * floor_mps / 2, top_mps * top_mps / 2)
    _, traction_j, regenerated_j = crossing_work(stock, cell, entry, leaving)
    move.energy_j = traction_j - regenerated_j
    move.time_s = crossing_s(cell.length_m, entry, leaving)
    place = (sqrt(2 * leaving) - floor_mps) / max(top_mps - floor_mps, 1e-9) * (levels - 1)
    move.below = min(int(place), levels - 2)
    move.beyond = place - move.below
    return leaving


@compiled
def _cost_j(move: Move, price_w: float, points: Sequence[Point], row: int) -> float:
    point, beyond = points[row + move.below], move.beyond
    to_go_j = point.to_go_j + beyond * (point.rise_j + (beyond - 1) * point.bend_j)
    return move.energy_j + price_w * move.time_s + to_go_j


@compiled
def _fit_parabolas(points: Sequence[Point], row: int, levels: int) -> None:
    """Straight lines between grid points would blur the cost a little more at every cell.

    Each parabola bends as the gentler of its two neighbours suggests, so a kink does not spread.
    """
    last = row + levels - 2
    for n in range(row, last + 1):
        points[n].rise_j = points[n + 1].to_go_j - points[n].to_go_j
    for n in range(row, last + 1):
        under, over = max(n, row + 1), min(n + 1, last)
        under_j = points[under].rise_j - points[under - 1].rise_j
        over_j = points[over].rise_j - points[over - 1].rise_j
        points[n].bend_j = clamp(0.0, min(under_j, over_j), max(under_j, over_j)) / 2


@entry_point
def tabulate(
    stocks: Sequence[Stock],
    cells: Sequence[Cell],
    top_mps: Floats,
    floor_mps: Floats,
    levels: int,
    moves: Sequence[Move],
) -> None:
    """Work out every move, none of which depends on the price.

    Top and floor are first drawn in, to where brakes and motors can keep the train between them.
    """
    stock = stocks[0]
    for n in range(len(cells) - 1, -1, -1):
        cell, floor, top = cells[n], floor_mps[n + 1], top_mps[n + 1]
        needed = kinetic_after(stock, cell, floor * floor / 2, -cell.length_m, EFFORT, 1.0)
        allowed = kinetic_after(stock, cell, top * top / 2, -cell.length_m, EFFORT, -1.0)
        if allowed > 0:
            top_mps[n] = min(top_mps[n], sqrt(2 * allowed))
        floor_mps[n] = clamp(sqrt(2 * max(needed, 0.0)), floor_mps[n], top_mps[n])
        for level in range(levels):
            entry = _grid_kinetic(floor_mps[n], top_mps[n], level, levels)
            for choice in range(CHOICES):
                move = moves[(n * levels + level) * CHOICES + choice]
                _cross(stock, cell, entry, choice, floor, top, levels, move)


@entry_point
def solve(
    stocks: Sequence[Stock],
    cells: Sequence[Cell],
    top_mps: Floats,
    floor_mps: Floats,
    levels: int,
    moves: Sequence[Move],
    price_w: float,
    points: Sequence[Point],
    kinetic: Floats,
) -> None:
    """Work out the cost to go backwards, then drive forwards by it, off the grid.

    The last of the moves is spare, and the last row of the points is zero.
    """
    for n in range(len(cells) - 1, -1, -1):
        for point in range(n * levels, (n + 1) * levels):
            least_j = inf
            for index in range(point * CHOICES, (point + 1) * CHOICES):
                least_j = min(least_j, _cost_j(moves[index], price_w, points, (n + 1) * levels))
            points[point].to_go_j = least_j
        _fit_parabolas(points, n * levels, levels)

    stock, move = stocks[0], moves[len(moves) - 1]
    kinetic[0] = 0.0
    for n in range(len(cells)):
        floor, top, least_j = floor_mps[n + 1], top_mps[n + 1], inf
        for choice in range(CHOICES):
            leaving = _cross(stock, cells[n], kinetic[n], choice, floor, top, levels, move)
            cost_j = _cost_j(move, price_w, points, (n + 1) * levels)
            if leaving != kinetic[n]:
                cost_j += WORTH_A_CHANGE_J_PER_KG_M * stock.mass_kg * cells[n].length_m
            if cost_j < least_j:
                least_j, kinetic[n + 1] = cost_j, leaving
