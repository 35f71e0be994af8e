"""What deploy/ holds. No container or unit is started: their commands run as plain processes."""

import json
import re
import shlex
import subprocess
import sys
from string import Template

import pytest
import yaml

from tests.support.journals import EVENTFUL, record
from tests.support.lines import model_of
from tests.support.processes import ats, free_port, require, wait_until
from tests.support.secured import DEPLOY, SecuredBroker, make_secrets

COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())


def from_compose(role, secrets, state, scenario, port):
    service = COMPOSE["services"][role]
    mounted = {f"/run/secrets/{name}": str(secrets / name) for name in service["secrets"]}
    environment = {name: mounted.get(v, v) for name, v in service["environment"].items()}

    def here(text):
        text = re.sub(r"\$\{SCENARIO:-.*}", str(scenario), text)
        text = re.sub(r"\$\{LINE:-.*}", "small", text).replace("0.0.0.0", "127.0.0.1")
        return re.sub(r"\b9100\b", str(port), text).replace("/var/lib/ats", str(state))

    return map(here, service["command"]), environment, here(service["healthcheck"]["test"][-1])


def from_systemd(role, secrets, state, scenario, port):
    unit = (DEPLOY / f"systemd/ats-{role}@.service").read_text()
    assert set(re.findall(r"%d/(\S+)", unit)) == set(re.findall(r"LoadCredential=(.+):", unit))
    for specifier, value in {"%i": "small", "%d": secrets, "%S": state, "%C": state}.items():
        unit = unit.replace(specifier, str(value))
    pairs = " ".join(re.findall(r"(?m)^Environment=(.*)", unit)).split()
    environment = dict(pair.split("=") for pair in pairs if pair.startswith("ATS_"))
    names = re.findall(r"(?m)^(\w+)=", (DEPLOY / "systemd/line9.env").read_text())
    settings = {name: scenario if name == "SCENARIO" else port for name in names}
    command = Template(re.search(r"ExecStart=(.*)", unit)[1]).substitute(settings)
    return shlex.split(command)[1:], environment, from_compose(role, secrets, state, "", port)[2]


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    secured = SecuredBroker(tmp_path_factory.mktemp("secured"))
    yield secured
    secured.running.kill()


@pytest.mark.parametrize("deployed", [from_compose, from_systemd])
def test_the_deployed_commands_regulate_a_line_over_tls(
    deployed, broker, tmp_path, start, scenario_file, monkeypatch
):
    monkeypatch.setenv("ATS_NO_REPORT", "1")
    running, checks = {}, []
    for role in ("line", "regulator"):
        arguments, environment, check = deployed(
            role, broker.secrets, tmp_path, scenario_file(), free_port()
        )
        for name, value in (environment | {"ATS_BROKER": broker.url}).items():
            monkeypatch.setenv(name, value)
        running[role] = start(*arguments)
        checks.append([sys.executable, "-c", check])

    def regulating():
        assert all(each.process.poll() is None for each in running.values()), [
            each.stderr for each in running.values()
        ]
        return running["regulator"].logged("regulating")

    wait_until(regulating, "the regulator to find the line")
    for check in checks:
        wait_until(lambda c=check: not subprocess.run(c, capture_output=True).returncode, "health")
    assert [each.stop() for each in running.values()] == [0, 0]
    for role, each in running.items():
        assert "access list" not in each.stderr
        assert (broker.secrets / f"{role}.password").read_text().strip() not in each.stderr


def test_one_login_serves_a_whole_soak(broker, scenario_file, tmp_path):
    """Its line, regulator and probe share it, as those of ``ats run`` do."""
    scenario = scenario_file(
        line={"id": "soaked"}, delays=[{"train": "T2", "station": "B", "delay_s": 200}]
    )
    flags = ("--broker", broker.url, "--k", 30, "--no-report", "--out", tmp_path / "s", "--json")
    done = ats("soak", scenario, *flags, env=broker.environment("rig"))
    assert done.returncode == 0, done.stdout + done.stderr
    summary = json.loads(done.stdout)
    assert summary["commands"] > summary["reply_ms"].get("count", 0)  # so some are the regulator's


def test_a_replay_and_its_verifier_work_over_tls_in_their_roles(
    broker, start, tmp_path, monkeypatch
):
    journal = record(tmp_path / "events.jsonl", model_of(), EVENTFUL)
    where = ("--broker", broker.url, "--line", "replayed", "--json")
    for name, value in broker.environment("observer").items():
        monkeypatch.setenv(name, value)
    verifier = start("verify", *where)
    flags = ("--speed", "max", "--wait-for", "verifier")
    replay = ats("replay", journal, *where, *flags, env=broker.environment("line"))
    assert (replay.returncode, verifier.wait()) == (0, 0), replay.stderr + verifier.stdout
    checks = json.loads(verifier.stdout)["checks"]
    assert checks["sequence"]["examined"] == json.loads(replay.stdout)["events"] > 0


def test_systemd_accepts_the_units(tmp_path):
    for unit in (DEPLOY / "systemd").glob("*.service"):
        text = unit.read_text().replace("/opt/ats/bin/ats", sys.executable)  # it must exist
        (tmp_path / unit.name).write_text(text)
    names = ["ats-broker", "ats-line@line9", "ats-regulator@line9"]
    command = [require("systemd-analyze"), "verify", *(tmp_path / f"{n}.service" for n in names)]
    result = subprocess.run(command, capture_output=True, text=True)
    complaints = [line for line in result.stderr.splitlines() if "ats-" in line]
    assert (result.returncode, complaints) == (0, [])


def test_each_service_is_restarted_once_unwell_and_only_ours_may_regulate(tmp_path):
    for deployed in (from_compose, from_systemd):
        for role in ("line", "regulator"):
            arguments, environment, _ = deployed(role, tmp_path, tmp_path, "any", 0)
            assert float(environment["ATS_EXIT_IF_UNWELL"]) > 0
            assert ("--allow-regulator=regulator" in arguments) == (role == "line")


def test_the_brokers_image_is_pinned_and_it_reads_files_that_are_its_alone(tmp_path):
    service, secrets = COMPOSE["services"]["broker"], make_secrets(tmp_path / "secrets")
    assert re.fullmatch(r"eclipse-mosquitto:\d+\.\d+\.\d+", service["image"])
    (own := tmp_path / "own").mkdir()
    script = service["command"][-1].partition(" && exec ")[0]
    script = script.replace("/tmp", str(own)).replace("/run/secrets", str(secrets))
    subprocess.run([*service["command"][:-1], script], check=True)
    assert {(own / name).stat().st_mode & 0o077 for name in service["secrets"]} == {0}


def test_each_file_that_the_broker_reads_is_made_and_handed_to_it(tmp_path):
    settings = (DEPLOY / "mosquitto/mosquitto.conf").read_text()
    read = set(re.findall(r"(?m)^\w+file (.+)", settings))
    unit = (DEPLOY / "systemd/ats-broker.service").read_text()
    assert read == set(re.findall(r"LoadCredential=(.+):", unit))
    assert read == set(COMPOSE["services"]["broker"]["secrets"])
    secrets = make_secrets(tmp_path / "secrets", "rig.example", "192.0.2.7")
    assert all((tmp_path / each["file"]).is_file() for each in COMPOSE["secrets"].values())
    assert secrets.stat().st_mode & 0o077 == 0
    before = (secrets / "ca.key").read_bytes()
    with pytest.raises(subprocess.CalledProcessError):
        make_secrets(secrets)
    assert (secrets / "ca.key").read_bytes() == before
