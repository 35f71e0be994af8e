"""Another ATS's line in our terms: numbered events and a snapshot. It does no I/O."""

from pydantic_core import to_json

from ats_protocol import events
from ats_protocol.commands import AdjustDwell
from ats_protocol.plan import Plan
from ats_protocol.snapshot import Adjustment, Snapshot, TrainState
from ats_services.following.fleet import Train
from ats_services.following.state import LineState
from ats_services.gateways.mqtt.rules import Fields
from ats_services.gateways.mqtt.visits import FURTHEST_MS, Visits


class TheirLine:
    def __init__(self, plan: Plan) -> None:
        self.plan, self._state = plan, LineState(plan)
        self.first_heard_ms: int | None = None
        self._visits = Visits(self._state.schedule)
        self._last_seq = dict.fromkeys(events.DETAILS, 0)
        self._arrivals_ms: dict[str, int] = {}  # by train
        self._departures_ms: dict[str, tuple[str, dict[int, int]]] = {}  # by train: of its trip
        self._begun: dict[str, int] = {}  # the trips lately heard of, and when
        self._adjustments: dict[tuple[str, int], Adjustment] = {}

    @property
    def now_ms(self) -> int:
        return self._state.now_ms

    def tell_time(self, time_ms: int) -> None:
        self.first_heard_ms = time_ms if self.first_heard_ms is None else self.first_heard_ms
        self._state.tell_time(time_ms)

    def event_from(self, fields: Fields) -> events.Event | None:
        """None for a repeat."""
        model, completed = events.EVENT_TYPES[fields["type"]], fields
        if issubclass(model, events.VisitEvent):
            if (visit := self._visits.completed(fields)) is None:
                return None
            order = self._adjustments.get((visit["trip"], visit["stop_sequence"]))
            completed = ({"extra_ms": order.extra_ms} if order else {}) | visit
        seq = max(self._last_seq.values()) + 1
        marks = {"run_id": self.plan.run_id, "seq": seq, "prev_seq": self._last_seq[model.detail]}
        event = events.decode_event(to_json(completed | marks))
        self._state.hear(event)
        self._last_seq[model.detail] = seq
        self.tell_time(event.time_ms)
        self._note(event)
        return event

    def ordered(self, command: AdjustDwell) -> None:
        """Their reports seldom say what hold a train had, so the one sent to them stands for it."""
        trip, number = command.trip, command.stop_sequence
        if trip and number and self._state.schedule.has_visit(trip, number):
            self._adjustments[trip, number] = Adjustment(
                trip=trip,
                stop_sequence=number,
                extra_ms=command.extra_ms,
                automatic=command.automatic,
            )

    def refused(self, command: AdjustDwell) -> None:
        self._adjustments.pop((command.trip or "", command.stop_sequence or 0), None)

    def snapshot(self) -> Snapshot:
        state, since_ms = self._state, self.now_ms - FURTHEST_MS
        self._begun = {trip: ms for trip, ms in self._begun.items() if ms >= since_ms}
        self._adjustments = {
            visit: each
            for visit, each in self._adjustments.items()
            if state.schedule.slot(each.trip, each.stop_sequence - 1).departure_ms >= since_ms
        }
        heard_from_ms = self.now_ms if self.first_heard_ms is None else self.first_heard_ms
        due = state.schedule.starting(max(since_ms, heard_from_ms), self.now_ms)
        return Snapshot(
            run_id=self.plan.run_id,
            seq=max(self._last_seq.values()),
            time_ms=self.now_ms,
            trains=[self._state_of(train) for train in state.fleet.trains.values()],
            waiting_trips=[trip for trip in due if trip not in self._begun],
            adjustments=[each for each in self._adjustments.values() if each.extra_ms],
            added_trips=list(state.added_trips.values()),
            regulation_enabled=state.regulating,
            alarms=list(state.alarms.values()),
            faults=list(state.faults.values()),
        )

    def _note(self, event: events.Event) -> None:
        if isinstance(event, events.VisitEvent | events.TripCancelled):
            self._begun[event.trip] = event.time_ms
        if isinstance(event, events.Arrival):
            self._arrivals_ms[event.train] = event.time_ms
        elif isinstance(event, events.Departure):
            self._adjustments.pop((event.trip, event.stop_sequence), None)
            if self._departures_ms.get(event.train, ("", {}))[0] != event.trip:
                self._departures_ms[event.train] = event.trip, {}
            self._departures_ms[event.train][1][event.stop_sequence - 1] = event.time_ms

    def _state_of(self, train: Train) -> TrainState:
        """A departure that went unheard is taken to have been as late as the train is now."""
        fleet, slot = self._state.fleet, self._state.schedule.slot
        trip, heard_ms = self._departures_ms.get(train.id, ("", {}))
        heard_ms = heard_ms if trip == train.trip else {}
        return TrainState(
            train=train.id,
            trip=train.trip,
            direction=fleet.direction(train),
            station=fleet.call(train).station,
            stop_sequence=train.index + 1,
            berthed=train.berthed,
            door_state=train.doors,
            position_m=fleet.position_m(train, self.now_ms),
            speed_mps=train.speed_mps or 0.0,
            code_kmh=train.code_kmh or 0.0,
            constraint="berthed" if train.berthed else "schedule",
            arrival_ms=self._arrivals_ms.get(train.id) if train.berthed else None,
            departures_ms=[
                heard_ms.get(index, slot(train.trip, index).departure_ms + train.late_ms)
                for index in range(train.index)
            ],
            shift_ms=0,
            blocks=train.blocks,
        )
