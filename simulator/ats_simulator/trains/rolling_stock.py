"""A scenario's stock and speed codes in the kernel's units, and whether it can stop."""

from collections.abc import Sequence
from math import inf

from ats_simulator.engine.units import GRAVITY_MPS2, KMH
from ats_simulator.kernel.state import Code, Stock
from ats_simulator.kernel.table import Table
from ats_simulator.scenario.checks import stock_fields
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.model import RollingStock, Scenario
from ats_simulator.scenario.track_checks import chain_fields

LEAST_NET_BRAKING_MPS2 = 0.1


def stock_table(kinds: Sequence[RollingStock]) -> Table[Stock]:
    return Table.of(Stock, map(_row, kinds))


def _row(train: RollingStock) -> dict[str, object]:
    kgf_per_t_n, curve = train.mass_t * GRAVITY_MPS2, train.traction_curve or []
    return {
        "length_m": train.length_m,
        "mass_kg": train.mass_t * 1000,
        "rotating_kg": train.mass_t * 1000 * train.rotating_mass,
        "top_speed_mps": train.top_speed_kmh * KMH,
        "traction_n": train.traction_kn * 1000,
        "traction_w": train.traction_kw * 1000,
        "curve_points": len(curve),
        "curve_mps": tuple(speed_kmh * KMH for speed_kmh, _ in curve),
        "curve_n": tuple(force_kn * 1000 for _, force_kn in curve),
        "regeneration_n": train.regeneration_kn * 1000,
        "regeneration_w": train.regeneration_kw * 1000,
        "friction_n": inf,
        "acceleration_mps2": train.acceleration_kmh_per_s * KMH,
        "deceleration_mps2": inf,
        "service_brake_mps2": train.service_brake_kmh_per_s * KMH,
        "emergency_brake_mps2": train.emergency_brake_kmh_per_s * KMH,
        "jerk_mps3": train.jerk_mps3,
        "resistance_n": train.resistance_a_kgf_per_t * kgf_per_t_n,
        "resistance_n_per_mps": train.resistance_b_kgf_per_t * kgf_per_t_n / KMH,
        "resistance_n_per_mps2": train.resistance_c_kgf_per_t * kgf_per_t_n / KMH**2,
        "traction_efficiency": train.traction_efficiency,
        "regeneration_efficiency": train.regeneration_efficiency,
    }


def code_table(scenario: Scenario) -> Table[Code]:
    rows: list[dict[str, float]] = [{}]  # the stop code
    rows += [
        {
            "limit_mps": code.code_kmh * KMH,
            "normal_mps": code.normal_kmh * KMH,
            "recovery_mps": code.recovery_kmh * KMH,
            "slow_mps": code.normal_kmh * KMH * scenario.running.slow_share,
        }
        for code in sorted(scenario.signalling.codes, key=lambda code: code.code_kmh)
    ]
    return Table.of(Code, rows)


def check_brakes(scenario: Scenario) -> None:
    weakest_kmh_per_s, stock_field = min(
        (stock.service_brake_kmh_per_s, field) for field, stock in stock_fields(scenario)
    )
    for field, chain in chain_fields(scenario):
        for n, gradient in enumerate(chain.gradients, 1):
            pull_mps2 = abs(gradient.permille) / 1000 * GRAVITY_MPS2
            if weakest_kmh_per_s * KMH - pull_mps2 < LEAST_NET_BRAKING_MPS2:
                raise ScenarioError(
                    f"{field}.gradients[{n}].permille",
                    f"the service brake cannot stop a train on {gradient.permille:g} per mille; "
                    f"ease the gradient, or raise {stock_field}.service_brake_kmh_per_s",
                )
