"""The scenario file as a whole, and each of its tables by name.

docs/reference/scenarios.md describes each field.
"""

from typing import Any, Literal

from pydantic import Field, model_validator

from ats_protocol.plan import MAX_K_S, MIN_K_S
from ats_simulator.scenario.disturbance_model import (
    MAX_INCIDENTS_A_DAY,
    Delay,
    RandomDelays,
    RandomFaults,
    RandomIncidents,
    ScriptEntry,
)
from ats_simulator.scenario.equipment_model import (
    DoorMode,
    Doors,
    Dwell,
    Layover,
    RollingStock,
    Running,
    Signalling,
)
from ats_simulator.scenario.fields import (
    Date,
    Name,
    Text,
    TimeOfDay,
    Timezone,
    TomlTable,
)
from ats_simulator.scenario.service_model import (
    MAX_DEMAND_ROWS,
    MAX_STOPS,
    MAX_TRIPS,
    Bend,
    Demand,
    Passengers,
    Period,
    PublicRoute,
    Service,
    TimedTrip,
)
from ats_simulator.scenario.track_model import (
    MAX_BRANCHES,
    MAX_SIDINGS,
    MAX_STATIONS,
    Branch,
    Chain,
    Depot,
    Line,
    Station,
    Stretch,
)
from ats_simulator.scenario.variation import Variation

__all__ = [
    "FORMAT_VERSION",
    "MAX_BRANCHES",
    "MAX_DAYS",
    "MAX_DEMAND_ROWS",
    "MAX_INCIDENTS_A_DAY",
    "MAX_REPLICATIONS",
    "MAX_SEED",
    "MAX_SIDINGS",
    "MAX_STATIONS",
    "MAX_STOPS",
    "MAX_TRIPS",
    "Bend",
    "Branch",
    "Chain",
    "Delay",
    "Demand",
    "Depot",
    "DoorMode",
    "Doors",
    "Dwell",
    "Layover",
    "Line",
    "Passengers",
    "Period",
    "RandomDelays",
    "RollingStock",
    "Scenario",
    "Service",
    "Signalling",
    "Station",
    "Stretch",
    "TimedTrip",
]

FORMAT_VERSION = 1
MAX_DAYS = 3660
MAX_REPLICATIONS = 1000
MAX_SEED = 2**53 - 1


class Regulation(TomlTable):
    policy: Text = "interval"
    k_s: float | None = Field(default=None, ge=MIN_K_S, le=MAX_K_S)
    settings: dict[str, float] = {}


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
