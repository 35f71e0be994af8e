"""Turns "leave this late, and reach the next stop that late" into dwell and running commands.

Nothing is sent where the train would do much the same unasked.
"""

from collections.abc import Iterator

from ats_protocol.commands import AdjustDwell, SetRunning
from ats_services.regulation.progress import Progress
from ats_services.regulation.traffic import Traffic

LEAST_HOLD_MS = 5000  # passengers alone move a punctual train by a few seconds
LEAST_CHANGE_MS = 2000


def unasked_lateness_ms(traffic: Traffic, train: Progress) -> int:
    """How late a berthed train will leave with no adjustment."""
    return max(traffic.expected_lateness_ms(train) - train.call.slack_ms, train.floor_ms)


def least_lateness_ms(traffic: Traffic, train: Progress) -> int:
    """How late it must leave, even after its shortest dwell."""
    call = train.call
    shortest_ms = max(call.least_dwell_ms, traffic.plan.dwell.min_ms)
    soonest_ms = traffic.expected_lateness_ms(train) - call.dwell_ms + shortest_ms
    return max(soonest_ms, traffic.now_ms - train.planned_departure_ms, train.early_ms)


def steer(
    traffic: Traffic, train: Progress, leave_ms: float, next_ms: float | None, reason: str
) -> Iterator[AdjustDwell | SetRunning]:
    """For a berthed train. What the dwell cannot take off, the run that follows makes up.

    ``next_ms`` is the lateness wanted on leaving the next stop, if not the same as here. Where
    holding cannot help, the train makes for its timetable instead.
    """
    if why := traffic.incidents.why_stand_back(train):
        leave_ms, next_ms, reason = train.early_ms, train.early_ms, why
    unasked_ms, sent = unasked_lateness_ms(traffic, train), train.adjustments.get(train.index)
    arrival_late_ms = traffic.expected_lateness_ms(train)
    if leave_ms > (unheld_ms := max(arrival_late_ms, unasked_ms)):
        room_ms = max(arrival_late_ms + traffic.room_to_hold_ms(train) - unheld_ms, 0)
        leave_ms = unheld_ms + traffic.hold_to_serve_ms(train, min(leave_ms - unheld_ms, room_ms))
    wanted_ms = round(max(leave_ms, least_lateness_ms(traffic, train)), -2)
    expected_ms = arrival_late_ms + sent.extra_ms if sent and sent.extra_ms else unasked_ms
    change_ms = wanted_ms - expected_ms
    if change_ms >= LEAST_HOLD_MS or change_ms <= -LEAST_CHANGE_MS:
        # An adjustment of exactly 0 would mean none at all.
        extra_ms = int(wanted_ms - arrival_late_ms) or (100 if change_ms > 0 else -100)
        yield traffic.adjust_dwell(train, extra_ms, reason)
        expected_ms = int(wanted_ms)

    leg = traffic.leg_after(train)
    if leg is None:
        return
    held = expected_ms > arrival_late_ms
    kept_ms = expected_ms if held else min(train.floor_ms, expected_ms)
    unasked_gain_ms = min(expected_ms - kept_ms, leg.to.recovery_ms)
    wanted_gain_ms = expected_ms - max(leave_ms if next_ms is None else next_ms, train.early_ms)
    gain_ms = int(min(wanted_gain_ms // 1000 * 1000, leg.to.spare_ms))
    if gain_ms - unasked_gain_ms >= LEAST_CHANGE_MS and train.gain_ms != gain_ms:
        yield traffic.set_running(train, leg.planned_ms - gain_ms, reason)
