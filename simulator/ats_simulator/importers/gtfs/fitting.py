"""The feed's times, moved as little as it takes for trains to be able to keep them.

Feeds round to the minute, leave out dwell, and put two trains in one place. So the day is walked in
order of time. A train arrives when it wants to, or when its run and the platform allow. It departs
on time if a short dwell permits, and otherwise makes the time up further on. No departure moves
earlier.
"""

import heapq
import math
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count, pairwise

from ats_simulator.importers.gtfs.equipment import Equipment
from ats_simulator.importers.gtfs.orientation import Leg
from ats_simulator.importers.gtfs.workings import Platform, Point, Visit, Working

MIN_SEPARATION_S = 25
PEAK_SPEED_SHARE = 1.25  # of a run's mean speed


@dataclass(eq=False)
class Fitted:
    working: Working
    visits: list[Visit] = field(default_factory=list)  # at each point so far
    earliest_s: int = 0  # at the next point

    @property
    def point(self) -> Point:
        return self.working.points[len(self.visits)]

    @property
    def wanted_arrival_s(self) -> int:
        return self.point.arrival_s + self.working.offset_s

    @property
    def wanted_departure_s(self) -> int:
        return self.point.departure_s + self.working.offset_s


class Fitting:
    def __init__(
        self, workings: Sequence[Working], equipment: Equipment, runs_s: Mapping[int, int]
    ) -> None:
        self.trips = [Fitted(working) for working in workings]
        self.loops: set[Platform] = set()  # where an overtake or the end of a lap needs one
        self.overtakes = 0
        self._equipment, self._runs_s = equipment, runs_s
        self._mixed = {
            (each.sign, point.station) for each in workings if each.skips for point in each.points
        }
        # For each platform, and for its loop: when the last train was clear of it, and left it.
        self._clear_s: dict[tuple[Platform, bool], float] = {}
        self._left_s: dict[tuple[Platform, bool], int] = {}
        self._approaching: dict[Leg, deque[tuple[int, Fitted]]] = defaultdict(deque)
        self._due: list[tuple[int, int, int, Fitted]] = []
        self._order = count()
        for trip in self.trips:
            trip.earliest_s = trip.wanted_arrival_s
            self._expect(trip, trip.wanted_departure_s)
        while self._due:
            _, _, points_done, trip = heapq.heappop(self._due)
            if points_done == len(trip.visits):  # or else it has overtaken, out of its turn
                self._call(trip)

    def least_gap_s(self) -> int | None:
        """The shortest time from a train leaving a station to the next one reaching it."""
        visits: dict[Platform, list[Visit]] = defaultdict(list)
        for trip in self.trips:
            working = trip.working
            points = working.points[:-1] if working.is_lap else working.points
            for point, visit in zip(points, trip.visits, strict=False):
                visits[working.sign, point.station].append(visit)
        gaps_s = (
            behind.arrival_s - ahead.departure_s
            for each in visits.values()
            for ahead, behind in pairwise(sorted(each))
        )
        return min(gaps_s, default=None)

    def _expect(self, trip: Fitted, due_s: int) -> None:
        heapq.heappush(self._due, (due_s, next(self._order), len(trip.visits), trip))

    def _call(self, trip: Fitted, clear_s: float | None = None) -> float:
        """Fix a train's times at its next point, and return when it is clear of there.

        It follows as under moving block: it starts to brake once the train ahead is clear.
        """
        working, point = trip.working, trip.point
        platform = (working.sign, point.station)
        approaching: deque[tuple[int, Fitted]] = deque()
        if trip.visits:
            left = working.points[len(trip.visits) - 1]
            approaching = self._approaching[left.station, point.station]
            approaching.popleft()
        # Among expresses, every stopping train uses a loop, which then keeps no two of them apart.
        in_loop = point is working.points[-1] and working.is_lap and platform not in self._mixed
        if in_loop:
            self.loops.add(platform)
        if clear_s is None:
            clear_s = self._clear_s.get((platform, in_loop), -math.inf)
        arrival_s = max(trip.earliest_s, trip.wanted_arrival_s)
        braking_s = self._equipment.braking_s(_speed_mps(trip, arrival_s)) if trip.visits else 0
        separated_s = self._left_s.get((platform, in_loop), -math.inf) + MIN_SEPARATION_S
        arrival_s = math.ceil(max(arrival_s, clear_s + braking_s, separated_s))
        dwell_s = point.least_dwell_s
        departure_s = max(trip.wanted_departure_s, arrival_s + dwell_s)
        clear_s = arrival_s + MIN_SEPARATION_S
        while approaching and _is_overtaken(trip, approaching[0][1]):
            clear_s = self._call(approaching[0][1], clear_s)
            departure_s = max(departure_s, math.ceil(clear_s))
            self.loops.add(platform)
            self.overtakes += 1
        trip.visits.append(Visit(arrival_s, departure_s))
        clearing_s = 0.0
        if point is not working.points[-1]:
            self._send_on(trip, point, departure_s)
            reaches_s = max(trip.earliest_s, trip.wanted_arrival_s)
            clearing_s = self._equipment.clearing_s(_speed_mps(trip, reaches_s))
        clear_s = self._clear_s[platform, in_loop] = departure_s + clearing_s
        self._left_s[platform, in_loop] = departure_s
        return clear_s

    def _send_on(self, trip: Fitted, left: Point, departure_s: int) -> None:
        point = trip.point
        share = (point.along_m - left.along_m) / point.run_m
        trip.earliest_s = departure_s + math.ceil(share * self._runs_s[point.run_m])
        approaching = self._approaching[left.station, point.station]
        due_s = max(
            trip.earliest_s + point.least_dwell_s,
            trip.wanted_departure_s,
            approaching[-1][0] if approaching else departure_s,
        )
        approaching.append((due_s, trip))
        self._expect(trip, due_s)


def _speed_mps(trip: Fitted, arrival_s: int) -> float:
    """About how fast it runs, if it is to reach its next point then."""
    left = trip.working.points[len(trip.visits) - 1]
    mean_mps = (trip.point.along_m - left.along_m) / (arrival_s - trip.visits[-1].departure_s)
    return PEAK_SPEED_SHARE * mean_mps


def _is_overtaken(slow: Fitted, fast: Fitted) -> bool:
    """Whether the feed has the express behind reach the next station before the stopping train."""

    def next_arrival_s(trip: Fitted) -> int | None:
        onward = trip.working.points[len(trip.visits) + 1 :]
        return onward[0].arrival_s + trip.working.offset_s if onward else None

    if slow.working.skips or not fast.working.skips:
        return False
    slow_s, fast_s = next_arrival_s(slow), next_arrival_s(fast)
    return slow_s is not None and fast_s is not None and fast_s < slow_s
