"""The station: a first-in, first-out queue at each platform, which fills during boarding too."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ats_simulator.kernel.compiler import entry_point
from ats_simulator.passengers.generator import Stations, Times

PATIENCE_MS = 2 * 3_600_000  # then people give up, as those must whom the last train leaves behind

Served = NDArray[np.bool_]  # for each station, whether a train goes there
Counts = NDArray[np.int64]
Durations = NDArray[np.int32]


@dataclass(slots=True)
class Stranded:
    """People who do not arrive."""

    people: int = 0
    wait_ms: int = 0  # on their last platform
    put_off: int = 0  # those of them who had been on a train
    earlier_ms: int = 0  # how long those had been on their way

    def add(self, waits_ms: Times, earlier_ms: Durations) -> None:
        self.people += len(waits_ms)
        self.wait_ms += int(waits_ms.clip(0, PATIENCE_MS).sum())
        self.put_off += int(np.count_nonzero(earlier_ms))
        self.earlier_ms += int(earlier_ms.sum(dtype=np.int64))


class PlatformQueue:
    """Holds those still to come as well, in order of arrival. The time says who is there."""

    def __init__(self) -> None:
        self.days_generated = 0
        self.generated = 0
        self.times_ms: Times = np.empty(0, np.int64)
        self.goals: Stations = np.empty(0, np.int16)
        self.earlier_ms: Durations = np.empty(0, np.int32)  # 0, unless they are changing trains

    def add(self, times_ms: Times, goals: Stations) -> None:
        self.generated += len(goals)
        times_ms = np.concatenate([self.times_ms, times_ms])
        order = np.argsort(times_ms, kind="stable")
        self.times_ms, self.goals = times_ms[order], np.concatenate([self.goals, goals])[order]
        self.earlier_ms = np.concatenate([self.earlier_ms, np.zeros(len(goals), np.int32)])[order]

    def join_again(self, goal: int, people: int, so_far_ms: int, now_ms: int) -> None:
        """People off a train join the back, and share their time so far evenly."""
        each_ms, odd_ms = divmod(so_far_ms, people)
        earlier_ms = (each_ms + (np.arange(people) < odd_ms)).clip(1, np.iinfo(np.int32).max)
        back = self.waiting(now_ms)
        self.times_ms = np.insert(self.times_ms, back, np.full(people, now_ms))
        self.goals = np.insert(self.goals, back, np.full(people, goal))
        self.earlier_ms = np.insert(self.earlier_ms, back, earlier_ms)

    def waiting(self, now_ms: int) -> int:
        return int(self.times_ms.searchsorted(now_ms, "right"))

    def to_come(self, now_ms: int) -> int:
        return len(self.goals) - self.waiting(now_ms)

    def lose_patience(self, now_ms: int, gave_up: Stranded) -> None:
        if len(self.goals) and self.times_ms[0] <= now_ms - PATIENCE_MS:
            count = self.waiting(now_ms - PATIENCE_MS)
            gave_up.add(now_ms - self.times_ms[:count], self.earlier_ms[:count])
            self._drop(count)

    def boarding_ms(self, served: Served, start_ms: float, each_ms: float, room: int) -> float:
        """How long boarding goes on, until the queue first runs out or the train is full."""
        return each_ms * _count_boarders(
            self.times_ms, self.goals, served, float(start_ms), each_ms, room
        )

    def board(
        self, served: Served, now_ms: int, room: int, sums: Counts
    ) -> tuple[int, int, int, int]:
        """Take the first that fit, and add them to a train's sums by station.

        Return how many they are, how many of them have changed trains, their total wait, and how
        many are left behind.
        """
        counts = _board(self.times_ms, self.goals, self.earlier_ms, served, now_ms, room, sums)
        self._drop(counts[0])
        return counts

    def _drop(self, count: int) -> None:
        self.times_ms, self.goals = self.times_ms[count:], self.goals[count:]
        self.earlier_ms = self.earlier_ms[count:]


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
    earlier_ms: Durations,
    served: Served,
    now_ms: int,
    room: int,
    sums: Counts,
) -> tuple[int, int, int, int]:
    taken = changed = wait_ms = left_behind = passed = 0
    for person in range(len(goals)):
        if times_ms[person] > now_ms:
            break
        goal = goals[person]
        if served[goal] and taken < room:
            taken, passed = taken + 1, person + 1
            wait_ms += now_ms - times_ms[person]
            changed += earlier_ms[person] > 0
            sums[0, goal] += 1
            sums[1, goal] += now_ms
            sums[2, goal] += times_ms[person] - earlier_ms[person]
        elif served[goal]:
            left_behind += 1
    # Those who were passed close up towards the back, so that the front can be cut off.
    place = passed
    for person in range(passed - 1, -1, -1):
        if not served[goals[person]]:
            place -= 1
            times_ms[place], goals[place] = times_ms[person], goals[person]
            earlier_ms[place] = earlier_ms[person]
    return taken, changed, wait_ms, left_behind
