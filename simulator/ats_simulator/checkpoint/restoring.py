"""From the models of a checkpoint to the parts of a simulation that has not yet run."""

import json
import zlib
from collections import deque

import numpy as np

from ats_protocol.events import DETAILS
from ats_simulator.checkpoint import model as saved
from ats_simulator.checkpoint.restoring_signalling import SignallingRestorer
from ats_simulator.checkpoint.saving import PHASES, PLAIN_CALL, PLAIN_MOTION, PLAIN_VISIT
from ats_simulator.checkpoint.values import code_of, or_never, restore_command, unpack
from ats_simulator.control.desk import Desk
from ats_simulator.control.station_units import Device
from ats_simulator.engine.event_log import EventLog
from ats_simulator.kernel import state
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.operation import Operation
from ats_simulator.passengers.crowd import Crowd
from ats_simulator.passengers.station import PATIENCE_MS, Stranded
from ats_simulator.passengers.train import Stop
from ats_simulator.stations.door_cycle import CODE_CUT, DOORS_UNLOCKED, State, Trigger
from ats_simulator.stations.journey import Journey, Stage
from ats_simulator.stations.restraints import Restraint
from ats_simulator.timetable.trips import Call, Pattern, Trip, Turn
from ats_simulator.track.paths import Path
from ats_simulator.trains.railway import Railway

MAX_TRAIN_NUMBER = 100_000
# What a state that is of another scenario, or has been damaged, can lead to
MISFITS = (
    LookupError,
    TypeError,
    ValueError,
    AssertionError,
    StopIteration,
    ArithmeticError,
    zlib.error,
)


class Restorer:
    def __init__(
        self, model: LineModel, railway: Railway, operation: Operation, desk: Desk, log: EventLog
    ) -> None:
        self._model, self._railway, self._operation = model, railway, operation
        self._desk, self._log = desk, log
        self._network, self._blocks = model.network, model.network.layout.blocks
        self._patterns = {pattern.id: pattern for pattern in model.timetable.patterns}

    def restore(self, whole: saved.SavedSimulation) -> None:
        """Raises ValueError if the state does not fit the scenario."""
        try:
            self._restore(whole)
        except MISFITS as error:
            raise ValueError(f"{type(error).__name__}: {error}") from error

    def _restore(self, whole: saved.SavedSimulation) -> None:
        log, operation, railway = self._log, self._operation, self._railway
        log.now_ms, log.seq = whole.time_ms, whole.seq
        log.last_seq = {detail: whole.last_seq[detail] for detail in DETAILS}
        log.unacknowledged = {alarm.seq: alarm for alarm in whole.alarms}
        numbers = {train.number for train in whole.trains}
        if len(numbers) < len(whole.trains) or not all(
            0 < n <= whole.highest_number <= MAX_TRAIN_NUMBER for n in numbers
        ):
            raise ValueError("the trains' numbers are not right")
        railway.keep_numbers(min(whole.highest_number, MAX_TRAIN_NUMBER), numbers)
        self._running_plan(whole.plan)
        for train in whole.trains:
            self._train(train)
        self._stations(whole.stations)
        operation.power.switched_off.update(whole.power.switched_off)
        operation.power.losses.update(
            {name: set(each) for name, each in whole.power.losses.items()}
        )
        operation.power.note_what_is_dead()
        self._timers(whole)
        SignallingRestorer(railway, operation, log).restore(whole)
        self._control(whole.desk)
        operation.depot.send_for_all()

    def _trip(self, trip: saved.SavedTrip) -> Trip:
        turn = trip.turn
        siding = self._blocks[turn.siding] if turn and turn.siding else None
        own = Trip(
            trip.id,
            trip.train,
            self._patterns[trip.pattern],
            trip.start_ms,
            Turn(turn.slack_ms, siding) if turn else None,
            trip.day,
            trip.number,
            trip.duty,
        )
        self._model.timetable.after(own)  # which fails if there is no such duty
        return own

    def _path(self, given: saved.SavedPath) -> Path:
        blocks = [self._blocks[name] for name in given.blocks]
        return self._network.paths.over(self._network.chains.ways[given.direction], blocks)

    def _pattern(self, given: saved.SavedPattern) -> Pattern:
        paths, stock = (
            list(map(self._path, given.paths)),
            self._network.stock_names.index(given.stock),
        )
        calls = tuple(
            Call(
                self._network.berth(paths[each.path], stock, each.row),
                **{name: getattr(each, name) for name in PLAIN_CALL},
            )
            for each in given.calls
        )
        return Pattern(
            given.id, calls[0].berth.direction, given.service_class, calls, None, given.passing_ms
        )

    def _running_plan(self, given: saved.SavedPlan) -> None:
        operation, plan, depot = self._operation, self._operation.plan, self._operation.depot
        plan.trains, plan.cancelled = dict.fromkeys(given.trains), dict(given.cancelled)
        plan.patterns = {each.id: self._pattern(each) for each in given.patterns}
        self._patterns |= plan.patterns
        plan.followed_by = {
            name: self._trip(each) if each else None for name, each in given.followed_by.items()
        }
        operation.missions.roads |= {
            name: self._blocks[road] for name, road in given.spare_roads.items()
        }
        operation.reforming.until_ms = given.reforming_until_ms
        operation.hold_back(enabled=given.holding_back)
        plan.next_trips = {trip.train: self._trip(trip) for trip in given.next_trips}
        plan.last_start_ms = {
            (each.direction, each.service_class): each.start_ms for each in given.last_starts
        }
        plan.added, plan.replanned = [*given.added], [*given.replanned]
        plan.cut_short = dict(given.cut_short)
        depot.queues = {
            platform: {trip.id: self._trip(trip) for trip in trips}
            for platform, trips in given.waiting_to_enter.items()
        }
        depot.reported, depot.retry_ms = set(given.backlog_reported), or_never(given.entry_retry_ms)
        depot.vacated_ms = {self._blocks[name]: ms for name, ms in given.vacated_ms.items()}
        operation.obstructed_ms = given.obstructed_ms
        operation.trips.stops_made, operation.trips.last_departure_ms = (
            given.stops_made,
            given.last_departure_ms,
        )

    def _train(self, given: saved.SavedTrain) -> None:
        operation, number, trip = self._operation, given.number, self._trip(given.trip)
        if not 0 < given.stop_sequence <= len(trip.pattern.calls):
            raise ValueError(f"trip {trip.id} has no stop {given.stop_sequence}")
        orders = [restore_command(each) for each in given.orders]
        journey = Journey(
            trip,
            number,
            Stage(given.stage),
            homeward=given.homeward,
            home_via=self._blocks[given.home_via] if given.home_via else None,
            index=given.stop_sequence - 1,
            door=State(given.visit.door),
            departures_ms=list(given.departures_ms),
            shift_ms=given.shift_ms,
            mishaps_ms=dict(given.mishaps_ms),
            cut_short=given.cut_short,
            stops_short=given.stops_short,
            orders={order.type: order for order in orders},
            **{name: getattr(given.visit, name) for name in PLAIN_VISIT},
        )
        journey.following = operation.plan.following(journey)
        operation.journeys[number] = operation.on_the_line[trip.train] = journey
        self._motion(given, journey)
        if journey.berthed:
            operation.platforms.plan_departure(journey)
        trackside = operation.trackside
        if given.blocks_reported is not None:
            trackside.reported[number] = list(given.blocks_reported)
        if given.stopped_ms is not None:
            trackside.stopped_ms[number] = given.stopped_ms
        if given.stalled:
            trackside.stalled.add(number)
        if given.load and (crowd := operation.platforms.crowd):
            self._load(crowd, journey, given.load)

    def _motion(self, given: saved.SavedTrain, journey: Journey) -> None:
        railway, network, number, motion = self._railway, self._network, given.number, given.motion
        path, stock = self._path(given.path), journey.trip.pattern.stock
        rows = [row for row in (given.from_row, given.to_row, given.gate_row) if row is not None]
        on_its_path = path.sections[0].start_m <= motion.position_m <= path.sections[-1].end_m
        if not (
            on_its_path
            and all(0 <= row < len(path.blocks) for row in rows)
            and 0 <= motion.ahead < len(railway.trains)
        ):
            raise ValueError(f"train {journey.trip.train} is not on its path")
        railway.names[number], railway.trains[number].stock = journey.trip.train, stock
        railway.place(number, network.berth(path, stock, given.from_row, given.to_row is not None))
        if given.to_row is not None:
            railway.release(number, network.berth(path, stock, given.to_row))
        railway.put(number, motion.position_m)
        train = railway.trains[number]
        for name in PLAIN_MOTION:
            setattr(train, name, getattr(motion, name))
        train.phase = next(phase for phase, name in PHASES.items() if name == motion.phase)
        train.code, train.gate = code_of(network, motion.code_kmh), given.gate_row
        train.mode, train.constraint = (
            state.MODES.index(motion.mode),
            state.CONSTRAINTS.index(motion.constraint),
        )
        train.on_sight_m = -state.FAR_M if motion.on_sight_m is None else motion.on_sight_m
        train.doors_open, train.code_cut = journey.door in DOORS_UNLOCKED, journey.door in CODE_CUT
        if motion.profile_m:
            railway.profiles.array[number] = motion.profile
        for block in railway.blocks_under(number):
            row = railway.blocks[block.index]
            row.witnessed, row.witnessed_ms = number, self._log.now_ms

    def _load(self, crowd: Crowd, journey: Journey, given: saved.SavedLoad) -> None:
        crowd.loads[journey.number] = load = crowd.empty_load()
        sums = [given.bound_for, given.boarded_at_ms, given.began_at_ms or given.boarded_at_ms]
        load.sums[:], carried_past = np.hsplit(np.array(sums, np.int64), [len(crowd.numbers)])
        load.sums[:, crowd.numbers[journey.call.berth.station.id]] += carried_past.sum(axis=1)
        load.on_board = sum(given.bound_for)
        if given.stop:
            load.stop = Stop(**given.stop.model_dump(exclude={"served"}))

    def _stations(self, given: saved.SavedStations) -> None:
        operation, crowd = self._operation, self._operation.platforms.crowd
        operation.platforms.last_lateness_ms = dict(given.last_lateness_ms)
        screens = operation.platforms.screen_doors
        for name, doors in given.screen_doors.items():
            screens.sets[name].state, screens.sets[name].until_ms = (
                doors.state,
                or_never(doors.until_ms),
            )
        screens.note_what_is_next()
        for order in given.orders:
            operation.orders.keep(
                (order.trip, order.stop_sequence - 1), restore_command(order.command)
            )
        for each in given.restraints:
            for owner in each.owners:
                operation.restraints.add(Restraint(each.kind), each.target, owner)
        for journey in operation.journeys.values():
            operation.restrain_train(journey)
        if crowd:
            crowd.alighted = given.alighted
            crowd.gave_up = Stranded(**dict(given.gave_up))
            for platform, people in given.queues.items():
                queue = crowd.queues[platform]
                queue.times_ms, queue.goals = (
                    unpack(people.times_ms, "<i8"),
                    unpack(people.goals, "<i2"),
                )
                queue.earlier_ms = (
                    unpack(people.earlier_ms, "<i4")
                    if people.earlier_ms
                    else np.zeros(len(queue.goals), np.int32)
                )
                stations = len(self._network.chains.sites)
                if (
                    not len(queue.times_ms) == len(queue.goals) == len(queue.earlier_ms)
                    or ((queue.goals < 0) | (queue.goals >= stations)).any()
                ):
                    raise ValueError(f"the people at {platform} are not right")
                queue.days_generated, queue.generated = people.days_generated, people.generated
                crowd.gave_up.people += people.gave_up
                crowd.gave_up.wait_ms += people.gave_up * PATIENCE_MS
                if people.has_no_more_days or people.next_day_ms is not None:
                    crowd.next_day_ms[platform] = (
                        float("inf") if people.next_day_ms is None else people.next_day_ms
                    )

    def _timers(self, whole: saved.SavedSimulation) -> None:
        operation, journeys = self._operation, self._operation.journeys
        for timer in whole.stations.door_timers:
            journey, trigger = journeys[timer.number], Trigger(timer.trigger)
            operation.platforms.timers.set_at(timer.due_ms, journey, trigger)
        for timer in whole.plan.layovers:
            journeys[timer.number].timer = operation.empty.layovers.add(
                timer.due_ms, journeys[timer.number]
            )
        for timer in whole.plan.siding_waits:
            journeys[timer.number].siding_wait = operation.trips.siding_waits.add(
                timer.due_ms, journeys[timer.number]
            )

    def _control(self, given: saved.SavedDesk) -> None:
        desk = self._desk
        script, faults, devices = desk.script, desk.faults, desk.devices
        script.commands = deque(self._model.script[len(self._model.script) - given.script_left :])
        script.drawn, script.next_fault_ms = given.faults_drawn, or_never(given.next_fault_ms)
        script.stream.bit_generator.state = json.loads(given.fault_stream)
        script.next_due_ms = script.next_ms()
        for each in given.faults:
            fault = restore_command(each.command)
            faults.in_force[fault.id] = fault, list(each.targets), each.event
            if fault.kind == "points_failure":
                self._operation.routes.interlocking.fail(fault.id, each.targets)
            if each.has_struck:
                faults.struck.add(fault.id)
        for ending in given.fault_endings:
            faults.endings.add(ending.due_ms, restore_command(ending.fault))
        for own, stored in (
            (devices.atos, given.atos),
            (devices.units.devices["doors"], given.station_units),
            (devices.units.devices["screen_doors"], given.screen_door_units),
        ):
            own.update({name: Device(**dict(each)) for name, each in stored.items()})
        devices.next_report_ms, devices.next_check_ms = (
            or_never(given.next_cab_ms),
            or_never(given.next_watchdog_ms),
        )
        devices.note_what_is_next()
        desk.regulation_enabled = given.regulation_enabled
