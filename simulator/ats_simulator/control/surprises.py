"""The trips that a scenario's variation cancels, and those that it runs unplanned.

They follow from the seed and the timetable alone, so the time is all that a checkpoint needs.
"""

from collections import defaultdict
from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import count, pairwise, takewhile
from statistics import fmean

from ats_protocol.plan import DAY_MS
from ats_protocol.schedule import SERVICE_BREAK_MS
from ats_simulator.control.service_changes import ServiceChanges
from ats_simulator.engine.units import NEVER_MS, STEP_MS
from ats_simulator.operations.line_model import NOTICE_MS, LineModel
from ats_simulator.operations.running_plan import RunningPlan
from ats_simulator.timetable.trips import Trip

SHORTEST_GAP_MS = 180_000  # that has room for another train

Surprise = tuple[int, Trip, int | None]  # when it is told, a trip, and when an extra one follows it


class Surprises:
    def __init__(
        self, model: LineModel, plan: RunningPlan, changes: ServiceChanges, now_ms: int
    ) -> None:
        self._model, self._plan, self._changes = model, plan, changes
        rule = model.scenario.variation
        wanted = rule and (rule.cancelled_per_1000 or rule.unplanned_per_1000)
        self._days, self._opening_ms = model.scenario.days if wanted else 0, now_ms
        self.resume(now_ms)

    def resume(self, now_ms: int) -> None:
        """All that was due by then has happened. A service day lasts less than five."""
        self._day = max((now_ms - self._opening_ms) // DAY_MS - 5, 0)
        self._coming: list[tuple[int, int, Surprise]] = []
        self._tickets = count()
        for _ in self._due(now_ms):
            pass

    def do_what_is_due(self, now_ms: int) -> None:
        for _, trip, extra_start_ms in self._due(now_ms):
            if extra_start_ms is not None:
                self._changes.run_unplanned(trip.pattern, extra_start_ms)
            else:
                self._cancel(trip)

    def _cancel(self, trip: Trip) -> None:
        """Unless a command has already given its train something else to do."""
        coming = self._plan.trips_to_come(trip.train)
        by_then = takewhile(lambda each: each.start_ms <= trip.start_ms, coming)
        if found := next((each for each in by_then if each.id == trip.id), None):
            self._plan.cancel(found, "it has no train or no driver")

    def _due(self, now_ms: int) -> Iterator[Surprise]:
        while self._next_day_ms <= now_ms:
            for surprise in self._of_day(self._day):
                time_ms = max(surprise[0], self._next_day_ms + STEP_MS)
                heappush(self._coming, (time_ms, next(self._tickets), surprise))
            self._day += 1
        while self._coming and self._coming[0][0] <= now_ms:
            yield heappop(self._coming)[2]
        self.next_due_ms = min(self._coming[0][0] if self._coming else NEVER_MS, self._next_day_ms)

    @property
    def _next_day_ms(self) -> int:
        return self._opening_ms + self._day * DAY_MS if self._day < self._days else NEVER_MS

    def _of_day(self, day: int) -> Iterator[Surprise]:
        timetable, drivers = self._model.timetable, self._model.drivers
        assert drivers
        ahead_ms, leaving = NOTICE_MS - drivers.earliest_start_ms, defaultdict(list)
        for first_day in timetable.trips:
            trip = timetable.on_day(first_day, day)
            leaving[trip.pattern.calls[0].berth.platform].append(trip)
            if drivers.is_cancelled(trip.id):  # before its train is committed to it
                duty = timetable.trips_of(trip.train)
                committing = duty[trip.number - 1 if trip.turn else trip.number]
                entry_ms = committing.entry_ms + day * DAY_MS
                yield entry_ms - ahead_ms, trip, None
        gaps = [
            (trip, gap_ms)
            for trips in leaving.values()
            for trip, following in pairwise(sorted(trips, key=lambda each: each.start_ms))
            if SHORTEST_GAP_MS <= (gap_ms := following.start_ms - trip.start_ms) <= SERVICE_BREAK_MS
        ]
        mean_ms = fmean([gap_ms for _, gap_ms in gaps] or [1])
        for trip, gap_ms in gaps:
            if drivers.is_followed_by_extra(trip.id, gap_ms / mean_ms):
                start_ms = trip.start_ms + gap_ms // 2000 * 1000
                yield start_ms + trip.pattern.calls[0].arrival_ms - ahead_ms, trip, start_ms
