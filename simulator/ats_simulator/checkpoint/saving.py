"""From a simulation's parts to the models of a checkpoint."""

import json
from dataclasses import asdict
from math import isinf

from ats_simulator.checkpoint import model as saved
from ats_simulator.checkpoint.values import pack, save_command, save_trip, unless_never
from ats_simulator.control.desk import Desk
from ats_simulator.control.station_units import Device
from ats_simulator.engine.event_log import EventLog
from ats_simulator.kernel import state
from ats_simulator.operations.operation import Operation
from ats_simulator.passengers.crowd import Crowd
from ats_simulator.passengers.train import Load
from ats_simulator.signalling.interlocking import BY_HAND
from ats_simulator.signalling.restrictions import Restriction
from ats_simulator.stations.journey import Journey, Stage
from ats_simulator.timetable.trips import Pattern
from ats_simulator.track.publishing import LIES
from ats_simulator.trains.network import Berth
from ats_simulator.trains.railway import Railway

PHASES = {state.BERTHED: "berthed", state.READY: "ready", state.RUNNING: "running"}
# The fields that a kernel's train and its saved motion both have, with the same meaning
PLAIN_MOTION = (
    *("position_m", "stop_m", "speed_mps", "acceleration_mps2", "mass_kg", "traction_j"),
    *("regenerated_j", "halted", "halt_m", "ahead", "emergency", "release_ms", "atc_isolated"),
    *("cruise_mps", "profile_m", "fall_mps2", "by_hand", "demand", "breaches"),
)
PLAIN_CALL = ("arrival_ms", "departure_ms", "recovery_ms", "spare_ms", "waiting_ms")
PLAIN_VISIT = tuple(name for name in saved.SavedVisit.__annotations__ if name != "door")


def save(
    railway: Railway, operation: Operation, desk: Desk, log: EventLog, next_telemetry_ms: int
) -> saved.SavedSimulation:
    return saved.SavedSimulation(
        time_ms=log.now_ms,
        seq=log.seq,
        last_seq={str(detail): seq for detail, seq in log.last_seq.items()},
        alarms=list(log.unacknowledged.values()),
        next_telemetry_ms=unless_never(next_telemetry_ms),
        trains=[_train(railway, operation, each) for each in operation.journeys.values()],
        highest_number=len(railway.runs) + len(railway.free_numbers),
        signalling=_signalling(railway, operation, log.now_ms),
        stations=_stations(operation),
        power=saved.SavedPower(
            switched_off=sorted(operation.power.switched_off),
            losses={name: sorted(each) for name, each in operation.power.losses.items() if each},
        ),
        plan=_plan(railway, operation),
        desk=_desk(desk),
    )


def _train(railway: Railway, operation: Operation, journey: Journey) -> saved.SavedTrain:
    number, routes, trackside = journey.number, operation.routes, operation.trackside
    train, run, crowd = railway.trains[number], railway.runs[number], operation.platforms.crowd
    path, stretch = run.stop.path, routes.traffic.plan_of(number)[0].stretch
    return saved.SavedTrain(
        number=number,
        trip=save_trip(journey.trip),
        stage=journey.stage.value,
        homeward=journey.homeward,
        home_via=journey.home_via.id if journey.home_via else None,
        stop_sequence=journey.index + 1,
        departures_ms=journey.departures_ms,
        shift_ms=journey.shift_ms,
        mishaps_ms=journey.mishaps_ms,
        cut_short=journey.cut_short,
        stops_short=journey.stops_short,
        visit=saved.SavedVisit(
            door=journey.door.value, **{name: getattr(journey, name) for name in PLAIN_VISIT}
        ),
        orders=[save_command(order) for order in journey.orders.values()],
        path=_path(run.stop),
        from_row=run.start.row,
        to_row=None if run.stop is run.start else run.stop.row,
        motion=saved.SavedMotion(
            phase=PHASES[train.phase],
            code_kmh=railway.network.code_kmh(train.code),
            mode=state.MODES[train.mode],
            constraint=state.CONSTRAINTS[train.constraint],
            on_sight_m=train.on_sight_m if train.on_sight_m > train.position_m else None,
            profile=list(railway.profiles[number]) if train.profile_m else [],
            **{name: getattr(train, name) for name in PLAIN_MOTION},
        ),
        routes=[route.id for route in routes.interlocking.held.get(number, ())],
        routes_proved=sum(train.tail < row <= train.routed_to for row in path.gates),
        gate_row=train.gate,
        place_in_stretch=routes.traffic.queues[stretch].index(number),
        blocks_reported=trackside.reported.get(number),
        stopped_ms=trackside.stopped_ms.get(number),
        stalled=number in trackside.stalled,
        load=_load(crowd.loads[number]) if crowd and number in crowd.loads else None,
    )


def _load(load: Load) -> saved.SavedLoad:
    return saved.SavedLoad(
        bound_for=load.bound_for.tolist(),
        boarded_at_ms=load.boarded_at_ms.tolist(),
        began_at_ms=load.began_at_ms.tolist(),
        stop=saved.SavedBoarding(**asdict(load.stop)),
    )


def _signalling(railway: Railway, operation: Operation, now_ms: int) -> saved.SavedSignalling:
    ids, blocks, routes = railway.network.block_ids, railway.blocks, operation.routes
    named = list(zip(ids, blocks, strict=True))
    return saved.SavedSignalling(
        occupants={name: block.occupant for name, block in named if block.occupant},
        barred_until_ms={
            name: block.barred_until_ms for name, block in named if block.barred_until_ms >= now_ms
        },
        lies={points.id: LIES[lie] for points, lie in routes.interlocking.lies.items() if lie},
        moving_until_ms={points.id: ms for points, ms in routes.interlocking.moving.items()},
        asked_ms=routes.asked_ms,
        coming_up=list(routes.coming_up),
        waiting_for_points=list(routes.waiting_for_points),
        routes_by_hand=[route.id for route in routes.interlocking.held.get(BY_HAND, ())],
        barred_routes=sorted(route.id for route in routes.interlocking.barred),
        locked_points=sorted(points.id for points in routes.interlocking.locked),
        retry_ms=unless_never(routes.retry_ms),
        look_ms=unless_never(routes.look_ms),
        restrictions=[
            _restriction(railway, each) for each in operation.restrictions.in_force.values()
        ],
        restrictions_due_ms=unless_never(operation.restrictions.next_due_ms),
        safety_violations=operation.trackside.safety_violations,
    )


def _restriction(railway: Railway, restriction: Restriction) -> saved.SavedRestriction:
    extent = restriction.extent
    return saved.SavedRestriction(
        id=restriction.id,
        code_kmh=railway.network.code_kmh(restriction.code),
        blocks=[block.id for block in extent.blocks],
        direction=extent.direction,
        from_m=extent.from_m,
        to_m=extent.to_m,
        branch=extent.branch,
        stations=list(extent.stations),
        ends_ms=unless_never(restriction.ends_ms),
        is_fault=restriction.is_fault,
        is_single_line=restriction.is_single_line,
        is_whole=restriction.is_whole,
        alarm_ms=unless_never(restriction.alarm_ms),
        excused={
            number: sorted(each.id for each in blocks)
            for number, blocks in restriction.excused.items()
        },
    )


def _stations(operation: Operation) -> saved.SavedStations:
    platforms, crowd = operation.platforms, operation.platforms.crowd
    return saved.SavedStations(
        screen_doors={
            each.id: saved.SavedScreenDoors(state=each.state, until_ms=unless_never(each.until_ms))
            for each in platforms.screen_doors.sets.values()
            if each.state != "closed"
        },
        door_timers=[
            saved.SavedTimer(due_ms=due_ms, number=journey.number, trigger=trigger.value)
            for due_ms, ticket, (journey, trigger) in platforms.timers.entries()
            if ticket == journey.timer
        ],
        last_lateness_ms=platforms.last_lateness_ms,
        orders=[
            saved.SavedOrder(trip=trip, stop_sequence=index + 1, command=save_command(order))
            for (trip, index), orders in operation.orders.waiting.items()
            for order in orders.values()
        ],
        restraints=[
            saved.SavedRestraint(kind=kind.value, target=target, owners=sorted(owners))
            for (kind, target), owners in operation.restraints.imposed.items()
        ],
        queues={name: _queue(crowd, name) for name in crowd.queues} if crowd else {},
        alighted=crowd.alighted if crowd else 0,
        gave_up=saved.SavedStranded(**asdict(crowd.gave_up) if crowd else {}),
    )


def _queue(crowd: Crowd, platform: str) -> saved.SavedQueue:
    queue, next_day_ms = crowd.queues[platform], crowd.next_day_ms.get(platform)
    has_no_more_days = next_day_ms is not None and isinf(next_day_ms)
    return saved.SavedQueue(
        days_generated=queue.days_generated,
        generated=queue.generated,
        times_ms=pack(queue.times_ms),
        goals=pack(queue.goals),
        earlier_ms=pack(queue.earlier_ms) if queue.earlier_ms.any() else None,
        next_day_ms=None if next_day_ms is None or has_no_more_days else int(next_day_ms),
        has_no_more_days=has_no_more_days,
    )


def _path(berth: Berth) -> saved.SavedPath:
    return saved.SavedPath(
        direction=berth.direction, blocks=[block.id for block in berth.path.blocks]
    )


def _pattern(railway: Railway, pattern: Pattern) -> saved.SavedPattern:
    berths = {call.berth.path: call.berth for call in pattern.calls}
    return saved.SavedPattern(
        id=pattern.id,
        service_class=pattern.service_class,
        stock=railway.network.stock_names[pattern.stock],
        paths=[_path(berth) for berth in berths.values()],
        calls=[
            saved.SavedCall(
                path=list(berths).index(call.berth.path),
                row=call.berth.row,
                **{name: getattr(call, name) for name in PLAIN_CALL},
            )
            for call in pattern.calls
        ],
        passing_ms=dict(pattern.passing_ms),
    )


def _plan(railway: Railway, operation: Operation) -> saved.SavedPlan:
    plan, depot = operation.plan, operation.depot
    return saved.SavedPlan(
        trains=list(plan.trains),
        next_trips=[save_trip(trip) for trip in plan.next_trips.values()],
        cancelled=plan.cancelled,
        last_starts=[
            saved.SavedLastStart(direction=direction, service_class=service_class, start_ms=ms)
            for (direction, service_class), ms in plan.last_start_ms.items()
        ],
        added=plan.added,
        replanned=plan.replanned,
        cut_short=plan.cut_short,
        patterns=[_pattern(railway, each) for each in plan.patterns.values()],
        followed_by={
            name: save_trip(trip) if trip else None for name, trip in plan.followed_by.items()
        },
        spare_roads={name: road.id for name, road in operation.missions.spare_roads.items()},
        reforming_until_ms=operation.reforming.until_ms,
        holding_back=operation.holding_back.enabled,
        layovers=[
            saved.SavedTimer(due_ms=due_ms, number=journey.number)
            for due_ms, ticket, journey in operation.empty.layovers.entries()
            if journey.stage is Stage.LAYOVER and ticket == journey.timer
        ],
        siding_waits=[
            saved.SavedTimer(due_ms=due_ms, number=journey.number)
            for due_ms, ticket, journey in operation.trips.siding_waits.entries()
            if ticket == journey.siding_wait
        ],
        waiting_to_enter={
            name: list(map(save_trip, each.values())) for name, each in depot.queues.items()
        },
        backlog_reported=sorted(depot.reported),
        entry_retry_ms=unless_never(depot.retry_ms),
        vacated_ms={block.id: ms for block, ms in depot.vacated_ms.items()},
        stops_made=operation.trips.stops_made,
        last_departure_ms=operation.trips.last_departure_ms,
        obstructed_ms=operation.obstructed_ms,
    )


def _desk(desk: Desk) -> saved.SavedDesk:
    script, faults, devices = desk.script, desk.faults, desk.devices
    return saved.SavedDesk(
        script_left=len(script.commands),
        faults_drawn=script.drawn,
        next_fault_ms=unless_never(script.next_fault_ms),
        fault_stream=json.dumps(script.stream.bit_generator.state),
        faults=[
            saved.SavedFault(
                command=save_command(fault),
                targets=targets,
                event=event,
                has_struck=name in faults.struck,
            )
            for name, (fault, targets, event) in faults.in_force.items()
        ],
        fault_endings=[
            saved.SavedEnding(due_ms=due_ms, fault=save_command(fault))
            for due_ms, _, fault in faults.endings.entries()
        ],
        atos=_devices(devices.atos),
        station_units=_devices(devices.units.devices["doors"]),
        screen_door_units=_devices(devices.units.devices["screen_doors"]),
        next_cab_ms=unless_never(devices.next_report_ms),
        next_watchdog_ms=unless_never(devices.next_check_ms),
        regulation_enabled=desk.regulation_enabled,
    )


def _devices(devices: dict[str, Device]) -> dict[str, saved.SavedDevice]:
    return {name: saved.SavedDevice(**vars(each)) for name, each in devices.items()}
