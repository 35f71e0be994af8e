"""The operating plan: all that a regulator may know of a line before it hears any event.

Trips that make the same calls at the same intervals share a pattern, to keep a day's plan small.
"""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ats_protocol.events import Detail
from ats_protocol.message import ClockMilliseconds, Identifier, Message
from ats_protocol.patterns import Call as Call
from ats_protocol.patterns import Pattern as Pattern
from ats_protocol.topology import Topology

MIN_K_S = 30  # the interval study's floor: a smaller K makes too many trains late
MAX_K_S = 3600
DAY_MS = 86_400_000
_ON_A_LATER_DAY = re.compile(r"(.+)_d([2-9]|[1-9]\d+)")

Colour = Annotated[str, Field(pattern=r"^#[0-9A-Fa-f]{6}$")]
SourceId = Annotated[
    str | None,
    Field(description="Its id in the feed, log or table that it came from, in any alphabet."),
]


def trip_id_on(trip_id: str, day: int) -> str:
    """The id under which a trip of the plan runs on a day, counted from 0: T1-3, T1-3_d2, ..."""
    return f"{trip_id}_d{day + 1}" if day else trip_id


def split_trip_id(trip_id: str) -> tuple[str, int]:
    match = _ON_A_LATER_DAY.fullmatch(trip_id)
    return (match[1], int(match[2]) - 1) if match else (trip_id, 0)


class Station(Message):
    id: Identifier
    name: str
    position_m: float
    turnback: Literal["siding", "platform"] | None = None
    branch: Identifier | None = Field(default=None, description="Absent on the line itself.")
    terminal_platforms: int | None = Field(
        default=None, description="2 where trains turn at either of two platforms."
    )
    platform_m: float | None = None
    source_id: SourceId = None
    lat: float | None = Field(default=None, ge=-90, le=90)
    lon: float | None = Field(default=None, ge=-180, le=180)


class Block(Message):
    """A track circuit. A train of its direction meets from_m first."""

    id: Identifier
    direction: Identifier
    kind: Literal["main", "loop", "siding", "single"] = Field(
        description="Both directions share a single block. A depot's blocks are sidings."
    )
    from_m: float
    to_m: float
    code_kmh: float = Field(description="Its speed code when the line ahead is clear.")
    station: Identifier | None = Field(default=None, description="Unless its kind is main.")
    branch: Identifier | None = None
    depot: Identifier | None = None
    platform_of: Identifier | None = Field(default=None, description="A station, if it is one's.")


class Platform(Message):
    id: Identifier
    station: Identifier
    direction: Identifier
    min_separation_ms: ClockMilliseconds = Field(
        description="About the least time from one train leaving to the next arriving."
    )
    passing_loop: bool = False
    dwell_growth: float = Field(
        default=0.0, ge=0, le=1, description="Extra dwell as a share of the headway deviation."
    )
    screen_doors: list[Identifier] | None = Field(
        default=None, description="A set for each of its tracks, if it has screen doors."
    )


class PowerSection(Message):
    """Track whose traction power is switched as one."""

    id: Identifier
    stations: list[Identifier] = Field(description="Those whose platforms it feeds.")
    blocks: list[Identifier]


class Trip(Message):
    id: Identifier
    train: Identifier
    pattern: Identifier
    start_ms: ClockMilliseconds = Field(description="The planned departure from the first stop.")
    follows: Identifier | None = Field(
        default=None, description="The trip that its train comes from, if not from the depot."
    )
    slack_ms: ClockMilliseconds | None = Field(
        default=None, description="How much of that trip's lateness the layover takes back."
    )
    source_id: SourceId = None
    route: Identifier | None = Field(default=None, description="One of public_routes.")
    source_start_ms: ClockMilliseconds | None = Field(
        default=None, description="Tells it from others that repeat one trip of a feed."
    )
    source_stops: int | None = Field(
        default=None, ge=0, description="An index into the plan's source_stops."
    )


class PublicRoute(Message):
    """A route as passengers know it, such as the Red Line."""

    id: Identifier
    name: str
    short_name: str | None = None
    colour: Colour | None = None
    text_colour: Colour | None = None
    route_type: int = Field(default=1, description="As in GTFS: 0 is a tram, 1 a metro, 2 rail.")
    source_id: SourceId = None


class Bend(Message):
    """The course of the track between two neighbouring stations, where it is not straight."""

    from_station: Identifier
    to_station: Identifier
    points: list[Annotated[list[float], Field(min_length=2, max_length=2)]] = Field(
        description="Latitude and longitude of each."
    )


class SourceStop(Message):
    """A call as its feed has it."""

    id: str | None = Field(default=None, description="Its stop_id, which is often a platform's.")
    sequence: int | None = Field(default=None, ge=0, description="Its stop_sequence.")


class Alias(Message):
    """What an id on the wire stands for in the feed, log or table that it came from."""

    id: Identifier
    source_id: str


class DwellLimits(Message):
    min_ms: ClockMilliseconds
    max_ms: ClockMilliseconds


class Regulation(Message):
    """How the line's owner would have it regulated. A regulator's own settings come first."""

    policy: str = "interval"
    k_s: float | None = Field(
        default=None, ge=MIN_K_S, le=MAX_K_S, description="Absent: chosen for each disturbance."
    )
    settings: dict[str, float] = Field(default={}, description="The policy's own, by name.")
    advisory: bool = Field(default=False, description="It only says what it would command.")


class Plan(Message):
    """The line, its timetable and its limits."""

    type: Literal["plan"] = "plan"
    run_id: Identifier
    line: Identifier
    name: str
    detail: Detail = "stops"
    telemetry_ms: int = Field(default=1000, ge=100, description="Between position events.")
    days: int = Field(
        default=1, ge=1, description="The trips repeat every 24 h. On day 2, trip T runs as T_d2."
    )
    moving_block: bool = False
    circumference_m: float | None = Field(default=None, description="If the line is a circle.")
    stations: list[Station]
    platforms: list[Platform] = Field(description="In running order, one direction after another.")
    patterns: list[Pattern]
    trips: list[Trip]
    dwell: DwellLimits
    regulation: Regulation = Regulation()
    capacity: int | None = Field(default=None, description="People in a full train.")
    blocks: list[Block] | None = Field(
        default=None, description="At the details that report blocks: signalling and telemetry."
    )
    power_sections: list[PowerSection] | None = None
    trains: list[Alias] | None = Field(default=None, description="Those that have a source's id.")
    unplanned_trips: list[Alias] | None = Field(
        default=None, description="Of a recorded day: trips that ran, and are in no timetable."
    )
    omits_events: bool | None = Field(
        default=None, description="Some arrivals and departures are never reported."
    )
    service_date: str | None = Field(
        default=None, pattern=r"^\d{4}-\d\d-\d\d$", description="Of the first service day."
    )
    timezone: str | None = Field(default=None, description="Its name in the tz database.")
    public_routes: list[PublicRoute] | None = None
    source_stops: list[list[SourceStop]] | None = Field(
        default=None, description="Each has an entry for each call of the trips that name it."
    )
    bends: list[Bend] | None = None
    topology: Topology | None = Field(default=None, description="Absent: one plain line.")

    @model_validator(mode="after")
    def _references_hold(self) -> Self:
        platforms = {platform.id for platform in self.platforms}
        for pattern in self.patterns:
            for call in pattern.calls:
                if call.platform not in platforms:
                    raise ValueError(f"pattern {pattern.id} has unknown platform {call.platform}")
        patterns = {pattern.id for pattern in self.patterns}
        trips = {trip.id for trip in self.trips}
        for trip in self.trips:
            if trip.follows and trip.follows not in trips:
                raise ValueError(f"trip {trip.id} follows unknown trip {trip.follows}")
            if trip.pattern not in patterns:
                raise ValueError(f"trip {trip.id} has unknown pattern {trip.pattern}")
        return self
