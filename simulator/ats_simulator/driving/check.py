"""Checks an answer by driving it again at a finer step."""

from dataclasses import dataclass
from math import inf

import numpy as np

from ats_simulator.driving.driver import ARRIVED, drive_speeds
from ats_simulator.driving.errors import Stall
from ats_simulator.driving.run import Run
from ats_simulator.driving.section import Section
from ats_simulator.engine.units import KMH, KWH

PARTS = 8
TOLERATED_S = 0.25
TOLERATED_ENERGY_SHARE = 0.005  # of the energy drawn and returned
TOLERATED_ENERGY_J = 0.01 * KWH  # or this, if it is more
TOLERATED_OVERSPEED_MPS = 0.1 * KMH
TOLERATED_OVERRUN_M = 0.3
TOLERATED_JERK_SHARE = 1.01
LAST_M = 0.5


@dataclass(frozen=True)
class Check:
    time_s: float
    energy_j: float
    overspeed_mps: float
    overrun_m: float
    faults: list[str]


def check(section: Section, answer: Run, allowed_s: float = inf) -> Check:
    """A train tries to keep the answer's speeds, with only the effort that it really has."""
    finer = section.refined(PARTS, jerk_mps3=inf)  # so that it keeps no effort in hand
    kinetic = np.interp(finer.edges_m, answer.distance_m, answer.kinetic)
    stall_m = drive_speeds(finer.stocks, finer.cells, kinetic)
    if stall_m != ARRIVED:
        raise Stall(stall_m, section.length_m - stall_m)
    run = finer.run_of(kinetic)
    # Any speed left at the mark is braked off beyond it, at the rate of the last cell.
    overrun_m = float(kinetic[-1] / max(-run.acceleration_mps2[-1], 1e-9))
    # The last centimetres are slow, so an overrun would seem to save time. They count as planned.
    near = int(np.searchsorted(answer.distance_m, section.length_m - LAST_M))
    time_s = answer.time_s + float(run.elapsed_s[PARTS * near] - answer.elapsed_s[near])
    excess_mps = np.maximum(run.speed_mps[:-1], run.speed_mps[1:]) - finer.cells.array["limit_mps"]
    overspeed_mps = max(float(excess_mps.max()), 0.0)

    faults = []
    if abs(time_s - answer.time_s) > TOLERATED_S or time_s > allowed_s + TOLERATED_S:
        faults.append(f"it takes {time_s:.2f} s")
    tolerated_j = TOLERATED_ENERGY_SHARE * (answer.traction_j + answer.regenerated_j)
    if abs(run.energy_j - answer.energy_j) > max(tolerated_j, TOLERATED_ENERGY_J):
        faults.append(f"it uses {run.energy_j / KWH:.3f} kWh")
    if overspeed_mps > TOLERATED_OVERSPEED_MPS:
        place_m = run.distance_m[excess_mps.argmax()]
        faults.append(f"it is {overspeed_mps / KMH:.1f} km/h over the limit at {place_m:.0f} m")
    if overrun_m > TOLERATED_OVERRUN_M:
        faults.append(f"it overruns the stop by {overrun_m:.1f} m")
    if answer.peak_jerk_mps3 > TOLERATED_JERK_SHARE * section.stock.jerk_mps3:
        faults.append(f"its jerk reaches {answer.peak_jerk_mps3:.2f} m/s³")
    return Check(
        time_s=time_s,
        energy_j=run.energy_j,
        overspeed_mps=overspeed_mps,
        overrun_m=overrun_m,
        faults=faults,
    )
