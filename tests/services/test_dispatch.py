"""The dispatch policy, judged by what the line's trains and passengers do."""

import copy
from functools import cache

import pytest

from ats_protocol.commands import BlockSection, Lift, ShortTurn
from ats_protocol.events import Event
from ats_protocol.plan import Regulation
from ats_services.line.run import LineRun
from ats_services.regulation.regulator import Regulator
from tests.support.dispatching import crossover_line, day_of, drawn

MINUTE_MS = 60_000
CLOSED_MS = 6 * 60 * MINUTE_MS + 25 * MINUTE_MS


@cache
def line():
    """A to I, with crossovers at B-C, D-E and F-G."""
    return crossover_line(9, headway_s=300, every=2, last="08:00", loads=[400] * 9)


def scripted(*script):
    model = copy.copy(line())
    model.script = [(CLOSED_MS + minutes * MINUTE_MS, command) for minutes, command in script]
    return model


def close(minutes=None, direction=None, id="closure"):
    """Between E and F."""
    duration_ms = minutes and minutes * MINUTE_MS
    return BlockSection(
        id=id, from_m=5200.0, to_m=5600.0, direction=direction, duration_ms=duration_ms
    )


def sent(day, type):
    return [each for each in day.commands if each.type == type]


def added_s(day):
    return day.figures["mean_journey_s"] - quiet_day().figures["mean_journey_s"]


@cache
def quiet_day():
    return day_of(line(), "predictive")


def assert_back_to_normal(day):
    begun = {each.id for each in day.of("restriction")}
    assert begun == {each.id for each in day.of("restriction") if each.state == "ended"}
    assert [each.enabled for each in day.of("holding_back")] == [True, False]
    last = day.of("departure")[-1]
    assert abs(last.time_ms - last.planned_ms) < MINUTE_MS
    assert not day.figures["never_carried"]


def test_with_no_closure_it_is_the_predictive_policy():
    assert day_of(line(), "dispatch").figures == quiet_day().figures


@pytest.mark.parametrize(
    ("direction", "measure"), [(None, "short_turn"), ("down", "single_line_working")]
)
def test_it_saves_passengers_time_and_keeps_trains_at_platforms(direction, measure):
    model = scripted((0, close(40, direction)))
    theirs, ours = day_of(model, "predictive"), day_of(model, "dispatch")
    assert sent(ours, measure)
    assert added_s(ours) < 0.8 * added_s(theirs)
    assert theirs.long_stands(CLOSED_MS)
    assert not ours.long_stands(CLOSED_MS)
    assert_back_to_normal(ours)


def test_it_turns_no_train_for_a_closure_of_three_minutes():
    day = day_of(scripted((0, close(3))), "dispatch")
    assert not sent(day, "short_turn")
    assert_back_to_normal(day)


@pytest.mark.parametrize(
    "script",
    [
        [(0, close()), (40, Lift(id="lift", target="closure"))],
        [(0, close(20)), (10, close(30, id="longer"))],
        [(0, close(90)), (40, Lift(id="lift", target="closure"))],
    ],
    ids=["unknown", "later", "sooner"],
)
def test_it_copes_with_an_end_that_is_unknown_or_moves(script):
    day = day_of(scripted(*script), "dispatch")
    cuts_ms = [each.time_ms for each in day.of("trip_changed") if each.definition]
    assert 20 * MINUTE_MS < max(cuts_ms) - CLOSED_MS <= 40 * MINUTE_MS
    assert_back_to_normal(day)


def live(regulator, run, until_ms):
    """Yield the regulator's commands at each instant, which the line is not sent."""
    while run.now_ms < until_ms and not run.finished:
        outputs = run.advance(min(regulator.wake_ms or until_ms, until_ms), regulator.event_types)
        events = [*run.caused, *(each for each in outputs if isinstance(each, Event))]
        run.caused.clear()
        yield regulator.hear(run.now_ms, events)


def test_in_advisory_mode_it_offers_options_that_the_line_takes_as_they_stand():
    model = scripted((0, close(40, "down")))
    run = LineRun(model)
    regulator = Regulator(run.plan, Regulation(policy="dispatch", advisory=True))
    offers = []
    for commands in live(regulator, run, CLOSED_MS + 45 * MINUTE_MS):
        assert {each.type for each in commands} <= {"adjust_dwell", "set_running"}
        advice = regulator.advice(run.now_ms, commands)
        if advice and advice.options:
            offers.append(advice)
            for command in advice.options[0].commands:
                assert run.obey(command, "operator")[0].status != "rejected"
    first = offers[0]
    hours = {each.name: each.passenger_hours for each in first.options}
    assert first.summary == "One track is closed between E and F, for 40 min more"
    assert first.options[0].passenger_hours < hours["Hold trains back at platforms"]
    assert [each.type for each in first.options[0].commands] == ["hold_back", "single_line_working"]
    assert offers[-1].summary == "The track is open again"
    assert not run.simulation.snapshot().restrictions


@pytest.mark.parametrize("way", ["memory", "snapshot"])
def test_a_regulator_that_takes_over_in_an_incident_goes_on_turning_trains(way):
    model, regulation = scripted((0, close(40))), Regulation(policy="dispatch")
    run = LineRun(model)
    first, second = Regulator(run.plan, regulation), Regulator(run.plan, regulation)
    for commands in live(first, run, CLOSED_MS + 12 * MINUTE_MS):
        for command in commands:
            run.obey(command, "regulator")
    if way == "memory":
        second.recall(first.memory())
        assert second.memory() == first.memory()
    else:
        second.restore(run.simulation.snapshot())
    done = []
    for commands in live(second, run, CLOSED_MS + 70 * MINUTE_MS):
        done += [c.type for c in commands if run.obey(c, "regulator")[0].status != "rejected"]
    assert "short_turn" in done
    assert "restore_timetable" in done
    assert not run.simulation.snapshot().holding_back


@pytest.mark.parametrize("policy", ["interval", "balance", "feedback", "predictive"])
def test_a_policy_follows_a_train_that_an_operator_turns_short(policy):
    train = next(
        e.train
        for e in quiet_day().of("departure")
        if e.time_ms > CLOSED_MS - MINUTE_MS * 5 and e.station == "A" and e.direction == "down"
    )
    model = scripted((0, ShortTurn(id="turn", train=train, station="G")))
    run = LineRun(model)
    regulator = Regulator(run.plan, Regulation(policy=policy))
    traffic, turned = regulator._traffic, set()
    for _ in live(regulator, run, CLOSED_MS + 30 * MINUTE_MS):
        if progress := traffic.working.get(train):
            turned.add((progress.pattern.calls[0].station, progress.pattern.calls[-1].station))
    assert {("A", "G"), ("G", "A")} <= turned
    assert not traffic.schedule.fitted
    assert not traffic.unplaced


def test_a_route_before_a_closure_is_not_taken_back_and_set_again_for_ever():
    model, closure = drawn(16)
    day = day_of(closure.on(model), "predictive", end_ms=1000 * closure.at_s + 50 * MINUTE_MS)
    assert day.of("restriction")[-1].state == "ended"
