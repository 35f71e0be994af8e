"""Good journals pass, and each check fails on a journal edited to break its rule."""

from xml.etree import ElementTree

import pytest

from ats_protocol.events import decode_event
from ats_services.journals.reader import Journal
from ats_services.journals.recorded import verify_journal
from ats_services.journals.resequencing import GAP_PATIENCE_S, SLOW_WIRE_PATIENCE_S, Resequencer
from ats_services.journals.verdict import RunVerdict
from ats_services.journals.verifier import Verifier
from ats_services.verdicts.check import FAILURES_KEPT, NOWHERE
from ats_services.verdicts.junit import junit_xml
from tests.support import layouts
from tests.support.journals import (
    EVENTFUL,
    SIX_MS,
    dwell,
    find,
    in_parts,
    record,
    renumbered,
    rows_of,
    write_rows,
)
from tests.support.lines import model_of, small_line


def with_result(verdict, result):
    return set(verdict.named(result))


def passed(verdict):
    return verdict.result == "passed"


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    return record(tmp_path_factory.mktemp("run") / "j", model_of(), EVENTFUL, "telemetry")


@pytest.fixture
def rows(good):
    return rows_of(good)


@pytest.fixture
def verify(tmp_path):
    return lambda rows: verify_journal(Journal(write_rows(tmp_path / "edited", rows)))


@pytest.mark.parametrize(
    ("detail", "skipped"),
    [("stops", {"shared_block", "overspeed"}), ("signalling", {"overspeed"}), ("telemetry", set())],
)
def test_a_run_with_commands_and_faults_passes_what_its_detail_supports(tmp_path, detail, skipped):
    path = record(tmp_path / "j", model_of(), EVENTFUL, detail)
    verdict, types = verify_journal(Journal(path)), {row["type"] for row in rows_of(path)}
    assert types >= {"stop_skipped", "trip_cancelled", "trip_added", "twc", "cab", "fault"}
    assert (with_result(verdict, "failed"), with_result(verdict, "skipped")) == (set(), skipped)


def test_a_check_with_nothing_to_examine_is_skipped(tmp_path):
    verdict = verify_journal(Journal(record(tmp_path / "j", model_of())))
    assert with_result(verdict, "skipped") == {"twc", "shared_block", "overspeed", "outcomes"}


def test_trains_may_share_a_block_under_moving_block(tmp_path, verify):
    model = model_of(headway_s=90, signalling={"mode": "moving_block", "block_length_m": 800})
    rows = rows_of(record(tmp_path / "j", model, [(0, dwell("T1", "B", 400))], "signalling"))
    assert passed(verify(rows))
    assert verify(rows).shared_block.result == "skipped"
    rows[0]["plan"]["moving_block"] = False
    assert with_result(verify(rows), "failed") == {"shared_block"}


def test_two_trains_may_stand_at_a_station_with_a_passing_loop(tmp_path, verify):
    express = layouts.EXPRESS | {"stops": ["A", "C", "I"]}
    model = model_of(line=layouts.LOOPS, services=[layouts.service(first_train="T1"), express])
    rows = rows_of(record(tmp_path / "j", model, [(0, dwell("T1", "C", 400))]))
    assert passed(verify(rows))
    for platform in rows[0]["plan"]["platforms"]:
        platform["passing_loop"] = False
    assert with_result(verify(rows), "failed") == {"shared_platform"}


def test_two_trains_may_stand_at_a_terminus_with_two_platforms(tmp_path, verify):
    fields = small_line()
    fields["line"]["stations"][-1]["turnback"] = "platforms"
    rows = rows_of(record(tmp_path / "j", model_of(fields), [(0, dwell("T1", "D", 400))]))
    assert passed(verify(rows))
    del rows[0]["plan"]["stations"][-1]["terminal_platforms"]
    assert with_result(verify(rows), "failed") == {"shared_platform"}


def change(type, to, **fields):
    return lambda rows: find(rows, type, **fields).update(to)


def without(type, **fields):
    def edit(rows):
        rows.remove(find(rows, type, **fields))
        renumbered(rows)

    return edit


def twice(type, **fields):
    def edit(rows):
        row = find(rows, type, **fields)
        rows.insert(rows.index(row), row)

    return edit


def after_doors_open(**fields):
    def edit(rows):
        opened = find(rows, "doors_open", train="T1", station="B")
        new = {key: opened[key] for key in ("run_id", "seq", "time_ms", "train")} | fields
        rows.insert(rows.index(opened) + 1, new)
        renumbered(rows)

    return edit


def second_train_at_the_platform(rows):
    arrival = find(rows, "arrival", train="T1", station="B")
    rows.insert(rows.index(arrival) + 1, arrival | {"train": "T9"})
    del rows[rows.index(arrival) + 30 :]
    renumbered(rows)


def a_visit_never_made(rows):
    rows[:] = [row for row in rows if (row.get("trip"), row.get("stop_sequence")) != ("T1-1", 2)]
    renumbered(rows)


def last_departure_gone(rows):
    rows.remove(next(row for row in reversed(rows) if row["type"] == "departure"))
    renumbered(rows)


READING = {"direction": "up", "code_kmh": 80.0, "constraint": "berthed", "position_m": 5.0}
VIOLATION = {"type": "alarm", "kind": "safety_violation", "rule": "overspeed"}
EDITS = {
    "no events": ("input", lambda rows: rows.__delitem__(slice(1, None))),
    "another run's event": ("schema", change("arrival", {"run_id": "other"})),
    "a line after the end": ("schema", lambda rows: rows.append(rows[-1])),
    "a lost event": ("sequence", lambda rows: rows.remove(find(rows, "doors_closed"))),
    "a lost first event": ("sequence", lambda rows: rows.remove(rows[1])),
    "a repeated event": ("sequence", twice("departure")),
    "a wrong prev_seq": ("sequence", change("departure", {"prev_seq": 1})),
    "time going back": ("time_order", change("departure", {"time_ms": 0})),
    "doors closing unopened": ("doors", without("doors_open")),
    "a visit with no arrival": ("doors twc", without("arrival", station="B")),
    "doors of another visit": ("doors", change("doors_open", {"station": "D"})),
    "a visit never made": ("doors", a_visit_never_made),
    "a train that never left": ("doors", last_departure_gone),
    "a missing telegram": ("twc", without("twc", telegram="dwell_over")),
    "the wrong sender": ("twc", change("twc", {"sender": "train"}, telegram="proceed")),
    "a violation's alarm": ("safety_alarms", after_doors_open(**VIOLATION, text="too fast")),
    "two at a platform": ("shared_platform", second_train_at_the_platform),
    "two in a block": ("shared_block", without("block_cleared")),
    "leaving with doors open": ("doors moved_with_doors_open", without("doors_closed")),
    "rolling with doors open": (
        "moved_with_doors_open",
        after_doors_open(type="position", speed_mps=0.2, **READING),
    ),
    "shifting with doors open": (
        "moved_with_doors_open",
        after_doors_open(type="position", speed_mps=0.0, **READING),
    ),
    "a new block with doors open": (
        "moved_with_doors_open",
        after_doors_open(type="block_occupied", block="elsewhere"),
    ),
    "overspeed": ("overspeed", change("position", {"speed_mps": 30.0}, constraint="station_stop")),
    "no outcome": ("outcomes", without("reply", id="c0", status="applied")),
    "two outcomes": ("outcomes", twice("reply", id="c0", status="applied")),
    "an outcome unasked": ("outcomes", without("reply", id="c0", status="accepted")),
    "no reply": ("outcomes", without("reply", id="c1")),
}


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_fails_the_checks_that_it_breaks_and_no_other(rows, verify, name):
    checks, edit = EDITS[name]
    edit(rows)
    assert with_result(verify(rows), "failed") == set(checks.split())


def test_the_edits_cover_every_check():
    covered = {name for checks, _ in EDITS.values() for name in checks.split()}
    assert covered == {check.name for check in RunVerdict("").checks}


@pytest.mark.parametrize(("over_kmh", "braked", "passes"), [(4.9, 0, 1), (5.1, 0, 0), (40, 1, 1)])
def test_overspeed_allows_the_tolerance_and_a_brake_that_follows(
    rows, verify, over_kmh, braked, passes
):
    reading = find(rows, "position", constraint="station_stop")
    reading["speed_mps"] = (reading["code_kmh"] + over_kmh) / 3.6
    if braked:
        later = rows[rows.index(reading) + 1 :]
        find(later, "position", train=reading["train"])["constraint"] = "emergency_brake"
    assert passed(verify(rows)) == bool(passes)


def test_it_goes_on_past_bad_lines_and_blames_them_for_nothing_else(rows, verify):
    damaged = [rows.index(find(rows, type)) for type in ("doors_closed", "block_cleared")]
    damaged.append(rows.index(find(rows, "reply", id="c0", status="applied")))
    for index, text in zip(damaged, (b"\xff{", b'{"seq": "1"}', b"[" * 9999), strict=True):
        rows[index] = text
    verdict = verify(rows)
    assert [failure.place.line_number for failure in verdict.schema.failures] == sorted(
        index + 1 for index in damaged
    )
    assert with_result(verdict, "failed") == {"schema", "sequence"}
    assert verdict.outcomes.result == "skipped"


def test_unknown_fields_and_event_types_pass(rows, verify):
    find(rows, "speed_code").update(type="from_a_later_version")
    find(rows, "arrival").update(weather="fine")
    assert passed(verify(rows))


def test_an_interrupted_or_torn_journal_passes(good, tmp_path):
    cut = record(tmp_path / "j", model_of(), EVENTFUL[:6], "telemetry", SIX_MS + 150_000)
    assert passed(verify_journal(Journal(cut)))
    cut.write_bytes(good.read_bytes()[:30_000])
    verdict = verify_journal(Journal(cut))
    assert passed(verdict)
    assert "no end line" in verdict.notes[0]


def test_a_journal_in_parts_passes_without_its_first_but_not_with_one_damaged(rows, tmp_path):
    parts = in_parts(tmp_path / "events.jsonl", rows, count=4)
    assert verify_journal(Journal(tmp_path)).input.examined == sum("seq" in row for row in rows)
    parts[0].unlink()
    verdict = verify_journal(Journal(tmp_path))
    assert (passed(verdict), "before number 2" in verdict.notes[0]) == (True, True)
    parts[2].write_bytes(parts[2].read_bytes()[:-2000])
    verdict = verify_journal(Journal(tmp_path))
    assert with_result(verdict, "failed") == {"schema", "sequence"}
    assert verdict.schema.failures[0].place.file == parts[2].name


def test_joining_anywhere_or_losing_any_event_gives_no_false_failure(tmp_path):
    journal = Journal(record(tmp_path / "j", model_of(), EVENTFUL, "signalling"))
    events = [line.entry for line in journal.lines() if hasattr(line.entry, "seq")]

    def failed(heard):
        verifier = Verifier(
            verdict := RunVerdict(""), journal.header.plan, live=True, from_start=False
        )
        for event in heard:
            verifier.event(event, NOWHERE)
        verifier.finish(run_ended=True)
        return with_result(verdict, "failed")

    for index in range(1, len(events) - 1, 7):
        assert failed(events[index:]) == set()
        assert failed(events[:index] + events[index + 1 :]) == {"sequence"}


def event(seq, time_ms=0):
    return decode_event(f'{{"type": "x", "run_id": "r", "seq": {seq}, "time_ms": {time_ms}}}')


@pytest.mark.parametrize(
    ("heard", "taken"), [((7, 10, 11), [7, 10, 11]), ((7, 11, 10), [7, None, 10, 11])]
)
def test_a_gap_just_after_joining_is_a_loss_unless_the_wire_holds_messages_back(heard, taken):
    queue = Resequencer(from_start=False)
    for seq in heard:
        queue.add(event(seq), 0)
    assert [each and each.seq for each in queue.take(SLOW_WIRE_PATIENCE_S)] == taken


def test_events_are_put_back_in_order_and_a_gap_is_waited_for_but_not_for_ever():
    queue = Resequencer(from_start=True)
    assert all(queue.add(event(seq), 0) for seq in (2, 1, 1, 5, 3))
    assert [each.seq for each in queue.take(GAP_PATIENCE_S + 1)] == [1, 2, 3]
    assert [each.seq for each in queue.take(SLOW_WIRE_PATIENCE_S)] == [5]
    assert queue.add(event(4), GAP_PATIENCE_S)
    assert not queue.add(event(5, time_ms=1), GAP_PATIENCE_S)
    assert (queue.repeats, queue.reordered, queue.too_late, queue.has_gap) == (1, 2, 1, False)


def test_failures_are_bounded_and_any_text_makes_valid_xml(rows, verify):
    for _ in range(50):
        after_doors_open(**VIOLATION, text="]]><a>&\x00\x1b[2J\ufffe개화" + "x" * 9999)(rows)
    verdict = verify(rows)
    assert (verdict.safety_alarms.failed, len(verdict.safety_alarms.failures)) == (
        50,
        FAILURES_KEPT,
    )
    suite = ElementTree.fromstring(junit_xml(verdict, "verify")).find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == (str(len(verdict.checks)), "1")
    text = suite.find("testcase[@name='safety_alarms']/failure").text
    assert "]]><a>&\\x00\\x1b[2J\\ufffe개화" in text
    assert text.endswith("and 30 more")
    assert "\x1b" not in verdict.as_text()


def test_an_interrupted_verdict_is_no_pass_to_a_build_server(rows, verify):
    verdict = verify(rows)
    verdict.interrupted = True
    suite = ElementTree.fromstring(junit_xml(verdict, "soak")).find("testsuite")
    assert (verdict.result, suite.get("errors")) == ("interrupted", "1")
    assert suite.get("tests") == str(len(suite.findall("testcase")))
