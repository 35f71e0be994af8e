"""The plan that the line publishes."""

from ats_protocol import plan
from ats_protocol.events import Detail
from ats_simulator.engine.units import to_ms
from ats_simulator.operations.line_model import LineModel
from ats_simulator.stations.screen_doors import door_sets
from ats_simulator.timetable.public_names import with_public_names
from ats_simulator.timetable.trips import Call, Pattern, Trip
from ats_simulator.track.chains import WAYS, Site
from ats_simulator.track.publishing import blocks_of, power_sections_of, topology_of


def plan_of(model: LineModel, run_id: str, detail: Detail, telemetry_ms: int) -> plan.Plan:
    scenario, line, network = model.scenario, model.scenario.line, model.network
    with_blocks = detail != "stops"
    screens: dict[str, list[str]] = {}
    for doors in door_sets(network.layout).values():
        for platform in doors.platforms:
            screens.setdefault(platform, []).append(doors.id)
    bare = plan.Plan(
        run_id=run_id,
        line=line.id,
        name=line.name or line.id,
        detail=detail,
        telemetry_ms=telemetry_ms,
        moving_block=scenario.signalling.mode == "moving_block",
        days=scenario.days,
        omits_events=(scenario.variation and scenario.variation.omits_events) or None,
        circumference_m=line.circumference_m,
        stations=[_station(network.chains.sites[each.id]) for each in scenario.stations],
        platforms=[
            _platform(model, site, way, screens)
            for way in WAYS
            for chain in network.chains.all
            for site in chain.sites[::way]
        ],
        patterns=[pattern_of(model, pattern) for pattern in model.timetable.patterns],
        trips=[_trip(model, trip) for trip in model.timetable.trips],
        dwell=plan.DwellLimits(
            min_ms=to_ms(scenario.dwell.min_s), max_ms=to_ms(scenario.dwell.max_s)
        ),
        regulation=plan.Regulation(**scenario.regulation.model_dump()),
        capacity=scenario.passengers.capacity if scenario.passengers else None,
        blocks=blocks_of(network.layout, network.clear_code_kmh) if with_blocks else None,
        power_sections=power_sections_of(network.layout, model.power_sections),
        topology=topology_of(scenario, network.layout, with_blocks=with_blocks),
    )
    return with_public_names(bare, scenario, scenario.stations)


def _station(site: Site) -> plan.Station:
    station, two_platforms = site.station, site.station.turnback == "platforms"
    return plan.Station(
        id=station.id,
        name=station.name or station.id,
        position_m=site.at_m,
        turnback="platform" if station.turnback == "platforms" else station.turnback,
        terminal_platforms=2 if two_platforms else None,
        branch=site.chain.branch,
        platform_m=station.platform_m,
    )


def _platform(
    model: LineModel, site: Site, way: int, screens: dict[str, list[str]]
) -> plan.Platform:
    berth = model.network.berth_at(site, way)
    separation_ms = to_ms(model.scenario.signalling.min_separation_s)
    return plan.Platform(
        id=berth.platform,
        station=site.id,
        direction=berth.direction,
        min_separation_ms=max(separation_ms, model.run_times.reoccupation_ms(berth)),
        passing_loop=model.network.layout.has_loop(site, way),
        dwell_growth=model.dwell_growth(berth),
        screen_doors=screens.get(berth.platform),
    )


def pattern_of(model: LineModel, pattern: Pattern) -> plan.Pattern:
    crowded = model.scenario.passengers is not None
    calls = [
        plan.Call(
            station=call.berth.station.id,
            platform=call.berth.platform,
            arrival_ms=call.arrival_ms,
            departure_ms=call.departure_ms,
            recovery_ms=call.recovery_ms,
            spare_ms=call.spare_ms,
            slack_ms=call.dwell_ms - _least_dwell_ms(model, call) if crowded else call.waiting_ms,
            least_dwell_ms=_least_dwell_ms(model, call),
        )
        for call in pattern.calls
    ]
    return plan.Pattern(
        id=pattern.id,
        direction=pattern.direction,
        service_class=pattern.service_class,
        calls=calls,
        stock=model.network.stock_names[pattern.stock],
    )


def _least_dwell_ms(model: LineModel, call: Call) -> int:
    dwell = model.scenario.dwell
    return call.dwell_ms - call.waiting_ms if dwell.fit_to_demand else to_ms(dwell.min_s)


def _trip(model: LineModel, trip: Trip) -> plan.Trip:
    before = model.timetable.trips_of(trip.train)[trip.number - 1]
    return plan.Trip(
        id=trip.id,
        train=trip.train,
        pattern=trip.pattern.id,
        start_ms=trip.start_ms,
        follows=before.id if trip.turn else None,
        slack_ms=trip.turn.slack_ms if trip.turn else None,
    )
