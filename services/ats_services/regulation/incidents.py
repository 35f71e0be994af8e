"""When holding cannot help: during a closure or a blockage, and while its lateness drains away.

A closure leaves a gap that no hold can share out, since it grows until the track opens. Behind it
stands a queue, which then runs at the line's capacity, so that holding one train holds them all.
Its trains reach their termini with no slack left, and any hold comes round again on the next trip.

So the policies stand back on the *part* of the network that trains can reach from there. They
return when all its trains have been on time for a while. A line whose trains scatter is never on
time, so there they return a while after the way is clear.
"""

from collections import defaultdict
from dataclasses import dataclass
from math import inf
from typing import Self

from ats_protocol.events import RestrictionChanged
from ats_protocol.plan import Plan
from ats_protocol.snapshot import Snapshot
from ats_services.recent import Recent
from ats_services.regulation.progress import Progress
from ats_services.regulation.running_order import RunningOrder

BLOCKED_MS = 900_000  # a train this overdue, with another waiting, shows a blockage
WAITING_MS = 300_000
QUEUE_STOPS = 3  # how near it waits
UNFELT_MS = 1_800_000  # a closure that has stopped no train for this long is in nobody's way
ON_TIME_MS = 60_000
CALM_MS = 1_200_000  # with all on time. Over a headway, so that no platform shows lateness still
ORDINARY_MS = 300_000  # lateness that everyday delays give too
LONG_CALM_MS = 7_200_000  # with none later than that
MOST_CLOSURES = 2000

CLOSED = "a section is closed"
BLOCKED = "trains are queueing behind a blockage"
DRAINING = "the lateness that an incident left is draining away"


@dataclass
class Closure:
    parts: list[str]
    ends_ms: int | None
    felt_ms: int  # when it began, or last kept a train waiting


@dataclass
class Incident:
    reason: str
    blocked_ms: int  # when the way was last barred,
    very_late_ms: int  # when a train was last later than is ordinary,
    late_ms: int  # and when one was last late

    @classmethod
    def at(cls, now_ms: int, reason: str) -> Self:
        return cls(reason, now_ms, now_ms, now_ms)


class Incidents:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._part_of = plan, _parts(plan)
        self._part_at = {
            call.platform: self._part_of[each.id] for each in plan.patterns for call in each.calls
        }
        self._places_m = {station.id: station.position_m for station in plan.stations}
        self.closures: Recent[str, Closure] = Recent(MOST_CLOSURES)
        self.heard_seqs: Recent[str, int] = Recent(MOST_CLOSURES)  # of each restriction
        self.by_part: dict[str, Incident] = {}

    def why_stand_back(self, train: Progress) -> str | None:
        incident = self.by_part.get(self.part_of(train)) if self.by_part else None
        return incident.reason if incident else None

    def reasons(self) -> list[str]:
        return sorted({each.reason for each in self.by_part.values()}) if self.by_part else []

    def hear(self, event: RestrictionChanged) -> bool:
        """Return whether it is news."""
        if event.seq <= self.heard_seqs.get(event.id, 0):
            return False
        self.heard_seqs[event.id] = event.seq
        if event.state == "ended":
            self.closures.pop(event.id, None)
        elif event.code_kmh == 0:
            places_m = map(self._places_m.get, event.stations or ())
            parts = self._parts_at(event.direction, [event.from_m, event.to_m, *places_m])
            self._close(event.id, Closure(parts, event.ends_ms, event.time_ms))
        return True

    def restore(self, snapshot: Snapshot, order: RunningOrder) -> None:
        """A snapshot shows no incident that is over, but a very late train is the mark of one."""
        now_ms = snapshot.time_ms
        for train in order.members:
            if train.begun and order.lag_ms(train, now_ms) > BLOCKED_MS:
                part = self.part_of(train)
                self.by_part.setdefault(part, Incident.at(now_ms, DRAINING))
        self.closures.clear()
        for each in snapshot.restrictions:
            if each.code_kmh == 0:
                parts = self._parts_at(each.direction, [each.from_m, each.to_m])
                self._close(each.id, Closure(parts, each.ends_ms, now_ms))

    def review(self, order: RunningOrder, now_ms: int, *, steady: bool) -> None:
        if not (self.by_part or self.closures or _is_any_silent(order, now_ms - BLOCKED_MS)):
            return
        worst_ms: dict[str, int] = defaultdict(int)
        waiting: dict[Progress, int] = {}  # between the ends of their trips, and for how long
        for train in order.members:
            if train.begun:
                part, lag_ms = self.part_of(train), order.lag_ms(train, now_ms)
                worst_ms[part] = max(worst_ms[part], lag_ms)
                if lag_ms > WAITING_MS and train.index and not train.at_last_call:
                    waiting[train] = lag_ms - order.lag_ms(train, train.heard_ms or now_ms)
        waiting = {train: ms for train, ms in waiting.items() if ms > WAITING_MS}
        closed = self._parts_closed({self.part_of(each) for each in waiting}, now_ms)
        blocked = {
            self.part_of(train)
            for train, waited_ms in waiting.items()
            if waited_ms > BLOCKED_MS and any(_is_behind(other, train) for other in waiting)
        }
        for part in sorted({*closed, *blocked, *self.by_part}):
            if part in closed or part in blocked:
                self.by_part[part] = Incident.at(now_ms, CLOSED if part in closed else BLOCKED)
            else:
                self._drain(part, worst_ms[part], now_ms, steady=steady)

    def part_of(self, train: Progress) -> str:
        """A pattern that the plan lacks belongs with the others at its first platform."""
        platform = train.pattern.calls[0].platform
        return self._part_of.get(train.pattern.id) or self._part_at.get(platform, platform)

    def _close(self, key: str, closure: Closure) -> None:
        self.closures[key] = closure
        for part in closure.parts:
            self.by_part[part] = Incident.at(closure.felt_ms, CLOSED)

    def _parts_closed(self, queueing: set[str], now_ms: int) -> set[str]:
        """A closure lapses by itself too, in case the news of its end is lost."""
        for key, closure in list(self.closures.items()):
            if not queueing.isdisjoint(closure.parts):
                closure.felt_ms = now_ms
            ended = closure.ends_ms is not None and now_ms > closure.ends_ms
            if ended or now_ms - closure.felt_ms > UNFELT_MS:
                del self.closures[key]
        return {part for closure in self.closures.values() for part in closure.parts}

    def _drain(self, part: str, worst_ms: int, now_ms: int, *, steady: bool) -> None:
        incident = self.by_part[part]
        incident.reason = DRAINING
        if worst_ms > ON_TIME_MS:
            incident.late_ms = now_ms
        if worst_ms > ORDINARY_MS:
            incident.very_late_ms = now_ms
        calm_ms = now_ms - (incident.late_ms if steady else incident.blocked_ms)
        if calm_ms > CALM_MS or now_ms - incident.very_late_ms > LONG_CALM_MS:
            del self.by_part[part]

    def _parts_at(self, direction: str | None, ends_m: list[float | None]) -> list[str]:
        """Those with a pattern that runs through a section, or all if none seems to."""
        places_m, known_m = self._places_m, [each for each in ends_m if each is not None]
        low_m, high_m = min(known_m, default=-inf), max(known_m, default=inf)
        ours = [each for each in self._plan.patterns if direction in (None, each.direction)]
        parts = set()
        for pattern in ours:
            run_m = [places_m[call.station] for call in pattern.calls if call.station in places_m]
            if run_m and min(run_m) <= high_m and low_m <= max(run_m):
                parts.add(self._part_of[pattern.id])
        return sorted(parts or {self._part_of[each.id] for each in ours or self._plan.patterns})


def _is_any_silent(order: RunningOrder, since_ms: int) -> bool:
    """A blockage shows only in a train under way that has not been heard of for as long."""
    return any(train.heard_ms and train.heard_ms < since_ms for train in order.members)


def _is_behind(train: Progress, other: Progress) -> bool:
    coming = train.pattern.calls[train.index : train.index + QUEUE_STOPS]
    return train is not other and any(call.platform == other.call.platform for call in coming)


def _parts(plan: Plan) -> dict[str, str]:
    """For each pattern, the name of its part: all that shared platforms and trains join it to."""
    platforms = {each.id: {call.platform for call in each.calls} for each in plan.patterns}
    worked: dict[str, set[str]] = defaultdict(set)
    for trip in plan.trips:
        worked[trip.train].add(trip.pattern)
    links = [*platforms.values()]
    for patterns in {frozenset(each) for each in worked.values()}:
        links.append({min(platforms[pattern]) for pattern in patterns})
    groups: list[set[str]] = []
    for link in links:
        apart = [group for group in groups if group.isdisjoint(link)]
        groups = [*apart, link.union(*(group for group in groups if not group.isdisjoint(link)))]
    names = {platform: name for group in groups for name in [min(group)] for platform in group}
    return {pattern: names[min(called)] for pattern, called in platforms.items()}
