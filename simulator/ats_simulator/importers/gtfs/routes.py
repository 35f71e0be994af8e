"""A feed's routes, and finding one by its id or its name."""

import difflib
import re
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
# The basic types, and then the extended ones for railways, metros, trams and funiculars.
RAIL_TYPES = {0, 1, 2, 5, 7, 12, *range(100, 118), *range(300, 601), *range(900, 907), 1400}
EVERY_RAIL_ROUTE = "all"
MAX_SHOWN = 8


@dataclass(frozen=True)
class Route:
    id: str
    short_name: str
    long_name: str
    mode: str
    route_type: int | None = None
    colour: str | None = None
    text_colour: str | None = None

    @property
    def name(self) -> str:
        names = dict.fromkeys(filter(None, (self.short_name, self.long_name)))
        return " ".join(names) or one_line(self.id)


def read_routes(feed: Feed) -> list[Route]:
    optional = "route_short_name route_long_name route_type route_color route_text_color"
    file = feed.table("routes.txt", "route_id", optional)
    routes = {}
    for _, (id_, short, long, kind, colour, text_colour) in file.rows():
        number = re.fullmatch(r"(\d{1,4})(\.0)?", kind, re.ASCII)
        routes[id_] = Route(
            id_,
            one_line(short),
            one_line(long),
            mode=MODES.get(number[1] if number else "", one_line(kind)),
            route_type=int(number[1]) if number else None,
            colour=_colour(colour),
            text_colour=_colour(text_colour),
        )
    if not routes:
        raise file.error("it has a header and no routes")
    return list(routes.values())


def _colour(cell: str) -> str | None:
    """A spreadsheet drops the leading zeros of one that it takes for a number."""
    digits = cell.zfill(6) if cell.isdecimal() else cell.removeprefix("#")
    return f"#{digits.upper()}" if re.fullmatch("[0-9A-Fa-f]{6}", digits) else None


def count_trips(feed: Feed) -> Counter[str]:
    """Rows of trips.txt for each route, on all dates."""
    return Counter(route for _, (route, _) in feed.table("trips.txt", "route_id trip_id").rows())


def choose_routes(routes: Sequence[Route], wanted: Sequence[str]) -> dict[Route, bool]:
    """Each route, and whether it was asked for by name. A route called "all" wins over all."""
    chosen: dict[Route, bool] = {}
    names = {folded(name) for each in routes for name in (each.id, each.short_name, each.long_name)}
    for text in wanted:
        if folded(text) != EVERY_RAIL_ROUTE or EVERY_RAIL_ROUTE in names:
            chosen[find_route(routes, text)] = True
        elif rail := [route for route in routes if route.route_type in RAIL_TYPES]:
            chosen |= {route: chosen.get(route, False) for route in rail}
        else:
            raise FeedError(
                f"--route all takes the rail routes, and by their route_type none of these is one: "
                f"{_listed(routes)}. Give each that you want with --route"
            )
    return chosen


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
    return ", ".join([*shown, "..."] if len(routes) > MAX_SHOWN else shown)
