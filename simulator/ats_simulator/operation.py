"""The working of the line: trains enter service, stop, run their door cycles, turn and leave."""

from math import ceil, sqrt

from ats_protocol.commands import AdjustDwell
from ats_protocol.events import Alarm, Arrival, Departure, DoorsClosed, DoorsOpen, OperatorHold, Twc
from ats_simulator.agenda import Agenda
from ats_simulator.depot import Depot
from ats_simulator.door_cycle import CODE_CUT, DOORS_UNLOCKED, SENDER, DoorCycle, State, Trigger
from ats_simulator.event_log import EventLog
from ats_simulator.interlocking import Interlocking
from ats_simulator.journey import Journey, Stage
from ats_simulator.kernel import state
from ats_simulator.line_model import LineModel
from ats_simulator.orders import Order, Orders
from ats_simulator.passengers.crowd import Crowd
from ats_simulator.railway import Driving, Railway
from ats_simulator.random_delays import draw_delays_ms
from ats_simulator.timetable.trips import Trip
from ats_simulator.track.routes import Berth
from ats_simulator.trackside import Trackside
from ats_simulator.turnback import Turnback
from ats_simulator.units import KWH, STEP_MS, on_step, to_ms

SIDING_PATIENCE_MS = 600_000


class Operation:
    def __init__(
        self, model: LineModel, railway: Railway, log: EventLog, trackside: Trackside
    ) -> None:
        self._model, self._railway, self._log, self._trackside = model, railway, log, trackside
        scenario = model.scenario
        self._door_cycle = DoorCycle(scenario.doors)
        self._min_dwell_ms = to_ms(scenario.dwell.min_s)
        self._separation_ms = to_ms(scenario.signalling.min_separation_s)
        # A timer with no trigger ends a train's wait for its siding.
        self._timers: Agenda[tuple[Journey, Trigger | None]] = Agenda()
        self._last_lateness_ms: dict[str, int] = {}  # of the last departure from each platform
        self._in_service: dict[str, str] = {}  # each train's direction
        self.journeys: dict[int, Journey] = {}  # by the train's number in the kernel
        self.orders = Orders(log)
        self.depot = Depot(model, railway, log, self.orders)
        self.interlocking = Interlocking(railway, self.journeys, scenario.signalling)
        self._turnback = Turnback(model, railway, self._reach_first_platform)
        self.crowd = Crowd(model) if scenario.passengers else None
        self.stops_made = 0

    @property
    def finished(self) -> bool:
        return not (self.journeys or self.depot.next_trips)

    @property
    def next_due_ms(self) -> int:
        return min(
            self._timers.next_ms,
            self.depot.next_due_ms,
            self._turnback.next_due_ms,
            self.interlocking.next_due_ms,
            self.orders.next_expiry_ms,
        )

    def journey_of(self, train: str) -> Journey | None:
        return next((each for each in self.journeys.values() if each.trip.train == train), None)

    def do_what_is_due(self) -> None:
        now_ms = self._log.now_ms
        self.orders.expire(now_ms)
        while self._timers.next_ms <= now_ms:
            ticket, (journey, trigger) = self._timers.pop()
            if ticket == journey.timer and trigger:
                self._fire(journey, trigger)
            elif ticket == journey.timer:
                self._give_up_turning(journey)
        self._turnback.do_what_is_due(now_ms)
        if self.interlocking.next_due_ms <= now_ms:
            self.interlocking.set_routes(now_ms)
        if self.depot.next_due_ms <= now_ms:
            for trip in self.depot.admit(self._in_service):
                journey = self._begin(trip, self._railway.enter(trip.pattern.calls[0].berth))
                self._trackside.report_blocks(journey)
                self._arrive(journey)

    def wheels_stopped(self, journey: Journey) -> None:
        if journey.stage is Stage.IN_SERVICE:
            self._arrive(journey)
        else:
            self._turnback.stopped(journey, self._log.now_ms)

    def wheels_started(self, journey: Journey) -> None:
        if journey.stage is Stage.IN_SERVICE:
            self._railway.drive(journey.number, self._driving(journey))
            self._depart(journey)

    def deliver(self, journey: Journey, order: Order) -> None:
        """Pass an order to a berthed train."""
        journey.orders[order.type] = order
        self._log.reply(order.id, "applied")
        if isinstance(order, AdjustDwell):
            journey.extra_ms = on_step(order.extra_ms)
            if not order.automatic:
                self._log.emit_visit(OperatorHold, journey, extra_ms=journey.extra_ms)
        if journey.door is not State.READY:
            self._set_door_timer(journey)
        elif isinstance(order, AdjustDwell):  # it is waiting for the block ahead
            self._fire(journey, Trigger.HELD)

    def _begin(self, trip: Trip, number: int) -> Journey:
        self.journeys[number] = journey = Journey(trip, number, self.depot.begin(trip))
        scenario = self._model.scenario
        journey.mishaps_ms = draw_delays_ms(scenario.random_delays, scenario.seed, trip)
        self._in_service[trip.train] = trip.pattern.direction
        return journey

    def _reach_first_platform(self, journey: Journey) -> None:
        journey.stage = Stage.IN_SERVICE
        self._arrive(journey, from_another_route=True)

    def _arrive(self, journey: Journey, *, from_another_route: bool = False) -> None:
        now_ms, train = self._log.now_ms, self._railway.trains[journey.number]
        visit = (journey.trip.id, journey.index)
        journey.arrive(now_ms)
        delay_ms = self._model.delays_ms.get(visit, 0) + journey.mishaps_ms.get(journey.index, 0)
        journey.overrun_ms = self._overrun_ms(journey, delay_ms)
        self._log.emit_visit(
            Arrival,
            journey,
            planned_ms=journey.planned_arrival_ms,
            stop_error_m=round(train.position_m - train.stop_m, 3) + 0.0,
            traction_kwh=round(train.traction_j / KWH, 4),
            regenerated_kwh=round(train.regenerated_j / KWH, 4),
        )
        train.traction_j = train.regenerated_j = 0.0
        if from_another_route:
            self._railway.place(journey.number, journey.call.berth)
        self._fire(journey, Trigger.WHEELS_STOP)
        self.orders.expire(now_ms)
        for order in self.orders.collect(visit):
            self.deliver(journey, order)

    def _depart(self, journey: Journey, *, to_depot: bool = False) -> None:
        now_ms, berth = self._log.now_ms, journey.call.berth
        self._fire(journey, Trigger.WHEELS_START)
        self._log.emit_visit(
            Departure,
            journey,
            planned_ms=journey.planned_departure_ms,
            extra_ms=journey.extra_ms,
            passengers=journey.passengers,
        )
        self.stops_made += 1
        self._last_lateness_ms[berth.platform] = now_ms - journey.planned_departure_ms
        self._vacate(berth)
        following = journey.following
        if not journey.at_last_call:
            journey.move_on(now_ms)
        elif to_depot or not (following and following.turn):
            self._trackside.train_leaves(journey)
            self._railway.leave(journey.number)
            del self.journeys[journey.number], self._in_service[journey.trip.train]
        elif journey.trip.pattern.onward:
            self._begin(following, journey.number).stage = Stage.TO_PLATFORM
        else:
            self._turnback.begin(self._begin(following, journey.number), now_ms)

    def _give_up_turning(self, journey: Journey) -> None:
        """Trains that wait for each other's sidings could fill the line, so one leaves it."""
        assert journey.following
        text = f"no siding came free at {journey.call.berth.station.id}; it turns in the depot"
        self._log.emit(Alarm, train=journey.trip.train, kind="turnback_blocked", text=text)
        self._depart(journey, to_depot=True)
        self.depot.send_for(journey.following)

    def _overrun_ms(self, journey: Journey, delay_ms: int) -> int:
        """A longer gap leaves more people on the platform, and a shorter one fewer."""
        if self.crowd:  # the people themselves will say how long they need
            return delay_ms or -journey.call.dwell_ms
        overrun_ms = delay_ms or -journey.call.waiting_ms
        before_ms = self._last_lateness_ms.get(journey.call.berth.platform)
        if before_ms is None:
            return overrun_ms
        deviation_ms = journey.arrival_ms - journey.planned_arrival_ms - before_ms
        return overrun_ms + on_step(self._model.scenario.dwell.growth * deviation_ms)

    def _vacate(self, berth: Berth) -> None:
        """Keep the next train out until even its quickest run-in would respect the separation."""
        now_ms, platform = self._log.now_ms, berth.section
        brake_mps2 = self._model.network.stock.emergency_brake_mps2
        run_in_ms = int(1000 * sqrt(2 * (berth.stop_m - platform.start_m) / brake_mps2))
        self.depot.vacated_ms[platform.block] = now_ms
        self._railway.blocks[platform.block].barred_until_ms = (
            now_ms + self._separation_ms - run_in_ms
        )

    def _fire(self, journey: Journey, trigger: Trigger) -> None:
        """Take one transition of the door cycle, and make the train match the new state."""
        transition = self._door_cycle.transition(journey.door, trigger)
        door, train = transition.then, self._railway.trains[journey.number]
        journey.door, journey.door_since_ms, journey.timer = door, self._log.now_ms, 0
        train.doors_open, train.code_cut = door in DOORS_UNLOCKED, door in CODE_CUT

        if transition.telegram and self._log.signalling:
            telegram = transition.telegram
            self._log.emit_visit(Twc, journey, sender=SENDER[telegram], telegram=telegram)
        if door is State.OPEN:
            self._log.emit_visit(DoorsOpen, journey, side=journey.call.berth.station.doors)
        elif trigger is Trigger.DOORS_LOCKED:
            self._log.emit_visit(DoorsClosed, journey)
        elif trigger is Trigger.HELD:
            train.phase, train.constraint = state.BERTHED, state.AT_PLATFORM
        if self.crowd:
            self._move_people(self.crowd, journey, trigger)

        if door is State.READY:
            self._release(journey)
        else:
            self._set_door_timer(journey)

    def _move_people(self, crowd: Crowd, journey: Journey, trigger: Trigger) -> None:
        now_ms, scenario = self._log.now_ms, self._model.scenario
        if trigger is Trigger.DOORS_OPENED:
            done_ms = ceil(crowd.doors_opened(journey, now_ms) / STEP_MS) * STEP_MS
            latest_ms = journey.arrival_ms + to_ms(scenario.dwell.max_s)
            journey.boarded_ms = min(done_ms + self._door_cycle.closing_ms, latest_ms)
        elif trigger is Trigger.DWELL_OVER and scenario.passengers:
            journey.passengers = crowd.doors_closing(journey, now_ms)
            load_kg = journey.passengers.on_board * scenario.passengers.person_kg
            self._railway.trains[journey.number].mass_kg = (
                self._model.network.stock.mass_kg + load_kg
            )

    def _set_door_timer(self, journey: Journey) -> None:
        due_ms = journey.departure_due_ms(self._min_dwell_ms)
        if coming := self._door_cycle.next_trigger(journey.door, journey.door_since_ms, due_ms):
            trigger, time_ms = coming
            journey.timer = self._timers.add(time_ms, (journey, trigger))

    def _release(self, journey: Journey) -> None:
        turn = journey.following.turn if journey.following else None
        if leg := journey.next_leg():
            self._railway.release(journey.number, leg.berth)
        elif turn and journey.following and self.depot.is_too_late(journey.following):
            self._depart(journey, to_depot=True)
            self.depot.cancel_from(journey.following)
        elif turn and turn.into_siding:
            platform, siding = turn.into_siding.berths
            self._railway.place(journey.number, platform)
            self._railway.release(journey.number, siding)
            journey.timer = self._timers.add(self._log.now_ms + SIDING_PATIENCE_MS, (journey, None))
        else:
            self._depart(journey)

    def _driving(self, journey: Journey) -> Driving:
        leg, order = journey.next_leg(), journey.orders.get("set_running")
        if leg is None:
            return Driving()
        assert not isinstance(order, AdjustDwell)
        if order and order.mode in ("recovery", "slow"):
            return Driving(state.MODES.index(order.mode))
        asked_ms = order and order.run_ms and on_step(order.run_ms)
        run_ms = asked_ms or journey.scheduled_run_ms(leg, self._log.now_ms)
        return self._model.run_times.driving_for(journey.call.berth, leg.berth, run_ms)
