"""Maps: what they convert, and how their mistakes are named."""

import json
import re
from pathlib import Path

import pytest

from ats_protocol.commands import decode_command
from ats_protocol.events import decode_event
from ats_protocol.examples import EXAMPLES
from ats_protocol.message import MalformedMessage, decode
from ats_protocol.plan import DAY_MS, Plan
from ats_services.errors import BadInput
from ats_services.gateways.mqtt.conversions import Context
from ats_services.gateways.mqtt.loading import load_map
from ats_services.gateways.mqtt.their_line import TheirLine
from ats_services.line.run import LineRun
from tests.support.lines import bundled

MANUAL = (Path(__file__).parents[2] / "docs/reference/mqtt-map.md").read_text("utf-8")
SAMPLE = re.search(r"```toml\n(.*?)```", MANUAL, re.S)[1]
SEOUL = EXAMPLES["plan"] | {"service_date": "2025-05-28", "timezone": "Asia/Seoul"}


def context(now_ms=0, **changes):
    return Context(decode(Plan, json.dumps(SEOUL | changes)), now_ms)


@pytest.fixture
def load(tmp_path):
    def from_text(text):
        (path := tmp_path / "map.toml").write_text(text, encoding="utf-8")
        return load_map(path, "ats")

    return from_text


def sent(rules, kind, within=None, **changes):
    event = decode_event(json.dumps(EXAMPLES[kind] | changes))
    return [
        (e.topic, json.loads(e.payload)) for e in rules.to_theirs(event, "L", within or context())
    ]


def received(rules, topic, payload, within=None):
    return rules.to_ours(topic, json.dumps(payload).encode(), "L", within or context())


def test_the_manuals_map_converts_names_units_times_and_values(load):
    rules = load(SAMPLE)
    # 06:35:57.6 in Seoul on 28 May 2025
    assert sent(rules, "doors_open") == [
        ("occ/L/train-9009/doors", {"door": {"side": "R"}, "at": 1748381757.6})
    ]
    order = {"op": "TSR", "fromKm": 9, "toKm": 9.8, "mph": 25}
    assert received(rules, "occ/L/order", order) == {
        "type": "restrict_speed",
        "from_m": 9000,
        "to_m": pytest.approx(9800),
        "limit_kmh": pytest.approx(40.2336),
    }
    assert received(rules, "occ/M/order", order) is None


@pytest.mark.parametrize(
    ("how", "theirs"),
    [
        ('time = "iso"', "2025-05-29T00:05:00.000+09:00"),
        ('time = "unix_ms"', 1748444700000),
        ('time = "unix_s", type = "text"', "1748444700"),
        ('time = "clock"', "00:05:00"),
        ('unit = "min", type = "integer"', 1445),
    ],
)
def test_a_time_after_midnight_goes_out_and_comes_back(load, how, theirs):
    rules = load(
        f'format_version = 1\n[[send]]\nmessage = "arrival"\ntopic = "a"\n'
        f'fields.time_ms = {{ name = "t", {how} }}\n[[receive]]\nmessage = "add_train"\n'
        f'topic = "b"\nfields.start_ms = {{ name = "t", {how} }}\n'
    )
    time_ms, late_evening = DAY_MS + 300_000, context(DAY_MS - 600_000)
    assert sent(rules, "arrival", time_ms=time_ms) == [("a", {"t": theirs})]
    assert received(rules, "b", {"t": theirs}, late_evening)["start_ms"] == time_ms


def test_a_sources_id_is_what_they_see_and_stays_within_its_level_of_the_topic(load):
    rules = load(
        'format_version = 1\n[[send]]\nmessage = "arrival"\ntopic = "at/{station}"\n'
        '[[receive]]\nmessage = "hold"\ntopic = "hold/{station}"\n'
    )
    first, second = SEOUL["stations"]
    imported = context(stations=[first | {"source_id": "개화/#+"}, second])
    assert sent(rules, "arrival", imported, station="901") == [("at/개화%2F%23%2B", {})]
    assert received(rules, "hold/개화%2F%23%2B", {}, imported)["station"] == "901"


def test_no_value_makes_a_topic_that_a_broker_would_hang_up_on(load):
    rules = load('format_version = 1\n[[send]]\nmessage = "alarm"\ntopic = "{text}"\n')
    assert sent(rules, "alarm", text="\0\U0001fffe") == [("%00%F0%9F%BF%BE", {})]
    for text in ("", "/" * 30_000):
        with pytest.raises(MalformedMessage, match="this alarm's topic: cannot publish"):
            sent(rules, "alarm", text=text)


@pytest.mark.parametrize(
    ("payload", "named"),
    [
        ({"op": "STOP"}, "no: it is missing"),
        ({"op": "STOP", "no": None}, "no: it is missing"),
        ({"op": "STOP", "no": "7"}, "must be a whole number"),
        ({"op": "STOP", "no": True}, "must be a whole number"),
        ({"op": "STOP", "no": 7.5}, "must be a whole number"),
        ({"op": "stop", "no": 7}, "no rule takes {'op': 'stop'}"),
        ({"op": "STOP", "no": 7, "pad": "x" * 70_000}, "at most 65536 bytes"),
        ([], "must be a JSON object"),
    ],
)
def test_a_stop_for_one_train_is_never_read_as_something_else(load, payload, named):
    rules = load(
        'format_version = 1\n[[receive]]\nmessage = "emergency_stop"\ntopic = "o"\n'
        'theirs = { op = "STOP" }\nfields.train = { name = "no", type = "integer" }\n'
    )
    assert received(rules, "o", {"op": "STOP", "no": 7})["train"] == "7"
    with pytest.raises(MalformedMessage, match=named):
        received(rules, "o", payload)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("format_version = 1", "format_version = 2", "this release reads 1"),
        ('right = "R"', 'rihgt = "R"', "Did you mean 'right'"),
        ('right = "R"', "right = R", "not TOML"),
        ('"doors_open"', '"doors_opened"', "Did you mean 'doors_open'"),
        ('"doors_open"', '"hold"', r"is for a \[\[receive"),
        ("train-{train}", "{trian}", "Did you mean 'train'"),
        ("train-{train}", "{train.__class__}", "at most one {field}"),
        ("occ/{line}/train", "ats/v1/train", "our own topics"),
        ('"occ/{line}/order"', '"occ/{line}/+/doors"', "would hear itself"),
        ('values = "side"', 'values = "sides"', "no table of values 'sides'"),
        ('"at", time', '"door", time', "clashes"),
        ('time = "unix_s"', 'tiem = "unix_s"', "Did you mean 'time'"),
        ('theirs = { op = "TSR" }', "ours = { duration_ms = -1 }", "greater than 0"),
        ('theirs = { op = "TSR" }', "retain = true", "only news"),
        ('unit = "mph"', 'unit = "kg"', "converts to m/s, cm/s, km/h, mph"),
        ('"toKm", unit = "km"', '"toKm", time = "iso"', "not a time"),
        ('"restrict_speed"', '"restrict_speed"\n\nfields.run_id = "r"', "the gateway sets it"),
    ],
)
def test_a_mistake_is_named_by_its_line(load, old, new, named):
    line = (SAMPLE[: SAMPLE.index(old)] + new).count("\n") + 1
    with pytest.raises(BadInput, match=rf"map\.toml, line {line}: .*{named}"):
        load(SAMPLE.replace(old, new).replace("\n", "\r\n"))


def test_a_mistake_within_an_array_or_an_omission_has_its_line_too(load):
    rule = '  { message = "arrival", topic = "a" },\n'
    wrong = rule.replace('"a"', "3")
    with pytest.raises(BadInput, match=r"line 4: send\.topic"):
        load(f"format_version = 1\nsend = [\n{rule}{wrong}{rule}]\n")
    with pytest.raises(BadInput, match=r"line 14: .*needs limit_kmh"):
        load(SAMPLE.rpartition("fields.limit_kmh")[0])


def test_reports_with_only_train_station_and_time_find_their_stops_on_a_disturbed_day():
    run = LineRun(bundled("line9-day"))
    until_ms = run.now_ms + 2 * 3_600_000
    run.advance(run.now_ms + 60_000)
    order = {"type": "hold", "id": "h", "station": "913"}
    run.obey(decode_command(json.dumps(order).encode()), "test")
    truth, released = [], False
    while run.now_ms < until_ms:
        truth += [e for e in run.advance(until_ms) if e.type in ("arrival", "departure")]
        if not released and run.now_ms > until_ms - 3_600_000:
            released = run.obey(decode_command(b'{"type": "release", "id": "r"}'), "test")
    assert max(e.time_ms - e.planned_ms for e in truth) > 1_500_000
    theirs, wrong = TheirLine(run.plan), []
    for event in truth:
        report = event.model_dump(include={"type", "train", "station", "time_ms"})
        found = theirs.event_from(report)
        assert theirs.event_from(report) is None, "a repeat"
        fields = {"trip", "stop_sequence", "direction", "planned_ms"}
        if not found or found.model_dump(include=fields) != event.model_dump(include=fields):
            wrong.append((event, found))
    assert wrong[:3] == []
    with pytest.raises(MalformedMessage, match="no stop of 'X1' at '901'"):
        theirs.event_from(report | {"train": "X1", "station": "901"})
