"""What every policy must do, and what each is for."""

import math
import random
from pathlib import Path

import pytest

from ats_protocol.plan import Regulation
from ats_services.errors import BadInput, RunFailed
from ats_services.line.run import LineRun
from ats_services.line.stepping import Stepper
from ats_services.regulation.policies import POLICIES, Policy
from ats_services.regulation.regulator import Regulator
from ats_services.regulation.settings import Overrides, policy_class
from ats_simulator.simulation import Simulation
from tests.support.layouts import CIRCLE, EXPRESS, LAP, LOOPS, service, stations
from tests.support.lines import (
    FOREVER_MS,
    bundled,
    delayed,
    dwell_s,
    hold,
    matching,
    model_of,
    regulated,
)

ACTIVE = [name for name in POLICIES if name != "none"]
END = {"turnback": "siding"}
LINES = {
    "turnback": {
        "line": {"stations": stations(5, A=END, E=END)},
        "services": [service(direction="down", trips=9), service("06:12", direction="up", trips=9)],
    },
    "circle": {"line": CIRCLE, "running": LAP, "services": [service(headway_s=180, trips=16)]},
    "express": {"line": LOOPS, "services": [service(headway_s=400), EXPRESS]},
    "short trips": {
        "services": [
            service(),
            service("06:04:20", from_station="B", to_station="C", first_train="S1"),
        ]
    },
}
CHAOS = {"random_delays": {"per_1000_stops": 150}}


def watched(model, regulation, wire=lambda events: events, orders=()):
    """A direct run in which the regulator hears only what the wire lets through."""
    run = LineRun(model)
    regulator, outputs, decisions = Regulator(run.plan, regulation), [], []
    stepper = Stepper(run, regulator.event_types)
    for order in orders:
        run.obey(order, "command")
    while not run.finished:
        assert run.now_ms < 60_000_000, "the regulator has brought the line to a stand"
        latest, step = stepper.advance()
        outputs += latest
        if step is not None:
            for command in regulator.hear(run.now_ms, wire(step)):
                outputs += run.obey(command, "regulator")
            decisions += regulator.take_decisions()
            stepper.wake_at([regulator.wake_ms])
    return outputs, decisions


@pytest.mark.parametrize("policy", ACTIVE)
def test_no_policy_commands_anything_on_an_undisturbed_line(policy):
    for model in (delayed(bundled("line9-case1")), *(model_of(**each) for each in LINES.values())):
        assert regulated(model, policy=policy).commands == {}


@pytest.mark.parametrize("line", LINES)
@pytest.mark.parametrize("policy", ACTIVE)
def test_every_policy_works_every_kind_of_line_with_commands_that_the_line_accepts(policy, line):
    model = model_of(**LINES[line], **CHAOS)
    record = regulated(model, end_ms=60_000_000, policy=policy)
    assert record.figures()["stops"] == model.timetable.stop_count
    assert record.replies["applied"] > 0 == record.replies["rejected"]
    assert record.figures()["safety_violations"] == 0


@pytest.mark.parametrize("policy", ACTIVE)
def test_every_policy_copes_with_lost_repeated_and_late_events(policy):
    chance, delayed_events = random.Random(4), []

    def wire(events):
        heard = [delayed_events.pop()] if delayed_events and chance.random() < 0.3 else []
        for event in events:
            fate = chance.random()
            heard += [] if fate < 0.15 else [event] * (1 + (fate > 0.85))
            delayed_events.extend([event] * (fate < 0.07))
        return heard

    outputs, _ = watched(bundled("line9-case1"), Regulation(policy=policy), wire)
    departures = matching(outputs, "departure")
    assert len(departures) == 500
    assert max(event.time_ms - event.planned_ms for event in departures) <= 2 * 240_000


@pytest.mark.parametrize("policy", ACTIVE)
def test_no_policy_overrides_an_operators_hold(policy):
    orders = [hold("9008", "913", 20), hold("9009", "911", 70, id="h2")]
    outputs, _ = watched(bundled("line9-case1"), Regulation(policy=policy), orders=orders)
    assert dwell_s(outputs, "9008", "913") == 50
    assert dwell_s(outputs, "9009", "911") == 100


def test_an_operator_who_cancels_a_hold_gives_the_stop_back_to_the_regulator():
    simulation = Simulation(model_of())
    orders = [hold("T1", "B", 60), hold("T1", "B", 9, id="a1", automatic=True)]
    orders += [hold("T1", "B", 0, id="h2"), hold("T1", "B", 9, id="a2", automatic=True)]
    statuses = [simulation.submit(order)[0].status for order in orders]
    assert statuses == ["accepted", "rejected", "accepted", "accepted"]


@pytest.mark.parametrize("name", ["line9-case1", "line9-case2"])
def test_predictive_cuts_j_by_40_per_cent_with_no_more_lateness_than_the_interval_rule(name):
    none, interval, predictive = (
        regulated(bundled(name), policy=policy, k_s=60).figures()
        for policy in ("none", "interval", "predictive")
    )
    assert predictive["headway_rms_s"] <= 0.6 * none["headway_rms_s"]
    assert predictive["mean_lateness_s"] <= interval["mean_lateness_s"]


def test_predictive_holds_the_train_ahead_before_an_overdue_train_has_left():
    outputs, _ = watched(
        delayed(bundled("line9-case1"), ("9009", "909", 400)), Regulation(policy="predictive")
    )
    held = next(e for e in matching(outputs, "departure", train="9008") if e.extra_ms > 0)
    assert held.time_ms < matching(outputs, "departure", train="9009", station="909")[0].time_ms


def test_a_heavier_weight_on_lateness_or_on_load_makes_predictive_hold_less():
    demand = [
        {"station": s, "from_time": "05:00", "to_time": "09:00", "boardings_per_h": 3000}
        for s in "ABCD"
    ]
    model = delayed(model_of(stations=12, trips=8, passengers={"demand": demand}), ("T4", "C", 150))
    usual, *others = (
        regulated(model, policy="predictive", settings=settings).figures()["hold_time_s"]
        for settings in ({}, {"lateness_weight": 2.0}, {"load_weight": 200.0})
    )
    assert all(other < 0.9 * usual for other in others)


def test_when_the_solver_runs_out_predictive_falls_back_to_the_interval_rule_and_says_so():
    regulation = Regulation(policy="predictive", k_s=60, settings={"max_iterations": 1.0})
    _, decisions = watched(delayed(bundled("line9-case1"), ("9009", "909", 240)), regulation)
    assert decisions[0] == {"fallback": "interval", "solver": "max iter reached"}
    assert list(decisions[1]["holds_s"].values())[:3] == [60, 120, 180]


def worst_at_the_end_s(name, policy):
    visits = regulated(bundled(name), policy=policy).visits
    return max(abs(v.deviation_ms or 0) for v in visits if v.arrival.station == "12") / 1000


def test_balance_restores_the_headways_after_a_short_delay_and_improves_them_after_a_long_one():
    assert worst_at_the_end_s("twelve-stations-short", "balance") <= 10
    assert worst_at_the_end_s("twelve-stations-short", "none") == 60
    after_long_s = worst_at_the_end_s("twelve-stations-long", "balance")
    assert 10 < after_long_s < worst_at_the_end_s("twelve-stations-long", "none") / 2


def test_under_balance_a_train_waits_until_the_one_ahead_has_left_the_next_station():
    model = delayed(bundled("twelve-stations-long"), ("5006", "5", 110))
    outputs, _ = watched(model, Regulation(policy="balance"))
    (ahead,) = matching(outputs, "departure", train="5006", station="5")
    (behind,) = matching(outputs, "departure", train="5008", station="4")
    assert behind.time_ms >= ahead.time_ms


def test_the_timetable_rule_wins_back_lateness_and_never_holds():
    none, rule = (
        regulated(bundled("line9-case1"), policy=p).figures() for p in ("none", "timetable")
    )
    assert rule["holds"] == 0
    assert rule["mean_lateness_s"] < none["mean_lateness_s"] / 2


def test_feedback_holds_a_punctual_train_by_its_gain_on_the_leaders_lateness():
    outputs, _ = watched(
        delayed(model_of(headway_s=400), ("T1", "B", 100)), Regulation(policy="feedback")
    )
    # p = 1 and q = 2, so the gain on the train ahead is 2 / 4.
    assert matching(outputs, "departure", train="T2", station="B")[0].extra_ms == 50_000


def test_in_advisory_mode_nothing_is_commanded():
    assert regulated(bundled("line9-case1"), advisory=True).commands == {}


def test_random_delays_are_the_same_for_every_policy_and_differ_by_seed():
    def long_stops(model, policy):
        visits = regulated(model, policy=policy).visits
        return {
            (v.arrival.trip, v.arrival.station)
            for v in visits
            if v.departure_ms - v.arrival.time_ms > 60_000
        }

    model = model_of(trips=30, headway_s=900, **CHAOS)
    assert long_stops(model, "none") == long_stops(model, "timetable") != set()
    assert len(long_stops(model, "none")) == pytest.approx(120 * 0.15 * math.exp(-30 / 90), abs=8)
    assert long_stops(model, "none") != long_stops(model.with_seed(1), "none")


def test_the_policy_in_the_manual_is_the_example_and_improves_case_1():
    root = Path(__file__).parents[2]
    code = (root / "examples/half_the_gap.py").read_text().split('"""\n\n', 1)[1]
    assert code in (root / "docs/how-to/own-policy.md").read_text("utf-8")
    own, none = (
        regulated(bundled("line9-case1"), policy=policy).figures()["headway_rms_s"]
        for policy in ("examples.half_the_gap:HalfTheGap", "none")
    )
    assert own < none


class Terse(Policy):
    def on_arrival(self, train):
        if train.index == 1:
            return self.traffic.adjust_dwell(train, 9000)
        return None


def test_a_policy_may_return_one_command_or_nothing(monkeypatch):
    monkeypatch.setitem(POLICIES, "terse", Terse)
    assert regulated(model_of(), policy="terse").figures()["hold_time_s"] == 3 * 9


class Faulty(Policy):
    def on_arrival(self, train):
        return 1 / 0


def test_a_policy_that_raises_is_reported_with_the_place(monkeypatch):
    monkeypatch.setitem(POLICIES, "faulty", Faulty)
    with pytest.raises(RunFailed, match=r"faulty failed at .*ZeroDivisionError.*test_policies\.py"):
        Regulator(Simulation(model_of()).plan, Regulation(policy="faulty")).hear(
            0, Simulation(model_of()).advance(FOREVER_MS, {"arrival"})
        )


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("nowhere:Thing", "No module named"),
        ("json:Missing", "no attribute"),
        ("json:JSONDecoder", "subclass"),
    ],
)
def test_a_policy_that_cannot_be_loaded_says_why(name, problem):
    with pytest.raises(BadInput, match=problem):
        policy_class(name)


def test_a_plan_cannot_make_a_regulator_import_code():
    with pytest.raises(BadInput, match="name your own with --regulator"):
        Overrides().over(Regulation(policy="examples.half_the_gap:HalfTheGap"))


@pytest.mark.parametrize("policy", ACTIVE)
def test_every_policy_takes_a_whole_run_in_one_step(policy):
    run, events = LineRun(model_of()), []
    while not run.finished:
        events += run.advance(run.now_ms + 60_000)
    assert Regulator(run.plan, Regulation(policy=policy)).hear(run.now_ms, events) == []
