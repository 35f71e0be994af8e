"""On-board ATC: it trips the emergency brake, whoever is driving.

It watches the code in force, and the emergency braking curves to a lower code and to the stop code
ahead. A tripped train brakes to a stand, and is released after a pause.
"""

from collections.abc import Sequence

from ats_simulator.engine.units import KMH
from ats_simulator.kernel.compiler import compiled
from ats_simulator.kernel.speed_codes import block_code
from ats_simulator.kernel.state import FAR_M, TRIPPED, Code, PathBlock, Stock, Train

TRIP_MARGIN_MPS = 2 * KMH
BRAKE_LEAD_S = 0.5  # it trips this long before the last moment
HALT_MARGIN_M = 1.0
OVERRUN_M = 9.0  # how far a device may let a train run past its stopping mark
RESET_MS = 10_000


@compiled
def _emergency_rate_mps2(train: Train, stock: Stock) -> float:
    return stock.emergency_brake_mps2 - train.fall_mps2


@compiled
def choose_supervised_target(
    train: Train, stock: Stock, path: Sequence[PathBlock], codes: Sequence[Code]
) -> None:
    rate_mps2 = _emergency_rate_mps2(train, stock)
    train.supervised_m, train.supervised_mps = FAR_M, 0.0
    for ahead in range(train.head + 1, min(train.first_stop_code, path[train.head].horizon + 1)):
        code = block_code(path[ahead], path[train.first_stop_code], codes)
        at_m, speed_mps = path[ahead].start_m, codes[code].limit_mps + TRIP_MARGIN_MPS
        sooner_m = train.supervised_m - at_m
        if code < train.code and speed_mps**2 < train.supervised_mps**2 + 2 * rate_mps2 * sooner_m:
            train.supervised_m, train.supervised_mps = at_m, speed_mps


@compiled
def note_where_curves_begin(train: Train, stock: Stock, codes: Sequence[Code]) -> None:
    """Short of there, a train that keeps to its code is under every braking curve."""
    speed_mps = codes[train.code].limit_mps + TRIP_MARGIN_MPS
    braking_m = speed_mps * BRAKE_LEAD_S + speed_mps**2 / (2 * _emergency_rate_mps2(train, stock))
    nearest_m = min(train.supervised_m, train.halt_m, train.stop_m + OVERRUN_M)
    train.curves_from_m = nearest_m - 2 * HALT_MARGIN_M - braking_m


@compiled
def _must_brake(train: Train, stock: Stock, at_m: float, speed_mps: float) -> bool:
    room_m = max(at_m - train.position_m - train.speed_mps * BRAKE_LEAD_S, 0.0)
    return train.speed_mps**2 > speed_mps**2 + 2 * _emergency_rate_mps2(train, stock) * room_m


@compiled
def _is_too_fast(train: Train, stock: Stock, codes: Sequence[Code]) -> bool:
    if train.speed_mps > codes[train.code].limit_mps + TRIP_MARGIN_MPS:
        return True
    if train.position_m < train.curves_from_m:
        return False
    halt_m = min(train.halt_m, train.stop_m + OVERRUN_M) if train.by_hand else train.halt_m
    if _must_brake(train, stock, halt_m - HALT_MARGIN_M, 0.0):
        return True
    return _must_brake(train, stock, train.supervised_m, train.supervised_mps)


@compiled
def supervise(train: Train, stock: Stock, codes: Sequence[Code], now_ms: int) -> None:
    if train.restrained:
        train.emergency, train.release_ms = True, now_ms
    elif train.emergency:
        if train.speed_mps > 0:
            train.release_ms = now_ms + RESET_MS
        train.emergency = now_ms < train.release_ms
    elif not train.atc_isolated and _is_too_fast(train, stock, codes):
        train.emergency = True
        train.release_ms = now_ms + RESET_MS
        train.news |= TRIPPED


@compiled
def holds_at_a_stand(train: Train) -> bool:
    """Whether a standing train is refused traction, so that it cannot inch past a stop code."""
    at_halt = train.position_m >= train.halt_m - 2 * HALT_MARGIN_M
    return train.speed_mps == 0 and at_halt and not train.atc_isolated
