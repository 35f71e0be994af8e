"""Which of a route's trips run on which dates."""

from datetime import date
from typing import NamedTuple

from ats_protocol.message import abridged
from ats_simulator.importers.gtfs.feed import Feed, FeedError
from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.routes import Route
from ats_simulator.importers.gtfs.service_days import ServiceDays


class Listing(NamedTuple):
    """A row of trips.txt."""

    service_id: str
    trip_id: str
    direction_id: str


class RouteCalendar:
    def __init__(self, feed: Feed, route: Route) -> None:
        self.name = f"route {abridged(route.id)}"
        self.file = feed.table("trips.txt", "route_id service_id trip_id", "direction_id")
        self._listed = [Listing(*cells[1:]) for _, cells in self.file.rows(frozenset([route.id]))]
        if not self._listed:
            raise FeedError(f"{self.name} has no trips in trips.txt")
        self.days = ServiceDays(feed, frozenset(each.service_id for each in self._listed))

    def running_on(self, day: date, findings: Findings) -> dict[str, str]:
        """The direction_id of each trip that runs."""
        for each in self._listed:
            if each.service_id not in self.days.known:
                findings.leave_out(each.trip_id, 1, "a service_id that is in no calendar")
        services = self.days.running_on(day)
        if not services:
            raise FeedError(f"{self.name} has no service on {day}; {self.days.describe(day)}")
        return {
            each.trip_id: each.direction_id.removesuffix(".0")
            for each in self._listed
            if each.service_id in services
        }
