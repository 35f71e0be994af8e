"""Each fault of the proxy does to a real connection what its name says."""

import time

import pytest

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.client import Link
from ats_protocol.topics import Topics
from ats_services.broker.proxy import FaultProxy
from tests.support.processes import Observer, eventually, wait_until

TOPICS = Topics("L")
A, B = TOPICS.event("a", "x"), TOPICS.event("b", "x")


@pytest.fixture
async def wires(mosquitto):
    """A link behind the proxy, and one that is not."""
    async with (
        FaultProxy(mosquitto.address) as proxy,
        Link(proxy.address, TOPICS, "far", [A, B]) as far,
        Link(mosquitto.address, TOPICS, "near", [TOPICS.reply]) as near,
    ):
        yield proxy, far, near
        proxy.restore()


async def payloads(link, count):
    return [(await link.receive(30)).payload for _ in range(count)]


async def test_a_dropped_client_is_kept_away_until_it_is_restored(wires):
    proxy, far, near = wires
    proxy.drop()
    await eventually(lambda: not far.connected, "the link to notice")
    far.publish(TOPICS.reply, b"kept")
    assert await near.receive(0.3) is None
    proxy.restore()
    assert await payloads(near, 1) == [b"kept"]


@pytest.mark.parametrize("direction", ["to_broker", "to_client"])
async def test_a_one_way_partition_stops_that_way_alone_and_tells_nobody(wires, direction):
    proxy, far, near = wires
    proxy.partition(direction)
    far.publish(TOPICS.reply, b"1")
    near.publish(A, b"1")
    cut_off, reached = (near, far) if direction == "to_broker" else (far, near)
    assert await payloads(reached, 1) == [b"1"]
    assert await cut_off.receive(0.2) is None
    proxy.restore()
    assert await payloads(cut_off, 1) == [b"1"]
    assert proxy.connections_made == 1


async def test_a_client_left_half_open_finds_out_only_when_the_network_is_back(wires):
    proxy, far, near = wires
    await near.subscribe(TOPICS.status("far"))
    proxy.half_open("client")
    while b"offline" not in (await near.receive(30)).payload:
        pass
    assert far.connected
    proxy.restore()
    await eventually(lambda: proxy.connections_made == 2, "a new connection")


async def test_a_delay_holds_a_message_back(wires):
    proxy, far, near = wires
    proxy.delay(0.2)
    sent_s = time.monotonic()
    near.publish(A, b"x" * 300_000)
    assert await payloads(far, 1) == [b"x" * 300_000]
    assert time.monotonic() - sent_s >= 0.2


async def test_skew_lets_one_topic_overtake_another_and_keeps_the_order_of_each(wires):
    proxy, far, near = wires
    proxy.skew({TOPICS.event("a"): 600})
    for topic, payload in [(A, b"a1"), (B, b"b1"), (A, b"a2"), (B, b"b2")]:
        near.publish(topic, payload)
    assert await payloads(far, 2) == [b"b1", b"b2"]
    proxy.restore()
    assert await payloads(far, 2) == [b"a1", b"a2"]


async def test_a_fault_that_makes_no_sense_is_refused():
    async with FaultProxy(BrokerAddress("127.0.0.1", 1, tls=True)) as proxy:
        for call, argument in [
            (proxy.partition, "up"),
            (proxy.half_open, "both"),
            (proxy.delay, -1),
            (proxy.skew, {"#": 1}),
        ]:
            with pytest.raises(ValueError, match=r"give|must"):
                call(argument)


def test_the_fixture_drops_and_restores_a_users_client(mock_ats, scenario_file):
    line = mock_ats.start(scenario_file())
    network = line.network()
    client = Observer(network, "small", "event/#")
    try:
        with network.dropped():
            line.run_until("departure", station="B")
        wait_until(lambda: client.subscriptions == 2, "the client to come back")
        line.run_until("departure", station="C")
        client.wait_for("departure", station="C")
        assert not client.all("departure", station="B", train="T1")
    finally:
        client.close()
