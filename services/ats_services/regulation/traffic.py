"""What a policy knows: where each train is, who its neighbours are, and what to expect of it."""

from collections import defaultdict
from typing import Any

from ats_protocol.commands import AdjustDwell, SetRunning
from ats_protocol.events import Departure, Event, HoldingBack, RestrictionChanged
from ats_protocol.plan import Call, Plan, Trip
from ats_protocol.schedule import Slot
from ats_protocol.snapshot import Snapshot
from ats_services.regulation.incidents import Incidents
from ats_services.regulation.progress import Leg, Progress
from ats_services.regulation.running_order import Departed, Neighbour
from ats_services.regulation.tracking import AWAIT_MS, Tracker
from ats_services.regulation.works import Works

TRACKED_EVENTS = frozenset(
    {
        "arrival",
        "departure",
        "operator_hold",
        "stop_skipped",
        "trip_added",
        "trip_cancelled",
        "trip_changed",
        "holding_back",
        "regulation",
        "restriction",
    }
)
UNSENT = "unsent"  # a command's id, until the regulator gives it one
COMMAND_LIFE_MS = 3_600_000  # beyond the departure that a command concerns
REVIEW_MS = 30_000
FORGET_EVERY_MS = 600_000
STEADY_MS = 8000  # scatter up to this leaves forecasts good enough to act on at once
SCATTER_STEP_MS = 200
CARRIED_MS = 300_000  # of lateness from holds, the most that a train may take past a terminus
MOST_HELD_MS = 900_000  # and the most that it may have at any time


class Traffic(Tracker):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.incidents = Incidents(plan)
        self.works = Works()
        self.max_hold_ms: int | None = None  # the policy's setting
        self.reviewed_ms: int | None = None
        self.scatter_ms = 0  # how far a train usually strays from the plan's times in one run

    def advance_to(self, now_ms: int) -> None:
        """Call before the events of that instant."""
        self.now_ms = now_ms
        if self.awaited_until_ms is None or self.awaited_until_ms < now_ms + AWAIT_MS - REVIEW_MS:
            self.await_trips()

    def review(self) -> None:
        """Call after them, to see what has failed to happen."""
        if self.reviewed_ms is None or self.now_ms >= self.reviewed_ms + REVIEW_MS:
            self.miss_the_overdue()
            if (self.reviewed_ms or 0) // FORGET_EVERY_MS < self.now_ms // FORGET_EVERY_MS:
                self.forget_the_old()
            self.reviewed_ms = self.now_ms
            self.incidents.review(self.order, self.now_ms, steady=self.scatter_ms <= STEADY_MS)
            if any(train.held_ms for train in self.order.members):
                self._write_off_holds()

    def _write_off_holds(self) -> None:
        """Lateness up to what some train has without holds is the line's, and no cost of theirs."""
        order, incidents = self.order, self.incidents
        lags_ms: dict[str, dict[Progress, int]] = defaultdict(dict)  # by part
        for train in order.members:
            if train.heard_ms is not None:
                lags_ms[incidents.part_of(train)][train] = order.lag_ms(train, train.heard_ms)
        for part in lags_ms.keys() - incidents.by_part:
            unheld_ms = max(0, *(lag_ms - train.held_ms for train, lag_ms in lags_ms[part].items()))
            for train, lag_ms in lags_ms[part].items():
                if train.held_ms:
                    train.held_ms = min(train.held_ms, max(lag_ms - unheld_ms, 0))

    def observe(self, event: Event, *, late: bool = False) -> bool:
        if isinstance(event, RestrictionChanged):
            if is_news := self.incidents.hear(event):
                self.works.hear(event)
            return is_news
        if isinstance(event, HoldingBack) and not late:
            self.works.holding_back = event.enabled
        return super().observe(event, late=late)

    def _depart(self, train: Progress, event: Departure) -> None:
        index = train.index
        super()._depart(train, event)
        if not event.extra_ms and index - 1 in train.lateness_ms:
            before_ms, late_ms = train.lateness_ms[index - 1], train.lateness_ms[index]
            self._measure_scatter(train.pattern.calls[index], before_ms, late_ms)

    def _measure_scatter(self, call: Call, before_ms: int, late_ms: int) -> None:
        """Settle at the gain, beyond what the plan allows, that a quarter of the runs make.

        Only gains count, since a crowd or a queue makes trains lose time on any line.
        """
        allowed_ms = max(call.spare_ms, call.recovery_ms) + call.slack_ms
        gain_ms = min(before_ms, max(before_ms - allowed_ms, 0)) - late_ms
        steps = 3 if gain_ms > self.scatter_ms else -1
        self.scatter_ms = max(self.scatter_ms + steps * SCATTER_STEP_MS, 0)

    def in_service(self) -> list[Progress]:
        """The trips that are under way, and those not yet begun that have been sent a command."""
        return [
            train
            for train in self.trips.values()
            if (train.begun or train.adjustments) and not (train.finished or train.missing)
        ]

    def neighbours(self, train: Progress, count: int, index: int | None = None) -> list[Neighbour]:
        """Up to that many behind it, or ahead if negative, at a call: by default its next."""
        index = train.index if index is None else index
        if count > 1 and (headway_ms := self.schedule.usual_headway_ms(train.slot(index))):
            self.await_trips(min((count + 1) * headway_ms, 4 * AWAIT_MS))
        return self.order.neighbours(train, index, count, self.now_ms)

    def neighbour_lateness_ms(self, progress: Progress, way: int) -> int:
        """Of the train ahead (−1) or behind (1) at this train's stop, as the headway shows it.

        The two are the wanted headway apart when this train is as late. 0 if there is none.
        """
        for other in self.neighbours(progress, way)[:1]:
            late_ms = self.lateness_at_ms(other.slot)
            if not (late_ms or other.train.index):  # it may well start as early as this one
                late_ms = progress.early_ms
            return late_ms + other.offset_ms
        return progress.early_ms

    def hold_to_serve_ms(self, train: Progress, wanted_ms: float) -> float:
        """How much of a hold to serve at its present or next stop: on a steady line, all.

        Where trains scatter, forecasts are poor. So the hold goes no further than to centre the
        train between its neighbours, and a share of it waits until more is known.
        """
        if self.scatter_ms <= STEADY_MS or wanted_ms <= 0:
            return wanted_ms
        sides = [*self.neighbours(train, -1), *self.neighbours(train, 1)]
        if len(sides) < 2:
            return 0
        centre_ms = sum(self.lateness_at_ms(each.slot) + each.offset_ms for each in sides) / 2
        wanted_ms = min(wanted_ms, max(centre_ms - self.expected_lateness_ms(train), 0))
        return wanted_ms * STEADY_MS / self.scatter_ms

    def room_to_hold_ms(self, train: Progress) -> int:
        """The longest hold at its present or next stop that can do more good than harm."""
        return 0 if self.incidents.why_stand_back(train) else self.room_left_ms(train)

    def room_left_ms(self, train: Progress) -> int:
        """What the limits leave it, after the holds that it has not made up."""
        following = self.schedule.following(train.trip.id)
        allowed_ms = MOST_HELD_MS
        if following and not self.runs_on(train.trip.id):
            allowed_ms = CARRIED_MS + (following.slack_ms or 0)
        room_ms = max(min(allowed_ms, MOST_HELD_MS), self.max_hold_ms or 0) - train.held_ms
        return max(room_ms if self.max_hold_ms is None else min(room_ms, self.max_hold_ms), 0)

    def expected_lateness_ms(self, progress: Progress) -> int:
        """Of its arrival at the present or next call, if nothing more goes wrong."""
        planned_ms = progress.planned_arrival_ms
        if progress.arrival_ms is not None:
            return progress.arrival_ms - planned_ms
        follows = progress.trip.follows
        if progress.index or not (follows and self.schedule.leads_to(follows, progress.trip.id)):
            left_ms = progress.lateness_ms.get(progress.index - 1, 0)
        else:
            left_ms = self._final_lateness_ms(self.progress(follows))
            left_ms -= 0 if self.runs_on(follows) else progress.trip.slack_ms or 0
        if progress.gain_ms is None:
            left_ms = max(left_ms - progress.call.recovery_ms, progress.floor_ms)
        else:
            left_ms -= progress.gain_ms
        return max(left_ms, self.now_ms - planned_ms)

    def overdue_ms(self, progress: Progress) -> int:
        """How long past its expected departure a berthed train is. Negative if not yet due."""
        if progress.arrival_ms is None:
            return 0
        call, sent = progress.call, progress.adjustments.get(progress.index)
        if extra_ms := progress.operator_ms or (sent and sent.extra_ms):
            return self.now_ms - progress.arrival_ms - call.dwell_ms - extra_ms
        ready_ms = progress.arrival_ms + call.dwell_ms - call.slack_ms
        return self.now_ms - max(ready_ms, progress.planned_departure_ms + progress.floor_ms)

    def lateness_at_ms(self, slot: Slot) -> int:
        """Of a departure, if it has been made. If not, how late its train is now."""
        progress = self.progress(slot.trip)
        if progress.index > slot.call_index:
            return progress.lateness_ms.get(slot.call_index, 0)
        late_ms = self.expected_lateness_ms(progress)
        if progress.berthed:
            leaves_ms = self.now_ms - min(self.overdue_ms(progress), 0)
            late_ms = leaves_ms - progress.planned_departure_ms
        return max(late_ms, progress.early_ms)

    def leg_after(self, progress: Progress) -> Leg | None:
        trip, index = progress.trip, progress.index + 1
        if progress.at_last_call:
            if not (following := self.runs_on(trip.id)):
                return None
            trip, index = following, 0
        to = self.schedule.call(trip.id, index)
        planned_ms = trip.start_ms + to.arrival_ms - progress.planned_departure_ms
        return Leg(to, (trip.id, index), planned_ms)

    def runs_on(self, trip_id: str) -> Trip | None:
        """The trip that its train goes straight on to, as round a circle."""
        schedule = self.schedule
        following = schedule.following(trip_id)
        direction = following and schedule.pattern(following.id).direction
        return following if direction == schedule.pattern(trip_id).direction else None

    def _final_lateness_ms(self, progress: Progress) -> int:
        if progress.finished:
            return progress.lateness_ms.get(progress.index - 1, 0)
        if progress.missing or not progress.begun:
            return 0  # too far off to say
        recovery_ms = sum(
            call.recovery_ms + call.slack_ms
            for call in progress.pattern.calls[progress.index + 1 :]
        )
        return max(self.expected_lateness_ms(progress) - recovery_ms, progress.shift_ms)

    def departure_before(self, slot: Slot) -> Departed | None:
        """The departure that came before this one, which has been made."""
        made = self.order.departed[self.schedule.stream(slot.trip, slot.call_index)]
        for place in range(len(made) - 1, 0, -1):
            if made[place].slot == slot:
                return made[place - 1]
        return None

    def restore(self, snapshot: Snapshot) -> None:
        """Unplanned trips that it shows come back with their next event."""
        held_ms = {train.trip.id: train.held_ms for train in self.order.members}
        self.forget_all()
        self.now_ms, knows = snapshot.time_ms, self.schedule.knows
        for state in snapshot.trains:
            if not self.schedule.has_visit(state.trip, state.stop_sequence):
                continue
            train = self.working[state.train] = self.progress(state.trip)
            train.index, train.arrival_ms = state.stop_sequence - 1, state.arrival_ms
            train.shift_ms, train.held_ms = state.shift_ms, held_ms.get(state.trip, state.shift_ms)
            self.order.enter(train)
            for index, time_ms in enumerate(state.departures_ms[: train.index]):
                self.order.record(train, index, time_ms)
                train.heard_ms = time_ms
            train.heard_ms = state.arrival_ms or train.heard_ms
        for trip_id in filter(knows, snapshot.cancelled_trips):
            self._finish(self.progress(trip_id))
        for trip_id in filter(knows, snapshot.waiting_trips):
            self.order.enter(self.progress(trip_id))
        for each in snapshot.adjustments:
            if not self.schedule.has_visit(each.trip, each.stop_sequence):
                continue
            train, index = self.progress(each.trip), each.stop_sequence - 1
            if each.automatic:
                pins = self._pins(train, index, None)
                train.adjustments[index] = AdjustDwell(extra_ms=each.extra_ms, **pins)
            elif train.berthed and index == train.index:
                train.operator_ms = each.extra_ms
        self.over_if_due_by_ms = snapshot.time_ms
        self.await_trips()
        self.incidents.restore(snapshot, self.order)
        self.works.restore(snapshot)

    def adjust_dwell(
        self,
        progress: Progress,
        extra_ms: float,
        reason: str | None = None,
        index: int | None = None,
    ) -> AdjustDwell:
        """A command pinned to a call, by default the next, and cut to the limits."""
        index = progress.index if index is None else index
        call, limits = progress.pattern.calls[index], self.plan.dwell
        if self.max_hold_ms is not None:
            extra_ms = min(extra_ms, self.max_hold_ms)
        dwell_ms = min(max(call.dwell_ms + round(extra_ms), limits.min_ms), limits.max_ms)
        return AdjustDwell(extra_ms=dwell_ms - call.dwell_ms, **self._pins(progress, index, reason))

    def set_running(
        self, progress: Progress, run_ms: float, reason: str | None = None
    ) -> SetRunning:
        """A run time from its present or next stop."""
        return SetRunning(run_ms=round(run_ms), **self._pins(progress, progress.index, reason))

    def _pins(self, progress: Progress, index: int, reason: str | None) -> dict[str, Any]:
        return {
            "id": UNSENT,
            "train": progress.trip.train,
            "station": progress.pattern.calls[index].station,
            "trip": progress.trip.id,
            "stop_sequence": max(index + 1 + progress.renumbered, 1),
            "expires_ms": max(self.now_ms, progress.slot(index).departure_ms) + COMMAND_LIFE_MS,
            "reason": reason,
        }
