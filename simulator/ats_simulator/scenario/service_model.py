"""The scenario's timetable, and the people who travel by it."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from ats_simulator.scenario.fields import (
    DAY_S,
    Colour,
    Name,
    SourceId,
    Text,
    TimeOfDay,
    TomlTable,
)
from ats_simulator.scenario.track_model import MAX_STATIONS

MAX_TRIPS = 20_000  # in a day
MAX_STOPS = 500_000  # in a day
MAX_DEMAND_ROWS = 200_000
MAX_PEOPLE = 1_000_000  # at one station, in an hour or in one surge
Headway = Annotated[float, Field(ge=20, le=DAY_S)]
Via = Annotated[  # stations or branches, in running order
    list[Name], BeforeValidator(lambda given: given if isinstance(given, list) else [given])
]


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
