"""The interlocking: it sets and locks routes, all or none, and releases them behind the train.

A route is one link and the points that it needs. Any number of routes may hold the same points
while they need them to lie the same way, and points move only while no route holds them. A train
is given every route up to the next place where it can stand, or none.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from ats_simulator.engine.units import NEVER_MS
from ats_simulator.signalling.traffic import Traffic
from ats_simulator.track.graph import NORMAL, Graph, Link, Points

BY_HAND = 0  # holds a route in place of a train's number

RouteState = Literal["set", "released", "cancelled"]


class Route(NamedTuple):
    link: Link
    way: int

    @property
    def id(self) -> str:
        return self.link.route_id(self.way)


class Interlocking:
    def __init__(self, graph: Graph, moving_ms: Callable[[Points], int]) -> None:
        self.traffic = Traffic()
        self.points = {points.id: points for points in graph.points}
        self.routes = {link.route_id(way): Route(link, way) for link, way in graph.routes()}
        self.lies = dict.fromkeys(graph.points, NORMAL)  # or the lie that they are moving to
        self.moving: dict[Points, int] = {}  # until when
        self.held: dict[int, list[Route]] = defaultdict(list)  # by train, in running order
        self.locked: set[Points] = set()  # by hand, where they lie
        self.failed: dict[str, list[Points]] = {}  # by fault. No route can be set over them
        self.barred: set[Route] = set()  # cancelled by hand, so not set again until told
        self.on_points: Callable[[Points], None] = lambda _: None
        self.on_route: Callable[[Route, RouteState, int], None] = lambda *_: None
        self._moving_ms = moving_ms
        self._locks = dict.fromkeys(graph.points, 0)  # how many routes hold each

    @property
    def next_due_ms(self) -> int:
        return min(self.moving.values(), default=NEVER_MS)

    def fail(self, fault: str, names: Sequence[str]) -> None:
        self.failed[fault] = [self.points[name] for name in names]

    def has_failed(self, points: Points) -> bool:
        return any(points in each for each in self.failed.values())

    def why_not(self, route: Route) -> str | None:
        """What keeps its points from being locked for it now."""
        for points, lie in route.link.lies.items():
            if self.has_failed(points):
                return f"points {points.id} have failed"
            if lie != self.lies[points] and (self._locks[points] or points in self.locked):
                return f"points {points.id} are locked the other way"
        return None

    def set_routes(self, train: int, routes: Sequence[Route], now_ms: int) -> bool:
        """The routes are the train's next, as many as the traffic says that it needs."""
        if any(route in self.barred or self.why_not(route) for route in routes):
            return False
        if not self.traffic.move_on(train):
            return False
        for route in routes:
            self.lock(train, route, now_ms)
            if route in self.held.get(BY_HAND, ()):  # the train takes it over
                self.held[BY_HAND].remove(route)
                self._unlock(route)
        return True

    def lock(self, holder: int, route: Route, now_ms: int) -> None:
        self.held[holder].append(route)
        for points, lie in route.link.lies.items():
            self._locks[points] += 1
            self.move(points, lie, now_ms)

    def move(self, points: Points, lie: int, now_ms: int) -> None:
        if self.lies[points] != lie:
            self.lies[points] = lie
            if moving_ms := self._moving_ms(points):
                self.moving[points] = now_ms + moving_ms
            self.on_points(points)

    def is_held(self, points: Points) -> bool:
        return self._locks[points] > 0

    def is_proved(self, route: Route) -> bool:
        """Whether all its points have come to rest."""
        return self.moving.keys().isdisjoint(route.link.lies)

    def finish_moving(self, now_ms: int) -> None:
        for points in [each for each, until_ms in self.moving.items() if until_ms <= now_ms]:
            del self.moving[points]
            self.on_points(points)

    def release(self, holder: int, route: Route, state: RouteState = "released") -> None:
        self.held[holder].remove(route)
        if not self.held[holder]:
            del self.held[holder]
        self._unlock(route)
        self.on_route(route, state, holder)

    def _unlock(self, route: Route) -> None:
        for points in route.link.lies:
            self._locks[points] -= 1
