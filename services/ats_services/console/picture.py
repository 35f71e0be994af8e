"""One run of the line, as far as the console has heard of it. It does no I/O."""

from collections import deque
from itertools import islice
from typing import Any, NamedTuple

from ats_protocol import events
from ats_protocol.advice import Advice
from ats_protocol.commands import AdjustDwell, KnownCommand, Reply, RequestPlan, RequestSnapshot
from ats_protocol.message import MalformedMessage
from ats_protocol.plan import Plan, Trip
from ats_protocol.schedule import Schedule
from ats_protocol.snapshot import Adjustment, Restraint, Restriction, Snapshot, TrainState
from ats_services.console.advice import AdviceList
from ats_services.console.command_log import CommandLog
from ats_services.console.fleet import Fleet, Train
from ats_services.console.headways import Headways
from ats_services.console.holds import BY_OPERATOR, BY_REGULATOR, Hold, Holds
from ats_services.console.reasons import reasons, restraints_on

MAX_MARKS = 10_000
MAX_ALARMS = 200
# No event tells what these have done, so a snapshot must.
SILENT_COMMANDS = {
    *("hold", "release", "emergency_stop", "restrict_speed", "block_section", "lift"),
    *("take_over", "hand_back"),
}


class Mark(NamedTuple):
    """A point of the time-distance diagram: an arrival or a departure."""

    train: str
    direction: str
    station: str
    time_ms: int
    late_ms: int
    joined: bool  # to the train's mark before, with nothing unheard between them


class Picture:
    def __init__(self, plan: Plan) -> None:
        stations = {station.id for station in plan.stations}
        for pattern in plan.patterns:
            if strange := {call.station for call in pattern.calls} - stations:
                raise MalformedMessage(f"pattern {pattern.id} has unknown station {min(strange)}")
        self.plan, self._schedule = plan, Schedule(plan)
        self.fleet, self.headways = Fleet(self._schedule), Headways(self._schedule)
        self.holds, self.commands, self._advice = Holds(), CommandLog(), AdviceList()
        self.now_ms = 0
        self.wants_snapshot = True
        self.marks_made = 0
        self._marks: deque[Mark] = deque(maxlen=MAX_MARKS)
        self._followed: set[str] = set()  # trains whose last mark is known to be their latest
        self.events_lost = False  # since the last snapshot
        self._last_seq = dict.fromkeys(events.DETAILS, 0)
        self._alarms: dict[int, events.Alarm] = {}
        self._faults: dict[str, events.Fault] = {}
        self._restraints: list[Restraint] = []
        self._restrictions: list[Restriction] = []
        self._added: dict[str, Trip] = {}
        self._regulating = True

    def tell_time(self, time_ms: int) -> None:
        if time_ms > self.now_ms:
            self.now_ms = time_ms
            if any(each.ends_ms and each.ends_ms <= time_ms for each in self._restrictions):
                self.wants_snapshot = True

    @property
    def unsettled(self) -> bool:
        """A restriction or a track circuit's failure waits for trains to clear its blocks."""
        return any(not each.blocks for each in self._restrictions)

    def hear(self, event: events.Event) -> None:
        last_seq = self._last_seq[event.detail]
        if event.run_id != self.plan.run_id or event.seq <= last_seq or type(event) is events.Event:
            return
        self._last_seq[event.detail] = event.seq
        if event.prev_seq > last_seq:
            self.events_lost = True
            self._events_were_lost(event.detail)
        self.tell_time(event.time_ms)
        if isinstance(event, events.VisitEvent):
            self._check_visit(event.trip, event.stop_sequence, event.station)
        self._schedule.amend(event)
        if isinstance(event, events.Arrival | events.Departure):
            self._mark(event)
        self.fleet.hear(event)
        match event:
            case events.Position() if event.train not in self.fleet.trains:
                self.wants_snapshot = True
            case events.Arrival():
                self.holds.arrived(event)
            case events.Departure():
                self.headways.departed(event)
                self.holds.departed(event)
                self._forget_trains_out_of_service()
            case events.Alarm():
                self._alarms[event.seq] = event
                if len(self._alarms) > MAX_ALARMS:
                    del self._alarms[min(self._alarms)]
                self.wants_snapshot = True
            case events.AlarmAcknowledged():
                self._alarms.pop(event.alarm, None)
            case events.Fault():
                self._faults[event.fault] = event
                if not event.active:
                    del self._faults[event.fault]
                self.wants_snapshot = True
            case events.RegulationSwitched():
                self._regulating = event.enabled
            case events.TripAdded():
                self._added[event.trip] = self._schedule.trip(event.trip)
            case events.TripCancelled():
                self._forget_trains_out_of_service()
                self.wants_snapshot = True

    def hear_command(self, command: KnownCommand, by: str, now_s: float) -> None:
        if not isinstance(command, RequestPlan | RequestSnapshot):
            for reply in self.commands.note(command, by, now_s):
                self.hear_reply(reply)

    def hear_reply(self, reply: Reply) -> None:
        if reply.run_id != self.plan.run_id or not (entry := self.commands.answer(reply)):
            return
        if isinstance(entry.command, AdjustDwell):
            self.holds.answered(entry.command, entry.by, reply)
        elif entry.command.type in SILENT_COMMANDS and reply.status != "rejected":
            self.wants_snapshot = True

    def hear_advice(self, advice: Advice) -> None:
        if advice.run_id == self.plan.run_id:
            self._advice.hear(advice)

    def restore(self, snapshot: Snapshot) -> None:
        if snapshot.run_id != self.plan.run_id or snapshot.seq < max(self._last_seq.values()):
            return
        for trip in snapshot.added_trips:
            self._schedule.add(trip)
        visits: list[TrainState | Adjustment] = [*snapshot.trains, *snapshot.adjustments]
        for visit in visits:
            self._check_visit(visit.trip, visit.stop_sequence)
        for trip_id in snapshot.replanned_trips:
            self._schedule.remove(trip_id)
        if snapshot.seq > max(self._last_seq.values()):
            self._events_were_lost("stops")
        self._last_seq = dict.fromkeys(events.DETAILS, snapshot.seq)
        self.fleet.restore(snapshot)
        self._forget_trains_out_of_service()
        self.holds.restore(
            [self._hold(each, snapshot) for each in snapshot.adjustments if each.extra_ms > 0]
        )
        self._added = {trip.id: trip for trip in snapshot.added_trips}
        self._alarms = {alarm.seq: alarm for alarm in snapshot.alarms}
        self._faults = {fault.fault: fault for fault in snapshot.faults}
        self._restraints, self._restrictions = snapshot.restraints, snapshot.restrictions
        self._regulating, self.wants_snapshot = snapshot.regulation_enabled, False
        self.events_lost = False
        self.tell_time(snapshot.time_ms)

    def marks_after(self, count: int) -> list[Mark]:
        return list(islice(reversed(self._marks), self.marks_made - count))[::-1]

    def sections(self, now_s: float) -> dict[str, object]:
        """What the page shows, in parts that are each sent when they change."""
        holding = self.holds.holding()
        return {
            "now_ms": self.now_ms,
            "trains": [
                self._row(each, holding.get(each.id)) for each in self.fleet.trains.values()
            ],
            "holds": self.holds.all(),
            "commands": self.commands.shown(now_s),
            "advice": self._advice.shown(),
            "alarms": list(self._alarms.values()),
            "faults": list(self._faults.values()),
            "restraints": self._restraints,
            "restrictions": self._restrictions,
            "added_trips": list(self._added.values()),
            "metrics": {
                "headway_rms_ms": self.headways.rms_deviation_ms,
                "holds_served": self.holds.served,
                "regulating": self._regulating,
            },
        }

    def _row(self, train: Train, hold: Hold | None) -> dict[str, Any]:
        call = self.fleet.call(train)
        restraints = restraints_on(train, call.platform, self._restraints)
        return {
            "id": train.id,
            "trip": train.trip,
            "direction": self.fleet.direction(train),
            "station": call.station,
            "berthed": train.berthed,
            "position_m": round(self.fleet.position_m(train, self.now_ms), 1),
            "speed_mps": train.speed_mps,
            "code_kmh": train.code_kmh,
            "doors": train.doors,
            "door_cycle": train.door_cycle,
            "on_board": train.on_board,
            "late_ms": self.fleet.late_ms(train, self.now_ms),
            "blocks": train.blocks,
            "held": bool(hold) or "hold" in restraints,
            "faulty": train.constraint == "emergency_brake"
            or bool(set(restraints) - {"hold", "device"}),
            "why": reasons(train, restraints, hold),
            "headway": self.headways.of_train.get(train.id),
        }

    def _forget_trains_out_of_service(self) -> None:
        """One that comes back from the depot must not show its last trip's headway."""
        self._followed.intersection_update(self.fleet.trains)
        for train in self.headways.of_train.keys() - self.fleet.trains.keys():
            del self.headways.of_train[train]

    def _events_were_lost(self, detail: events.Detail) -> None:
        self.wants_snapshot = True
        if detail == "stops":
            self._followed.clear()
            self.headways.events_were_lost()

    def _check_visit(self, trip: str, stop_sequence: int, station: str | None = None) -> None:
        if not self._schedule.has_visit(trip, stop_sequence):
            self.wants_snapshot = True  # it may be a trip that was added unheard
            raise MalformedMessage(f"the plan has no stop {stop_sequence} of trip {trip}")
        if station is not None and station not in self.fleet.stations_m:
            raise MalformedMessage(f"the plan has no station {station}")

    def _mark(self, event: events.Arrival | events.Departure) -> None:
        late_ms = 0 if event.planned_ms is None else event.time_ms - event.planned_ms
        joined = event.train in self._followed and event.train in self.fleet.trains
        self._followed.add(event.train)
        self._marks.append(
            Mark(event.train, event.direction, event.station, event.time_ms, late_ms, joined)
        )
        self.marks_made += 1

    def _hold(self, adjustment: Adjustment, snapshot: Snapshot) -> Hold:
        trip, index = self._schedule.trip(adjustment.trip), adjustment.stop_sequence - 1
        train = self.fleet.trains.get(trip.train)
        there = train and train.berthed and (train.trip, train.index) == (trip.id, index)
        return Hold(
            id=f"{trip.id}-stop{index + 1}",
            train=trip.train,
            station=self._schedule.call(trip.id, index).station,
            trip=trip.id,
            extra_ms=adjustment.extra_ms,
            by=BY_REGULATOR if adjustment.automatic else BY_OPERATOR,
            reason=None,
            time_ms=snapshot.time_ms,
            direction=self._schedule.pattern(trip.id).direction,
            state="holding" if there else "ahead",
        )
