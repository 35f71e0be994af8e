"""Who may do what, on Mosquitto with the shipped access list."""

import re
from dataclasses import replace
from typing import get_args

import pytest

from ats_protocol.client import Link
from ats_protocol.commands import KnownCommand
from ats_protocol.lockstep import Ack
from ats_protocol.presence import Status
from ats_protocol.roles import ROLES, SENDERS
from tests.support.processes import PATIENCE_S, eventually
from tests.support.secured import SecuredBroker
from tests.support.served import TOPICS, answer_to, reply_to, served

HOLD = {"train": "T1", "station": "B", "extra_ms": 5000}


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    broker = SecuredBroker(tmp_path_factory.mktemp("secured"))
    yield broker
    broker.running.kill()


def client(broker, user, name=None, role=None, wanted=(TOPICS.reply,)):
    address = broker.address(user)
    address = replace(address, credentials=replace(address.credentials, role=role))
    return Link(address, TOPICS, name or user, wanted, connect_timeout_s=PATIENCE_S)


def test_every_command_has_been_given_its_roles():
    commands = {each.model_fields["type"].default for each in get_args(KnownCommand)}
    assert commands - SENDERS.keys() == set()
    assert all(set(senders) <= set(ROLES) and "rig" in senders for senders in SENDERS.values())


async def test_an_observer_can_neither_depose_the_regulator_nor_take_its_place(secured):
    async with (
        served(secured.address("line"), regulators=["regulator"]) as (service, line),
        client(secured, "regulator") as regulator,
        client(secured, "observer") as observer,
    ):
        run_id, boot_id = service.run.plan.run_id, regulator.status.boot_id
        regulator.announce(role="regulator", run_id=run_id)
        await eventually(lambda: line.status.in_charge == boot_id, "it to be put in charge")
        gone = Status(state="offline", boot_id=boot_id, run_id=run_id)
        observer.publish(TOPICS.status("observer"), gone)
        observer.announce(role="regulator", run_id=run_id)
        await eventually(lambda: service.run.bad_messages.count, "its offer to be refused")
        assert line.status.in_charge == boot_id
        regulator.announce(state="offline")
        await eventually(lambda: line.status.in_charge is None, "the post to stay empty")


@pytest.mark.parametrize(
    ("role", "own", "fields"),
    [
        ("device", "raise_alarm", {"kind": "door", "text": "stuck"}),
        ("regulator", "adjust_dwell", HOLD),
        ("operator", "emergency_stop", {}),
    ],
)
async def test_a_role_sends_its_own_commands_and_no_reset(secured, role, own, fields):
    """The first two are not told their role: a program that knows only the shared topic works."""
    async with (
        served(secured.address("line")) as (service, _),
        client(secured, role, role=role if role == "operator" else None) as link,
    ):
        assert (await answer_to(link, own, **fields)).status == "accepted"
        link.publish(TOPICS.command_of("rig"), b'{"type": "reset", "id": "posing"}')
        refusal = await answer_to(link, "reset")
        assert (refusal.status, f"{role} may not send reset" in refusal.reason) == (
            "rejected",
            True,
        )
        assert service.pace.reset is None


async def test_a_device_cannot_pass_off_a_reset_in_an_ack(secured):
    async with (
        served(secured.address("line"), speed=None, participants=["device"]) as (service, _),
        client(secured, "device", wanted=[TOPICS.reply, TOPICS.step]) as device,
    ):
        run_id = service.run.plan.run_id
        device.announce(run_id=run_id)
        assert (await device.receive(PATIENCE_S)).channel == "step"
        ack = Ack(run_id=run_id, step=0, commands=[{"type": "reset", "id": "r"}])
        device.publish(TOPICS.ack("device"), ack)
        assert (await reply_to(device, "r")).status == "rejected"
        assert service.pace.reset is None


async def test_all_goes_on_as_before_under_a_list_that_has_only_the_shared_topic(tmp_path):
    older = SecuredBroker(tmp_path, lambda text: re.sub(r"command/\S+", "command", text))
    try:
        async with served(older.address("line")), client(older, "regulator") as regulator:
            assert (await answer_to(regulator, "adjust_dwell", **HOLD)).status == "accepted"
            assert (await answer_to(regulator, "pause")).status == "accepted"
    finally:
        older.running.kill()


async def test_a_role_that_does_not_exist_is_told_so(mosquitto):
    async with (
        served(mosquitto.address),
        Link(mosquitto.address, TOPICS, "me", [TOPICS.reply]) as me,
    ):
        reply = await answer_to(me, "pause", TOPICS.command_of("driver"))
    assert "there is no role 'driver'" in reply.reason
