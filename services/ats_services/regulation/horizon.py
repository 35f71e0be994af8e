"""The departures to come, and what ties each to the others, as the predictive policy sees them.

Everything is in seconds of lateness. A departure is bound from below by the same train's previous
one, less what running and dwell can gain, and by the train ahead on its track.
"""

from dataclasses import dataclass, field

from ats_protocol.schedule import Slot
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
    fixed: bool = False  # by an operator's hold
    previous: "Node | None" = None
    gain_s: float = 0.0  # the most that it can make up since the previous
    loss_s: float = 0.0  # the most that it can be held
    growth: float = 0.0
    surplus_s: float = 0.0  # by how much its planned headway is longer than the next
    leader: "Node | float | None" = None  # the headway's other end, or its known lateness
    # Trains ahead of it on its track, each with how much less late than that one it may be.
    blockers: list[tuple["Node", float]] = field(default_factory=list)


def look_ahead(traffic: Traffic, until_ms: int) -> list[Node]:
    """In an order in which each comes after all that bind it."""
    nodes = sorted(_departures(traffic, until_ms), key=lambda node: node.slot)
    by_slot = {node.slot: node for node in nodes}
    last_of_train: dict[str, Node] = {}
    last_at_platform: dict[str, Node] = {}
    for column, node in enumerate(nodes):
        node.column = column
        _tie_to_own_train(traffic, node, last_of_train.get(node.train.trip.train))
        _tie_to_leader(traffic, node, by_slot)
        platform = node.train.pattern.calls[node.slot.call_index].platform
        other = last_at_platform.get(platform)
        if other and other is not node.leader and not traffic.platforms[platform].passing_loop:
            _keep_behind(traffic, node, other)
        last_of_train[node.train.trip.train] = last_at_platform[platform] = node
    return nodes


def _departures(traffic: Traffic, until_ms: int) -> list[Node]:
    under_way = {train.trip.id: train for train in traffic.in_service() if train.begun}
    coming = (
        traffic.progress(trip) for trip in traffic.schedule.starting(traffic.now_ms, until_ms)
    )
    next_trips = (traffic.schedule.following(trip) for trip in list(under_way))
    trains = [*under_way.values(), *coming, *(traffic.progress(t.id) for t in next_trips if t)]
    nodes, counts = [], dict[str, int]()
    for train in sorted(dict.fromkeys(trains), key=lambda each: each.trip.start_ms):
        trip, calls = train.trip, train.pattern.calls
        room = MAX_STOPS_AHEAD - counts.get(trip.train, 0)
        for index in range(train.index, min(len(calls), train.index + room)):
            departure_ms = trip.start_ms + calls[index].departure_ms
            if departure_ms > until_ms:
                break
            nodes.append(Node(Slot(departure_ms, trip.id, index), train))
            counts[trip.train] = counts.get(trip.train, 0) + 1
    return nodes


def _tie_to_own_train(traffic: Traffic, node: Node, previous: Node | None) -> None:
    train, index, limits = node.train, node.slot.call_index, traffic.plan.dwell
    call = train.pattern.calls[index]
    dwell_gain_ms = call.dwell_ms - max(call.least_dwell_ms, limits.min_ms)
    node.loss_s = (limits.max_ms - call.dwell_ms) / 1000
    if previous and index:
        node.previous, node.gain_s = previous, (call.spare_ms + dwell_gain_ms) / 1000
    elif previous and previous.slot.trip == train.trip.follows:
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
        node.least_s = max(node.previous.least_s - node.gain_s, 0.0)


def _tie_to_leader(traffic: Traffic, node: Node, by_slot: dict[Slot, Node]) -> None:
    slot = traffic.schedule.leader(node.slot)
    if slot is None:
        return
    headway_ms = node.slot.departure_ms - slot.departure_ms
    behind = traffic.schedule.follower(node.slot)
    # The day's last train lengthens the service as well as the wait, which halves its effect.
    next_ms = behind.departure_ms - node.slot.departure_ms if behind else headway_ms / 2
    node.surplus_s = max(headway_ms - next_ms, 0) / 1000
    node.leader = leader = by_slot.get(slot)
    if leader is None:
        known_ms = traffic.progress(slot.trip).lateness_ms.get(slot.call_index)
        node.leader = None if known_ms is None else known_ms / 1000
    if node.previous and node.leader is not None:
        platform = node.train.pattern.calls[node.slot.call_index].platform
        node.growth = min(traffic.platforms[platform].dwell_growth, 0.5)
        leader_s = node.leader.least_s if isinstance(node.leader, Node) else node.leader
        grown_s = node.previous.least_s - node.gain_s - node.growth * leader_s
        node.least_s = max(grown_s / (1 - node.growth), 0.0)
    if leader:
        # It cannot pass one of its own class, unless one of them has still to join the line.
        _keep_behind(traffic, node, leader, surely=leader.train.begun and node.train.begun)


def _keep_behind(traffic: Traffic, node: Node, other: Node, *, surely: bool = False) -> None:
    """Keep the planned order at a platform, unless lateness has already reversed it."""
    call = node.train.pattern.calls[node.slot.call_index]
    planned_s = (node.slot.departure_ms - other.slot.departure_ms) / 1000
    if node.fixed or (not surely and other.least_s > node.least_s + planned_s):
        return
    needed_ms = traffic.platforms[call.platform].min_separation_ms + call.least_dwell_ms
    margin_s = max(planned_s - needed_ms / 1000, 0.0)
    node.blockers.append((other, margin_s))
    node.least_s = max(node.least_s, other.least_s - margin_s)
