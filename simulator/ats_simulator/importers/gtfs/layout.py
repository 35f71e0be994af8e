"""The track as a scenario has it: a line, and branches that leave it or lie apart from it.

The line is the way that makes the most stops in the day, carried on as far as the track goes. Each
branch starts with the busiest track that is left, and runs until it ends or comes back in.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from ats_simulator.importers.gtfs.distances import Distances
from ats_simulator.importers.gtfs.feed import FeedError, too_many
from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.graph import Graph
from ats_simulator.importers.gtfs.orientation import Course, Leg, Orientation
from ats_simulator.importers.gtfs.places import Place
from ats_simulator.importers.gtfs.stations import Pattern
from ats_simulator.importers.gtfs.text import counted, some_of
from ats_simulator.importers.gtfs.trips import FeedTrip
from ats_simulator.scenario.model import MAX_BRANCHES, MAX_STATIONS
from ats_simulator.scenario.track_checks import MAX_LINE_M

SHORTEST_LEG_M = 250  # two platforms, and room for a train to wait between them
JUNCTION_M = 125  # more, at each end that has one
DIRECTION_VOTES = {"0": 1, "1": -1}
TIE_BREAK = 0.4  # the day's nth trip adds this to the power n + 1, which outweighs all later ones


@dataclass(frozen=True, eq=False)
class Chain:
    way: Pattern  # with the stations that it leaves and joins; a circle ends as it begins
    sign: int = 1  # of that way
    leaves: bool = False
    joins: bool = False

    @property
    def circular(self) -> bool:
        return self.joins and not self.leaves

    @property
    def stations(self) -> Pattern:
        """Those of its way that are its own."""
        own = self.way[1:] if self.leaves else self.way
        return own[:-1] if self.joins else own

    @property
    def junctions(self) -> int:
        if not self.leaves:
            return 0
        return 2 if self.joins else 1


class Layout:
    def __init__(
        self,
        trips: Sequence[FeedTrip],
        places: dict[str, Place],
        distances: Distances,
        findings: Findings,
    ) -> None:
        self._distances = distances
        self.courses, self._doubles = _courses(trips, places, distances)
        self._traffic: Counter[Leg] = Counter()  # on each leg, as it runs down
        stops_made: Counter[Pattern] = Counter()
        for trip in trips:
            course = self.courses[trip.places]
            down = course.stations[:: course.sign]
            stops_made[down] += trip.departures * len(trip.stops)
            self._traffic.update(dict.fromkeys(pairwise(down), trip.departures))
        self._onward: dict[int, dict[str, list[str]]] = {
            1: defaultdict(list),
            -1: defaultdict(list),
        }
        for (a, b), _ in self._traffic.most_common():
            self._onward[1][a].append(b)
            self._onward[-1][b].append(a)
        self.part_of: dict[str, int] = {}  # for each station, the first chain of its network
        self.chains: list[Chain] = []
        self.chain_of: dict[Leg, Chain] = {}  # whichever way the leg is run
        self._unused = dict.fromkeys(leg for leg, _ in self._traffic.most_common())
        for path, _ in stops_made.most_common():
            if path[0] not in self.part_of:
                self._lay_network(path, [each for each, _ in stops_made.most_common()])
        self._lengths_m = {leg: self._measured_m(leg) for leg in self._traffic}
        self._note(places, findings)
        self._check_size()

    @property
    def legs(self) -> list[Leg]:
        return [leg for chain in self.chains for leg in pairwise(chain.way[:: chain.sign])]

    def length_m(self, a: str, b: str) -> int:
        leg = (a, b) if (a, b) in self._traffic else (b, a)
        junctions = sum(len(self.neighbours(*end)) > 1 for end in zip(leg, (1, -1), strict=True))
        return max(round(self._lengths_m[leg]), SHORTEST_LEG_M + junctions * JUNCTION_M)

    def positions_m(self, way: Pattern) -> list[int]:
        return list(accumulate((self.length_m(*leg) for leg in pairwise(way)), initial=0))

    def neighbours(self, station: str, sign: int) -> list[str]:
        """The next stations that way, the busiest first."""
        return self._onward[sign][station]

    def is_an_end(self, station: str) -> bool:
        return not (self.neighbours(station, 1) and self.neighbours(station, -1))

    def original(self, station: str) -> str:
        return self._doubles.get(station, station)

    def _measured_m(self, leg: Leg) -> float:
        return self._distances.length_m(*map(self.original, leg))

    def _lay_network(self, busiest: Pattern, paths: Sequence[Pattern]) -> None:
        part = len(self.chains)
        if circle := self._circle(busiest, paths):
            self._add(Chain(circle, joins=True), part)
        else:
            before = self._carried_on(busiest[::-1], -1)[::-1]
            self._add(Chain(self._carried_on(before, 1)), part)
        while leg := next((each for each in self._unused if self.part_of.keys() & each), None):
            sign = 1 if leg[0] in self.part_of else -1
            way = self._carried_on(leg[::sign], sign)
            if way[-1] in self.part_of:
                self._add(Chain(way[::sign], leaves=True, joins=True), part)
            else:
                self._add(Chain(way, sign, leaves=True), part)

    def _add(self, chain: Chain, part: int) -> None:
        self.chains.append(chain)
        self.part_of |= dict.fromkeys(chain.way, part)
        for leg in pairwise(chain.way[:: chain.sign]):
            del self._unused[leg]
            self.chain_of[leg] = self.chain_of[leg[::-1]] = chain

    def _carried_on(self, way: Pattern, sign: int) -> Pattern:
        while way[-1] not in self.part_of:
            onward = [each for each in self.neighbours(way[-1], sign) if each not in way]
            if not onward:
                break
            way = (*way, onward[0])
        return way

    def _circle(self, start: Pattern, paths: Sequence[Pattern]) -> Pattern | None:
        """Of that path's network: its busiest lap, or else any way round that its trips make."""
        network, fringe = {start[0]: None}, [start[0]]
        for station in fringe:
            beside = [*self.neighbours(station, 1), *self.neighbours(station, -1)]
            fringe += [each for each in beside if each not in network]
            network |= dict.fromkeys(beside)
        laps = (path for path in paths if path[0] == path[-1] and path[0] in network)
        return next(laps, None) or next(self._ways_round(list(network)), None)

    def _ways_round(self, stations: list[str]) -> Iterator[Pattern]:
        """Once the stations that lead nowhere are taken away, any way on comes round."""
        left = dict.fromkeys(stations)
        while ends := [each for each in left if left.keys().isdisjoint(self.neighbours(each, 1))]:
            for each in ends:
                del left[each]
        way = list(left)[:1]
        while way and way[-1] not in way[:-1]:
            way.append(next(each for each in self.neighbours(way[-1], 1) if each in left))
        if way:
            yield tuple(way[way.index(way[-1]) :])

    def _note(self, places: Mapping[str, Place], findings: Findings) -> None:
        self._distances.note(((self.original(a), self.original(b)) for a, b in self.legs), findings)
        if short := sum(self.length_m(*leg) > round(m) for leg, m in self._lengths_m.items()):
            findings.adjusted.append(
                f"{counted(short, 'leg')} lengthened to {SHORTEST_LEG_M} m to hold two platforms, "
                f"with {JUNCTION_M} m more for each junction"
            )
        if doubled := [places[each].name for each in self._doubles if each in self.part_of]:
            findings.assumed.append(
                f"tracks of their own at {some_of(doubled)}, for trips that could otherwise not "
                "keep one direction"
            )
        if junctions := sum(chain.junctions for chain in self.chains):
            findings.assumed.append(f"{counted(junctions, 'junction')}, flying: no tracks cross")

    def _check_size(self) -> None:
        if len(self.part_of) > MAX_STATIONS:
            raise too_many("stations", MAX_STATIONS)
        if len(self.chains) > MAX_BRANCHES + 1:
            raise too_many("branches", MAX_BRANCHES)
        if (longest_m := max(self.positions_m(each.way)[-1] for each in self.chains)) > MAX_LINE_M:
            raise FeedError(
                f"a line may be at most {MAX_LINE_M // 1000:,} km long, and one is "
                f"{longest_m // 1000:,} km; check its coordinates in stops.txt"
            )


def _courses(
    trips: Sequence[FeedTrip], places: dict[str, Place], distances: Distances
) -> tuple[dict[Pattern, Course], dict[str, str]]:
    """Direction 0 runs down, or with no direction ids the day's first trip does."""
    patterns = list(dict.fromkeys(trip.places for trip in trips))
    graph = Graph(patterns, places, distances)
    paths = {pattern: graph.path(pattern) for pattern in patterns}
    weights: Counter[Pattern] = Counter()
    votes: dict[Pattern, float] = defaultdict(float)
    by_start = sorted(trips, key=lambda t: ((t.stops[0].departure_s or 0) + t.offsets_s[0], t.id))
    for n, trip in enumerate(by_start, 2):
        weights[paths[trip.places]] += trip.departures * len(trip.stops)
        votes[paths[trip.places]] += DIRECTION_VOTES.get(trip.direction_id, 0) + TIE_BREAK**n
    orientation = Orientation(weights, votes, places)
    return {each: orientation.courses[path] for each, path in paths.items()}, orientation.doubles
