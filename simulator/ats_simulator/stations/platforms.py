"""A train at a platform, from wheels stopped until ready to start: doors, people and orders."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from math import ceil
from typing import TYPE_CHECKING

from ats_protocol.commands import AdjustDwell, Order, WithdrawTrain
from ats_protocol.events import Arrival, DoorsClosed, DoorsOpen, OperatorHold, Twc, TwcTelegram
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import KWH, STEP_MS, on_step, to_ms
from ats_simulator.kernel.ato import STOP_TOLERANCE_M
from ats_simulator.scenario.model import Scenario
from ats_simulator.stations.door_cycle import SENDER, DoorCycle, State, Trigger
from ats_simulator.stations.door_timers import DoorTimers
from ats_simulator.stations.journey import Journey
from ats_simulator.stations.orders import Orders, Visit
from ats_simulator.stations.restraints import (
    DEVICE_OVERRIDES,
    KEEPS_AT_PLATFORM,
    STOPS_TRIGGER,
    Restraint,
    Restraints,
)
from ats_simulator.stations.screen_doors import ScreenDoors
from ats_simulator.trains.railway import Railway

if TYPE_CHECKING:
    from ats_simulator.passengers.crowd import Crowd
    from ats_simulator.stations.drivers import Drivers

# Python 3.11 is slow to look up a member of an enum, and each stop would do so sixty times.
OPEN, READY = State.OPEN, State.READY
WHEELS_STOP, RELAY_PICKS = Trigger.WHEELS_STOP, Trigger.RELAY_PICKS
HELD, WHEELS_START = Trigger.HELD, Trigger.WHEELS_START

LEAVING = {Trigger.DWELL_OVER, Trigger.RELAY_DROPS}
LOOK_AGAIN_MS = 1000  # for a train that is held back


class Platforms:
    def __init__(
        self,
        scenario: Scenario,
        delays_ms: Mapping[Visit, int],
        crowd: Crowd | None,
        railway: Railway,
        log: EventLog,
        orders: Orders,
    ) -> None:
        self._scenario, self._delays_ms, self.crowd = scenario, delays_ms, crowd
        self._railway, self._log, self._orders = railway, log, orders
        self.door_cycle = DoorCycle(scenario.doors)
        self._min_dwell_ms = to_ms(scenario.dwell.min_s)
        self._max_dwell_ms = to_ms(scenario.dwell.max_s)
        self._growth = scenario.dwell.growth
        self._telegram_ms = to_ms(scenario.doors.twc_s)
        self.timers = DoorTimers()
        self.last_lateness_ms: dict[str, int] = {}  # of the last departure from each platform
        self.restraints = Restraints()
        self.drivers: Drivers | None = None
        self.screen_doors = ScreenDoors(scenario.doors, railway, self.restraints, log)
        self.screen_doors.on_moved = self._set_timer
        self.on_berthed: Callable[[Journey], None] = lambda _: None
        self.on_restrained: Callable[[Journey, Trigger], None] = lambda *_: None
        self.is_held_back: Callable[[Journey], bool] | None = None
        self._steps = self.door_cycle.steps
        self._attend_to_the_doors(self.door_cycle)

    def _attend_to_the_doors(self, cycle: DoorCycle) -> None:
        cycle.on(Trigger.DOORS_OPENED, self._tell_doors_open)
        cycle.on(Trigger.DOORS_LOCKED, self._tell_doors_closed)
        cycle.on(HELD, lambda journey: self._railway.call_back(journey.number))
        if self.screen_doors.sets:
            cycle.on(State.OPENING, self.screen_doors.follow)
            cycle.on(State.CLOSING, self.screen_doors.follow)
        if self.crowd:
            cycle.on(Trigger.DOORS_OPENED, self._let_people_off_and_on)
            cycle.on(Trigger.DWELL_OVER, self._count_people)

    def catch_up(self, now_ms: int) -> None:
        """Take the steps that the kernel has run past, each at its own time."""
        while (due_ms := self.timers.next_ms) < now_ms:
            self._log.now_ms = due_ms
            self.do_what_is_due(due_ms)

    def do_what_is_due(self, now_ms: int) -> None:
        while self.timers.next_ms <= now_ms:
            ticket, (journey, trigger) = self.timers.pop()
            if ticket == journey.timer:
                self._try(journey, trigger)

    def arrive(self, journey: Journey, stop_error_m: float | None = None) -> None:
        now_ms, train = self._log.now_ms, self._railway.trains[journey.number]
        visit = (journey.trip.id, journey.index)
        if stop_error_m is None:
            stop_error_m = train.position_m - train.stop_m
        journey.arrive(now_ms, stop_error_m=round(stop_error_m, 3) + 0.0)
        delay_ms = self._delays_ms.get(visit, 0) + journey.mishaps_ms.get(journey.index, 0)
        journey.overrun_ms = self._overrun_ms(journey, delay_ms)
        if self.drivers:
            self.drivers.arrived(journey, delay_ms)
        self.plan_departure(journey)
        self._log.emit_visit(
            Arrival,
            journey.visit,
            planned_ms=journey.planned_arrival_ms,
            stop_error_m=journey.stop_error_m,
            traction_kwh=round(train.traction_j / KWH, 4),
            regenerated_kwh=round(train.regenerated_j / KWH, 4),
            unreported=self.drivers and self.drivers.miss(journey, arrival=True),
        )
        train.traction_j = train.regenerated_j = 0.0
        if journey.stop_error_m > STOP_TOLERANCE_M:
            text = f"{journey.stop_error_m:.1f} m past the mark, so its doors stay shut"
            self._log.alarm("missed_stop", journey.trip.train, text)
        self.fire(journey, WHEELS_STOP)
        self.on_berthed(journey)
        if self._orders.waiting:
            self.pass_on_orders(journey)

    def plan_departure(self, journey: Journey) -> None:
        """Call it whenever anything changes that a berthed train's departure depends on."""
        self.timers.expect_start(journey, journey.departure_due_ms(self._min_dwell_ms))

    def pass_on_orders(self, journey: Journey) -> None:
        """Give a berthed train the orders that wait for it, if it can hear."""
        self._orders.expire(self._log.now_ms)
        if self._orders.waiting and not self.restraints.on(journey, Restraint.TWC_LOSS):
            for order in self._orders.collect((journey.trip.id, journey.index)):
                self._deliver(journey, order)

    def reconsider(self, journey: Journey) -> None:
        """What restrains a berthed train has changed."""
        self.pass_on_orders(journey)
        if journey.door is not READY:
            self._set_timer(journey)
        elif self.restraints.on(journey, *KEEPS_AT_PLATFORM):
            self.fire(journey, HELD)

    def call_back(self, journey: Journey) -> None:
        """If a train is ready to leave, have it think again where it is to go."""
        if journey.door is READY:
            self.fire(journey, HELD)

    def depart(self, journey: Journey) -> None:
        self.fire(journey, WHEELS_START)
        lateness_ms = self._log.now_ms - journey.planned_departure_ms
        self.last_lateness_ms[journey.call.berth.platform] = lateness_ms

    def telegram_from_device(self, journey: Journey, trigger: Trigger) -> None:
        """One that comes too soon waits, so that no device cuts a dwell below the least."""
        journey.has_telegram = True
        if self._earliest_ms(journey) <= self._log.now_ms:
            self._try(journey, trigger)
        else:
            self._set_timer(journey)

    def screen_doors_moved_by_device(self, journey: Journey, *, to_open: bool) -> None:
        if to_open and journey.door is State.BERTHED:
            self._set_timer(journey)
        elif not to_open and journey.door is OPEN:
            self._count_people(journey)
            if self._log.now_ms < self._earliest_ms(journey):
                text = (
                    f"at {journey.call.berth.station.id} they shut before its least dwell was over"
                )
                self._log.alarm("screen_doors_early", journey.trip.train, text)

    def keeps_doors_shut(self, journey: Journey) -> bool:
        return "inhibit_doors" in journey.orders or journey.stop_error_m > STOP_TOLERANCE_M

    def waits_for_screen_doors(self, journey: Journey) -> bool:
        return self.screen_doors.hold_up(journey, stays_shut=self.keeps_doors_shut(journey))

    def fire(self, journey: Journey, trigger: Trigger) -> None:
        """Take one transition of the door cycle, and make the train match the new state."""
        step, train = self._steps[journey.door][trigger], self._railway.trains[journey.number]
        journey.door, journey.door_since_ms = step.then, self._log.now_ms
        journey.timer, journey.has_telegram = 0, False
        train.doors_open, train.code_cut = step.unlocks_doors, step.cuts_code
        if self._log.signalling or self.restraints.any:
            self._send(journey, step.telegram)
        for action in step.actions:
            action(journey)
        if step.wait:
            self.timers.set(journey, step.wait)

    def _send(self, journey: Journey, telegram: TwcTelegram | None) -> None:
        if telegram and (self._log.signalling or self.restraints.on(journey, Restraint.DEVICE)):
            self._log.emit_visit(Twc, journey.visit, sender=SENDER[telegram], telegram=telegram)

    def _tell_doors_open(self, journey: Journey) -> None:
        self._log.emit_visit(DoorsOpen, journey.visit, side=journey.call.berth.station.doors)

    def _tell_doors_closed(self, journey: Journey) -> None:
        self._log.emit_visit(DoorsClosed, journey.visit)

    def _deliver(self, journey: Journey, order: Order) -> None:
        journey.orders[order.type] = order
        self._log.reply(order.id, "applied")
        if isinstance(order, AdjustDwell):
            journey.extra_ms = on_step(order.extra_ms)
            self.plan_departure(journey)
            if not order.automatic:
                self._log.emit_visit(OperatorHold, journey.visit, extra_ms=journey.extra_ms)
        if journey.door is not READY:
            self._set_timer(journey)
        elif isinstance(order, AdjustDwell | WithdrawTrain):  # it is waiting for the block ahead
            self.fire(journey, HELD)

    def _try(self, journey: Journey, trigger: Trigger) -> None:
        """A train that cannot take its next step waits for reconsider()."""
        if self.restraints.any:
            passed = DEVICE_OVERRIDES if journey.has_telegram else ()
            stops = (each for each in STOPS_TRIGGER.get(trigger, ()) if each not in passed)
            if self.restraints.on(journey, *stops):
                self.on_restrained(journey, trigger)
                return
        if self.screen_doors.sets and self.waits_for_screen_doors(journey):
            return
        if self.is_held_back and trigger in LEAVING and self.is_held_back(journey):
            self.timers.set_at(self._log.now_ms + LOOK_AGAIN_MS, journey, trigger)
            return
        if trigger is RELAY_PICKS:
            if self.keeps_doors_shut(journey):
                trigger = Trigger.INHIBITED
            elif (late_ms := self._log.now_ms - journey.arrival_ms - self._telegram_ms) > 0:
                journey.opened_late_ms = late_ms
                self.plan_departure(journey)
        self.fire(journey, trigger)

    def _earliest_ms(self, journey: Journey) -> int:
        """When the least dwell lets the doors close, or the code return."""
        if journey.door is State.BERTHED:
            return journey.arrival_ms
        closing_ms = self.door_cycle.closing_ms if journey.door is OPEN else 0
        return journey.dwell_from_ms + self._min_dwell_ms - closing_ms

    def _overrun_ms(self, journey: Journey, delay_ms: int) -> int:
        """A longer gap leaves more people on the platform, and a shorter one fewer."""
        call = journey.call
        if self.crowd:  # the people themselves will say how long they need
            return delay_ms or -call.dwell_ms
        overrun_ms = delay_ms or -call.waiting_ms
        before_ms = self.last_lateness_ms.get(call.berth.platform)
        if before_ms is None or not self._growth:
            return overrun_ms
        deviation_ms = journey.arrival_ms - journey.planned_arrival_ms - before_ms
        return overrun_ms + on_step(self._growth * deviation_ms)

    def _let_people_off_and_on(self, journey: Journey) -> None:
        assert self.crowd
        done_ms = ceil(self.crowd.doors_opened(journey, self._log.now_ms) / STEP_MS) * STEP_MS
        latest_ms = journey.dwell_from_ms + self._max_dwell_ms
        aboard_ms = min(done_ms + self.door_cycle.closing_ms, latest_ms)
        journey.boarded_ms = max(journey.boarded_ms, aboard_ms)
        if aboard_ms > journey.leaves_ms:
            self.plan_departure(journey)

    def _count_people(self, journey: Journey) -> None:
        """As the train's doors or the screen doors begin to close, whichever is first."""
        if self.crowd and (people := self._scenario.passengers) and journey.passengers is None:
            journey.passengers = self.crowd.doors_closing(journey, self._log.now_ms)
            load_kg = journey.passengers.on_board * people.person_kg
            train = self._railway.trains[journey.number]
            train.mass_kg = self._railway.network.stocks[train.stock].mass_kg + load_kg

    def _set_timer(self, journey: Journey) -> None:
        if wait := self.door_cycle.waits.get(journey.door):
            if journey.has_telegram:
                self.timers.set_at(self._earliest_ms(journey), journey, wait.trigger)
            else:
                self.timers.set(journey, wait)
