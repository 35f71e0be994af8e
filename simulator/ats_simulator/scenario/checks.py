"""Rules that tie one field of a scenario to another.

Those that need the blocks laid out or a train run are checked where that is done.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from ats_protocol.plan import split_trip_id
from ats_simulator.scenario.errors import ScenarioError, unknown
from ats_simulator.scenario.fields import ms_from_midnight
from ats_simulator.scenario.model import Line, Period, Scenario, Stretch
from ats_simulator.stations.door_cycle import DoorCycle

MAX_LINE_M = 1_200_000
PAST_MIDNIGHT = "after midnight write 24:05, not 00:05"


def check(scenario: Scenario) -> None:
    _check_line(scenario.line)
    _check_shape(scenario.line)
    _check_names(scenario)
    _check_periods(scenario)
    _check_speeds(scenario)
    _check_dwell(scenario)
    _check_services(scenario)
    _check_public_routes(scenario)
    _check_bends(scenario)


def _check_line(line: Line) -> None:
    if line.directions[0] == line.directions[1]:
        raise ScenarioError(
            "line.directions", f"found {line.directions[0]} twice; give each direction its own name"
        )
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
    length_m = line.stations[-1].position_m - line.stations[0].position_m
    if length_m > MAX_LINE_M:
        raise ScenarioError(
            "line.stations",
            f"they span {length_m / 1000:,g} km; a line may be at most {MAX_LINE_M // 1000:,} km",
        )
    for name in ("speed_limits", "gradients", "curves", "tunnels"):
        _check_stretches(f"line.{name}", getattr(line, name))


def _check_shape(line: Line) -> None:
    first, last, lap_m = line.stations[0], line.stations[-1], line.circumference_m
    if lap_m is None and last.run_s is not None:
        raise ScenarioError(
            f"line.stations[{len(line.stations)}].run_s",
            "this is the time to the next station, and the last station has none; remove it",
        )
    stretches = (*line.speed_limits, *line.gradients, *line.curves, *line.tunnels)
    inside = lap_m is None or (
        first.position_m >= 0
        and last.position_m < lap_m
        and all(each.from_m >= 0 and each.to_m <= lap_m for each in stretches)
    )
    if not inside:
        raise ScenarioError(
            "line.circumference_m",
            f"found {lap_m:g}; on a circle, every position lies between 0 and this. Do not list "
            "the first station again, and split a stretch that crosses 0",
        )
    for n, station in enumerate(line.stations, 1):
        at_an_end = lap_m is None and station in (first, last)
        if station.turnback == "platform" and (station.passing_loop or not at_an_end):
            raise ScenarioError(
                f"line.stations[{n}].turnback",
                '"platform" is a single track at the end of a line, with no loop; use "siding"',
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
                f"signalling.codes[{n}]",
                f"found {code.normal_kmh:g}, {code.recovery_kmh:g} and {code.code_kmh:g}; "
                "it needs normal_kmh <= recovery_kmh <= code_kmh",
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
    }
    for n, limit in enumerate(line.speed_limits, 1):
        limits[f"line.speed_limits[{n}].limit_kmh"] = limit.limit_kmh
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
    if dwell.growth and scenario.passengers:
        raise ScenarioError("dwell.growth", "with [passengers], they set the dwell; remove this")
    if dwell.fit_to_demand and not (scenario.passengers and scenario.services):
        raise ScenarioError("dwell.fit_to_demand", "this needs [passengers] and [[services]]")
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


def _check_names(scenario: Scenario) -> None:
    line = scenario.line
    stations = dict.fromkeys(station.id for station in line.stations)

    def check_name(field: str, name: str | None, what: str) -> None:
        choices = stations if what == "station" else line.directions
        if name is not None and name not in choices:
            raise ScenarioError(field, unknown(what, name, choices))

    for n, station in enumerate(line.stations, 1):
        if isinstance(station.passing_loop, str):
            check_name(f"line.stations[{n}].passing_loop", station.passing_loop, "direction")
    for n, service in enumerate(scenario.services, 1):
        check_name(f"services[{n}].direction", service.direction, "direction")
        check_name(f"services[{n}].from_station", service.from_station, "station")
        check_name(f"services[{n}].to_station", service.to_station, "station")
        for m, name in enumerate(service.stops or (), 1):
            check_name(f"services[{n}].stops[{m}]", name, "station")
    for n, trip in enumerate(scenario.trips, 1):
        check_name(f"trips[{n}].direction", trip.direction, "direction")
        if split_trip_id(trip.id)[1]:
            raise ScenarioError(
                f"trips[{n}].id",
                f"found {trip.id!r}; an ending such as _d2 is kept for later days, so use another",
            )
        for m, stop in enumerate(trip.stops, 1):
            if stop.station not in stations:
                check_name(f"trips[{n}].stops[{m}].station", stop.station, "station")
    for field, period in _periods(scenario):
        check_name(f"{field}.station", period.station, "station")
        check_name(f"{field}.direction", period.direction, "direction")


def _check_periods(scenario: Scenario) -> None:
    for field, period in _periods(scenario):
        if ms_from_midnight(period.to_time) <= ms_from_midnight(period.from_time):
            raise ScenarioError(
                f"{field}.to_time",
                f"{period.to_time} is not after {period.from_time}; {PAST_MIDNIGHT}",
            )


def _periods(scenario: Scenario) -> Iterator[tuple[str, Period]]:
    if people := scenario.passengers:
        for n, demand in enumerate(people.demand, 1):
            yield f"passengers.demand[{n}]", demand
        for n, surge in enumerate(people.surges, 1):
            yield f"passengers.surges[{n}]", surge


def _check_services(scenario: Scenario) -> None:
    if not scenario.services and not scenario.trips:
        raise ScenarioError("services", "no train runs; add [[services]] or trips")
    for n, service in enumerate(scenario.services, 1):
        field = f"services[{n}]"
        if (service.trips is None) == (service.last_departure is None):
            raise ScenarioError(field, "give either trips or last_departure")
        if not service.first_train[-1].isdigit():
            raise ScenarioError(
                f"{field}.first_train",
                f"found {service.first_train!r}; end it with a number to count from, as in 9001",
            )
        before = service.first_departure
        for m, change in enumerate(service.headway_changes, 1):
            _check_not_before(f"{field}.headway_changes[{m}].from_time", change.from_time, before)
            before = change.from_time
        if last := service.last_departure:
            _check_not_before(f"{field}.last_departure", last, service.first_departure)


def _check_not_before(field: str, time: str, earliest: str) -> None:
    if ms_from_midnight(time) < ms_from_midnight(earliest):
        raise ScenarioError(field, f"{time} is before {earliest}; {PAST_MIDNIGHT}")


def _check_bends(scenario: Scenario) -> None:
    stations = dict.fromkeys(station.id for station in scenario.stations)
    for n, bend in enumerate(scenario.bends, 1):
        if strange := next((each for each in bend.between if each not in stations), None):
            raise ScenarioError(f"bends[{n}].between", unknown("station", strange, stations))


def _check_public_routes(scenario: Scenario) -> None:
    routes: dict[str, None] = {}
    for n, route in enumerate(scenario.public_routes, 1):
        if route.id in routes:
            raise ScenarioError(
                f"public_routes[{n}].id", f"{route.id} is used twice; give each route its own"
            )
        routes[route.id] = None
    for n, trip in enumerate(scenario.trips, 1):
        if trip.route is not None and trip.route not in routes:
            raise ScenarioError(f"trips[{n}].route", unknown("public route", trip.route, routes))
