"""Incidents, and what each cost. docs/reference/outputs.md defines the figures.

An incident begins with a closure, a speed restriction or a fault on the railway. It lasts until all
its causes have ended and the lateness and the lost trips that they left have passed. A train that
is trapped reports nothing, so whether an incident is over is known only afterwards: each late
departure stretches the incident that was going on when its train fell behind.
"""

from dataclasses import dataclass, field, replace
from typing import Any, get_args

from ats_protocol.events import Fault, RailwayFault, RestrictionChanged
from ats_protocol.plan import Plan
from ats_services.analysis.delayed_people import DelayedPeople
from ats_services.analysis.stops import StopVisit

LATE_MS = 120_000
AFTERMATH_MS = 900_000  # drawn after the recovery
MAX_INCIDENTS = 200
MAX_CAUSES = 50  # of one incident
MAX_STANDS = 5000


@dataclass(slots=True)
class Cause:
    event: RestrictionChanged | Fault
    from_ms: int
    to_ms: int | None = None

    @property
    def key(self) -> str:
        return _key(self.event)


@dataclass(slots=True)
class Stand:
    """A train at rest between platforms."""

    train: str
    branch: str | None
    position_m: float
    from_ms: int
    to_ms: int | None = None


@dataclass(slots=True)
class Costs:
    trips_lost: int = 0
    stood_ms: int = 0
    people: float = 0.0


@dataclass(slots=True)
class Incident:
    from_ms: int
    ended_ms: int | None  # of its last cause
    until_ms: int  # of its last effect
    late_ms: int  # the lateness beyond which a train counts as its effect
    before: Costs  # of the whole run, at from_ms
    after: Costs  # and at until_ms
    causes: list[Cause] = field(default_factory=list)


@dataclass(slots=True)
class IncidentLog:
    incidents: list[Incident] = field(default_factory=list)
    stands: list[Stand] = field(default_factory=list)  # that are over
    standing: dict[str, Stand] = field(default_factory=dict)
    in_force: list[str] = field(default_factory=list)  # the keys of causes
    costs: Costs = field(default_factory=Costs)
    people: DelayedPeople = field(default_factory=DelayedPeople)
    last_seen: dict[str, tuple[int, int]] = field(default_factory=dict)  # a time and a lateness
    last_departure_ms: int = 0

    def cause_changed(self, event: RestrictionChanged | Fault) -> None:
        if isinstance(event, Fault):
            if event.kind not in get_args(RailwayFault):
                return
            is_over = not event.active
        elif event.id.startswith("fault:"):  # a failed track circuit, which is a fault already
            return
        else:
            is_over = event.state == "ended"
        if is_over and _key(event) in self.in_force:
            self._end(_key(event), event.time_ms)
        elif not is_over and _key(event) not in self.in_force:
            self._begin(event)

    def departed(self, visit: StopVisit, *, goes_on: bool) -> None:
        assert visit.departure_ms is not None
        train, now_ms = visit.arrival.train, visit.departure_ms
        lateness_ms = now_ms - visit.planned_departure_ms
        seen_ms, was_late_ms = self.last_seen.pop(train, (now_ms, 0))
        if goes_on:
            self.last_seen[train] = now_ms, lateness_ms
        self.last_departure_ms = now_ms
        if visit.passengers:
            self.costs.people += self.people.newly_delayed(visit, lateness_ms, LATE_MS)
        if not self.incidents:
            return
        late_ms, fell_behind_ms = self.incidents[-1].late_ms, now_ms
        if lateness_ms > late_ms:
            fell_behind_ms = visit.planned_departure_ms + late_ms
            if was_late_ms > late_ms:
                fell_behind_ms = min(fell_behind_ms, seen_ms)
        if self._covers(fell_behind_ms):
            self._stretch(now_ms)

    def trip_lost(self, now_ms: int, planned_end_ms: int, train: str) -> None:
        """The gap that it leaves lasts until it would have ended."""
        self.costs.trips_lost += 1
        if self.is_going_on(now_ms):
            self._stretch(max(now_ms, planned_end_ms))
        self.last_seen.pop(train, None)  # it may not be seen again

    def stopped(self, stand: Stand) -> None:
        self.standing[stand.train] = stand

    def started(self, train: str, now_ms: int) -> None:
        if stand := self.standing.pop(train, None):
            stand.to_ms = now_ms
            self.costs.stood_ms += now_ms - stand.from_ms
            if len(self.stands) < MAX_STANDS:
                self.stands.append(stand)
            if self.incidents and self._covers(stand.from_ms):
                self._stretch(now_ms)

    def is_going_on(self, now_ms: int) -> bool:
        """As far as can be told by then."""
        if not self.incidents:
            return False
        last = self.incidents[-1]
        return (
            self._covers(now_ms)
            or any(stand.from_ms <= last.until_ms for stand in self.standing.values())
            or any(
                late_ms > last.late_ms and seen_ms <= last.until_ms
                for seen_ms, late_ms in self.last_seen.values()
            )
        )

    def recovered_ms(self, incident: Incident) -> int | None:
        """None unless a train has run to time since."""
        if incident is not self.incidents[-1]:
            return incident.until_ms
        return None if self.is_going_on(self.last_departure_ms) else incident.until_ms

    def figures(self, incident: Incident, end_ms: int, plan: Plan) -> dict[str, Any]:
        """A line that sends no topology tells of no stands either."""
        before, after = incident.before, incident.after
        ended_ms, recovered_ms = incident.ended_ms, self.recovered_ms(incident)
        stood_ms = after.stood_ms - before.stood_ms
        if recovered_ms is None:
            stood_ms += sum(end_ms - stand.from_ms for stand in self.standing.values())
        return {
            "began_s": incident.from_ms / 1000,
            "ended_s": ended_ms and ended_ms / 1000,
            "time_to_recover_s": (
                None
                if recovered_ms is None or ended_ms is None
                else (recovered_ms - ended_ms) / 1000
            ),
            "trips_lost": after.trips_lost - before.trips_lost,
            "stood_off_platforms_min": round(stood_ms / 60_000, 1) if plan.topology else None,
            "people_delayed": round(after.people - before.people) if plan.capacity else None,
        }

    def _covers(self, time_ms: int) -> bool:
        """Whether the latest incident is known to last until then."""
        return bool(self.in_force) or time_ms <= self.incidents[-1].until_ms

    def _begin(self, event: RestrictionChanged | Fault) -> None:
        now_ms = event.time_ms
        if not self.is_going_on(now_ms) and len(self.incidents) < MAX_INCIDENTS:
            late_ms = max([LATE_MS, *(late_ms for _, late_ms in self.last_seen.values())])
            costs = replace(self.costs)
            self.incidents.append(Incident(now_ms, None, now_ms, late_ms, costs, costs))
        incident = self.incidents[-1]
        incident.ended_ms = None
        if len(incident.causes) < MAX_CAUSES:
            incident.causes.append(Cause(event, now_ms))
        self.in_force.append(_key(event))

    def _end(self, key: str, now_ms: int) -> None:
        self.in_force.remove(key)
        incident = self.incidents[-1]
        for cause in incident.causes:
            if cause.key == key and cause.to_ms is None:
                cause.to_ms = now_ms
        incident.ended_ms = None if self.in_force else now_ms
        self._stretch(now_ms)

    def _stretch(self, until_ms: int) -> None:
        incident = self.incidents[-1]
        incident.until_ms, incident.after = max(incident.until_ms, until_ms), replace(self.costs)


def _key(event: RestrictionChanged | Fault) -> str:
    return f"fault:{event.fault}" if isinstance(event, Fault) else event.id
