"""Packets to and from bytes. paho, which shares no code with ours, is the judge."""

import asyncio
import random

import paho.mqtt.client as paho
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ats_protocol import connection, mqtt
from ats_protocol.broker_address import BrokerAddress
from ats_protocol.client import BrokerUnreachable, Link
from ats_services.broker.proxy import FaultProxy
from tests.support.processes import PATIENCE_S, eventually
from tests.support.served import TOPICS

LEVELS = st.lists(st.sampled_from(["a", "b", "", "$c"]), min_size=1, max_size=4)
WANTED = st.lists(st.sampled_from(["a", "b", "", "$c", "+"]), max_size=3)
SIZES = [0, 1, 110, 127, 128, 16_370, 16_384, 2**21]


@given(LEVELS, WANTED, st.sampled_from(["a", "+", "#"]))
def test_a_topic_matches_the_subscriptions_that_paho_says(levels, wanted, last):
    topic, subscription = "/".join(levels), "/".join([*wanted, last])
    assert mqtt.matches(topic, subscription) == paho.topic_matches_sub(subscription, topic)


@given(st.lists(st.sampled_from(SIZES[:-1]), max_size=5), st.integers(1, 300))
def test_packets_come_out_whole_wherever_the_stream_is_cut(sizes, cut):
    sent = [mqtt.Packet("역/1", b"\xff" * size, bool(size % 2)) for size in sizes]
    stream, frames = b"".join(mqtt.publish(258, each) for each in sent), mqtt.Frames()
    got = [each for at in range(0, len(stream), cut) for each in frames.add(stream[at : at + cut])]
    assert [mqtt.read_publish(*each) for each in got] == [(p, b"\x40\x02\x01\x02") for p in sent]


@given(st.lists(st.sampled_from(SIZES[:-1]), max_size=5), st.integers(1, 300))
def test_a_packet_over_the_limit_is_cut_short_as_it_comes_and_the_next_is_whole(sizes, cut):
    sent = [mqtt.publish(1, mqtt.Packet("a", random.Random(n).randbytes(n), False)) for n in sizes]
    stream, frames, got = b"".join(sent), mqtt.Frames(most_bytes=200), []
    for at in range(0, len(stream), cut):
        got += frames.add(stream[at : at + cut])
        assert len(frames._held) <= 200 + cut
    assert [body for _, body in got] == [each[each.index(b"\0\1a") : 200] for each in sent]


async def test_messages_of_any_size_pass_both_ways_between_a_link_and_paho(mosquitto, observe):
    other = observe(mosquitto, "small", "reply")
    async with Link(mosquitto.address, TOPICS, "me", [TOPICS.command]) as link:
        for size in SIZES:
            link.publish(TOPICS.reply, b'{"type": "%b"}' % (b"x" * size))
            await eventually(lambda n=size: other.all("x" * n), "paho to have it")
            await asyncio.to_thread(other.send, "command", b"y" * size)
            assert (await link.receive(PATIENCE_S)).payload == b"y" * size


async def test_packet_numbers_begin_again_after_the_last(mosquitto):
    async with Link(mosquitto.address, TOPICS, "me", [TOPICS.reply]) as link:
        logged_in_s = link.logged_in_s
        for _ in range(7):
            for _ in range(10_000):
                link.publish(TOPICS.snapshot, b"")
            await link.flush()
        link.publish(TOPICS.reply, b"last")
        assert (await link.receive(PATIENCE_S)).payload == b"last"
        assert link.logged_in_s == logged_in_s


async def test_a_packet_number_is_not_used_again_while_its_receipt_is_awaited(monkeypatch):
    monkeypatch.setattr(mqtt, "LAST_NUMBER", 100)
    numbers = []

    async def take_all_but_the_first(reader, writer):
        frames = mqtt.Frames()
        while data := await reader.read(2**16):
            for first_byte, body in frames.add(data):
                if first_byte == mqtt.CONNECT:
                    writer.write(mqtt.framed(mqtt.CONNACK, bytes(2)))
                elif first_byte & 0xF0 == mqtt.PUBLISH:
                    numbers.append(receipt := mqtt.read_publish(first_byte, body)[1])
                    writer.write(receipt if len(numbers) > 1 else b"")
                    if len(numbers) == 300:
                        writer.write(numbers[0])
        writer.close()

    async with await asyncio.start_server(take_all_but_the_first, "127.0.0.1", 0) as server:
        address = BrokerAddress("127.0.0.1", server.sockets[0].getsockname()[1])
        async with Link(address, TOPICS, "me", []) as link:
            for _ in range(300):
                link.publish(TOPICS.reply, b"")
            await link.flush()
    assert numbers[:300].count(numbers[0]) == 1


async def test_a_connection_with_nothing_to_say_keeps_itself_alive(mosquitto, monkeypatch):
    monkeypatch.setattr(connection, "KEEPALIVE_S", 1)
    frames, add = [], mqtt.Frames.add
    monkeypatch.setattr(mqtt.Frames, "add", lambda *a: frames.extend(got := add(*a)) or got)
    async with FaultProxy(mosquitto.address) as proxy, Link(proxy.address, TOPICS, "me", []):
        await eventually(lambda: (0xD0, b"") in frames, "the answer to a ping")
        assert proxy.connections_made == 1


async def test_a_connection_whose_broker_has_fallen_silent_is_made_anew(mosquitto, monkeypatch):
    monkeypatch.setattr(connection, "KEEPALIVE_S", 1)
    async with FaultProxy(mosquitto.address) as proxy, Link(proxy.address, TOPICS, "me", []):
        proxy.half_open(unaware="client")
        await eventually(lambda: proxy.connections_made == 2, "another connection")


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (b"HTTP/1.1 400 Bad Request\r\n\r\n" * 9, "does not speak MQTT"),
        (b"\xff" * 9, "does not speak MQTT"),
        (b"\x20\x02\x00\x03", "unavailable"),
    ],
)
async def test_a_server_that_will_not_serve_mqtt_is_named_with_the_cause(answer, cause):
    async def reply(reader, writer):
        await reader.read(1)
        writer.write(answer)
        await reader.read()
        writer.close()

    async with await asyncio.start_server(reply, "127.0.0.1", 0) as server:
        address = BrokerAddress("127.0.0.1", server.sockets[0].getsockname()[1])
        with pytest.raises(BrokerUnreachable, match=cause):
            async with Link(address, TOPICS, "me", [], connect_timeout_s=1):
                pass
