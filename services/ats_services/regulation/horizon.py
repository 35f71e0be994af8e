"""The departures to come, and what ties each to the others, as the predictive policy sees them.

Everything is in seconds of lateness. A departure is bound from below by the same train's previous
one, less what running and dwell can gain, and by the train ahead on its track.
"""

from dataclasses import dataclass, field
from operator import itemgetter

from ats_protocol.schedule import SERVICE_BREAK_MS, Slot, Stream
from ats_services.regulation.progress import Progress
from ats_services.regulation.steering import least_lateness_ms
from ats_services.regulation.traffic import Traffic

MAX_STOPS_AHEAD = 30  # for each train
OVERDUE_MS = 5000
OVERDUE_SHARE = 0.5  # a train that is overdue is expected to need this share as long again


@dataclass(slots=True, eq=False)
class Node:
    slot: Slot
    train: Progress
    column: int = 0
    least_s: float = 0.0  # the earliest that it can be, given all before it
    floor_s: float = 0.0  # negative for a train that does not wait for its time
    fixed: bool = False  # by an operator's hold
    previous: "Node | None" = None
    gain_s: float = 0.0  # the most that it can make up since the previous
    loss_s: float = 0.0  # the most that it can be held
    growth: float = 0.0
    surplus_s: float = 0.0  # by how much its planned headway is longer than the next
    offset_s: float = 0.0  # add to the leader's lateness, for the one that gives the wanted headway
    leader: "Node | float | None" = None  # the headway's other end, or its known lateness
    # Trains ahead of it on its track, each with how much less late than that one it may be.
    blockers: list[tuple["Node", float]] = field(default_factory=list)


def look_ahead(traffic: Traffic, until_ms: int) -> list[Node]:
    """In running order, in which each comes after all that bind it."""
    nodes = _departures(traffic, until_ms)
    streams = traffic.schedule.streams
    last_of_trip: dict[str, Node] = {}
    last_of_stream: dict[Stream, Node] = {}
    last_at_platform: dict[str, Node] = {}
    for column, node in enumerate(nodes):
        train, index = node.train, node.slot.call_index
        node.column = column
        platform, _ = stream = streams[train.pattern.id][index]
        previous = last_of_trip.get(train.trip.id if index else train.trip.follows or "")
        _tie_to_own_train(traffic, node, previous)
        _tie_to_leader(traffic, node, stream, last_of_stream.get(stream))
        other = last_at_platform.get(platform)
        if other and other is not node.leader and not traffic.platforms[platform].passing_loop:
            _keep_behind(traffic, node, other)
        last_of_trip[train.trip.id] = last_of_stream[stream] = last_at_platform[platform] = node
    return nodes


def _departures(traffic: Traffic, until_ms: int) -> list[Node]:
    order, now_ms = traffic.order, traffic.now_ms
    traffic.await_trips(until_ms - now_ms)
    ranked, counts = [], dict[str, int]()
    for train in sorted(order.members, key=lambda each: (each.trip.start_ms, each.trip.id)):
        if traffic.incidents.why_stand_back(train):
            continue
        trip, lag_ms = train.trip, order.lag_ms(train, now_ms)
        _, *tie = order.rank(train, train.index, lag_ms)
        room = MAX_STOPS_AHEAD - counts.get(trip.train, 0)
        for index in range(train.index, min(len(train.pattern.calls), train.index + room)):
            slot = train.slot(index)
            if slot.departure_ms + lag_ms > until_ms:
                break
            ranked.append(((slot.departure_ms + lag_ms, tie, index), Node(slot, train)))
            counts[trip.train] = counts.get(trip.train, 0) + 1
    ranked.sort(key=itemgetter(0))
    return [node for _, node in ranked]


def _tie_to_own_train(traffic: Traffic, node: Node, previous: Node | None) -> None:
    train, index, limits = node.train, node.slot.call_index, traffic.plan.dwell
    call = train.pattern.calls[index]
    dwell_gain_ms = call.dwell_ms - max(call.least_dwell_ms, limits.min_ms)
    node.loss_s = (limits.max_ms - call.dwell_ms) / 1000
    node.floor_s = train.early_ms / 1000
    if previous and index:
        node.previous, node.gain_s = previous, (call.spare_ms + dwell_gain_ms) / 1000
    elif previous and previous.slot.call_index == len(previous.train.pattern.calls) - 1:
        turn_ms = call.spare_ms if traffic.runs_on(previous.slot.trip) else train.trip.slack_ms or 0
        node.previous, node.gain_s = previous, (turn_ms + dwell_gain_ms) / 1000
    elif train.berthed and train.operator_ms is not None:
        held_ms = traffic.expected_lateness_ms(train) + train.operator_ms
        node.fixed = True
        node.least_s = max(held_ms, traffic.now_ms - node.slot.departure_ms) / 1000
    else:
        overdue_ms = traffic.overdue_ms(train)
        further_ms = OVERDUE_SHARE * overdue_ms if overdue_ms >= OVERDUE_MS else 0
        node.least_s = (least_lateness_ms(traffic, train) + further_ms) / 1000
    if node.previous:
        node.least_s = max(node.previous.least_s - node.gain_s, node.floor_s)


def _tie_to_leader(traffic: Traffic, node: Node, stream: Stream, leader: Node | None) -> None:
    schedule, made = traffic.schedule, traffic.order.departed[stream]
    if not (leader or made):
        return
    slot = leader.slot if leader else made[-1].slot
    apart_ms = node.slot.departure_ms - slot.departure_ms
    surplus_ms = schedule.surplus_ms(slot, node.slot)
    if surplus_ms is None or abs(apart_ms) > SERVICE_BREAK_MS:
        return
    node.offset_s = -surplus_ms / 1000
    node.leader = leader or (made[-1].time_ms - slot.departure_ms) / 1000
    if not surplus_ms and node.slot.trip not in schedule.fitted:
        behind = schedule.follower(node.slot)
        # The day's last train lengthens the service as well as the wait, which halves its effect.
        next_ms = behind.departure_ms - node.slot.departure_ms if behind else apart_ms / 2
        node.surplus_s = max(apart_ms - next_ms, 0) / 1000
    if node.previous:
        node.growth = min(traffic.platforms[stream[0]].dwell_growth, 0.5)
        leader_s = node.leader.least_s if isinstance(node.leader, Node) else node.leader
        grown_s = node.previous.least_s - node.gain_s - node.growth * (leader_s + node.offset_s)
        node.least_s = max(grown_s / (1 - node.growth), node.floor_s)
    if leader:
        # It cannot pass one of its own class, unless one of them has still to join the line.
        _keep_behind(traffic, node, leader, surely=leader.train.begun and node.train.begun)


def _keep_behind(traffic: Traffic, node: Node, other: Node, *, surely: bool = False) -> None:
    """Keep the order at a platform, unless it is in doubt and the plan does not bear it out."""
    call = node.train.pattern.calls[node.slot.call_index]
    planned_s = (node.slot.departure_ms - other.slot.departure_ms) / 1000
    is_as_planned = planned_s >= max(other.least_s - node.least_s, 0)
    if node.fixed or not (surely or is_as_planned):
        return
    needed_ms = traffic.platforms[call.platform].min_separation_ms + call.least_dwell_ms
    margin_s = planned_s - needed_ms / 1000
    if planned_s >= 0:  # a timetable may be tighter than the estimate of what is needed
        margin_s = max(margin_s, 0.0)
    node.blockers.append((other, margin_s))
    node.least_s = max(node.least_s, other.least_s - margin_s)
