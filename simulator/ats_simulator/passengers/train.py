"""The train's part: driving → open → alight → board → idle → close.

The door cycle gives *open* and *close*. Between them people alight, then board until the platform
is empty or the train is full, and the train then idles until its dwell is over. Whoever comes while
it idles walks straight on.
"""

from dataclasses import dataclass

import numpy as np

from ats_protocol.events import PassengerCount
from ats_simulator.passengers.station import PlatformQueue, Served


@dataclass(slots=True)
class Stop:
    served: Served
    alighted: int
    ride_ms: int
    boarding_from_ms: float
    boarding_until_ms: float


class Load:
    """The people on one train, counted by where they get off."""

    def __init__(
        self, stations: int, capacity: int, alighting_ms: float, boarding_ms: float
    ) -> None:
        self._capacity, self._alighting_ms, self._boarding_ms = capacity, alighting_ms, boarding_ms
        self.on_board = 0
        self.bound_for = np.zeros(stations + 1, np.int64)  # the last: wherever doors next open
        self.boarded_at_ms = np.zeros(stations + 1, np.int64)  # summed
        self.stop: Stop | None = None

    def open(
        self, station: int, served: Served, queue: PlatformQueue, now_ms: int
    ) -> tuple[int, float]:
        """Return how many alight, and when alighting and boarding will be over."""
        self.carry_past(station)
        alighted = int(self.bound_for[-1])
        ride_ms = alighted * now_ms - int(self.boarded_at_ms[-1])
        self.bound_for[-1] = self.boarded_at_ms[-1] = 0
        self.on_board -= alighted
        from_ms = now_ms + alighted * self._alighting_ms
        room = self._capacity - self.on_board
        until_ms = from_ms + queue.boarding_ms(served, from_ms, self._boarding_ms, room)
        self.stop = Stop(served, alighted, ride_ms, from_ms, until_ms)
        return alighted, until_ms

    def carry_past(self, station: int) -> None:
        for counts in (self.bound_for, self.boarded_at_ms):
            counts[-1] += counts[station]
            counts[station] = 0

    def close(self, queue: PlatformQueue, now_ms: int) -> PassengerCount:
        stop, room = self.stop, self._capacity - self.on_board
        assert stop
        if now_ms < stop.boarding_until_ms:  # the longest dwell has cut boarding short
            room = min(room, max(int((now_ms - stop.boarding_from_ms) / self._boarding_ms), 0))
        boarded, wait_ms, left_behind = queue.board(
            stop.served, now_ms, room, self.bound_for, self.boarded_at_ms
        )
        self.on_board += boarded
        return PassengerCount(
            boarded=boarded,
            alighted=stop.alighted,
            on_board=self.on_board,
            left_behind=left_behind,
            wait_ms=wait_ms,
            ride_ms=stop.ride_ms,
        )
