"""A trip under way, and the rules for when it leaves a platform and how fast it then runs."""

from dataclasses import dataclass, field
from enum import StrEnum, auto

from ats_protocol.commands import Order
from ats_protocol.events import PassengerCount
from ats_simulator.engine.units import LONG_AGO_MS
from ats_simulator.stations.door_cycle import State
from ats_simulator.timetable.trips import Call, Leg, Trip
from ats_simulator.track.graph import Block

_RUNNING = State.RUNNING  # Python 3.11 is slow to look up a member of an enum


class Stage(StrEnum):
    """An empty train is on its way to its trip's first platform, or home to its depot."""

    EMPTY = auto()
    LAYOVER = auto()  # it is empty and changes ends
    IN_SERVICE = auto()


@dataclass(slots=True, eq=False)
class Journey:
    trip: Trip
    number: int  # the train's row in the kernel
    stage: Stage = Stage.IN_SERVICE
    homeward: bool = False  # the trip is over
    home_via: Block | None = None  # a place further on, if it cannot go home from its last stop
    following: Trip | None = None  # the train's next, unless it goes to its depot first
    index: int = 0  # the present or next call
    door: State = State.RUNNING
    door_since_ms: int = 0
    timer: int = 0  # the ticket of its door timer or its layover that still counts
    siding_wait: int = 0  # likewise, for giving up on a siding
    departures_ms: list[int] = field(default_factory=list)
    shift_ms: int = 0  # how far commands have moved its timetable
    mishaps_ms: dict[int, int] = field(default_factory=dict)  # its random delays, by call
    cut_short: str = ""  # why the rest of its trip will be cancelled as it ends
    stops_short: bool = False  # it will miss the mark at its next stop
    # The present visit
    stop_error_m: float = 0.0
    skips: int = 0  # the stops after it that it will pass
    arrival_ms: int = 0
    opened_late_ms: int = 0  # how long its doors waited for a device, or for a telegram
    has_telegram: bool = False  # from a device, to act on once the least dwell allows
    overrun_ms: int = 0  # what growth and delays add to the planned dwell; may be negative
    early_ms: int = 0  # how long before its time it may leave; negative for a late start
    boarded_ms: int = LONG_AGO_MS  # the earliest departure that its passengers allow
    leaves_ms: int = 0  # at the soonest, by all of that and its orders
    passengers: PassengerCount | None = None
    extra_ms: int = 0
    orders: dict[str, Order] = field(default_factory=dict)  # by type
    # What follows from the trip and the index. Change those two only by ``make_for``.
    call: Call = field(init=False)
    at_last_call: bool = field(init=False)
    planned_arrival_ms: int = field(init=False)
    planned_departure_ms: int = field(init=False)
    visit: dict[str, object] = field(init=False)  # the fields that name the stop in an event

    def __post_init__(self) -> None:
        self.make_for(self.trip, self.index)

    def make_for(self, trip: Trip, index: int) -> None:
        """Make that call the present or next."""
        pattern = trip.pattern
        self.trip, self.index = trip, index
        self.call = call = pattern.calls[index]
        self.at_last_call = index == len(pattern.calls) - 1
        self.planned_arrival_ms = trip.start_ms + call.arrival_ms
        self.planned_departure_ms = trip.start_ms + call.departure_ms
        self.visit = {
            "train": trip.train,
            "trip": trip.id,
            "station": call.berth.station.id,
            "stop_sequence": index + 1,
            "direction": pattern.direction,
        }

    @property
    def berthed(self) -> bool:
        return self.door is not _RUNNING

    @property
    def dwell_from_ms(self) -> int:
        return self.arrival_ms + self.opened_late_ms

    def departure_due_ms(self, min_dwell_ms: int) -> int:
        """Left alone, a train takes the dwell that it needs, and waits for its time.

        Passengers board during a hold, so the longer of the two counts. A shortened dwell is obeyed
        even if the train then leaves early, but what holds the train up still does. Doors that open
        late stay open as long as they would have.
        """
        call, extra_ms, overrun_ms = self.call, self.extra_ms, self.overrun_ms
        dwell_ms = call.departure_ms - call.arrival_ms
        planned_end_ms = self.arrival_ms + dwell_ms
        usual_ms, soonest_ms = dwell_ms + (overrun_ms if overrun_ms < 0 else 0), LONG_AGO_MS
        if extra_ms > 0:
            due_ms = planned_end_ms + max(extra_ms, overrun_ms)
        elif extra_ms < 0:
            due_ms, usual_ms = planned_end_ms + extra_ms + max(overrun_ms, 0), usual_ms + extra_ms
        else:
            due_ms = planned_end_ms + overrun_ms
            soonest_ms = self.planned_departure_ms + self.shift_ms - self.early_ms
        from_ms = self.arrival_ms + self.opened_late_ms
        return max(due_ms, soonest_ms, from_ms + min_dwell_ms, from_ms + usual_ms, self.boarded_ms)

    def lateness_ms(self, now_ms: int) -> int:
        """As it stands, with nothing made up."""
        if self.berthed:
            return max(self.departure_due_ms(0), now_ms) - self.planned_departure_ms
        left_ms = self.trip.start_ms + self.trip.pattern.calls[self.index - 1].departure_ms
        late_ms = self.departures_ms[-1] - left_ms if self.departures_ms else 0
        return max(late_ms, now_ms - self.planned_arrival_ms)

    def shift_after_visit_ms(self) -> int:
        """A held train keeps the lateness that it was given, or recovery would undo the hold."""
        if not self.extra_ms:
            return self.shift_ms
        commanded_ms = self.arrival_ms - self.planned_arrival_ms + self.extra_ms
        if self.extra_ms > 0:
            return max(commanded_ms, 0)
        return max(min(self.shift_ms, commanded_ms), 0)

    def next_leg(self) -> Leg | None:
        if not self.skips:
            return leg_after(self.trip, self.index, self.following)
        last = self.index + self.skips
        leg = leg_after(self.trip, last, self.following)
        assert leg, "a train skips a stop only if it has one beyond"
        passed = self.trip.pattern.calls[self.index + 1 : last + 1]
        saved_ms = sum(call.recovery_ms + call.dwell_ms for call in passed) + leg.recovery_ms
        planned_ms = passed[-1].departure_ms - self.call.departure_ms + leg.planned_ms
        return Leg(leg.berth, planned_ms, saved_ms)

    def scheduled_run_ms(self, leg: Leg, now_ms: int) -> int:
        """The planned time, less what a late train should make up."""
        late_ms = now_ms - self.planned_departure_ms - self.shift_after_visit_ms()
        if late_ms <= 0:
            return leg.planned_ms
        whole_seconds_ms = -(-late_ms // 1000) * 1000  # few distinct times, so that they cache well
        return leg.planned_ms - min(whole_seconds_ms, leg.recovery_ms)

    def arrive(self, now_ms: int, stop_error_m: float) -> None:
        """A train that was told to run faster keeps what it gained."""
        self.arrival_ms, self.stop_error_m, self.opened_late_ms = now_ms, stop_error_m, 0
        if now_ms - self.planned_arrival_ms < self.shift_ms - 1000:
            self.shift_ms = max(now_ms - self.planned_arrival_ms, 0)

    def go_home(self, now_ms: int) -> None:
        self.departures_ms.append(now_ms)
        self.stage, self.homeward, self.following = Stage.EMPTY, True, None
        self.extra_ms, self.orders, self.passengers = 0, {}, None

    def move_on(self, now_ms: int) -> int:
        """Return how many stops it now passes."""
        self.departures_ms.append(now_ms)
        self.shift_ms = self.shift_after_visit_ms()
        self.make_for(self.trip, self.index + 1)
        self.extra_ms, self.orders, self.passengers = 0, {}, None
        skips, self.skips = self.skips, 0
        return skips


def leg_after(trip: Trip, index: int, following: Trip | None) -> Leg | None:
    """Round a circle, the leg after a trip's last call leads to the next trip's first."""
    if index < len(legs := trip.pattern.legs):
        return legs[index]
    if trip.pattern.onward and following:
        recovery_ms = following.pattern.calls[0].recovery_ms
        return Leg(trip.pattern.onward, trip.pattern.onward_ms, recovery_ms)
    return None
