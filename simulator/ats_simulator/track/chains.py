"""The network at the scale of stations: chains of them, and the gaps between neighbours.

The line is a chain, and so is each branch. Chainage rises in the line's first direction on all of
them, so a train's *way* is 1 or -1 wherever it is, and changes only when the train reverses.

                        ,--P------Q        a branch after C: P is at C's chainage plus its own
    A------B------C----+---D------E
"""

from collections import defaultdict, deque
from dataclasses import dataclass
from dataclasses import field as member
from itertools import pairwise
from typing import Literal, NamedTuple

from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.model import Branch, Line, Scenario, Station
from ats_simulator.track.geometry import Profile

WAYS = (1, -1)


@dataclass(eq=False)
class Site:
    """A station, where it lies."""

    station: Station
    chain: "Chain" = member(repr=False)
    at_m: float
    field: str  # where the scenario has it
    junction_sides: set[int]
    depot_side: int = 0
    on_single_line: bool = False  # there is single track on one side of it, or on both
    two_tracks: bool = True

    @property
    def id(self) -> str:
        return self.station.id

    def has_points(self, side: int) -> bool:
        """Whether there are points one block from its platform on that side."""
        own = self.station.passing_loop or self.station.turnback
        return bool(own) or side in self.junction_sides or side == self.depot_side


class Junction(NamedTuple):
    """Where a branch meets a station of another chain."""

    site: Site
    at_m: float  # that station's chainage, as the branch counts it
    flying: bool


@dataclass(eq=False)
class Chain:
    branch: str | None  # the line itself has no such name
    field: str
    lap_m: float | None
    profiles: dict[int, Profile] = member(repr=False)  # by way
    outward: int  # the way in which the scenario lists its stations
    sites: list[Site] = member(default_factory=list)  # by chainage
    junctions: dict[int, Junction] = member(default_factory=dict)  # by end: -1 is the low one
    gaps: list["Gap"] = member(default_factory=list, repr=False)

    def ends_at(self, site: Site, side: int) -> bool:
        is_last = site is self.sites[-1 if side > 0 else 0]
        return is_last and not self.lap_m and side not in self.junctions


@dataclass(eq=False)
class Gap:
    """The track between two neighbouring stations, at the chainages of the chain that has it."""

    chain: Chain
    low: Site
    high: Site
    low_m: float
    high_m: float
    wraps: bool = False  # it closes a circle
    single: bool = False
    crossover: Literal["scissors", "facing", "trailing"] | None = None

    def towards(self, way: int) -> Site:
        return self.high if way > 0 else self.low

    def is_junction(self, side: int) -> bool:
        """Whether the station at that end is another chain's."""
        return self.towards(side).chain is not self.chain

    @property
    def junction_ends(self) -> list[int]:
        return [side for side in WAYS if self.is_junction(side)]

    @property
    def chains(self) -> frozenset[Chain]:
        return frozenset({self.chain, self.low.chain, self.high.chain})

    def has_points(self, side: int) -> bool:
        """Whether there are points one block from the platform at that end."""
        site = self.towards(side)
        return site.has_points(-side) or (self.single and site.two_tracks)

    @property
    def least_blocks(self) -> int:
        """Points lie a block from any platform, so that its overlap is never taken away."""
        sets_of_points = sum(map(self.has_points, WAYS))
        if self.crossover:
            sets_of_points += 1
        elif not (self.single or self.junction_ends):
            sets_of_points = min(sets_of_points, 1)  # the two stations' may lie at one joint
        return sets_of_points + 1


class Chains:
    def __init__(self, scenario: Scenario) -> None:
        self.directions = dict(zip(WAYS, scenario.line.directions, strict=True))
        self.ways = {direction: way for way, direction in self.directions.items()}
        self.sites: dict[str, Site] = {}
        self._onward: dict[tuple[Site, int], list[Gap]] = defaultdict(list)
        self.all = [self._add(scenario.line, scenario.line, "line")]
        for n, branch in enumerate(scenario.branches, 1):
            self.all.append(self._add(branch, scenario.line, f"branches[{n}]"))
        for depot in scenario.depots:
            site = self.sites[depot.station]
            site.depot_side = -1 if site.chain.ends_at(site, -1) else 1
        for chain, given in zip(self.all, scenario.chains, strict=True):
            self._mark_single_track(chain, given)
        for chain, given in zip(self.all, scenario.chains, strict=True):
            self._mark_crossovers(chain, given)
        for site in self.sites.values():
            self._count_tracks(site)

    @property
    def gaps(self) -> list[Gap]:
        return [gap for chain in self.all for gap in chain.gaps]

    def onward(self, site: Site, way: int) -> list[Gap]:
        """The gaps that lead on from a station, with the straight one first."""
        return self._onward[site, way]

    def between(
        self, start: Site, end: Site, way: int, through: Chain | None = None
    ) -> list[Gap] | None:
        """The gaps with the fewest changes of chain, and then the fewest stations, if any."""
        queue: deque[tuple[Site, bool, list[Gap]]] = deque([(start, through is None, [])])
        seen: set[tuple[Site, bool]] = set()
        turnings: list[tuple[Site, bool, list[Gap]]] = []
        while queue:
            site, been_through, gaps = queue.popleft()
            if gaps and site is end and been_through:
                return gaps
            if (site, been_through) not in seen:
                seen.add((site, been_through))
                for n, gap in enumerate(self.onward(site, way)):
                    step = gap.towards(way), been_through or gap.chain is through, [*gaps, gap]
                    (turnings if n else queue).append(step)
            if not queue:
                queue, turnings = deque(turnings), []
        return None

    def either_way(self, one: Site, other: Site) -> list[Gap] | None:
        """The gaps between two stations, by chainage. Round a circle, they start at ``one``."""
        return self.between(one, other, 1) or self.between(other, one, 1)

    def _add(self, given: Line | Branch, line: Line, field: str) -> Chain:
        branch = given if isinstance(given, Branch) else None
        parent = self.sites[branch.leaves] if branch and branch.leaves else None
        outward = -1 if branch and parent and branch.side == "before" else 1
        origin_m = parent.at_m if parent else 0.0
        profile = Profile.of_chain(given, given.speed_limit_kmh or line.speed_limit_kmh)
        if parent:
            profile = (profile if outward > 0 else profile.mirrored()).shifted(origin_m)
        profiles = {1: profile, -1: profile.mirrored()}
        chain = Chain(
            branch.id if branch else None, field, given.circumference_m, profiles, outward
        )
        for n, station in enumerate(given.stations, 1):
            at_m = origin_m + outward * station.position_m
            self.sites[station.id] = Site(station, chain, at_m, f"{field}.stations[{n}]", set())
        chain.sites = [self.sites[station.id] for station in given.stations][::outward]
        if branch and parent:
            flying = branch.junction == "flying"
            chain.junctions[-outward] = Junction(parent, origin_m, flying)
            if branch.joins and branch.length_m:
                end_m = origin_m + outward * branch.length_m
                chain.junctions[outward] = Junction(self.sites[branch.joins], end_m, flying)
        self._add_gaps(chain)
        return chain

    def _add_gaps(self, chain: Chain) -> None:
        stops = [(site, site.at_m) for site in chain.sites]
        for end, junction in chain.junctions.items():
            junction.site.junction_sides.add(-end)
            stops.insert(len(stops) if end > 0 else 0, (junction.site, junction.at_m))
        for (low, low_m), (high, high_m) in pairwise(stops):
            chain.gaps.append(Gap(chain, low, high, low_m, high_m))
        if chain.lap_m:
            first, last = chain.sites[0], chain.sites[-1]
            chain.gaps.append(Gap(chain, last, first, last.at_m, first.at_m + chain.lap_m, True))
        for gap in chain.gaps:
            self._onward[gap.low, 1].append(gap)
            self._onward[gap.high, -1].append(gap)

    def _named(self, chain: Chain, one: str, other: str) -> list[Gap] | None:
        """Of two ways between the stations, the one on the chain whose table names them."""
        ends = self.sites[one], self.sites[other]
        own = [gaps for pair in (ends, ends[::-1]) if (gaps := self.between(*pair, 1, chain))]
        if own and not chain.lap_m:
            return min(own, key=len)
        return own[0] if own else self.either_way(*ends)

    def _mark_single_track(self, chain: Chain, given: Line | Branch) -> None:
        for n, single in enumerate(given.single_track, 1):
            if not (gaps := self._named(chain, single.from_station, single.to_station)):
                raise ScenarioError(
                    f"{chain.field}.single_track[{n}]",
                    f"no train can run from {single.from_station} to {single.to_station} without "
                    "reversing; give each branch an entry of its own",
                )
            for gap in gaps:
                gap.single = gap.low.on_single_line = gap.high.on_single_line = True

    def _mark_crossovers(self, chain: Chain, given: Line | Branch) -> None:
        for n, crossover in enumerate(given.crossovers, 1):
            field, (one, other) = f"{chain.field}.crossovers[{n}].between", crossover.between
            gaps = [
                gap
                for low, high in ((one, other), (other, one))
                for gap in self.onward(self.sites[low], 1)
                if gap.high.id == high
            ]
            if not gaps:
                raise ScenarioError(
                    field, f"{one} and {other} are not neighbours; name two that are"
                )
            gap = min(
                gaps, key=lambda gap: (gap.chain is not chain, self.all.index(gap.chain), gap.wraps)
            )
            if gap.single:
                raise ScenarioError(field, f"there is only one track from {one} to {other}")
            both = gap.crossover not in (None, crossover.kind)
            gap.crossover = "scissors" if both else crossover.kind

    def _count_tracks(self, site: Site) -> None:
        station, gaps = site.station, [gap for way in WAYS for gap in self.onward(site, way)]
        is_terminus = not all(self.onward(site, way) for way in WAYS)
        if station.turnback in ("platform", "platforms") and (
            station.passing_loop or not is_terminus
        ):
            kind = "a single track" if station.turnback == "platform" else "two tracks"
            raise ScenarioError(
                f"{site.field}.turnback",
                f'"{station.turnback}" is {kind} at the end of a line, with no loop; use "siding"',
            )
        if station.turnback == "platform":
            site.two_tracks = False
        elif all(gap.single for gap in gaps):
            site.two_tracks = any(map(site.has_points, WAYS))
