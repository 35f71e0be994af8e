"""What stands between the wire and the simulation."""

import json

import pytest

from ats_services.line import run as line_run
from ats_services.line.run import LineRun
from ats_services.line.stepping import Stepper
from tests.support.lines import FOREVER_MS, dwell_s, hold, model_of


@pytest.fixture
def run():
    return LineRun(model_of())


def to_the_end(run):
    events = []
    while not run.finished:
        events += run.advance(FOREVER_MS)
    return events


def test_a_repeated_command_gets_the_first_reply_and_has_no_second_effect(run):
    first = run.receive(hold("T1", "B", 60).encode(), "command")
    run.receive(hold("T1", "B", 10, id="h2").encode(), "command")
    run.advance(run.now_ms + 5000)
    assert run.receive(hold("T1", "B", 60).encode(), "command") == first
    assert dwell_s(to_the_end(run), "T1", "B") == 40


def test_an_id_used_again_for_other_content_is_rejected(run):
    run.receive(hold("T1", "B", 60).encode(), "command")
    (reply,) = run.receive(hold("T1", "B", 90).encode(), "command")
    assert (reply.status, reply.reason) == ("rejected", "this id was used for a different command")
    assert dwell_s(to_the_end(run), "T1", "B") == 90


def test_a_sender_may_mend_a_malformed_command_and_keep_its_id(run):
    (refusal,) = run.receive(b'{"type": "adjust_dwell", "id": "h1"}', "command")
    assert refusal.reason == "train is missing; station is missing; extra_ms is missing"
    assert run.receive(hold("T1", "B", 60).encode(), "command")[0].status == "accepted"
    assert run.bad_messages.count == 1


def test_only_the_latest_ids_are_remembered(run, monkeypatch):
    monkeypatch.setattr(line_run, "REMEMBERED_COMMANDS", 3)
    for n in range(4):
        run.obey(hold("T1", "B", 1, id=f"h{n}"), "command")
    assert run.obey(hold("T1", "B", 2, id="h1"), "command")[0].status == "rejected"
    assert run.obey(hold("T1", "B", 2, id="h0"), "command")[0].status == "accepted"


def test_a_step_falls_due_when_a_participant_asks_to_be_woken(run):
    stepper, start_ms = Stepper(run, set()), run.now_ms
    stepper.wake_at([None, start_ms + 12_345, start_ms + 50_000])
    assert stepper.advance()[1] == []
    assert run.now_ms == start_ms + 12_400
    stepper.wake_at([0])
    stepper.advance()
    assert run.now_ms == start_ms + 12_500
    stepper.wake_at([None])
    assert stepper.advance()[1] is None


@pytest.mark.parametrize(
    ("field", "reason"),
    [
        ("trian", "mean 'train'"),
        ("train_id", "mean 'train'"),
        ("Train", "mean 'train'"),
        ("by", ""),
    ],
)
def test_an_unknown_field_is_ignored_unless_it_is_a_slip_for_one_that_is_absent(run, field, reason):
    payload = json.dumps({"type": "emergency_stop", "id": "x", field: "T1"}).encode()
    reply = run.receive(payload, "command")[0]
    assert reply.status == ("rejected" if reason else "accepted")
    assert reason in reply.reason
