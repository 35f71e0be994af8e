"""Each is judged from the events of a run, and not from what was drawn."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from ats_protocol.events import Event
from ats_protocol.plan import Regulation
from ats_services.journals.reader import Journal
from ats_services.journals.recorded import verify_journal
from ats_services.line.direct import run_direct
from ats_services.line.output_folder import OutputFolder
from ats_services.line.run import LineRun
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.simulation import Simulation
from tests.support.commands import PEOPLE, command
from tests.support.lines import FOREVER_MS, matching, model_of, small_line


def fixed(value):
    return {"0": value, "100": value}


def heard(variation, *commands, trips=3, headway_s=300, **changes):
    run = LineRun(model_of(trips=trips, headway_s=headway_s, variation=variation, **changes))
    outputs = [each for given in commands for each in run.obey(given, "test")]
    while not run.finished:
        outputs += run.advance(FOREVER_MS)
    assert not run.simulation.safety_violations
    return [each for each in outputs if isinstance(each, Event)]


def times_s(events, train="T1"):
    """From the first arrival on: dwell, run, dwell and so on."""
    own = [e for e in events if e.type in ("arrival", "departure") and e.train == train]
    return [round((b.time_ms - a.time_ms) / 1000) for a, b in pairwise(own)]


def lateness_s(events, **where):
    return [(e.time_ms - e.planned_ms) / 1000 for e in matching(events, "departure", **where)]


def without_run_ids(events):
    return [each.model_dump(exclude={"run_id"}) for each in events]


def test_an_empty_table_changes_nothing():
    assert without_run_ids(heard({})) == without_run_ids(heard(None))


def test_the_seed_fixes_a_typical_day_which_has_early_and_late_trains():
    one, again, other = (heard("typical", trips=30, seed=seed) for seed in (1, 1, 2))
    assert without_run_ids(one) == without_run_ids(again) != without_run_ids(other)
    assert min(lateness_s(one)) < -10 < 60 < max(lateness_s(one))


def test_a_place_with_its_own_times_keeps_to_them():
    variation = {
        "runs": [{"from_station": "B", "to_station": "C", "run_s": fixed(200)}],
        "platforms": [{"station": "C", "dwell_s": fixed(55)}],
    }
    assert times_s(heard(variation))[3:5] == [200, 55]


def test_no_draw_makes_a_train_quicker_than_it_can_be():
    flat_out = command("set_running", train="T1", station="A", mode="recovery")
    assert times_s(heard({"run_factor": fixed(0.2)}))[1] == times_s(heard(None, flat_out))[1]


def test_a_long_dwell_holds_the_train_behind_at_the_signals():
    variation = {"platforms": [{"station": "B", "dwell_s": fixed(400)}]}
    events = heard(variation, headway_s=120)
    left, came = (
        matching(events, "departure", station="B"),
        matching(events, "arrival", station="B"),
    )
    assert all(b.time_ms > a.time_ms for a, b in zip(left, came[1:], strict=False))
    assert times_s(events, "T2")[1] > 300


def test_a_train_runs_early_only_as_far_as_is_allowed_and_waits_at_a_timing_point():
    variation = {
        "start_s": fixed(-40),
        "extra_dwell_s": fixed(-10),
        "early_s": 45,
        "platforms": [{"station": "C", "early_s": 0}],
    }
    assert lateness_s(heard(variation), train="T1")[:3] == [-40, -45, 0]


@pytest.mark.parametrize("start_s", [-50, 70])
def test_a_trip_starts_early_or_late_from_the_depot_and_from_a_turn(start_s):
    fields = small_line()
    fields["line"]["stations"][-1]["turnback"] = "siding"
    down = fields["services"][0] | {"trips": 1}
    services = [down, down | {"direction": "up", "first_departure": "06:15"}]
    events = heard({"start_s": fixed(start_s)}, line=fields["line"], services=services)
    assert lateness_s(events, stop_sequence=1, train="T1") == [start_s, start_s]


def test_a_hold_and_a_long_dwell_overlap_and_a_cut_stops_at_the_least():
    variation = {"platforms": [{"station": "B", "dwell_s": fixed(50)}]}
    for extra_s, dwell_s in ((10, 50), (60, 90), (-10, 50)):
        order = command("adjust_dwell", train="T1", station="B", extra_ms=1000 * extra_s)
        assert times_s(heard(variation, order))[2] == dwell_s


def test_passengers_and_variation_both_keep_the_doors_open():
    assert times_s(heard({"extra_dwell_s": fixed(100)}, passengers=PEOPLE))[2] >= 120


@pytest.mark.parametrize("tie", [0, 0.6])
def test_runs_follow_their_table_and_persist_through_a_trip(tie):
    table = {"0": 90, "50": 100, "100": 140}
    runs = [{"from_station": a, "to_station": b, "run_s": table} for a, b in pairwise("ABCD")]
    variation = {"runs": runs, "run_correlation": {"next": tie, "trip": tie}}
    events = heard(variation, trips=200)
    runs_s = np.array([times_s(events, f"T{n}")[1::2] for n in range(1, 201)])
    assert np.percentile(runs_s, [25, 50, 75]) == pytest.approx([95, 100, 120], abs=4)
    assert np.corrcoef(runs_s[:, 0], runs_s[:, 2])[0, 1] == pytest.approx(tie, abs=0.2)


def test_some_trips_are_cancelled_and_some_run_unplanned_between_the_others():
    events = heard({"cancelled_per_1000": 200, "unplanned_per_1000": 300}, trips=60, days=2)
    count = Counter(each.type for each in events)
    assert (12 < count["trip_cancelled"] < 38, 22 < count["trip_added"] < 50) == (True, True)
    starts = matching(events, "departure", stop_sequence=1)
    assert len(starts) == 120 - count["trip_cancelled"] + count["trip_added"]
    added = {each.trip for each in matching(events, "trip_added")}
    assert {each.time_ms % 300_000 for each in starts if each.trip in added} == {150_000}


def test_an_unreported_event_leaves_no_gap_on_the_wire_and_stays_in_the_record(tmp_path):
    variation = {"platforms": [{"station": "B", "unreported_per_1000": 1000}]}
    events = heard(variation)
    assert {e.station for e in events if e.type in ("arrival", "departure")} == set("ACD")
    assert [each.seq for each in events] == list(range(1, len(events) + 1))
    run, regulation = LineRun(model_of(variation=variation)), Regulation()
    folder = OutputFolder(tmp_path, run, "small", "direct", regulation)
    folder.open()
    run_direct(run, regulation, quiet=True)
    folder.close_files("completed")
    assert (tmp_path / "stops.csv").read_text().count(",B,") == 3
    verify_journal(Journal(tmp_path)).raise_unless_passed()


@pytest.mark.parametrize(
    ("variation", "said"),
    [
        ("usual", 'should be "typical"'),
        ({"start_s": {"0": 5, "50": 3, "100": 9}}, "start_s: percentile 50 is below percentile 0"),
        ({"start_s": {"50": 3}}, "the least and the greatest"),
        ({"start_s": {"0": 1, "p50": 3, "100": 9}}, "each is a percentile"),
        ({"run_correlation": {"trip": 0.5}}, "next is below trip"),
        ({"platforms": [{"station": "Z"}]}, r"platforms\[1\].station: there is no station 'Z'"),
        ({"platforms": [{"station": "B"}] * 2}, "an earlier entry"),
        ({"erly_s": 3}, "Did you mean 'early_s'"),
    ],
)
def test_a_wrong_variation_is_refused_by_name(variation, said):
    with pytest.raises(ScenarioError, match=said):
        model_of(variation=variation)


def test_a_varied_day_goes_on_the_same_from_any_checkpoint():
    rates = {f"{each}_per_1000": 200 for each in ("cancelled", "unplanned", "unreported")}
    model = model_of(trips=12, headway_s=240, days=2, variation={"typical": True} | rates)
    whole, pieces = Simulation(model), Simulation(model)
    while not whole.finished:
        saved = pieces.save()
        pieces = Simulation(model)
        pieces.restore(type(saved).model_validate_json(saved.model_dump_json()))
        until_ms = whole.now_ms + (170_000 if whole.trains_in_service else 3_000_000)
        assert pieces.advance(until_ms) == whole.advance(until_ms)
