"""One run of the line, as far as a follower has heard of it. It does no I/O."""

from ats_protocol import events
from ats_protocol.message import MalformedMessage
from ats_protocol.network import Gap
from ats_protocol.plan import DwellLimits, Pattern, Plan, Trip
from ats_protocol.schedule import Schedule
from ats_protocol.snapshot import Adjustment, Restraint, Restriction, Snapshot, TrainState
from ats_services.following.fleet import Fleet
from ats_services.following.signals import Signals

MAX_ALARMS = 200
FAILED_TRACK_CIRCUIT = "fault:"  # how the id of such a restriction starts
NO_PLAN = Plan(  # stands in until one is heard
    run_id="none",
    line="none",
    name="",
    stations=[],
    platforms=[],
    patterns=[],
    trips=[],
    dwell=DwellLimits(min_ms=0, max_ms=0),
)


class LineState:
    """To know more, extend ``take_event`` and ``take_snapshot``. Neither sees a repeat."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.schedule = plan, Schedule(plan)
        self.fleet, self.signals = Fleet(self.schedule), Signals(plan)
        for pattern in plan.patterns:
            self._check_pattern(pattern)
        self.now_ms = 0
        self.wants_snapshot = True
        self.is_whole = False  # until the first snapshot
        self.events_lost = False  # since the last snapshot
        self.alarms: dict[int, events.Alarm] = {}  # those not yet acknowledged, by seq
        self.faults: dict[str, events.Fault] = {}
        self.restraints: list[Restraint] = []
        self.restrictions: list[Restriction] = []
        self.single_lines: set[tuple[Gap, str | None]] = set()  # each with the track out of use
        self.added_trips: dict[str, Trip] = {}
        self.regulating, self.holding_back = True, False
        self._last_seq = dict.fromkeys(events.DETAILS, 0)

    def tell_time(self, time_ms: int) -> None:
        if time_ms > self.now_ms:
            self.now_ms = time_ms
            if any(each.ends_ms and each.ends_ms <= time_ms for each in self.restrictions):
                self.wants_snapshot = True

    def hear(self, event: events.Event) -> None:
        last_seq = self._last_seq[event.detail]
        if event.run_id != self.plan.run_id or event.seq <= last_seq or type(event) is events.Event:
            return
        self._last_seq[event.detail] = event.seq
        if event.prev_seq > last_seq:
            self.events_lost = True
            self.events_were_lost(event.detail)
        self.tell_time(event.time_ms)
        if isinstance(event, events.VisitEvent):
            self._check_visit(event.trip, event.stop_sequence, event.station)
        elif isinstance(event, events.TripAdded | events.TripChanged) and event.definition:
            self._check_pattern(event.definition)
        self.schedule.amend(event)
        self.take_event(event)

    def restore(self, snapshot: Snapshot) -> None:
        if snapshot.run_id != self.plan.run_id or snapshot.seq < max(self._last_seq.values()):
            return
        for pattern in snapshot.patterns:
            self._check_pattern(pattern)
            self.schedule.define(pattern)
        for trip in snapshot.added_trips:
            self.schedule.add(trip)
        for trip in snapshot.changed_trips:
            self.schedule.change(trip.id, trip.train, trip.pattern)
        visits: list[TrainState | Adjustment] = [*snapshot.trains, *snapshot.adjustments]
        for visit in visits:
            self._check_visit(visit.trip, visit.stop_sequence)
        for trip_id in snapshot.replanned_trips:
            self.schedule.remove(trip_id)
        if snapshot.seq > max(self._last_seq.values()):
            self.events_were_lost("stops")
        self._last_seq = dict.fromkeys(events.DETAILS, snapshot.seq)
        self.take_snapshot(snapshot)
        self.wants_snapshot = self.events_lost = False
        self.is_whole = True
        self.tell_time(snapshot.time_ms)

    def take_event(self, event: events.Event) -> None:
        self.fleet.hear(event)
        match event:
            case events.Position() if event.train not in self.fleet.trains:
                self.wants_snapshot = True
            case events.Alarm():
                self.alarms[event.seq] = event
                if len(self.alarms) > MAX_ALARMS:
                    del self.alarms[min(self.alarms)]
                self.wants_snapshot = True
            case events.AlarmAcknowledged():
                self.alarms.pop(event.alarm, None)
            case events.Fault():
                self.faults[event.fault] = event
                if not event.active:
                    del self.faults[event.fault]
                self.wants_snapshot = True
            case events.RestrictionChanged():
                self._take_restriction(event)
            case events.RouteChanged() | events.PointsChanged():
                self.signals.hear(event)
            case events.RegulationSwitched():
                self.regulating = event.enabled
            case events.TripAdded():
                self.added_trips[event.trip] = self.schedule.trip(event.trip)
            case events.HoldingBack():
                self.holding_back = event.enabled
            case events.TripCancelled() | events.TripChanged():
                self.wants_snapshot = True

    def take_snapshot(self, snapshot: Snapshot) -> None:
        self.fleet.restore(snapshot)
        self.signals.restore(snapshot)
        self.added_trips = {trip.id: trip for trip in snapshot.added_trips}
        self.alarms = {alarm.seq: alarm for alarm in snapshot.alarms}
        self.faults = {fault.fault: fault for fault in snapshot.faults}
        self.restraints = snapshot.restraints
        self._restrict(snapshot.restrictions)
        self.regulating, self.holding_back = snapshot.regulation_enabled, snapshot.holding_back

    def events_were_lost(self, detail: events.Detail) -> None:
        self.wants_snapshot = True

    def _take_restriction(self, event: events.RestrictionChanged) -> None:
        restrictions = {each.id: each for each in self.restrictions}
        before = restrictions.pop(event.id, None)
        if event.state != "ended":
            told = event.model_dump(include=set(Restriction.model_fields))
            restrictions[event.id] = Restriction(**told, blocks=before.blocks if before else [])
            self.wants_snapshot = True  # only a snapshot names its blocks
        self._restrict(list(restrictions.values()))

    def _restrict(self, restrictions: list[Restriction]) -> None:
        covered_by = self.fleet.network.covered_by
        worked = [each for each in restrictions if each.single_line]
        self.single_lines = {(s.gap, each.direction) for each in worked for s in covered_by(each)}
        self.fleet.closures = [
            (stretch, each.direction)
            for each in restrictions
            for stretch in covered_by(each)
            if not each.code_kmh and (stretch.gap, each.direction) not in self.single_lines
        ]
        self.restrictions = restrictions

    def _check_pattern(self, pattern: Pattern) -> None:
        for call in pattern.calls:
            if call.station not in self.fleet.network.stations:
                raise MalformedMessage(f"pattern {pattern.id} has unknown station {call.station}")

    def _check_visit(self, trip: str, stop_sequence: int, station: str | None = None) -> None:
        if not self.schedule.has_visit(trip, stop_sequence):
            self.wants_snapshot = True  # it may be a trip that was added unheard
            raise MalformedMessage(f"the plan has no stop {stop_sequence} of trip {trip}")
        if station is not None and station not in self.fleet.network.stations:
            raise MalformedMessage(f"the plan has no station {station}")
