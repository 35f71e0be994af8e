"""The line as a whole: it takes commands, advances to a time, and returns what happened.

At one instant things happen in this order: arrivals and other news from the kernel, by train; the
scenario's script and faults; door timers, in the order in which they were set; layovers ending,
routes being set and trains entering service; the departures that all this allows; and telemetry.
Commands given at that time come last.
"""

from __future__ import annotations

import gc
from collections.abc import Set
from functools import cached_property
from itertools import takewhile
from typing import TYPE_CHECKING

from ats_protocol.commands import Command, LineCommand
from ats_protocol.events import Detail
from ats_protocol.snapshot import Adjustment, Snapshot, TrainState
from ats_simulator.control.desk import Desk
from ats_simulator.engine.event_log import RUN_ENDED, EventLog, Output
from ats_simulator.engine.units import HOUR_MS, NEVER_MS, STEP_MS
from ats_simulator.kernel import state
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.operation import Operation
from ats_simulator.operations.publishing import pattern_of, plan_of
from ats_simulator.operations.running_plan import as_published
from ats_simulator.signalling.interlocking import BY_HAND
from ats_simulator.stations.journey import Journey, Stage
from ats_simulator.track.publishing import LIES
from ats_simulator.trains.railway import ALWAYS_NEWSWORTHY, Railway

if TYPE_CHECKING:
    from ats_protocol.predictions import NextTrain
    from ats_simulator.checkpoint.model import SavedSimulation
    from ats_simulator.operations.predictions.displays import Displays
    from ats_simulator.passengers.crowd import Census

TRACKSIDE_NEWS = ~(state.ARRIVED | state.STARTED)
DOOR_EVENTS = ("doors_open", "doors_closed")
STUCK_AFTER_MS = 25 * HOUR_MS  # longer than any one delay or dwell


class Simulation:
    def __init__(
        self,
        model: LineModel,
        run_id: str = "run",
        detail: Detail = "stops",
        telemetry_ms: int = 1000,
    ) -> None:
        self.model = model
        self.plan = plan_of(model, run_id, detail, telemetry_ms)
        self._log = log = EventLog(run_id, detail, model.opening_ms)
        signalling = state.BLOCKS_CHANGED | state.CODE_CHANGED if log.signalling else 0
        self.railway = Railway(model.network, ALWAYS_NEWSWORTHY | signalling)
        self._operation = Operation(model, self.railway, log)
        self._trackside = self._operation.trackside
        self._desk = Desk(model, self._operation, self.railway, log)
        self._next_telemetry_ms = log.now_ms if log.telemetry else NEVER_MS

    @property
    def now_ms(self) -> int:
        return self._log.now_ms

    @property
    def finished(self) -> bool:
        return self._operation.finished

    @property
    def stops_made(self) -> int:
        return self._operation.trips.stops_made

    @property
    def safety_violations(self) -> int:
        return self._trackside.safety_violations

    def census(self) -> Census | None:
        crowd = self._operation.platforms.crowd
        return crowd.census(self.now_ms) if crowd else None

    @property
    def seq(self) -> int:
        return self._log.seq

    @property
    def trains_in_service(self) -> int:
        return len(self._operation.journeys)

    @property
    def stuck(self) -> bool:
        """Whether no train has left a platform for over a day, as after a hold never released."""
        return self.now_ms > self._operation.trips.last_departure_ms + STUCK_AFTER_MS

    def next_trains(self) -> dict[str, list[NextTrain]]:
        return self._displays.next_trains(self.now_ms)

    def cancelled_trains(self) -> dict[str, list[NextTrain]]:
        return self._displays.cancelled_trains(self.now_ms)

    @cached_property
    def _displays(self) -> Displays:
        from ats_simulator.operations.predictions.displays import Displays

        return Displays(self.model, self.railway, self._operation)

    def advance(self, until_ms: int, stop_on: Set[str] = frozenset()) -> list[Output]:
        """Run to a time, or to the end of the first instant that has an event of given types."""
        was_collecting = gc.isenabled()
        gc.disable()  # the events pile up, which would set off one vain collection after another
        try:
            return self._run(max(until_ms - until_ms % STEP_MS, self._log.now_ms), stop_on)
        finally:
            if was_collecting:
                gc.enable()

    def _run(self, until_ms: int, stop_on: Set[str]) -> list[Output]:
        log, operation, desk, railway = self._log, self._operation, self._desk, self.railway
        devices, journeys, platforms = desk.devices, operation.journeys, operation.platforms
        doors, log.awaited = platforms.timers, stop_on
        restraints, holding_back = operation.restraints, operation.holding_back
        are_watched = operation.watches_the_doors or not stop_on.isdisjoint(DOOR_EVENTS)
        now_ms = log.now_ms
        while True:  # Comparisons take the place of min() here, which is five times as slow.
            if log.expected_ms <= now_ms:
                if desk.next_due_ms() <= now_ms:
                    desk.do_what_is_due()
                operation.do_what_is_due(now_ms)
            elif doors.next_ms <= now_ms:
                platforms.do_what_is_due(now_ms)
                if log.expected_ms <= now_ms:
                    operation.do_what_follows_the_doors(now_ms)
            if log.expected_ms <= now_ms:
                log.expected_ms = min(desk.next_due_ms(), operation.next_due_ms())
            if log.has_awaited or (not journeys and operation.finished):
                until_ms = now_ms
            if doors.next_ms <= now_ms or log.expected_ms <= now_ms:
                continue
            next_ms = doors.soonest_start_ms(now_ms)
            if are_watched or restraints.any or holding_back.enabled:
                next_ms = doors.next_ms
            if log.expected_ms < next_ms:
                next_ms = log.expected_ms
            if until_ms < next_ms:
                next_ms = until_ms
            if devices.next_due_ms < next_ms or self._next_telemetry_ms < next_ms:
                next_ms = min(devices.next_due_ms, self._next_telemetry_ms)
            settled = next_ms == now_ms
            now_ms, with_news = railway.advance(now_ms, next_ms)
            if doors.next_ms < now_ms:
                platforms.catch_up(now_ms)
            log.now_ms = now_ms
            if with_news:
                for number in with_news:
                    self._hear(journeys[number])
            elif settled:
                if self._next_telemetry_ms == now_ms:
                    self._send_telemetry()
                if devices.next_due_ms <= now_ms:
                    devices.do_what_is_due()
                if now_ms == until_ms < doors.next_ms and now_ms < log.expected_ms:
                    return log.take()

    def submit(self, command: LineCommand) -> list[Output]:
        """Take a command at the present time. The first reply says whether it is accepted."""
        if refusal := self.refusal_of(command):
            self._log.reply(command.id, "rejected", refusal)
        else:
            self._desk.submit(command)
            self._log.expect(self.now_ms)  # it may have changed anything
        return self._log.take()

    def refusal_of(self, command: Command) -> str | None:
        """Why no command with these pins could be taken now, whatever its type."""
        if command.run_id not in (None, self._log.run_id):
            return f"it is for run {command.run_id}, and this is run {self._log.run_id}"
        if command.expires_ms is not None and command.expires_ms < self.now_ms:
            return f"it expired at {command.expires_ms} ms, and the line is at {self.now_ms} ms"
        return None

    def close(self) -> list[Output]:
        """Give every command that still waits its outcome, and count those who did not arrive."""
        self._operation.orders.expire(NEVER_MS, RUN_ENDED)
        self._operation.restrictions.close()
        if crowd := self._operation.platforms.crowd:
            crowd.report_never_carried(service_is_over=self.finished)
        return self._log.take()

    def drive_by_hand(self, train: str, demand: float | None, *, isolate_atc: bool = False) -> None:
        """Take a train from its ATO, with a demand from -1 (brake) to 1, or give it back with None.

        Isolating the ATC removes the train's protection, as the cut-out switch in a cab does.
        """
        journey = self._operation.journey_of(train)
        if journey is None:
            raise ValueError(f"train {train} is not in service")
        if demand is not None and not -1 <= demand <= 1:
            raise ValueError(f"demand must be from -1 to 1, not {demand}")
        row = self.railway.trains[journey.number]
        row.by_hand, row.demand, row.atc_isolated = demand is not None, demand or 0.0, isolate_atc

    def save(self) -> SavedSimulation:
        from ats_simulator.checkpoint.saving import save

        return save(self.railway, self._operation, self._desk, self._log, self._next_telemetry_ms)

    def restore(self, saved: SavedSimulation) -> None:
        """Onto a simulation that has not run. Raises ValueError if it does not fit."""
        from ats_simulator.checkpoint.restoring import Restorer

        Restorer(self.model, self.railway, self._operation, self._desk, self._log).restore(saved)
        self._desk.surprises.resume(self.now_ms)
        self._log.expect(self.now_ms)
        due_ms = saved.next_telemetry_ms
        self._next_telemetry_ms = NEVER_MS if due_ms is None else due_ms

    def snapshot(self) -> Snapshot:
        operation = self._operation
        in_force = [
            Adjustment(
                trip=each.trip.id,
                stop_sequence=each.index + 1,
                extra_ms=each.extra_ms,
                automatic=each.orders["adjust_dwell"].automatic,
            )
            for each in operation.journeys.values()
            if each.extra_ms
        ]
        coming = (
            trip
            for train, first in operation.plan.next_trips.items()
            if first.entry_ms <= self.now_ms
            for trip in takewhile(
                lambda each: each.entry_ms <= self.now_ms, operation.plan.trips_to_come(train)
            )
        )
        interlocking = operation.routes.interlocking
        under_way = (each.trip for each in operation.journeys.values() if not each.homeward)
        changed = (
            trip
            for trip in (*under_way, *operation.plan.next_trips.values())
            if trip.train != trip.duty or trip.pattern.id in operation.plan.patterns
        )
        return Snapshot(
            run_id=self._log.run_id,
            seq=self._log.seq,
            time_ms=self.now_ms,
            trains=[self._state_of(journey) for journey in operation.journeys.values()],
            waiting_trips=[trip.id for trip in coming],
            adjustments=in_force + operation.orders.adjustments(),
            skips=operation.orders.skips(),
            added_trips=operation.plan.added,
            cancelled_trips=list(operation.plan.cancelled),
            replanned_trips=operation.plan.replanned,
            changed_trips=[as_published(trip) for trip in changed],
            patterns=[pattern_of(self.model, each) for each in operation.plan.patterns.values()],
            holding_back=operation.holding_back.enabled,
            routes_by_hand=[route.id for route in interlocking.held.get(BY_HAND, ())],
            barred_routes=sorted(route.id for route in interlocking.barred),
            locked_points=sorted(points.id for points in interlocking.locked),
            regulation_enabled=self._desk.regulation_enabled,
            alarms=list(self._log.unacknowledged.values()),
            faults=self._desk.faults.active,
            restraints=operation.restraints.in_force(),
            screen_doors={
                each.id: each.state
                for each in operation.platforms.screen_doors.sets.values()
                if each.state != "closed"
            },
            dead_sections=operation.power.shown(),
            restrictions=operation.restrictions.shown(),
            points={points.id: LIES[lie] for points, lie in interlocking.lies.items() if lie}
            | {points.id: "moving" for points in interlocking.moving},
        )

    def _hear(self, journey: Journey) -> None:
        train = self.railway.trains[journey.number]
        news, train.news = train.news, 0
        if news & TRACKSIDE_NEWS:
            self._trackside.report(journey.number, news)
            if news & state.POINTS_CLEARED:
                self._operation.routes.tail_has_cleared(journey.number)
            if news & state.ROUTE_WANTED:
                self._operation.routes.request(journey.number)
        if news & state.ARRIVED:
            self._operation.trips.wheels_stopped(journey)
        if news & state.STARTED:
            self._operation.trips.wheels_started(journey)

    def _send_telemetry(self) -> None:
        self._next_telemetry_ms += self.plan.telemetry_ms
        for journey in self._operation.journeys.values():
            self._trackside.report_position(journey.number, journey.trip.pattern.direction)

    def _state_of(self, journey: Journey) -> TrainState:
        held = self._operation.routes.interlocking.held.get(journey.number, ())
        return TrainState.model_validate(
            {
                "train": journey.trip.train,
                "trip": journey.trip.id,
                "direction": journey.trip.pattern.direction,
                "station": journey.call.berth.station.id,
                "stop_sequence": journey.index + 1,
                "berthed": journey.berthed,
                "door_state": journey.door.value,
                "arrival_ms": journey.arrival_ms if journey.berthed else None,
                "departures_ms": list(journey.departures_ms),
                "shift_ms": journey.shift_ms,
                "blocks": self._trackside.blocks_under(journey.number),
                "branch": self._trackside.branch(journey.number),
                "routes": [route.id for route in held] or None,
                "next_trip": journey.following.id if journey.following else None,
                "empty": journey.stage is not Stage.IN_SERVICE or None,
                "stopped_ms": self._trackside.stopped_ms.get(journey.number),
            }
            | self._trackside.readings(journey.number)
        )
