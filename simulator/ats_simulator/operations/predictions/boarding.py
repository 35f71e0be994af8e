"""How long each stop of a forecast needs, which grows with the gap since the last train."""

from functools import lru_cache

import numpy as np

from ats_simulator.engine.units import to_ms
from ats_simulator.operations.predictions.queueing import Runner
from ats_simulator.passengers.station import Counts, Served
from ats_simulator.scenario.model import Scenario
from ats_simulator.stations.platforms import Platforms
from ats_simulator.timetable.demand import door_times_ms
from ats_simulator.timetable.trips import Pattern, Trip


class Boarding:
    """With passengers, it moves counts of them by station, and leaves the real ones alone."""

    def __init__(self, scenario: Scenario, platforms: Platforms) -> None:
        self._scenario, self._crowd = scenario, platforms.crowd
        self._served = lru_cache(20_000)(self._stations_served)
        self._platforms = platforms
        self.start_again(is_quiet=True)

    def start_again(self, *, is_quiet: bool) -> None:
        """While all runs to time, planned dwells will do, and cost far less."""
        self._is_quiet = is_quiet
        self._last_lateness_ms = dict(self._platforms.last_lateness_ms)
        self._loads: dict[Runner, Counts] = {}
        self._taken: dict[str, Counts] = {}  # from each platform's queue

    def needed_ms(self, runner: Runner, trip: Trip, index: int, arrival_ms: int) -> int:
        """From wheels stopped to wheels started."""
        scenario, crowd, call = self._scenario, self._crowd, trip.pattern.calls[index]
        platform = call.berth.platform
        if not (crowd and scenario.passengers):
            late_ms = arrival_ms - trip.start_ms - call.arrival_ms
            longer_ms = late_ms - self._last_lateness_ms.get(platform, late_ms)
            return call.dwell_ms - call.waiting_ms + round(scenario.dwell.growth * longer_ms)
        if self._is_quiet:
            return call.dwell_ms - call.waiting_ms
        if runner not in self._loads:
            real = crowd.loads.get(runner.number) or crowd.empty_load()
            self._loads[runner] = real.bound_for.copy()
        load, here = self._loads[runner], crowd.numbers[call.berth.station.id]
        alighting, boarding, load[here] = int(load[here]), 0, 0
        if queue := crowd.queues.get(platform):
            goals = queue.goals[: queue.waiting(arrival_ms + call.dwell_ms - call.waiting_ms)]
            taken = self._taken.get(platform, 0)
            people = (np.bincount(goals, minlength=len(load)) - taken).clip(0)
            people *= self._served(trip.pattern, index)
            boarding, room = (
                int(people.sum()),
                max(scenario.passengers.capacity - int(load.sum()), 0),
            )
            if boarding > room:
                people, boarding = people * room // boarding, room
            load += people
            self._taken[platform] = people + taken
        if index + 1 == len(trip.pattern.calls) and not trip.pattern.onward:
            load[:] = 0
        alighting_ms, boarding_ms = door_times_ms(scenario.passengers)
        needed_ms = scenario.doors.shortest_ms + alighting * alighting_ms + boarding * boarding_ms
        return min(round(needed_ms), to_ms(scenario.dwell.max_s))

    def left(self, platform: str, late_ms: int) -> None:
        self._last_lateness_ms[platform] = late_ms

    def _stations_served(self, pattern: Pattern, index: int) -> Served:
        assert self._crowd
        served = np.full(len(self._crowd.numbers), bool(pattern.onward))
        served[[self._crowd.numbers[c.berth.station.id] for c in pattern.calls[index + 1 :]]] = True
        return served
