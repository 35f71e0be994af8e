"""Where people change trains when theirs does not take them: they go by the timetable."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ats_simulator.passengers.station import Served
from ats_simulator.timetable.timetable import Timetable
from ats_simulator.timetable.trips import Call
from ats_simulator.trains.network import Berth


class Changing:
    def __init__(self, timetable: Timetable, numbers: Mapping[str, int]) -> None:
        self._timetable, self._numbers = timetable, numbers
        self.patterns = dict.fromkeys(trip.pattern for trip in timetable.trips)
        self.berths = {call.berth.platform: call.berth for p in self.patterns for call in p.calls}
        self._at_station: dict[str, list[Berth]] = defaultdict(list)
        for berth in self.berths.values():
            self._at_station[berth.station.id].append(berth)

    def brought_nearer(self, here: Berth, stops: Sequence[Call]) -> Served:
        """The stations that one of these stops is a shorter ride from than this one is."""
        later_ms = self._shortest_ms(call.berth for call in stops)
        return later_ms < self._shortest_ms(self._at_station[here.station.id])

    def platform_for(self, here: Berth, goal: int) -> Berth:
        """The one at this station with the shortest ride, which may be back the other way."""
        berths = (here, *self._at_station[here.station.id])
        return min(berths, key=lambda berth: self._rides_ms[berth.platform][goal])

    def _shortest_ms(self, berths: Iterable[Berth]) -> NDArray[np.float64]:
        shortest_ms = np.full(len(self._numbers), np.inf)
        for berth in berths:
            np.minimum(shortest_ms, self._rides_ms[berth.platform], out=shortest_ms)
        return shortest_ms

    @cached_property
    def _rides_ms(self) -> dict[str, NDArray[np.float64]]:
        """From each platform to each station, by the quickest train that goes straight there."""
        rides_ms: dict[str, NDArray[np.float64]] = defaultdict(
            lambda: np.full(len(self._numbers), np.inf)
        )
        examples = {}
        for trip in self._timetable.trips:
            following = self._timetable.after(trip) if trip.pattern.onward else None
            examples[trip.pattern, following and following.pattern] = trip, following
        for trips in examples.values():
            calls = [(trip, call) for trip in trips if trip for call in trip.pattern.calls]
            stops = np.array([self._numbers[call.berth.station.id] for _, call in calls])
            times_ms = np.array([trip.start_ms + call.arrival_ms for trip, call in calls])
            for n, call in enumerate(trips[0].pattern.calls):
                ride_ms = times_ms[n + 1 :] - times_ms[n]
                np.minimum.at(rides_ms[call.berth.platform], stops[n + 1 :], ride_ms)
        return rides_ms
