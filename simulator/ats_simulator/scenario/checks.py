"""Rules that tie one field of a scenario to another.

Those that need the blocks laid out or a train run are checked where that is done.
"""

from collections.abc import Sequence
from itertools import pairwise

from ats_simulator.door_cycle import DoorCycle
from ats_simulator.scenario.errors import ScenarioError, unknown
from ats_simulator.scenario.model import MAX_TRIPS, Line, Scenario, Stretch

MAX_LINE_M = 1_200_000


def check(scenario: Scenario) -> None:
    _check_line(scenario.line)
    _check_speeds(scenario)
    _check_dwell(scenario)
    _check_services(scenario)


def _check_line(line: Line) -> None:
    if line.directions[0] == line.directions[1]:
        raise ScenarioError("line.directions", "the two directions need different names")
    seen: set[str] = set()
    for n, station in enumerate(line.stations, 1):
        if station.id in seen:
            raise ScenarioError(
                f"line.stations[{n}].id", f"{station.id} is used twice; give each station its own"
            )
        seen.add(station.id)
    for n, (before, station) in enumerate(pairwise(line.stations), 2):
        if station.position_m <= before.position_m:
            raise ScenarioError(
                f"line.stations[{n}].position_m",
                f"{station.id} at {station.position_m:g} m is not beyond {before.id} at "
                f"{before.position_m:g} m; list the stations in order of distance from the origin",
            )
    if line.stations[-1].position_m - line.stations[0].position_m > MAX_LINE_M:
        raise ScenarioError("line.stations", f"a line may be at most {MAX_LINE_M // 1000} km long")
    if line.stations[-1].run_s is not None:
        raise ScenarioError(
            f"line.stations[{len(line.stations)}].run_s",
            "this is the time to the next station, and the last station has none; remove it",
        )
    for name in ("speed_limits", "gradients", "curves", "tunnels"):
        _check_stretches(f"line.{name}", getattr(line, name))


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


def _check_speeds(scenario: Scenario) -> None:
    train, line, codes = scenario.train, scenario.line, scenario.signalling.codes
    if train.emergency_brake_kmh_per_s < train.service_brake_kmh_per_s:
        raise ScenarioError(
            "train.emergency_brake_kmh_per_s",
            f"found {train.emergency_brake_kmh_per_s:g}; it must be at least the service rate, "
            f"{train.service_brake_kmh_per_s:g}",
        )
    for n, code in enumerate(codes, 1):
        if not code.normal_kmh <= code.recovery_kmh <= code.code_kmh:
            raise ScenarioError(
                f"signalling.codes[{n}]", "it needs normal_kmh <= recovery_kmh <= code_kmh"
            )
    ordered = sorted(codes, key=lambda code: code.code_kmh)
    for low, high in pairwise(ordered):
        slower = high.normal_kmh < low.normal_kmh or high.recovery_kmh < low.recovery_kmh
        if slower or low.code_kmh == high.code_kmh:
            raise ScenarioError(
                "signalling.codes",
                f"codes {low.code_kmh:g} and {high.code_kmh:g} clash; list each code once, "
                "with ATO targets that do not fall as the code rises",
            )
    limits = {
        "line.speed_limit_kmh": line.speed_limit_kmh,
        "train.top_speed_kmh": train.top_speed_kmh,
    } | {
        f"line.speed_limits[{n}].limit_kmh": s.limit_kmh for n, s in enumerate(line.speed_limits, 1)
    }
    for field, limit_kmh in limits.items():
        if limit_kmh < ordered[0].code_kmh:
            raise ScenarioError(
                field,
                f"{limit_kmh:g} km/h is below the lowest speed code, {ordered[0].code_kmh:g}; "
                "raise it, or add a lower code to signalling.codes",
            )


def _check_dwell(scenario: Scenario) -> None:
    dwell = scenario.dwell
    cycle_s = DoorCycle(scenario.doors).shortest_ms / 1000
    if dwell.min_s < cycle_s:
        raise ScenarioError(
            "dwell.min_s",
            f"found {dwell.min_s:g}, but the door cycle alone takes {cycle_s:g} s; "
            "raise it, or shorten the times in [doors]",
        )
    planned = {"dwell.planned_s": dwell.planned_s} | {
        f"line.stations[{n}].dwell_s": station.dwell_s
        for n, station in enumerate(scenario.line.stations, 1)
        if station.dwell_s is not None
    }
    for field, dwell_s in planned.items():
        if not dwell.min_s <= dwell_s <= dwell.max_s:
            raise ScenarioError(
                field,
                f"found {dwell_s:g}; it must lie between dwell.min_s and dwell.max_s, "
                f"{dwell.min_s:g} and {dwell.max_s:g}",
            )


def _check_services(scenario: Scenario) -> None:
    stations = [station.id for station in scenario.line.stations]
    for n, service in enumerate(scenario.services, 1):
        ends = {"from_station": service.from_station, "to_station": service.to_station}
        for field, station in ends.items():
            if station is not None and station not in stations:
                raise ScenarioError(f"services[{n}].{field}", unknown("station", station, stations))
        if (service.from_station or stations[0]) == (service.to_station or stations[-1]):
            raise ScenarioError(
                f"services[{n}].to_station",
                "the service ends where it begins; name another station",
            )
        if not service.first_train[-1].isdigit():
            raise ScenarioError(
                f"services[{n}].first_train",
                f"found {service.first_train!r}; end it with a number to count from, as in 9001",
            )
    if sum(service.trips for service in scenario.services) > MAX_TRIPS:
        raise ScenarioError("services", f"a scenario may have at most {MAX_TRIPS} trips")
