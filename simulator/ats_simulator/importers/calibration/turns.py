"""Which trip of the timetable each train went on to, and how its terminus let it turn."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from ats_simulator.importers.calibration.samples import seconds_between
from ats_simulator.importers.observed.day import Journey

SHORTEST_LAYOVER_S, LONGEST_LAYOVER_S = 20, 3600
BRISK = 5  # the percentile of the turns seen that stands for the least


@dataclass(frozen=True)
class Turn:
    before: Journey
    after: Journey

    @property
    def station(self) -> str:
        return self.after.visits[0].station

    @property
    def planned_ms(self) -> tuple[int, int]:
        """When the train comes, and when it goes."""
        end, start = self.before.visits[-1], self.after.visits[0]
        return end.planned_arrival_ms or 0, start.planned_departure_ms or 0

    @property
    def took_s(self) -> float | None:
        return seconds_between(self.before.visits[-1].arrival_ms, self.after.visits[0].departure_ms)


def turns_of(trips: Sequence[Journey]) -> list[Turn]:
    """Where one vehicle's trips follow each other in the timetable as well."""
    by_train = defaultdict(list)
    for trip in trips:
        by_train[trip.visits[0].train].append(trip)
    turns = []
    for own in by_train.values():
        own.sort(key=lambda trip: trip.visits[0].planned_departure_ms or 0)
        for turn in (Turn(*pair) for pair in pairwise(own)):
            comes_ms, goes_ms = turn.planned_ms
            in_time = SHORTEST_LAYOVER_S <= (goes_ms - comes_ms) / 1000 <= LONGEST_LAYOVER_S
            if in_time and turn.before.visits[-1].station == turn.station:
                turns.append(turn)
    return turns


def quickest_s(turns: Sequence[Turn]) -> float:
    """From one arrival to the next departure. If none was timed, the timetable's stands in."""
    taken_s = [s for turn in turns if (s := turn.took_s) is not None and s > 0]
    planned_s = [(goes_ms - comes_ms) / 1000 for comes_ms, goes_ms in (t.planned_ms for t in turns)]
    return float(np.percentile(taken_s or planned_s, BRISK))


def most_at_once(turns: Sequence[Turn]) -> int:
    changes = sorted(
        change for turn in turns for change in zip(turn.planned_ms, (1, -1), strict=True)
    )
    return max(accumulate(step for _, step in changes))
