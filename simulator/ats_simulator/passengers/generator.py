"""The generator: Poisson arrivals at each platform, a service day at a time.

Every platform, day and surge has its own random stream, so nothing that the trains do changes who
comes. Nobody comes long before the first train that would take them, or after the last.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from ats_protocol.plan import DAY_MS
from ats_simulator.engine.random_streams import Source, random_stream
from ats_simulator.timetable.demand import Demand
from ats_simulator.timetable.timetable import Timetable
from ats_simulator.trains.network import Berth

LONGEST_LEAD_MS = 600_000

Times = NDArray[np.int64]
Stations = NDArray[np.int16]


class Generator:
    def __init__(self, demand: Demand, timetable: Timetable, closing_ms: int) -> None:
        self.demand = demand
        self.timetable = timetable
        count = len(demand.numbers)
        self._open_ms: dict[str, Times] = defaultdict(lambda: np.full(count, 2**60))
        self._shut_ms: dict[str, Times] = defaultdict(lambda: np.full(count, -(2**60)))
        starts_ms: dict[tuple[object, ...], list[int]] = defaultdict(list)
        departures_ms: dict[str, list[int]] = defaultdict(list)
        examples = {}
        for trip in timetable.trips:
            following = timetable.after(trip) if trip.pattern.onward else None
            key = (trip.pattern, following and following.pattern)
            starts_ms[key].append(trip.start_ms)
            examples[key] = trip.pattern.calls, following.pattern.calls if following else ()
        for key, (calls, later_calls) in examples.items():
            stops = np.array([demand.numbers[c.berth.station.id] for c in (*calls, *later_calls)])
            starts = sorted(starts_ms[key])
            for n, call in enumerate(calls):
                served, platform = stops[n + 1 :], call.berth.platform
                doors_ms = call.departure_ms - closing_ms
                np.minimum.at(self._open_ms[platform], served, starts[0] + doors_ms)
                np.maximum.at(self._shut_ms[platform], served, starts[-1] + doors_ms)
                departures_ms[platform] += [start + doors_ms for start in starts[:2]]
        for platform, times_ms in departures_ms.items():
            first_ms, *later_ms = sorted(times_ms)
            headway_ms = later_ms[0] - first_ms if later_ms else LONGEST_LEAD_MS
            self._open_ms[platform] -= min(headway_ms, LONGEST_LEAD_MS)

    def served_from(self, platform: str) -> Stations:
        return np.flatnonzero(self._shut_ms[platform] > self._open_ms[platform]).astype(np.int16)

    def opens_ms(self, berth: Berth, day: int) -> int:
        return int(self._open_ms[berth.platform].min()) + day * DAY_MS

    def arrivals(self, berth: Berth, seed: int, day: int) -> tuple[Times, Stations]:
        """When each person comes to the platform, in no order, and where they are going."""
        station = berth.station.id
        key = (day, self.demand.numbers[station], berth.path.way + 1)
        streams: dict[int, np.random.Generator] = {}
        times, goals = [np.empty(0, np.int64)], [np.empty(0, np.int16)]
        for start_ms, end_ms, people, stream in self.demand.flows(station, berth.direction):
            if stream not in streams:
                streams[stream] = random_stream(seed, Source.PASSENGERS, *key, stream)
            counts = streams[stream].poisson(people)
            goals.append(np.repeat(np.arange(len(people), dtype=np.int16), counts))
            times.append(streams[stream].integers(start_ms, end_ms, counts.sum()))
        time_ms, goal = np.concatenate(times), np.concatenate(goals)
        served = time_ms > self._open_ms[berth.platform][goal]
        served &= time_ms <= self._shut_ms[berth.platform][goal]
        return time_ms[served] + day * DAY_MS, goal[served]
