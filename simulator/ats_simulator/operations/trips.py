"""The life of a trip: its train enters service, runs from stop to stop, and turns or leaves."""

from collections.abc import Callable
from math import sqrt

from ats_protocol.commands import SetRunning
from ats_protocol.events import Departure, StopSkipped
from ats_simulator.engine.agenda import Agenda
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import on_step, to_ms
from ats_simulator.kernel import state
from ats_simulator.operations.announcements import Announcements
from ats_simulator.operations.depot import Depot
from ats_simulator.operations.diversions import Diversions
from ats_simulator.operations.empty_running import EmptyRunning
from ats_simulator.operations.holding_back import HoldingBack
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.missions import Missions
from ats_simulator.operations.precedence import Precedence
from ats_simulator.operations.random_delays import draw_delays_ms
from ats_simulator.operations.reforming import Reforming
from ats_simulator.operations.running_plan import RunningPlan
from ats_simulator.operations.traction_power import TractionPower
from ats_simulator.signalling.restrictions import Restrictions
from ats_simulator.signalling.route_setting import RouteSetting
from ats_simulator.signalling.trackside import Trackside
from ats_simulator.stations.journey import Journey, Stage, leg_after
from ats_simulator.stations.orders import Orders
from ats_simulator.stations.platforms import Platforms
from ats_simulator.stations.restraints import Restraint
from ats_simulator.timetable.trips import Trip
from ats_simulator.trains.network import Berth
from ats_simulator.trains.railway import Driving, Railway

SIDING_PATIENCE_MS = 600_000
STANDSTILL_MS = 300_000
OVERDUE_MS = 20_000  # a train that is this late to leave a platform is not about to
MISSED_BY_M = 3.0


class Operation:
    def __init__(self, model: LineModel, railway: Railway, log: EventLog) -> None:
        scenario = model.scenario
        self._model, self._railway, self._log = model, railway, log
        self._separation_ms = to_ms(scenario.signalling.min_separation_s)
        self.journeys: dict[int, Journey] = {}  # by the train's number in the kernel
        self.on_the_line: dict[str, Journey] = {}  # the same, by its name
        self.restrictions = Restrictions(railway, log)
        self.trackside = Trackside(railway, self.restrictions, log)
        self.routes = routes = RouteSetting(railway, scenario.signalling, log)
        self.orders = Orders(log)
        crowd = None
        if model.generator:
            from ats_simulator.passengers.crowd import Crowd

            crowd = Crowd(scenario, model.generator, log)
        self.platforms = Platforms(scenario, model.delays_ms, crowd, railway, log, self.orders)
        self.platforms.on_ready = self._release
        if model.network.graph.points:
            self.platforms.on_closing = self._call_route
        self.platforms.drivers = self._drivers = model.drivers
        self.restraints = self.platforms.restraints
        self.platforms.screen_doors.journeys = self.journeys
        self.power = TractionPower(
            model.power_sections, railway, self.journeys, self.restraints, log
        )
        self.power.on_change, self.platforms.on_berthed = self.apply_restraints, self.power.look_at
        self.plan = RunningPlan(model, log, self.orders)
        self.plan.on_change = self.mission_changed
        if crowd:
            crowd.told = Announcements(self.plan, self.orders, self.restrictions, self.on_the_line)
        self.missions = missions = Missions(model, railway, self.plan)
        self.depot = Depot(
            model, railway, routes, self.restrictions, missions, self.plan, log, self.on_the_line
        )
        self.empty = EmptyRunning(
            model, railway, routes, missions, self._reach_first_platform, self._leave
        )
        self.siding_waits: Agenda[Journey] = Agenda()
        self.reforming = Reforming(
            model, railway, routes, self.restrictions, missions, self.plan, self.on_the_line, log
        )
        self.holding_back = HoldingBack(
            railway, routes, self.journeys, self._all_wait_for_each_other
        )
        self.diversions = Diversions(railway, routes, self.restrictions, missions, self.journeys)
        precedence = Precedence(railway, routes, self.journeys, scenario.signalling, log)
        routes.gives_way, precedence.is_wanted_for_entry = (
            precedence.gives_way,
            self.depot.is_due_in,
        )
        self.platforms.is_held_back, self.depot.is_wanted = (
            self.holding_back.keeps,
            self.holding_back.is_wanted,
        )
        self.depot.exchange, self.depot.is_in_time = (
            self.reforming.exchange,
            self.reforming.is_in_time,
        )
        self.restrictions.on_single_line = self.diversions.track_changed
        routes.plan_from = lambda number, row: missions.stays_of(self.journeys[number], row)
        routes.room.last_row_of = lambda number: missions.last_berth(self.journeys[number]).row
        routes.is_kept_back = self._is_kept_back
        self.on_entry: Callable[[Journey], None] = lambda _: None
        self.on_stopped_short: Callable[[Journey], None] = lambda _: None
        self.stops_made = 0
        self.last_departure_ms = log.now_ms
        self.obstructed_ms = 0  # when a held train last saw a closure or a fault

    @property
    def finished(self) -> bool:
        return not (self.journeys or self.plan.next_trips)

    @property
    def next_due_ms(self) -> int:
        return min(
            self.platforms.timers.next_ms,
            self.platforms.screen_doors.next_due_ms,
            self.power.next_due_ms,
            self.siding_waits.next_ms,
            self.depot.next_due_ms,
            self.empty.layovers.next_ms,
            self.routes.next_due_ms,
            self.orders.next_expiry_ms,
            self.trackside.next_due_ms,
        )

    def journey_of(self, train: str) -> Journey | None:
        return self.on_the_line.get(train)

    def do_what_is_due(self) -> None:
        now_ms = self._log.now_ms
        if self.orders.next_expiry_ms <= now_ms:
            self.orders.expire(now_ms)
        if self.power.next_due_ms <= now_ms:
            self.power.do_what_is_due()
        if self.platforms.screen_doors.next_due_ms <= now_ms:
            self.platforms.screen_doors.do_what_is_due()
        if self.platforms.timers.next_ms <= now_ms:
            self.platforms.do_what_is_due(now_ms)
        while self.siding_waits.next_ms <= now_ms:
            ticket, journey = self.siding_waits.pop()
            if ticket == journey.siding_wait:
                self._give_up_turning(journey)
        if self.empty.layovers.next_ms <= now_ms:
            self.empty.do_what_is_due(now_ms)
        if self.routes.next_due_ms <= now_ms:
            self.routes.do_what_is_due(now_ms)
        if self.depot.next_due_ms <= now_ms:
            for trip, berth in self.depot.admit():
                self._enter(trip, berth)
        if self.trackside.next_due_ms <= now_ms:
            self.trackside.do_what_is_due()

    def mission_changed(self, train: str) -> None:
        """The running plan has another next trip for a train, or none."""
        if journey := self.on_the_line.get(train):
            before, journey.following = journey.following, self.plan.following(journey)
            runs_off_the_end = journey.index + journey.skips + 1 == len(journey.trip.pattern.calls)
            if runs_off_the_end and journey.berthed and journey.following != before:
                journey.skips -= bool(journey.skips and not journey.following)
                self.platforms.call_back(journey)
                self.routes.take_back(journey.number)
            self.routes.replan(journey.number)
            self.power.look_at(journey)
        else:
            self.depot.send_for(train)

    def choose_next_trips(self) -> None:
        """For the trains that are at the ends of their trips already."""
        for journey in list(self.journeys.values()):
            if journey.at_last_call and journey.berthed:
                self.reforming.arrived(journey)

    def send_home(self, journey: Journey) -> None:
        """An empty train is not to work the trip that it was going to."""
        journey.homeward, journey.following = True, None
        if journey.stage is Stage.LAYOVER:
            self.empty.go_on(journey, self._log.now_ms)

    def restrain_train(self, journey: Journey) -> None:
        train, on = self._railway.trains[journey.number], self.restraints.on
        train.restrained = on(journey, Restraint.EMERGENCY_STOP, Restraint.WATCHDOG)
        train.no_traction = on(journey, Restraint.TRACTION_LOSS, Restraint.NO_POWER)

    def apply_restraints(self, journey: Journey) -> None:
        self.restrain_train(journey)
        if journey.berthed:
            self.platforms.reconsider(journey)

    def restraints_changed(self) -> None:
        self.platforms.screen_doors.restraints_changed()
        for journey in list(self.journeys.values()):
            self.apply_restraints(journey)

    def wheels_stopped(self, journey: Journey) -> None:
        number = journey.number
        if journey.stops_short:  # and now creeps up to the mark
            journey.stops_short, train = False, self._railway.trains[number]
            train.phase, train.stop_m = state.RUNNING, self._railway.runs[number].stop.stop_m
            self.on_stopped_short(journey)
            return
        self._railway.arrived(number)
        if journey.stage is Stage.IN_SERVICE:
            self.platforms.arrive(journey)
            if journey.at_last_call:
                self.reforming.arrived(journey)
        else:
            self.trackside.note_stand(number, stands=True)
            self.empty.go_on(journey, self._log.now_ms)

    def wheels_started(self, journey: Journey) -> None:
        if journey.stage is not Stage.IN_SERVICE:
            self.trackside.note_stand(journey.number, stands=False)
            return
        if not journey.at_last_call and self.restraints.on(journey, Restraint.MISSED_STOP):
            journey.stops_short = True
            self._railway.trains[journey.number].stop_m -= MISSED_BY_M
        self._railway.drive(journey.number, self._driving(journey))
        self._depart(journey)

    def _enter(self, trip: Trip, berth: Berth) -> None:
        stays, number = self.missions.stays_on_entry(berth, trip), self._railway.enter(berth)
        self._railway.names[number] = trip.train
        self.routes.enter(number, stays)
        journey = self._begin(
            trip, number, Stage.IN_SERVICE if berth.block.is_platform else Stage.EMPTY
        )
        self.trackside.report_blocks(number)
        self.apply_restraints(journey)
        self.power.look_at(journey)
        self.on_entry(journey)
        if journey.stage is Stage.IN_SERVICE:
            self.platforms.arrive(journey)
        else:
            self.empty.go_on(journey, self._log.now_ms)

    def _begin(self, trip: Trip, number: int, stage: Stage) -> Journey:
        self.plan.begin(trip)
        self.journeys[number] = self.on_the_line[trip.train] = journey = Journey(
            trip, number, stage
        )
        scenario = self._model.scenario
        journey.following = self.plan.following(journey)
        journey.mishaps_ms = draw_delays_ms(scenario.random_delays, scenario.seed, trip)
        return journey

    def _reach_first_platform(self, journey: Journey, berth: Berth) -> None:
        train = self._railway.trains[journey.number]
        stop_error_m, journey.stage = train.position_m - train.stop_m, Stage.IN_SERVICE
        self._railway.place(journey.number, berth)
        self.routes.replan(journey.number)
        self.platforms.arrive(journey, stop_error_m)

    def _call_route(self, journey: Journey) -> None:
        if journey.next_leg() and "withdraw_train" not in journey.orders:
            self.routes.call_ahead(journey.number)

    def _all_wait_for_each_other(self) -> bool:
        """Whether no train has left a platform for long, though nothing else is in the way."""
        now_ms = self._log.now_ms
        if self.restrictions.has_closure or self.restraints.any or self.routes.interlocking.failed:
            self.obstructed_ms = now_ms
        return now_ms > max(self.last_departure_ms, self.obstructed_ms) + STANDSTILL_MS

    def _is_kept_back(self, number: int) -> bool:
        journey = self.journeys[number]
        if self._railway.trains[number].phase != state.BERTHED:
            return False
        now_ms = self._log.now_ms
        return (
            max(journey.departure_due_ms(0) - now_ms, now_ms - journey.door_since_ms) > OVERDUE_MS
        )

    def _release(self, journey: Journey) -> None:
        """The doors are shut and the code is back. Decide where the train goes now."""
        number, following = journey.number, journey.following
        if "withdraw_train" in journey.orders:
            self._take_out_of_service(journey, "its train was withdrawn")
            return
        if following and not journey.next_leg() and self.depot.is_too_late(following):
            self._take_out_of_service(journey, "the line has closed")
            return
        self._take_skips(journey)
        here = self._railway.runs[number].start
        if leg := journey.next_leg():
            self._railway.release(number, self._model.network.berth_after(here, leg.berth.site))
            self.routes.released(number)
        elif (
            transfer := following and self.missions.to_trip(here.stand, following)
        ) and transfer.runs_straight_on:
            self.empty.start(number, transfer)
            if transfer.moves[0][1].block.kind == "siding" and self._may_give_up(journey):
                journey.siding_wait = self.siding_waits.add(
                    self._log.now_ms + SIDING_PATIENCE_MS, journey
                )
        else:
            self._depart(journey)

    def _take_out_of_service(self, journey: Journey, why: str) -> None:
        trip, is_cut_short = journey.trip, not journey.at_last_call
        self._depart(journey, to_depot=True)
        if is_cut_short and not journey.cut_short:
            self.plan.announce_cancelled(trip, why)
        self.plan.cancel_turns(trip.train, why)

    def _take_skips(self, journey: Journey) -> None:
        trip = journey.trip
        while order := self.orders.take((trip.id, journey.index + journey.skips + 1), "skip_stop"):
            if leg_after(trip, journey.index + journey.skips + 1, journey.following):
                self._log.reply(order.id, "applied")
                journey.skips += 1
            else:
                self._log.reply(order.id, "expired", "the train now ends its trip there")

    def _depart(self, journey: Journey, *, to_depot: bool = False) -> None:
        now_ms, journey.siding_wait = self._log.now_ms, 0
        self.platforms.depart(journey)
        if self.platforms.crowd and (to_depot or not self._keeps_its_riders(journey)):
            self.platforms.crowd.put_off(journey)
        self._log.emit_visit(
            Departure,
            journey,
            planned_ms=journey.planned_departure_ms,
            extra_ms=journey.extra_ms,
            passengers=journey.passengers,
            unreported=self._drivers and self._drivers.miss(journey, arrival=False),
        )
        self.stops_made, self.last_departure_ms = self.stops_made + 1, now_ms
        self._vacate(self._railway.runs[journey.number].start)
        self.orders.cancel_visit((journey.trip.id, journey.index), "the train left before it heard")
        if to_depot or journey.at_last_call:
            if journey.cut_short:
                self.plan.announce_cancelled(journey.trip, journey.cut_short)
            self.plan.end(journey)
            self._end(journey, None if to_depot else journey.following)
        else:
            for _ in range(journey.move_on(now_ms)):
                self._skip(journey)
            if journey.index == len(journey.trip.pattern.calls):  # it has passed a lap's last
                self._end(journey, journey.following)

    def _keeps_its_riders(self, journey: Journey) -> bool:
        """Round a circle it does, unless a diversion has it shunt before its next lap."""
        if not journey.next_leg():
            return False
        if not (journey.at_last_call and journey.following):
            return True
        stand = self._railway.runs[journey.number].stop.stand
        transfer = self.missions.to_trip(stand, journey.following)
        return not (transfer and transfer.moves)

    def _end(self, journey: Journey, turns_onto: Trip | None) -> None:
        """The train runs on round a circle, or is emptied and turns back or leaves the line."""
        number, train = journey.number, self._railway.trains[journey.number]
        if not (turns_onto and journey.trip.pattern.onward):
            train.mass_kg = self._model.network.stocks[train.stock].mass_kg
        if turns_onto:
            journey = self._begin(turns_onto, number, Stage.EMPTY)
        elif journey.trip.train in self.missions.roads:
            journey.go_home(self._log.now_ms)
        else:
            self._leave(journey)
            return
        if train.phase == state.RUNNING:
            self.routes.replan(number)
        else:
            self.empty.go_on(journey, self._log.now_ms)

    def _leave(self, journey: Journey) -> None:
        number, train = journey.number, journey.trip.train
        self.trackside.train_leaves(number)
        self.routes.leave(number)
        self.restrictions.forget(number)
        self.power.forget(train)
        self._railway.leave(number)
        del self.journeys[number], self.on_the_line[train]
        if train in self.missions.spare_roads and train not in self.plan.next_trips:
            del self.missions.roads[train]
        self.reforming.stabled(train)
        self.depot.send_for(train)

    def _skip(self, journey: Journey) -> None:
        self._log.emit_visit(StopSkipped, journey)
        self.orders.cancel_visit((journey.trip.id, journey.index), "the train skips that stop")
        journey.departures_ms.append(journey.planned_departure_ms)
        journey.index += 1

    def _may_give_up(self, journey: Journey) -> bool:
        """Only on a plain line, where nothing else keeps trains from waiting for each other."""
        return journey.call.berth.site.chain not in self._model.network.stretches.with_junctions

    def _give_up_turning(self, journey: Journey) -> None:
        """Trains that wait for each other's sidings could fill the line, so one leaves it."""
        train = self._railway.trains[journey.number]
        if train.phase != state.READY:
            return
        if train.no_traction or train.restrained or self._railway.row(journey.number, 1).closed:
            journey.siding_wait = self.siding_waits.add(
                self._log.now_ms + SIDING_PATIENCE_MS, journey
            )
            return
        text = f"no siding came free at {journey.call.berth.station.id}; it turns in the depot"
        self._log.alarm("turnback_blocked", journey.trip.train, text)
        self._depart(journey, to_depot=True)

    def _vacate(self, berth: Berth) -> None:
        """Keep the next train out until even its quickest run-in would respect the separation."""
        now_ms, platform = self._log.now_ms, berth.section
        brake_mps2 = self._model.network.stocks[berth.stock].emergency_brake_mps2
        run_in_ms = int(1000 * sqrt(2 * (berth.stop_m - platform.start_m) / brake_mps2))
        self.depot.vacated_ms[platform.block] = now_ms
        self._railway.bar(platform.block, now_ms + self._separation_ms - run_in_ms)

    def _driving(self, journey: Journey) -> Driving:
        leg, order = journey.next_leg(), journey.orders.get("set_running")
        if leg is None:
            return Driving()
        run_ms = journey.scheduled_run_ms(leg, self._log.now_ms)
        if isinstance(order, SetRunning) and order.run_ms and not journey.skips:
            run_ms = on_step(order.run_ms)
        if self._drivers and (aim_ms := self._drivers.aim_ms(journey, leg, run_ms)) is not None:
            run_ms = aim_ms
        elif isinstance(order, SetRunning) and order.mode in ("recovery", "slow"):
            return Driving(state.MODES.index(order.mode))
        run = self._railway.runs[journey.number]
        return self._model.run_times.driving_for(run.start, run.stop, run_ms)
