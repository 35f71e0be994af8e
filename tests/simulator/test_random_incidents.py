"""Closures and restrictions that are drawn from the seed."""

from ats_simulator.simulation import Simulation
from tests.support.lines import FOREVER_MS, matching, model_of

OFTEN = {"per_day": 6, "mean_s": 200}


def test_they_come_at_the_rate_asked_for_and_a_seed_fixes_them():
    model = model_of(days=200, random_incidents=OFTEN)
    assert 1100 < len(model.script) < 1300
    assert model.with_seed(1).script != model.script == model.with_seed(1).with_seed(0).script
    assert model_of(days=200).script == []


def test_each_one_begins_and_ends_and_every_trip_still_runs():
    simulation, events = Simulation(model := model_of(days=3, trips=8, random_incidents=OFTEN)), []
    while not simulation.finished:
        events += simulation.advance(FOREVER_MS)
    begun = matching(events, "restriction", state="begun")
    assert len(begun) == len(model.script)
    assert {each.code_kmh > 0 for each in begun} == {True, False}
    assert not matching(events, "alarm", kind="script_refused")
    assert (len(matching(events, "departure")), simulation.safety_violations) == (3 * 8 * 4, 0)
