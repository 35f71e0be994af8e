"""The kernel's loop: move every train, then signal those that need it, until Python has news.

Signalling reads positions and changes none, so it may run twice at one instant with no effect.
That is why a run comes out the same however it is cut into calls. It is worked out only for
the trains that ``waking`` names.
"""

from collections.abc import MutableSequence, Sequence

from ats_simulator.engine.units import NEVER_MS, STEP_MS
from ats_simulator.kernel import atc, ato, safety
from ats_simulator.kernel.compiler import compiled, entry_point
from ats_simulator.kernel.cruising import cruise_ends_m, is_cruising
from ats_simulator.kernel.motion import move, repeat_step
from ats_simulator.kernel.moving_block import extend_authority
from ats_simulator.kernel.speed_codes import code_in_force, find_stop_code, shunt_track_circuits
from ats_simulator.kernel.state import (
    ABSENT,
    ARRIVED,
    AT_PLATFORM,
    BERTHED,
    BREACHED,
    CODE_CHANGED,
    DRIVER,
    EMERGENCY_BRAKE,
    FAR_M,
    HALT_CHANGED,
    READY,
    ROUTE_WANTED,
    RUNNING,
    SELF_ACTING,
    STARTED,
    STOP_CODE_AHEAD,
    Block,
    Code,
    Lie,
    PathBlock,
    Points,
    Span,
    Stock,
    Train,
)
from ats_simulator.kernel.waking import note_signalled, wake_those_that_python_changed


@compiled
def _signal(
    number: int,
    trains: Sequence[Train],
    stocks: Sequence[Stock],
    paths: Sequence[Sequence[PathBlock]],
    blocks: Sequence[Block],
    codes: Sequence[Code],
    moving_margin_m: float,
    now_ms: int,
) -> int:
    """Return until when this holds, if nothing wakes the train before."""
    train, path = trains[number], paths[number]
    stock = stocks[train.stock]
    gate_before, train.gate = train.gate, 0
    if train.code_cut:
        first_stop_code = train.head
    elif moving_margin_m:
        first_stop_code = train.path_end
        extend_authority(number, trains, stocks, paths, blocks, moving_margin_m, now_ms)
    else:
        first_stop_code = find_stop_code(train, number, path, blocks, now_ms)
        train.halt_m = path[first_stop_code].start_m

    # A route is asked for only with no train and no stop before it, so whoever gets it can use it.
    if train.phase == BERTHED or path[train.gate].start_m >= train.stop_m:
        train.gate = 0
    asks = train.gate != 0 and train.gate != gate_before
    if asks:
        train.news |= ROUTE_WANTED
    # Self-acting points may be set within this instant, before any code has to drop.
    is_settled = not (asks and path[train.gate].gate == SELF_ACTING)

    if is_settled and first_stop_code != train.first_stop_code:
        train.first_stop_code = first_stop_code
        code = code_in_force(train, path, codes)
        if code != train.code:
            train.code = code
            train.news |= CODE_CHANGED
        atc.choose_supervised_target(train, stock, path, codes)
        ato.choose_targets(train, stock, path, codes)
    atc.note_where_curves_begin(train, stock, codes)
    ato.plan_braking(train, stock)
    train.cruises_until_m = -FAR_M

    if train.phase == READY:
        train.constraint = STOP_CODE_AHEAD
        able = not (train.restrained or train.no_traction or (train.by_hand and train.demand <= 0))
        if able and train.halt_m > path[train.head].end_m:  # and it may enter the next block
            train.phase = RUNNING
            train.news |= STARTED

    if moving_margin_m or not is_settled:
        return now_ms
    barred_until_ms = blocks[path[first_stop_code].block].barred_until_ms
    return barred_until_ms if barred_until_ms > now_ms else NEVER_MS


@compiled
def _wanted_acceleration_mps2(train: Train, stock: Stock, profile: Sequence[float]) -> float:
    if train.emergency:
        train.constraint = EMERGENCY_BRAKE
        return 0.0
    if not train.by_hand:
        return ato.drive(train, stock, profile)
    train.constraint = DRIVER
    if atc.holds_at_a_stand(train):
        return 0.0
    full_mps2 = stock.acceleration_mps2 if train.demand > 0 else stock.service_brake_mps2
    return train.demand * full_mps2


@compiled
def _take_a_step(
    train: Train,
    stock: Stock,
    spans: Sequence[Span],
    codes: Sequence[Code],
    profile: Sequence[float],
    now_ms: int,
) -> None:
    atc.supervise(train, stock, codes, now_ms)
    until_m = cruise_ends_m(train, spans)
    move(train, stock, spans, _wanted_acceleration_mps2(train, stock, profile))
    train.cruises_until_m = until_m if train.acceleration_mps2 == 0 else -FAR_M
    if train.speed_mps == 0 and train.position_m >= train.stop_m - ato.STOP_TOLERANCE_M:
        train.phase, train.constraint = BERTHED, AT_PLATFORM
        train.emergency = False
        train.news |= ARRIVED
    elif train.halted != (train.speed_mps == 0):
        train.halted = not train.halted
        train.news |= HALT_CHANGED


@entry_point
def advance(
    trains: Sequence[Train],
    stocks: Sequence[Stock],
    paths: Sequence[Sequence[PathBlock]],
    spans: Sequence[Span],
    blocks: Sequence[Block],
    codes: Sequence[Code],
    lies: Sequence[Lie],
    points: Sequence[Points],
    profiles: Sequence[Sequence[float]],
    with_news: MutableSequence[int],
    moving_margin_m: float,
    newsworthy: int,
    now_ms: int,
    until_ms: int,
) -> tuple[int, int]:
    """Return the time reached, and how many trains have news of the kinds asked for.

    Their numbers are put in ``with_news``. With no moving margin, the blocks are fixed.
    """
    wake_those_that_python_changed(trains)
    news, all_berthed, signalled_until_ms = 0, True, now_ms
    while True:
        if now_ms >= signalled_until_ms:
            all_berthed, signalled_until_ms = True, NEVER_MS
            for number in range(1, len(trains)):
                train = trains[number]
                if train.phase != ABSENT:
                    if now_ms >= train.signalled_until_ms:
                        holds_ms = _signal(
                            number, trains, stocks, paths, blocks, codes, moving_margin_m, now_ms
                        )
                        note_signalled(train, holds_ms)
                    signalled_until_ms = min(signalled_until_ms, train.signalled_until_ms)
                    train.news &= newsworthy
                    if train.news:
                        with_news[news] = number
                        news += 1
                    all_berthed &= train.phase == BERTHED
        if news or now_ms >= until_ms:
            return now_ms, news

        now_ms = until_ms if all_berthed else now_ms + STEP_MS
        for number in range(1, len(trains)):
            train = trains[number]
            if train.phase == RUNNING:
                stock = stocks[train.stock]
                if is_cruising(train):
                    repeat_step(train, stock)
                else:
                    _take_a_step(train, stock, spans, codes, profiles[number], now_ms)
                shunt_track_circuits(number, trains, stock, paths[number], blocks)
            if train.phase != ABSENT and newsworthy & BREACHED:  # as it is but in a trial run
                moving = moving_margin_m > 0
                safety.inspect(
                    number,
                    trains,
                    stocks,
                    paths,
                    spans,
                    blocks,
                    codes,
                    lies,
                    points,
                    moving,
                    now_ms,
                )
            if train.news:
                signalled_until_ms = train.signalled_until_ms = now_ms
