"""The one hold that helps during an incident: that of the last train before the gap.

Each second of it lets more people catch that train, who would otherwise wait out the whole gap. It
costs a second to everyone on board. So it pays while many stops lie ahead, and there is room.
"""

from ats_protocol.commands import AdjustDwell
from ats_services.regulation.progress import Progress
from ats_services.regulation.traffic import Traffic

LEAST_IMBALANCE_MS = 300_000  # by which the gap behind is longer than the gap ahead
SHARE = 1 / 3  # of that, since a third gap opens ahead of the held train
MOST_MS = 300_000  # over all its stops
LEAST_MS = 20_000
FULL = 0.7  # of its capacity


def hold_before_gap(traffic: Traffic, train: Progress) -> AdjustDwell | None:
    room_ms = min(traffic.room_left_ms(train), MOST_MS - train.held_ms)
    headway_ms = traffic.schedule.usual_headway_ms(train.slot(train.index))
    full = traffic.plan.capacity and train.on_board > FULL * traffic.plan.capacity
    if room_ms < LEAST_MS or not headway_ms or full:
        return None
    sides = [*traffic.neighbours(train, -1), *traffic.neighbours(train, 1)]
    if len(sides) < 2:
        return None
    imbalance_ms = sum(traffic.lateness_at_ms(each.slot) + each.offset_ms for each in sides)
    imbalance_ms -= 2 * traffic.expected_lateness_ms(train)
    # Those on board came over one headway, and ride for at most about half of the line.
    stops = len(train.pattern.calls)
    stops_left = stops if traffic.runs_on(train.trip.id) else stops - 1 - train.index
    if imbalance_ms < LEAST_IMBALANCE_MS or stops_left * imbalance_ms < stops * headway_ms:
        return None
    hold_ms = traffic.hold_to_serve_ms(train, min(SHARE * imbalance_ms, room_ms))
    return traffic.adjust_dwell(train, hold_ms, "it is the last train before a long gap")
