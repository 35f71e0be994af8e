"""The scenario's trains, signalling and doors, and how they are worked."""

from typing import Annotated, Literal

from pydantic import Field

from ats_simulator.engine.units import to_ms
from ats_simulator.scenario.fields import (
    Chainage,
    Seconds,
    Speed,
    TomlTable,
)

MAX_CURVE_POINTS = 32
DoorMode = Literal["auto", "manual_close", "manual"]
Rate = Annotated[float, Field(ge=0.5, le=10)]
Share = Annotated[float, Field(ge=0, le=1)]
CurvePoint = Annotated[  # km/h and kN
    list[Annotated[float, Field(ge=0, le=5000)]], Field(min_length=2, max_length=2)
]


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
