import json
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from ats_protocol import asyncapi
from ats_protocol.broker_address import BrokerAddress
from ats_protocol.commands import decode_command, salvage_id
from ats_protocol.events import Event, decode_event
from ats_protocol.examples import EXAMPLES
from ats_protocol.lockstep import Step
from ats_protocol.message import MalformedMessage, decode
from ats_protocol.plan import Plan
from ats_protocol.topics import Topics

HOLD = EXAMPLES["adjust_dwell"]
DOCUMENT = yaml.safe_load((Path(__file__).parents[2] / "protocol/asyncapi.yaml").read_text("utf-8"))


def test_the_asyncapi_document_matches_the_models():
    assert asyncapi.document() == DOCUMENT, "it is stale: run make asyncapi"


@pytest.mark.parametrize("name", asyncapi.MODELS)
def test_each_documented_example_parses_and_loses_no_field(name):
    (example,) = DOCUMENT["components"]["messages"][name]["examples"]
    message = decode(asyncapi.MODELS[name], json.dumps(example["payload"]))
    assert message.model_dump(mode="json", exclude_unset=True) == example["payload"]


def test_readers_ignore_fields_and_event_types_that_they_do_not_know():
    departure = EXAMPLES["departure"] | {"colour": "gold"}
    novelty = departure | {"type": "pantograph_raised"}
    assert decode_event(json.dumps(departure)).train == "9009"
    assert type(decode_event(json.dumps(novelty))) is Event
    step = decode(Step, json.dumps(EXAMPLES["step"] | {"events": [novelty, departure]}))
    assert [event.type for event in step.events] == ["departure"]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"extra_ms": "180000"}, "extra_ms"),
        ({"extra_ms": True}, "extra_ms"),
        ({"extra_ms": 1.5}, "extra_ms"),
        ({"extra_ms": 10**30}, "extra_ms"),
        ({"extra_ms": None}, "extra_ms"),
        ({"train": 9008}, "train"),
        ({"train": "9008/#"}, "letters, digits"),
        ({"station": "912\n"}, "station"),
        ({"type": "adjust"}, "adjust_dwell"),
        ({"type": "set_running"}, "mode or run_ms"),
        ({"type": "step", "until": {"type": "arrival", "train": 9001}}, "train=9001.*string"),
        ({"type": "step", "until": {"type": "arrival", "seq": "3"}}, "seq=.3.: .*integer"),
        ({"type": "step", "until": {"type": "arrival", "trian": "T1"}}, "has no field trian"),
        ({"padding": "x" * 20_000}, "at most 16384 bytes"),
    ],
)
def test_a_wrong_command_is_refused_by_name_and_can_still_be_answered(change, named):
    payload = json.dumps(HOLD | change).encode()
    with pytest.raises(MalformedMessage, match=named):
        decode_command(payload)
    assert salvage_id(payload) == "my-1"


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(list(HOLD)), inner),
    max_leaves=6,
)


@given(st.binary() | json_values.map(lambda value: json.dumps(value).encode()))
def test_arbitrary_bytes_are_refused_in_few_words(payload):
    with pytest.raises(MalformedMessage) as refusal:
        decode_command(payload)
    assert 0 < len(str(refusal.value)) < 600
    assert isinstance(salvage_id(payload), str | None)


def test_a_plan_that_refers_to_a_missing_pattern_is_refused():
    trip = EXAMPLES["plan"]["trips"][0] | {"pattern": "p9"}
    with pytest.raises(MalformedMessage, match="unknown pattern p9"):
        decode(Plan, json.dumps(EXAMPLES["plan"] | {"trips": [trip]}))


def test_topics_follow_the_published_layout():
    topics = Topics("line9", prefix="lab/ats")
    assert topics.event("departure", "9009") == "lab/ats/v1/line9/event/departure/9009"
    assert topics.split(topics.ack("regulator")) == ("ack", "regulator")


@pytest.mark.parametrize("text", ["", "a+", "#", "a b", "$SYS", "a//b", "a\n"])
def test_no_wildcard_gets_into_a_topic(text):
    with pytest.raises(ValueError, match="line id"):
        Topics(text)
    with pytest.raises(ValueError, match="prefix"):
        Topics("line9", text)


def test_a_broker_address_has_a_default_port_and_may_be_ipv6():
    assert BrokerAddress.parse("mqtt://localhost") == BrokerAddress("localhost", 1883)
    assert str(BrokerAddress.parse("mqtt://[::1]:1884/")) == "mqtt://[::1]:1884"


@pytest.mark.parametrize(
    "url",
    ["localhost:1883", "http://h", "mqtt://", "mqtt://h:0", "mqtt://h:x", "mqtt://u:secret@h"],
)
def test_a_wrong_broker_address_shows_the_right_form_and_no_password(url):
    with pytest.raises(ValueError, match="mqtt://HOST:PORT") as error:
        BrokerAddress.parse(url)
    assert "secret" not in str(error.value)
