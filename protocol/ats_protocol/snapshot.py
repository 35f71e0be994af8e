"""The line's state at one instant, for those who join late or have lost events."""

from typing import Literal

from pydantic import Field

from ats_protocol.events import Alarm, Fault, ScreenDoorState, SpeedConstraint
from ats_protocol.message import ClockMilliseconds, Identifier, Message, Milliseconds
from ats_protocol.plan import Pattern, Trip
from ats_protocol.topology import Lie


class TrainState(Message):
    """A train in service. station and stop_sequence are its present or next stop."""

    train: Identifier
    trip: Identifier
    direction: Identifier
    station: Identifier
    stop_sequence: int = Field(ge=1)
    berthed: bool
    door_state: str
    position_m: float
    speed_mps: float
    code_kmh: float
    constraint: SpeedConstraint
    arrival_ms: Milliseconds | None = Field(default=None, description="At this stop, if berthed.")
    departures_ms: list[Milliseconds] = Field(description="From each stop of the trip so far.")
    shift_ms: Milliseconds = Field(description="Lateness from holds, which it will not make up.")
    blocks: list[Identifier] = Field(default=[], description="Under it, from tail to head.")
    branch: Identifier | None = None
    routes: list[Identifier] | None = Field(default=None, description="Those set for it.")
    stopped_ms: Milliseconds | None = Field(
        default=None, description="Since when it has stood between platforms."
    )
    next_trip: Identifier | None = Field(default=None, description="If it stays out for one.")
    empty: bool | None = Field(
        default=None, description="It is on its way to its trip's first stop, or to its depot."
    )


class Restraint(Message):
    """Something that keeps trains back. With no train and no platform, it lies on every train."""

    kind: Identifier = Field(description="Such as hold, emergency_stop or door_failure.")
    train: Identifier | None = None
    platform: str | None = None


class Restriction(Message):
    """A speed restriction, a blocked section or a failed track circuit."""

    id: str
    blocks: list[Identifier] = Field(description="Those that it has taken so far.")
    code_kmh: float = Field(description="0 if they are closed.")
    ends_ms: Milliseconds | None = None
    direction: Identifier | None = None
    from_m: float | None = None
    to_m: float | None = None
    branch: Identifier | None = None
    stations: list[Identifier] | None = Field(default=None, description="As in its event.")
    single_line: bool | None = None


class Skip(Message):
    """A stop that a trip has been told to pass, before it has left the stop before."""

    trip: Identifier
    stop_sequence: int = Field(ge=1)


class Adjustment(Message):
    """A dwell adjustment for a visit that is not over."""

    trip: Identifier
    stop_sequence: int = Field(ge=1)
    extra_ms: Milliseconds
    automatic: bool | None = None


class DeadSection(Message):
    """A power section with no traction power."""

    section: Identifier
    switched_on: bool = Field(description="If so, a power_loss is the cause.")


class Snapshot(Message):
    """The state after the event numbered seq."""

    type: Literal["snapshot"] = "snapshot"
    run_id: Identifier
    seq: int = Field(ge=0)
    time_ms: ClockMilliseconds
    trains: list[TrainState]
    waiting_trips: list[Identifier] = Field(
        description="Trips that are due but have not begun. Other trips due by now are over."
    )
    adjustments: list[Adjustment]
    skips: list[Skip] = []
    added_trips: list[Trip] = []
    cancelled_trips: list[Identifier] = Field(default=[], description="Of those not yet due.")
    replanned_trips: list[Identifier] = []
    changed_trips: list[Trip] = Field(default=[], description="Of those not over, as they now are.")
    patterns: list[Pattern] = Field(default=[], description="That these need and the plan lacks.")
    holding_back: bool = False
    routes_by_hand: list[Identifier] = []
    barred_routes: list[Identifier] = Field(default=[], description="Cancelled by hand.")
    locked_points: list[Identifier] = []
    regulation_enabled: bool = True
    alarms: list[Alarm] = Field(default=[], description="Those not yet acknowledged.")
    faults: list[Fault] = []
    restraints: list[Restraint] = []
    restrictions: list[Restriction] = []
    points: dict[str, Literal[Lie, "moving"]] = Field(
        default={}, description="Those that do not lie normal."
    )
    screen_doors: dict[str, ScreenDoorState] = Field(default={}, description="Those not closed.")
    dead_sections: list[DeadSection] = []


class RetainedState(Snapshot):
    """A snapshot that nobody asked for. Its type keeps it from being taken for an answer."""

    type: Literal["state"] = "state"  # type: ignore[assignment]

    @classmethod
    def of(cls, snapshot: Snapshot) -> "RetainedState":
        return cls.model_validate(vars(snapshot) | {"type": "state"})
