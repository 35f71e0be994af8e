"""The scenario file, table by table. docs/reference/scenarios.md describes each field."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from ats_protocol.events import DoorSide, FaultKind, RailwayFault
from ats_protocol.plan import MAX_K_S, MIN_K_S
from ats_simulator.engine.units import to_ms
from ats_simulator.scenario.fields import (
    DAY_S,
    Chainage,
    Colour,
    Date,
    Name,
    Seconds,
    SourceId,
    Speed,
    Text,
    TimeOfDay,
    Timezone,
    TomlTable,
)
from ats_simulator.scenario.variation import Variation

FORMAT_VERSION = 1
MAX_STATIONS = 1000
MAX_BRANCHES = 100
MAX_ROADS = 200  # in a depot
MAX_CURVE_POINTS = 32
MAX_TRIPS = 20_000  # in a day
MAX_INCIDENTS_A_DAY = 24
MAX_STOPS = 500_000  # in a day
MAX_DEMAND_ROWS = 200_000
MAX_DAYS = 3660
MAX_REPLICATIONS = 1000
MAX_PEOPLE = 1_000_000  # at one station, in an hour or in one surge
MAX_SEED = 2**53 - 1

DoorMode = Literal["auto", "manual_close", "manual"]
Rate = Annotated[float, Field(ge=0.5, le=10)]
Headway = Annotated[float, Field(ge=20, le=DAY_S)]
Share = Annotated[float, Field(ge=0, le=1)]
CurvePoint = Annotated[  # km/h and kN
    list[Annotated[float, Field(ge=0, le=5000)]], Field(min_length=2, max_length=2)
]
Via = Annotated[  # stations or branches, in running order
    list[Name], BeforeValidator(lambda given: given if isinstance(given, list) else [given])
]


class Station(TomlTable):
    id: Name
    name: Text = ""
    position_m: Chainage
    doors: DoorSide = "right"
    dwell_s: Seconds | None = None
    run_s: Seconds | None = None
    passing_loop: bool | Name = False  # a direction's name gives that direction alone a loop
    turnback: Literal["siding", "platform", "platforms"] | None = None
    platform_m: float | None = Field(default=None, ge=5, le=2000)
    screen_doors: bool = False
    power_section: Name | None = None  # its own, unless it shares this one with others
    sidings: int = Field(default=2, ge=1, le=8)
    lat: float | None = Field(default=None, ge=-90, le=90)
    lon: float | None = Field(default=None, ge=-180, le=180)
    source_id: SourceId | None = None

    @model_validator(mode="after")
    def _has_both_coordinates(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("give both lat and lon, or neither")
        return self


class Stretch(TomlTable):
    from_m: Chainage
    to_m: Chainage


class SpeedLimit(Stretch):
    limit_kmh: Speed


class Gradient(Stretch):
    permille: float = Field(ge=-100, le=100)


class Curve(Stretch):
    radius_m: float = Field(ge=20)


class Tunnel(Stretch):
    drag_factor: float = Field(default=2.0, ge=1, le=10)


class Crossover(TomlTable):
    between: list[Name] = Field(min_length=2, max_length=2)
    kind: Literal["scissors", "facing", "trailing"] = "scissors"


class SingleTrack(TomlTable):
    from_station: Name
    to_station: Name


class Chain(TomlTable):
    """What the line and a branch both have."""

    id: Name
    name: Text = ""
    circumference_m: Chainage | None = None
    speed_limits: list[SpeedLimit] = []
    gradients: list[Gradient] = []
    curves: list[Curve] = []
    tunnels: list[Tunnel] = []
    crossovers: list[Crossover] = Field(default=[], max_length=MAX_STATIONS)
    single_track: list[SingleTrack] = Field(default=[], max_length=MAX_STATIONS)


class Line(Chain):
    directions: list[Name] = Field(default=["down", "up"], min_length=2, max_length=2)
    speed_limit_kmh: Speed = 80
    turnout_limit_kmh: Speed = 45
    stations: list[Station] = Field(min_length=2, max_length=MAX_STATIONS)


class Branch(Chain):
    """Its positions are measured from the station that it leaves."""

    leaves: Name | None = None
    side: Literal["after", "before"] = "after"
    junction: Literal["flat", "flying"] = "flat"
    joins: Name | None = None
    length_m: Chainage | None = None
    speed_limit_kmh: Speed | None = None  # the line's, unless given
    stations: list[Station] = Field(default=[], max_length=MAX_STATIONS)


class Depot(TomlTable):
    id: Name
    station: Name
    roads: int = Field(ge=1, le=MAX_ROADS)


class RollingStock(TomlTable):
    length_m: float = Field(default=80, ge=5, le=500)
    mass_t: float = Field(default=160, ge=1, le=5000)
    rotating_mass: Share = 0.09
    top_speed_kmh: Speed = 80
    traction_kn: float = Field(default=180, ge=1, le=5000)
    traction_kw: float = Field(default=1800, ge=10, le=50_000)
    traction_curve: list[CurvePoint] | None = Field(
        default=None, min_length=2, max_length=MAX_CURVE_POINTS
    )
    regeneration_kn: float = Field(default=170, ge=0, le=5000)
    regeneration_kw: float = Field(default=2400, ge=0, le=50_000)
    acceleration_kmh_per_s: Rate = 3.0
    service_brake_kmh_per_s: Rate = 3.5
    emergency_brake_kmh_per_s: Rate = 4.5
    jerk_mps3: float = Field(default=0.8, ge=0.2, le=5)
    # Running resistance is a + b V + c V², with V in km/h (Han et al., in kgf/t).
    resistance_a_kgf_per_t: float = Field(default=1.867, ge=0, le=20)
    resistance_b_kgf_per_t: float = Field(default=0.0359, ge=0, le=1)
    resistance_c_kgf_per_t: float = Field(default=0.000745, ge=0, le=0.01)
    traction_efficiency: float = Field(default=0.85, ge=0.1, le=1)
    regeneration_efficiency: Share = 0.7


class SpeedCode(TomlTable):
    code_kmh: Speed
    normal_kmh: Speed
    recovery_kmh: Speed


def _published_codes() -> list[SpeedCode]:
    """Table 2-1 of the ATO study."""
    codes = (90, 80, 70, 60, 55, 45, 35, 25)
    normal = (85, 75, 65, 55, 50, 42, 32, 22)
    recovery = (87, 77, 67, 57, 52, 42, 32, 22)
    return [
        SpeedCode(code_kmh=code, normal_kmh=usual, recovery_kmh=late)
        for code, usual, late in zip(codes, normal, recovery, strict=True)
    ]


class Signalling(TomlTable):
    mode: Literal["fixed_block", "moving_block"] = "fixed_block"
    margin_m: float = Field(default=50, ge=20, le=5000)
    planning_headway_s: Seconds = 75
    overtake_wait_s: Seconds = 120
    junction_wait_s: Seconds = 90
    points_s: float | None = Field(default=None, ge=0, le=60)
    block_length_m: float = Field(default=200, ge=50, le=10_000)
    block_boundaries_m: list[Chainage] | None = None
    min_separation_s: Seconds = 30
    codes: list[SpeedCode] = Field(default_factory=_published_codes, min_length=1, max_length=50)


class Doors(TomlTable):
    mode: DoorMode = "auto"
    opening_s: Seconds = 3.0
    closing_s: Seconds = 3.5
    twc_s: Seconds = 0.5
    driver_s: Seconds = 2.0

    @property
    def closing_ms(self) -> int:
        """From the end of the countdown until the train may start."""
        driver_ms = 0 if self.mode == "auto" else to_ms(self.driver_s)
        return driver_ms + to_ms(self.closing_s) + to_ms(self.twc_s)

    @property
    def shortest_ms(self) -> int:
        """The whole door cycle, with no time for anyone to board."""
        driver_ms = to_ms(self.driver_s) if self.mode == "manual" else 0
        return to_ms(self.twc_s) + driver_ms + to_ms(self.opening_s) + self.closing_ms


class Dwell(TomlTable):
    planned_s: Seconds = 30
    min_s: Seconds = 20
    max_s: Seconds = 900
    growth: Share = 0.0
    fit_to_demand: bool = False


class Running(TomlTable):
    margin: float = Field(default=0.07, ge=0, le=2)
    end_to_end_s: Seconds | None = None
    recovery: float = Field(default=0.09, ge=0, le=0.5)
    energy_saving: bool = False
    spread_for_energy: bool | None = None  # as energy_saving, unless given
    slow_share: float = Field(default=0.75, ge=0.3, le=1)


class Layover(TomlTable):
    change_ends_s: Seconds = 30
    min_s: Seconds = 0
    max_s: Seconds = 900


class HeadwayChange(TomlTable):
    from_time: TimeOfDay
    headway_s: Headway


class Service(TomlTable):
    service_class: Name = "local"
    direction: Name | None = None
    from_station: Name | None = None
    to_station: Name | None = None
    stops: list[Name] | None = None
    via: Via = []
    stock: Name | None = None
    first_departure: TimeOfDay
    last_departure: TimeOfDay | None = None
    trips: int | None = Field(default=None, ge=1, le=MAX_TRIPS)
    headway_s: Headway
    headway_changes: list[HeadwayChange] = []
    first_train: Name = "T1"
    train_step: int = Field(default=1, ge=1, le=1000)


class PublicRoute(TomlTable):
    """A route as passengers know it."""

    id: Name
    name: Text = ""
    short_name: Text | None = None
    colour: Colour | None = None
    text_colour: Colour | None = None
    route_type: int = Field(default=1, ge=0, le=9999)  # as in GTFS
    source_id: SourceId | None = None


class Bend(TomlTable):
    """The track's course on the map, where it is not straight. It only places trains there."""

    between: list[Name] = Field(min_length=2, max_length=2)
    points: list[list[float]] = Field(max_length=10_000)

    @model_validator(mode="after")
    def _is_on_the_map(self) -> Self:
        for point in self.points:
            if len(point) != 2 or abs(point[0]) > 90 or abs(point[1]) > 180:
                raise ValueError(f"found {point[:3]}; write each point as [lat, lon], in degrees")
        return self


class TimedStop(TomlTable):
    """At least one time is needed. The other then follows from the planned dwell."""

    station: Name
    arrival: TimeOfDay | None = None
    departure: TimeOfDay | None = None
    source_stop: SourceId | None = None  # the feed's stop_id and stop_sequence
    source_sequence: int | None = Field(default=None, ge=0, lt=2**32)


class TimedTrip(TomlTable):
    """A trip with its own times. It passes the stations that it does not list."""

    id: Name
    train: Name | None = None
    service_class: Name = "local"
    direction: Name | None = None  # needed only on a circle
    via: Via = []
    stock: Name | None = None
    stops: list[TimedStop] = Field(min_length=2, max_length=MAX_STATIONS + 1)
    from_depot: bool = False  # its named train leaves the line after its last trip, and comes back
    route: Name | None = None
    source_id: SourceId | None = None
    source_start: TimeOfDay | None = None  # where the feed repeats one trip at a frequency


class Period(TomlTable):
    station: Name
    direction: Name | None = None  # both, unless given
    from_time: TimeOfDay
    to_time: TimeOfDay


class Demand(Period):
    boardings_per_h: float = Field(ge=0, le=MAX_PEOPLE)
    alightings_per_h: float | None = Field(default=None, ge=0, le=MAX_PEOPLE)


class Surge(Period):
    people: float = Field(ge=0, le=MAX_PEOPLE)


class Passengers(TomlTable):
    capacity: int = Field(default=900, ge=1, le=100_000)
    parallel_doors: int = Field(default=16, ge=1, le=200)
    door_imbalance: float = Field(default=1.0, ge=1, le=200)
    boarding_s: float = Field(default=0.88, ge=0.01, le=60)
    alighting_s: float = Field(default=0.76, ge=0.01, le=60)
    person_kg: float = Field(default=65, ge=0, le=200)
    demand: list[Demand] = Field(default=[], max_length=MAX_DEMAND_ROWS)
    surges: list[Surge] = Field(default=[], max_length=10_000)


class Regulation(TomlTable):
    policy: Text = "interval"
    k_s: float | None = Field(default=None, ge=MIN_K_S, le=MAX_K_S)
    settings: dict[str, float] = {}


class RandomDelays(TomlTable):
    per_1000_stops: float = Field(default=0, ge=0, le=1000)
    mean_s: Seconds = 90
    max_s: Seconds = 600


class RandomFaults(TomlTable):
    per_hour: float = Field(default=0, ge=0, le=3600)
    kinds: list[FaultKind] = Field(default=list(get_args(RailwayFault)), min_length=1)
    mean_s: Seconds = 60
    max_s: Seconds = 600


class RandomIncidents(TomlTable):
    per_day: float = Field(default=0, ge=0, le=MAX_INCIDENTS_A_DAY)
    mean_s: Seconds = 900
    max_s: Seconds = 2700


class ScriptEntry(TomlTable):
    """A time, and the fields of any command for the railway."""

    model_config = ConfigDict(extra="allow")

    at: TimeOfDay


class Delay(TomlTable):
    train: Name
    station: Name
    trip: Text | None = None
    delay_s: Seconds


class Scenario(TomlTable):
    format_version: Literal[1]
    description: Text = ""
    seed: int = Field(default=0, ge=0, le=MAX_SEED)
    days: int = Field(default=1, ge=1, le=MAX_DAYS)
    replications: int = Field(default=1, ge=1, le=MAX_REPLICATIONS)
    opening_time: TimeOfDay | None = None
    closing_time: TimeOfDay | None = None
    service_date: Date | None = None
    timezone: Timezone | None = None
    public_routes: list[PublicRoute] = Field(default=[], max_length=MAX_STATIONS)
    bends: list[Bend] = Field(default=[], max_length=2 * MAX_STATIONS)
    line: Line
    branches: list[Branch] = Field(default=[], max_length=MAX_BRANCHES)
    depots: list[Depot] = Field(default=[], max_length=MAX_BRANCHES)
    train: RollingStock = Field(default_factory=RollingStock)
    stock: dict[Name, RollingStock] = Field(default={}, max_length=50)
    signalling: Signalling = Field(default_factory=Signalling)
    doors: Doors = Field(default_factory=Doors)
    dwell: Dwell = Field(default_factory=Dwell)
    running: Running = Field(default_factory=Running)
    layover: Layover = Field(default_factory=Layover)
    services: list[Service] = []
    trips: list[TimedTrip] = Field(default=[], max_length=MAX_TRIPS)
    passengers: Passengers | None = None
    regulation: Regulation = Field(default_factory=Regulation)
    delays: list[Delay] = []
    random_delays: RandomDelays = Field(default_factory=RandomDelays)
    variation: Variation | None = None
    random_incidents: RandomIncidents = Field(default_factory=RandomIncidents)
    random_faults: RandomFaults = Field(default_factory=RandomFaults)
    script: list[ScriptEntry] = Field(default=[], max_length=10_000)

    @model_validator(mode="before")
    @classmethod
    def _stock_starts_from_the_train(cls, given: Any) -> Any:
        """A key that a kind of stock leaves out is as in [train]."""
        if not isinstance(given, dict):
            return given
        train, stock = given.get("train"), given.get("stock")
        if not (isinstance(train, dict) and isinstance(stock, dict)):
            return given
        return given | {"stock": {name: _over(train, own) for name, own in stock.items()}}

    @property
    def chains(self) -> list[Line | Branch]:
        return [self.line, *self.branches]

    @property
    def stations(self) -> list[Station]:
        """Those of the line, then those of each branch."""
        return [station for chain in self.chains for station in chain.stations]

    @property
    def stocks(self) -> list[RollingStock]:
        return [self.train, *self.stock.values()]


def _over(train: dict[str, Any], own: object) -> object:
    if not isinstance(own, dict):
        return own
    has_own_motors = "traction_kn" in own or "traction_kw" in own
    return {k: v for k, v in train.items() if k != "traction_curve" or not has_own_motors} | own
