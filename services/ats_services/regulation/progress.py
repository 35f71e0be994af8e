"""What is known of one trip."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ats_protocol.commands import AdjustDwell
from ats_protocol.plan import Call, Pattern, Trip


@dataclass(eq=False)
class Progress:
    trip: Trip
    pattern: Pattern
    index: int = 0  # the present or next call
    arrival_ms: int | None = None  # at that call, once berthed
    lateness_ms: dict[int, int] = field(default_factory=dict)  # of each departure heard
    shift_ms: int = 0  # lateness from holds, which the train will not make up unasked
    on_board: int = 0
    adjustments: dict[int, AdjustDwell] = field(default_factory=dict)  # sent, by call
    operator_ms: int | None = None  # an operator's adjustment of the present visit
    gain_ms: int | None = None  # what it was told to take off its run, until it next arrives

    @property
    def begun(self) -> bool:
        return self.index > 0 or self.berthed

    @property
    def berthed(self) -> bool:
        return self.arrival_ms is not None

    @property
    def finished(self) -> bool:
        return self.index == len(self.pattern.calls)

    @property
    def call(self) -> Call:
        return self.pattern.calls[self.index]

    def move_to(self, index: int) -> None:
        self.index, self.arrival_ms, self.operator_ms = index, None, None


class Leg(NamedTuple):
    """The run from a train's present stop to its next."""

    to: Call
    visit: tuple[str, int]  # the trip, and the index of that call
    planned_ms: int
