"""Restores the points, the routes and the restrictions, once the trains are on the track."""

from bisect import bisect_right

from ats_simulator.checkpoint import model as saved
from ats_simulator.checkpoint.values import code_of, or_never
from ats_simulator.engine.event_log import EventLog
from ats_simulator.operations.operation import Operation
from ats_simulator.signalling.interlocking import BY_HAND, Route
from ats_simulator.signalling.restrictions import Restriction
from ats_simulator.track.extents import Extent
from ats_simulator.track.publishing import LIES
from ats_simulator.trains.railway import Railway


class SignallingRestorer:
    def __init__(self, railway: Railway, operation: Operation, log: EventLog) -> None:
        self._railway, self._operation, self._log = railway, operation, log
        self._blocks = railway.network.layout.blocks

    def restore(self, whole: saved.SavedSimulation) -> None:
        given, railway, operation = whole.signalling, self._railway, self._operation
        routes, interlocking = operation.routes, operation.routes.interlocking
        for number in (*given.occupants.values(), *given.asked_ms, *given.coming_up):
            if number not in railway.runs:
                raise ValueError(f"no train has the number {number}")
        for name, number in given.occupants.items():
            railway.blocks[self._blocks[name].index].occupant = number
        for name, until_ms in given.barred_until_ms.items():
            railway.blocks[self._blocks[name].index].barred_until_ms = until_ms
        points = interlocking.points
        interlocking.lies |= {points[name]: LIES.index(lie) for name, lie in given.lies.items()}
        interlocking.moving = {points[name]: ms for name, ms in given.moving_until_ms.items()}
        for each in points.values():
            routes.lay_points(each)
        routes.asked_ms, routes.coming_up = dict(given.asked_ms), dict.fromkeys(given.coming_up)
        routes.waiting_for_points = dict.fromkeys(given.waiting_for_points, 0)
        for name in given.routes_by_hand:
            interlocking.lock(BY_HAND, interlocking.routes[name], self._log.now_ms)
        interlocking.barred = {interlocking.routes[name] for name in given.barred_routes}
        interlocking.locked = {points[name] for name in given.locked_points}
        for restriction in given.restrictions:
            self._restriction(restriction)
        operation.missions.avoid = operation.diversions.out_of_use
        for train in sorted(whole.trains, key=lambda each: each.place_in_stretch):
            self._routes(train)
        routes.retry_ms, routes.look_ms = or_never(given.retry_ms), or_never(given.look_ms)
        routes.note_what_is_next()
        operation.restrictions.next_due_ms = or_never(given.restrictions_due_ms)
        operation.trackside.safety_violations = given.safety_violations
        operation.trackside.note_what_is_next()

    def _routes(self, given: saved.SavedTrain) -> None:
        routes, number = self._operation.routes, given.number
        train, path = self._railway.trains[number], self._railway.path(number)
        rows = path.gates[bisect_right(path.gates, train.tail) :][: len(given.routes)]
        for row, name in zip(rows, given.routes, strict=True):
            link = path.sections[row].link
            if not link or link.route_id(path.way) != name:
                raise ValueError(f"route {name} is not next on the path of {given.trip.train}")
            routes.interlocking.lock(number, Route(link, path.way), self._log.now_ms)
        proved = rows[: given.routes_proved] if number in routes.waiting_for_points else rows
        train.clears_at = rows[0] if rows else 0
        train.routed_to = train.witnessed_routed_to = proved[-1] if proved else train.head
        if number in routes.waiting_for_points:
            routes.waiting_for_points[number] = rows[-1]
        plan = routes.plan_from(number, max([train.head, *rows]))
        routes.traffic.add(number, plan, given.place_in_stretch)

    def _restriction(self, given: saved.SavedRestriction) -> None:
        blocks = dict.fromkeys(self._blocks[name] for name in given.blocks)
        restriction = Restriction(
            given.id,
            code_of(self._railway.network, given.code_kmh),
            Extent(
                blocks,
                given.direction,
                given.from_m,
                given.to_m,
                given.branch,
                tuple(given.stations),
            ),
            or_never(given.ends_ms),
            given.is_fault,
            given.is_single_line,
            given.is_whole,
            or_never(given.alarm_ms),
        )
        if given.excused is None:
            self._operation.restrictions.excuse_those_that_cannot_obey(restriction)
        for number, names in (given.excused or {}).items():
            restriction.excused[self._operation.journeys[number].number] = {
                self._blocks[name] for name in names
            }
        self._operation.restrictions.bind(restriction)
