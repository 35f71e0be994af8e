"""The station: a first-in, first-out queue at each platform, which fills during boarding too."""

import numpy as np
from numpy.typing import NDArray

from ats_simulator.passengers.generator import Stations, Times

PATIENCE_MS = 2 * 3_600_000  # then people give up, as those must whom the last train leaves behind

Served = NDArray[np.bool_]  # for each station, whether a train goes there


class PlatformQueue:
    """Holds those still to come as well, in order of arrival. The time says who is there."""

    def __init__(self) -> None:
        self.days_generated = 0
        self.generated = self.gave_up = 0
        self._times_ms: Times = np.empty(0, np.int64)
        self._goals: Stations = np.empty(0, np.int16)

    def add(self, times_ms: Times, goals: Stations) -> None:
        self.generated += len(goals)
        times_ms = np.concatenate([self._times_ms, times_ms])
        order = np.argsort(times_ms, kind="stable")
        self._times_ms, self._goals = times_ms[order], np.concatenate([self._goals, goals])[order]

    def waiting(self, now_ms: float) -> int:
        return int(self._times_ms.searchsorted(int(now_ms), "right"))

    def to_come(self, now_ms: int) -> int:
        return len(self._goals) - self.waiting(now_ms)

    def lose_patience(self, now_ms: int) -> None:
        if len(self._goals) and self._times_ms[0] <= now_ms - PATIENCE_MS:
            count = self.waiting(now_ms - PATIENCE_MS)
            self.gave_up += count
            self._times_ms, self._goals = self._times_ms[count:], self._goals[count:]

    def boarding_ms(self, served: Served, start_ms: float, each_ms: float, room: int) -> float:
        """How long boarding goes on, until the queue first runs out or the train is full."""
        boarded = 0
        while True:  # those who came while the others boarded join on
            there = self.waiting(start_ms + boarded * each_ms)
            willing = min(int(np.count_nonzero(served[self._goals[:there]])), room)
            if willing == boarded:
                return boarded * each_ms
            boarded = willing

    def board(self, served: Served, now_ms: int, room: int) -> tuple[Stations, int, int]:
        """Take the first that fit. Return their goals and total wait, and how many are left."""
        there = self.waiting(now_ms)
        times_ms, goals = self._times_ms[:there], self._goals[:there]
        boarding = served[goals]
        willing = boarding.nonzero()[0]
        boarding[willing[room:]] = False
        taken, wait_ms = goals[boarding], int(times_ms[boarding].sum())
        count = len(taken)
        if count < there:  # close up towards the back, so that the front can be cut off
            times_ms[count:], goals[count:] = times_ms[~boarding], goals[~boarding]
        self._times_ms, self._goals = self._times_ms[count:], self._goals[count:]
        return taken, count * now_ms - wait_ms, len(willing) - count
