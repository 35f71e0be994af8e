import asyncio
import json

import pytest

from ats_protocol import queues
from ats_protocol.broker_address import BrokerAddress
from ats_protocol.client import BrokerUnreachable, Link
from ats_protocol.commands import RequestPlan
from ats_protocol.topics import Topics
from tests.support.processes import PATIENCE_S, free_port, wait_until

TOPICS = Topics("test")


async def ids_received(link, count):
    return [json.loads((await link.receive(PATIENCE_S)).payload)["id"] for _ in range(count)]


async def test_messages_arrive_in_the_order_published(broker):
    async with Link(broker.address, TOPICS, "me", [TOPICS.command]) as link:
        for n in range(300):
            link.publish(TOPICS.command, RequestPlan(id=str(n)))
        assert await ids_received(link, 300) == [str(n) for n in range(300)]


async def test_a_link_outlives_its_broker_with_its_queue_and_what_it_retained(broker):
    async with Link(broker.address, TOPICS, "me", [TOPICS.command]) as link:
        link.publish(TOPICS.plan, RequestPlan(id="kept"), retain=True)
        await link.flush()
        broker.kill()
        await asyncio.to_thread(wait_until, lambda: not link.connected, "the loss to be noticed")
        link.publish(TOPICS.command, RequestPlan(id="queued"))
        await asyncio.to_thread(broker.start)
        assert await ids_received(link, 1) == ["queued"]
        async with Link(broker.address, TOPICS, "late", [TOPICS.plan]) as late:
            assert await ids_received(late, 1) == ["kept"]


async def test_more_than_the_socket_holds_waits_for_a_frozen_broker_and_then_arrives(mosquitto):
    payloads = [bytes([n]) * 200_000 for n in range(100)]
    async with Link(mosquitto.address, TOPICS, "me", [TOPICS.command]) as link:
        await link.flush()
        with mosquitto.frozen():
            for payload in payloads:
                link.publish(TOPICS.command, payload)
            link.send_now()
            assert link.backlog == len(payloads) - queues.MAX_IN_FLIGHT
        assert [(await link.receive(PATIENCE_S)).payload for _ in payloads] == payloads


async def test_what_a_dying_broker_never_acknowledged_is_sent_again(broker):
    async with Link(broker.address, TOPICS, "me", [TOPICS.command]) as link:
        with broker.frozen():
            link.publish(TOPICS.command, RequestPlan(id="in-flight"))
            link.send_now()
            assert link.backlog == 0
            broker.kill()
        await asyncio.to_thread(broker.start)
        assert await ids_received(link, 1) == ["in-flight"]


async def test_a_participant_says_when_it_comes_and_goes(broker):
    async with Link(broker.address, TOPICS, "watcher", [TOPICS.status("me")]) as watcher:
        async with Link(broker.address, TOPICS, "me", []):
            assert json.loads((await watcher.receive(PATIENCE_S)).payload)["state"] == "online"
        while json.loads((await watcher.receive(PATIENCE_S)).payload)["state"] != "offline":
            pass


async def test_a_retained_message_reaches_only_those_who_subscribed_to_it(broker):
    async with Link(broker.address, TOPICS, "owner", [TOPICS.plan]) as owner:
        owner.publish(TOPICS.plan, RequestPlan(id="retained"), retain=True)
        await ids_received(owner, 1)
        async with Link(broker.address, TOPICS, "other", [TOPICS.command]) as other:
            owner.publish(TOPICS.command, RequestPlan(id="live"))
            assert await ids_received(other, 1) == ["live"]


@pytest.mark.parametrize(
    ("topic", "cause"),
    [
        (TOPICS.status(), "no wildcard"),
        ("a/\0", "no control character"),
        ("a/\U0001fffe", "noncharacter"),
        ("역" * 22_000, "65,535 bytes"),
        ("a/" * 300, "200 levels"),
    ],
    ids=lambda text: ascii(text[:16]),
)
async def test_publishing_on_a_topic_that_a_broker_hangs_up_on_is_an_error_at_once(topic, cause):
    link = Link(BrokerAddress("127.0.0.1", free_port()), TOPICS, "me", [])
    with pytest.raises(ValueError, match=cause):
        link.publish(topic, b"")
    assert link.backlog == 0


async def test_an_unreachable_broker_is_named():
    address = BrokerAddress("127.0.0.1", free_port())
    with pytest.raises(BrokerUnreachable, match=str(address)):
        async with Link(address, TOPICS, "me", [], connect_timeout_s=0.3):
            pass


async def test_a_flood_pushes_out_the_oldest_messages_and_is_counted(broker, observe, monkeypatch):
    monkeypatch.setattr(queues, "MAX_QUEUED_MESSAGES", 5)
    sender = observe(broker, "test", "reply")
    async with Link(broker.address, TOPICS, "me", [TOPICS.command]) as link:
        for n in range(12):
            await asyncio.to_thread(sender.send, "command", {"id": n})
        await asyncio.to_thread(wait_until, lambda: link.dropped == 7, "the flood")
        assert await ids_received(link, 5) == [7, 8, 9, 10, 11]
