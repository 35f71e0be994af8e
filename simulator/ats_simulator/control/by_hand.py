"""Working the interlocking by hand. Its rules hold for an operator too."""

from ats_protocol.commands import CancelRoute, LockPoints, PassStopCode, SetRoute
from ats_simulator.control.refusal import Refusal, known
from ats_simulator.engine.event_log import EventLog
from ats_simulator.kernel import state
from ats_simulator.operations.operation import Operation
from ats_simulator.signalling.interlocking import BY_HAND
from ats_simulator.track.publishing import LIES
from ats_simulator.trains.railway import Railway


class ByHand:
    def __init__(self, operation: Operation, railway: Railway, log: EventLog) -> None:
        self._operation, self._railway, self._log = operation, railway, log
        self._routes, self._interlocking = operation.routes, operation.routes.interlocking

    def set_route(self, command: SetRoute) -> None:
        interlocking = self._interlocking
        route = interlocking.routes[known("route", command.route, interlocking.routes)]
        if why := interlocking.why_not(route):
            raise Refusal(why)
        if any(
            each.link is route.link and each != route
            for held in interlocking.held.values()
            for each in held
        ):
            raise Refusal("the opposing route is set")
        self._log.done(command.id)
        interlocking.barred.discard(route)
        if route not in interlocking.held.get(BY_HAND, ()):
            interlocking.lock(BY_HAND, route, self._log.now_ms)
            interlocking.on_route(route, "set", BY_HAND)
        self._routes.interlocking_changed()

    def cancel_route(self, command: CancelRoute) -> None:
        interlocking = self._interlocking
        route = interlocking.routes[known("route", command.route, interlocking.routes)]
        holders = [number for number, held in interlocking.held.items() if route in held]
        for number in holders:
            if number != BY_HAND and not self._routes.can_take_back(number):
                raise Refusal(
                    f"it is locked for {self._railway.names[number]}, which is moving or is in it"
                )
        self._log.done(command.id)
        for number in holders:
            if number == BY_HAND:
                interlocking.release(BY_HAND, route, "cancelled")
            else:
                self._routes.take_back(number)
        if holders != [BY_HAND]:
            interlocking.barred.add(route)
        self._routes.interlocking_changed()

    def lock_points(self, command: LockPoints) -> None:
        interlocking = self._interlocking
        points = interlocking.points[known("points", command.points, interlocking.points)]
        lie = LIES.index(command.lie) if command.lie else interlocking.lies[points]
        if lie != interlocking.lies[points] and interlocking.has_failed(points):
            raise Refusal(f"points {points.id} have failed")
        if lie != interlocking.lies[points] and interlocking.is_held(points):
            raise Refusal(f"a route holds points {points.id} the other way")
        self._log.done(command.id)
        interlocking.move(points, lie, self._log.now_ms)
        (interlocking.locked.add if command.locked else interlocking.locked.discard)(points)
        self._routes.interlocking_changed()

    def undo_all(self) -> None:
        for route in list(self._interlocking.held.get(BY_HAND, ())):
            self._interlocking.release(BY_HAND, route, "cancelled")
        self._interlocking.barred.clear()
        self._interlocking.locked.clear()
        self._routes.interlocking_changed()

    def pass_stop_code(self, command: PassStopCode) -> None:
        journey = self._operation.journey_of(
            known("train", command.train, self._operation.plan.trains)
        )
        if journey is None:
            raise Refusal(f"{command.train} is not on the line")
        number, train = journey.number, self._railway.trains[journey.number]
        near = range(train.head + 1, self._railway.path(number).row_under_head(train.halt_m) + 3)
        near = range(near.start, min(max(near.stop, near.start + 2), train.path_end + 1))
        row = next((row for row in near if self._railway.row(number, row).closed), None)
        if row is None or self._railway.row(number, row).closed != state.CLOSED_WITH_OVERLAP:
            raise Refusal(f"no failed track circuit is next ahead of {command.train}")
        if train.speed_mps:
            raise Refusal(f"{command.train} must first come to a stand")
        self._log.done(command.id)
        self._operation.restrictions.let_pass(number, row)
