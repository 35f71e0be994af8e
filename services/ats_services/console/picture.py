"""One run of the line, as far as the console has heard of it. It does no I/O."""

from typing import Any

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
from ats_protocol.snapshot import Adjustment, Restriction, Snapshot
from ats_services.console.advice import AdviceList
from ats_services.console.command_log import CommandLog
from ats_services.console.diagram.layout import Layout
from ats_services.console.headways import Headways
from ats_services.console.history import History, place_on_graph
from ats_services.console.holds import BY_OPERATOR, BY_REGULATOR, Hold, Holds
from ats_services.console.reasons import mission_changed, reasons, restraints_on
from ats_services.console.ways import public_routes_by_gap, ways_shown
from ats_services.following.fleet import Train
from ats_services.following.state import LineState
from ats_services.recent import Recent

LOOK_AGAIN_MS = 20_000  # of the line's time


class Picture(LineState):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.headways = Headways(self.schedule)
        self.holds, self.commands, self.advice = Holds(), CommandLog(), AdviceList()
        self.history = History(self.fleet)
        self.layout = Layout(self.fleet.network)
        self._headings: dict[str, tuple[float, int]] = {}  # each train's last column and way
        self._lost: Recent[str, None] = Recent()  # trips, so that each counts once
        self._trips_lost = self._snapshot_ms = 0

    def drawing(self) -> dict[str, Any]:
        """What the page needs once for each plan."""
        network = self.fleet.network
        more = {"ways": ways_shown(network), "public_routes": public_routes_by_gap(network)}
        return self.layout.drawing() | more

    def tell_time(self, time_ms: int) -> None:
        """No event tells of an empty train reaching its depot, or of a turning one sent there."""
        super().tell_time(time_ms)
        if self.now_ms - self._snapshot_ms > LOOK_AGAIN_MS and not self.wants_snapshot:
            self.wants_snapshot = any(
                train.empty or (self.schedule.changed and not train.berthed and not train.index)
                for train in self.fleet.trains.values()
            )

    def take_event(self, event: events.Event) -> None:
        self.history.hear(event)
        super().take_event(event)
        match event:
            case events.Arrival():
                self.holds.arrived(event)
            case events.Departure():
                self.headways.departed(event)
                self.holds.departed(event)
                if event.train not in self.fleet.trains and self.fleet.network.topology.depots:
                    self.wants_snapshot = True  # it may be running on to one
                self._forget_trains_out_of_service()
            case events.TripChanged() if self.schedule.is_cut_short(event.trip):
                self._lose(event.trip)
            case events.TripCancelled():
                if not event.replanned:
                    self._lose(event.trip)
                self._forget_trains_out_of_service()
            case events.RestrictionChanged():
                self.history.restricted(self.restrictions, event.time_ms)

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
            self.advice.hear(advice)

    def take_snapshot(self, snapshot: Snapshot) -> None:
        super().take_snapshot(snapshot)
        self._forget_trains_out_of_service()
        self._snapshot_ms = snapshot.time_ms
        self.headways.restore(snapshot)
        self.history.restricted(self.restrictions, snapshot.time_ms)
        self.holds.restore(
            [self._hold(each, snapshot) for each in snapshot.adjustments if each.extra_ms > 0]
        )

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
            "advice": self.advice.shown(),
            "offer": self.advice.offer,
            "alarms": list(self.alarms.values()),
            "faults": list(self.faults.values()),
            "restraints": self.restraints,
            "restrictions": [self._restriction(each) for each in self.restrictions],
            "bands": self.history.bands(),
            "signals": {
                "routes": dict(self.signals.routes),
                "lies": dict(self.signals.lies),
                "locked": self.signals.locked_points,
                "barred": self.signals.barred_routes,
            },
            "added_trips": [self.schedule.trip(trip) for trip in self.added_trips],
            "patterns": [self.schedule.pattern(trip) for trip in self._with_own_pattern()],
            "holding_back": self.holding_back,
            "metrics": {
                "headway_rms_ms": self.headways.rms_deviation_ms(self.now_ms),
                "longest_gap": self.headways.longest_gap(self.now_ms),
                "trips_lost": self._trips_lost,
                "holds_served": self.holds.served,
                "regulating": self.regulating,
            },
        }

    def _row(self, train: Train, hold: Hold | None) -> dict[str, Any]:
        call = self.fleet.call(train)
        restraints = restraints_on(train, call.platform, self.restraints)
        direction, place = self.fleet.direction(train), self.fleet.place(train, self.now_ms)
        track, following = direction, self.fleet.following(train)
        if (place.gap, direction) in self.single_lines and not train.berthed:
            track = next(d for d in self.fleet.network.topology.directions if d != direction)
        spot = self.layout.spot(place, track, train.blocks[-1] if train.blocks else None)
        return {
            "id": train.id,
            "trip": train.trip,
            "route": self.schedule.trip(train.trip).route,
            "direction": direction,
            "spot": spot,
            "heading": self._heading(train, spot.x),
            "place": place_on_graph(self.fleet, train, place),
            "stopped_ms": train.stopped_ms,
            "destination": self.schedule.pattern(train.trip).calls[-1].station,
            "changed": mission_changed(self.schedule, train, added=train.trip in self.added_trips),
            "next_trip": following and following.id,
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
            or bool(set(restraints) - {"hold", "device", "screen_door_device"}),
            "why": reasons(train, restraints, hold),
            "headway": self.headways.of_train.get(train.id),
        }

    def _lose(self, trip: str) -> None:
        if trip not in self._lost:
            self._trips_lost += 1
        self._lost[trip] = None

    def _with_own_pattern(self) -> list[str]:
        """One added trip for each pattern that the plan lacks."""
        trips = {self.schedule.trip(trip).pattern: trip for trip in self.added_trips}
        return [trip for pattern, trip in trips.items() if pattern in self.schedule.defined]

    def _heading(self, train: Train, x: float) -> int:
        """1 to the right. A train that shunts does not yet run in its trip's direction."""
        heading = self.fleet.network.sign(self.fleet.direction(train))
        if self.fleet.has_telemetry and not train.berthed and train.left is None:
            before, heading = self._headings.get(train.id, (x, -heading))
            if 0 < abs(x - before) < 1:
                heading = 1 if x > before else -1
        self._headings[train.id] = x, heading
        return heading

    def _restriction(self, restriction: Restriction) -> dict[str, Any]:
        strokes = [
            stroke
            for stretch in self.fleet.network.covered_by(restriction)
            for stroke in self.layout.strokes_of(stretch, restriction.direction)
        ]
        return restriction.model_dump() | {"strokes": strokes}

    def _forget_trains_out_of_service(self) -> None:
        """A train that comes back from the depot must not show its last trip's headway."""
        for train in self._headings.keys() - self.fleet.trains.keys():
            del self._headings[train]
        for train in self.headways.of_train.keys() - self.fleet.trains.keys():
            del self.headways.of_train[train]

    def events_were_lost(self, detail: events.Detail) -> None:
        super().events_were_lost(detail)
        if detail == "stops":
            self.history.events_were_lost()
            self.headways.events_were_lost()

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
