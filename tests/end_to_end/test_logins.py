"""Credentials, from the environment to whole ``ats`` processes and their children."""

import psutil
import pytest
from amqtt.broker import Broker

from ats_protocol.broker_address import BrokerAddress
from ats_services.broker import serve_broker
from ats_services.errors import BadInput
from ats_services.line import children
from ats_services.stopping import Stop
from tests.support.processes import ats, require, wait_until

PASSWORD = "correct-horse-9"
LOGIN = {"ATS_BROKER_USERNAME": "me", "ATS_BROKER_PASSWORD": PASSWORD}


@pytest.fixture
def logged_in(monkeypatch):
    for name, value in LOGIN.items():
        monkeypatch.setenv(name, value)


@pytest.mark.parametrize("kind", ["embedded", "mosquitto"])
def test_our_broker_admits_its_login_alone_and_nothing_shows_it(
    kind, logged_in, start, scenario_file, tmp_path
):
    require("mosquitto")
    broker = start("broker", "--broker-kind", kind, "--port", 0, "--log-level", "debug")
    url = wait_until(lambda: broker.stdout.strip(), "the address")
    flags = ["--broker", url, "--connect-timeout", 1000, "--log-level", "debug"]

    wrong = ats("regulate", "--line", "small", *flags, env={"ATS_BROKER_PASSWORD": f"{PASSWORD}9"})
    assert wrong.returncode == 1
    assert "refused user 'me'" in wrong.stderr

    run = ats("run", scenario_file(), "--out", tmp_path / "out", "--no-report", *flags)
    assert run.returncode == 0, run.stderr
    assert "regulating" in run.stderr
    written = [path.read_bytes() for path in (tmp_path / "out").iterdir()]
    assert len(written) >= 3
    assert not any(PASSWORD.encode() in data for data in written)
    assert PASSWORD not in wrong.stderr + run.stdout + run.stderr + broker.stdout + broker.stderr


async def test_credentials_do_not_go_to_a_broker_of_our_own(logged_in):
    def both_children():  # a process has no command line for a moment as it starts
        found = [p for p in psutil.Process().children() if "--stop-with-parent" in p.cmdline()]
        return {"broker", "regulate"} <= {word for p in found for word in p.cmdline()} and found

    stop = Stop()
    async with children.embedded_broker(stop) as address:
        flags = ["--line=small", f"--broker={address}"]
        async with children.child(stop, "regulate", *flags):
            ours = wait_until(both_children, "both children to start")
            assert not any(LOGIN.keys() & process.environ().keys() for process in ours)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "rig.example", "localhost.example"])
async def test_the_embedded_broker_needs_a_password_beyond_loopback(host, monkeypatch):
    monkeypatch.setattr(Broker, "start", lambda _: pytest.fail("it was about to listen"))
    with pytest.raises(BadInput, match="beyond loopback, so the broker needs a password"):
        await serve_broker(BrokerAddress(host, 0), print, Stop())
