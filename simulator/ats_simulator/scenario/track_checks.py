"""Rules for the line, its branches and its depots that can be checked before blocks are laid."""

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

from ats_simulator.scenario.errors import ScenarioError, check_known, check_unique
from ats_simulator.scenario.model import MAX_STATIONS, Branch, Line, Scenario, Station, Stretch

MAX_LINE_M = 1_200_000


def chain_fields(scenario: Scenario) -> list[tuple[str, Line | Branch]]:
    branches = ((f"branches[{n}]", each) for n, each in enumerate(scenario.branches, 1))
    return [("line", scenario.line), *branches]


def station_fields(scenario: Scenario) -> Iterator[tuple[str, Station]]:
    for field, chain in chain_fields(scenario):
        yield from ((f"{field}.stations[{n}]", each) for n, each in enumerate(chain.stations, 1))


def check_track(scenario: Scenario) -> None:
    line = scenario.line
    if line.directions[0] == line.directions[1]:
        raise ScenarioError(
            "line.directions", f"found {line.directions[0]} twice; give each direction its own name"
        )
    check_unique("station", [(field, each.id) for field, each in station_fields(scenario)])
    check_unique("branch", [(field, each.id) for field, each in chain_fields(scenario)[1:]])
    check_unique("depot", [(f"depots[{n}]", each.id) for n, each in enumerate(scenario.depots, 1)])
    if (count := len(scenario.stations)) > MAX_STATIONS:
        raise ScenarioError("branches", f"a network may have {MAX_STATIONS} stations, not {count}")
    stations = dict.fromkeys(station.id for station in scenario.stations)
    earlier: dict[str, None] = {}
    for field, chain in chain_fields(scenario):
        if isinstance(chain, Branch):
            _check_branch(field, chain, earlier)
        _check_order(field, chain)
        _check_circle(field, chain)
        for name in ("speed_limits", "gradients", "curves", "tunnels"):
            _check_stretches(f"{field}.{name}", getattr(chain, name))
        for n, crossover in enumerate(chain.crossovers, 1):
            for name in crossover.between:
                check_known(f"{field}.crossovers[{n}].between", "station", name, stations)
        for n, single in enumerate(chain.single_track, 1):
            for key, name in single:
                check_known(f"{field}.single_track[{n}].{key}", "station", name, stations)
        earlier |= dict.fromkeys(station.id for station in chain.stations)
    _check_depots(scenario, stations)


def _check_branch(field: str, branch: Branch, earlier: Collection[str]) -> None:
    for key, name in (("leaves", branch.leaves), ("joins", branch.joins)):
        check_known(f"{field}.{key}", "station of the line or an earlier branch", name, earlier)
    if (branch.joins is None) != (branch.length_m is None) or (branch.joins and not branch.leaves):
        raise ScenarioError(field, "a branch that comes back in needs leaves, joins and length_m")
    if branch.leaves and branch.circumference_m is not None:
        raise ScenarioError(f"{field}.circumference_m", "only a separate line can be a circle")
    if len(branch.stations) < (least := 0 if branch.joins else 1 if branch.leaves else 2):
        raise ScenarioError(f"{field}.stations", f"found {len(branch.stations)}; it needs {least}")
    if branch.leaves and branch.stations and branch.stations[0].position_m <= 0:
        raise ScenarioError(
            f"{field}.stations[1].position_m",
            f"found {branch.stations[0].position_m:g}; give the distance from {branch.leaves}, "
            "and do not list that station again",
        )
    last_m = branch.stations[-1].position_m if branch.stations else 0
    if branch.length_m is not None and branch.length_m <= last_m:
        raise ScenarioError(
            f"{field}.length_m",
            f"found {branch.length_m:g}; give the distance from {branch.leaves} to {branch.joins} "
            f"along the branch, which is over {last_m:g} m",
        )


def _check_order(field: str, chain: Line | Branch) -> None:
    for n, (before, station) in enumerate(pairwise(chain.stations), 2):
        if station.position_m <= before.position_m:
            raise ScenarioError(
                f"{field}.stations[{n}].position_m",
                f"{station.id} at {station.position_m:g} m is not beyond {before.id} at "
                f"{before.position_m:g} m; list the stations in order of distance from the origin",
            )
    if not chain.stations:
        return
    first, last = chain.stations[0], chain.stations[-1]
    if (length_m := last.position_m - first.position_m) > MAX_LINE_M:
        raise ScenarioError(
            f"{field}.stations",
            f"they span {length_m / 1000:,g} km; a line may be at most {MAX_LINE_M // 1000:,} km",
        )
    goes_on = chain.circumference_m is not None or (isinstance(chain, Branch) and chain.joins)
    if last.run_s is not None and not goes_on:
        raise ScenarioError(
            f"{field}.stations[{len(chain.stations)}].run_s",
            "this is the time to the next station, and the last station has none; remove it",
        )


def _check_circle(field: str, chain: Line | Branch) -> None:
    lap_m = chain.circumference_m
    inside = lap_m is None or (
        chain.stations[0].position_m >= 0
        and chain.stations[-1].position_m < lap_m
        and all(each.from_m >= 0 and each.to_m <= lap_m for each in chain.stretches)
    )
    if not inside:
        raise ScenarioError(
            f"{field}.circumference_m",
            f"found {lap_m:g}; on a circle, every position lies between 0 and this. Do not list "
            "the first station again, and split a stretch that crosses 0",
        )


def _check_stretches(field: str, stretches: Sequence[Stretch]) -> None:
    numbered = sorted(enumerate(stretches, 1), key=lambda each: each[1].from_m)
    for n, stretch in numbered:
        if stretch.to_m <= stretch.from_m:
            raise ScenarioError(
                f"{field}[{n}].to_m", f"found {stretch.to_m:g}; it must be beyond from_m"
            )
    for (m, before), (n, stretch) in pairwise(numbered):
        if stretch.from_m < before.to_m:
            raise ScenarioError(
                f"{field}[{n}].from_m",
                f"{stretch.from_m:g} m lies inside entry {m}; start it at {before.to_m:g} or later",
            )


def _check_depots(scenario: Scenario, stations: Collection[str]) -> None:
    taken: set[str] = set()
    for n, depot in enumerate(scenario.depots, 1):
        check_known(f"depots[{n}].station", "station", depot.station, stations)
        if depot.station in taken:
            raise ScenarioError(
                f"depots[{n}].station",
                f"{depot.station} has a depot already; add its roads to that",
            )
        taken.add(depot.station)
