"""Rules that tie one field of a scenario to another.

Those that need the blocks laid out or a train run are checked where that is done.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

from ats_protocol.plan import split_trip_id
from ats_simulator.scenario.errors import ScenarioError, check_known, check_unique
from ats_simulator.scenario.fields import ms_from_midnight
from ats_simulator.scenario.model import Period, RollingStock, Scenario, Service, TimedTrip
from ats_simulator.scenario.track_checks import chain_fields, check_track, station_fields

PAST_MIDNIGHT = "after midnight write 24:05, not 00:05"


def check(scenario: Scenario) -> None:
    check_track(scenario)
    _check_names(scenario)
    _check_periods(scenario)
    _check_speeds(scenario)
    _check_dwell(scenario)
    _check_services(scenario)
    _check_public_routes(scenario)
    _check_bends(scenario)
    if scenario.variation:
        scenario.variation.check([each.id for each in scenario.stations], scenario.line.directions)


def stock_fields(scenario: Scenario) -> list[tuple[str, RollingStock]]:
    return [("train", scenario.train), *((f"stock.{k}", v) for k, v in scenario.stock.items())]


def _check_stock(field: str, train: RollingStock) -> None:
    if train.emergency_brake_kmh_per_s < train.service_brake_kmh_per_s:
        raise ScenarioError(
            f"{field}.emergency_brake_kmh_per_s",
            f"found {train.emergency_brake_kmh_per_s:g}; it must be at least the service rate, "
            f"{train.service_brake_kmh_per_s:g}",
        )
    for n, ((before_kmh, _), (speed_kmh, _)) in enumerate(pairwise(train.traction_curve or ()), 2):
        if speed_kmh <= before_kmh:
            raise ScenarioError(
                f"{field}.traction_curve[{n}]",
                f"{speed_kmh:g} km/h follows {before_kmh:g}; list [km/h, kN] by rising speed",
            )


def _check_speeds(scenario: Scenario) -> None:
    codes = scenario.signalling.codes
    for field, stock in stock_fields(scenario):
        _check_stock(field, stock)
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
        f"{field}.top_speed_kmh": stock.top_speed_kmh for field, stock in stock_fields(scenario)
    }
    for field, chain in chain_fields(scenario):
        limits[f"{field}.speed_limit_kmh"] = chain.speed_limit_kmh or scenario.line.speed_limit_kmh
        for n, limit in enumerate(chain.speed_limits, 1):
            limits[f"{field}.speed_limits[{n}].limit_kmh"] = limit.limit_kmh
    for field, limit_kmh in limits.items():
        if limit_kmh < ordered[0].code_kmh:
            raise ScenarioError(
                field,
                f"{limit_kmh:g} km/h is below the lowest speed code, {ordered[0].code_kmh:g}; "
                "raise it, or add a lower code to signalling.codes",
            )


def _check_dwell(scenario: Scenario) -> None:
    dwell = scenario.dwell
    cycle_s = scenario.doors.shortest_ms / 1000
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
        f"{field}.dwell_s": station.dwell_s
        for field, station in station_fields(scenario)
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
    stations = dict.fromkeys(station.id for station in scenario.stations)
    names: dict[str, Collection[str]] = {
        "station": stations,
        "direction": scenario.line.directions,
        "stock": scenario.stock,
        "station or branch": stations | dict.fromkeys(each.id for each in scenario.branches),
    }

    def check_name(field: str, name: str | None, what: str) -> None:
        check_known(field, what, name, names[what])

    for field, station in station_fields(scenario):
        if isinstance(station.passing_loop, str):
            check_name(f"{field}.passing_loop", station.passing_loop, "direction")
    tables: dict[str, Sequence[Service | TimedTrip]] = {
        "services": scenario.services,
        "trips": scenario.trips,
    }
    for table, entries in tables.items():
        for n, entry in enumerate(entries, 1):
            check_name(f"{table}[{n}].stock", entry.stock, "stock")
            for name in entry.via:
                check_name(f"{table}[{n}].via", name, "station or branch")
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
        for name in bend.between:
            check_known(f"bends[{n}].between", "station", name, stations)


def _check_public_routes(scenario: Scenario) -> None:
    ids = {f"public_routes[{n}]": each.id for n, each in enumerate(scenario.public_routes, 1)}
    check_unique("route", ids.items())
    routes = dict.fromkeys(ids.values())
    for n, trip in enumerate(scenario.trips, 1):
        check_known(f"trips[{n}].route", "public route", trip.route, routes)
