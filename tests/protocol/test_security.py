"""Logins, TLS and roles, on real brokers."""

import asyncio
import json
import subprocess
from dataclasses import replace

import pytest

from ats_protocol import client
from ats_protocol.broker_address import BrokerAddress
from ats_protocol.client import BrokerRefused, Link
from ats_protocol.commands import RequestPlan
from ats_protocol.credentials import Credentials
from ats_protocol.topics import Topics
from tests.support.nats import NatsNodes
from tests.support.processes import PATIENCE_S, Broker, free_port, wait_until
from tests.support.secured import SecuredBroker, make_secrets

TOPICS = Topics("test")


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    broker = SecuredBroker(tmp_path_factory.mktemp("secured"))
    yield broker
    broker.running.kill()


@pytest.fixture(scope="module")
def strangers(tmp_path_factory):
    return make_secrets(tmp_path_factory.mktemp("strangers") / "secrets")


def link(address, name="me", wanted=()):
    return Link(address, TOPICS, name, wanted, connect_timeout_s=PATIENCE_S)


async def refusal(url, wanted=(), **credentials):
    """A link that waited for its time-out would raise BrokerUnreachable instead."""
    texts = {name: str(value) for name, value in credentials.items()}
    with pytest.raises(BrokerRefused) as error:
        async with link(
            BrokerAddress.parse(url).with_credentials(Credentials(**texts)), "me", wanted
        ):
            pass
    return str(error.value)


async def until(condition, what):
    await asyncio.to_thread(wait_until, condition, what)


async def test_a_wrong_password_or_none_is_refused(secured):
    ca_file = secured.secrets / "ca.crt"
    said = await refusal(secured.url, username="line", password="hunter2", ca_file=ca_file)
    assert "refused user 'line': the user name or password is wrong" in said
    assert "hunter2" not in said
    assert "needs a login; set ATS_BROKER_USERNAME" in await refusal(secured.url, ca_file=ca_file)


async def test_a_broker_from_another_authority_is_not_trusted(secured, strangers):
    assert "is not trusted" in await refusal(secured.url, ca_file=strangers / "ca.crt")
    assert "is not trusted" in await refusal(secured.url)


async def test_a_broker_must_have_the_name_on_its_certificate(secured):
    url = secured.url.replace("127.0.0.1", "127.1")  # the same socket, by a name that it lacks
    assert "mismatch" in await refusal(url, ca_file=secured.secrets / "ca.crt")


async def test_a_client_certificate_from_another_authority_or_none_is_refused(secured, strangers):
    url, ca_file = secured.certificate_url, secured.secrets / "ca.crt"
    files = {"cert_file": strangers / "line.crt", "key_file": strangers / "line.key"}
    assert "does not trust the client certificate" in await refusal(url, ca_file=ca_file, **files)
    assert "wants a client certificate" in await refusal(url, ca_file=ca_file)


async def test_a_client_certificate_carries_its_role(secured):
    files = (str(secured.secrets / name) for name in ("ca.crt", "operator.crt", "operator.key"))
    credentials = Credentials(None, None, *files)
    address = BrokerAddress.parse(secured.certificate_url).with_credentials(credentials)
    async with (
        link(secured.address("line"), "line", [TOPICS.command]) as line,
        link(address, "operator") as operator,
    ):
        operator.publish(TOPICS.command, RequestPlan(id="mine"))
        assert json.loads((await line.receive(PATIENCE_S)).payload)["id"] == "mine"


async def test_an_observers_command_is_dropped_and_it_is_told(secured, caplog, monkeypatch):
    monkeypatch.setattr(client, "HEARTBEAT_S", 0.1)
    async with (
        link(secured.address("line"), "line", [TOPICS.command]) as line,
        link(secured.address("observer"), "observer", [TOPICS.reply]) as observer,
        link(secured.address("operator"), "operator") as operator,
    ):
        observer.publish(TOPICS.command, RequestPlan(id="forbidden"))
        await observer.flush()
        operator.publish(TOPICS.command, RequestPlan(id="allowed"))
        assert json.loads((await line.receive(PATIENCE_S)).payload)["id"] == "allowed"
        await until(lambda: "no reply to command forbidden" in caplog.text, "the warning")
    assert "does not let user 'observer' write to ats/v1/test/command" in caplog.text


async def test_a_line_with_the_wrong_role_is_told(secured, caplog, monkeypatch):
    monkeypatch.setattr(client, "HEARTBEAT_S", 0.1)
    async with link(secured.address("observer"), "line"):
        wanted = "does not let user 'observer' write and read ats/v1/test/status/line"
        await until(lambda: wanted in caplog.text, "the warning")


LINE_ALONE = {"plan", "status/line", "status/line-probe", "event/a/b", "reply", "snapshot", "step"}
WRITES = {
    "line": LINE_ALONE | {"prediction/p", "history/h"},
    "regulator": {"command/regulator", "status/regulator", "ack/regulator", "advice/regulator"},
    "operator": {"command", "command/operator", "status/operator", "status/console"},
    "device": {"command/device", "status/device", "ack/device"},
    "observer": {"status/observer", "status/console", "status/verifier"},
}


@pytest.mark.parametrize("role", WRITES)
async def test_a_role_writes_its_own_topics_and_no_others(secured, role):
    async with (
        link(secured.address("observer"), "observer", [f"{TOPICS.root}#"]) as observer,
        link(secured.address(role), role) as writer,
    ):
        for channel in set().union(*WRITES.values()):
            writer.publish(TOPICS.root + channel, b"probe")
        writer.publish(TOPICS.status(role), b"last")
        heard = set()
        while (received := await observer.receive(PATIENCE_S)).payload != b"last":
            if received.payload == b"probe":
                heard.add(f"{received.channel}/{received.subtopic}".rstrip("/"))
    assert heard == WRITES[role]


async def test_a_refused_subscription_is_named(tmp_path):
    """Mosquitto's access list grants any subscription and filters its messages; NATS refuses."""
    user = 'user: me, password: pw, permissions: { subscribe: { deny: "ats.v1.test.command" } }'
    with NatsNodes(tmp_path, 1, f"authorization {{ users = [{{ {user} }}] }}") as nats:
        wanted = [TOPICS.plan, TOPICS.command]
        said = await refusal(nats.urls[0], wanted, username="me", password="pw")
    assert "does not let user 'me' subscribe to ats/v1/test/command;" in said


async def test_a_link_moves_to_the_next_node_of_its_list(mosquitto, tmp_path, observe):
    (tmp_path / "spare").mkdir()
    spare = Broker("mosquitto", tmp_path / "spare")
    try:
        heard = observe(spare, "test")
        urls = f"mqtt://127.0.0.1:{free_port()},{mosquitto.url}, {spare.url}"
        async with link(BrokerAddress.parse(urls)) as moving:
            await moving.flush()
            assert not heard.heard
            mosquitto.kill()
            moving.publish(TOPICS.command, RequestPlan(id="carried"))
            await until(lambda: heard.all("request_plan", id="carried"), "the command")
    finally:
        spare.kill()


def test_an_address_reads_back_and_shows_no_password():
    urls = "mqtts://a:8883,mqtts://[::1]:2"
    address = BrokerAddress.parse("mqtts://a,mqtts://[::1]:2")
    address = replace(address, credentials=Credentials("me", "hunter2"))
    assert str(address) == urls
    assert "hunter2" not in f"{address!r} {address.credentials} {address.nodes}"


@pytest.mark.parametrize(
    ("urls", "environment", "problem"),
    [
        ("mqtts://a,mqtt://b", {}, "all mqtt:// or all mqtts://"),
        ("mqtt://a,", {}, "not a broker address"),
        ("mqtt://a?password=hunter2", {}, "no user, password or query"),
        ("mqtt://a", {"PASSWORD": "hunter2"}, "set ATS_BROKER_USERNAME"),
        ("mqtt://a", {"PASSWORD": "hunter2", "PASSWORD_FILE": "x"}, "not both"),
        ("mqtt://a", {"USERNAME": "u", "PASSWORD_FILE": "hunter2"}, "cannot be read"),
        ("mqtt://a", {"USERNAME": "u", "PASSWORD_FILE": "passwords"}, "on one line"),
        ("mqtt://a", {"USERNAME": "u", "PASSWORD": "hunter2" * 10_000}, "at most 65,535"),
        ("mqtt://a", {"USERNAME": "u", "PASSWORD": "hunter2\udcff"}, "UTF-8"),
        ("mqtt://a", {"CA_FILE": "ca.crt"}, "write mqtts://"),
        ("mqtts://a", {"CA_FILE": "passwords"}, "not a PEM certificate"),
        ("mqtts://a", {"KEY_FILE": "line.key"}, "needs its certificate"),
        ("mqtts://a", {"CERT_FILE": "line.crt", "KEY_FILE": "device.key"}, "its own key"),
    ],
)
def test_a_bad_setting_is_named_but_not_quoted(urls, environment, problem, strangers, monkeypatch):
    monkeypatch.chdir(strangers)
    named = {f"ATS_BROKER_{name}": value for name, value in environment.items()}
    with pytest.raises(ValueError, match=problem) as error:
        BrokerAddress.parse(urls).with_credentials(Credentials.from_environment(named))
    assert "hunter2" not in str(error.value)


def test_an_encrypted_key_is_an_error_and_not_a_prompt(strangers, tmp_path):
    locked = str(tmp_path / "locked.key")
    flags = ["-in", strangers / "line.key", "-out", locked, "-aes128", "-passout", "pass:phrase"]
    subprocess.run(["openssl", "pkey", *flags], check=True)
    with pytest.raises(ValueError, match="the key is encrypted"):
        Credentials(cert_file=str(strangers / "line.crt"), key_file=locked).tls_context()
