"""A scenario's train and speed codes in the kernel's units, and whether it can work the line."""

from math import inf

from ats_simulator.engine.units import GRAVITY_MPS2, KMH
from ats_simulator.kernel.state import Code, Stock
from ats_simulator.kernel.table import Table
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.model import RollingStock, Scenario

LEAST_NET_BRAKING_MPS2 = 0.1


def stock_table(train: RollingStock) -> Table[Stock]:
    kgf_per_t_n = train.mass_t * GRAVITY_MPS2
    row = {
        "length_m": train.length_m,
        "mass_kg": train.mass_t * 1000,
        "rotating_kg": train.mass_t * 1000 * train.rotating_mass,
        "top_speed_mps": train.top_speed_kmh * KMH,
        "traction_n": train.traction_kn * 1000,
        "traction_w": train.traction_kw * 1000,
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
    return Table.of(Stock, [row])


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


def check_brakes(scenario: Scenario, stock: Stock) -> None:
    for n, gradient in enumerate(scenario.line.gradients, 1):
        pull_mps2 = abs(gradient.permille) / 1000 * GRAVITY_MPS2
        if stock.service_brake_mps2 - pull_mps2 < LEAST_NET_BRAKING_MPS2:
            raise ScenarioError(
                f"line.gradients[{n}].permille",
                f"the service brake cannot stop a train on {gradient.permille:g} per mille; "
                "ease the gradient, or raise train.service_brake_kmh_per_s",
            )
