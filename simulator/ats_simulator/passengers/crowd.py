"""All the passengers of one run: joins the generator, the stations and the trains.

People board a train that will open its doors at their station. If it turns out not to, they stay on
while it brings them nearer, and then queue again. They board one that goes only part of the way
if its trip is out of the timetable and no other train will get through.
"""

from collections import defaultdict
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from ats_protocol.events import NeverCarried, PassengerCount
from ats_simulator.engine.event_log import EventLog
from ats_simulator.passengers.changing import Changing
from ats_simulator.passengers.generator import Generator
from ats_simulator.passengers.station import Counts, PlatformQueue, Served, Stranded
from ats_simulator.passengers.train import Load, Stop
from ats_simulator.scenario.model import Scenario
from ats_simulator.timetable.demand import door_times_ms
from ats_simulator.timetable.trips import Call, Pattern, Trip
from ats_simulator.trains.network import Berth

LOOK_AHEAD_MS = 3_600_000  # a day's people are drawn this long before the first could come
NOBODY = PassengerCount(boarded=0, alighted=0, on_board=0, left_behind=0, wait_ms=0, ride_ms=0)


@dataclass(frozen=True)
class Census:
    """Everyone who has come is in exactly one of the other four."""

    came: int
    waiting: int
    on_board: int
    alighted: int  # at their own station
    gave_up: int


class Journey(Protocol):
    """What passengers need to know of a train."""

    number: int
    trip: Trip
    index: int
    following: Trip | None
    passengers: PassengerCount | None

    @property
    def call(self) -> Call: ...


class Announcements(Protocol):
    def calls_lost(self, journey: Any) -> tuple[int, ...]: ...

    def reached_by_others(self, journey: Any, now_ms: int) -> set[str]: ...


class Ahead(NamedTuple):
    """Where a train will open its doors."""

    stops: tuple[Call, ...]
    served: Served
    ones: Counts  # the same as numbers, which are quicker to multiply


class Crowd:
    told: Announcements  # set once there is a running plan to tell of

    def __init__(self, scenario: Scenario, generator: Generator, log: EventLog) -> None:
        assert scenario.passengers
        self._scenario, self._settings, self._log = scenario, scenario.passengers, log
        self.numbers, self._generator = generator.demand.numbers, generator
        self._changing = Changing(generator.timetable, self.numbers)
        self.queues: dict[str, PlatformQueue] = defaultdict(PlatformQueue)
        self.next_day_ms: dict[str, float] = {}
        self.loads: dict[int, Load] = {}  # by the train's number in the kernel
        self.alighted = 0
        self.gave_up = Stranded()
        self._ahead_of = lru_cache(20_000)(self._stops_ahead)

    def empty_load(self) -> Load:
        return Load(len(self.numbers), self._settings.capacity, *door_times_ms(self._settings))

    def doors_opened(self, journey: Journey, now_ms: int) -> float:
        """Return when people will have finished alighting and boarding."""
        if journey.number not in self.loads:
            self.loads[journey.number] = self.empty_load()
        load, berth = self.loads[journey.number], journey.call.berth
        load.stop = Stop()
        self.alighted += load.alight(self.numbers[berth.station.id], now_ms)[0]
        welcome = self._announce(journey, load, now_ms)
        return load.begin_boarding(welcome, self._queue(berth, now_ms), now_ms)

    def doors_closing(self, journey: Journey, now_ms: int) -> PassengerCount:
        """The train may have been given other stops since they opened."""
        load = self.loads[journey.number]
        welcome = self._announce(journey, load, now_ms)
        return load.close(welcome, self._queue(journey.call.berth, now_ms), now_ms)

    def put_off(self, journey: Journey) -> None:
        """Nobody rides into a siding or the depot. Any still on board join this stop's count."""
        load = self.loads.pop(journey.number, None)
        if not (load and load.on_board):
            return
        berth, now_ms, load.stop = journey.call.berth, self._log.now_ms, Stop()
        self.alighted += load.alight(self.numbers[berth.station.id], now_ms)[0]
        self._change_trains(load, load.bound_for > 0, berth, now_ms)
        count, off = journey.passengers or NOBODY, load.stop
        journey.passengers = count.model_copy(
            update={
                "alighted": count.alighted + off.alighted,
                "ride_ms": count.ride_ms + off.ride_ms,
                "changing": (count.changing or 0) + off.changing or None,
                "on_board": 0,
            }
        )

    def report_never_carried(self, *, service_is_over: bool) -> None:
        """If it is, no train will come for those still on their way to a station either."""
        now_ms = self._log.now_ms
        for berth in self._changing.berths.values():
            self._queue(berth, now_ms)
        left = replace(self.gave_up)
        for queue in self.queues.values():
            count = len(queue.goals) if service_is_over else queue.waiting(now_ms)
            left.add(now_ms - queue.times_ms[:count], queue.earlier_ms[:count])
        left.people += sum(load.on_board for load in self.loads.values())
        self._log.emit(NeverCarried, **asdict(left))

    def gather(self, platforms: list[str], people: int, now_ms: int) -> None:
        """A crowd comes at once, bound evenly for the stations that trains serve from there."""
        goals = [(each, goal) for each in platforms for goal in self._generator.served_from(each)]
        chosen = [goals[n % len(goals)] for n in range(people if goals else 0)]
        for platform in platforms:
            own = np.array([goal for each, goal in chosen if each == platform], np.int16)
            self.queues[platform].add(np.full(len(own), now_ms), own)

    def census(self, now_ms: int) -> Census:
        """Of the platforms that a train has reached."""
        queues = self.queues.values()
        return Census(
            came=sum(queue.generated - queue.to_come(now_ms) for queue in queues),
            waiting=sum(queue.waiting(now_ms) for queue in queues),
            on_board=sum(load.on_board for load in self.loads.values()),
            alighted=self.alighted,
            gave_up=self.gave_up.people,
        )

    def _queue(self, berth: Berth, now_ms: int) -> PlatformQueue:
        queue = self.queues[berth.platform]
        while now_ms >= self.next_day_ms.get(berth.platform, now_ms):
            queue.add(*self._generator.arrivals(berth, self._scenario.seed, queue.days_generated))
            queue.days_generated += 1
            opens_ms = self._generator.opens_ms(berth, queue.days_generated)
            more = queue.days_generated < self._scenario.days
            self.next_day_ms[berth.platform] = opens_ms - LOOK_AHEAD_MS if more else float("inf")
        queue.lose_patience(now_ms, self.gave_up)
        return queue

    def _announce(self, journey: Journey, load: Load, now_ms: int) -> Served:
        """Let off those whom it takes no nearer. Return the stations that people board for."""
        berth, pattern, following = journey.call.berth, journey.trip.pattern, journey.following
        then = following.pattern if following and pattern.onward else None
        lost = self.told.calls_lost(journey)
        stops, served, ones = self._ahead_of(pattern, journey.index, then, lost)
        is_timetabled = pattern in self._changing.patterns
        if is_timetabled and load.bound_for.dot(ones) == load.on_board:
            return served
        nearer = self._changing.brought_nearer(berth, stops)
        self._change_trains(load, (load.bound_for > 0) & ~served & ~nearer, berth, now_ms)
        if is_timetabled or not (nearer & ~served).any():
            return served
        nearer[[self.numbers[each] for each in self.told.reached_by_others(journey, now_ms)]] = (
            False
        )
        return served | nearer

    def _change_trains(self, load: Load, goals: Served, berth: Berth, now_ms: int) -> None:
        for goal in np.flatnonzero(goals).tolist():
            people, so_far_ms = load.alight(goal, now_ms)
            load.stop.changing += people
            queue = self._queue(self._changing.platform_for(berth, goal), now_ms)
            queue.join_again(goal, people, so_far_ms, now_ms)

    def _stops_ahead(
        self, pattern: Pattern, index: int, then: Pattern | None, lost: tuple[int, ...]
    ) -> Ahead:
        """Round a circle, nobody rides a whole lap for a stop that is lost on this one."""
        later = (*pattern.calls[index + 1 :], *(then.calls if then else ()))
        first_calls = {call.berth.station.id: n for n, call in reversed(list(enumerate(later)))}
        stops = tuple(later[n] for n in first_calls.values() if n not in lost)
        served = np.zeros(len(self.numbers), bool)
        served[[self.numbers[call.berth.station.id] for call in stops]] = True
        return Ahead(stops, served, served.astype(np.int64))
