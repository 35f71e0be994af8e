"""The scenario's track: its stations, chains and depots."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ats_protocol.events import DoorSide
from ats_simulator.scenario.fields import (
    Chainage,
    Name,
    Seconds,
    SourceId,
    Speed,
    Text,
    TomlTable,
)

MAX_STATIONS = 1000
MAX_BRANCHES = 100
MAX_ROADS = 200  # in a depot
MAX_SIDINGS = 8  # at one end of a station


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
    sidings: int = Field(default=2, ge=1, le=MAX_SIDINGS)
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

    @property
    def stretches(self) -> list[Stretch]:
        return [*self.speed_limits, *self.gradients, *self.curves, *self.tunnels]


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
