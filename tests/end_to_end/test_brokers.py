"""Which broker ``ats`` starts, and how it lives and dies."""

import json
import os
import socket
import subprocess

import psutil
import pytest

from ats_protocol.broker_address import BrokerAddress
from ats_services.broker import embedded
from ats_services.broker import mosquitto as installed
from ats_services.errors import BadInput, RunFailed
from ats_services.line import children
from ats_services.stopping import Stop
from tests.support.processes import PATIENCE_S, ats, require, wait_until


@pytest.fixture
def serve(start, monkeypatch):
    require("mosquitto")
    monkeypatch.delenv("ATS_BROKER_KIND", raising=False)

    def started(*flags):
        broker = start("broker", "--port", 0, *flags)
        return broker, BrokerAddress.parse(wait_until(lambda: broker.stdout.strip(), "the address"))

    return started


def first_message(address, version, topic):
    where = ["-h", address.host, "-p", str(address.port), "-t", topic]
    command = [require("mosquitto_sub"), "-V", version, *where, "-C", "1"]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)


def listens(address):
    with socket.socket() as probe:
        return probe.connect_ex((address.host, address.port)) == 0


def test_an_mqtt_5_client_gets_the_plan_from_ats_broker(serve, start, scenario_file):
    broker, address = serve()
    start("simulate", scenario_file(), "--broker", address, "--paused")
    assert json.loads(first_message(address, "5", "ats/v1/small/plan").stdout)["type"] == "plan"
    assert broker.logged("started Mosquitto")
    assert (broker.stop(), listens(address)) == (0, False)


@pytest.mark.parametrize(("version", "shown"), [("5", "5"), ("31", "3.1")])
def test_the_embedded_broker_tells_both_ends_that_it_refuses_a_version(serve, version, shown):
    broker, address = serve("--broker-kind", "embedded")
    assert "protocol version" in first_message(address, version, "#").stderr.lower()
    (said,) = broker.wait_for_log(f"refused an MQTT {shown} client")
    assert "install Mosquitto" in said["event"]


def test_mosquitto_does_not_outlive_a_killed_ats_broker(serve):
    broker, address = serve()
    assert listens(address)
    broker.kill()
    wait_until(lambda: not listens(address), "the port to be free")


def test_ats_broker_fails_when_its_mosquitto_dies(serve):
    broker, _ = serve()
    (mosquitto,) = psutil.Process(broker.process.pid).children()
    mosquitto.kill()
    assert broker.wait() == 1
    assert "Mosquitto ended unexpectedly" in broker.stderr


def test_a_mosquitto_that_will_not_start_gives_way_unless_it_was_asked_for(
    serve, tmp_path, monkeypatch
):
    broken = tmp_path / "mosquitto"
    broken.write_text("#!/bin/sh\necho 'Error: Unable to open config file.' >&2\nexit 3\n")
    broken.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    broker, address = serve()
    assert listens(address)
    assert "config file" in broker.logged("Mosquitto cannot serve")[0]["cause"]
    insisting = ats("broker", "--port", 0, "--broker-kind", "mosquitto")
    assert (insisting.returncode, "config file" in insisting.stderr) == (1, True)


async def test_without_mosquitto_the_embedded_broker_serves(monkeypatch):
    monkeypatch.setattr(installed, "find_mosquitto", lambda: None)
    async with children.private_broker(Stop(), "auto") as (address, kind):
        assert (kind, listens(address)) == ("embedded", True)
    with pytest.raises(BadInput, match="Mosquitto is not installed"):
        async with children.private_broker(Stop(), "mosquitto"):
            pass


async def test_an_amqtt_that_has_lost_the_method_that_we_mend_fails_at_the_start(monkeypatch):
    monkeypatch.delattr(embedded.Broker, embedded.OVERRIDDEN)
    with pytest.raises(RunFailed, match="this amqtt has changed"):
        await embedded.start_embedded(BrokerAddress("127.0.0.1", 0))


def test_a_kind_of_broker_is_refused_where_none_is_started():
    result = ats("run", "line9-case1", "--direct", "--broker-kind", "embedded")
    assert (result.returncode, "no broker is started" in result.stderr) == (2, True)
