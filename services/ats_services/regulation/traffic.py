"""Where each trip has got to and how late it is, as far as the events have told."""

from dataclasses import dataclass, field

from ats_protocol.commands import AdjustDwell
from ats_protocol.events import Arrival, Departure
from ats_protocol.plan import Call, Pattern, Plan, Trip
from ats_protocol.schedule import Schedule, Slot, Stream
from ats_protocol.snapshot import Snapshot

FORGET_AFTER_MS = 6 * 3_600_000  # how long a finished trip stays known
COMMAND_LIFE_MS = 3_600_000  # beyond the departure that a command concerns


@dataclass(eq=False)
class Progress:
    trip: Trip
    pattern: Pattern
    index: int = 0  # the present or next call
    arrival_ms: int | None = None  # at that call, once berthed
    lateness_ms: dict[int, int] = field(default_factory=dict)  # of each departure heard
    shift_ms: int = 0  # lateness from holds, which the train will not make up
    adjustments: dict[int, AdjustDwell] = field(default_factory=dict)  # sent for calls to come

    @property
    def finished(self) -> bool:
        return self.index == len(self.pattern.calls)

    @property
    def call(self) -> Call:
        return self.pattern.calls[self.index]


@dataclass(frozen=True, slots=True)
class Departed:
    slot: Slot
    time_ms: int


class Traffic:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.schedule = Schedule(plan)
        self.now_ms = 0
        self._progress: dict[str, Progress] = {}
        self._over_if_due_by_ms: float = float("-inf")  # for a trip with no record
        self._latest: dict[Stream, list[Departed]] = {}  # the last two departures

    def progress(self, trip_id: str) -> Progress:
        if known := self._progress.get(trip_id):
            return known
        trip, pattern = self.schedule.trip(trip_id), self.schedule.pattern(trip_id)
        if trip.start_ms + pattern.calls[0].arrival_ms < self._over_if_due_by_ms:
            return Progress(trip, pattern, index=len(pattern.calls))
        return self._progress.setdefault(trip_id, Progress(trip, pattern))

    def expected_lateness_ms(self, progress: Progress) -> int:
        """Of its arrival at the present or next call, if nothing more goes wrong."""
        planned_ms = progress.trip.start_ms + progress.call.arrival_ms
        if progress.arrival_ms is not None:
            return progress.arrival_ms - planned_ms
        if progress.index or not progress.trip.follows:
            left_ms = progress.lateness_ms.get(progress.index - 1, 0)
        else:
            left_ms = self._final_lateness_ms(self.progress(progress.trip.follows))
            left_ms -= 0 if self.runs_on(progress.trip.follows) else progress.trip.slack_ms or 0
        return max(left_ms - progress.call.recovery_ms, progress.shift_ms, self.now_ms - planned_ms)

    def runs_on(self, trip_id: str) -> Trip | None:
        """The trip that its train goes straight on to, as round a circle."""
        schedule = self.schedule
        following = schedule.following(trip_id)
        direction = following and schedule.pattern(following.id).direction
        return following if direction == schedule.pattern(trip_id).direction else None

    def _final_lateness_ms(self, progress: Progress) -> int:
        if progress.finished:
            return progress.lateness_ms.get(progress.index - 1, 0)
        if progress.index == 0 and progress.arrival_ms is None:
            return 0  # too far off to say
        recovery_ms = sum(call.recovery_ms for call in progress.pattern.calls[progress.index + 1 :])
        return max(self.expected_lateness_ms(progress) - recovery_ms, progress.shift_ms)

    def departure_before(self, slot: Slot) -> Departed | None:
        """The departure that came before this one, which must be the latest of its stream."""
        latest = self._latest.get(self.schedule.stream(slot.trip, slot.call_index), [])
        return latest[0] if len(latest) == 2 and latest[1].slot == slot else None

    def observe(self, event: Arrival | Departure) -> None:
        """An event that is older than what is known of its trip changes nothing."""
        progress, index = self.progress(event.trip), event.stop_sequence - 1
        if index < progress.index:
            return
        if isinstance(event, Arrival):
            progress.index, progress.arrival_ms = index, event.time_ms
            return
        slot = self._record_departure(progress, index, event.time_ms)
        if event.extra_ms:
            heard = progress.arrival_ms is not None and progress.index == index
            arrival_late_ms = self.expected_lateness_ms(progress)
            late_ms = (
                arrival_late_ms + event.extra_ms if heard else event.time_ms - slot.departure_ms
            )
            kept_ms = late_ms if event.extra_ms > 0 else min(late_ms, progress.shift_ms)
            progress.shift_ms = max(kept_ms, 0)
        progress.index, progress.arrival_ms = index + 1, None
        progress.adjustments.pop(index, None)
        if progress.finished:
            self._forget_old_trips()

    def cancel(self, trip_id: str) -> None:
        progress = self.progress(trip_id)
        progress.index, progress.arrival_ms = len(progress.pattern.calls), None

    def restore(self, snapshot: Snapshot) -> None:
        self._progress.clear()
        self._latest.clear()
        self._over_if_due_by_ms = float("-inf")
        self.now_ms = snapshot.time_ms
        departures = []
        for state in snapshot.trains:
            progress = self.progress(state.trip)
            progress.index, progress.arrival_ms = state.stop_sequence - 1, state.arrival_ms
            progress.shift_ms = state.shift_ms
            made_ms = state.departures_ms[: progress.index]
            departures += [(time_ms, state.trip, n) for n, time_ms in enumerate(made_ms)]
        for time_ms, trip_id, index in sorted(departures):
            self._record_departure(self.progress(trip_id), index, time_ms)
        for trip_id in snapshot.waiting_trips:
            self.progress(trip_id)
        for each in snapshot.adjustments:
            progress, index = self.progress(each.trip), each.stop_sequence - 1
            progress.adjustments[index] = self.adjust_dwell(progress, each.extra_ms, index=index)
        self._over_if_due_by_ms = snapshot.time_ms

    def in_service(self) -> list[Progress]:
        """The unfinished trips of which anything is known."""
        return [progress for progress in self._progress.values() if not progress.finished]

    def adjust_dwell(
        self, progress: Progress, extra_ms: int, reason: str | None = None, index: int | None = None
    ) -> AdjustDwell:
        """A command pinned to a call, by default the next, and cut to the line's dwell limits."""
        index = progress.index if index is None else index
        call, limits = progress.pattern.calls[index], self.plan.dwell
        planned_ms = progress.trip.start_ms + call.departure_ms
        return AdjustDwell(
            id="unsent",
            train=progress.trip.train,
            station=call.station,
            trip=progress.trip.id,
            stop_sequence=index + 1,
            extra_ms=min(max(call.dwell_ms + extra_ms, limits.min_ms), limits.max_ms)
            - call.dwell_ms,
            expires_ms=max(self.now_ms, planned_ms) + COMMAND_LIFE_MS,
            reason=reason,
        )

    def _record_departure(self, progress: Progress, index: int, time_ms: int) -> Slot:
        slot = self.schedule.slot(progress.trip.id, index)
        progress.lateness_ms[index] = time_ms - slot.departure_ms
        stream = self.schedule.stream(progress.trip.id, index)
        self._latest[stream] = [*self._latest.get(stream, [])[-1:], Departed(slot, time_ms)]
        return slot

    def _forget_old_trips(self) -> None:
        """From then on, a trip with no record that was due no later counts as over."""
        for trip_id, progress in list(self._progress.items()):
            if progress.finished and progress.trip.start_ms < self.now_ms - FORGET_AFTER_MS:
                due_ms = progress.trip.start_ms + progress.pattern.calls[0].arrival_ms
                self._over_if_due_by_ms = max(self._over_if_due_by_ms, due_ms + 1)
                del self._progress[trip_id]
