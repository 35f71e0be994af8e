"""The trains in service, as the events tell of them.

With telemetry a train is where it says it is. Without, it is placed between its stops by the plan's
run time, and never beyond a closure that lies ahead of it.
"""

from dataclasses import dataclass, field

from ats_protocol import events
from ats_protocol.network import Network, Place, Stretch, Way
from ats_protocol.plan import Call, Trip
from ats_protocol.schedule import Schedule
from ats_protocol.snapshot import Snapshot, TrainState
from ats_services.recent import Recent

NEARLY_THERE = 0.97  # of a run: an estimate waits here for the arrival
MAX_DOOR_STEPS = 16  # obstructed doors go round and round
DOORS_AFTER = {
    "berthed": "berthed",
    "open_doors": "opening",
    "doors_open": "open",
    "dwell_over": "closing",
    "doors_closed": "closed",
    "proceed": "ready",
}


@dataclass(slots=True)
class Train:
    id: str
    trip: str
    index: int = 0  # of its present or next call
    next_trip: str | None = None  # if the line has named one; otherwise the timetable's
    empty: bool = False  # it runs out of service, to or from a depot
    berthed: bool = False
    doors: str = "running"
    door_cycle: list[tuple[str, int]] = field(default_factory=list)  # at its latest stop
    known_m: float = 0.0  # its last known chainage
    branch: str | None = None
    known_ms: int = 0
    left: Call | None = None  # the stop that it last left on this trip
    stopped_ms: int | None = None  # since when it has stood off a platform
    late_ms: int = 0  # at its last arrival or departure
    stopped_for: str | None = None  # the line's reason
    speed_mps: float | None = None
    code_kmh: float | None = None
    constraint: str | None = None
    on_board: int | None = None
    blocks: list[str] = field(default_factory=list)


class Fleet:
    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._plan = schedule, schedule.plan
        self.has_telemetry = self._plan.detail == "telemetry"
        self.network = Network(self._plan)
        self.trains: dict[str, Train] = {}
        self.closures: list[tuple[Stretch, str | None]] = []  # each with its direction
        self._cancelled: Recent[str, None] = Recent()
        self._entering: dict[str, list[str]] = {}  # blocks are reported before the first arrival

    def call(self, train: Train) -> Call:
        return self._schedule.call(train.trip, train.index)

    def direction(self, train: Train) -> str:
        return self._schedule.pattern(train.trip).direction

    def following(self, train: Train) -> Trip | None:
        """The trip that it works next, unless it goes to its depot."""
        trip = self._schedule.following(train.trip)
        if train.next_trip and self._schedule.has_visit(train.next_trip, 1):
            trip = self._schedule.trip(train.next_trip)
        return trip if trip and trip.train == train.id and trip.id not in self._cancelled else None

    def late_ms(self, train: Train, now_ms: int) -> int:
        """Lateness grows while a train is overdue, without waiting for its next event."""
        call, start_ms = self.call(train), self._schedule.trip(train.trip).start_ms
        due_ms = start_ms + (call.departure_ms if train.berthed else call.arrival_ms)
        return max(train.late_ms, now_ms - due_ms)

    def leg(self, train: Train) -> Way | None:
        """The track from the stop that it left to its next, if it is between two."""
        if train.berthed or train.left is None:
            return None
        return self.network.leg(train.left.station, self.call(train).station, self.direction(train))

    def place(self, train: Train, now_ms: int) -> Place:
        known = self.network.locate(train.branch, train.known_m)
        if self.has_telemetry or train.stopped_ms is not None or not (leg := self.leg(train)):
            return known
        if train.left is None or (known_m := leg.distance_m(leg.adopt(known))) is None:
            return known
        direction = self.direction(train)
        sign = self.network.sign(direction)

        def progress_m(distance_m: float) -> float:
            """From a distance along the leg to the train's progress, or back again."""
            return distance_m if sign > 0 else leg.length_m - distance_m

        limits_m = [NEARLY_THERE * leg.length_m]
        for stretch, closed_to in self.closures:
            near = Place(stretch.gap, stretch.from_m if sign > 0 else stretch.to_m)
            near_m = leg.distance_m(near) if closed_to in (None, direction) else None
            if near_m is not None and progress_m(near_m) >= progress_m(known_m):
                limits_m.append(progress_m(near_m))
        run_ms = max(self.call(train).arrival_ms - train.left.departure_ms, 1)
        gone_m = progress_m(known_m) + leg.length_m * max(now_ms - train.known_ms, 0) / run_ms
        return leg.place(progress_m(max(min(gone_m, *limits_m), progress_m(known_m))))

    def position_m(self, train: Train, now_ms: int) -> float:
        """As the branch of its place counts chainage."""
        if self.has_telemetry or train.berthed:
            return train.known_m
        place = self.place(train, now_ms)
        lap_m = self.network.lap_m(place.gap.branch)
        return place.position_m % lap_m if lap_m else place.position_m

    def hear(self, event: events.Event) -> None:
        train = self.trains.get(getattr(event, "train", None) or "")
        if isinstance(event, events.TripCancelled):
            self._cancelled[event.trip] = None
        elif isinstance(event, events.TripChanged):
            self._cancelled.pop(event.trip, None)
        if isinstance(event, events.Arrival):
            self._arrive(event)
        elif train is None:
            if isinstance(event, events.BlockOccupied):
                self._entering = {event.train: [event.block]}
        elif isinstance(event, events.Position):
            self._note_place(train, event.branch, event.position_m, event.time_ms)
            train.speed_mps, train.code_kmh = event.speed_mps, event.code_kmh
            train.constraint = event.constraint
        elif isinstance(event, events.StandEvent):
            self._note_place(train, event.branch, event.position_m, event.time_ms)
            train.stopped_ms = train.stopped_for = None
            if isinstance(event, events.TrainStopped):
                train.stopped_ms, train.stopped_for = event.time_ms, event.reason
        elif isinstance(event, events.BlockEvent):
            train.blocks = [block for block in train.blocks if block != event.block]
            if isinstance(event, events.BlockOccupied):
                train.blocks.append(event.block)
        elif isinstance(event, events.SpeedCode):
            train.code_kmh = event.code_kmh
        elif isinstance(event, events.VisitEvent):
            self._hear_of_visit(train, event)
        elif isinstance(event, events.TripCancelled) and event.trip == train.trip:
            del self.trains[train.id]
        elif isinstance(event, events.TripChanged | events.TripAdded):
            self._change_mission(train, event.trip)

    def restore(self, snapshot: Snapshot) -> None:
        self._cancelled.update(dict.fromkeys(snapshot.cancelled_trips))
        for each in snapshot.trains:
            self._cancelled.pop(each.next_trip or "", None)
        self.trains = {each.train: self._restored(each, snapshot) for each in snapshot.trains}

    def _restored(self, state: TrainState, snapshot: Snapshot) -> Train:
        train = self.trains.get(state.train) or Train(state.train, state.trip)
        train.trip, train.index = state.trip, state.stop_sequence - 1
        train.berthed, train.doors = state.berthed, state.door_state
        train.next_trip, train.empty = state.next_trip, bool(state.empty)
        if train.stopped_ms != state.stopped_ms:
            train.stopped_ms, train.stopped_for = state.stopped_ms, None
        self._note_place(train, state.branch, state.position_m, snapshot.time_ms)
        train.left = self._schedule.call(train.trip, train.index - 1) if train.index else None
        start_ms, train.late_ms = self._schedule.trip(train.trip).start_ms, 0
        if state.arrival_ms is not None:
            train.late_ms = state.arrival_ms - start_ms - self.call(train).arrival_ms
        elif state.departures_ms and train.index:
            left = self._schedule.slot(train.trip, train.index - 1)
            train.late_ms = state.departures_ms[-1] - left.departure_ms
        if self._plan.detail != "stops":  # what no event will keep fresh is better not shown
            train.blocks, train.code_kmh = list(state.blocks), state.code_kmh
        if self.has_telemetry:
            train.speed_mps, train.constraint = state.speed_mps, state.constraint
        return train

    def _change_mission(self, train: Train, trip_id: str) -> None:
        if trip_id == train.trip:
            train.index = min(train.index, len(self._schedule.pattern(trip_id).calls) - 1)
        elif self._schedule.has_visit(trip_id, 1):
            before = self.following(train) if train.next_trip else None
            if before is None or self._schedule.trip(trip_id).start_ms < before.start_ms:
                train.next_trip = trip_id

    def _arrive(self, event: events.Arrival) -> None:
        train = self.trains.get(event.train)
        if train is None:
            train = self.trains[event.train] = Train(event.train, event.trip)
            train.blocks = self._entering.pop(event.train, [])
            self._note_station(train, event)
        train.berthed, train.door_cycle, train.stopped_ms, train.empty = True, [], None, False
        if train.next_trip == event.trip:
            train.next_trip = None
        self._note_visit(train, event, event.planned_ms)
        self._note_doors(train, "berthed", event.time_ms)

    def _hear_of_visit(self, train: Train, event: events.VisitEvent) -> None:
        if isinstance(event, events.Departure):
            self._depart(train, event)
        elif isinstance(event, events.StopSkipped):
            if self._schedule.has_visit(event.trip, event.stop_sequence + 1):
                train.trip, train.index = event.trip, event.stop_sequence
            elif following := self.following(train):  # round a circle
                train.trip, train.index, train.next_trip = following.id, 0, None
        elif isinstance(event, events.Twc):
            self._note_doors(train, DOORS_AFTER[event.telegram], event.time_ms)
        elif doors := DOORS_AFTER.get(event.type):
            self._note_doors(train, doors, event.time_ms)

    def _depart(self, train: Train, event: events.Departure) -> None:
        train.berthed = False
        self._note_visit(train, event, event.planned_ms)
        self._note_doors(train, "running", event.time_ms)
        if event.passengers:
            train.on_board = event.passengers.on_board
        if self._schedule.has_visit(event.trip, event.stop_sequence + 1):
            train.left = self.call(train)
            train.index += 1
        elif following := self.following(train):
            train.trip, train.index, train.left, train.next_trip = following.id, 0, None, None
            train.late_ms = max(train.late_ms - (following.slack_ms or 0), 0)
        else:
            del self.trains[train.id]

    def _note_visit(self, train: Train, event: events.VisitEvent, planned_ms: int | None) -> None:
        train.trip, train.index = event.trip, event.stop_sequence - 1
        train.late_ms = 0 if planned_ms is None else event.time_ms - planned_ms
        if not self.has_telemetry:
            self._note_station(train, event)

    def _note_station(self, train: Train, event: events.VisitEvent) -> None:
        station = self.network.stations[event.station]
        self._note_place(train, station.branch, station.position_m, event.time_ms)

    def _note_place(self, train: Train, branch: str | None, at_m: float, time_ms: int) -> None:
        self.network.locate(branch, at_m)  # it refuses a branch that the plan does not have
        train.branch, train.known_m, train.known_ms = branch, at_m, time_ms

    def _note_doors(self, train: Train, doors: str, time_ms: int) -> None:
        if doors != train.doors:
            train.doors = doors
            train.door_cycle = [*train.door_cycle, (doors, time_ms)][-MAX_DOOR_STEPS:]
