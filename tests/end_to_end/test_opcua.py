"""The OPC UA gateway, as node-opcua-client finds it."""

import asyncio
import re
import subprocess
from pathlib import Path

import pytest
from asyncua import Client, ua
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from ats_services.cli.gateway.rigs import _security
from ats_services.errors import BadInput
from tests.support.plc import NodeOpcUa, OpcUaFailed
from tests.support.processes import require, wait_until

PASSWORD = "a-password-for-the-rig"
MANUAL = Path(__file__).parents[2] / "docs/how-to/opcua.md"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    node = NodeOpcUa(tmp_path_factory.mktemp("node"))
    yield node
    node.close()


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """Two certificates, each made as the manual says."""
    require("openssl")
    command = re.search(r"^openssl .*?[^\\]$", MANUAL.read_text("utf-8"), re.M | re.S)[0]
    folders = [tmp_path_factory.mktemp("keys") for _ in range(2)]
    for folder in folders:
        subprocess.run(command, shell=True, cwd=folder, check=True, capture_output=True)
    return [(folder / "gateway.crt", folder / "gateway.key") for folder in folders]


def test_a_client_subscribes_to_a_block_and_holds_a_train(client, mock_ats, scenario_file):
    line = mock_ats.start(scenario_file(), detail="signalling")
    client.ask("connect", line.gateway("opcua", writable=True).url)
    assert {"line", "train", "block"} <= set(client.ask("browse", "ObjectsFolder"))
    assert client.ask("browse", "ns=2;s=train") == ["T1", "T2", "T3"]
    block = next(b for b in line.plan.blocks if b.direction == "down" and b.from_m > 400).id
    client.ask("subscribe", f"ns=2;s=block.{block}.occupied")

    def heard():
        return [change["value"] for change in client.ask("changes")]

    line.run_until("block_occupied", block=block)
    wait_until(lambda: heard() == [False, True], "the block to show occupied")
    assert client.read("train.T1.speed_kmh") > 0
    assert client.write("train.T1.hold", "Boolean", True) == "Good"
    assert (client.read("train.T1.hold"), client.read("train.T1.outcome")) == (True, 3)
    line.advance(170_000)
    wait_until(lambda: heard() == [False, True, False], "the block to clear")
    assert line.events("arrival", train="T1", station="B")
    assert line.events("departure", train="T1", station="B") == []

    sent = client.read("command.count")
    assert client.ask("read", "ns=2;s=train.T9.hold")["status"] == "BadNodeIdUnknown"
    for name, data_type, value, status in [
        ("train.T9.hold", "Boolean", True, "BadNodeIdUnknown"),
        ("train.T1.hold", "String", "false", "BadTypeMismatch"),
        ("train.T1.hold", "Boolean", [False], "BadTypeMismatch"),
        ("platform.B-down.telegram", "UInt16", 4, "BadOutOfRange"),
        ("train.T1.extra_dwell_s", "Int16", -30, "BadOutOfRange"),
        ("train.T1.speed_kmh", "Double", 5, "BadNotWritable"),
    ]:
        assert client.write(name, data_type, value) == status, name
    assert (client.read("command.count"), client.read("train.T1.hold")) == (sent, True)
    assert client.write("platform.B-down.telegram", "UInt16", 3) == "BadInvalidState"
    assert "that a device has" in client.read("command.reason")


def test_its_nodes_follow_the_line_from_one_plan_to_another(
    client, start, mosquitto, mock_ats, scenario_file
):
    flags = ("--broker", mosquitto.url, "--line", "small", "--port", 0)
    gateway = start("gateway", "opcua", *flags)
    line = mock_ats.start(scenario_file(), broker=mosquitto.url)
    client.ask("connect", wait_until(lambda: gateway.stdout, "its address").strip())
    line.run_until("arrival", train="T1")
    client.ask("subscribe", "ns=2;s=train.T1.in_service")

    def heard(value, status):
        def latest():
            return client.ask("changes")[-1]

        wait_until(lambda: (latest()["value"], latest()["status"]) == (value, status), status)

    heard(True, "Good")
    assert client.write("train.T1.hold", "Boolean", True) == "BadNotWritable"
    assert line.client_messages() == []
    mock_ats.close()
    heard(True, "UncertainNoCommunicationLastUsableValue")
    assert client.read("line.stale") is True
    mock_ats.start(scenario_file(trips=2, stations=5), broker=mosquitto.url)
    heard(False, "Good")
    assert client.ask("browse", "ns=2;s=train") == ["T1", "T2"]
    assert client.ask("read", "ns=2;s=train.T3.hold")["status"] == "BadNodeIdUnknown"
    assert client.read("station.E.fire_alarm") is False
    assert gateway.stop() == 0


def test_with_a_certificate_a_session_is_encrypted_and_needs_the_password(
    client, keys, mock_ats, scenario_file
):
    (certificate, key), _ = keys
    line = mock_ats.start(scenario_file())
    url = line.gateway("opcua", certificate=certificate, private_key=key, token=PASSWORD).url
    for login in (None, {"userName": "ats", "password": "wrong"}):
        with pytest.raises(OpcUaFailed, match=r"(?i)denied|end ?point"):
            client.ask("connect", url, login)
    client.ask("connect", url, {"userName": "ats", "password": PASSWORD})
    assert client.read("line.clock_s") == line.time_ms // 1000

    async def log_in_unencrypted():
        plain = Client(url)
        await plain.connect_sessionless()
        try:
            await plain.uaclient.create_session(ua.CreateSessionParameters(EndpointUrl=url))
            with pytest.raises(ua.UaStatusCodeError):
                await plain.get_node("ns=2;s=line.clock_s").read_value()
            token = ua.UserNameIdentityToken("username", "ats", PASSWORD.encode())
            await plain.uaclient.activate_session(
                ua.ActivateSessionParameters(UserIdentityToken=token)
            )
        finally:
            plain.disconnect_socket()

    with pytest.raises(ua.uaerrors.BadUserAccessDenied):
        asyncio.run(log_in_unencrypted())


def test_only_a_trusted_client_on_an_encrypted_channel_is_a_user(keys):
    (own, key), (other, _) = keys
    own_der, other_der = (
        x509.load_pem_x509_certificate(path.read_bytes()).public_bytes(Encoding.DER)
        for path in (own, other)
    )
    security = _security("127.0.0.1", own, key, "plc", PASSWORD, [other])
    assert security.get_user(None, "plc", PASSWORD, other_der)
    for login in [("plc", PASSWORD, own_der), ("plc", PASSWORD, b""), ("ats", PASSWORD, other_der)]:
        assert security.get_user(None, *login) is None


def test_a_wrong_or_missing_secret_is_named(keys):
    (certificate, key), (_, other_key) = keys
    for arguments, named in [
        (("0.0.0.0", None, None, "ats", None), "0.0.0.0 needs --certificate and --private-key and"),
        (("0.0.0.0", certificate, key, "ats", None), "needs --token"),
        (("127.0.0.1", certificate, other_key, "ats", PASSWORD), "is not the key of"),
        (("127.0.0.1", key, key, "ats", PASSWORD), "is not a certificate"),
        (("127.0.0.1", certificate, Path("absent"), "ats", PASSWORD), "cannot read absent"),
    ]:
        with pytest.raises(BadInput, match=named):
            _security(*arguments, [])
