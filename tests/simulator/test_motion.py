"""The force model and the ATO, checked against hand calculation and on random lines."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ats_protocol.commands import SetRunning
from ats_simulator.simulation import Simulation
from tests.support.lines import FOREVER_MS, lateness_s, matching, model_of, only, run_until

NO_RESISTANCE = {f"resistance_{term}_kgf_per_t": 0 for term in "abc"}
LOSSLESS = NO_RESISTANCE | {"traction_efficiency": 1, "regeneration_efficiency": 1}
ALL_ELECTRIC = LOSSLESS | {"regeneration_kn": 5000, "regeneration_kw": 50_000}


def trace(model, *orders):
    """Head position, speed and acceleration of the first train, at every step of its trip."""
    simulation = Simulation(model)
    for order in orders:
        simulation.submit(order)
    rows = []
    while not simulation.finished:
        simulation.advance(simulation.now_ms + 100)
        train = simulation.railway.trains[1]
        rows.append((train.position_m, train.speed_mps, train.acceleration_mps2))
    return np.array(rows[:-1]).T


def net_kwh(**tables):
    events = Simulation(model_of(stations=2, trips=1, **tables)).advance(FOREVER_MS)
    arrival = only(events, "arrival", station="B")
    return arrival.traction_kwh - arrival.regenerated_kwh


def work_kwh(force_n, distance_m):
    return force_n * distance_m / 3.6e6


def running(**way):
    return SetRunning(id="r", train="T1", station="A", **way)


def test_a_lossless_train_gets_back_all_that_it_draws():
    assert net_kwh(train=ALL_ELECTRIC) == pytest.approx(0, abs=0.002)


def test_a_climb_takes_the_potential_energy_gained():
    line = {"gradients": [{"from_m": 200, "to_m": 700, "permille": 20}]}
    expected = work_kwh(160_000 * 9.81, 500 * 0.020)
    assert net_kwh(train=ALL_ELECTRIC, line=line) == pytest.approx(expected, rel=0.005)


def test_the_same_gradient_falls_in_the_other_direction():
    line = {"gradients": [{"from_m": 200, "to_m": 700, "permille": 20}]}
    back = {"from_station": "B", "to_station": "A"}
    service = back | {"first_train": "T1", "first_departure": "06:00", "headway_s": 60, "trips": 1}
    model = model_of(stations=2, train=ALL_ELECTRIC, line=line, services=[service])
    arrival = only(Simulation(model).advance(FOREVER_MS), "arrival", station="A", direction="up")
    expected = -work_kwh(160_000 * 9.81, 500 * 0.020)
    assert arrival.traction_kwh - arrival.regenerated_kwh == pytest.approx(expected, rel=0.005)


def test_a_curve_resists_with_700_over_r_kgf_per_tonne():
    line = {"curves": [{"from_m": 200, "to_m": 700, "radius_m": 350}]}
    expected = work_kwh(700 / 350 * 160 * 9.81, 500)
    assert net_kwh(train=ALL_ELECTRIC, line=line) == pytest.approx(expected, rel=0.01)


def test_running_resistance_follows_the_davis_formula_and_a_tunnel_multiplies_its_last_term():
    train = {key: value for key, value in ALL_ELECTRIC.items() if key not in NO_RESISTANCE}
    for factor in (1, 2.5):
        line = {"tunnels": [{"from_m": -500, "to_m": 1500, "drag_factor": factor}]}
        _, speed_mps, _ = trace(model_of(stations=2, trips=1, train=train, line=line))
        kmh = 3.6 * speed_mps
        force_n = (1.867 + 0.0359 * kmh + factor * 0.000745 * kmh**2) * 160 * 9.81
        expected = work_kwh(force_n, speed_mps * 0.1).sum()
        assert net_kwh(train=train, line=line) == pytest.approx(expected, rel=0.01)


def test_traction_is_limited_by_force_then_by_power_and_turns_the_rotating_mass_too():
    train = NO_RESISTANCE | {"traction_kn": 100, "traction_kw": 800, "rotating_mass": 0.25}
    model = model_of(stations=2, spacing_m=3000, trips=1, train=train)
    _, speed, acceleration = trace(model, running(mode="recovery"))
    assert acceleration[np.argmax(speed > 5)] == pytest.approx(100 / 200)
    assert acceleration[np.argmax(speed > 16)] == pytest.approx(800 / 16 / 200, rel=0.01)


def test_a_long_train_feels_a_gradient_little_by_little():
    line = {"gradients": [{"from_m": 100, "to_m": 900, "permille": 20}]}
    train = NO_RESISTANCE | {"traction_kn": 100, "traction_kw": 9000, "rotating_mass": 0}
    model = model_of(stations=2, spacing_m=3000, trips=1, train=train, line=line)
    position, _, acceleration = trace(model, running(mode="recovery"))
    for head_m, share in ((95, 0), (140, 0.5), (185, 1)):
        expected = 100 / 160 - share * 0.020 * 9.81
        assert acceleration[np.argmax(position > head_m)] == pytest.approx(expected, abs=0.004)


@pytest.mark.parametrize(("mode", "kmh"), [(None, 75), ("recovery", 77), ("slow", 56.25)])
def test_under_code_80_the_ato_runs_at_its_table_speed(mode, kmh):
    model = model_of(stations=2, spacing_m=3000, trips=1, running={"margin": 0})
    _, speed, _ = trace(model, *([running(mode=mode)] if mode else []))
    assert 3.6 * speed.max() == pytest.approx(kmh, abs=0.1)


def test_the_ato_slows_before_a_lower_limit_and_holds_it_until_the_tail_is_clear():
    line = {"speed_limits": [{"from_m": 1200, "to_m": 1500, "limit_kmh": 45}]}
    model = model_of(stations=2, spacing_m=3000, trips=1, line=line, running={"margin": 0})
    position, speed, _ = trace(model)
    kmh = 3.6 * speed
    assert kmh[position < 1000].max() == pytest.approx(75, abs=0.1)
    assert kmh[(position > 1200) & (position < 1580)].max() < 43
    assert kmh[(position > 1250) & (position < 1580)].min() > 41
    assert kmh[position > 1580].max() == pytest.approx(75, abs=0.1)


def test_the_ride_keeps_within_the_limits_on_jerk_acceleration_and_braking():
    line = {"speed_limits": [{"from_m": 1400, "to_m": 1600, "limit_kmh": 35}]}
    _, _, acceleration = trace(model_of(trips=1, line=line))
    assert np.abs(np.diff(acceleration)).max() <= 0.8 * 0.1 + 1e-9
    assert acceleration.max() == pytest.approx(3.0 / 3.6)
    assert acceleration.min() >= -3.5 / 3.6


@pytest.mark.parametrize("run_s", [76.0, 90.0, 141.3, 400.0])
def test_the_ato_runs_to_a_commanded_time(run_s):
    simulation = Simulation(model_of(trips=1))
    simulation.submit(running(run_ms=round(run_s * 1000)))
    events = run_until(simulation, "arrival", station="B")
    taken_ms = only(events, "arrival", station="B").time_ms - only(events, "departure").time_ms
    assert taken_ms / 1000 == pytest.approx(run_s, abs=0.11)


@st.composite
def rough_lines(draw):
    gaps = draw(st.lists(st.integers(300, 2500), min_size=2, max_size=4))
    positions = np.cumsum([0, *gaps]).tolist()

    def stretches(field, values):
        edges = sorted(draw(st.sets(st.integers(-100, positions[-1] + 100), max_size=8)))
        return [{"from_m": a, "to_m": b, field: draw(values)} for a, b in pairwise(edges)]

    line = {
        "speed_limit_kmh": draw(st.sampled_from([60, 80, 90])),
        "stations": [{"id": f"S{n}", "position_m": at} for n, at in enumerate(positions)],
        "speed_limits": stretches("limit_kmh", st.integers(25, 90)),
        "gradients": stretches("permille", st.integers(-35, 35)),
    }
    train = {
        "length_m": draw(st.integers(25, 200)),
        "top_speed_kmh": 90,
        "jerk_mps3": draw(st.sampled_from([0.4, 0.8, 1.5])),
    }
    delay = {"train": "T1", "station": f"S{draw(st.integers(0, len(gaps)))}", "delay_s": 400}
    signalling = {"block_length_m": draw(st.sampled_from([80, 200, 600]))}
    return {"line": line, "train": train, "signalling": signalling, "delays": [delay]}


@settings(max_examples=100)
@given(rough_lines())
def test_on_any_line_trains_stop_on_the_mark_and_never_trip(tables):
    model = model_of(trips=4, headway_s=90, **tables)
    events = Simulation(model).advance(FOREVER_MS)
    arrivals = matching(events, "arrival")
    assert len(arrivals) == 4 * len(tables["line"]["stations"])
    assert max(abs(arrival.stop_error_m) for arrival in arrivals) <= 0.35
    assert {alarm.kind for alarm in matching(events, "alarm")} <= {"entry_backlog", "train_stalled"}

    alone = Simulation(model.with_delays([])).advance(FOREVER_MS)
    assert max(lateness_s(alone, "T1", stop["id"]) for stop in tables["line"]["stations"]) <= 0.5
