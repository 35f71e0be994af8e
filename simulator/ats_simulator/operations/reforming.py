"""Reforming the service: getting trains and trips together again after an operator has parted them.

A train that ends a trip takes the next that is due from there, if that trip's own train cannot be
there in time, and the two trains exchange duties. Trips that are overdue are cancelled, and a train
that is not needed goes to the depot. So no train is lost or made.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import HOUR_MS, NEVER_MS, to_ms
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.missions import Missions
from ats_simulator.operations.running_plan import RunningPlan
from ats_simulator.signalling.restrictions import Restrictions
from ats_simulator.signalling.route_setting import RouteSetting
from ats_simulator.stations.journey import Journey, Stage
from ats_simulator.timetable.trips import Trip, Turn
from ats_simulator.track.chains import Site
from ats_simulator.track.graph import Block
from ats_simulator.trains.railway import Railway

LASTS_MS = 3 * HOUR_MS  # from the last change to the plan. Then trains keep their own trips again
LATE_MS = 90_000  # a train takes no trip that it would start later than this, while others follow
OVERDUE_MS = 300_000  # for a train to come out of the depot


class Reforming:
    def __init__(
        self,
        model: LineModel,
        railway: Railway,
        routes: RouteSetting,
        restrictions: Restrictions,
        missions: Missions,
        plan: RunningPlan,
        on_the_line: Mapping[str, Journey],
        log: EventLog,
    ) -> None:
        self._railway, self._routes, self._restrictions = railway, routes, restrictions
        self._missions, self._plan, self._on_the_line, self._log = missions, plan, on_the_line, log
        self._transfers, self._fleet = model.timetable.transfers, model.timetable.fleet
        self._longest_wait_ms = to_ms(model.scenario.layover.max_s)
        self._last_trips = {
            each.pattern.calls[0].berth.platform: each for each in model.timetable.trips
        }
        self.until_ms = 0

    @property
    def is_on(self) -> bool:
        return self._log.now_ms < self.until_ms

    def switch_on(self) -> None:
        self.until_ms = self._log.now_ms + LASTS_MS

    def turn_onto(self, train: str, trip: Trip | None) -> Turn | None:
        """How a train would come to a trip from the one that it is on, if it can."""
        journey = self._on_the_line.get(train)
        if trip is None or journey is None or journey.homeward:
            return None
        pattern, first = journey.trip.pattern, trip.pattern.calls[0].berth
        last = pattern.onward or pattern.calls[-1].berth
        if last.site is not first.site or pattern.stock != trip.pattern.stock:
            return None
        slack_ms = trip.turn.slack_ms if trip.turn else 0
        if pattern.onward or last.path.way == first.path.way:
            return Turn(slack_ms) if pattern.onward and last.block is first.block else None
        if not self._transfers.can_turn_at(last.site):
            return None
        siding = self._free_siding(train, last.site, last.path.way)
        return (
            Turn(slack_ms, siding) if self._transfers.to_trip(last.stand, first, siding) else None
        )

    @contextmanager
    def supposing(self, journey: Journey, trip: Trip, following: Trip | None) -> Iterator[None]:
        """For a moment, let a train have another trip and another next trip."""
        own, own_following = journey.trip, journey.following
        journey.make_for(trip, journey.index)
        journey.following = following
        try:
            yield
        finally:
            journey.make_for(own, journey.index)
            journey.following = own_following

    def exchange(self, train: str, holder: str) -> None:
        """Each takes the other's next trip, and what follows it."""
        own, theirs = self._plan.next_trips.get(train), self._plan.next_trips.get(holder)
        for name, trip in ((holder, own), (train, theirs)):
            self.give(name, trip)

    def give(self, train: str, trip: Trip | None) -> None:
        """The train turns onto it if it safely can, and otherwise comes to it from the depot."""
        turn, journey = self.turn_onto(train, trip), self._on_the_line.get(train)
        if trip and turn and journey and not self._can_turn(journey, trip, turn):
            turn = None
        self._plan.give(train, trip, turn)
        self._plan.on_change(train)

    def arrived(self, journey: Journey) -> None:
        """A train is at its trip's last stop. Choose its next."""
        if not (self.is_on or self._plan.replanned) or self._keeps_its_own(journey):
            return
        if self.is_on:
            self.cancel_overdue(journey)
        train, ready_ms = journey.trip.train, self._ready_ms(journey)
        open_to_it = sorted(self._open_to(journey, ready_ms), key=lambda trip: trip.start_ms)
        if self.is_on:
            in_time = (trip for trip in open_to_it if self._start_late_ms(journey, trip) <= LATE_MS)
            chosen = next(in_time, open_to_it[-1] if open_to_it else None)
        else:  # under a new headway, the depot works any trip that this train would be late for
            chosen = next(
                (each for each in open_to_it[:1] if self._start_late_ms(journey, each) <= 0), None
            )
        if chosen and self._is_surplus(journey, chosen):
            chosen = None
        if self.is_on:
            for trip in open_to_it:
                is_passed = chosen and trip.start_ms < chosen.start_ms
                if is_passed and trip is not chosen and self._plan.is_next(trip):
                    self._cancel(trip)
        if chosen is None:
            chosen = self._in_most_need(journey)
            self._plan.give(train, self._plan.next_trips.get(train))
            self._plan.on_change(train)
        if chosen and chosen.train != train:
            self.until_ms = self._log.now_ms + LASTS_MS if self.is_on else self.until_ms
            self.exchange(train, chosen.train)
        elif chosen and not journey.following:
            self.give(train, chosen)

    def is_in_time(self, journey: Journey, trip: Trip) -> bool:
        """Whether a train that is coming could turn onto a trip."""
        can_turn = self.turn_onto(journey.trip.train, trip) is not None
        return can_turn and -self._longest_wait_ms <= self._start_late_ms(journey, trip) <= LATE_MS

    def stabled(self, train: str) -> None:
        """A train that has another's duty hands it back, if both are in the depot."""
        trip = self._plan.next_trips.get(train)
        if trip and trip.duty not in ("", train) and trip.duty not in self._on_the_line:
            self.exchange(train, trip.duty)

    def cancel_overdue(self, choosing: Journey | None = None) -> None:
        """But not those that a train has arrived for, and chosen."""
        for train in list(self._plan.next_trips):
            journey = self._on_the_line.get(train)
            is_there = journey and journey.following and journey.at_last_call and journey.berthed
            while (trip := self._plan.next_trips.get(train)) and (
                journey is choosing or not is_there
            ):
                late_ms = self._log.now_ms - trip.entry_ms
                if journey and not journey.following:
                    late_ms += self._lead_ms(trip)
                is_turned_short = trip.turn and trip.pattern.id in self._plan.patterns
                if (
                    is_turned_short
                    or late_ms <= (LATE_MS if journey else OVERDUE_MS)
                    or not self._cancel(trip)
                ):
                    break

    def _cancel(self, trip: Trip) -> bool:
        last = self._last_trips.get(trip.pattern.calls[0].berth.platform)
        if last and (last.duty, last.number) == (trip.duty, trip.number):
            return False  # the last train runs, however late
        if (journey := self._on_the_line.get(trip.train)) and journey.following:
            with self.supposing(journey, journey.trip, None):
                if not self._routes.would_be_safe(journey.number):
                    return False  # on its way to the depot, its train would meet others head on
        self.switch_on()
        self._plan.cancel(trip, "no train could be there in time")
        return True

    def _keeps_its_own(self, journey: Journey) -> bool:
        trip = journey.following
        if trip is None or trip.turn is None:
            return False
        if trip.pattern.id in self._plan.patterns or not self.is_on:
            return True
        return -trip.turn.slack_ms - LATE_MS <= self._start_late_ms(journey, trip) <= LATE_MS

    def _open_to(self, journey: Journey, ready_ms: int) -> Iterator[Trip]:
        """The trips from where a train is that no other will be there sooner for."""
        train = journey.trip.train
        for holder, trip in self._plan.next_trips.items():
            if trip.entry_ms > ready_ms + self._longest_wait_ms or not (
                turn := self.turn_onto(train, trip)
            ):
                continue
            other = self._on_the_line.get(holder)
            if other is None:
                is_open = journey.following is None or trip.start_ms < journey.following.start_ms
                is_open &= self.is_on or trip.entry_ms >= self._log.now_ms - OVERDUE_MS
            elif other is journey or other.following is None:
                is_open = self.is_on or other is journey
            else:
                is_late = self._start_late_ms(other, trip) > LATE_MS
                is_open = self.is_on and is_late and self._ready_ms(other) > ready_ms
            if is_open and self._can_turn(journey, trip, turn):
                yield trip

    def _is_surplus(self, journey: Journey, trip: Trip) -> bool:
        """Whether it would wait long for a trip that the train behind could work as well."""
        if (
            -self._start_late_ms(journey, trip)
            <= (trip.turn.slack_ms if trip.turn else 0) + LATE_MS
        ):
            return False
        return any(
            other is not journey
            and other.stage is Stage.IN_SERVICE
            and not other.at_last_call
            and self.turn_onto(name, trip)
            and self._start_late_ms(other, trip) <= 0
            for name, other in self._on_the_line.items()
        )

    def _in_most_need(self, journey: Journey) -> Trip | None:
        """The soonest trip that would be late, and that this train could work from the depot."""
        if not self.is_on or self._restrictions.has_closure:
            return None
        own = self._plan.next_trips.get(journey.trip.train)
        needy = [
            trip
            for holder, other in self._on_the_line.items()
            if other is not journey
            and (trip := self._plan.next_trips.get(holder))
            and trip.pattern.stock == journey.trip.pattern.stock
            and trip.pattern.id not in self._plan.patterns
            and self._ready_ms(journey) + self._lead_ms(trip)
            <= trip.entry_ms
            < (own.entry_ms if own else NEVER_MS)
            and self._start_late_ms(other, trip) > LATE_MS
        ]
        return min(needy, key=lambda trip: trip.entry_ms, default=None)

    def _can_turn(self, journey: Journey, trip: Trip, turn: Turn) -> bool:
        with self.supposing(
            journey, journey.trip, replace(trip, train=journey.trip.train, turn=turn)
        ):
            return self._routes.would_be_safe(journey.number)

    def _lead_ms(self, trip: Trip) -> int:
        """To a depot and out again, roughly."""
        road = self._missions.roads.get(trip.train)
        return (road and self._fleet.lead_ms(road, trip.pattern.calls[0].berth)) or 0

    def _start_late_ms(self, journey: Journey, trip: Trip) -> int:
        pattern, first = journey.trip.pattern, trip.pattern.calls[0].berth
        last, turning_ms = pattern.calls[-1].berth, pattern.onward_ms
        if last.site is first.site and not pattern.onward:
            sidings = self._railway.network.layout.sidings.get((last.site, last.path.way), [None])
            transfer = self._transfers.to_trip(last.stand, first, sidings[0])
            turning_ms = self._transfers.time_ms(transfer) if transfer else 0
        return self._ready_ms(journey) + turning_ms - trip.entry_ms

    def _ready_ms(self, journey: Journey) -> int:
        """About when it will leave its last stop."""
        last = self._missions.last_berth(journey)
        rows = range(self._railway.trains[journey.number].head + 1, last.row + 1)
        if self._restrictions.has_closure and any(
            self._railway.row(journey.number, row).closed for row in rows
        ):
            return NEVER_MS
        return journey.trip.end_ms + journey.lateness_ms(self._log.now_ms)

    def _free_siding(self, train: str, site: Site, way: int) -> Block | None:
        wanted = [
            trip.turn.siding
            for name, other in self._on_the_line.items()
            for trip in (other.following if other.stage is Stage.IN_SERVICE else other.trip,)
            if name != train and trip and trip.turn
        ]
        sidings = self._railway.network.layout.sidings.get((site, way), ())
        occupied = self._railway.blocks
        return min(
            sidings,
            key=lambda each: (bool(occupied[each.index].occupant), wanted.count(each)),
            default=None,
        )
