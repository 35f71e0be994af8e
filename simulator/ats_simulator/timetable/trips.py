"""Trips, and the patterns of calls that they share."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from ats_simulator.track.graph import Block
from ats_simulator.trains.network import Berth

EXTRA = -1  # the number of a trip that an operator has added


@dataclass(frozen=True, slots=True)
class Call:
    """A stop of a pattern, with times that count from the trip's first departure."""

    berth: Berth
    arrival_ms: int
    departure_ms: int
    recovery_ms: int  # the most that a late train makes up on the run to here
    spare_ms: int  # the most that the train could make up there, if ordered to
    waiting_ms: int  # the part of its dwell that is only to keep to the timetable

    @property
    def dwell_ms(self) -> int:
        return self.departure_ms - self.arrival_ms


@dataclass(frozen=True, slots=True)
class Leg:
    """The run to a train's next stop."""

    berth: Berth
    planned_ms: int
    recovery_ms: int


@dataclass(frozen=True, eq=False)
class Pattern:
    id: str
    direction: str
    service_class: str
    calls: tuple[Call, ...]
    onward: Berth | None  # where the train runs on to, if that is its next trip's first stop
    passing_ms: Mapping[str, int]  # if it skips stations: when it leaves or passes each loop
    onward_ms: int = 0  # the planned run to there, whichever trip the train then works

    @property
    def stock(self) -> int:
        return self.calls[0].berth.stock

    @cached_property
    def legs(self) -> list[Leg]:
        return [
            Leg(to.berth, to.arrival_ms - here.departure_ms, to.recovery_ms)
            for here, to in pairwise(self.calls)
        ]

    def time_at_ms(self, position_m: float) -> int:
        """About when it passes a point on the path of its berths, as if it ran at one speed."""
        index = bisect_left(self.calls, position_m, key=lambda call: call.berth.stop_m)
        if not 0 < index < len(self.calls):
            return self.calls[-1].departure_ms if index else self.calls[0].departure_ms
        before, after = self.calls[index - 1 : index + 1]
        share = (position_m - before.berth.stop_m) / (after.berth.stop_m - before.berth.stop_m)
        return before.departure_ms + round(share * (after.arrival_ms - before.departure_ms))


@dataclass(frozen=True, slots=True)
class Turn:
    """How a train comes to a trip from its last, if not from the depot."""

    slack_ms: int  # lateness up to this does not carry over
    siding: Block | None = None


@dataclass(frozen=True, slots=True)
class Trip:
    id: str
    train: str
    pattern: Pattern
    start_ms: int
    turn: Turn | None = None
    day: int = 0
    number: int = 0  # among the trips of its duty in a day
    duty: str = ""  # the train that the timetable gives it, which may not be the one that works it

    @property
    def entry_ms(self) -> int:
        return self.start_ms + self.pattern.calls[0].arrival_ms

    @property
    def end_ms(self) -> int:
        return self.start_ms + self.pattern.calls[-1].departure_ms
