"""What the scenario has go wrong, as scripted or by chance."""

from typing import get_args

from pydantic import ConfigDict, Field

from ats_protocol.events import FaultKind, RailwayFault
from ats_simulator.scenario.fields import (
    Name,
    Seconds,
    Text,
    TimeOfDay,
    TomlTable,
)

MAX_INCIDENTS_A_DAY = 24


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
