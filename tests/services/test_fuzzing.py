"""A quick pass of the fuzzer, and each kind of fault that a longer one found."""

import copy
import json

import pytest

from ats_protocol.events import decode_event
from ats_protocol.examples import EXAMPLES
from ats_protocol.lockstep import Step
from ats_protocol.message import LARGEST_EXACT_INTEGER, MalformedMessage, Message, decode
from ats_protocol.plan import Plan
from ats_protocol.snapshot import Snapshot
from ats_services.line.run import LineRun
from tests.support import fuzzing
from tests.support.lines import model_of


@pytest.mark.parametrize("reader", fuzzing.READERS)
def test_a_reader_takes_damaged_input_or_says_what_is_wrong(reader):
    assert fuzzing.faults(reader, range(25)) == {}


def test_the_fuzzer_reports_a_reader_that_raises(monkeypatch):
    monkeypatch.setattr(LineRun, "receive", lambda *_: {}["oops"])
    assert [kind.split()[0] for kind in fuzzing.faults("commands", range(2))] == ["KeyError"]


@pytest.mark.parametrize("headway_ms", [-60_000, 0, 1, 29_999])
def test_a_headway_under_thirty_seconds_is_rejected(headway_ms):
    command = {"type": "set_headway", "id": "c", "headway_ms": headway_ms}
    (reply,) = LineRun(model_of()).receive(json.dumps(command).encode(), "command")
    assert reply.status == "rejected"
    assert "30000" in reply.reason


def test_no_field_has_two_bounds_of_one_kind():
    """pydantic keeps the bound of a type such as Milliseconds, and drops the field's."""
    shapes = [Message]
    for shape in shapes:
        shapes += shape.__subclasses__()
        for name, field in shape.model_fields.items():
            kinds = [type(each) for each in field.metadata]
            assert len(kinds) == len(set(kinds)), f"{shape.__name__}.{name}"
    assert len(shapes) > 50


@pytest.mark.parametrize(
    ("kind", "read"),
    [
        ("departure", decode_event),
        ("step", lambda payload: decode(Step, payload)),
        ("snapshot", lambda payload: decode(Snapshot, payload)),
    ],
)
def test_a_time_too_large_to_add_to_is_malformed(kind, read):
    with pytest.raises(MalformedMessage, match="time_ms"):
        read(json.dumps(EXAMPLES[kind] | {"time_ms": LARGEST_EXACT_INTEGER}).encode())


@pytest.mark.parametrize(
    ("change", "problem"),
    [({"arrival_ms": -1}, "go backwards"), ({"departure_ms": LARGEST_EXACT_INTEGER}, "less than")],
)
def test_a_plan_with_impossible_times_is_malformed(change, problem):
    plan = copy.deepcopy(EXAMPLES["plan"])
    plan["patterns"][0]["calls"][1] |= change
    with pytest.raises(MalformedMessage, match=problem):
        decode(Plan, json.dumps(plan))


def test_an_event_from_far_in_the_future_does_not_stop_the_regulator():
    assert fuzzing.faults("regulator_messages", [104, 105]) == {}
