"""The plan that the line publishes."""

from ats_protocol import plan
from ats_protocol.events import Detail
from ats_simulator.engine.units import to_ms
from ats_simulator.operations.line_model import LineModel
from ats_simulator.timetable.public_names import with_public_names
from ats_simulator.timetable.trips import Call, Pattern, Trip
from ats_simulator.track.publishing import blocks_of


def plan_of(model: LineModel, run_id: str, detail: Detail, telemetry_ms: int) -> plan.Plan:
    scenario, line = model.scenario, model.scenario.line
    separation_ms = to_ms(scenario.signalling.min_separation_s)
    bare = plan.Plan(
        run_id=run_id,
        line=line.id,
        name=line.name or line.id,
        detail=detail,
        telemetry_ms=telemetry_ms,
        moving_block=scenario.signalling.mode == "moving_block",
        days=scenario.days,
        circumference_m=line.circumference_m,
        stations=[
            plan.Station(
                id=each.id,
                name=each.name or each.id,
                position_m=each.position_m,
                turnback=each.turnback,
            )
            for each in line.stations
        ],
        platforms=[
            plan.Platform(
                id=berth.platform,
                station=berth.station.id,
                direction=direction,
                min_separation_ms=max(separation_ms, model.run_times.reoccupation_ms(berth)),
                passing_loop=berth.station.id in track.loops,
                dwell_growth=model.dwell_growth(berth),
            )
            for direction, track in model.network.layout.tracks.items()
            for berth in model.network.route(direction, frozenset()).berths[: len(line.stations)]
        ],
        patterns=[_pattern(model, pattern) for pattern in model.timetable.patterns],
        trips=[_trip(model, trip) for trip in model.timetable.trips],
        dwell=plan.DwellLimits(
            min_ms=to_ms(scenario.dwell.min_s), max_ms=to_ms(scenario.dwell.max_s)
        ),
        regulation=plan.Regulation(**scenario.regulation.model_dump()),
        capacity=scenario.passengers.capacity if scenario.passengers else None,
        blocks=None if detail == "stops" else blocks_of(model.network, len(line.stations)),
    )
    return with_public_names(bare, scenario, line.stations)


def _pattern(model: LineModel, pattern: Pattern) -> plan.Pattern:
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
        id=pattern.id, direction=pattern.direction, service_class=pattern.service_class, calls=calls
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
