"""The force model: (mass + rotating mass) × acceleration = traction − braking − resistance.

Traction and electric braking are limited by force at low speed and by power above it. Friction
brakes make up the rest of the service rate. Gradient, curve and tunnel resistance are averaged over
the length of the train.
"""

from collections.abc import Sequence

from ats_simulator.kernel.compiler import compiled
from ats_simulator.kernel.state import Span, Stock, Train
from ats_simulator.units import GRAVITY_MPS2


@compiled
def _force_or_power_limit_n(force_n: float, power_w: float, speed_mps: float) -> float:
    return force_n if force_n * speed_mps <= power_w else power_w / speed_mps


@compiled
def traction_limit_n(stock: Stock, speed_mps: float) -> float:
    return _force_or_power_limit_n(stock.traction_n, stock.traction_w, speed_mps)


@compiled
def regeneration_limit_n(stock: Stock, speed_mps: float) -> float:
    return _force_or_power_limit_n(stock.regeneration_n, stock.regeneration_w, speed_mps)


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
    speed = train.speed_mps
    rolling_n = stock.resistance_n + stock.resistance_n_per_mps * speed
    air_n = stock.resistance_n_per_mps2 * speed * speed * (1 + tunnel_drag)
    return rolling_n + air_n + train.mass_kg * GRAVITY_MPS2 * slope
