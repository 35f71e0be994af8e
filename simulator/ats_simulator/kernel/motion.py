"""One step of a train's motion, and the energy that it takes."""

from collections.abc import Sequence

from ats_simulator.engine.units import STEP_S
from ats_simulator.kernel.compiler import compiled
from ats_simulator.kernel.forces import (
    braking_limit_n,
    drawn_j,
    resistance_n,
    returned_j,
    traction_limit_n,
)
from ats_simulator.kernel.state import Span, Stock, Train

STANDSTILL_MPS = 0.001  # a braking train that is slower than this is held by its brakes


@compiled
def move(train: Train, stock: Stock, spans: Sequence[Span], wanted_mps2: float) -> None:
    """Give the train the acceleration wanted, as far as jerk, motors and brakes allow."""
    inertia_kg = train.mass_kg + stock.rotating_kg
    drag_n = resistance_n(train, stock, spans)
    if train.emergency:
        effort_n = -inertia_kg * stock.emergency_brake_mps2
    else:
        change_mps2 = stock.jerk_mps3 * STEP_S
        wanted_mps2 = min(wanted_mps2, train.acceleration_mps2 + change_mps2)
        wanted_mps2 = max(wanted_mps2, train.acceleration_mps2 - change_mps2)
        most_n = 0.0 if train.no_traction else traction_limit_n(stock, train.speed_mps)
        effort_n = min(inertia_kg * wanted_mps2 + drag_n, most_n)
        effort_n = max(effort_n, -braking_limit_n(stock, inertia_kg, train.speed_mps))

    acceleration_mps2 = (effort_n - drag_n) / inertia_kg
    speed_mps = train.speed_mps + acceleration_mps2 * STEP_S
    if speed_mps < STANDSTILL_MPS and acceleration_mps2 < 1e-9:
        speed_mps = acceleration_mps2 = 0.0
    distance_m = (train.speed_mps + speed_mps) / 2 * STEP_S

    _meter_energy(train, stock, effort_n, distance_m)
    train.effort_n, train.acceleration_mps2 = effort_n, acceleration_mps2
    train.speed_mps = speed_mps
    train.position_m += distance_m
    while train.position_m > spans[train.head_span].end_m:
        train.head_span += 1
    while train.position_m - stock.length_m > spans[train.tail_span].end_m:
        train.tail_span += 1


@compiled
def repeat_step(train: Train, stock: Stock) -> None:
    """For a train that is cruising."""
    distance_m = train.speed_mps * STEP_S
    _meter_energy(train, stock, train.effort_n, distance_m)
    train.position_m += distance_m


@compiled
def _meter_energy(train: Train, stock: Stock, effort_n: float, distance_m: float) -> None:
    if effort_n > 0:
        train.traction_j += drawn_j(stock, effort_n, distance_m)
    elif not train.emergency:  # the emergency brake is friction alone
        train.regenerated_j += returned_j(stock, -effort_n, train.speed_mps, distance_m)
