"""The parts that work the service, wired to each other, and the order in which they act."""

from functools import cached_property

from ats_simulator.engine.event_log import EventLog
from ats_simulator.kernel import state
from ats_simulator.operations.announcements import Announcements
from ats_simulator.operations.depot import Depot
from ats_simulator.operations.diversions import Diversions
from ats_simulator.operations.holding_back import HoldingBack
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.missions import Missions
from ats_simulator.operations.precedence import Precedence
from ats_simulator.operations.reforming import Reforming
from ats_simulator.operations.running_plan import RunningPlan
from ats_simulator.operations.traction_power import TractionPower
from ats_simulator.operations.trips import Trips
from ats_simulator.signalling.restrictions import Restrictions
from ats_simulator.signalling.route_setting import RouteSetting
from ats_simulator.signalling.trackside import Trackside
from ats_simulator.stations.journey import Journey, Stage
from ats_simulator.stations.orders import Orders
from ats_simulator.stations.platforms import Platforms
from ats_simulator.stations.restraints import Restraint
from ats_simulator.trains.railway import Railway

STANDSTILL_MS = 300_000
OVERDUE_MS = 20_000  # a train that is this late to leave a platform is not about to


class Operation:
    def __init__(self, model: LineModel, railway: Railway, log: EventLog) -> None:
        scenario = model.scenario
        self._railway, self._log = railway, log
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
        self.platforms.drivers = model.drivers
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
        self.reforming = Reforming(
            model, railway, routes, self.restrictions, missions, self.plan, self.on_the_line, log
        )
        self.holding_back = HoldingBack(
            railway, routes, self.journeys, self._all_wait_for_each_other
        )
        self.diversions = Diversions(railway, routes, self.restrictions, missions, self.journeys)
        precedence = Precedence(railway, routes, self.journeys, scenario.signalling, log)
        routes.gives_way = precedence.gives_way
        precedence.is_wanted_for_entry = self.depot.is_due_in
        self.depot.is_wanted = self.holding_back.is_wanted
        self.depot.exchange = self.reforming.exchange
        self.depot.is_in_time = self.reforming.is_in_time
        self.restrictions.on_single_line = self.diversions.track_changed
        self.restrictions.may_end_single_line = self.diversions.may_end
        routes.plan_from = lambda number, row: missions.stays_of(self.journeys[number], row)
        routes.room.last_row_of = lambda number: missions.furthest_berth(self.journeys[number]).row
        routes.is_kept_back = self._is_kept_back
        self.trips = Trips(model, railway, log, self)
        self.empty = self.trips.empty
        self.obstructed_ms = 0  # when a held train last saw a closure or a fault

    @property
    def finished(self) -> bool:
        return not (self.journeys or self.plan.next_trips)

    def next_due_ms(self) -> int:
        """Of all but the door timers. Each of these must tell the log when its time changes."""
        return min(
            self.platforms.screen_doors.next_due_ms,
            self.power.next_due_ms,
            self.trips.siding_waits.next_ms,
            self.depot.next_due_ms,
            self.empty.layovers.next_ms,
            self.routes.next_due_ms,
            self.orders.next_expiry_ms,
            self.trackside.next_due_ms,
        )

    @cached_property
    def watches_the_doors(self) -> bool:
        """Whether each step of a door cycle can matter at once to more than its own train."""
        return bool(
            self._log.signalling
            or self._railway.network.moving_margin_m
            or self.platforms.screen_doors.sets
            or self.routes.has_slow_points
        )

    def hold_back(self, *, enabled: bool) -> None:
        self.holding_back.enabled = enabled
        self.platforms.is_held_back = self.holding_back.keeps if enabled else None

    def journey_of(self, train: str) -> Journey | None:
        return self.on_the_line.get(train)

    def do_what_is_due(self, now_ms: int) -> None:
        if self.orders.next_expiry_ms <= now_ms:
            self.orders.expire(now_ms)
        if self.power.next_due_ms <= now_ms:
            self.power.do_what_is_due()
        if self.platforms.screen_doors.next_due_ms <= now_ms:
            self.platforms.screen_doors.do_what_is_due()
        if self.platforms.timers.next_ms <= now_ms:
            self.platforms.do_what_is_due(now_ms)
        self.do_what_follows_the_doors(now_ms)

    def do_what_follows_the_doors(self, now_ms: int) -> None:
        if self.trips.siding_waits.next_ms <= now_ms:
            self.trips.give_up_overdue_turns(now_ms)
        if self.empty.layovers.next_ms <= now_ms:
            self.empty.do_what_is_due(now_ms)
        if self.routes.next_due_ms <= now_ms:
            self.routes.do_what_is_due(now_ms)
        if self.depot.next_due_ms <= now_ms:
            for trip, berth in self.depot.admit():
                self.trips.enter(trip, berth)
        if self.trackside.next_due_ms <= now_ms:
            self.trackside.do_what_is_due()

    def mission_changed(self, train: str) -> None:
        """The running plan has another next trip for a train, or none."""
        if journey := self.on_the_line.get(train):
            before, journey.following = journey.following, self.plan.following(journey)
            runs_off_the_end = journey.index + journey.skips + 1 == len(journey.trip.pattern.calls)
            if runs_off_the_end and journey.berthed and journey.following != before:
                if journey.skips and not journey.following:  # so it stops at its last call
                    journey.skips -= 1
                self.platforms.call_back(journey)
                self.routes.take_back(journey.number)
            ends_its_work = journey.stage is Stage.IN_SERVICE and not journey.following
            if ends_its_work and train in self.missions.roads:
                self.empty.find_way_home(journey)
            self.routes.replan(journey.number)
            self.power.look_at(journey)
        else:
            self.depot.send_for(train)

    def choose_next_trips(self) -> None:
        """For the trains that are at the ends of their trips already."""
        for journey in list(self.journeys.values()):
            if journey.at_last_call and journey.berthed:
                self.reforming.arrived(journey)

    def can_send_home(self, journey: Journey) -> bool:
        """Whether an empty train could drop the trip that it is going to, and shut nobody in."""
        following, journey.following, journey.homeward = journey.following, None, True
        can = journey.trip.train not in self.missions.roads or self.empty.find_way_home(journey)
        journey.following, journey.homeward = following, False
        return can

    def send_home(self, journey: Journey) -> None:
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

    def _all_wait_for_each_other(self) -> bool:
        """Whether no train has left a platform for long, though nothing else is in the way."""
        now_ms = self._log.now_ms
        if self.restrictions.has_closure or self.restraints.any or self.routes.interlocking.failed:
            self.obstructed_ms = now_ms
        return now_ms > max(self.trips.last_departure_ms, self.obstructed_ms) + STANDSTILL_MS

    def _is_kept_back(self, number: int) -> bool:
        journey = self.journeys[number]
        if self._railway.trains[number].phase != state.BERTHED:
            return False
        now_ms = self._log.now_ms
        return (
            max(journey.departure_due_ms(0) - now_ms, now_ms - journey.door_since_ms) > OVERDUE_MS
        )
