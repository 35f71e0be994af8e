"""The ids of an imported scenario. Each is the feed's own, where the scenario allows that."""

from collections import Counter
from collections.abc import Iterable
from itertools import count, pairwise

from ats_simulator.importers.gtfs.imported_network import DIRECTIONS, ImportedNetwork
from ats_simulator.importers.gtfs.layout import Chain
from ats_simulator.importers.gtfs.routes import Route
from ats_simulator.importers.gtfs.text import numbered_ids
from ats_simulator.importers.gtfs.workings import Working
from ats_simulator.scenario.wire_ids import wire_ids


class Ids:
    def __init__(self, network: ImportedNetwork) -> None:
        chains, routes = network.layout.chains, network.routes
        self.routes = wire_ids(routes, "R")
        self.main_route = _main_routes(network)
        stations = [station for chain in chains for station in chain.stations]
        sources: dict[str | Chain, str] = {each: network.places[each].id for each in stations}
        sources |= {chain: _short(self.main_route[chain]) for chain in chains[1:]}
        self.places = numbered_ids(sources, "S")  # a via may name a station or a branch
        (route, *others) = routes.values()
        line = network.feed_name.rsplit(".", 1)[0] if others else _short(route)
        self.line = wire_ids([line], "line")[line]
        self.trips = _trip_ids(network.times)


def _short(route: Route) -> str:
    return route.short_name or route.id


def _main_routes(network: ImportedNetwork) -> dict[Chain, Route]:
    layout = network.layout
    runs = {chain: Counter[str]() for chain in layout.chains}
    for (route, pattern), trips in Counter(
        (t.trip.route, t.trip.places) for t in network.times
    ).items():
        for leg in pairwise(layout.courses[pattern].stations):
            runs[layout.chain_of[leg]][route] += trips
    return {chain: network.routes[own.most_common(1)[0][0]] for chain, own in runs.items()}


def _trip_ids(workings: Iterable[Working]) -> dict[Working, str]:
    """The feed's own, if all of them will do. Otherwise D1, D2... down the line and U1... up it."""
    own = {each: each.trip.id for each in workings}
    if numbered_ids(own, "D") == own:
        return own
    numbers = {sign: count(1) for sign in DIRECTIONS}
    return {each: f"{DIRECTIONS[each.sign][0].upper()}{next(numbers[each.sign])}" for each in own}
