"""The compiled passes over a whole section: its ceiling, a driven pattern, and the meter."""

from collections.abc import Sequence
from math import inf

import numpy as np
from numpy.typing import NDArray

from ats_simulator.driving.cells import Floats
from ats_simulator.driving.crossing import clamp, crossing_s, crossing_work, kinetic_after
from ats_simulator.driving.jerk import eased, granted_after_mps2, round_peaks
from ats_simulator.driving.layouts import EFFORT, Cell, Order, Reading
from ats_simulator.kernel.compiler import compiled, entry_point
from ats_simulator.kernel.state import Stock

ARRIVED = -1.0  # in place of the distance at which the train stalled
NO_RUNAWAY = -1  # in place of the cell in which the brakes cannot hold the train
CEILING_JERK_SHARE = 0.99  # so that rounding never keeps a train from following the ceiling


@entry_point
def lay_ceiling(stocks: Sequence[Stock], cells: Sequence[Cell], ceiling: Floats) -> int:
    """The most kinetic energy at each edge from which every limit ahead, and the stop, can be met.

    Return the cell in which the brakes cannot hold the train even from rest, or NO_RUNAWAY.
    """
    stock = stocks[0]
    jerk_mps3, granted_mps2 = CEILING_JERK_SHARE * stock.jerk_mps3, 0.0
    ceiling[len(cells)] = 0.0
    for n in range(len(cells) - 1, -1, -1):
        cell, leaving = cells[n], ceiling[n + 1]
        entry = kinetic_after(stock, cell, leaving, -cell.length_m, EFFORT, -1.0)
        if entry <= 0:
            return n
        limit_mps = min(cell.limit_mps, cells[max(n - 1, 0)].limit_mps)
        entry = min(entry, limit_mps * limit_mps / 2)
        if jerk_mps3 < inf:  # seen backwards, easing off the brake is a rise in acceleration
            entry = eased(cell.length_m, leaving, entry, granted_mps2, jerk_mps3)
            granted_mps2 = max(granted_after_mps2(cell.length_m, leaving, entry, jerk_mps3), 0.0)
        ceiling[n] = entry
    return NO_RUNAWAY


@compiled
def _stall_m(start_m: float, distance_m: float, entry: float, leaving: float) -> float:
    return start_m + (distance_m * entry / (entry - leaving) if entry > 0 else 0.0)


@compiled
def _stopping_curve_from(ceiling: Floats) -> int:
    """The edge from which the ceiling falls all the way to the stop."""
    edge = len(ceiling) - 1
    while edge > 0 and ceiling[edge - 1] > ceiling[edge]:
        edge -= 1
    return edge


@compiled
def _obey(
    stock: Stock, cells: Sequence[Cell], ceiling: Floats, orders: Sequence[Order], kinetic: Floats
) -> float:
    """Orders end where the train meets the stopping curve.

    Under a limit on jerk that curve eases off, so a train that went on braking in full would
    fall below it, and stand just short of the mark.
    """
    kinetic[0] = granted_mps2 = 0.0
    current, stopping = 0, False
    curve_from = _stopping_curve_from(ceiling) if stock.jerk_mps3 < inf else len(cells)
    for n in range(len(cells)):
        cell, leaving = cells[n], kinetic[n]
        at_m, end_m, last = cell.start_m, cell.start_m + cell.length_m, n + 1 == len(cells)
        stopping = stopping or (n >= curve_from and kinetic[n] >= ceiling[n])
        while at_m < end_m:
            while current + 1 < len(orders) and orders[current + 1].from_m <= at_m:
                current += 1
            until_m = min(orders[current + 1].from_m, end_m) if current + 1 < len(orders) else end_m
            order, entry = orders[current], leaving
            aim, share = (EFFORT, 1.0) if stopping else (order.aim, order.share)
            leaving = kinetic_after(stock, cell, entry, until_m - at_m, aim, share)
            if leaving <= 0 and not last:
                return _stall_m(at_m, until_m - at_m, entry, leaving)
            at_m = until_m
        leaving = clamp(leaving, 0.0, ceiling[n + 1])
        if stock.jerk_mps3 < inf and not last:
            leaving = eased(cell.length_m, kinetic[n], leaving, granted_mps2, stock.jerk_mps3)
            if leaving <= 0:
                return end_m
            granted_mps2 = granted_after_mps2(cell.length_m, kinetic[n], leaving, stock.jerk_mps3)
        kinetic[n + 1] = leaving
    if stock.jerk_mps3 < inf:  # it must also have eased off the brake by the time that it stops
        cell, entry = cells[len(cells) - 1], kinetic[len(cells) - 1]
        allowed_mps2 = granted_mps2 + stock.jerk_mps3 * crossing_s(cell.length_m, entry, 0.0) / 2
        if -entry / cell.length_m > allowed_mps2:
            return cell.start_m
    return ARRIVED


@entry_point
def drive_orders(
    stocks: Sequence[Stock],
    cells: Sequence[Cell],
    ceiling: Floats,
    orders: Sequence[Order],
    kinetic: Floats,
    bowl: Floats,
    hull: NDArray[np.int64],
) -> float:
    """Obey the orders, but never rise above the ceiling. Return ARRIVED, or where it stalled."""
    stock = stocks[0]
    stall_m = _obey(stock, cells, ceiling, orders, kinetic)
    if stall_m == ARRIVED and stock.jerk_mps3 < inf:
        round_peaks(cells, stock.jerk_mps3, kinetic, bowl, hull)
    return stall_m


@entry_point
def drive_speeds(stocks: Sequence[Stock], cells: Sequence[Cell], kinetic: Floats) -> float:
    """Keep as near the given run as motors and brakes allow, and overwrite it with the result.

    Nothing here knows of speed limits or the ceiling. Return ARRIVED, or where the train stalled.
    """
    stock = stocks[0]
    for n in range(len(cells)):
        cell, entry = cells[n], kinetic[n]
        least = kinetic_after(stock, cell, entry, cell.length_m, EFFORT, -1.0)
        most = kinetic_after(stock, cell, entry, cell.length_m, EFFORT, 1.0)
        if most <= 0 and n + 1 < len(cells):
            return _stall_m(cell.start_m, cell.length_m, entry, most)
        kinetic[n + 1] = max(clamp(kinetic[n + 1], least, most), 0.0)
    return ARRIVED


@entry_point
def meter(
    stocks: Sequence[Stock], cells: Sequence[Cell], kinetic: Floats, readings: Sequence[Reading]
) -> tuple[float, float]:
    """Take a reading in each cell. Return the whole time and net energy."""
    stock = stocks[0]
    time_s = energy_j = 0.0
    for n in range(len(cells)):
        reading = readings[n]
        reading.time_s = crossing_s(cells[n].length_m, kinetic[n], kinetic[n + 1])
        work = crossing_work(stock, cells[n], kinetic[n], kinetic[n + 1])
        reading.effort_n, reading.traction_j, reading.regenerated_j = work
        time_s += reading.time_s
        energy_j += reading.traction_j - reading.regenerated_j
    return time_s, energy_j
