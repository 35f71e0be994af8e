"""The train and the signalling, of which a feed says nothing. Run times come from the simulator."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import ceil, sqrt
from typing import Any

from ats_simulator.engine.units import GRAVITY_MPS2, KMH
from ats_simulator.kernel.braking import ATO_BRAKE_SHARE
from ats_simulator.scenario.loading import parse_scenario
from ats_simulator.scenario.model import FORMAT_VERSION, RollingStock, Signalling
from ats_simulator.trains.network import Network
from ats_simulator.trains.railway import Driving
from ats_simulator.trains.run_times import RunTimes

USUAL = RollingStock()
FULL_FORCE_SHARE = 0.6  # of the top speed, up to which a brisk train has its full acceleration
MAX_FULL_FORCE_KMH = 100
CODE_STEP_KMH = 10
CLEAR_M = USUAL.length_m + Signalling().margin_m
TRIAL_M = 40_000  # a run beyond this is the same run with more at the top speed
TRIAL_LEGS = 25  # a line of so many such runs is within the limit on length
NORMAL_MARGIN_KMH, RECOVERY_MARGIN_KMH = 5, 3  # of the ATO's targets, under a code


@dataclass(frozen=True)
class Equipment:
    top_speed_kmh: int
    acceleration_kmh_per_s: float
    brake_kmh_per_s: float

    def train(self) -> dict[str, float]:
        """The fields of ``[train]``. Forces and power are what the rates and the speed need."""
        fields = {
            "top_speed_kmh": self.top_speed_kmh,
            "acceleration_kmh_per_s": self.acceleration_kmh_per_s,
            "service_brake_kmh_per_s": self.brake_kmh_per_s,
            "emergency_brake_kmh_per_s": self.brake_kmh_per_s + 1,
        }
        if self == LADDER[0]:
            return fields
        inertia_t = USUAL.mass_t * (1 + USUAL.rotating_mass)
        full_kmh = min(FULL_FORCE_SHARE * self.top_speed_kmh, MAX_FULL_FORCE_KMH)
        force_kn = inertia_t * self.acceleration_kmh_per_s * KMH + _resistance_kn(full_kmh)
        cruise_kw = _resistance_kn(self.top_speed_kmh) * self.top_speed_kmh * KMH
        return fields | {
            "traction_kn": 10 * ceil(force_kn / 10),
            "traction_kw": 100 * ceil(max(force_kn * full_kmh * KMH, 1.5 * cruise_kw) / 100),
        }

    def codes(self) -> list[dict[str, float]] | None:
        """The published table, carried on upwards with the same margins if it stops too low."""
        published = [code.model_dump() for code in Signalling().codes]
        highest_kmh = int(published[0]["code_kmh"])
        higher: list[dict[str, float]] = [
            {
                "code_kmh": code,
                "normal_kmh": code - NORMAL_MARGIN_KMH,
                "recovery_kmh": code - RECOVERY_MARGIN_KMH,
            }
            for code in range(self.top_speed_kmh, highest_kmh, -CODE_STEP_KMH)
        ]
        return higher + published if higher else None

    def run_times_s(self, lengths_m: Iterable[int]) -> dict[int, int]:
        """The shortest run of each length on the normal table, found by running a train."""
        lengths_m = set(lengths_m)
        tried_m = sorted({min(length_m, TRIAL_M) for length_m in lengths_m})
        times_s: dict[int, float] = {}
        for start in range(0, len(tried_m), TRIAL_LEGS):
            legs_m = tried_m[start : start + TRIAL_LEGS]
            network = Network(parse_scenario(self._test_track(legs_m)))
            run_times = RunTimes(network)
            berths = pairwise(network.line_berths().berths)
            for length_m, leg in zip(legs_m, berths, strict=True):
                times_s[length_m] = run_times.time_ms(*leg, Driving()) / 1000
        cruise_mps = (self.top_speed_kmh - NORMAL_MARGIN_KMH) * KMH
        return {
            each: ceil(times_s[min(each, TRIAL_M)] + max(each - TRIAL_M, 0) / cruise_mps)
            for each in lengths_m
        }

    def clearing_s(self, speed_mps: float) -> float:
        """From starting, for that speed, until the train and its margin are clear of a platform."""
        rate_mps2 = self.acceleration_kmh_per_s * KMH
        speed_mps = min(speed_mps, self.top_speed_kmh * KMH, sqrt(2 * rate_mps2 * CLEAR_M))
        return CLEAR_M / speed_mps + speed_mps / (2 * rate_mps2)

    def braking_s(self, speed_mps: float) -> float:
        return min(speed_mps / KMH, self.top_speed_kmh) / (ATO_BRAKE_SHARE * self.brake_kmh_per_s)

    def _test_track(self, legs_m: list[int]) -> dict[str, Any]:
        stations = [
            {"id": f"S{n}", "position_m": at_m}
            for n, at_m in enumerate(accumulate(legs_m, initial=0))
        ]
        return {
            "format_version": FORMAT_VERSION,
            "line": {"id": "trial", "speed_limit_kmh": self.top_speed_kmh, "stations": stations},
            "train": self.train(),
            "signalling": {"codes": codes} if (codes := self.codes()) else {},
            "services": [{"first_departure": "06:00", "headway_s": 600, "trips": 1}],
        }


def _resistance_kn(speed_kmh: float) -> float:
    kgf_per_t = (
        USUAL.resistance_a_kgf_per_t
        + USUAL.resistance_b_kgf_per_t * speed_kmh
        + USUAL.resistance_c_kgf_per_t * speed_kmh**2
    )
    return kgf_per_t * USUAL.mass_t * GRAVITY_MPS2 / 1000


# From the simulator's own train, through a brisk metro train, to ever faster ones.
LADDER = (
    Equipment(80, USUAL.acceleration_kmh_per_s, USUAL.service_brake_kmh_per_s),
    *(
        Equipment(speed_kmh, acceleration_kmh_per_s=4.5, brake_kmh_per_s=4.5)
        for speed_kmh in (80, 100, 120, 160, 200, 250, 320)
    ),
)
