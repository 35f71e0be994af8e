"""A journal simulates the same again, and an edit is found at its line."""

import pytest

from ats_services.errors import BadInput
from ats_services.journals.reader import Journal
from ats_services.line.resimulation import resimulate
from tests.support.journals import (
    EVENTFUL,
    SIX_MS,
    dwell,
    find,
    in_parts,
    record,
    rows_of,
    write_rows,
)
from tests.support.lines import model_of


def compare(path):
    return resimulate(Journal(path))


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    return record(tmp_path_factory.mktemp("run") / "events.jsonl", model_of(), EVENTFUL)


@pytest.mark.parametrize("clock", ["direct", "paced"])
@pytest.mark.parametrize("detail", ["stops", "signalling", "telemetry"])
def test_a_run_with_commands_and_faults_is_identical(tmp_path, detail, clock):
    path = record(tmp_path / "j", model_of(), EVENTFUL, detail, clock=clock)
    result, rows = compare(path), rows_of(path)
    assert result.difference is None
    assert result.events == sum("seq" in row for row in rows)
    assert (result.commands, result.unrepeatable) == (len(EVENTFUL) - 2, 2)
    assert find(rows, "reply", id="c0", status="applied")  # the one pinned to the run


def test_two_commands_at_one_instant_act_as_they_did_whether_or_not_the_line_moved_on(tmp_path):
    """The first ends the dwell. The second finds the doors closing only if the line moved on."""
    commands = [
        (0, dwell("T1", "B", 300)),
        (200, dwell("T1", "B", 0)),
        (200, dwell("T1", "B", 300)),
    ]
    paths = [record(tmp_path / c, model_of(), commands, clock=c) for c in ("lockstep", "paced")]
    assert len({find(rows_of(p), "doors_closed", station="B")["time_ms"] for p in paths}) == 2
    assert [compare(path).difference for path in paths] == [None, None]
    assert sorted("settled" in find(rows_of(p), "adjust_dwell", id="c2") for p in paths) == [0, 1]


@pytest.mark.parametrize("telemetry_ms", [300, 1_000_000])
def test_the_rate_of_telemetry_is_that_of_the_journal(tmp_path, telemetry_ms):
    path = record(tmp_path / "j", model_of(trips=1), (), "telemetry", telemetry_ms=telemetry_ms)
    assert compare(path).difference is None


def test_a_run_interrupted_just_after_a_command_is_identical(tmp_path):
    commands = [(0, dwell("T1", "B", 300)), (1, dwell("T3", "C", 5)), (200, dwell("T1", "B", 0))]
    path = record(tmp_path / "j", model_of(), commands, "signalling", SIX_MS + 200_000)
    assert [row.get("status", row["type"]) for row in rows_of(path)[-2:]] == ["expired", "end"]
    assert compare(path).difference is None


@pytest.mark.parametrize("lasting", [{}, {"duration_ms": 1}])
def test_a_work_that_never_took_effect_expires_the_same(tmp_path, lasting):
    block = {"type": "block_section", "from_m": 0, "to_m": 900} | lasting
    path = record(tmp_path / "j", model_of(), [(20, block)], until_ms=SIX_MS + 20_100)
    assert find(rows_of(path), "reply", status="expired")
    assert compare(path).difference is None


def test_a_journal_torn_anywhere_is_identical_as_far_as_it_goes(recorded, tmp_path):
    whole = recorded.read_bytes()
    for length in range(whole.index(b"\n") + 1, len(whole) - 5, 3499):
        (tmp_path / "torn").write_bytes(whole[:length])
        result = compare(tmp_path / "torn")
        assert (result.difference, result.has_end) == (None, False)


def test_an_edited_event_is_shown_with_its_line_and_field(recorded, tmp_path):
    rows = rows_of(recorded)
    edited = find(rows, "departure", train="T2", station="B")
    edited["time_ms"] -= 100
    difference = compare(write_rows(tmp_path / "j", rows)).difference
    assert difference.line == rows.index(edited) + 1
    assert difference.fields == [("time_ms", edited["time_ms"], edited["time_ms"] + 100)]


def test_any_line_taken_out_is_missed_unless_it_only_records_a_rejection(recorded, tmp_path):
    rows = rows_of(recorded)
    for index in [*range(1, 12), *range(12, len(rows) - 1, 37)]:
        rejected = any(r.get("status") == "rejected" for r in rows[index : index + 2])
        if not rejected:
            path = write_rows(tmp_path / "j", rows[:index] + rows[index + 1 :])
            assert compare(path).difference.line == index + 1


def test_an_edited_command_shows_where_it_first_has_an_effect(recorded, tmp_path):
    rows = rows_of(recorded)
    find(rows, "adjust_dwell", id="c0")["extra_ms"] = 1000
    difference = compare(write_rows(tmp_path / "j", rows)).difference
    assert difference.fields == [("extra_ms", 200_000, 1000)]
    assert difference.recorded["type"] == "operator_hold"


def test_a_plan_that_the_scenario_does_not_give_differs_at_line_1(recorded, tmp_path):
    rows = rows_of(recorded)
    rows[0]["plan"]["trips"][1]["start_ms"] = 0
    difference = compare(write_rows(tmp_path / "j", rows)).difference
    assert (difference.line, difference.fields) == (1, [("trips[1].start_ms", 0, SIX_MS + 180_000)])


def test_a_field_that_the_plan_has_gained_since_the_journal_is_no_difference(recorded, tmp_path):
    rows = rows_of(recorded)
    del rows[0]["plan"]["regulation"]["advisory"]
    assert compare(write_rows(tmp_path / "j", rows)).difference is None


def test_an_end_that_comes_too_soon_or_is_not_last_differs(recorded, tmp_path):
    rows = rows_of(recorded)
    first = find(rows, "arrival")
    early = [*rows[: rows.index(first) + 1], rows[-1] | {"time_ms": first["time_ms"]}]
    difference = compare(write_rows(tmp_path / "j", early)).difference
    assert difference.fields == [("outcome", "completed", "interrupted")]
    assert compare(write_rows(tmp_path / "j", [*rows, first])).difference.line == len(rows) + 1


def test_a_journal_in_parts_is_compared_through_them_but_needs_its_first(recorded, tmp_path):
    rows, path = rows_of(recorded), tmp_path / "events.jsonl"
    in_parts(path, rows)
    assert compare(tmp_path).difference is None
    rows[-1]["time_ms"] -= 100
    parts = in_parts(path, rows)
    assert compare(tmp_path).difference.file == str(path)
    parts[0].unlink()
    with pytest.raises(BadInput, match="this is part 2"):
        compare(tmp_path)


def test_a_policy_named_in_the_journal_is_never_imported(recorded, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("raise SystemExit('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    rows = rows_of(recorded)
    rows[0]["regulation"] = {"policy": "planted:Policy"}
    assert compare(write_rows(tmp_path / "j", rows)).difference is None


def test_a_damaged_line_or_scenario_is_bad_input_that_names_the_line(recorded, tmp_path):
    rows = rows_of(recorded)
    with pytest.raises(BadInput, match="line 4: not valid JSON"):
        compare(write_rows(tmp_path / "j", [*rows[:3], b"{", *rows[3:]]))
    del rows[0]["scenario"]["line"]
    with pytest.raises(BadInput, match="the scenario in line 1"):
        compare(write_rows(tmp_path / "j", rows))
