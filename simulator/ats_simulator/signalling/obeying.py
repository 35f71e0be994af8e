"""Whether a train could obey a lower code that appeared now, on the ATO's ordinary braking."""

from ats_simulator.kernel.ato import HALT_SHORT_M, JERK_SHARE
from ats_simulator.kernel.braking import ATO_BRAKE_SHARE, REACTION_S
from ats_simulator.kernel.speed_codes import block_code
from ats_simulator.trains.railway import Railway


def can_slow_to(railway: Railway, number: int, row: int, code: int) -> bool:
    """By the time that it enters a row, or now if it is in it."""
    there = railway.row(number, row)
    at_m = there.start_m if row > railway.trains[number].head else float("-inf")
    return _can_be_down_to(railway, number, railway.network.codes[code].limit_mps, at_m)


def can_stop_before(railway: Railway, number: int, row: int, *, overlap: bool) -> bool:
    """Before a row, or with an overlap before the row behind it."""
    train, margin_m = railway.trains[number], railway.network.moving_margin_m
    halts_at = row - 1 if overlap and not margin_m else row
    last = railway.row(number, halts_at)
    halt_m = last.start_m - margin_m if overlap else last.start_m
    if train.speed_mps == 0 or train.halt_m <= halt_m:
        return True
    if not _can_be_down_to(railway, number, 0.0, halt_m - HALT_SHORT_M):
        return False
    return bool(margin_m) or all(
        can_slow_to(railway, number, before, code)
        for before in range(train.head, halts_at)
        if (code := block_code(railway.row(number, before), last, railway.network.codes))
        < railway.row(number, before).civil_code
    )


def _can_be_down_to(railway: Railway, number: int, limit_mps: float, at_m: float) -> bool:
    train = railway.trains[number]
    jerk_mps3 = JERK_SHARE * railway.network.stocks[train.stock].jerk_mps3
    rate_mps2 = ATO_BRAKE_SHARE * railway.row(number, train.head).braking_mps2
    peak_mps = train.speed_mps + max(train.acceleration_mps2, 0.0) ** 2 / (2 * jerk_mps3)
    if peak_mps <= limit_mps:
        return True
    if not train.by_hand and 2 * rate_mps2 * (train.stop_m - at_m) <= limit_mps**2:
        return True  # it is to stop before that anyway
    reaction_s = max(REACTION_S, (max(train.acceleration_mps2, 0.0) + rate_mps2 / 2) / jerk_mps3)
    room_m = at_m - train.position_m - peak_mps * reaction_s
    return peak_mps**2 <= limit_mps**2 + 2 * rate_mps2 * room_m
