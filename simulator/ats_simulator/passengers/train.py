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
    alighted: int = 0
    ride_ms: int = 0
    changing: int = 0
    boarding_from_ms: float = 0.0
    boarding_until_ms: float = 0.0


class Load:
    """The people on one train, counted by the station that they are going to."""

    def __init__(
        self, stations: int, capacity: int, alighting_ms: float, boarding_ms: float
    ) -> None:
        self._capacity, self._alighting_ms, self._boarding_ms = capacity, alighting_ms, boarding_ms
        self.on_board = 0
        self.sums = np.zeros((3, stations), np.int64)
        self.bound_for, self.boarded_at_ms, self.began_at_ms = self.sums
        self.stop = Stop()

    def alight(self, goal: int, now_ms: int) -> tuple[int, int]:
        """Let off all who are going there. Return how many, and their journeys' time so far."""
        people, boarded_at_ms, began_at_ms = self.sums[:, goal].tolist()
        self.sums[:, goal] = 0
        self.on_board -= people
        self.stop.alighted += people
        self.stop.ride_ms += people * now_ms - boarded_at_ms
        return people, people * now_ms - began_at_ms

    def begin_boarding(self, served: Served, queue: PlatformQueue, now_ms: int) -> float:
        """Return when alighting and boarding will be over."""
        stop, room = self.stop, self._capacity - self.on_board
        stop.boarding_from_ms = from_ms = now_ms + stop.alighted * self._alighting_ms
        stop.boarding_until_ms = from_ms + queue.boarding_ms(
            served, from_ms, self._boarding_ms, room
        )
        return stop.boarding_until_ms

    def close(self, served: Served, queue: PlatformQueue, now_ms: int) -> PassengerCount:
        stop, room = self.stop, self._capacity - self.on_board
        if now_ms < stop.boarding_until_ms:  # the longest dwell has cut boarding short
            room = min(room, max(int((now_ms - stop.boarding_from_ms) / self._boarding_ms), 0))
        boarded, changed, wait_ms, left_behind = queue.board(served, now_ms, room, self.sums)
        self.on_board += boarded
        return PassengerCount(
            boarded=boarded,
            alighted=stop.alighted,
            on_board=self.on_board,
            left_behind=left_behind,
            wait_ms=wait_ms,
            ride_ms=stop.ride_ms,
            changing=stop.changing or None,
            changed=changed or None,
        )
