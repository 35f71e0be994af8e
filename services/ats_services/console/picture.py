"""One run of the line, as far as the console has heard of it. It does no I/O."""

from collections import deque
from itertools import islice
from typing import Any, NamedTuple

from ats_protocol import events
from ats_protocol.advice import Advice
from ats_protocol.commands import (
    AdjustDwell,
    KnownCommand,
    Reply,
    RequestPlan,
    RequestSnapshot,
    SilentCommand,
)
from ats_protocol.plan import Plan
from ats_protocol.snapshot import Adjustment, Snapshot
from ats_services.console.advice import AdviceList
from ats_services.console.command_log import CommandLog
from ats_services.console.headways import Headways
from ats_services.console.holds import BY_OPERATOR, BY_REGULATOR, Hold, Holds
from ats_services.console.reasons import reasons, restraints_on
from ats_services.following.fleet import Train
from ats_services.following.state import LineState

MAX_MARKS = 10_000


class Mark(NamedTuple):
    """A point of the time-distance diagram: an arrival or a departure."""

    train: str
    direction: str
    station: str
    time_ms: int
    late_ms: int
    joined: bool  # to the train's mark before, with nothing unheard between them


class Picture(LineState):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.headways = Headways(self.schedule)
        self.holds, self.commands, self._advice = Holds(), CommandLog(), AdviceList()
        self.marks_made = 0
        self._marks: deque[Mark] = deque(maxlen=MAX_MARKS)
        self._followed: set[str] = set()  # trains whose last mark is known to be their latest

    def take_event(self, event: events.Event) -> None:
        if isinstance(event, events.Arrival | events.Departure):
            self._mark(event)
        super().take_event(event)
        match event:
            case events.Arrival():
                self.holds.arrived(event)
            case events.Departure():
                self.headways.departed(event)
                self.holds.departed(event)
                self._forget_trains_out_of_service()
            case events.TripCancelled():
                self._forget_trains_out_of_service()

    def hear_command(self, command: KnownCommand, by: str, now_s: float) -> None:
        if not isinstance(command, RequestPlan | RequestSnapshot):
            for reply in self.commands.note(command, by, now_s):
                self.hear_reply(reply)

    def hear_reply(self, reply: Reply) -> None:
        if reply.run_id != self.plan.run_id or not (entry := self.commands.answer(reply)):
            return
        if isinstance(entry.command, AdjustDwell):
            self.holds.answered(entry.command, entry.by, reply)
        elif isinstance(entry.command, SilentCommand) and reply.status != "rejected":
            self.wants_snapshot = True

    def hear_advice(self, advice: Advice) -> None:
        if advice.run_id == self.plan.run_id:
            self._advice.hear(advice)

    def take_snapshot(self, snapshot: Snapshot) -> None:
        super().take_snapshot(snapshot)
        self._forget_trains_out_of_service()
        self.holds.restore(
            [self._hold(each, snapshot) for each in snapshot.adjustments if each.extra_ms > 0]
        )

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
            "alarms": list(self.alarms.values()),
            "faults": list(self.faults.values()),
            "restraints": self.restraints,
            "restrictions": self.restrictions,
            "added_trips": list(self.added_trips.values()),
            "metrics": {
                "headway_rms_ms": self.headways.rms_deviation_ms,
                "holds_served": self.holds.served,
                "regulating": self.regulating,
            },
        }

    def _row(self, train: Train, hold: Hold | None) -> dict[str, Any]:
        call = self.fleet.call(train)
        restraints = restraints_on(train, call.platform, self.restraints)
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

    def events_were_lost(self, detail: events.Detail) -> None:
        super().events_were_lost(detail)
        if detail == "stops":
            self._followed.clear()
            self.headways.events_were_lost()

    def _mark(self, event: events.Arrival | events.Departure) -> None:
        late_ms = 0 if event.planned_ms is None else event.time_ms - event.planned_ms
        joined = event.train in self._followed and event.train in self.fleet.trains
        self._followed.add(event.train)
        self._marks.append(
            Mark(event.train, event.direction, event.station, event.time_ms, late_ms, joined)
        )
        self.marks_made += 1

    def _hold(self, adjustment: Adjustment, snapshot: Snapshot) -> Hold:
        trip, index = self.schedule.trip(adjustment.trip), adjustment.stop_sequence - 1
        train = self.fleet.trains.get(trip.train)
        there = train and train.berthed and (train.trip, train.index) == (trip.id, index)
        return Hold(
            id=f"{trip.id}-stop{index + 1}",
            train=trip.train,
            station=self.schedule.call(trip.id, index).station,
            trip=trip.id,
            extra_ms=adjustment.extra_ms,
            by=BY_REGULATOR if adjustment.automatic else BY_OPERATOR,
            reason=None,
            time_ms=snapshot.time_ms,
            direction=self.schedule.pattern(trip.id).direction,
            state="holding" if there else "ahead",
        )
