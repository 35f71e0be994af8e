"""All the passengers of one run: joins the generator, the stations and the trains."""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from ats_protocol.events import PassengerCount
from ats_simulator.passengers.generator import Generator
from ats_simulator.passengers.station import PlatformQueue, Served
from ats_simulator.passengers.train import Load
from ats_simulator.scenario.model import Scenario
from ats_simulator.timetable.demand import door_times_ms
from ats_simulator.timetable.trips import Call, Pattern, Trip
from ats_simulator.trains.network import Berth

LOOK_AHEAD_MS = 3_600_000  # a day's people are drawn this long before the first could come


@dataclass(frozen=True)
class Census:
    """Everyone who has come is in exactly one of the other four."""

    came: int
    waiting: int
    on_board: int
    alighted: int
    gave_up: int


class Journey(Protocol):
    """What passengers need to know of a train."""

    number: int
    trip: Trip
    index: int
    following: Trip | None

    @property
    def call(self) -> Call: ...


class Crowd:
    def __init__(self, scenario: Scenario, generator: Generator) -> None:
        assert scenario.passengers
        self._scenario, self._settings = scenario, scenario.passengers
        self._numbers, self._generator = generator.demand.numbers, generator
        self.queues: dict[str, PlatformQueue] = defaultdict(PlatformQueue)
        self.next_day_ms: dict[str, float] = {}
        self.loads: dict[int, Load] = {}  # by the train's number in the kernel
        self.alighted = 0
        self._served = lru_cache(20_000)(self._stations_served)

    def empty_load(self) -> Load:
        return Load(len(self._numbers), self._settings.capacity, *door_times_ms(self._settings))

    def doors_opened(self, journey: Journey, now_ms: int) -> float:
        """Return when people will have finished alighting and boarding."""
        if journey.number not in self.loads:
            self.loads[journey.number] = self.empty_load()
        berth, pattern, following = journey.call.berth, journey.trip.pattern, journey.following
        then = following.pattern if following and pattern.onward else None
        alighted, until_ms = self.loads[journey.number].open(
            self._numbers[berth.station.id],
            self._served(pattern, journey.index, then),
            self._queue(berth, now_ms),
            now_ms,
        )
        self.alighted += alighted
        return until_ms

    def doors_closing(self, journey: Journey, now_ms: int) -> PassengerCount:
        return self.loads[journey.number].close(self._queue(journey.call.berth, now_ms), now_ms)

    def carry_past(self, journey: Journey) -> None:
        """Those who wanted this stop get off at the next."""
        if load := self.loads.get(journey.number):
            load.carry_past(self._numbers[journey.call.berth.station.id])

    def put_off(self, journey: Journey) -> None:
        """Nobody rides into a siding or the depot."""
        if load := self.loads.pop(journey.number, None):
            self.alighted += load.on_board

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
            gave_up=sum(queue.gave_up for queue in queues),
        )

    def _queue(self, berth: Berth, now_ms: int) -> PlatformQueue:
        queue = self.queues[berth.platform]
        while now_ms >= self.next_day_ms.get(berth.platform, now_ms):
            queue.add(*self._generator.arrivals(berth, self._scenario.seed, queue.days_generated))
            queue.days_generated += 1
            opens_ms = self._generator.opens_ms(berth, queue.days_generated)
            more = queue.days_generated < self._scenario.days
            self.next_day_ms[berth.platform] = opens_ms - LOOK_AHEAD_MS if more else float("inf")
        queue.lose_patience(now_ms)
        return queue

    def _stations_served(self, pattern: Pattern, index: int, then: Pattern | None) -> Served:
        served = np.zeros(len(self._numbers), bool)
        later = (*pattern.calls[index + 1 :], *(then.calls if then else ()))
        served[[self._numbers[call.berth.station.id] for call in later]] = True
        return served
