"""Where each service and timed trip runs and stops, before it has times."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.model import Service, TimedTrip
from ats_simulator.track.chains import WAYS, Gap, Site
from ats_simulator.track.corridors import Corridor
from ats_simulator.trains.network import Network


@dataclass(frozen=True)
class Calling:
    corridor: Corridor
    places: tuple[int, ...]  # where it stops
    stock: int
    loops: frozenset[int]  # the places of the corridor that have a passing loop

    @cached_property
    def skips(self) -> bool:
        return any(there - here > 1 for here, there in pairwise(self.places))

    @cached_property
    def stations(self) -> list[str]:
        return [self.corridor.sites[place].id for place in self.places]

    @property
    def is_lap(self) -> bool:
        return self.stations[0] == self.stations[-1]


class NoPath(Exception):
    """Why no trip can call at those stations."""


class Callings:
    def __init__(self, network: Network) -> None:
        self._network, self._chains = network, network.chains
        self._branches = {chain.branch: chain for chain in network.chains.all}
        self._follow = cache(self._followed)

    def of_service(self, service: Service, field: str) -> Calling:
        listed, stock = service.stops or [], self._network.stock_names.index(service.stock)
        first, last = self.ends(
            service.from_station or next(iter(listed), None),
            service.to_station or next(reversed(listed), None),
            service.direction,
        )
        between = list(listed)
        if between and between[0] == first:
            del between[0]
        if between and between[-1] == last:
            del between[-1]
        try:
            whole = self.all_stops(first, last, service.direction, stock, service.via)
        except NoPath as error:
            raise ScenarioError(field, str(error)) from None
        try:
            stops, via = (first, *between, last), tuple(service.via)
            calling = self._follow(stops, whole.corridor.direction, via, stock) if listed else whole
        except NoPath as error:
            raise ScenarioError(f"{field}.stops", str(error)) from None
        return self._fitting(calling, field, f"the {service.first_departure} from {first}")

    def of_trip(self, trip: TimedTrip, field: str) -> Calling:
        stations = tuple(stop.station for stop in trip.stops)
        if trip.direction is None and all(
            self._chains.sites[each].chain.lap_m for each in stations
        ):
            raise ScenarioError(
                f"{field}.direction", f"trip {trip.id} is on a circle, so it needs one"
            )
        stock = self._network.stock_names.index(trip.stock)
        try:
            calling = self._follow(stations, trip.direction, tuple(trip.via), stock)
        except NoPath as error:
            raise ScenarioError(field, f"trip {trip.id}: {error}") from None
        time = trip.stops[0].departure or trip.stops[0].arrival
        return self._fitting(calling, field, f"trip {trip.id}, the {time} from {stations[0]},")

    def all_stops(
        self, first: str, last: str, direction: str | None, stock: int, via: Sequence[str] = ()
    ) -> Calling:
        ends = self._follow((first, last), direction, tuple(via), stock)
        places = tuple(range(ends.places[0], ends.places[1] + 1))
        return Calling(ends.corridor, places, stock, ends.loops)

    def too_long_at(self, calling: Calling) -> Site | None:
        length_m = self._network.stocks[calling.stock].length_m
        sites = (calling.corridor.sites[place] for place in calling.places)
        return next(
            (site for site in sites if (site.station.platform_m or length_m) < length_m), None
        )

    def _fitting(self, calling: Calling, field: str, which: str) -> Calling:
        if site := self.too_long_at(calling):
            what = "platform and loop" if site.station.passing_loop else "platform"
            raise ScenarioError(
                field,
                f"{which} is {self._network.stocks[calling.stock].length_m:g} m long, which is too "
                f"long for the {site.station.platform_m:g} m {what} at {site.id}; give it shorter "
                "stock, let it pass there, or raise platform_m",
            )
        return calling

    def ends(self, first: str | None, last: str | None, direction: str | None) -> tuple[str, str]:
        """An end that is not given is the end of the line, or a lap on round a circle."""
        sites, way = self._chains.sites, self._chains.ways.get(direction or "", 1)
        start, end = sites.get(first or ""), sites.get(last or "")
        known = start or end
        chain = known.chain if known else self._chains.all[0]
        if chain.lap_m:
            start = start or chain.sites[0]
            return start.id, (end or start).id
        if known and not direction and not self._chains.onward(known, 1 if start else -1):
            way = -1
        known = known or chain.sites[::way][0]
        return (start or self._end_from(known, -way)).id, (end or self._end_from(known, way)).id

    def _end_from(self, site: Site, way: int) -> Site:
        """Straight on as far as the line itself goes, or off it as far as the track does."""
        line, passed = self._chains.all[0], {site}
        while (onward := self._chains.onward(site, way)) and not line.ends_at(site, way):
            if (site := onward[0].towards(way)) in passed:
                break
            passed.add(site)
        return site

    def _followed(
        self, stations: tuple[str, ...], direction: str | None, via: tuple[str, ...], stock: int
    ) -> Calling:
        chains, to_pass = self._chains, list(via)
        sites = [chains.sites[each] for each in stations]
        ways = [chains.ways[direction]] if direction else WAYS
        way = next((way for way in ways if chains.between(sites[0], sites[1], way)), ways[0])
        gaps: list[Gap] = []
        reached, used = [0], set[Gap]()
        for here, there in pairwise(sites):
            more = self._between(here, there, way, to_pass)
            used.update(more or ())
            if more is None or len(used) < len(gaps) + len(more):
                raise NoPath(self._why_not(here, there, way))
            gaps += more
            reached.append(len(gaps))
        if to_pass:
            raise NoPath(f"no path from {stations[0]} to {stations[-1]} goes via {to_pass[0]}")
        corridor, first = self._network.corridors.around(gaps, way)
        has_loop = self._network.layout.has_loop
        loops = frozenset(n for n, site in enumerate(corridor.sites) if has_loop(site, way))
        return Calling(corridor, tuple(first + count for count in reached), stock, loops)

    def _between(self, here: Site, there: Site, way: int, to_pass: list[str]) -> list[Gap] | None:
        """Through as many of the stations and branches still to pass as lie on the way."""
        chains, gaps = self._chains, list[Gap]()
        while to_pass and (here is not there or not gaps):
            branch = None if to_pass[0] in chains.sites else self._branches[to_pass[0]]
            if branch is None:
                site = chains.sites[to_pass[0]]
            else:
                rejoins = way in branch.junctions and there.chain is not branch
                site = branch.junctions[way].site if rejoins else there
            more = [] if site is here and not branch else chains.between(here, site, way, branch)
            if more is None or (site is not there and not chains.between(site, there, way)):
                break
            here, gaps = site, gaps + more
            del to_pass[0]
        if gaps and here is there:
            return gaps
        rest = chains.between(here, there, way)
        return rest and gaps + rest

    def _why_not(self, here: Site, there: Site, way: int) -> str:
        if here is there or self._chains.either_way(here, there):
            return (
                f"{there.id} does not come after {here.id} going {self._chains.directions[way]}; "
                "a trip runs one way, and at most once round a circle"
            )
        return (
            f"no path reaches {there.id} from {here.id}; a trip cannot reverse, or leave its own "
            "line. Check each branch's leaves and side"
        )
