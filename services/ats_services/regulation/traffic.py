"""Where each trip has got to and how late it is, as far as the events have told."""

from dataclasses import dataclass
from typing import Any

from ats_protocol.commands import AdjustDwell, SetRunning
from ats_protocol.events import Arrival, Departure, Event, OperatorHold, StopSkipped, TripCancelled
from ats_protocol.plan import Plan, Trip
from ats_protocol.schedule import Schedule, Slot, Stream
from ats_protocol.snapshot import Snapshot
from ats_services.regulation.progress import Leg, Progress

TRACKED_EVENTS = frozenset(
    {
        "arrival",
        "departure",
        "operator_hold",
        "stop_skipped",
        "trip_added",
        "trip_cancelled",
        "regulation",
    }
)
FORGET_AFTER_MS = 6 * 3_600_000  # how long a finished trip stays known
COMMAND_LIFE_MS = 3_600_000  # beyond the departure that a command concerns


@dataclass(frozen=True, slots=True)
class Departed:
    slot: Slot
    time_ms: int


class Traffic:
    SAVED = ("schedule", "now_ms", "_progress", "_over_if_due_by_ms", "_latest")

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.schedule = Schedule(plan)
        self.platforms = {platform.id: platform for platform in plan.platforms}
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
        if progress.gain_ms is None:
            left_ms = max(left_ms - progress.call.recovery_ms, progress.shift_ms)
        else:
            left_ms -= progress.gain_ms
        return max(left_ms, self.now_ms - planned_ms)

    def overdue_ms(self, progress: Progress) -> int:
        """How long past its expected departure a berthed train is. Negative if not yet due."""
        if progress.arrival_ms is None:
            return 0
        call, sent = progress.call, progress.adjustments.get(progress.index)
        planned_ms = progress.trip.start_ms + call.departure_ms
        if extra_ms := progress.operator_ms or (sent and sent.extra_ms):
            return self.now_ms - progress.arrival_ms - call.dwell_ms - extra_ms
        ready_ms = progress.arrival_ms + call.dwell_ms - call.slack_ms
        return self.now_ms - max(ready_ms, planned_ms + progress.shift_ms)

    def lateness_at_ms(self, slot: Slot) -> int:
        """Of a departure, if it has been made. If not, how late its train is now."""
        progress = self.progress(slot.trip)
        if progress.index > slot.call_index:
            return progress.lateness_ms.get(slot.call_index, 0)
        late_ms = self.expected_lateness_ms(progress)
        if progress.berthed:
            planned_ms = progress.trip.start_ms + progress.call.departure_ms
            late_ms = self.now_ms - min(self.overdue_ms(progress), 0) - planned_ms
        return max(late_ms, 0)

    def neighbour_lateness_ms(self, progress: Progress, way: int) -> int:
        """Of the train ahead (−1) or behind (1), at this train's stop. 0 if there is none."""
        slot = self.schedule.slot(progress.trip.id, progress.index)
        return next(map(self.lateness_at_ms, self.schedule.neighbours(slot, way)), 0)

    def leg_after(self, progress: Progress) -> Leg | None:
        trip, index = progress.trip, progress.index + 1
        if index == len(progress.pattern.calls):
            if not (following := self.runs_on(trip.id)):
                return None
            trip, index = following, 0
        to = self.schedule.call(trip.id, index)
        leaves_ms = progress.trip.start_ms + progress.call.departure_ms
        return Leg(to, (trip.id, index), trip.start_ms + to.arrival_ms - leaves_ms)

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
        recovery_ms = sum(
            call.recovery_ms + call.slack_ms
            for call in progress.pattern.calls[progress.index + 1 :]
        )
        return max(self.expected_lateness_ms(progress) - recovery_ms, progress.shift_ms)

    def departure_before(self, slot: Slot) -> Departed | None:
        """The departure that came before this one, which must be the latest of its stream."""
        latest = self._latest.get(self.schedule.stream(slot.trip, slot.call_index), [])
        return latest[0] if len(latest) == 2 and latest[1].slot == slot else None

    def observe(self, event: Event) -> bool:
        """Return whether it is news. One older than what is known of its trip changes nothing."""
        if isinstance(event, TripCancelled):
            progress = self.progress(event.trip)
            progress.move_to(len(progress.pattern.calls))
        elif isinstance(event, StopSkipped):
            progress = self.progress(event.trip)
            progress.move_to(max(progress.index, event.stop_sequence))
        elif isinstance(event, Arrival | Departure | OperatorHold):
            progress, index = self.progress(event.trip), event.stop_sequence - 1
            if index < progress.index:
                return False
            if index > progress.index:
                progress.move_to(index)
            if isinstance(event, Arrival):
                self._arrive(progress, event)
            elif isinstance(event, Departure):
                self._depart(progress, event)
            else:
                progress.operator_ms = event.extra_ms or None
                progress.adjustments.pop(index, None)
        return True

    def _arrive(self, progress: Progress, event: Arrival) -> None:
        progress.arrival_ms, progress.gain_ms = event.time_ms, None
        late_ms = self.expected_lateness_ms(progress)
        if late_ms < progress.shift_ms - 1000:  # it was told to run faster
            progress.shift_ms = max(late_ms, 0)
        # Whatever was heard or not, its last trip is over, and the train ahead has left here.
        if progress.trip.follows:
            before = self.progress(progress.trip.follows)
            before.move_to(len(before.pattern.calls))
        if slot := self.schedule.leader(self.schedule.slot(event.trip, progress.index)):
            leader = self.progress(slot.trip)
            one_track = not self.platforms[progress.call.platform].passing_loop
            if one_track and leader.berthed and leader.index == slot.call_index:
                leader.move_to(leader.index + 1)

    def _depart(self, progress: Progress, event: Departure) -> None:
        index = progress.index
        self._record_departure(progress, index, event.time_ms)
        if event.extra_ms:
            late_ms = progress.lateness_ms[index]
            if progress.berthed:
                late_ms = self.expected_lateness_ms(progress) + event.extra_ms
            kept_ms = late_ms if event.extra_ms > 0 else min(late_ms, progress.shift_ms)
            progress.shift_ms = max(kept_ms, 0)
        if event.passengers:
            progress.on_board = event.passengers.on_board
        progress.adjustments.pop(index, None)
        progress.move_to(index + 1)
        if progress.finished:
            self._forget_old_trips()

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
        for trip_id in snapshot.cancelled_trips:
            self.progress(trip_id).move_to(len(self.schedule.pattern(trip_id).calls))
        for trip_id in snapshot.waiting_trips:
            self.progress(trip_id)
        for each in snapshot.adjustments:
            progress, index = self.progress(each.trip), each.stop_sequence - 1
            if each.automatic:
                progress.adjustments[index] = self.adjust_dwell(
                    progress, each.extra_ms, index=index
                )
            elif progress.berthed and index == progress.index:
                progress.operator_ms = each.extra_ms
        self._over_if_due_by_ms = snapshot.time_ms

    def in_service(self) -> list[Progress]:
        """The unfinished trips of which anything is known."""
        return [progress for progress in self._progress.values() if not progress.finished]

    def adjust_dwell(
        self,
        progress: Progress,
        extra_ms: float,
        reason: str | None = None,
        index: int | None = None,
    ) -> AdjustDwell:
        """A command pinned to a call, by default the next, and cut to the line's dwell limits."""
        index = progress.index if index is None else index
        call, limits = progress.pattern.calls[index], self.plan.dwell
        dwell_ms = min(max(call.dwell_ms + round(extra_ms), limits.min_ms), limits.max_ms)
        return AdjustDwell(extra_ms=dwell_ms - call.dwell_ms, **self._pins(progress, index, reason))

    def set_running(
        self, progress: Progress, run_ms: float, reason: str | None = None
    ) -> SetRunning:
        """A run time from its present or next stop."""
        return SetRunning(run_ms=round(run_ms), **self._pins(progress, progress.index, reason))

    def _pins(self, progress: Progress, index: int, reason: str | None) -> dict[str, Any]:
        call = progress.pattern.calls[index]
        planned_ms = progress.trip.start_ms + call.departure_ms
        return {
            "id": "unsent",
            "train": progress.trip.train,
            "station": call.station,
            "trip": progress.trip.id,
            "stop_sequence": index + 1,
            "expires_ms": max(self.now_ms, planned_ms) + COMMAND_LIFE_MS,
            "reason": reason,
        }

    def _record_departure(self, progress: Progress, index: int, time_ms: int) -> None:
        slot = self.schedule.slot(progress.trip.id, index)
        progress.lateness_ms[index] = time_ms - slot.departure_ms
        stream = self.schedule.stream(progress.trip.id, index)
        self._latest[stream] = [*self._latest.get(stream, [])[-1:], Departed(slot, time_ms)]

    def _forget_old_trips(self) -> None:
        """From then on, a trip with no record that was due no later counts as over."""
        for trip_id, progress in list(self._progress.items()):
            if progress.finished and progress.trip.start_ms < self.now_ms - FORGET_AFTER_MS:
                due_ms = progress.trip.start_ms + progress.pattern.calls[0].arrival_ms
                self._over_if_due_by_ms = max(self._over_if_due_by_ms, due_ms + 1)
                del self._progress[trip_id]
