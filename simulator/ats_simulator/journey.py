"""A trip under way, and the rules for when it leaves a platform and how fast it then runs."""

from dataclasses import dataclass, field

from ats_protocol.commands import SetRunning
from ats_simulator.door_cycle import State
from ats_simulator.timetable import Call, Trip


@dataclass(slots=True, eq=False)
class Journey:
    trip: Trip
    number: int  # the train's row in the kernel
    index: int = 0  # the present or next call
    door: State = State.RUNNING
    door_since_ms: int = 0
    door_timer: int = 0  # which of its timers still counts
    departures_ms: list[int] = field(default_factory=list)
    shift_ms: int = 0  # how far commands have moved its timetable
    # The present visit
    arrival_ms: int = 0
    overrun_ms: int = 0  # what passengers and delays add to the planned dwell; may be negative
    extra_ms: int = 0
    running: SetRunning | None = None

    @property
    def call(self) -> Call:
        return self.trip.pattern.calls[self.index]

    @property
    def berthed(self) -> bool:
        return self.door is not State.RUNNING

    @property
    def at_last_call(self) -> bool:
        return self.index == len(self.trip.pattern.calls) - 1

    @property
    def planned_arrival_ms(self) -> int:
        return self.trip.start_ms + self.call.arrival_ms

    @property
    def planned_departure_ms(self) -> int:
        return self.trip.start_ms + self.call.departure_ms

    def departure_due_ms(self, min_dwell_ms: int) -> int:
        """Left alone, a train takes the dwell that it needs and never leaves early.

        Passengers board during a hold, so the longer of the two counts. A shortened dwell is obeyed
        even if the train then leaves early, but what holds the train up still does.
        """
        planned_end_ms = self.arrival_ms + self.call.dwell_ms
        if self.extra_ms > 0:
            return planned_end_ms + max(self.extra_ms, self.overrun_ms)
        if self.extra_ms < 0:
            return planned_end_ms + self.extra_ms + max(self.overrun_ms, 0)
        return max(
            planned_end_ms + self.overrun_ms,
            self.arrival_ms + min_dwell_ms,
            self.planned_departure_ms + self.shift_ms,
        )

    def shift_after_visit_ms(self) -> int:
        """A held train keeps the lateness that it was given, or recovery would undo the hold."""
        commanded_ms = self.arrival_ms - self.planned_arrival_ms + self.extra_ms
        if self.extra_ms > 0:
            return max(commanded_ms, 0)
        if self.extra_ms < 0:
            return max(min(self.shift_ms, commanded_ms), 0)
        return self.shift_ms

    def scheduled_run_ms(self, now_ms: int) -> int:
        """The time for the run to the next stop, less what a late train should make up."""
        following = self.trip.pattern.calls[self.index + 1]
        late_ms = max(now_ms - self.planned_departure_ms - self.shift_after_visit_ms(), 0)
        whole_seconds_ms = -(-late_ms // 1000) * 1000  # few distinct times, so that they cache well
        planned_ms = following.arrival_ms - self.call.departure_ms
        return planned_ms - min(whole_seconds_ms, following.recovery_ms)
