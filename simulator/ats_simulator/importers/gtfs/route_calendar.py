"""Which of the chosen routes' trips run on which dates."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from ats_protocol.message import abridged
from ats_simulator.importers.gtfs.feed import Feed, FeedError
from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.routes import Route
from ats_simulator.importers.gtfs.service_days import ServiceDays
from ats_simulator.importers.gtfs.text import counted, some_of


class Listing(NamedTuple):
    """A row of trips.txt."""

    route_id: str
    service_id: str
    trip_id: str
    direction_id: str
    block_id: str
    shape_id: str


class RouteCalendar:
    def __init__(self, feed: Feed, routes: Mapping[Route, bool]) -> None:
        """A route that was asked for by name must run. Others are passed over if they do not."""
        self._feed, self._routes = feed, routes
        self.name = _named(next(iter(routes))) if len(routes) == 1 else "these routes"
        self.file = feed.table(
            "trips.txt", "route_id service_id trip_id", "direction_id block_id shape_id"
        )
        ids = frozenset(route.id for route in routes)
        self._listed = [Listing(*cells) for _, cells in self.file.rows(ids)]
        listed = {each.route_id for each in self._listed}
        for route, needed in routes.items():
            if not listed or (needed and route.id not in listed):
                raise FeedError(f"{_named(route)} has no trips in trips.txt")
        self.days = ServiceDays(feed, frozenset(each.service_id for each in self._listed))

    def running_on(self, day: date, findings: Findings) -> dict[str, Listing]:
        for each in self._listed:
            if each.service_id not in self.days.known:
                findings.leave_out(each.trip_id, 1, "a service_id that is in no calendar")
        services = self.days.running_on(day)
        running = {each.trip_id: each for each in self._listed if each.service_id in services}
        served = {each.route_id for each in running.values()}
        idle = [route for route in self._routes if route.id not in served]
        for route in filter(self._routes.get, idle):
            own = frozenset(each.service_id for each in self._listed if each.route_id == route.id)
            dates = ServiceDays(self._feed, own).describe(day)
            raise FeedError(f"{_named(route)} has no service on {day}; {dates}")
        if not running:
            raise FeedError(f"the rail network has no service on {day}; {self.days.describe(day)}")
        if idle:
            names = some_of([route.name for route in idle])
            findings.ignored.append(f"{counted(len(idle), 'route')} with no service then: {names}")
        return running


def _named(route: Route) -> str:
    return f"route {abridged(route.id)}"
