import gc
import random
import weakref

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ats_protocol.plan import Regulation
from ats_services.regulation.policies.interval_rule import Spread
from ats_services.regulation.regulator import Regulator
from ats_simulator.simulation import Simulation
from tests.support.days import steps_of
from tests.support.lines import FOREVER_MS, bundled, delayed, model_of, regulated

TRAINS = [str(n) for n in range(9001, 9021)]
STATIONS = [str(n) for n in range(901, 926)]


def line9(*delays):
    return delayed(bundled("line9-case1"), *delays)


def test_the_rule_gives_the_worked_example():
    spread = Spread(delta_h_s=540 - 300, k_s=60)
    assert (spread.alpha, spread.beta_s) == (3, 180)
    assert spread.holds_s == [60, 120, 180, 0, 180, 120, 60]


@pytest.mark.parametrize(("delta_h_s", "holds_s"), [(-200, [0]), (60, [0]), (61, [1, 0, 1])])
def test_a_gap_of_k_or_less_holds_nobody(delta_h_s, holds_s):
    assert Spread(delta_h_s, 60).holds_s == holds_s


def test_on_the_line_the_neighbours_leave_as_late_as_the_worked_example_says():
    record = regulated(line9(("9009", "909", 240)), k_s=60)
    first_holds = {}
    for visit in record.visits:
        if visit.extra_ms:
            first_holds.setdefault(visit.arrival.train, visit.lateness_ms / 1000)
    assert [first_holds[t] for t in ("9006", "9007", "9008")] == [60, 120, 180]
    assert [first_holds[t] for t in ("9010", "9011", "9012")] == [180, 120, 60]


@pytest.mark.parametrize(("name", "least_cut"), [("line9-case1", 0.44), ("line9-case2", 0.65)])
def test_regulation_cuts_the_gap_at_least_as_much_as_published(name, least_cut):
    before = regulated(bundled(name), policy="none").figures()
    after = regulated(bundled(name), k_s=60).figures()
    assert after["delayed_gap_s"] <= (1 - least_cut) * before["delayed_gap_s"]
    assert after["headway_rms_s"] <= 0.9 * before["headway_rms_s"]
    assert after["safety_violations"] == before["safety_violations"] == 0


@pytest.mark.parametrize("k_s", [30, 60, None])
def test_nobody_is_held_on_a_punctual_line(k_s):
    assert regulated(line9(), k_s=k_s).commands == {}


def test_choosing_k_avoids_the_harm_that_a_small_fixed_k_does_after_a_long_delay():
    model = line9(("9010", "920", 900))
    settings = ({}, {"policy": "none"}, {"k_s": 30})
    chosen, none, fixed = (regulated(model, **s).figures()["headway_rms_s"] for s in settings)
    assert chosen < none < fixed


delays = st.tuples(st.sampled_from(TRAINS), st.sampled_from(STATIONS), st.integers(1, 900))


@settings(max_examples=25)
@given(st.lists(delays, min_size=1, max_size=4), st.sampled_from([30, 60, None]))
@example([("9001", "901", 900), ("9020", "925", 900)], 60)
@example([("9001", "925", 900), ("9020", "901", 900)], None)
@example([("9002", "901", 900), ("9003", "902", 900)], 30)
def test_every_train_finishes_and_holds_stay_bounded(some_delays, k_s):
    record = regulated(line9(*some_delays), k_s=k_s)
    figures = record.figures()
    assert figures["stops"] == 500
    assert set(record.alarm_counts) <= {"entry_backlog", "train_stalled"}
    assert not record.replies["rejected"]
    # Dwell growth can add 2 % at each of 25 stops; regulation must add nothing to that.
    bound_s = 1.02**25 * sum(seconds for *_, seconds in some_delays)
    assert figures["max_lateness_s"] <= bound_s
    for train in TRAINS:
        held_ms = sum(visit.extra_ms for visit in record.visits if visit.arrival.train == train)
        assert held_ms / 1000 <= bound_s


def test_with_k_chosen_j_is_rarely_worse_than_with_no_regulation():
    chance, worse, cases = random.Random(2015), 0, 40
    for _ in range(cases):
        model = line9(
            *[
                (chance.choice(TRAINS), chance.choice(STATIONS), chance.randint(30, 900))
                for _ in range(chance.randint(1, 3))
            ]
        )
        before = regulated(model, policy="none").figures()["headway_rms_s"]
        worse += regulated(model).figures()["headway_rms_s"] > 1.05 * before
    assert worse / cases < 1 / 20


def drive(simulation, replace_at_ms=FOREVER_MS):
    """Regulate by hand, swapping in a new regulator that knows only a snapshot."""
    regulator, decisions, departures = Regulator(simulation.plan, Regulation(k_s=60)), [], []
    while not simulation.finished:
        outputs = simulation.advance(FOREVER_MS, regulator.event_types)
        departures += [(e.train, e.time_ms) for e in outputs if e.type == "departure"]
        for command in regulator.hear(simulation.now_ms, outputs):
            assert None not in (command.run_id, command.trip, command.expires_ms)
            simulation.submit(command)
        decisions += regulator.take_decisions()
        if simulation.now_ms >= replace_at_ms:
            regulator, replace_at_ms = Regulator(simulation.plan, Regulation(k_s=60)), FOREVER_MS
            regulator.restore(simulation.snapshot())
    return decisions, departures


def test_a_decision_is_logged_with_its_figures():
    decision = drive(Simulation(line9(("9009", "909", 240))))[0][0]
    assert [decision[key] for key in ("delta_h_s", "k_s", "alpha", "beta_s")] == [240, 60, 3, 180]
    assert list(decision["holds_s"].values()) == [60, 120, 180, 180, 120, 60]


def test_a_run_in_which_k_was_chosen_is_not_kept_in_memory():
    plan, steps = steps_of(delayed(model_of(stations=6, trips=6), ("T3", "B", 120)))
    regulator = Regulator(plan, Regulation())
    assert [command for step in steps for command in regulator.hear(*step)]
    kept = weakref.ref(plan)
    del plan, regulator
    gc.collect()
    assert kept() is None


@pytest.mark.parametrize("clock_s", [23_000, 23_800, 24_100])
def test_a_regulator_that_starts_from_a_snapshot_holds_nobody_twice(clock_s):
    model = line9(("9009", "909", 240))
    unbroken, resumed = drive(Simulation(model))[1], drive(Simulation(model), clock_s * 1000)[1]
    gaps_ms = [abs(a[1] - b[1]) for a, b in zip(sorted(unbroken), sorted(resumed), strict=True)]
    assert max(gaps_ms) < 30_000
