"""After a closure no policy does harm. ``make bench ONLY=closures`` tries many more."""

import random
from functools import cache

import pytest

from ats_protocol.plan import Regulation
from ats_services.regulation.policies import POLICIES
from ats_services.regulation.regulator import Regulator
from ats_simulator.simulation import Simulation
from tests.support.closures import Closure, against, does_harm, outcome, two_way_line
from tests.support.days import edited, steps_of
from tests.support.layouts import CIRCLE, LAP, service
from tests.support.lines import delayed, model_of, regulated

ACTIVE = [name for name in POLICIES if name not in ("none", "dispatch")]
CLOSURES = {
    "one track": Closure(23_400, 25, 3800, 4400, "down"),
    "both tracks": Closure(24_000, 12, 1500, 1900),
}


@cache
def after(closure, policy):
    return outcome(CLOSURES[closure].on(two_way_line(8, "08:30")), policy)


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize("policy", ACTIVE)
def test_no_policy_does_harm_after_a_closure(policy, closure):
    assert after(closure, "none")["max_lateness_s"] > 300
    assert not does_harm(*against(after(closure, policy), after(closure, "none")))


@pytest.mark.parametrize("closure", CLOSURES)
def test_dispatch_may_trade_even_headways_but_not_journeys_or_recovery(closure):
    _, journey, later_s = against(after(closure, "dispatch"), after(closure, "none"))
    assert not does_harm(1, journey, later_s)


def test_predictive_shortens_journeys_by_holding_the_last_train_before_the_gap():
    j, journey, _ = against(after("one track", "predictive"), after("one track", "none"))
    assert (j < 0.98, journey < 0.995) == (True, True)


def reasons(plan, steps):
    regulator, found = Regulator(plan, Regulation()), [None]
    for step in steps:
        regulator.hear(*step)
        found += [regulator.why_idle] * (regulator.why_idle != found[-1])
    return [each and each.partition("since ")[2] for each in found[1:]]


DRAINING = "the lateness that an incident left is draining away"


@pytest.mark.parametrize("lost", [None, "ended"])
def test_a_policy_stands_back_until_the_line_is_on_time_even_if_the_end_goes_unheard(lost):
    plan, steps = steps_of(CLOSURES["both tracks"].on(two_way_line(8, "09:30")))

    def heard(event):
        return event.model_copy(update={"ends_ms": None}) if event.type == "restriction" else event

    day = [(ms, [heard(e) for e in step if getattr(e, "state", 0) != lost]) for ms, step in steps]
    assert reasons(plan, day) == ["a section is closed", DRAINING, None]


def test_a_blockage_that_nobody_announces_is_seen_from_its_queue():
    model = two_way_line(8, "08:30")
    plan, steps = steps_of(delayed(model, (model.timetable.trips[4].train, "D", 1500)))
    assert reasons(plan, steps)[:2] == ["trains are queueing behind a blockage", DRAINING]


def test_a_line_that_is_never_on_time_is_regulated_again_after_an_early_closure():
    plan, steps = steps_of(Closure(21_700, 10, 1500, 1900).on(two_way_line(8, "09:30")))
    dice, stray_ms = random.Random(1), {}

    def scattered(event):
        visit = event.trip, event.station
        return {
            "time_ms": event.time_ms
            + 400_000
            + stray_ms.setdefault(visit, dice.randint(-45_000, 45_000))
        }

    day = [step for step in edited(steps, scattered) if step[0] < 30_000_000]
    assert reasons(plan, day)[-2:] == [DRAINING, None]


@pytest.mark.parametrize(("at_s", "reason"), [(24_000, "a section is closed"), (25_200, DRAINING)])
def test_a_regulator_that_joins_during_an_incident_stands_back(at_s, reason):
    simulation = Simulation(CLOSURES["one track"].on(two_way_line(8, "08:30")))
    while simulation.now_ms < 1000 * at_s:
        simulation.advance(1000 * at_s)
    regulator = Regulator(simulation.plan, Regulation())
    regulator.restore(simulation.snapshot())
    assert regulator.why_idle.endswith(reason)


def test_the_other_way_round_a_circle_is_regulated_as_usual():
    services = [
        service(headway_s=180, trips=24, direction=way, first_train=train)
        for way, train in (("down", "D1"), ("up", "U1"))
    ]
    model = delayed(model_of(line=CIRCLE, running=LAP, services=services), ("U3", "C", 100))
    visits = regulated(Closure(21_700, 20, 2300, 2600, "down").on(model), policy="balance").visits
    assert {v.arrival.direction for v in visits if v.extra_ms > 0} == {"up"}
