"""The driving optimisers, against hand calculation, published optima and the line's own kernel."""

from dataclasses import replace
from math import inf, sqrt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ats_simulator.driving import anneal
from ats_simulator.driving.check import check
from ats_simulator.driving.course import Course
from ats_simulator.driving.errors import DrivingError, PatternError, Stall, TooLittleTime
from ats_simulator.driving.methods import Request, answer
from ats_simulator.driving.optimal import Optimiser
from ats_simulator.driving.pattern import parse_pattern
from ats_simulator.driving.run import Regime
from ats_simulator.driving.section import Section
from ats_simulator.driving.ttobench import load_course
from ats_simulator.engine.units import KMH, KWH
from ats_simulator.scenario.loading import parse_scenario
from ats_simulator.scenario.model import RollingStock
from ats_simulator.simulation import Simulation
from ats_simulator.track.geometry import Piece
from ats_simulator.trains.rolling_stock import stock_table
from tests.support.driving import (
    NO_RESISTANCE,
    REFERENCE_OPTIMA,
    example_section,
    gradients,
    limits,
    reference_section,
    stops,
    value,
)
from tests.support.lines import FOREVER_MS, model_of, only, small_line

RATES_OF_ONE = {f"max {rate}": value(1, "m/s^2") for rate in ("acceleration", "deceleration")}
TOP_100 = {"max speed": value(100, "km/h")}
STRONG = RATES_OF_ONE | {
    "max traction force": value(400, "kN"),
    "max traction power": value(9, "MW"),
}


@pytest.fixture(scope="module")
def example():
    return load_course("coasting-920m", "coasting-920m").section(0, 1)


@pytest.fixture
def brief_annealing(monkeypatch):
    monkeypatch.setattr(anneal, "MOST_CHAINS", 10)


def driven(section, text):
    return section.drive(parse_pattern(text, section.length_m))


def name_of(case):
    return f"{case.track}-{case.origin}"


@pytest.mark.parametrize("case", REFERENCE_OPTIMA, ids=name_of)
def test_fastest_and_optimal_reach_the_reference_optima(reference_data, case):
    section = reference_section(reference_data, case)
    if case.fastest_s:
        assert section.fastest.time_s == pytest.approx(case.fastest_s, rel=0.003)
    found = answer(section, Request("optimal", case.allowed_s))
    assert found.run.energy_j / KWH == pytest.approx(case.least_kwh, rel=0.005, abs=0.05)
    assert found.run.time_s == pytest.approx(case.allowed_s, abs=0.001)
    assert found.check.faults == []


@pytest.mark.parametrize("method", ["anneal", "genetic"])
@pytest.mark.parametrize("case", [REFERENCE_OPTIMA[n] for n in (0, 2, 3)], ids=name_of)
def test_the_searches_come_near_the_reference_optima(reference_data, case, method):
    found = answer(reference_section(reference_data, case), Request(method, case.allowed_s))
    assert found.run.energy_j / KWH == pytest.approx(case.least_kwh, rel=0.05)
    assert found.run.time_s <= case.allowed_s + 1e-6
    assert found.check.faults == []


def test_flat_out_the_920_m_example_cannot_be_run_in_65_s(example, tmp_path):
    assert example.fastest.time_s == pytest.approx(67.1, abs=0.05)
    assert example.fastest.energy_j / KWH == pytest.approx(16.5, abs=0.05)
    assert example_section(tmp_path, train=STRONG).fastest.time_s == pytest.approx(64.6, abs=0.05)
    for method in ("fastest", "optimal", "anneal", "genetic"):
        with pytest.raises(TooLittleTime, match=r"65 s cannot be met.* 67\.\d\d s"):
            answer(example, Request(method, 65))


def test_the_printed_answer_to_the_920_m_example_stalls(example):
    with pytest.raises(Stall) as stall:
        driven(example, "0:power,8:coast,233:power,242:coast,386:brake")
    assert stall.value.distance_m < 400


@pytest.mark.parametrize(("time_s", "kwh"), [(70, 11.5), (75, 8.8), (80, 7.2)])
def test_the_920_m_example_powers_once_and_coasts(example, time_s, kwh):
    run = Optimiser(example).in_time(time_s)
    assert run.energy_j / KWH == pytest.approx(kwh, abs=0.06)
    long = [regime for regime, a, b in run.phases() if run.distance_m[b] - run.distance_m[a] > 20]
    assert long == [Regime.POWER, Regime.COAST, Regime.BRAKE]


@pytest.mark.parametrize("time_s", [63, 80, 300])
def test_with_no_resistance_the_optimum_is_the_lowest_top_speed_that_is_on_time(tmp_path, time_s):
    section = example_section(tmp_path, limits([0, 100]), STRONG | NO_RESISTANCE | TOP_100)
    top_mps = (time_s - sqrt(time_s**2 - 4 * 920)) / 2
    energy_j = Optimiser(section).in_time(time_s).energy_j
    assert energy_j == pytest.approx(200_000 * top_mps**2 / 2, rel=0.003)


def test_a_jerk_limit_adds_the_time_of_one_ramp(tmp_path):
    track, train = limits([0, 54]), STRONG | NO_RESISTANCE
    plain = example_section(tmp_path, track, train).fastest
    assert plain.time_s == pytest.approx(920 / 15 + 15, abs=0.01)
    run = example_section(tmp_path, track, train, jerk_mps3=0.5).fastest
    assert run.time_s == pytest.approx(920 / 15 + 15 + 1 / 0.5, abs=0.2)
    assert run.peak_jerk_mps3 == pytest.approx(0.5, rel=0.01)


def test_the_optimum_at_a_price_is_where_energy_falls_with_time_at_that_price(example):
    optimiser = Optimiser(example)
    for price_w in (2e5, 1e6, 4e6):
        run = optimiser.at_price(price_w)
        quicker, slower = (optimiser.in_time(run.time_s + change_s) for change_s in (-0.5, 0.5))
        assert (quicker.energy_j - run.energy_j) / 0.5 > 0.98 * price_w
        assert (run.energy_j - slower.energy_j) / 0.5 < 1.02 * price_w
    assert optimiser.at_price(inf).time_s == example.fastest.time_s


def test_the_optimisers_and_the_line_meter_the_same_energy_for_the_same_run():
    line = {
        "gradients": [{"from_m": 200, "to_m": 500, "permille": 25}],
        "curves": [{"from_m": 400, "to_m": 800, "radius_m": 300}],
        "tunnels": [{"from_m": 100, "to_m": 700, "drag_factor": 3}],
    }
    model = model_of(stations=2, trips=1, line=line)
    arrival = only(Simulation(model).advance(FOREVER_MS), "arrival", station="B")
    simulation, places_m, speeds_mps = Simulation(model), [], []
    while not simulation.finished:
        simulation.advance(simulation.now_ms + 100)
        train = simulation.railway.trains[1]
        if train.speed_mps:
            places_m.append(train.position_m)
            speeds_mps.append(train.speed_mps)

    section = Course.of_scenario(model.scenario).section(0, 1)
    kinetic = np.interp(section.start_m + section.edges_m, places_m, np.square(speeds_mps) / 2)
    run = section.run_of(kinetic)
    assert run.traction_j / KWH == pytest.approx(arrival.traction_kwh, rel=0.003)
    assert run.regenerated_j / KWH == pytest.approx(arrival.regenerated_kwh, rel=0.003)


def test_a_lower_limit_holds_until_the_tail_is_clear_in_either_direction():
    line = {"speed_limits": [{"from_m": 300, "to_m": 400, "limit_kmh": 36}]}
    course = Course.of_scenario(parse_scenario(small_line(line=line)))
    for ends, expected_m in (((0, 1), (300, 480)), ((1, 0), (400, 220))):
        run = course.section(*ends).fastest
        held_m = run.distance_m[np.isclose(run.speed_mps, 10)]
        found_m = [course.position_m(*ends, at_m) for at_m in (held_m[0], held_m[-1])]
        assert found_m == pytest.approx(expected_m)


def test_on_a_circle_a_run_goes_the_shorter_way_round():
    climb = {"from_m": 3200, "to_m": 3600, "permille": 20}
    line = {"circumference_m": 4200, "gradients": [climb]}
    course = Course.of_scenario(parse_scenario(small_line(line=line)))
    for ends, rise_m in (((3, 0), 8), ((0, 3), -8)):
        section = course.section(*ends)
        assert section.length_m == pytest.approx(1200)
        assert section.cells.array["slope"] @ np.diff(section.edges_m) == pytest.approx(rise_m)


def test_a_section_takes_a_lower_braking_rate_and_leaves_the_stock_as_it_was():
    stock = stock_table([RollingStock()])[0]
    own_mps2 = stock.deceleration_mps2
    run = Section(stock, [Piece(0, 1000, 20)], 0, 1000, braking_mps2=0.5).fastest
    _, first, last = run.phases()[-1]
    assert run.elapsed_s[last] - run.elapsed_s[first] == pytest.approx(20 / 0.5, abs=0.2)
    assert stock.deceleration_mps2 == own_mps2 > 0.5


def test_a_train_stalls_where_a_climb_has_taken_all_its_speed(tmp_path):
    weak = NO_RESISTANCE | {"max traction force": value(40, "kN")}
    with pytest.raises(Stall) as stall:
        example_section(tmp_path, gradients([0, 0], [200, 50]), weak)
    assert stall.value.distance_m == pytest.approx(200 + 200 * 0.2 / (0.05 * 9.81 - 0.2), abs=0.01)


def test_the_optimum_keeps_the_speed_to_get_over_a_climb_too_steep_to_start_on(tmp_path):
    weak = {"max traction force": value(60, "kN")}
    section = example_section(tmp_path, gradients([0, 0], [400, 45], [600, 0]), weak)
    found = answer(section, Request("optimal", 400))
    assert found.check.faults == []
    assert np.interp(400, found.run.distance_m, found.run.speed_mps) > sqrt(2 * 200 * 0.14)


def test_brakes_that_cannot_stop_the_train_are_reported(tmp_path):
    with pytest.raises(DrivingError, match="brakes cannot hold the train on the fall 920 m"):
        example_section(tmp_path, gradients([0, -60]), {"max pn braking force": value(50, "kN")})


def test_a_run_that_is_too_long_or_too_finely_limited_is_refused():
    stock = stock_table([RollingStock()])[0]
    with pytest.raises(DrivingError, match="from 1 to 200,000 m"):
        Section(stock, [Piece(0, 1, 20)], 0, 200_001)
    with pytest.raises(DrivingError, match="at most 30,000"):
        Section(stock, [Piece(n, n + 1, 10 + n / 4000) for n in range(40_000)], 0, 40_000)


def test_a_pattern_holds_a_speed_and_takes_a_share_of_full_effort(tmp_path):
    run = driven(example_section(tmp_path, train=STRONG | NO_RESISTANCE), "0:0.5,100:hold")
    assert run.time_s == pytest.approx(20 + 770 / 10 + 10, abs=0.02)
    assert run.traction_j == pytest.approx(200_000 * 10**2 / 2, rel=0.003)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "METRES:EFFORT"),
        ("0:power;100:coast", "METRES:EFFORT"),
        ("0:1.5", "from -1 to 1"),
        ("10:power", "first order is at 0"),
        ("0:power,300:coast,200:power", "after 300 m"),
        ("0:power,1000:coast", "within the run's 920 m"),
    ],
)
def test_a_wrong_pattern_is_refused(text, said):
    with pytest.raises(PatternError, match=said):
        parse_pattern(text, 920)


SHORT_SEARCHES = [Request("anneal", 75, points=2), Request("genetic", 75, generations=100)]


@pytest.mark.usefixtures("brief_annealing")
@pytest.mark.parametrize("asked", SHORT_SEARCHES, ids=lambda each: each.method)
def test_a_seed_repeats_a_search_and_its_pattern_drives_the_same_run(example, asked):
    first, again, other = (answer(example, replace(asked, seed=seed)) for seed in (1, 1, 2))
    assert first.history == again.history != other.history
    assert driven(example, first.pattern).score == pytest.approx(first.run.score, rel=1e-4)


@pytest.mark.usefixtures("brief_annealing")
@pytest.mark.parametrize("jerk_mps3", [inf, 0.8])
@pytest.mark.parametrize("asked", SHORT_SEARCHES, ids=lambda each: each.method)
def test_the_pattern_of_a_run_that_only_just_arrives_does_not_stall(tmp_path, asked, jerk_mps3):
    section = example_section(tmp_path, stops(0, 3), jerk_mps3=jerk_mps3)
    found = answer(section, asked)
    assert driven(found.section, found.pattern).time_s == pytest.approx(found.run.time_s, abs=0.005)


@pytest.mark.parametrize(("length_m", "brake_m"), [(3, 2.9), (920, 900)])
def test_an_order_to_brake_does_not_stall_a_train_that_is_already_stopping(
    tmp_path, length_m, brake_m
):
    section = example_section(tmp_path, stops(0, length_m), jerk_mps3=0.8)
    run = driven(section, f"0:power,{brake_m}:brake")
    assert run.score == pytest.approx(section.fastest.score)
    with pytest.raises(Stall):
        driven(section, f"0:power,{length_m / 10}:brake")


def test_with_no_time_given_the_genetic_search_finds_the_fastest_run(example):
    found = answer(example, Request("genetic", generations=200))
    assert found.history[0].time_s > found.run.time_s
    assert found.run.time_s == pytest.approx(example.fastest.time_s, abs=0.05)


@pytest.mark.parametrize("method", ["optimal", "anneal", "genetic"])
def test_the_fastest_time_itself_can_be_asked_for(example, method):
    allowed_s = round(example.fastest.time_s, 2)
    found = answer(example, Request(method, allowed_s, generations=20, points=2))
    assert found.run.time_s == pytest.approx(allowed_s, abs=0.006)


def test_the_check_finds_a_run_that_the_train_or_the_track_does_not_allow(example, tmp_path):
    def faults(allowed_s=inf, **changes):
        section = example_section(tmp_path, **changes)
        kinetic = np.interp(section.edges_m, example.edges_m, example.fastest.kinetic)
        return " ".join(check(section, section.run_of(kinetic), allowed_s).faults)

    assert faults() == ""
    assert "it takes 67" in faults(allowed_s=66)
    assert "it takes" in faults(train={"max traction force": value(150, "kN")})
    assert "overruns" in faults(train={"max pn braking force": value(170, "kN")})
    assert "5.0 km/h over the limit" in faults(track=limits([0, 75]))
    assert "jerk" in faults(jerk_mps3=1)


@st.composite
def rough_tracks(draw):
    length_m = draw(st.integers(100, 4000))

    def rows(values):
        places = sorted({0, *draw(st.lists(st.integers(0, length_m - 1), max_size=6))})
        return [[place, draw(values)] for place in places]

    track = limits(*rows(st.integers(20, 90))) | gradients(*rows(st.integers(-35, 35)))
    train = {
        "length": value(draw(st.sampled_from([0, 120])), "m"),
        "max traction power": value(draw(st.integers(1, 4)), "MW"),
        "max reg braking force": value(150, "kN"),
        "max reg braking power": value(2, "MW"),
        "efficiency traction": value(80, "%"),
        "efficiency reg brake": value(draw(st.sampled_from([0, 75])), "%"),
    }
    return track | stops(0, length_m), train


@settings(max_examples=12)
@given(rough_tracks(), st.floats(1, 2), st.sampled_from([0.3, 1.0, inf]))
def test_on_any_track_answers_pass_the_check_and_none_beats_the_optimum(
    tmp_path, files, allowance, jerk_mps3
):
    section = example_section(tmp_path, *files, jerk_mps3)
    allowed_s = allowance * section.fastest.time_s
    searched = answer(section, Request("genetic", allowed_s, generations=40))
    best = answer(example_section(tmp_path, *files), Request("optimal", allowed_s))
    for found in (searched, best):
        assert found.check.faults == []
        assert found.run.time_s <= allowed_s + 1e-6
        assert found.run.acceleration_mps2.max() <= 3.0 * KMH + 1e-3
        assert found.run.acceleration_mps2.min() >= -3.5 * KMH - 1e-3
    assert best.run.energy_j <= searched.run.energy_j + 0.002 * section.fastest.traction_j
