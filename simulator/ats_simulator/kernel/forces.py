"""The force model: (mass + rotating mass) × acceleration = traction − braking − resistance.

Traction and electric braking are limited by force at low speed and by power above it. Friction
brakes make up the rest of the service rate. Gradient, curve and tunnel resistance are averaged over
the length of the train. The line and the driving optimisers both move trains by these functions.
"""

from collections.abc import Sequence

from ats_simulator.engine.units import GRAVITY_MPS2
from ats_simulator.kernel.compiler import compiled
from ats_simulator.kernel.state import Span, Stock, Train


@compiled
def _force_or_power_limit_n(force_n: float, power_w: float, speed_mps: float) -> float:
    return force_n if force_n * speed_mps <= power_w else power_w / speed_mps


@compiled
def _from_curve_n(stock: Stock, speed_mps: float) -> float:
    """Straight lines join the points. Beyond the last, the power is the same as there."""
    speeds_mps, forces_n = stock.curve_mps, stock.curve_n
    for n in range(1, stock.curve_points):
        if speed_mps <= speeds_mps[n]:
            share = max(speed_mps - speeds_mps[n - 1], 0.0) / (speeds_mps[n] - speeds_mps[n - 1])
            return forces_n[n - 1] + share * (forces_n[n] - forces_n[n - 1])
    last = stock.curve_points - 1
    return forces_n[last] * speeds_mps[last] / speed_mps


@compiled
def traction_limit_n(stock: Stock, speed_mps: float) -> float:
    if stock.curve_points:
        return _from_curve_n(stock, speed_mps)
    return _force_or_power_limit_n(stock.traction_n, stock.traction_w, speed_mps)


@compiled
def regeneration_limit_n(stock: Stock, speed_mps: float) -> float:
    return _force_or_power_limit_n(stock.regeneration_n, stock.regeneration_w, speed_mps)


@compiled
def braking_limit_n(stock: Stock, inertia_kg: float, speed_mps: float) -> float:
    service_n = inertia_kg * stock.service_brake_mps2
    if stock.friction_n >= service_n:
        return service_n
    return min(service_n, stock.friction_n + regeneration_limit_n(stock, speed_mps))


@compiled
def drawn_j(stock: Stock, traction_n: float, distance_m: float) -> float:
    return traction_n * distance_m / stock.traction_efficiency


@compiled
def returned_j(stock: Stock, braking_n: float, speed_mps: float, distance_m: float) -> float:
    """The electric brake takes as much of the braking as it can."""
    electric_n = min(braking_n, regeneration_limit_n(stock, speed_mps))
    return electric_n * distance_m * stock.regeneration_efficiency


@compiled
def resistance_at_n(
    stock: Stock, mass_kg: float, speed_mps: float, slope: float, tunnel_drag: float
) -> float:
    rolling_n = stock.resistance_n + stock.resistance_n_per_mps * speed_mps
    air_n = stock.resistance_n_per_mps2 * speed_mps * speed_mps * (1 + tunnel_drag)
    return rolling_n + air_n + mass_kg * GRAVITY_MPS2 * slope


@compiled
def resistance_n(train: Train, stock: Stock, spans: Sequence[Span]) -> float:
    head, tail = spans[train.head_span], spans[train.tail_span]
    slope, tunnel_drag = head.slope, head.tunnel_drag
    if train.head_span != train.tail_span:
        head_in_m = train.position_m - head.start_m
        tail_in_m = train.position_m - stock.length_m - tail.start_m
        climb_m = head.climb_m + head.slope * head_in_m - tail.climb_m - tail.slope * tail_in_m
        tunnel_m = head.tunnel_m + head.tunnel_drag * head_in_m
        tunnel_m -= tail.tunnel_m + tail.tunnel_drag * tail_in_m
        slope, tunnel_drag = climb_m / stock.length_m, tunnel_m / stock.length_m
    return resistance_at_n(stock, train.mass_kg, train.speed_mps, slope, tunnel_drag)
