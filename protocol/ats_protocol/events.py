"""What the line reports. Each event belongs to one level of detail.

``seq`` counts every event of a run from 1. A subscriber that follows only some levels sees holes in
it, so each event also names the one before it at its own level, in ``prev_seq``.
"""

from typing import Annotated, ClassVar, Literal, get_args

from pydantic import Field

from ats_protocol.message import ClockMilliseconds, Identifier, Message, Milliseconds, decode
from ats_protocol.patterns import Pattern
from ats_protocol.topology import Lie

Detail = Literal["stops", "signalling", "telemetry"]
DETAILS: tuple[Detail, ...] = get_args(Detail)

DoorSide = Literal["left", "right"]
RunningMode = Literal["normal", "recovery", "slow"]
SpeedConstraint = Literal[
    "berthed",
    "speed_code",  # at, or making for, the ATO's target under its code
    "schedule",  # cruising below that, to arrive on time
    "energy_saving",  # following a profile of least energy
    "lower_code_ahead",  # braking for a lower code or limit
    "stop_code_ahead",  # braking for a stop code, or waiting just short of one
    "station_stop",
    "emergency_brake",
    "driver",  # not under the ATO
]
TwcTelegram = Literal[
    "berthed", "open_doors", "doors_open", "dwell_over", "doors_closed", "proceed"
]
ScreenDoorState = Literal["closed", "opening", "open", "closing"]
Priority = Literal["critical", "major", "minor"]
RailwayFault = Literal[
    "door_obstruction",
    "door_failure",
    "traction_loss",
    "track_circuit",
    "twc_loss",
    "missed_stop",
    "crowd",
]
WireFault = Literal[
    "message_delay", "message_drop", "message_repeat", "message_reorder", "message_garble"
]
# Drawn at random only if named
EquipmentFault = Literal["screen_door_failure", "power_loss", "points_failure"]
FaultKind = Literal[RailwayFault, EquipmentFault, WireFault]
SafetyRule = Literal[
    "shared_block",
    "moved_with_doors_open",
    "overspeed",
    "passed_stop_code",
    "too_close",
    "conflicting_routes",
    "opposing_move",
    "points_moved",
    "points_against",
]

Unreported = Annotated[
    bool | None,
    Field(description="Only in a journal: it was never published. Its seq is the next event's."),
]


class Event(Message):
    """Any event. One of a type that this version does not know is read as just this."""

    detail: ClassVar[Detail] = "stops"

    type: str
    run_id: Identifier
    seq: int = Field(ge=1, description="Counts all events of the run, from 1.")
    prev_seq: int = Field(default=0, description="The seq of the last event at this detail.")
    time_ms: ClockMilliseconds = Field(description="From midnight of the first service day.")

    @property
    def subject(self) -> str:
        """The last level of the event's topic."""
        return "line"

    @property
    def is_reported(self) -> bool:
        return not self.__dict__.get("unreported")


class TrainEvent(Event):
    train: Identifier

    @property
    def subject(self) -> str:
        return self.train


class VisitEvent(TrainEvent):
    """Something that happens during a stop visit, which trip and stop_sequence identify."""

    trip: Identifier
    station: Identifier
    stop_sequence: int = Field(ge=1)
    direction: Identifier


class Arrival(VisitEvent):
    """The wheels stop at a platform, or the train enters service there."""

    type: Literal["arrival"] = "arrival"
    planned_ms: Milliseconds | None = None
    stop_error_m: float = Field(default=0.0, description="Distance past the stopping mark.")
    traction_kwh: float = Field(default=0.0, description="Drawn since the last stop.")
    regenerated_kwh: float = Field(default=0.0, description="Returned since the last stop.")
    unreported: Unreported = None


class PassengerCount(Message):
    """Who got on and off during a stop."""

    boarded: int
    alighted: int
    on_board: int
    left_behind: int = Field(description="Wanted this train, but found no room or no time.")
    wait_ms: int = Field(description="Summed over those who boarded.")
    ride_ms: int = Field(description="Summed over those who alighted.")
    changing: int | None = Field(default=None, description="Of those alighted: they queue again.")
    changed: int | None = Field(default=None, description="Of those boarded: from another train.")


class NeverCarried(Event):
    """The people who did not arrive. It is the last event of a run that has passengers."""

    type: Literal["never_carried"] = "never_carried"
    people: int
    wait_ms: int = Field(description="Summed: on their last platform, until they or the run left.")
    put_off: int = Field(description="Those of them who were waiting to change trains.")
    earlier_ms: int = Field(description="Summed over those: the waits and rides counted at stops.")


class Departure(VisitEvent):
    """The wheels start. At a trip's last stop, the train is released to its depot or turnback."""

    type: Literal["departure"] = "departure"
    planned_ms: Milliseconds | None = None
    extra_ms: Milliseconds = Field(default=0, description="The dwell adjustment that was in force.")
    passengers: PassengerCount | None = None
    unreported: Unreported = None


class OperatorHold(VisitEvent):
    """An operator's dwell adjustment has reached a berthed train. 0 gives the visit back."""

    type: Literal["operator_hold"] = "operator_hold"
    extra_ms: Milliseconds


class DoorsOpen(VisitEvent):
    """The doors are fully open."""

    type: Literal["doors_open"] = "doors_open"
    side: DoorSide


class DoorsClosed(VisitEvent):
    """The doors are closed and locked."""

    type: Literal["doors_closed"] = "doors_closed"


class TripCancelled(TrainEvent):
    """A trip, or the rest of it, will not run."""

    type: Literal["trip_cancelled"] = "trip_cancelled"
    trip: Identifier
    reason: str
    replanned: bool = Field(default=False, description="Others replace it, so it leaves no gap.")


class TripAdded(TrainEvent):
    """A trip that is not in the plan will run."""

    type: Literal["trip_added"] = "trip_added"
    trip: Identifier
    pattern: Identifier
    start_ms: Milliseconds
    definition: Pattern | None = Field(default=None, description="If the plan lacks the pattern.")


class TripChanged(TrainEvent):
    """A trip is now this train's, and may make other calls. Those that it has made stay."""

    type: Literal["trip_changed"] = "trip_changed"
    trip: Identifier
    reason: str
    definition: Pattern | None = Field(default=None, description="Its pattern, if that is new.")


class HoldingBack(Event):
    """Trains now wait at platforms for a clear run to the next, or no longer do."""

    type: Literal["holding_back"] = "holding_back"
    enabled: bool


class StopSkipped(VisitEvent):
    """The train will pass this station. It is sent as the train leaves the stop before."""

    type: Literal["stop_skipped"] = "stop_skipped"


class RegulationSwitched(Event):
    """An operator has turned regulation on or off."""

    type: Literal["regulation"] = "regulation"
    enabled: bool


class Alarm(Event):
    """Something that a controller should know about. Its seq names it."""

    type: Literal["alarm"] = "alarm"
    kind: Identifier = Field(description="Such as emergency_brake or safety_violation.")
    priority: Priority = "major"
    train: Identifier | None = None
    rule: SafetyRule | None = Field(default=None, description="The rule that a violation broke.")
    text: str

    @property
    def subject(self) -> str:
        return self.train or "line"


class AlarmAcknowledged(Event):
    """A controller has seen an alarm."""

    type: Literal["alarm_acknowledged"] = "alarm_acknowledged"
    alarm: int = Field(description="The alarm's seq.")


class Fault(Event):
    """A fault has started, or has cleared."""

    type: Literal["fault"] = "fault"
    fault: str = Field(description="Its id, for clear_fault.")
    kind: FaultKind
    active: bool
    where: str | None = Field(default=None, description="The train, station, block or section.")
    share: float | None = None
    delay_ms: Milliseconds | None = None


class ScreenDoorsMoved(Event):
    """A platform's screen doors have begun to move, or have got there."""

    type: Literal["screen_doors"] = "screen_doors"
    doors: Identifier = Field(description="One of its platform's screen_doors in the plan.")
    station: Identifier
    direction: Identifier
    state: ScreenDoorState

    @property
    def subject(self) -> str:
        return self.doors


class PowerChanged(Event):
    """A section's traction power has come on or gone off."""

    type: Literal["power"] = "power"
    section: Identifier
    switched_on: bool
    live: bool = Field(description="It is switched on, and has no power_loss.")

    @property
    def subject(self) -> str:
        return self.section


class RestrictionChanged(Event):
    """A closure or a speed restriction has begun, binds every train, or has ended."""

    type: Literal["restriction"] = "restriction"
    id: str = Field(description="Its command's id, for lift; or fault: and a track circuit's.")
    state: Literal["begun", "whole", "ended"] = Field(
        description="It is whole once the trains that could not obey it are out."
    )
    direction: Identifier | None = Field(default=None, description="Its track. Absent: both.")
    from_m: float
    to_m: float = Field(description="Less than from_m if it lies over a circle's origin.")
    code_kmh: float = Field(description="0 for a closure.")
    ends_ms: Milliseconds | None = Field(default=None, description="If known.")
    branch: Identifier | None = None
    stations: list[Identifier] | None = Field(
        default=None,
        description="In the first direction's order: the nearest station whose platform is clear "
        "of it on each side, if there is one, and all between.",
    )
    single_line: bool | None = Field(
        default=None, description="Its track is out of use, and trains cross to the other."
    )


class StandEvent(TrainEvent):
    direction: Identifier
    position_m: float = Field(description="The chainage of the train's head.")
    branch: Identifier | None = None


class TrainStopped(StandEvent):
    """A train has come to a stand on a running line between platforms."""

    type: Literal["train_stopped"] = "train_stopped"
    reason: str


class TrainStarted(StandEvent):
    """A train that stood between platforms has moved off."""

    type: Literal["train_started"] = "train_started"


class RouteChanged(Event):
    """A route is set and locked, or free again."""

    detail: ClassVar[Detail] = "signalling"

    type: Literal["route"] = "route"
    route: Identifier
    state: Literal["set", "released", "cancelled"]
    train: Identifier | None = Field(default=None, description="Absent if it was set by hand.")

    @property
    def subject(self) -> str:
        return self.route


class PointsChanged(Event):
    """Points have begun to move, or have come to lie one way."""

    detail: ClassVar[Detail] = "signalling"

    type: Literal["points"] = "points"
    points: Identifier
    lie: Literal[Lie, "moving"]

    @property
    def subject(self) -> str:
        return self.points


class BlockEvent(Event):
    detail: ClassVar[Detail] = "signalling"

    block: Identifier
    train: Identifier

    @property
    def subject(self) -> str:
        return self.block


class BlockOccupied(BlockEvent):
    """A train's head enters a block."""

    type: Literal["block_occupied"] = "block_occupied"


class BlockCleared(BlockEvent):
    """A train's tail leaves a block."""

    type: Literal["block_cleared"] = "block_cleared"


class SpeedCode(TrainEvent):
    """The ATC speed code that a train receives has changed."""

    detail: ClassVar[Detail] = "signalling"

    type: Literal["speed_code"] = "speed_code"
    block: Identifier
    code_kmh: float


class Twc(VisitEvent):
    """A train-to-wayside telegram of the door cycle."""

    detail: ClassVar[Detail] = "signalling"

    type: Literal["twc"] = "twc"
    sender: Literal["train", "station"]
    telegram: TwcTelegram


class Position(TrainEvent):
    """Where a train is, and what holds its speed down."""

    detail: ClassVar[Detail] = "telemetry"

    type: Literal["position"] = "position"
    direction: Identifier
    position_m: float = Field(description="The chainage of the train's head.")
    speed_mps: float
    code_kmh: float
    constraint: SpeedConstraint
    branch: Identifier | None = None


class Cab(TrainEvent):
    """What the ATO sees, at every step while a device has taken it over, whatever the detail."""

    detail: ClassVar[Detail] = "telemetry"

    type: Literal["cab"] = "cab"
    position_m: float
    speed_mps: float
    code_kmh: float
    constraint: SpeedConstraint
    released: bool = Field(description="Its doors are shut and it has a stop to make for.")
    stop_m: float = Field(description="The distance to the stopping mark.")
    authority_m: float = Field(description="The distance to the stop code.")
    target_m: float | None = Field(default=None, description="The distance to a lower code ahead.")
    target_kmh: float | None = None


KnownEvent = (
    Arrival
    | Departure
    | OperatorHold
    | DoorsOpen
    | DoorsClosed
    | TripCancelled
    | TripAdded
    | TripChanged
    | HoldingBack
    | StopSkipped
    | NeverCarried
    | RegulationSwitched
    | Alarm
    | AlarmAcknowledged
    | Fault
    | RestrictionChanged
    | TrainStopped
    | TrainStarted
    | RouteChanged
    | PointsChanged
    | ScreenDoorsMoved
    | PowerChanged
    | BlockOccupied
    | BlockCleared
    | SpeedCode
    | Twc
    | Position
    | Cab
)
AnyEvent = Annotated[KnownEvent, Field(discriminator="type")]
EVENT_TYPES: dict[str, type[Event]] = {
    model.model_fields["type"].default: model for model in get_args(KnownEvent)
}


def decode_event(payload: bytes | str) -> Event:
    envelope = decode(Event, payload)
    model = EVENT_TYPES.get(envelope.type)
    return decode(model, payload) if model else envelope
