"""A lockstep line runs ahead of participants that are quiet, and still does as a direct run."""

import io
import json
import subprocess
import tarfile
from pathlib import Path

import pytest

from tests.support.lines import as_toml, small_line
from tests.support.processes import ATS, Background, ats, require, wait_until

ROOT = Path(__file__).parents[2]
RELEASE = "e704671"
DELAYS = [{"train": "T20", "station": "C", "delay_s": 200}]
SCRIPT = [
    {"at": "08:30", "type": "cancel_trip", "trip": "T60-1"},
    {"at": "11:40", "type": "block_section", "from_m": 2200, "to_m": 2600, "duration_ms": 400_000},
]

OWN_POLICIES = """
from ats_services.regulation.policies import POLICIES, Policy

class Eager(POLICIES["interval"]):
    def on_arrival(self, train):
        if train.trip.train == "T25":
            yield self.traffic.adjust_dwell(train, 7000)

class Dozing(Policy):
    def quiet_within_ms(self):
        self.wake_ms = self.wake_ms or self.traffic.now_ms + 1_234_567
        return 20_000

    def on_time(self, now_ms):
        return [self.traffic.adjust_dwell(t, 7000) for t in self.traffic.in_service()[-1:]]
"""


class Day:
    def __init__(self, folder, trips=130, **tables):
        self.scenario, self.direct = folder / "day.toml", folder / "direct"
        self.scenario.write_text(as_toml(small_line(stations=8, trips=trips, **tables)))
        self.flags = (self.scenario, "--no-report", "--no-twin")
        done = ats("run", *self.flags, "--direct", "--out", self.direct)
        assert done.returncode == 0, done.stderr

    def check(self, out):
        assert (out / "stops.csv").read_bytes() == (self.direct / "stops.csv").read_bytes()


@pytest.fixture(scope="module")
def disturbed(tmp_path_factory):
    return Day(tmp_path_factory.mktemp("disturbed"), delays=DELAYS, script=SCRIPT)


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The command ``ats`` of the release."""
    folder, packages = tmp_path_factory.mktemp(RELEASE), ("protocol", "simulator", "services")
    command = [require("git"), "archive", RELEASE, *packages]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this copy has no history back to {RELEASE}")
    pytest.importorskip("aiomqtt", reason="the release needs aiomqtt")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        for each in filter(tarfile.TarInfo.isfile, files):
            (folder / each.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / each.name).write_bytes(files.extractfile(each).read())
    return [require("env"), "PYTHONPATH=" + ":".join(str(folder / p) for p in packages), *ATS]


def journal_of(out):
    entries = map(json.loads, (out / "events.jsonl").read_bytes().splitlines()[1:-1])
    return [{k: v for k, v in each.items() if k != "run_id"} for each in entries]


def steps_in(messages):
    """The events of each step, by its number."""
    return {
        number: each["events"]
        for message in messages
        for earlier in [message.get("earlier", [])]
        for number, each in enumerate([*earlier, message], message["step"] - len(earlier))
    }


def test_it_waits_only_around_disturbances_and_publishes_every_step_and_event(
    broker, observe, disturbed, tmp_path
):
    seen, out = observe(broker, "small", "step", "event/#"), tmp_path / "out"
    assert ats("run", *disturbed.flags, "--broker", broker.url, "--out", out).returncode == 0
    disturbed.check(out)
    journal = journal_of(out)
    assert journal == journal_of(disturbed.direct)
    assert any(each["type"] == "adjust_dwell" for each in journal)

    def published():
        return {each["seq"]: each["topic"] for each in list(seen.heard) if "seq" in each}

    events = [each for each in journal if "seq" in each]
    wait_until(lambda: len(published()) == len(events), "every event")
    stops = [each for each in events if each["type"] in ("arrival", "departure")]
    topics = published()
    assert all(topics[e["seq"]] == f"event/{e['type']}/{e['train']}" for e in stops)

    def stepped():
        return {each["seq"] for step in steps_in(seen.all("step")).values() for each in step}

    wait_until(lambda: {each["seq"] for each in stops} <= stepped(), "every step")
    steps = steps_in(seen.all("step"))
    assert sorted(steps) == list(range(len(steps)))
    awaited = {each["step"] for each in seen.all("step") if each.get("awaited", True)}
    assert 0 < len(awaited) < len(steps) / 3


@pytest.mark.parametrize("victim", ["regulator", "line", "broker"])
def test_a_kill_while_it_runs_ahead_changes_nothing(
    mosquitto, start, observe, disturbed, tmp_path, victim
):
    seen, out = observe(mosquitto, "small", "step"), tmp_path / "out"
    flags = ("--broker", mosquitto.url, "--lockstep", "--out", out, "--resume")
    commands = {
        "line": ("simulate", *disturbed.flags, *flags, "--checkpoint-every", 0.1),
        "regulator": ("regulate", "--line", "small", "--broker", mosquitto.url),
    }
    running = {name: start(*command) for name, command in commands.items()}
    seen.wait_for("step", awaited=False)
    with running["regulator"].frozen():  # so that the run cannot end first
        if victim == "broker":
            mosquitto.kill()
            mosquitto.start()
        else:
            running[victim].kill()
            assert not (out / "summary.json").exists()
            running[victim] = start(*commands[victim])
    assert running["line"].wait() == 0
    disturbed.check(out)
    assert not running["regulator"].logged("no usable memory")


def test_a_participant_that_is_not_quiet_is_asked_at_every_step_beside_one_that_is(
    mosquitto, start, observe, tmp_path
):
    day = Day(tmp_path, trips=25, delays=DELAYS)
    other, out = observe(mosquitto, "small", "plan"), tmp_path / "out"
    steps = other.answer_steps("other")
    flags = ("--broker", mosquitto.url, "--out", out, "--wait-for", "other")
    line = start("run", *day.flags, *flags)
    other.join("other")
    assert line.wait() == 0
    day.check(out)
    assert not any("earlier" in each or "awaited" in each for each in steps)
    assert {each["step"] for each in steps} == set(range(steps[-1]["step"] + 1))


@pytest.mark.parametrize(("policy", "is_quiet"), [("Eager", False), ("Dozing", True)])
def test_a_users_policy_is_quiet_only_on_its_own_word_and_runs_as_it_does_directly(
    mosquitto, observe, scenario_file, tmp_path, policy, is_quiet
):
    (tmp_path / "own.py").write_text(OWN_POLICIES)
    seen = observe(mosquitto, "small", "step")
    flags = (scenario_file(trips=40), "--no-report", "--no-twin", "--regulator", f"own:{policy}")
    for out, clock in (("direct", ["--direct"]), ("mqtt", ["--broker", mosquitto.url])):
        assert ats("run", *flags, *clock, "--out", out, cwd=tmp_path).returncode == 0
    journal = journal_of(tmp_path / "mqtt")
    assert journal == journal_of(tmp_path / "direct")
    assert any(each["type"] == "adjust_dwell" for each in journal)
    assert any("earlier" in each for each in seen.all("step")) == is_quiet


@pytest.fixture
def alone(mosquitto, start, observe, scenario_file):
    """A client that is the one participant of a line."""

    def join(answer):
        client = observe(mosquitto, "small", "plan")
        steps = client.answer_steps("me", answer)
        flags = ("--broker", mosquitto.url, "--lockstep", "--wait-for", "me", "--no-report")
        line = start("simulate", scenario_file(trips=200, delays=DELAYS), *flags, "--json")
        client.join("me")
        assert line.wait() == 0
        return line, steps

    return join


def test_one_that_is_quiet_whatever_happens_is_waited_for_at_its_time_to_wake(alone):
    hold = {"type": "adjust_dwell", "id": "h", "train": "T70", "station": "B", "extra_ms": 9000}
    wake_ms = 9 * 3_600_000

    def answer(step):
        if step["time_ms"] < wake_ms:
            return {"quiet": {}, "wake_ms": wake_ms}
        return {"quiet": {}, "commands": [hold] * (step["time_ms"] == wake_ms)}

    line, steps = alone(answer)
    awaited = [each for each in steps if each.get("awaited", True) and each["step"] < 1000]
    assert {each["time_ms"] for each in awaited if each["step"]} == {wake_ms}
    assert json.loads(line.stdout)["replies"]["applied"] == 1


def test_commands_for_a_step_that_was_not_awaited_are_refused_aloud(alone):
    hold = {"type": "adjust_dwell", "id": "h", "train": "T199", "station": "B", "extra_ms": 9000}
    line, _ = alone(lambda step: {"quiet": {}, "commands": [hold] * ("awaited" in step)})
    assert "did not wait at step" in line.stderr
    assert not json.loads(line.stdout)["replies"].get("applied")


@pytest.mark.parametrize("older", ["regulator", "line"])
def test_the_released_regulator_and_line_each_work_with_the_present_other(
    mosquitto, observe, released, tmp_path, older
):
    seen, out = observe(mosquitto, "line9", "step", "ack/+"), tmp_path / "out"
    commands = {
        "line": ("simulate", "line9-case1", "--lockstep", "--no-report", "--json", "--out", out),
        "regulator": ("regulate", "--line", "line9"),
    }
    running = {
        name: Background(
            tmp_path / name,
            [*(released if name == older else ATS), *command, "--broker", mosquitto.url],
        )
        for name, command in commands.items()
    }
    try:
        assert running["line"].wait() == 0
    finally:
        for each in running.values():
            each.kill()
    assert ats("run", "line9-case1", "--direct", "--no-report", cwd=tmp_path).returncode == 0
    (direct,) = (each for each in tmp_path.rglob("stops.csv") if each.parent != out)
    assert (out / "stops.csv").read_bytes() == direct.read_bytes()
    assert not any("awaited" in each or "earlier" in each for each in seen.all("step"))
    assert any("quiet" in each for each in seen.all("ack")) == (older == "line")
