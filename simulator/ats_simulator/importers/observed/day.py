"""A recorded day, in the log's own ids. Times count from the service day's local midnight."""

from dataclasses import dataclass, field

DOWN, UP = "down", "up"  # with the stations' positions, and against them


@dataclass(frozen=True, slots=True)
class Place:
    id: str
    name: str
    position_m: float
    lat: float | None = None
    lon: float | None = None


@dataclass(slots=True)
class Visit:
    """Any of its times may be unknown."""

    station: str
    train: str
    planned_arrival_ms: int | None = None
    planned_departure_ms: int | None = None
    arrival_ms: int | None = None
    departure_ms: int | None = None
    line: int = 0  # of the log

    @property
    def seen_ms(self) -> int | None:
        """When the train was first known to be here."""
        return self.departure_ms if self.arrival_ms is None else self.arrival_ms


@dataclass(slots=True)
class Journey:
    """One trip. If it is scheduled, every visit has planned times; if not, none has."""

    id: str
    scheduled: bool
    visits: list[Visit]
    direction: str = DOWN

    @property
    def seen(self) -> list[Visit]:
        return [visit for visit in self.visits if visit.seen_ms is not None]


@dataclass
class Day:
    name: str
    stations: list[Place]
    trips: list[Journey]
    circumference_m: float | None = None
    date: str | None = None
    timezone: str | None = None
    positions_m: dict[str, float] = field(init=False)

    def __post_init__(self) -> None:
        self.positions_m = {station.id: station.position_m for station in self.stations}
