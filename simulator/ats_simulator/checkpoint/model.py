"""The state of a simulation, in railway terms. This is a stored format.

A new field needs a default, and none may be renamed. Blocks, routes, points, stations and patterns
go by their ids, and times that never come are absent. What can be worked out again is left out.
"""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from ats_protocol import plan
from ats_protocol.events import (
    Alarm,
    Fault,
    PassengerCount,
    RunningMode,
    ScreenDoorState,
    SpeedConstraint,
)
from ats_protocol.topology import Lie

Command = dict[str, Any]  # its fields; one from a script has an id that the wire would refuse
Packed = str  # little-endian integers, deflated, in base 64


class Saved(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


class SavedTurn(Saved):
    slack_ms: int
    siding: str | None = None


class SavedTrip(Saved):
    id: str
    train: str
    pattern: str
    start_ms: int
    turn: SavedTurn | None = None
    day: int = 0
    number: int = 0
    duty: str = ""


class SavedPath(Saved):
    direction: str
    blocks: list[str]


class SavedCall(Saved):
    path: int  # of its pattern's
    row: int
    arrival_ms: int
    departure_ms: int
    recovery_ms: int
    spare_ms: int
    waiting_ms: int


class SavedPattern(Saved):
    """One that the timetable lacks."""

    id: str
    service_class: str
    stock: str | None = None
    paths: list[SavedPath]
    calls: list[SavedCall]
    passing_ms: dict[str, int] = {}


class SavedMotion(Saved):
    """Distances are along the train's path."""

    phase: Literal["berthed", "ready", "running"]
    position_m: float
    stop_m: float
    speed_mps: float = 0.0
    acceleration_mps2: float = 0.0
    mass_kg: float
    traction_j: float = 0.0
    regenerated_j: float = 0.0
    halted: bool = False
    code_kmh: float = 0.0
    halt_m: float
    ahead: int = 0  # under moving block, the train before it in its head's block
    emergency: bool = False
    release_ms: int = 0
    atc_isolated: bool = False
    mode: RunningMode = "normal"
    cruise_mps: float
    on_sight_m: float | None = None
    profile_m: float = 0.0
    profile: list[float] = []  # squared speeds, if it is saving energy
    fall_mps2: float = 0.0
    constraint: SpeedConstraint = "berthed"
    by_hand: bool = False
    demand: float = 0.0
    breaches: int = 0  # the monitor's rules that it is breaking, as bits


class SavedVisit(Saved):
    """The train's present stop, or its last."""

    door: str = "running"
    door_since_ms: int = 0
    stop_error_m: float = 0.0
    skips: int = 0
    arrival_ms: int = 0
    opened_late_ms: int = 0
    has_telegram: bool = False
    overrun_ms: int = 0
    early_ms: int = 0
    boarded_ms: int = -(2**60)
    passengers: PassengerCount | None = None
    extra_ms: int = 0


class SavedTimer(Saved):
    """Of those due together, the first listed comes first."""

    due_ms: int
    number: int  # the train's
    trigger: str = ""  # of a door timer


class SavedBoarding(Saved):
    served: list[bool] = []  # not read: the running plan says
    changing: int = 0
    alighted: int
    ride_ms: int
    boarding_from_ms: float
    boarding_until_ms: float


class SavedLoad(Saved):
    """By the station that they are going to. An entry beyond those is for the train's next stop."""

    bound_for: list[int]
    boarded_at_ms: list[int]
    began_at_ms: list[int] | None = None  # their journeys, summed. Absent: when they boarded
    stop: SavedBoarding | None = None


class SavedTrain(Saved):
    number: int
    trip: SavedTrip
    stage: Literal["empty", "layover", "in_service"] = "in_service"
    homeward: bool = False
    home_via: str | None = None  # a block
    stop_sequence: int = 1
    departures_ms: list[int] = []
    shift_ms: int = 0
    mishaps_ms: dict[int, int] = {}
    cut_short: str = ""
    stops_short: bool = False
    visit: SavedVisit = SavedVisit()
    orders: list[Command] = []
    path: SavedPath
    from_row: int  # of the path: where it stands, or last stood
    to_row: int | None = None  # where it has been released to
    motion: SavedMotion
    routes: list[str] = []  # that it holds, in running order
    routes_proved: int = 0  # how many of its routes it has been given, while it waits for the rest
    gate_row: int = 0  # of the route that it is asking for
    place_in_stretch: int = 0  # among the trains there, by chainage
    blocks_reported: list[str] | None = None
    stopped_ms: int | None = None
    stalled: bool = False
    load: SavedLoad | None = None


class SavedRestriction(Saved):
    id: str
    code_kmh: float
    blocks: list[str]
    direction: str | None = None
    from_m: float
    to_m: float
    branch: str | None = None
    stations: list[str] = []
    ends_ms: int | None = None
    is_fault: bool = False
    is_single_line: bool = False
    is_whole: bool = True
    alarm_ms: int | None = None
    excused: dict[int, list[str]] | None = None  # by train. Absent: any that cannot obey it


class SavedSignalling(Saved):
    occupants: dict[str, int] = {}  # the last train to enter each block
    barred_until_ms: dict[str, int] = {}
    lies: dict[str, Lie] = {}  # or the lie that they are moving to; normal, if absent
    moving_until_ms: dict[str, int] = {}
    asked_ms: dict[int, int] = {}  # by train, in the order in which they asked for a route
    coming_up: list[int] = []  # to self-acting points
    waiting_for_points: list[int] = []
    routes_by_hand: list[str] = []
    barred_routes: list[str] = []
    locked_points: list[str] = []
    retry_ms: int | None = None
    look_ms: int | None = None
    restrictions: list[SavedRestriction] = []
    restrictions_due_ms: int | None = None
    safety_violations: int = 0


class SavedOrder(Saved):
    trip: str
    stop_sequence: int
    command: Command


class SavedRestraint(Saved):
    kind: str
    target: str
    owners: list[str]


class SavedQueue(Saved):
    """The people at a platform, and those still to come today."""

    days_generated: int
    generated: int
    gave_up: int = 0  # besides those in SavedStations
    times_ms: Packed
    goals: Packed
    earlier_ms: Packed | None = None  # on the way to here, if any are changing trains
    next_day_ms: int | None = None  # when the next day's are drawn
    has_no_more_days: bool = False


class SavedScreenDoors(Saved):
    state: ScreenDoorState
    until_ms: int | None = None


class SavedPower(Saved):
    switched_off: list[str] = []
    losses: dict[str, list[str]] = {}  # each section's faults


class SavedStranded(Saved):
    people: int = 0
    wait_ms: int = 0
    put_off: int = 0
    earlier_ms: int = 0


class SavedStations(Saved):
    screen_doors: dict[str, SavedScreenDoors] = {}  # closed, if absent
    door_timers: list[SavedTimer] = []
    last_lateness_ms: dict[str, int] = {}
    orders: list[SavedOrder] = []
    restraints: list[SavedRestraint] = []
    queues: dict[str, SavedQueue] = {}
    alighted: int = 0
    gave_up: SavedStranded = SavedStranded()


class SavedLastStart(Saved):
    direction: str
    service_class: str
    start_ms: int


class SavedPlan(Saved):
    trains: list[str]
    next_trips: list[SavedTrip]
    cancelled: dict[str, int] = {}
    last_starts: list[SavedLastStart] = []
    added: list[plan.Trip] = []
    replanned: list[str] = []
    cut_short: dict[str, list[str]] = {}  # recent trips, with the platforms that they served
    patterns: list[SavedPattern] = []
    followed_by: dict[str, SavedTrip | None] = {}
    spare_roads: dict[str, str] = {}  # of the trains that were added
    reforming_until_ms: int = 0
    holding_back: bool = False
    layovers: list[SavedTimer] = []
    siding_waits: list[SavedTimer] = []
    waiting_to_enter: dict[str, list[SavedTrip]] = {}  # by platform
    backlog_reported: list[str] = []
    entry_retry_ms: int | None = None
    vacated_ms: dict[str, int] = {}  # by block
    stops_made: int = 0
    last_departure_ms: int
    obstructed_ms: int = 0


class SavedFault(Saved):
    command: Command
    targets: list[str]
    event: Fault
    has_struck: bool = False


class SavedEnding(Saved):
    due_ms: int
    fault: Command


class SavedDevice(Saved):
    watchdog_ms: int
    heard_ms: int


class SavedDesk(Saved):
    script_left: int = 0  # how many of the scenario's commands are still to come
    faults_drawn: int = 0
    next_fault_ms: int | None = None
    fault_stream: str  # the state of its random generator, as JSON with 128-bit integers
    faults: list[SavedFault] = []
    fault_endings: list[SavedEnding] = []
    atos: dict[str, SavedDevice] = {}
    station_units: dict[str, SavedDevice] = {}
    screen_door_units: dict[str, SavedDevice] = {}
    next_cab_ms: int | None = None
    next_watchdog_ms: int | None = None
    regulation_enabled: bool = True


class SavedSimulation(Saved):
    time_ms: int
    seq: int
    last_seq: dict[str, int]  # by detail
    alarms: list[Alarm] = []  # not yet acknowledged
    next_telemetry_ms: int | None = None
    trains: list[SavedTrain] = []  # in the order in which they entered
    highest_number: int = 0  # that any train has had
    signalling: SavedSignalling = SavedSignalling()
    stations: SavedStations = SavedStations()
    power: SavedPower = SavedPower()
    plan: SavedPlan
    desk: SavedDesk
