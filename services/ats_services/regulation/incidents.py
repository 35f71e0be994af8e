"""When holding cannot help: during a closure or a blockage, and while its lateness drains away.

A closure leaves a gap that no hold can share out, since it grows until the track opens. Behind it
stands a queue, which then runs at the line's capacity, so that holding one train holds them all.
Its trains reach their termini with no slack left, and any hold comes round again on the next trip.

So the policies stand back on the *part* of the network that trains can reach from there. They
return when its trains are nearly on time, or when its lateness has stopped falling.
"""

from collections import defaultdict
from dataclasses import dataclass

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
DRAINED_MS = 60_000  # the lateness of the latest train, at which the incident is over
PATIENCE_MS = 1_800_000  # for the mean lateness to fall by a further step
STEP_MS = 10_000
MOST_CLOSURES = 2000


@dataclass
class Closure:
    parts: list[str]
    ends_ms: int | None
    felt_ms: int  # when it began, or last kept a train waiting


@dataclass
class Incident:
    reason: str
    least_ms: float | None = None  # the lowest mean lateness since the way was clear,
    least_at_ms: int = 0  # and when that was


class Incidents:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._part_of = plan, _parts(plan)
        self.closures: Recent[str, Closure] = Recent(MOST_CLOSURES)
        self.heard_seqs: Recent[str, int] = Recent(MOST_CLOSURES)  # of each restriction
        self.by_part: dict[str, Incident] = {}

    def why_stand_back(self, train: Progress) -> str | None:
        incident = self.by_part.get(self._part_of[train.pattern.id]) if self.by_part else None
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
            self._close(event.id, Closure(self._parts_at(event), event.ends_ms, event.time_ms))
        return True

    def restore(self, snapshot: Snapshot) -> None:
        known = {key: each.parts for key, each in self.closures.items()}
        self.closures.clear()
        for each in snapshot.restrictions:
            if each.code_kmh == 0:
                parts = known.get(each.id) or sorted(set(self._part_of.values()))
                self._close(each.id, Closure(parts, each.ends_ms, snapshot.time_ms))

    def review(self, order: RunningOrder, now_ms: int) -> None:
        lags_ms: dict[str, list[int]] = defaultdict(list)
        waiting: dict[Progress, int] = {}  # between the ends of their trips, and for how long
        for train in order.members:
            if train.begun:
                lag_ms = order.lag_ms(train, now_ms)
                lags_ms[self._part_of[train.pattern.id]].append(lag_ms)
                if lag_ms > WAITING_MS and 0 < train.index < len(train.pattern.calls) - 1:
                    waiting[train] = lag_ms - order.lag_ms(train, train.heard_ms or now_ms)
        waiting = {train: ms for train, ms in waiting.items() if ms > WAITING_MS}
        closed = self._parts_closed({self._part_of[each.pattern.id] for each in waiting}, now_ms)
        blocked = {
            self._part_of[train.pattern.id]
            for train, waited_ms in waiting.items()
            if waited_ms > BLOCKED_MS and any(_is_behind(other, train) for other in waiting)
        }
        for part in sorted({*blocked, *self.by_part} - closed):
            if part in blocked:
                self.by_part[part] = Incident("trains are queueing behind a blockage")
            else:
                self._drain(part, lags_ms[part], now_ms)

    def _close(self, key: str, closure: Closure) -> None:
        self.closures[key] = closure
        for part in closure.parts:
            self.by_part[part] = Incident("a section is closed")

    def _parts_closed(self, queueing: set[str], now_ms: int) -> set[str]:
        """A closure lapses by itself too, in case the news of its end is lost."""
        for key, closure in list(self.closures.items()):
            if not queueing.isdisjoint(closure.parts):
                closure.felt_ms = now_ms
            ended = closure.ends_ms is not None and now_ms > closure.ends_ms
            if ended or now_ms - closure.felt_ms > UNFELT_MS:
                del self.closures[key]
        return {part for closure in self.closures.values() for part in closure.parts}

    def _drain(self, part: str, lags_ms: list[int], now_ms: int) -> None:
        incident = self.by_part[part]
        incident.reason = "the lateness that an incident left is draining away"
        mean_ms = sum(lags_ms) / max(len(lags_ms), 1)
        if incident.least_ms is None or mean_ms <= incident.least_ms - STEP_MS:
            incident.least_ms, incident.least_at_ms = mean_ms, now_ms
        if max(lags_ms, default=0) <= DRAINED_MS or now_ms - incident.least_at_ms > PATIENCE_MS:
            del self.by_part[part]

    def _parts_at(self, event: RestrictionChanged) -> list[str]:
        """Those with a pattern that runs through it, or all if none seems to."""
        places_m = {station.id: station.position_m for station in self._plan.stations}
        low_m, high_m = sorted((event.from_m, event.to_m))
        parts = set()
        for pattern in self._plan.patterns:
            run_m = [places_m[call.station] for call in pattern.calls if call.station in places_m]
            if event.stations:
                through = any(call.station in event.stations for call in pattern.calls)
            else:
                through = bool(run_m) and min(run_m) <= high_m and low_m <= max(run_m)
            if through:
                parts.add(self._part_of[pattern.id])
        return sorted(parts or set(self._part_of.values()))


def _is_behind(train: Progress, other: Progress) -> bool:
    coming = train.pattern.calls[train.index : train.index + QUEUE_STOPS]
    return train is not other and any(call.platform == other.call.platform for call in coming)


def _parts(plan: Plan) -> dict[str, str]:
    """For each pattern, the first station of those that patterns join it to."""
    groups: list[set[str]] = []
    for pattern in plan.patterns:
        joined = {call.station for call in pattern.calls}
        apart = [group for group in groups if group.isdisjoint(joined)]
        groups = [*apart, joined.union(*(group for group in groups if group not in apart))]
    names = {station: min(group) for group in groups for station in group}
    return {pattern.id: names[pattern.calls[0].station] for pattern in plan.patterns}
