"""Which train works which of a feed's trips, and where it turns."""

import pytest

from ats_simulator.api import LineModel, Simulation
from ats_simulator.scenario.model import Delay
from tests.support.feeds import FREQUENCIES, SIX_S, assert_runs_on_time, events_of, importer, trip
from tests.support.lines import matching

SQUARE = {"A": (0, 0), "B": (1, 0), "C": (1, 1), "D": (0, 1)}


@pytest.fixture
def imported(tmp_path):
    return importer(tmp_path)


def blocks(**trips):
    return {name: ("R", block) for name, block in trips.items()}


def turns(result):
    plan = Simulation(LineModel(result.scenario)).plan
    return {(each.follows, each.id) for each in plan.trips if each.follows}


def station(result, name):
    return next(each for each in result.scenario.stations if each.id == name)


@pytest.mark.parametrize("rows", [None, blocks(out="K 1", back="K 1")], ids=["no block", "block"])
def test_a_delay_carries_over_the_terminus(imported, rows):
    result = imported({"out": trip("ABC"), "back": trip("CBA", SIX_S + 420)}, rows=rows)
    assert (result.trains, turns(result)) == (
        {"K_1" if rows else "T1": ["out", "back"]},
        {("out", "back")},
    )
    assert_runs_on_time(result.scenario)
    delay = Delay(train=next(iter(result.trains)), station="B", delay_s=300)
    events = events_of(LineModel(result.scenario).with_delays([delay]))
    (left,) = matching(events, "departure", trip="back", station="C")
    assert 150_000 < left.time_ms - left.planned_ms < 200_000


def test_blocks_overrule_the_earliest_turn(imported):
    starts_s = {"a": 0, "b": 180, "c": 600, "d": 900}
    trips = {n: trip("ABC" if n < "c" else "CBA", SIX_S + at_s) for n, at_s in starts_s.items()}
    assert turns(imported(trips)) == {("b", "c"), ("a", "d")}
    result = imported(trips, rows=blocks(a="1", b="2", c="1", d="2"))
    assert turns(result) == {("a", "c"), ("b", "d")}
    assert_runs_on_time(result.scenario)


@pytest.mark.parametrize(("run_s", "leaves"), [(180, "06:06:00"), (75, "06:03:")])
def test_a_block_with_no_layover_still_turns(imported, run_s, leaves):
    trips = {"out": trip("ABC", run_s=run_s), "back": trip("CBA", SIX_S + 2 * run_s, 180)}
    result = imported(trips, rows=blocks(out="K", back="K"))
    assert turns(result) == {("out", "back")}
    assert result.times("back")[0].startswith(leaves)
    assert_runs_on_time(result.scenario)


def test_a_block_that_is_in_two_places_at_once_gets_two_trains(imported):
    trips = {"one": trip("ABC"), "two": trip("CBA", SIX_S + 60)}
    result = imported(trips, rows=blocks(one="K", two="K"))
    assert result.trains == {"K": ["one"], "K-2": ["two"]}
    assert "another train than their block's, which has no time to turn: in K" in result.notes


def test_a_train_spends_a_long_break_in_the_depot_and_blocks_no_platform(imported):
    trips = {f"in{n}": trip("ABC", SIX_S + 300 * n) for n in range(4)}
    trips |= {f"out{n}": trip("CBA", 16 * 3600 + 300 * n) for n in range(4)}
    result = imported(trips, rows={name: ("R", name[-1]) for name in trips})
    assert (len(result.trains), turns(result)) == (4, set())
    assert_runs_on_time(result.scenario)


@pytest.mark.parametrize(("layover_s", "turnback"), [(240, "platforms"), (1200, "siding")])
def test_a_terminus_has_room_for_the_trains_that_stand_there(imported, layover_s, turnback):
    trips = {f"in{n}": trip("ABC", SIX_S + 300 * n) for n in range(8)}
    trips |= {f"out{n}": trip("CBA", SIX_S + 240 + layover_s + 300 * n) for n in range(8)}
    result = imported(trips, rows={name: ("R", name[-1]) for name in trips})
    assert (station(result, "C").turnback, len(turns(result))) == (turnback, 8)
    assert_runs_on_time(result.scenario, within_s=15)


def test_trains_too_frequent_for_any_turnback_go_round_by_the_depot(imported):
    repeats = FREQUENCIES + "in,06:00:00,06:20:00,65\nout,06:00:00,06:20:00,65\n"
    result = imported({"in": trip("ABC"), "out": trip("CBA")}, frequencies=repeats)
    assert (turns(result), len(result.trains) < result.facts["trips"] / 3) == (set(), True)
    assert_runs_on_time(result.scenario)


def test_short_trips_turn_clear_of_the_through_trains(imported):
    trips = {"down": trip("ABCDE"), "up": trip("EDCBA", SIX_S + 60)}
    trips |= {"in": trip("ABC", SIX_S + 150), "out": trip("CBA", SIX_S + 750)}
    repeats = "".join(f"{name},{calls[0][2]},07:00:00,300\n" for name, calls in trips.items())
    result = imported(trips, frequencies=FREQUENCIES + repeats)
    assert [each.between for each in result.scenario.line.crossovers] == [["B", "C"]]
    assert station(result, "C").turnback == "siding"
    assert len(result.trains) <= 10 < result.facts["trips"] / 4
    assert_runs_on_time(result.scenario)


def test_a_block_runs_straight_on_into_its_next_trip(imported):
    trips = {"first": trip("ABC"), "second": trip("CDE", SIX_S + 240)}
    result = imported(trips, rows={"first": ("R", "K"), "second": ("Other", "K")})
    assert turns(result) == {("first", "second")}
    assert result.times("second")[:2] == ["06:04:10", "06:06:00"]
    assert_runs_on_time(result.scenario)


def test_laps_are_worked_by_the_trains_that_the_circle_holds(imported):
    repeats = FREQUENCIES + "lap,06:00:00,07:00:00,180\n"
    result = imported({"lap": trip("ABCDA")}, SQUARE, frequencies=repeats)
    assert (len(result.trains), len(turns(result))) == (3, 17)
    assert_runs_on_time(result.scenario)


@pytest.mark.parametrize(
    "wrong",
    [
        [("B", "06:02:00", "06:02:00"), ("C", "06:24:00", "06:24:00"), ("D", "06:26:00", "")],
        [("B", "06:02:00", "06:22:00"), ("C", "06:24:00", "06:24:00"), ("D", "06:26:00", "")],
        [("B", "06:02:00", "06:02:00"), ("C", "06:04:00", "06:04:00"), ("D", "07:06:00", "")],
    ],
    ids=["a run", "a dwell", "the last run"],
)
def test_one_slow_trip_is_named_and_delays_no_other(imported, wrong):
    trips = {"typo": [("A", "", "06:00:00"), *wrong]}
    result = imported(trips | {f"t{n}": trip("ABCD", SIX_S + 240 * n) for n in range(1, 5)})
    assert (result.facts["trips"], result.facts["times_moved"]) == (5, 0)
    assert result.times("typo", "arrival")[-1] == "06:06:00"
    (said,) = result.facts["adjusted"]
    assert said.startswith("trip 'typo' takes")
    assert_runs_on_time(result.scenario)


def test_a_slow_trip_that_holds_nobody_up_keeps_its_times(imported):
    trips = {"night": trip("ABC", 0, 600)} | {f"t{n}": trip("ABC", SIX_S * n) for n in (1, 2)}
    assert imported(trips).times("night", "arrival")[-1] == "00:20:00"
