"""A feed's routes, and finding one by its id or its name."""

import difflib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ats_protocol.message import abridged
from ats_simulator.importers.gtfs.feed import Feed, FeedError
from ats_simulator.importers.gtfs.text import folded, one_line

MODES = {
    "0": "tram",
    "1": "metro",
    "2": "rail",
    "3": "bus",
    "4": "ferry",
    "5": "cable tram",
    "6": "aerial lift",
    "7": "funicular",
    "11": "trolleybus",
    "12": "monorail",
}
MAX_SHOWN = 8


@dataclass(frozen=True)
class Route:
    id: str
    short_name: str
    long_name: str
    mode: str

    @property
    def name(self) -> str:
        names = dict.fromkeys(filter(None, (self.short_name, self.long_name)))
        return " ".join(names) or one_line(self.id)


def read_routes(feed: Feed) -> list[Route]:
    file = feed.table("routes.txt", "route_id", "route_short_name route_long_name route_type")
    routes = {
        id_: Route(id_, one_line(short), one_line(long), MODES.get(mode, one_line(mode)))
        for _, (id_, short, long, mode) in file.rows()
    }
    if not routes:
        raise file.error("it has a header and no routes")
    return list(routes.values())


def count_trips(feed: Feed) -> Counter[str]:
    """Rows of trips.txt for each route, on all dates."""
    return Counter(route for _, (route, _) in feed.table("trips.txt", "route_id trip_id").rows())


def find_route(routes: Sequence[Route], wanted: str) -> Route:
    """An id wins over a name, and a whole name over a part of one."""
    loose = folded(wanted)
    tests: list[Callable[[Route], bool]] = [
        lambda route: route.id == wanted,
        lambda route: wanted in (route.short_name, route.long_name),
        lambda route: (
            loose in map(folded, (route.id, route.short_name, route.long_name, route.name))
        ),
        lambda route: f" {loose} " in f" {folded(route.name)} ",
    ]
    for test in tests if loose else ():
        found = [route for route in routes if test(route)]
        if len(found) == 1:
            return found[0]
        if found:
            raise FeedError(
                f"{abridged(wanted)} names {len(found)} routes; give one id: {_listed(found)}"
            )
    names = {
        folded(name): each for each in routes for name in (each.name, each.short_name, each.id)
    }
    close = difflib.get_close_matches(loose, names, n=1, cutoff=0.7)
    guess = f" Did you mean {names[close[0]].id!r}?" if close else ""
    raise FeedError(
        f"there is no route {abridged(wanted)}.{guess} Choose from {_listed(routes)}. "
        "Leave out --route to list them all"
    )


def _listed(routes: Sequence[Route]) -> str:
    shown = [f"{abridged(route.id)} ({route.name})" for route in routes[:MAX_SHOWN]]
    return ", ".join(shown + ["..."] * (len(routes) > MAX_SHOWN))
