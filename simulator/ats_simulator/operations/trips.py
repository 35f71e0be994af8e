"""The life of a trip: its train enters service, runs from stop to stop, and turns or leaves."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from ats_protocol.commands import SetRunning
from ats_protocol.events import Departure, StopSkipped
from ats_simulator.engine.agenda import Agenda
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import on_step, to_ms
from ats_simulator.kernel import state
from ats_simulator.operations.empty_running import EmptyRunning
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.random_delays import draw_delays_ms
from ats_simulator.stations.door_cycle import State
from ats_simulator.stations.journey import Journey, Stage, leg_after
from ats_simulator.stations.restraints import Restraint
from ats_simulator.timetable.trips import Trip
from ats_simulator.trains.network import Berth
from ats_simulator.trains.railway import Driving, Railway

if TYPE_CHECKING:
    from ats_simulator.operations.operation import Operation


SIDING_PATIENCE_MS = 600_000
MISSED_BY_M = 3.0


class Trips:
    def __init__(self, model: LineModel, railway: Railway, log: EventLog, parts: Operation) -> None:
        self._model, self._railway, self._log, self._drivers = model, railway, log, model.drivers
        self._journeys, self._on_the_line = parts.journeys, parts.on_the_line
        self._plan, self._missions, self._reforming = parts.plan, parts.missions, parts.reforming
        self._platforms, self._orders, self._depot = parts.platforms, parts.orders, parts.depot
        self._routes, self._restrictions = parts.routes, parts.restrictions
        self._trackside, self._power = parts.trackside, parts.power
        self._restraints, self._apply_restraints = parts.restraints, parts.apply_restraints
        self._separation_ms = to_ms(model.scenario.signalling.min_separation_s)
        self._platforms.door_cycle.on(State.READY, self._release)
        if self._routes.has_slow_points:
            self._platforms.door_cycle.on(State.CLOSING, self._call_route)
        self.empty = EmptyRunning(
            model,
            railway,
            parts.routes,
            parts.missions,
            log,
            self._reach_first_platform,
            self._leave,
        )
        self.siding_waits: Agenda[Journey] = Agenda(log)
        self.on_entry: Callable[[Journey], None] = lambda _: None
        self.on_stopped_short: Callable[[Journey], None] = lambda _: None
        self.stops_made = 0
        self.last_departure_ms = log.now_ms

    def enter(self, trip: Trip, berth: Berth) -> None:
        stays, number = self._missions.stays_on_entry(berth, trip), self._railway.enter(berth)
        self._railway.names[number] = trip.train
        self._routes.enter(number, stays)
        journey = self._begin(
            trip, number, Stage.IN_SERVICE if berth.block.is_platform else Stage.EMPTY
        )
        self._trackside.report_blocks(number)
        self._apply_restraints(journey)
        self._power.look_at(journey)
        self.on_entry(journey)
        if journey.stage is Stage.IN_SERVICE:
            self._platforms.arrive(journey)
        else:
            self.empty.go_on(journey, self._log.now_ms)

    def wheels_stopped(self, journey: Journey) -> None:
        number = journey.number
        if journey.stops_short:  # and now creeps up to the mark
            journey.stops_short, train = False, self._railway.trains[number]
            train.phase, train.stop_m = state.RUNNING, self._railway.runs[number].stop.stop_m
            self.on_stopped_short(journey)
            return
        self._railway.arrived(number)
        if journey.stage is Stage.IN_SERVICE:
            self._platforms.arrive(journey)
            if journey.at_last_call:
                self._reforming.arrived(journey)
        else:
            self._trackside.note_stand(number, stands=True)
            self.empty.go_on(journey, self._log.now_ms)

    def wheels_started(self, journey: Journey) -> None:
        if journey.stage is not Stage.IN_SERVICE:
            self._trackside.note_stand(journey.number, stands=False)
            return
        misses = self._restraints.any and self._restraints.on(journey, Restraint.MISSED_STOP)
        if misses and not journey.at_last_call:
            journey.stops_short = True
            self._railway.trains[journey.number].stop_m -= MISSED_BY_M
        self._railway.drive(journey.number, self._driving(journey))
        self._depart(journey)

    def give_up_overdue_turns(self, now_ms: int) -> None:
        while self.siding_waits.next_ms <= now_ms:
            ticket, journey = self.siding_waits.pop()
            if ticket == journey.siding_wait:
                self._give_up_turning(journey)

    def _begin(self, trip: Trip, number: int, stage: Stage) -> Journey:
        self._plan.begin(trip)
        self._journeys[number] = self._on_the_line[trip.train] = journey = Journey(
            trip, number, stage
        )
        scenario = self._model.scenario
        journey.following = self._plan.following(journey)
        journey.mishaps_ms = draw_delays_ms(scenario.random_delays, scenario.seed, trip)
        return journey

    def _reach_first_platform(self, journey: Journey, berth: Berth) -> None:
        train = self._railway.trains[journey.number]
        stop_error_m, journey.stage = train.position_m - train.stop_m, Stage.IN_SERVICE
        self._railway.place(journey.number, berth)
        self._routes.replan(journey.number)
        self._platforms.arrive(journey, stop_error_m)

    def _call_route(self, journey: Journey) -> None:
        if journey.next_leg() and "withdraw_train" not in journey.orders:
            self._routes.call_ahead(journey.number)

    def _release(self, journey: Journey) -> None:
        """The doors are shut and the code is back. Decide where the train goes now."""
        number, following = journey.number, journey.following
        if "withdraw_train" in journey.orders:
            self._take_out_of_service(journey, "its train was withdrawn")
            return
        leg = journey.next_leg()
        if following and not leg and self._depot.is_too_late(following):
            self._take_out_of_service(journey, "the line has closed")
            return
        if self._orders.waiting:
            self._take_skips(journey)
            leg = journey.next_leg()
        here = self._railway.runs[number].start
        if leg:
            self._railway.release(number, self._model.network.berth_after(here, leg.berth.site))
            self._routes.released(number)
        elif (
            transfer := following and self._missions.to_trip(here.stand, following)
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
            self._plan.announce_cancelled(trip, why)
        self._plan.cancel_turns(trip.train, why)

    def _take_skips(self, journey: Journey) -> None:
        trip = journey.trip
        while order := self._orders.take((trip.id, journey.index + journey.skips + 1), "skip_stop"):
            if leg_after(trip, journey.index + journey.skips + 1, journey.following):
                self._log.reply(order.id, "applied")
                journey.skips += 1
            else:
                self._log.reply(order.id, "expired", "the train now ends its trip there")

    def _depart(self, journey: Journey, *, to_depot: bool = False) -> None:
        now_ms, journey.siding_wait = self._log.now_ms, 0
        self._platforms.depart(journey)
        if self._platforms.crowd and (to_depot or not self._keeps_its_riders(journey)):
            self._platforms.crowd.put_off(journey)
        self._log.emit_visit(
            Departure,
            journey.visit,
            planned_ms=journey.planned_departure_ms,
            extra_ms=journey.extra_ms,
            passengers=journey.passengers,
            unreported=self._drivers and self._drivers.miss(journey, arrival=False),
        )
        self.stops_made, self.last_departure_ms = self.stops_made + 1, now_ms
        self._vacate(self._railway.runs[journey.number].start)
        if self._orders.waiting:
            visit = journey.trip.id, journey.index
            self._orders.cancel_visit(visit, "the train left before it heard")
        if to_depot or journey.at_last_call:
            if journey.cut_short:
                self._plan.announce_cancelled(journey.trip, journey.cut_short)
            self._plan.end(journey)
            self._end(journey, None if to_depot else journey.following)
        else:
            for _ in range(journey.move_on(now_ms)):
                self._skip(journey)

    def _keeps_its_riders(self, journey: Journey) -> bool:
        """Round a circle it does, unless a diversion has it shunt before its next lap."""
        if not journey.next_leg():
            return False
        if not (journey.at_last_call and journey.following):
            return True
        stand = self._railway.runs[journey.number].stop.stand
        transfer = self._missions.to_trip(stand, journey.following)
        return not (transfer and transfer.moves)

    def _end(self, journey: Journey, turns_onto: Trip | None) -> None:
        """The train runs on round a circle, or is emptied and turns back or leaves the line."""
        number, train = journey.number, self._railway.trains[journey.number]
        if not (turns_onto and journey.trip.pattern.onward):
            train.mass_kg = self._model.network.stocks[train.stock].mass_kg
        if turns_onto:
            journey = self._begin(turns_onto, number, Stage.EMPTY)
        elif journey.trip.train in self._missions.roads:
            journey.go_home(self._log.now_ms)
        else:
            self._leave(journey)
            return
        if train.phase == state.RUNNING:
            self._routes.replan(number)
        else:
            self.empty.go_on(journey, self._log.now_ms)

    def _leave(self, journey: Journey) -> None:
        number, train = journey.number, journey.trip.train
        self._trackside.train_leaves(number)
        self._routes.leave(number)
        self._restrictions.forget(number)
        self._power.forget(train)
        self._railway.leave(number)
        del self._journeys[number], self._on_the_line[train]
        if train in self._missions.spare_roads and train not in self._plan.next_trips:
            del self._missions.roads[train]
        self._reforming.stabled(train)
        self._depot.send_for(train)

    def _skip(self, journey: Journey) -> None:
        self._log.emit_visit(StopSkipped, journey.visit)
        self._orders.cancel_visit((journey.trip.id, journey.index), "the train skips that stop")
        journey.departures_ms.append(journey.planned_departure_ms)
        if journey.at_last_call:  # of a lap
            self._end(journey, journey.following)
        else:
            journey.make_for(journey.trip, journey.index + 1)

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
        now_ms, block = self._log.now_ms, berth.block
        self._depot.vacated_ms[block] = now_ms
        self._railway.bar(block, now_ms + self._separation_ms - berth.quickest_run_in_ms)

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
