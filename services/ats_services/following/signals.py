"""The routes that are set and how the points lie."""

from ats_protocol.events import PointsChanged, RouteChanged
from ats_protocol.plan import Plan
from ats_protocol.snapshot import Snapshot
from ats_services.recent import Recent


class Signals:
    def __init__(self, plan: Plan) -> None:
        self.routes: Recent[str, str | None] = Recent()  # each with its train, unless by hand
        self.lies: Recent[str, str] = Recent()  # of the points that are not normal
        self.locked_points: list[str] = []
        self.barred_routes: list[str] = []
        self._points_of = _points_of_routes(plan)

    def lie_of(self, points: str) -> str:
        return self.lies.get(points, "normal")

    def hear(self, event: RouteChanged | PointsChanged) -> None:
        if isinstance(event, RouteChanged):
            if event.state == "set":
                self.routes[event.route] = event.train
            else:
                self.routes.pop(event.route, None)
        elif event.lie == "normal":
            self.lies.pop(event.points, None)
        else:
            self.lies[event.points] = event.lie

    def restore(self, snapshot: Snapshot) -> None:
        """A train holds its routes while their points move, but they are set only after that."""
        self.locked_points, self.barred_routes = snapshot.locked_points, snapshot.barred_routes
        before, self.routes, self.lies = self.routes, Recent(), Recent()
        self.lies.update(snapshot.points)
        self.routes.update(dict.fromkeys(snapshot.routes_by_hand))
        for each in snapshot.trains:
            held = each.routes or ()
            proved = not any(map(self._has_points_moving, held))
            for route in held:
                if proved or before.get(route) == each.train:
                    self.routes[route] = each.train

    def _has_points_moving(self, route: str) -> bool:
        return any(self.lie_of(points) == "moving" for points in self._points_of.get(route, ()))


def _points_of_routes(plan: Plan) -> dict[str, list[str]]:
    if not (topology := plan.topology):
        return {}
    over = {frozenset((k.from_block, k.to_block)): k.points for k in topology.links or ()}
    return {
        route.id: list(over.get(frozenset((route.from_block, route.to_block))) or ())
        for route in topology.routes
    }
