"""A train crosses one cell, by the kernel's force model."""

from math import sqrt

from ats_simulator.driving.layouts import HOLD, REGENERATE, Cell
from ats_simulator.kernel.compiler import compiled
from ats_simulator.kernel.forces import (
    braking_limit_n,
    drawn_j,
    regeneration_limit_n,
    resistance_at_n,
    returned_j,
    traction_limit_n,
)
from ats_simulator.kernel.state import Stock


@compiled
def clamp(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


@compiled
def _acceleration_mps2(stock: Stock, cell: Cell, kinetic: float, aim: int, share: float) -> float:
    speed_mps = sqrt(2 * max(kinetic, 0.0))
    inertia_kg = stock.mass_kg + stock.rotating_kg
    drag_n = resistance_at_n(stock, stock.mass_kg, speed_mps, cell.slope, cell.tunnel_drag)
    braking_n = braking_limit_n(stock, inertia_kg, speed_mps) - cell.spare_braking_n
    traction_n = traction_limit_n(stock, speed_mps) - cell.spare_traction_n
    most_n = clamp(drag_n + inertia_kg * stock.acceleration_mps2, -braking_n, traction_n)
    least_n = clamp(drag_n - inertia_kg * stock.deceleration_mps2, -braking_n, traction_n)
    if aim == HOLD:
        effort_n = drag_n
    elif aim == REGENERATE:
        effort_n = -regeneration_limit_n(stock, speed_mps)
    else:
        effort_n = share * abs(most_n if share > 0 else least_n)
    return (clamp(effort_n, least_n, most_n) - drag_n) * (1 / inertia_kg)


@compiled
def kinetic_after(
    stock: Stock, cell: Cell, kinetic: float, distance_m: float, aim: int, share: float
) -> float:
    """By the midpoint rule. A negative distance goes back; a negative result is a stall."""
    halfway = kinetic + _acceleration_mps2(stock, cell, kinetic, aim, share) * distance_m / 2
    return kinetic + _acceleration_mps2(stock, cell, halfway, aim, share) * distance_m


@compiled
def crossing_s(length_m: float, entry: float, leaving: float) -> float:
    return 2 * length_m / (sqrt(2 * entry) + sqrt(2 * leaving))


@compiled
def crossing_work(
    stock: Stock, cell: Cell, entry: float, leaving: float
) -> tuple[float, float, float]:
    """The effort in newtons, and the energy drawn and returned in joules."""
    speed_mps = sqrt(entry + leaving)
    effort_n = (stock.mass_kg + stock.rotating_kg) * (leaving - entry) / cell.length_m
    effort_n += resistance_at_n(stock, stock.mass_kg, speed_mps, cell.slope, cell.tunnel_drag)
    if effort_n > 0:
        return effort_n, drawn_j(stock, effort_n, cell.length_m), 0.0
    return effort_n, 0.0, returned_j(stock, -effort_n, speed_mps, cell.length_m)
