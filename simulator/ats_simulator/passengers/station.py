"""The station: a first-in, first-out queue at each platform, which fills during boarding too."""

import numpy as np
from numpy.typing import NDArray

from ats_simulator.kernel.compiler import entry_point
from ats_simulator.passengers.generator import Stations, Times

PATIENCE_MS = 2 * 3_600_000  # then people give up, as those must whom the last train leaves behind

Served = NDArray[np.bool_]  # for each station, whether a train goes there
Counts = NDArray[np.int64]


class PlatformQueue:
    """Holds those still to come as well, in order of arrival. The time says who is there."""

    def __init__(self) -> None:
        self.days_generated = 0
        self.generated = self.gave_up = 0
        self.times_ms: Times = np.empty(0, np.int64)
        self.goals: Stations = np.empty(0, np.int16)

    def add(self, times_ms: Times, goals: Stations) -> None:
        self.generated += len(goals)
        times_ms = np.concatenate([self.times_ms, times_ms])
        order = np.argsort(times_ms, kind="stable")
        self.times_ms, self.goals = times_ms[order], np.concatenate([self.goals, goals])[order]

    def waiting(self, now_ms: int) -> int:
        return int(self.times_ms.searchsorted(now_ms, "right"))

    def to_come(self, now_ms: int) -> int:
        return len(self.goals) - self.waiting(now_ms)

    def lose_patience(self, now_ms: int) -> None:
        if len(self.goals) and self.times_ms[0] <= now_ms - PATIENCE_MS:
            count = self.waiting(now_ms - PATIENCE_MS)
            self.gave_up += count
            self.times_ms, self.goals = self.times_ms[count:], self.goals[count:]

    def boarding_ms(self, served: Served, start_ms: float, each_ms: float, room: int) -> float:
        """How long boarding goes on, until the queue first runs out or the train is full."""
        return each_ms * _count_boarders(
            self.times_ms, self.goals, served, float(start_ms), each_ms, room
        )

    def board(
        self, served: Served, now_ms: int, room: int, bound_for: Counts, boarded_at_ms: Counts
    ) -> tuple[int, int, int]:
        """Take the first that fit, and add them to a train's two counts by station.

        Return how many they are, their total wait, and how many are left behind.
        """
        taken, wait_ms, left_behind = _board(
            self.times_ms, self.goals, served, now_ms, room, bound_for, boarded_at_ms
        )
        self.times_ms, self.goals = self.times_ms[taken:], self.goals[taken:]
        return taken, wait_ms, left_behind


@entry_point
def _count_boarders(
    times_ms: Times, goals: Stations, served: Served, start_ms: float, each_ms: float, room: int
) -> int:
    """Those who come while the others board join on."""
    boarded = 0
    for person in range(len(goals)):
        if boarded >= room or times_ms[person] > int(start_ms + boarded * each_ms):
            break
        if served[goals[person]]:
            boarded += 1
    return boarded


@entry_point
def _board(
    times_ms: Times,
    goals: Stations,
    served: Served,
    now_ms: int,
    room: int,
    bound_for: Counts,
    boarded_at_ms: Counts,
) -> tuple[int, int, int]:
    taken = wait_ms = left_behind = passed = 0
    for person in range(len(goals)):
        if times_ms[person] > now_ms:
            break
        goal = goals[person]
        if served[goal] and taken < room:
            taken, passed = taken + 1, person + 1
            wait_ms += now_ms - times_ms[person]
            bound_for[goal] += 1
            boarded_at_ms[goal] += now_ms
        elif served[goal]:
            left_behind += 1
    # Those who were passed close up towards the back, so that the front can be cut off.
    place = passed
    for person in range(passed - 1, -1, -1):
        if not served[goals[person]]:
            place -= 1
            times_ms[place], goals[place] = times_ms[person], goals[person]
    return taken, wait_ms, left_behind
