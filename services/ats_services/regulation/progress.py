"""What is known of one trip."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ats_protocol.commands import AdjustDwell
from ats_protocol.plan import Call, Pattern, Trip
from ats_protocol.schedule import Slot


@dataclass(eq=False)
class Progress:
    trip: Trip
    pattern: Pattern
    index: int = 0  # the present or next call
    arrival_ms: int | None = None  # at that call, once berthed
    lateness_ms: dict[int, int] = field(default_factory=dict)  # of each departure made
    shift_ms: int = 0  # lateness from holds, which the train will not make up unasked
    on_board: int = 0
    adjustments: dict[int, AdjustDwell] = field(default_factory=dict)  # sent, by call
    operator_ms: int | None = None  # an operator's adjustment of the present visit
    gain_ms: int | None = None  # what it was told to take off its run, until it next arrives
    early_ms: int = 0  # negative if it has left early unasked, and so does not wait for its time
    held_ms: int = 0  # what holds have cost its train, on earlier trips too, and is not made up
    heard_ms: int | None = None  # when it last arrived or left
    missing: bool = False  # it is out of the running order, until it is heard of again
    renumbered: int = 0  # what its events add to the stop_sequence that its pattern gives

    @property
    def begun(self) -> bool:
        return self.index > 0 or self.arrival_ms is not None

    @property
    def berthed(self) -> bool:
        return self.arrival_ms is not None

    @property
    def finished(self) -> bool:
        return self.index == len(self.pattern.calls)

    @property
    def call(self) -> Call:
        return self.pattern.calls[self.index]

    @property
    def planned_arrival_ms(self) -> int:
        return self.trip.start_ms + self.pattern.calls[self.index].arrival_ms

    @property
    def planned_departure_ms(self) -> int:
        return self.trip.start_ms + self.pattern.calls[self.index].departure_ms

    @property
    def at_last_call(self) -> bool:
        """It stands there, or is on its way there."""
        return self.index == len(self.pattern.calls) - 1

    @property
    def floor_ms(self) -> int:
        """The least lateness with which it leaves a stop unasked."""
        return self.shift_ms or self.early_ms

    def slot(self, index: int) -> Slot:
        departure_ms = self.trip.start_ms + self.pattern.calls[index].departure_ms
        return Slot(departure_ms, self.trip.id, index)

    def move_to(self, index: int) -> None:
        """For a train in the running order, call ``RunningOrder.move`` instead."""
        self.index, self.arrival_ms, self.operator_ms = index, None, None

    def finish(self) -> None:
        self.move_to(len(self.pattern.calls))


class Leg(NamedTuple):
    """The run from a train's present stop to its next."""

    to: Call
    visit: tuple[str, int]  # the trip, and the index of that call
    planned_ms: int
