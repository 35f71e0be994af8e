"""A forecast of every train's stops, under one choice of measures.

It is a queueing model from platform to platform. A train leaves when its dwell is over, its time
has come, the track is open and the next platform will be free. At the end of a trip it takes its
own next trip, however late; or, on a line that is reforming, the next that is due from there.
"""

import heapq
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from ats_protocol.plan import Pattern, Trip
from ats_services.regulation.dispatching.blockages import Blockage
from ats_services.regulation.dispatching.situation import Situation, UnderWay

TURN_MS = 90_000  # from putting everyone off to standing at the other platform
OVERDUE_MS = 90_000  # a reforming line gives up a trip that would start later than this
IDLE_MS = 1_200_000  # and sends home a train that would wait longer for one
FLIGHT = 3  # trains that follow each other onto a single line while another waits


@dataclass(frozen=True)
class Measures:
    """What is done about one blockage, besides holding trains back."""

    single_line: bool = False
    turn_at: tuple[tuple[str, str], ...] = ()  # a direction, and where its trains turn
    until_end_ms: int = 0  # trains that get there this near the end wait for it instead
    through_ms: int | None = None  # a train goes on if none has for this long


class Stop(NamedTuple):
    departure_ms: int
    arrival_ms: int
    run: "Run"
    call_index: int


@dataclass(eq=False, slots=True)
class Run:
    """One trip of one train."""

    train: str
    trip: str | None  # absent for the way back from a short turn
    pattern: Pattern
    start_ms: int
    index: int  # the call that it is making for
    last: int  # where it ends, which may be short of its pattern's end
    to_go_ms: int = 0  # from leaving to reaching that call
    at: str | None = None  # the platform that it stands at
    arrival_ms: int = 0
    dwell_over_ms: int = 0
    single: "SingleLine | None" = None  # that it is on


@dataclass(eq=False)
class SingleLine:
    blockage: Blockage
    direction: str = ""
    inside: int = 0  # trains
    flight: int = 0  # trains that have entered since the direction last changed
    clear_ms: int = 0
    waiting: list[Run] = field(default_factory=list)


class Turn(NamedTuple):
    arrival_ms: int
    train: str
    trip: str | None
    station: str


class Running:
    def __init__(
        self,
        situation: Situation,
        measures: Mapping[Blockage, Measures],
        reform_ms: int | None,
        until_ms: int | None = None,
    ) -> None:
        """``reform_ms`` is when the timetable is reformed, unless a short turn does so sooner."""
        self._situation, self._measures = situation, measures
        self._reform_ms = situation.until_ms if reform_ms is None else reform_ms
        self.stops: list[Stop] = []
        self.turns: list[Turn] = []
        self.under_way: list[tuple[UnderWay, Run]] = []
        self._agenda: list[tuple[int, int, Run]] = []
        self._order = count()
        self._taken: dict[str, Run] = {}  # platforms
        self._free_ms: dict[str, int] = {}
        self._queues: dict[str, list[Run]] = defaultdict(list)
        self._begun: set[str] = set()
        self._through_ms: dict[str, int] = {}  # by platform, when a train last went on from it
        self._singles = {each: SingleLine(each) for each, m in measures.items() if m.single_line}
        for train in situation.under_way:
            self._place(train)
        for trip in situation.entering:
            self._begin(trip, trip.train, situation.now_ms)
        while self._agenda and self._agenda[0][0] < (until_ms or situation.until_ms):
            now_ms, _, run = heapq.heappop(self._agenda)
            self._try_to_leave(run, now_ms)
        for run in self._taken.values():  # those who are aboard at the end are not left waiting
            self.stops.append(Stop(situation.until_ms, run.arrival_ms, run, run.index - 1))

    def _place(self, train: UnderWay) -> None:
        trip, pattern, now_ms = train.trip, train.pattern, self._situation.now_ms
        run = Run(trip.train, trip.id, pattern, trip.start_ms, train.index, len(pattern.calls) - 1)
        self.under_way.append((train, run))
        for single in self._singles.values():
            if self._situation.is_on_single_line(train, single.blockage):
                run.single, single.direction = single, pattern.direction
                single.inside += 1
        if train.arrival_ms is None:
            run.to_go_ms = train.to_go_ms
            self._due(run, max(now_ms, train.trapped_until_ms))
        else:
            self._arrive(run, train.arrival_ms, now_ms)

    def _due(self, run: Run, time_ms: int) -> None:
        heapq.heappush(self._agenda, (time_ms, next(self._order), run))

    def _begin(self, trip: Trip, train: str, ready_ms: int) -> None:
        pattern = self._situation.pattern(trip)
        self._begun.add(trip.id)
        run = Run(train, trip.id, pattern, trip.start_ms, 0, len(pattern.calls) - 1)
        self._due(run, max(ready_ms, trip.start_ms + pattern.calls[0].arrival_ms))

    def _platform(self, run: Run, single: SingleLine | None) -> str:
        """A diverted train passes those that are shut in on its own track."""
        platform = run.pattern.calls[run.index].platform
        if single and self._situation.stays_on(run.pattern, run.index, single.blockage):
            return f"{platform} single"
        return platform

    def _try_to_leave(self, run: Run, now_ms: int) -> None:
        if run.index > run.last:
            self._leave(run, now_ms)
            self._end(run, now_ms)
            return
        single = run.single
        if run.at:
            single = single or self._single_line_ahead(run, now_ms)
            for blockage in self._situation.blockages_before(run.pattern)[run.index]:
                opens_ms = blockage.ends_ms.get(run.pattern.direction, 0)
                if now_ms < opens_ms and not (single and single.blockage is blockage):
                    self._due(run, opens_ms)
                    return
        platform = self._platform(run, single)
        if self._taken.get(platform, run) is not run:
            self._queues[platform].append(run)
            return
        if single and not run.single and not self._enter_single_line(run, single, now_ms):
            return
        call = run.pattern.calls[run.index]
        clear_ms = self._free_ms.get(platform, 0) + self._situation.separation_ms[call.platform]
        self._leave(run, now_ms)
        self._arrive(run, max(now_ms + run.to_go_ms, clear_ms), now_ms)

    def _single_line_ahead(self, run: Run, now_ms: int) -> SingleLine | None:
        for blockage, single in self._singles.items():
            if now_ms < blockage.last_end_ms and self._situation.enters(
                run.pattern, run.index, blockage
            ):
                return single
        return None

    def _enter_single_line(self, run: Run, single: SingleLine, now_ms: int) -> bool:
        direction = run.pattern.direction
        opposed = any(each.pattern.direction != direction for each in single.waiting)
        if single.direction != direction:
            if single.inside:
                single.waiting.append(run)
                return False
            if now_ms < single.clear_ms:
                self._due(run, single.clear_ms)
                single.flight = FLIGHT
                return False
            single.direction, single.flight = direction, 0
        elif single.flight >= FLIGHT and (opposed or now_ms < single.clear_ms):
            if single.inside:
                single.waiting.append(run)
            else:
                self._due(run, single.clear_ms + 1)
            return False
        run.single = single
        single.inside += 1
        single.flight += 1
        return True

    def _leave(self, run: Run, now_ms: int) -> None:
        if run.at is None:
            return
        self.stops.append(Stop(now_ms, run.arrival_ms, run, run.index - 1))
        if self._taken.get(run.at) is run:
            del self._taken[run.at]
        self._free_ms[run.at] = now_ms
        for waiting in self._queues.pop(run.at, ()):
            self._due(waiting, now_ms)
        run.at = None

    def _arrive(self, run: Run, arrival_ms: int, now_ms: int) -> None:
        calls, index, single = run.pattern.calls, run.index, run.single
        run.at, run.arrival_ms = self._platform(run, single), arrival_ms
        self._taken[run.at] = run
        if single and not self._situation.stays_on(run.pattern, index, single.blockage):
            self._leave_single_line(run, single, arrival_ms - run.to_go_ms // 2)
        if self._turns_here(run):
            run.last = index
            self._reform_ms = min(self._reform_ms, arrival_ms)
            self.turns.append(Turn(arrival_ms, run.train, run.trip, calls[index].station))
        call = calls[index]
        ready_ms = arrival_ms + call.dwell_ms - call.slack_ms
        run.index += 1
        if index < run.last:
            ready_ms = max(ready_ms, run.start_ms + call.departure_ms)
            late_ms = ready_ms - run.start_ms - call.departure_ms
            to = calls[index + 1]
            run.to_go_ms = to.arrival_ms - call.departure_ms - min(to.recovery_ms, late_ms)
        elif index < len(calls) - 1:
            ready_ms += TURN_MS // 2
        self._due(run, max(ready_ms, now_ms))

    def _leave_single_line(self, run: Run, single: SingleLine, time_ms: int) -> None:
        run.single = None
        single.inside -= 1
        single.clear_ms = max(single.clear_ms, time_ms)
        if not single.inside:
            waiting, single.waiting = single.waiting, []
            for each in waiting:  # those for the other way go first
                is_same_way = each.pattern.direction == single.direction
                self._due(each, single.clear_ms + 1 if is_same_way else single.clear_ms)

    def _turns_here(self, run: Run) -> bool:
        call, direction = run.pattern.calls[run.index], run.pattern.direction
        for blockage, measures in self._measures.items():
            place = next((at for way, at in measures.turn_at if way == direction), None)
            if (
                place is None
                or run.single
                or run.arrival_ms >= blockage.last_end_ms - measures.until_end_ms
                or not self._situation.may_turn(run.trip, run.pattern, run.index, blockage, place)
            ):
                continue
            if measures.through_ms is not None:
                last_ms = self._through_ms.get(call.platform)
                last_ms = last_ms or self._situation.went_on_ms(call.platform)
                if run.arrival_ms - last_ms >= measures.through_ms:
                    self._through_ms[call.platform] = run.arrival_ms
                    continue
            return True
        return False

    def _end(self, run: Run, now_ms: int) -> None:
        situation, station = self._situation, run.pattern.calls[run.last].station
        if run.single:
            self._leave_single_line(run, run.single, now_ms)
        if run.last < len(run.pattern.calls) - 1:
            pattern, index = situation.way_back(run.pattern, station) or (run.pattern, 0)
            ready_ms = now_ms + TURN_MS // 2
            start_ms = ready_ms - pattern.calls[index].arrival_ms
            self._due(
                Run(run.train, None, pattern, start_ms, index, len(pattern.calls) - 1), ready_ms
            )
            return
        own = next((t for t in situation.work[run.train] if t.id not in self._begun), None)
        if own and situation.pattern(own).calls[0].station != station:
            own = own if situation.runs_on(run.pattern, own) else None
        if now_ms < self._reform_ms or (own and situation.is_bound_to(own)):
            if own:
                self._begin(own, run.train, now_ms + situation.turn_ms(own))
            return
        goes_round = own is not None and situation.runs_on(run.pattern, own)
        if own and goes_round:
            station = situation.pattern(own).calls[0].station
        for trip in situation.due_from[station]:
            ready_ms = now_ms + situation.turn_ms(trip)
            early_ms = trip.start_ms + situation.pattern(trip).calls[0].arrival_ms - ready_ms
            fits = situation.pattern(trip).stock == run.pattern.stock
            fits &= not goes_round or situation.runs_on(run.pattern, trip)
            if fits and trip.id not in self._begun and -OVERDUE_MS <= early_ms <= IDLE_MS:
                self._begin(trip, run.train, ready_ms)
                return
