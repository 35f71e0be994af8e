"""A quiet spell: the line keeps to its timetable, and the policy is not consulted.

The regulator keeps quiet in the same way under every clock. So a lockstep line need not wait for
it, and still does just what a direct run does. A spell begins only when all that the regulator
knows is as the timetable has it, and ends with the first step that strays.
"""

from functools import partial

from ats_protocol.lockstep import MAX_TOLERANCE_MS
from ats_protocol.timekeeping import Planned, Timekeeping
from ats_services.regulation.policies.policy import Policy
from ats_services.regulation.progress import Progress
from ats_services.regulation.traffic import Traffic

LOOK_EVERY_MS = 300_000  # for whether a spell can begin


def tolerance_ms(policy: Policy) -> int | None:
    """A subclass may act where its parent would not, so it does not inherit the parent's word."""
    within_ms = policy.quiet_within_ms() if "quiet_within_ms" in vars(type(policy)) else None
    if within_ms is not None and not 0 <= within_ms <= MAX_TOLERANCE_MS:
        raise ValueError(f"quiet_within_ms gave {within_ms}; give 0 to {MAX_TOLERANCE_MS}, or None")
    return None if within_ms is None else int(within_ms)


def spell_from_now(traffic: Traffic, within_ms: int) -> Timekeeping:
    return Timekeeping(traffic.schedule, traffic.now_ms, within_ms, partial(_is_made, traffic))


def is_to_timetable(traffic: Traffic, within_ms: int) -> bool:
    schedule, incidents = traffic.schedule, traffic.incidents
    is_replanned = schedule.fitted or schedule.changed or any(schedule.amendments())
    if is_replanned or incidents.by_part or incidents.closures or traffic.plan.omits_events:
        return False
    since_ms, until_ms = traffic.now_ms - within_ms, traffic.now_ms + within_ms
    if not all(_is_on_time(each, since_ms, until_ms) for each in traffic.trips.values()):
        return False
    for last in (made[-1] for made in traffic.order.departed.values() if made):
        if last.time_ms < last.slot.departure_ms - within_ms:
            return False
        if (due := schedule.follower(last.slot)) and (
            due.departure_ms < since_ms
            or _is_made(traffic, Planned(0, due.trip, due.call_index + 1, "departure"))
        ):
            return False
    return True


def _is_on_time(train: Progress, since_ms: int, until_ms: int) -> bool:
    """It is where it should be at some time between the two."""
    start_ms, calls = train.trip.start_ms, train.pattern.calls
    if train.finished or train.missing:
        return start_ms + calls[-1].departure_ms <= (until_ms if train.finished else since_ms)
    if train.berthed:
        last_ms, next_ms = train.call.arrival_ms, train.call.departure_ms
    else:
        last_ms = calls[train.index - 1].departure_ms if train.index else until_ms - start_ms
        next_ms = train.call.arrival_ms
    is_in_place = start_ms + last_ms <= until_ms and since_ms <= start_ms + next_ms
    return is_in_place and not train.adjustments


def _is_made(traffic: Traffic, planned: Planned) -> bool:
    train, index = traffic.trips.get(planned.trip), planned.stop_sequence - 1
    if train is None:
        return False
    return index < train.index or (
        index == train.index and train.berthed and planned.type == "arrival"
    )
