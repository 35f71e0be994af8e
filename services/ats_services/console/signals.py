"""The routes that are set and how the points lie."""

from typing import Any

from ats_protocol.events import Event, PointsChanged, RouteChanged
from ats_protocol.snapshot import Snapshot
from ats_services.recent import Recent


class Signals:
    def __init__(self) -> None:
        self._routes: Recent[str, str | None] = Recent()  # each with its train, unless by hand
        self._locked, self._barred = list[str](), list[str]()
        self._lies: Recent[str, str] = Recent()  # of the points that are not normal

    def hear(self, event: Event) -> None:
        if isinstance(event, RouteChanged):
            self._routes[event.route] = event.train
            if event.state != "set":
                del self._routes[event.route]
        elif isinstance(event, PointsChanged):
            self._lies[event.points] = event.lie
            if event.lie == "normal":
                del self._lies[event.points]

    def restore(self, snapshot: Snapshot) -> None:
        self._locked, self._barred = snapshot.locked_points, snapshot.barred_routes
        self._routes.clear()
        self._routes.update(dict.fromkeys(snapshot.routes_by_hand))
        self._routes.update(
            (route, each.train) for each in snapshot.trains for route in each.routes or ()
        )
        self._lies.clear()
        self._lies.update(snapshot.points)

    def shown(self) -> dict[str, Any]:
        by_hand = {"locked": self._locked, "barred": self._barred}
        return {"routes": dict(self._routes), "lies": dict(self._lies)} | by_hand
