"""The ATO: it asks for the least acceleration that any of its named constraints allows.

Every constraint is a speed to be met, either now or at a point ahead. ``Train.constraint`` keeps
the name of the one that won, so one can always say why a train is slow.
"""

from collections.abc import Sequence
from math import sqrt

from ats_simulator.engine.units import KMH, STEP_S
from ats_simulator.kernel.braking import ATO_BRAKE_SHARE
from ats_simulator.kernel.compiler import compiled
from ats_simulator.kernel.speed_codes import block_code
from ats_simulator.kernel.state import (
    ENERGY_SAVING,
    FAR_M,
    LOWER_CODE_AHEAD,
    PROFILE_POINTS,
    RECOVERY,
    SCHEDULE,
    SLOW,
    SPEED_CODE,
    STATION_STOP,
    STOP_CODE_AHEAD,
    Code,
    PathBlock,
    Stock,
    Train,
)

JERK_SHARE = 0.7  # it plans with less than the limit, which leaves room to correct
HALT_SHORT_M = 5.0  # it stops this far before a stop code
STOP_TOLERANCE_M = 0.35
LOOK_AHEAD_S, LEAST_LOOK_AHEAD_M = 1.0, 2.0
RUN_IN_MPS = 2.0
OVERSHOOT_MPS = 0.1  # of its ceiling
ON_SIGHT_MPS = 15 * KMH


@compiled
def _speed_under(code: Code, mode: int) -> float:
    if mode == RECOVERY:
        return code.recovery_mps
    return code.slow_mps if mode == SLOW else code.normal_mps


@compiled
def _planned_rate_mps2(train: Train, stock: Stock) -> float:
    return ATO_BRAKE_SHARE * (stock.service_brake_mps2 - train.fall_mps2)


@compiled
def choose_targets(
    train: Train, stock: Stock, path: Sequence[PathBlock], codes: Sequence[Code]
) -> None:
    """Of the lower codes ahead keep one: braking curves never cross, so the lowest is enough.

    If the next curve follows too closely to ease off the brake and apply it again, the train brakes
    through both in one application.
    """
    rate_mps2 = _planned_rate_mps2(train, stock)
    reapply_s = rate_mps2 / (JERK_SHARE * stock.jerk_mps3)
    train.ceiling_mps = _speed_under(codes[train.code], train.mode)
    rest_m, target_mps = FAR_M, FAR_M  # a curve is known by where it would come to rest
    for ahead in range(train.head + 1, min(train.first_stop_code, path[train.head].horizon + 1)):
        code = block_code(path[ahead], path[train.first_stop_code], codes)
        speed_mps = _speed_under(codes[code], train.mode)
        its_rest_m = path[ahead].start_m + speed_mps**2 / (2 * rate_mps2)
        follows_closely = its_rest_m < rest_m + target_mps * reapply_s
        if code < train.code and speed_mps < target_mps and follows_closely:
            rest_m, target_mps = min(rest_m, its_rest_m), speed_mps
    train.target_mps = target_mps
    train.target_m = FAR_M if rest_m == FAR_M else rest_m - target_mps**2 / (2 * rate_mps2)


@compiled
def _ease_into(shortfall_mps: float, jerk_mps3: float) -> float:
    """The acceleration that, taken off at the given jerk, just makes up a difference in speed."""
    step_mps2 = jerk_mps3 * STEP_S
    size_mps2 = sqrt(step_mps2**2 + 2 * jerk_mps3 * abs(shortfall_mps)) - step_mps2
    return size_mps2 if shortfall_mps >= 0 else -size_mps2


@compiled
def _make_up(stock: Stock, shortfall_mps: float) -> float:
    """Full power, unless it is near the time to ease off. That test spares most steps a root."""
    full_mps2, jerk_mps3 = stock.acceleration_mps2, JERK_SHARE * stock.jerk_mps3
    if shortfall_mps * jerk_mps3 > full_mps2 * (full_mps2 + 2 * jerk_mps3 * STEP_S):
        return full_mps2
    return min(_ease_into(shortfall_mps, jerk_mps3), full_mps2)


@compiled
def plan_braking(train: Train, stock: Stock) -> None:
    """Find how far a train within its ceiling can go before any point ahead could hold it back.

    From there it could still stop, from a speed well above any that it could gain while full power
    turned into braking. So most steps are spared ``_approach``.
    """
    rate_mps2, jerk_mps3 = _planned_rate_mps2(train, stock), JERK_SHARE * stock.jerk_mps3
    swing_mps2 = stock.acceleration_mps2 + rate_mps2
    gain_mps = swing_mps2 * (swing_mps2 / jerk_mps3 + 2 * STEP_S)
    speed_mps = min(train.ceiling_mps, train.cruise_mps) + OVERSHOOT_MPS + gain_mps
    train.easing_m = rate_mps2**3 / (24 * jerk_mps3**2)
    nearest_m = min(train.target_m, train.halt_m - HALT_SHORT_M, train.stop_m)
    train.braking_from_m = nearest_m - speed_mps**2 / (2 * rate_mps2)


@compiled
def _approach(train: Train, stock: Stock, at_m: float, speed_mps: float) -> float:
    """The most acceleration that still lets the train be down to a speed at a point."""
    rate_mps2, jerk_mps3 = _planned_rate_mps2(train, stock), JERK_SHARE * stock.jerk_mps3
    distance_m = at_m - train.easing_m - train.position_m
    excess = train.speed_mps**2 - speed_mps**2
    spare_m = distance_m - excess / (2 * rate_mps2)
    if spare_m > 0:
        # The distance to spare before the braking curve is what there is to turn the train's
        # acceleration into braking, a change that the jerk limit spreads over time.
        peak_mps = train.speed_mps + max(train.acceleration_mps2, 0.0) ** 2 / (2 * jerk_mps3)
        spare_mps = rate_mps2 * spare_m / max(peak_mps, 0.01)
        allowed_mps2 = _ease_into(spare_mps, jerk_mps3) - rate_mps2
    else:
        allowed_mps2 = -excess / (2 * max(distance_m, 1e-9))
    if allowed_mps2 >= stock.acceleration_mps2:
        return allowed_mps2
    return max(allowed_mps2, _ease_into(speed_mps - train.speed_mps, jerk_mps3))


@compiled
def _follow(train: Train, profile: Sequence[float]) -> float:
    """The acceleration that meets the profile a moment ahead. The stop itself is not its job."""
    ahead_m = max(train.speed_mps * LOOK_AHEAD_S, LEAST_LOOK_AHEAD_M)
    to_go = (train.stop_m - train.position_m - ahead_m) / train.profile_m
    point = min(max(1 - to_go, 0.0), 1 - 1e-9) * (PROFILE_POINTS - 1)
    index = int(point)
    squared = profile[index] + (point - index) * (profile[index + 1] - profile[index])
    if squared < RUN_IN_MPS**2:
        return FAR_M
    return (squared - train.speed_mps**2) / (2 * ahead_m)


@compiled
def drive(train: Train, stock: Stock, profile: Sequence[float]) -> float:
    """Return the acceleration wanted, and note the constraint that set it."""
    ceiling_mps = min(train.ceiling_mps, train.cruise_mps)
    train.constraint = SCHEDULE if train.cruise_mps < train.ceiling_mps else SPEED_CODE
    if train.position_m < train.on_sight_m:
        ceiling_mps, train.constraint = min(ceiling_mps, ON_SIGHT_MPS), SPEED_CODE
    wanted_mps2 = _make_up(stock, ceiling_mps - train.speed_mps)

    if train.profile_m:
        allowed_mps2 = _follow(train, profile)
        if allowed_mps2 < wanted_mps2:
            wanted_mps2, train.constraint = allowed_mps2, ENERGY_SAVING

    if train.position_m < train.braking_from_m and train.speed_mps < ceiling_mps + OVERSHOOT_MPS:
        return wanted_mps2

    if train.target_m < train.stop_m:
        allowed_mps2 = _approach(train, stock, train.target_m, train.target_mps)
        if allowed_mps2 < wanted_mps2:
            wanted_mps2, train.constraint = allowed_mps2, LOWER_CODE_AHEAD

    halt_m = train.halt_m - HALT_SHORT_M
    stop_m = min(halt_m, train.stop_m)
    allowed_mps2 = _approach(train, stock, stop_m, 0.0)
    if train.speed_mps == 0 and stop_m - train.position_m <= STOP_TOLERANCE_M:
        allowed_mps2 = 0.0
    if allowed_mps2 <= wanted_mps2:
        wanted_mps2 = allowed_mps2
        train.constraint = STOP_CODE_AHEAD if halt_m < train.stop_m else STATION_STOP
        if train.constraint == STOP_CODE_AHEAD and train.acceleration_mps2 < 0:
            train.profile_m = 0.0  # it is losing time, which it will need to recover
    return wanted_mps2
