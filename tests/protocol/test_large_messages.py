"""Messages over a broker's packet limit."""

import asyncio
import base64
import json
import random
import zlib
from dataclasses import replace

import pytest

from ats_protocol import parts
from ats_protocol.client import Link
from ats_protocol.message import MalformedMessage
from ats_protocol.topics import Topics
from tests.support.processes import PATIENCE_S, Broker, ats

TOPICS = Topics("test")
LARGE = random.Random(0).randbytes(300_000)


@pytest.fixture
def limited(tmp_path):
    broker = Broker("mosquitto", tmp_path, extra="max_packet_size 131072")
    yield broker
    broker.kill()


async def test_a_plan_that_the_broker_hangs_up_on_reaches_a_late_reader_in_parts(limited, caplog):
    async with Link(limited.address, TOPICS, "line", []) as line:
        line.publish(TOPICS.plan, LARGE, retain=True)
        await asyncio.wait_for(line.flush(), PATIENCE_S)
        assert "300 KB on ats/v1/test/plan, which must be over its packet limit" in caplog.text
        async with Link(limited.address, TOPICS, "late", [TOPICS.plan, TOPICS.snapshot]) as late:
            plan = await late.receive(PATIENCE_S)
            assert (plan.channel, plan.subtopic, plan.payload) == ("plan", "", LARGE)
            line.publish(TOPICS.snapshot, LARGE[::-1])
            assert (await late.receive(PATIENCE_S)).payload == LARGE[::-1]


async def test_a_message_that_fits_stays_whole_and_clears_the_parts_before_it(mosquitto, observe):
    async with Link(replace(mosquitto.address, max_packet_kb=64), TOPICS, "line", []) as line:
        line.publish(TOPICS.plan, LARGE, retain=True)
        line.publish(TOPICS.plan, b'{"type": "plan"}', retain=True)
        await line.flush()
        reader = observe(mosquitto, "test", "plan/#", "reply")
        reader.send("reply", {"type": "last"})
        reader.wait_for("last")
    assert [each["topic"] for each in reader.heard] == ["plan", "reply"]


async def test_what_cannot_be_split_is_dropped_with_a_message_and_the_link_goes_on(limited, caplog):
    async with Link(limited.address, TOPICS, "me", [TOPICS.reply]) as link:
        link.publish(TOPICS.reply, LARGE)
        link.publish(TOPICS.reply, b"small")
        assert (await link.receive(PATIENCE_S)).payload == b"small"
    assert "300000 bytes on ats/v1/test/reply are too many for the broker" in caplog.text


def test_a_regulated_run_is_the_same_on_a_broker_with_a_small_limit(tmp_path, scenario_file):
    broker = Broker("mosquitto", tmp_path, extra="max_packet_size 5200")
    run = ("run", scenario_file(stations=9, trips=60), "--delay=T2@B=200", "--k=30", "--no-report")
    try:
        done = ats(*run, "--broker", broker.url, "--out", tmp_path / "parts")
    finally:
        broker.kill()
    assert (done.returncode, "over its packet limit" in done.stderr) == (0, True), done.stderr
    assert ats(*run, "--direct", "--out", tmp_path / "direct").returncode == 0
    stops = [(tmp_path / name / "stops.csv").read_bytes() for name in ("parts", "direct")]
    assert stops[0] == stops[1]


def test_retained_parts_make_a_whole_in_any_order_and_never_with_an_older_messages():
    old, new = (parts.split("plan", each, 50_000, spread=True) for each in (LARGE, LARGE[1:]))
    assembler, mixed = parts.Assembler(), [*old[1:], *new[::-1]]
    wholes = [assembler.add(topic, parts.as_part(payload)) for topic, payload in mixed]
    assert wholes == [None] * (len(mixed) - 1) + [("plan", LARGE[1:])]


def test_parts_that_unpack_past_the_limit_are_malformed(monkeypatch):
    monkeypatch.setattr(parts, "MAX_WHOLE_BYTES", 1000)
    ((topic, payload),) = parts.split("plan", bytes(1001), 5000, spread=True)
    assert zlib.decompress(base64.b64decode(json.loads(payload)["data"])) == bytes(1001)
    with pytest.raises(MalformedMessage, match="parts make no message"):
        parts.Assembler().add(topic, parts.as_part(payload))
