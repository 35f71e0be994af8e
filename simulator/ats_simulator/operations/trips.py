"""The life of a trip: its train enters service, runs from stop to stop, and turns or leaves."""

from collections.abc import Callable
from math import sqrt

from ats_protocol.commands import SetRunning
from ats_protocol.events import Departure, StopSkipped
from ats_simulator.engine.agenda import Agenda
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import on_step, to_ms
from ats_simulator.kernel import state
from ats_simulator.operations.depot import Depot
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.random_delays import draw_delays_ms
from ats_simulator.operations.turnback import Turnback
from ats_simulator.signalling.interlocking import Interlocking
from ats_simulator.signalling.trackside import Trackside
from ats_simulator.stations.journey import Journey, Stage
from ats_simulator.stations.orders import Orders
from ats_simulator.stations.platforms import Platforms
from ats_simulator.stations.restraints import Restraint
from ats_simulator.timetable.trips import Trip
from ats_simulator.track.routes import Berth
from ats_simulator.trains.railway import Driving, Railway

SIDING_PATIENCE_MS = 600_000
MISSED_BY_M = 3.0


class Operation:
    SAVED = (
        "journeys",
        "_in_service",
        "_siding_waits",
        "orders",
        "platforms",
        "depot",
        "interlocking",
        "_turnback",
        "stops_made",
        "last_departure_ms",
    )

    def __init__(
        self, model: LineModel, railway: Railway, log: EventLog, trackside: Trackside
    ) -> None:
        self._model, self._railway, self._log, self._trackside = model, railway, log, trackside
        self._separation_ms = to_ms(model.scenario.signalling.min_separation_s)
        self._siding_waits: Agenda[Journey] = Agenda()
        self._in_service: dict[str, str] = {}  # each train's direction
        self.journeys: dict[int, Journey] = {}  # by the train's number in the kernel
        self.orders = Orders(log)
        self.platforms = Platforms(model, railway, log, self.orders, self._release)
        self.restraints = self.platforms.restraints
        self.depot = Depot(model, railway, log, self.orders, self._in_service)
        self.interlocking = Interlocking(railway, self.journeys, model.scenario.signalling)
        self._turnback = Turnback(model, railway, self._reach_first_platform)
        self.on_entry: Callable[[Journey], None] = lambda _: None
        self.on_stopped_short: Callable[[Journey], None] = lambda _: None
        self.stops_made = 0
        self.last_departure_ms = log.now_ms

    @property
    def finished(self) -> bool:
        return not (self.journeys or self.depot.next_trips)

    @property
    def next_due_ms(self) -> int:
        return min(
            self.platforms.timers.next_ms,
            self._siding_waits.next_ms,
            self.depot.next_due_ms,
            self._turnback.layovers.next_ms,
            self.interlocking.next_due_ms,
            self.orders.next_expiry_ms,
        )

    def journey_of(self, train: str) -> Journey | None:
        return next((each for each in self.journeys.values() if each.trip.train == train), None)

    def do_what_is_due(self) -> None:
        now_ms = self._log.now_ms
        if self.orders.next_expiry_ms <= now_ms:
            self.orders.expire(now_ms)
        if self.platforms.timers.next_ms <= now_ms:
            self.platforms.do_what_is_due(now_ms)
        while self._siding_waits.next_ms <= now_ms:
            ticket, journey = self._siding_waits.pop()
            if ticket == -journey.timer:
                self._give_up_turning(journey)
        if self._turnback.layovers.next_ms <= now_ms:
            self._turnback.do_what_is_due(now_ms)
        if self.interlocking.next_due_ms <= now_ms:
            self.interlocking.set_routes(now_ms)
        if self.depot.next_due_ms <= now_ms:
            for trip in self.depot.admit():
                journey = self._begin(trip, self._railway.enter(trip.pattern.calls[0].berth))
                self._trackside.report_blocks(journey)
                self.apply_restraints(journey)
                self.on_entry(journey)
                self.platforms.arrive(journey)

    def apply_restraints(self, journey: Journey) -> None:
        train, on = self._railway.trains[journey.number], self.restraints.on
        train.restrained = on(journey, Restraint.EMERGENCY_STOP, Restraint.WATCHDOG)
        train.no_traction = on(journey, Restraint.TRACTION_LOSS)
        if journey.berthed:
            self.platforms.reconsider(journey)

    def restraints_changed(self) -> None:
        for journey in list(self.journeys.values()):
            self.apply_restraints(journey)

    def wheels_stopped(self, journey: Journey) -> None:
        if journey.stops_short:  # and now creeps up to the mark
            journey.stops_short, train = False, self._railway.trains[journey.number]
            train.phase, train.stop_m = state.RUNNING, journey.call.berth.stop_m
            self.on_stopped_short(journey)
        elif journey.stage is Stage.IN_SERVICE:
            self.platforms.arrive(journey)
        else:
            self._turnback.stopped(journey, self._log.now_ms)

    def wheels_started(self, journey: Journey) -> None:
        if journey.stage is not Stage.IN_SERVICE:
            return
        if not journey.at_last_call and self.restraints.on(journey, Restraint.MISSED_STOP):
            journey.stops_short = True
            self._railway.trains[journey.number].stop_m -= MISSED_BY_M
        self._railway.drive(journey.number, self._driving(journey))
        self._depart(journey)

    def _begin(self, trip: Trip, number: int) -> Journey:
        self.journeys[number] = journey = Journey(trip, number, self.depot.begin(trip))
        scenario = self._model.scenario
        journey.mishaps_ms = draw_delays_ms(scenario.random_delays, scenario.seed, trip)
        self._in_service[trip.train] = trip.pattern.direction
        return journey

    def _reach_first_platform(self, journey: Journey) -> None:
        journey.stage = Stage.IN_SERVICE
        self.platforms.arrive(journey)
        self._railway.place(journey.number, journey.call.berth)

    def _release(self, journey: Journey) -> None:
        """The doors are shut and the code is back. Decide where the train goes now."""
        withdrawn, following = "withdraw_train" in journey.orders, journey.following
        if journey.at_last_call and following and not self.depot.is_next(following):
            journey.following = following = None
        closed = following and not journey.next_leg() and self.depot.is_too_late(following)
        if withdrawn or closed:
            why = "its train was withdrawn" if withdrawn else "the line has closed"
            self._depart(journey, to_depot=True)
            if not journey.at_last_call:
                self.depot.announce_cancelled(journey.trip, why)
            self.depot.cancel_turns_from(following, why)
            self.depot.returns(journey.trip.train)
            return
        self._take_skips(journey)
        if leg := journey.next_leg():
            self._railway.release(journey.number, leg.berth)
        elif following and following.turn and following.turn.into_siding:
            platform, siding = following.turn.into_siding.berths
            self._railway.place(journey.number, platform)
            self._railway.release(journey.number, siding)
            # Negative, so that it cannot be taken for one of the door cycle's tickets.
            journey.timer = -self._siding_waits.add(self._log.now_ms + SIDING_PATIENCE_MS, journey)
        else:
            self._depart(journey)
            self.depot.returns(journey.trip.train)

    def _take_skips(self, journey: Journey) -> None:
        while order := self.orders.take(
            (journey.trip.id, journey.index + journey.skips + 1), "skip_stop"
        ):
            self._log.reply(order.id, "applied")
            journey.skips += 1

    def _depart(self, journey: Journey, *, to_depot: bool = False) -> None:
        now_ms = self._log.now_ms
        self.platforms.depart(journey)
        self._log.emit_visit(
            Departure,
            journey,
            planned_ms=journey.planned_departure_ms,
            extra_ms=journey.extra_ms,
            passengers=journey.passengers,
        )
        self.stops_made, self.last_departure_ms = self.stops_made + 1, now_ms
        self._vacate(journey.call.berth)
        self.orders.cancel_visit((journey.trip.id, journey.index), "the train left before it heard")
        if to_depot:
            self._end(journey, None)
        elif journey.at_last_call:
            following = journey.following
            self._end(journey, following if following and following.turn else None)
        else:
            for _ in range(journey.move_on(now_ms)):
                self._skip(journey)

    def _end(self, journey: Journey, turns_onto: Trip | None) -> None:
        """The train runs on round a circle, or is emptied and turns back or leaves the line."""
        number = journey.number
        if turns_onto and journey.trip.pattern.onward:
            self._begin(turns_onto, number).stage = Stage.TO_PLATFORM
            return
        if crowd := self.platforms.crowd:
            crowd.put_off(journey)
            self._railway.trains[number].mass_kg = self._model.network.stock.mass_kg
        if turns_onto:
            self._turnback.begin(self._begin(turns_onto, number), self._log.now_ms)
        else:
            self._trackside.train_leaves(journey)
            self._railway.leave(number)
            del self.journeys[number], self._in_service[journey.trip.train]

    def _skip(self, journey: Journey) -> None:
        self._log.emit_visit(StopSkipped, journey)
        self.orders.cancel_visit((journey.trip.id, journey.index), "the train skips that stop")
        if self.platforms.crowd:
            self.platforms.crowd.carry_past(journey)
        journey.departures_ms.append(journey.planned_departure_ms)
        journey.index += 1

    def _give_up_turning(self, journey: Journey) -> None:
        """Trains that wait for each other's sidings could fill the line, so one leaves it."""
        text = f"no siding came free at {journey.call.berth.station.id}; it turns in the depot"
        self._log.alarm("turnback_blocked", journey.trip.train, text)
        self._depart(journey, to_depot=True)
        self.depot.returns(journey.trip.train)

    def _vacate(self, berth: Berth) -> None:
        """Keep the next train out until even its quickest run-in would respect the separation."""
        now_ms, platform = self._log.now_ms, berth.section
        brake_mps2 = self._model.network.stock.emergency_brake_mps2
        run_in_ms = int(1000 * sqrt(2 * (berth.stop_m - platform.start_m) / brake_mps2))
        self.depot.vacated_ms[platform.block] = now_ms
        self._railway.blocks[platform.block].barred_until_ms = (
            now_ms + self._separation_ms - run_in_ms
        )

    def _driving(self, journey: Journey) -> Driving:
        leg, order = journey.next_leg(), journey.orders.get("set_running")
        if leg is None:
            return Driving()
        run_ms = journey.scheduled_run_ms(leg, self._log.now_ms)
        if isinstance(order, SetRunning):
            if order.mode in ("recovery", "slow"):
                return Driving(state.MODES.index(order.mode))
            run_ms = on_step(order.run_ms) if order.run_ms and not journey.skips else run_ms
        return self._model.run_times.driving_for(journey.call.berth, leg.berth, run_ms)
