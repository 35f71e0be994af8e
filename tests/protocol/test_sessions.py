"""Connections that die badly, and clients that come back."""

import asyncio
import json
import subprocess

import pytest

from ats_protocol import client
from ats_protocol.broker_address import BrokerAddress
from ats_protocol.client import Link
from ats_protocol.lockstep import Ack, Step
from ats_protocol.message import decode
from ats_protocol.presence import Status
from ats_services.broker.proxy import FaultProxy
from ats_services.line import lockstep
from tests.support.processes import PATIENCE_S, eventually, require
from tests.support.served import TOPICS, answer_to, served


async def test_a_dead_connections_will_cannot_come_after_the_next_connection(broker):
    async with (
        FaultProxy(broker.address) as proxy,
        Link(broker.address, TOPICS, "watcher", [TOPICS.status("me"), TOPICS.reply]) as watcher,
        Link(proxy.address, TOPICS, "me", []) as link,
    ):
        proxy.half_open("broker")
        await eventually(lambda: proxy.connections_made == 2 and link.connected, "it to reconnect")
        await eventually(lambda: len(proxy.ends) == 2, "the broker to end the first connection")
        link.publish(TOPICS.reply, b"last")
        heard = []
        while (received := await watcher.receive(PATIENCE_S)).payload != b"last":
            heard.append(json.loads(received.payload)["state"])
        assert heard[-1] == "online"


async def test_a_will_does_not_depose_a_regulator_whose_heartbeat_goes_on(mosquitto, monkeypatch):
    monkeypatch.setattr(client, "HEARTBEAT_S", 0.05)
    async with (
        served(mosquitto.address) as (service, line),
        Link(mosquitto.address, TOPICS, "regulator", [TOPICS.reply]) as first,
        Link(mosquitto.address, TOPICS, "standby", [TOPICS.reply]) as standby,
    ):
        for each in (first, standby):
            each.announce(role="regulator", run_id=service.run.plan.run_id)
            await answer_to(each, "pause")
        late_will = Status(state="offline", boot_id=first.status.boot_id)
        first.publish(TOPICS.status("regulator"), late_will)
        await answer_to(first, "pause")
        assert line.status.in_charge == first.status.boot_id


async def answer_steps(device):
    while True:
        step = decode(Step, (await device.receive()).payload)
        device.publish(TOPICS.ack("ato"), Ack(run_id=step.run_id, step=step.step))


async def test_a_dispensable_device_that_reconnects_is_waited_for_again(mosquitto):
    async with (
        FaultProxy(mosquitto.address) as proxy,
        served(mosquitto.address, speed=None, participants=["ato"]) as (service, _),
        Link(proxy.address, TOPICS, "ato", [TOPICS.step]) as device,
    ):
        device.announce(run_id=service.run.plan.run_id, dispensable=True)
        await device.receive(PATIENCE_S)
        proxy.drop()
        await eventually(lambda: not service.participants.any_present, "the line to give it up")
        proxy.restore()
        await eventually(lambda: service.participants.any_present, "the line to take it back")


async def test_a_stuck_device_with_a_heartbeat_gets_one_more_chance(mosquitto, monkeypatch):
    monkeypatch.setattr(client, "HEARTBEAT_S", 0.02)
    monkeypatch.setattr(lockstep, "GIVE_UP_ON_DEVICE_S", 0.15)
    async with (
        served(mosquitto.address, speed=None, participants=["ato"]) as (service, _),
        Link(mosquitto.address, TOPICS, "ato", [TOPICS.step]) as device,
        Link(mosquitto.address, TOPICS, "me", [TOPICS.reply]) as me,
    ):
        device.announce(run_id=service.run.plan.run_id, dispensable=True)
        await answer_to(me, "resume")
        await eventually(lambda: service.run.finished, "the run to end without it")
        assert not service.participants.any_present
        answering = asyncio.create_task(answer_steps(device))
        await eventually(lambda: service.participants.any_present, "its answer to count")
        answering.cancel()


async def test_a_persistent_session_keeps_what_came_while_its_client_was_away(broker):
    listen = [require("mosquitto_sub"), "-V", "311", "-p", str(broker.port), "-h", "127.0.0.1"]
    listen += ["-c", "-i", "keeper", "-q", "1", "-t", TOPICS.reply]
    await asyncio.to_thread(subprocess.run, [*listen, "-E"], check=True, timeout=PATIENCE_S)
    async with Link(broker.address, TOPICS, "me", [TOPICS.reply]) as link:
        link.publish(TOPICS.reply, b"kept")
        await link.receive(PATIENCE_S)
    back = await asyncio.to_thread(
        subprocess.run, [*listen, "-C", "1"], capture_output=True, timeout=PATIENCE_S
    )
    assert back.stdout == b"kept\n"


@pytest.mark.parametrize("kind", ["embedded", "mosquitto"])
async def test_a_broker_serves_on_ipv6(kind, start):
    require("mosquitto")
    broker = start("broker", "--broker-kind", kind, "--host", "::1", "--port", 0)
    url = await eventually(lambda: broker.stdout.strip() or broker.process.poll(), "its address")
    if "Cannot assign" in broker.stderr:
        pytest.skip("this machine has no IPv6")
    assert url.startswith("mqtt://[::1]:")
    async with Link(BrokerAddress.parse(url), TOPICS, "me", [TOPICS.reply]) as link:
        link.publish(TOPICS.reply, b"six")
        assert (await link.receive(PATIENCE_S)).payload == b"six"
