"""The working of the line: trains enter service, stop, run their door cycles and leave."""

from collections import deque
from math import sqrt

from ats_protocol.commands import AdjustDwell
from ats_protocol.events import Arrival, Departure, DoorsClosed, DoorsOpen, Twc
from ats_simulator.agenda import NEVER_MS, Agenda
from ats_simulator.door_cycle import CODE_CUT, DOORS_UNLOCKED, SENDER, DoorCycle, State, Trigger
from ats_simulator.event_log import EventLog
from ats_simulator.journey import Journey
from ats_simulator.kernel import state
from ats_simulator.line_model import LineModel
from ats_simulator.orders import Order, Orders
from ats_simulator.railway import LONG_AGO_MS, Driving, Railway
from ats_simulator.timetable import Trip
from ats_simulator.track.routes import Berth
from ats_simulator.trackside import Trackside
from ats_simulator.units import KWH, on_step, to_ms

ENTRY_RETRY_MS = 1000


class Operation:
    def __init__(
        self, model: LineModel, railway: Railway, log: EventLog, trackside: Trackside
    ) -> None:
        self._model, self._railway, self._log, self._trackside = model, railway, log, trackside
        scenario = model.scenario
        self._door_cycle = DoorCycle(scenario.doors)
        self._min_dwell_ms = to_ms(scenario.dwell.min_s)
        self._separation_ms = to_ms(scenario.signalling.min_separation_s)
        self._door_timers: Agenda[tuple[Journey, Trigger]] = Agenda()
        self._not_yet_due = deque(model.timetable.trips)
        self._next_entry_ms = self._not_yet_due[0].entry_ms
        self._last_departure: dict[str, tuple[int, int]] = {}  # by platform: when, and how late
        self.waiting: dict[str, deque[Trip]] = {}  # due, and queueing for each first platform
        self.journeys: dict[int, Journey] = {}  # by the train's number in the kernel
        self.orders = Orders(log)
        self.stops_made = 0

    @property
    def finished(self) -> bool:
        return not (self.journeys or self.waiting or self._not_yet_due)

    @property
    def next_due_ms(self) -> int:
        return min(self._door_timers.next_ms, self._next_entry_ms, self.orders.next_expiry_ms)

    def journey_of(self, train: str) -> Journey | None:
        return next((each for each in self.journeys.values() if each.trip.train == train), None)

    def has_begun(self, trip: Trip) -> bool:
        due = not self._not_yet_due or trip.entry_ms < self._not_yet_due[0].entry_ms
        return due and trip not in self.waiting.get(trip.pattern.calls[0].berth.platform, ())

    def do_what_is_due(self) -> None:
        now_ms = self._log.now_ms
        self.orders.expire(now_ms)
        while self._door_timers.next_ms <= now_ms:
            ticket, (journey, trigger) = self._door_timers.pop()
            if ticket == journey.door_timer:
                self._fire(journey, trigger)
        if self._next_entry_ms <= now_ms:
            self._enter_trains()

    def arrive(self, journey: Journey) -> None:
        now_ms, train = self._log.now_ms, self._railway.trains[journey.number]
        berth, visit = journey.call.berth, (journey.trip.id, journey.index)
        journey.arrival_ms = now_ms
        journey.overrun_ms = self._model.delays_ms.get(visit, 0) + self._dwell_growth_ms(journey)
        self._log.emit_visit(
            Arrival,
            journey,
            planned_ms=journey.planned_arrival_ms,
            stop_error_m=round(train.position_m - berth.stop_m, 3) + 0.0,
            traction_kwh=round(train.traction_j / KWH, 4),
            regenerated_kwh=round(train.regenerated_j / KWH, 4),
        )
        train.traction_j = train.regenerated_j = 0.0
        self._fire(journey, Trigger.WHEELS_STOP)
        self.orders.expire(now_ms)
        for order in self.orders.collect(visit):
            self.deliver(journey, order)

    def deliver(self, journey: Journey, order: Order) -> None:
        """Pass an order to a berthed train."""
        if isinstance(order, AdjustDwell):
            journey.extra_ms = on_step(order.extra_ms)
        else:
            journey.running = order
        self._log.reply(order.id, "applied")
        if journey.door is State.READY:  # it is waiting for the block ahead
            self._fire(journey, Trigger.HELD)
        else:
            self._set_door_timer(journey)

    def depart(self, journey: Journey) -> None:
        now_ms, berth = self._log.now_ms, journey.call.berth
        if not journey.at_last_call:
            self._set_course(journey)
        self._fire(journey, Trigger.WHEELS_START)
        self._log.emit_visit(
            Departure, journey, planned_ms=journey.planned_departure_ms, extra_ms=journey.extra_ms
        )
        self.stops_made += 1
        self._last_departure[berth.platform] = now_ms, now_ms - journey.planned_departure_ms
        self._bar_platform(berth)
        if journey.at_last_call:
            self._trackside.train_leaves(journey)
            self._railway.leave(journey.number)
            del self.journeys[journey.number]
            return
        journey.departures_ms.append(now_ms)
        journey.shift_ms = journey.shift_after_visit_ms()
        journey.index += 1
        journey.extra_ms, journey.running = 0, None

    def _enter_trains(self) -> None:
        now_ms, coming = self._log.now_ms, self._not_yet_due
        while coming and coming[0].entry_ms <= now_ms:
            trip = coming.popleft()
            self.waiting.setdefault(trip.pattern.calls[0].berth.platform, deque()).append(trip)
        for platform, queue in list(self.waiting.items()):
            berth = queue[0].pattern.calls[0].berth
            vacated_ms, _ = self._last_departure.get(platform, (LONG_AGO_MS, 0))
            if now_ms >= vacated_ms + self._separation_ms and self._railway.may_enter(berth):
                journey = Journey(queue.popleft(), self._railway.enter(berth))
                self.journeys[journey.number] = journey
                self._trackside.train_enters(journey)
                self.arrive(journey)
                if not queue:
                    del self.waiting[platform]
        self._next_entry_ms = min(
            coming[0].entry_ms if coming else NEVER_MS,
            now_ms + ENTRY_RETRY_MS if self.waiting else NEVER_MS,
        )

    def _dwell_growth_ms(self, journey: Journey) -> int:
        """A longer gap leaves more people on the platform, and a shorter one fewer."""
        before = self._last_departure.get(journey.call.berth.platform)
        if before is None:
            return 0
        deviation_ms = journey.arrival_ms - journey.planned_arrival_ms - before[1]
        return on_step(self._model.scenario.dwell.growth * deviation_ms)

    def _bar_platform(self, berth: Berth) -> None:
        """Keep the next train out until even its quickest run-in would respect the separation."""
        network = self._model.network
        run_in_m = berth.stop_m - network.route_blocks[berth.route_block].start_m
        run_in_ms = int(1000 * sqrt(2 * run_in_m / network.stock.emergency_brake_mps2))
        platform = self._railway.block_at(berth.route_block)
        platform.barred_until_ms = self._log.now_ms + self._separation_ms - run_in_ms

    def _fire(self, journey: Journey, trigger: Trigger) -> None:
        """Take one transition of the door cycle, and make the train match the new state."""
        transition = self._door_cycle.transition(journey.door, trigger)
        door, train = transition.then, self._railway.trains[journey.number]
        journey.door, journey.door_since_ms = door, self._log.now_ms
        train.doors_open, train.code_cut = door in DOORS_UNLOCKED, door in CODE_CUT

        if transition.telegram and self._log.signalling:
            telegram = transition.telegram
            self._log.emit_visit(Twc, journey, sender=SENDER[telegram], telegram=telegram)
        if trigger is Trigger.DOORS_OPENED:
            self._log.emit_visit(DoorsOpen, journey, side=journey.call.berth.station.doors)
        elif trigger is Trigger.DOORS_LOCKED:
            self._log.emit_visit(DoorsClosed, journey)
        elif trigger is Trigger.HELD:
            train.phase, train.constraint = state.BERTHED, state.AT_PLATFORM

        if door is not State.READY:
            self._set_door_timer(journey)
        elif journey.at_last_call:
            self.depart(journey)
        else:
            train.phase = state.READY

    def _set_door_timer(self, journey: Journey) -> None:
        due_ms = journey.departure_due_ms(self._min_dwell_ms)
        if coming := self._door_cycle.next_trigger(journey.door, journey.door_since_ms, due_ms):
            trigger, time_ms = coming
            journey.door_timer = self._door_timers.add(time_ms, (journey, trigger))

    def _set_course(self, journey: Journey) -> None:
        here, order = journey.call.berth, journey.running
        there = journey.trip.pattern.calls[journey.index + 1].berth
        if order and order.mode in ("recovery", "slow"):
            driving = Driving(state.MODES.index(order.mode))
        else:
            asked_ms = order and order.run_ms and on_step(order.run_ms)
            run_ms = asked_ms or journey.scheduled_run_ms(self._log.now_ms)
            driving = self._model.run_times.driving_for(here, there, run_ms)
        self._railway.set_course(journey.number, there, driving)
