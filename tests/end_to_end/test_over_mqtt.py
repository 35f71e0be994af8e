"""The services as real processes, on each broker."""

import json
import subprocess
from pathlib import Path

import pytest

from ats_simulator.scenario.loading import locate
from tests.support.processes import Broker, ats, require, wait_until

HOLD = {"type": "adjust_dwell", "id": "my-1", "train": "T3", "station": "C", "extra_ms": 45_000}
WORKED_EXAMPLE = ("line9-case1", "--delay", "9009@909=240", "--no-report")


def stops_of(folder, *arguments):
    result = ats("run", *arguments, "--out", folder, cwd=Path(__file__).parents[2])
    assert result.returncode == 0, result.stderr
    return (folder / "stops.csv").read_bytes()


@pytest.fixture(scope="module")
def direct_stops(tmp_path_factory):
    return stops_of(tmp_path_factory.mktemp("direct"), *WORKED_EXAMPLE, "--direct")


def test_lockstep_gives_the_worked_example_and_the_stops_of_a_direct_run(
    broker, observe, tmp_path, direct_stops
):
    observer = observe(broker, "line9", "ack/+")
    assert stops_of(tmp_path / "out", *WORKED_EXAMPLE, "--broker", broker.url) == direct_stops
    ack = wait_until(lambda: [ack for ack in observer.all("ack") if ack["commands"]], "holds")[0]
    holds_s = {command["train"]: command["extra_ms"] / 1000 for command in ack["commands"]}
    assert [holds_s.get(str(n), 0) for n in range(9006, 9013)] == [60, 120, 180, 0, 180, 120, 60]


def test_a_delayed_network_is_regulated_the_same_over_mqtt(tmp_path):
    morning = locate("metro-network").read_text().replace('= "23:', '= "06:')
    (scenario := tmp_path / "morning.toml").write_text(morning)
    flags = (scenario, "--delay", "H2@CEN=400", "--no-report")
    assert stops_of(tmp_path / "mqtt", *flags) == stops_of(tmp_path / "direct", *flags, "--direct")


def test_with_no_broker_named_a_private_one_serves(scenario_file, tmp_path):
    flags = (scenario_file(trips=6), "--delay", "T3@B=150", "--no-report")
    assert stops_of(tmp_path / "mqtt", *flags) == stops_of(tmp_path / "direct", *flags, "--direct")
    assert json.loads((tmp_path / "mqtt/summary.json").read_text())["holds"] > 0


def test_a_line_does_the_same_at_any_speed(mosquitto, scenario_file, tmp_path):
    flags = (scenario_file(), "--delay", "T1@B=150", "--regulator", "none", "--no-report")
    flat_out = stops_of(tmp_path / "direct", *flags, "--direct")
    for speed in (700, 7000):
        paced = ("--broker", mosquitto.url, "--speed", speed)
        assert stops_of(tmp_path / str(speed), *flags, *paced) == flat_out


def test_a_hold_typed_into_mosquitto_pub_is_answered_and_obeyed(
    broker, start, observe, scenario_file
):
    mosquitto_pub, observer = require("mosquitto_pub"), observe(broker, "small")
    line = start(
        "simulate", scenario_file(), "--broker", broker.url, "--speed", 1000, "--wait-for", "me"
    )
    run_id = observer.wait_for("plan")["run_id"]
    where = ["-h", "127.0.0.1", "-p", str(broker.port), "-t", "ats/v1/small/command"]
    subprocess.run([mosquitto_pub, *where, "-m", json.dumps(HOLD)], check=True)
    observer.wait_for("reply", id="my-1", status="accepted")
    observer.send("status/me", {"state": "online", "boot_id": "1", "run_id": run_id})
    observer.wait_for("reply", id="my-1", status="applied")
    arrival = observer.wait_for("arrival", train="T3", station="C", topic="event/arrival/T3")
    departure = observer.wait_for("departure", train="T3", station="C")
    assert departure["time_ms"] - arrival["time_ms"] == 75_000
    assert line.wait() == 0
    assert (
        observer.wait_for("status", topic="status/line", state="offline")["clock"]["state"]
        == "finished"
    )


def test_bad_messages_stop_no_service_and_move_no_train(
    broker, start, observe, scenario_file, tmp_path
):
    path, observer = scenario_file(), observe(broker, "small")
    observer.send("command", HOLD | {"id": "retained"}, retain=True)
    flags = ("--broker", broker.url, "--lockstep", "--wait-for", "regulator", "--wait-for", "me")
    line = start("simulate", path, *flags, "--out", tmp_path / "out", "--no-report")
    regulator = start("regulate", "--line", "small", "--broker", broker.url)
    run_id = observer.wait_for("plan")["run_id"]
    regulator.wait_for_log("regulating")

    for channel in ("command", "plan", "step", "snapshot", "reply", "status/line", "ack/regulator"):
        for junk in (b"\xff\xfe", b"{", b"[]", b"null", b"[" * 100_000, b'{"type": 5}'):
            observer.send(channel, junk)
    refused = {
        "big": {"reason": "x" * 2_000_000},
        "stale": {"expires_ms": 0},
        "other-run": {"run_id": "yesterday"},
        "typed": {"extra_ms": "45000"},
        "unknown": {"type": "teleport"},
    }
    for name, change in refused.items():
        observer.send("command", HOLD | change | {"id": name})
    for name in ("retained", *refused):
        assert observer.wait_for("reply", id=name)["status"] == "rejected"

    observer.send("status/me", {"state": "online", "boot_id": "1", "run_id": run_id})
    step = 0
    while (
        wait_until(
            lambda n=step: observer.all("step", step=n) or line.process.poll() == 0, "a step"
        )
        is not True
    ):
        observer.send("ack/me", {"run_id": run_id, "step": step})
        step += 1
    assert regulator.stop() == 0
    expected = stops_of(tmp_path / "direct", path, "--direct", "--no-report")
    assert (tmp_path / "out/stops.csv").read_bytes() == expected
    junk_heard = 3 * 6  # on command, ack/regulator and status/line, where it watches for a rival
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["bad_messages"] == junk_heard + len(("retained", *refused))
    assert len(regulator.logged("bad message")) == 30


def test_a_step_is_resent_until_acked_and_a_repeated_ack_acts_once(
    broker, start, observe, scenario_file
):
    observer = observe(broker, "small")
    line = start(
        "simulate", scenario_file(), "--broker", broker.url, "--lockstep", "--wait-for", "me"
    )
    run_id = observer.wait_for("plan")["run_id"]
    status = {"state": "online", "boot_id": "1", "run_id": run_id, "event_types": ["doors_open"]}
    observer.send("status/me", status)
    wait_until(lambda: len(observer.all("step", step=0)) >= 2, "step 0 to be resent")
    for _ in range(2):
        observer.send("ack/me", {"run_id": run_id, "step": 0, "commands": [7, HOLD]})
    assert [event["type"] for event in observer.wait_for("step", step=1)["events"]] == [
        "doors_open"
    ]
    observer.send("command", {"type": "request_snapshot", "id": "s"})
    snapshot = observer.wait_for("snapshot")
    assert [(train["train"], train["door_state"]) for train in snapshot["trains"]] == [
        ("T1", "open")
    ]
    assert snapshot["adjustments"] == [{"trip": "T3-1", "stop_sequence": 3, "extra_ms": 45_000}]
    assert len(observer.all("reply", id="my-1")) == 1
    assert line.stop() == 0
    observer.wait_for("reply", id="my-1", status="expired")


def test_a_regulator_that_joins_a_paced_line_late_catches_up_and_regulates(broker, start, observe):
    observer = observe(broker, "line9", "command", "event/departure/9001")
    start("simulate", *WORKED_EXAMPLE, "--broker", broker.url, "--speed", 700)
    observer.wait_for("departure")
    regulator = start("regulate", "--line", "line9", "--broker", broker.url)
    (decision, *_) = regulator.wait_for_log("decision")
    assert regulator.logged("caught up from a snapshot")
    assert (decision["train"], decision["k_s"]) == ("9009", 60)
    assert observer.wait_for("adjust_dwell", train="9008")["run_id"]


def test_a_lockstep_run_outlives_a_broker_restart(broker, start, observe, tmp_path, direct_stops):
    observer = observe(broker, "line9", "event/departure/9005")
    run = start("run", *WORKED_EXAMPLE, "--broker", broker.url, "--out", tmp_path / "out")
    observer.wait_for("departure")
    broker.kill()
    broker.start()
    assert run.wait() == 0
    assert run.logged("reconnected")
    assert (tmp_path / "out/stops.csv").read_bytes() == direct_stops


def test_a_killed_participant_is_shown_offline_by_its_will(broker, start, observe):
    observer = observe(broker, "line9")
    regulator = start("regulate", "--line", "line9", "--broker", broker.url)
    online = observer.wait_for("status", state="online")
    regulator.kill()
    assert observer.wait_for("status", state="offline")["boot_id"] == online["boot_id"]


def test_a_broker_that_stalls_on_nagles_algorithm_earns_a_warning(scenario_file, tmp_path):
    broker = Broker("mosquitto", tmp_path, nodelay=False)
    try:
        flags = ("--broker", broker.url, "--regulator", "feedback", "--no-report")
        result = ats("run", scenario_file(trips=5), *flags, cwd=tmp_path)
    finally:
        broker.kill()
    assert "set_tcp_nodelay true" in result.stderr


@pytest.mark.parametrize("policy", ["predictive", "balance", "examples.half_the_gap:HalfTheGap"])
def test_policies_that_wake_or_are_a_users_own_run_the_same_in_lockstep(tmp_path, policy):
    flags = ("twelve-stations-long", "--regulator", policy, "--no-report")
    assert stops_of(tmp_path / "mqtt", *flags) == stops_of(tmp_path / "direct", *flags, "--direct")


def test_an_advisory_regulator_publishes_what_it_would_do_and_moves_no_train(
    broker, observe, tmp_path
):
    observer = observe(broker, "twelve", "advice/+")
    flags = ("twelve-stations-short", "--regulator", "feedback", "--advisory", "--no-report")
    stops_of(tmp_path / "out", *flags, "--broker", broker.url)
    assert observer.wait_for("advice", topic="advice/regulator")["commands"][0]["automatic"]
    assert json.loads((tmp_path / "out/summary.json").read_text())["replies"] == {}
