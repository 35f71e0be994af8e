"""The pytest fixture, the clock's commands and wire faults, over real brokers."""

import asyncio
import json
import subprocess
import sys

import aiomqtt
import pytest

from ats_services.testing.mock import WaitFailed
from tests.support.processes import PATIENCE_S, wait_until


def test_a_hold_lengthens_the_dwell(mock_ats):
    line = mock_ats.start("line9-case1")
    reply = line.send(
        {"type": "adjust_dwell", "id": "t1", "train": "9001", "station": "903", "extra_ms": 45_000}
    )
    assert reply.status == "accepted"
    arrival = line.run_until("arrival", train="9001", station="903")
    departure = line.run_until("departure", train="9001", station="903")
    assert abs(departure.time_ms - arrival.time_ms - 75_000) <= 1_000


def test_the_plugin_imports_nothing_heavy_until_it_is_used():
    probe = "import sys, ats_services.testing.plugin; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", probe], capture_output=True, text=True, check=True
    )
    assert not {"pydantic", "numpy", "numba", "aiomqtt"} & set(loaded.stdout.split())


def test_a_line_stays_paused_advances_by_what_is_asked_and_resets(mock_ats):
    line = mock_ats.start("line9-case1", journal_size=20)
    began_ms, first_run = line.time_ms, line.plan.run_id
    assert line.events() == []
    line.advance(1_234_500)
    assert (line.time_ms - began_ms, len(line.events())) == (1_234_500, 20)
    line.reset()
    assert (line.time_ms, line.events(), line.plan.run_id != first_run) == (began_ms, [], True)
    assert line.run_until("arrival").seq == 1
    line.resume(speed=5000)
    wait_until(lambda: line.events("departure", train="9002"), "the clock to run")
    line.pause()
    paused_ms = line.time_ms
    assert (line.client_messages(), line.time_ms) == ([], paused_ms)


def test_a_failed_wait_shows_the_latest_events(mock_ats, scenario_file):
    line = mock_ats.start(scenario_file())
    with pytest.raises(WaitFailed, match=r"(?s)no such event came.*06:00:00 departure T1 A"):
        line.run_until("arrival", train="T3", within_ms=60_000)
    for _ in range(2):
        with pytest.raises(WaitFailed, match="the run is over"):
            line.run_until("arrival", train="T9")
    with pytest.raises(ValueError, match="no field trian"):
        line.run_until("arrival", trian="T1")
    with pytest.raises(ValueError, match="need the detail signalling"):
        line.run_until("speed_code")


def test_a_filter_that_nothing_could_match_is_an_error(mock_ats):
    line = mock_ats.start("line9-case1")
    for look, problem in (
        (lambda: line.events("arival"), "Did you mean 'arrival'"),
        (lambda: line.events(trian="9001"), "no field trian"),
        (lambda: line.events("arrival", train=9001), "valid string"),
        (lambda: line.run_until("arrival", train=9001), "valid string"),
        (lambda: line.replies(status="refused"), "'rejected'"),
    ):
        with pytest.raises(ValueError, match=problem):
            look()
    assert line.events(kind="watchdog", train="9001") == []


def test_the_journal_shows_what_the_users_client_sent(mock_ats, observe):
    line = mock_ats.start("line9-case1")
    client = observe(line, "line9")
    line.send({"type": "request_plan"})
    client.send("command", {"type": "hold", "id": "mine", "train": "9001"})
    client.send("command", b"not json")
    assert [each.payload for each in line.client_messages()][1:] == [b"not json"]
    assert line.wait_for_client(type="hold").fields["train"] == "9001"
    assert [reply.status for reply in line.replies(id="mine")] == ["accepted", "applied"]


async def test_an_asyncio_client_hears_events_and_predictions(mock_ats):
    line = mock_ats.start("line9-case1")
    async with aiomqtt.Client(line.host, line.port) as client, asyncio.timeout(PATIENCE_S):
        await client.subscribe(line.topics.event("departure"), qos=1)
        departure = await line.aio.run_until("departure")
        assert json.loads((await anext(client.messages)).payload)["seq"] == departure.seq
        await client.subscribe(line.topics.prediction("902-eastbound"), qos=1)
        coming = json.loads((await anext(client.messages)).payload)["trains"]
        assert [each["train"] for each in coming] == ["9001", "9002", "9003"]


def test_a_line_can_be_started_with_its_regulator(mock_ats):
    line = mock_ats.start(
        "line9-case1",
        regulator="interval",
        delays=[{"train": "9002", "station": "902", "delay_s": 200}],
    )
    assert line.run_until("departure", train="9003", station="902").extra_ms > 0


@pytest.mark.parametrize("kind", ["delay", "drop", "repeat", "reorder", "garble"])
def test_a_wire_fault_changes_what_is_heard_and_not_the_journal(
    mock_ats, observe, scenario_file, kind
):
    line = mock_ats.start(scenario_file())
    client = observe(line, "small", "event/#", "snapshot")
    fault = {"kind": f"message_{kind}", "share": 0.5, "delay_ms": 60_000, "duration_ms": 400_000}
    line.send({"type": "inject_fault"} | fault)
    line.advance(3_000_000)
    line.send({"type": "request_snapshot"})
    client.wait_for("snapshot")
    truth, heard = (
        [event.seq for event in line.events()],
        [each["seq"] for each in client.heard[:-1]],
    )
    assert truth == list(range(1, 51))
    assert heard != truth
    if kind in ("delay", "reorder"):
        assert sorted(heard) == truth
    elif kind == "repeat":
        assert list(dict.fromkeys(heard)) == truth
    else:
        assert set(heard) < set(truth)


def test_another_language_pauses_steps_speeds_and_resets_the_line(
    broker, start, observe, scenario_file, tmp_path
):
    client = observe(broker, "small")
    line = start(
        "simulate",
        scenario_file(),
        "--broker",
        broker.url,
        "--paused",
        "--out",
        tmp_path / "out",
        "--no-report",
    )
    first_run = client.wait_for("plan")["run_id"]
    client.send(
        "command", {"type": "step", "id": "s", "until": {"type": "arrival", "station": "C"}}
    )
    assert (
        client.wait_for("reply", id="s", status="applied")["time_ms"]
        == client.wait_for("arrival", station="C")["time_ms"]
    )
    for _ in range(2):  # a repeat must not reset it twice
        client.send("command", {"type": "reset", "id": "r"})
    second_run = wait_until(lambda: client.all("plan")[1:], "a new run")[0]["run_id"]
    client.send("command", {"type": "set_speed", "id": "v", "speed": 5000})
    client.send("command", {"type": "resume", "id": "go"})
    client.wait_for("departure", train="T3", station="D", run_id=second_run)
    assert line.stop() == 0
    assert [plan["run_id"] for plan in client.all("plan")] == [first_run, second_run]
    assert (tmp_path / "out/stops.csv").exists()
    summary = json.loads((tmp_path / "out/reset-1/summary.json").read_text())
    assert (summary["outcome"], summary["pacing_lateness_ms"]["count"] > 0) == ("completed", True)


def test_a_step_can_wait_for_a_field_that_is_true_or_false(mock_ats, scenario_file):
    line = mock_ats.start(scenario_file())
    began = line.run_until("arrival", train="T1")
    fault = {"kind": "traction_loss", "train": "T1", "duration_ms": 20_000}
    assert line.send({"type": "inject_fault", **fault}).status == "accepted"
    assert line.run_until("fault", active=False).time_ms == began.time_ms + 20_000


def test_delays_are_taken_as_the_command_line_takes_them(mock_ats):
    line = mock_ats.start("line9-case1", delays=["9001@902=200"])
    departure = line.run_until("departure", train="9001", station="902")
    assert departure.time_ms - departure.planned_ms == pytest.approx(200_000, abs=1000)
    with pytest.raises(ValueError, match="delays: found '9001=200'; write TRAIN@STATION"):
        mock_ats.start("line9-case2", delays="9001=200")


def test_a_line_runs_on_the_users_own_broker_and_leaves_a_running_one_alone(
    mosquitto, mock_ats, observe, start, scenario_file
):
    client = observe(mosquitto, "small")
    line = mock_ats.start(scenario_file(), broker=mosquitto.url)
    assert (line.port, client.wait_for("plan")["run_id"]) == (mosquitto.port, line.plan.run_id)
    mock_ats.close()
    start("simulate", scenario_file(), "--broker", mosquitto.url, "--paused")
    wait_until(lambda: client.all("plan")[1:], "the other line")
    with pytest.raises(RuntimeError, match="another service is running line small"):
        mock_ats.start(scenario_file(), broker=mosquitto.url)


def test_a_test_can_wait_for_a_prediction(mock_ats, observe, scenario_file):
    line = mock_ats.start(scenario_file())
    client = observe(line, "small", "prediction/B-down")
    first = line.run_until("prediction", station="B", direction="down")
    assert (first.trains[0].train, first.trains[0].berthed) == ("T1", False)
    berthed = line.run_until("prediction", station="B", train="T1", berthed=True)
    (arrival,) = line.events("arrival", station="B")
    assert 0 <= line.time_ms - arrival.time_ms <= 1000
    assert line.predictions(station="B") == [berthed]
    assert client.wait_for("prediction", time_ms=berthed.time_ms)["trains"][0]["berthed"]
    with pytest.raises(WaitFailed, match="none came in that time"):
        line.run_until("prediction", train="T9", within_ms=2500)
    with pytest.raises(ValueError, match="no field trian"):
        line.predictions(trian="T1")


@pytest.mark.parametrize("kind", ["drop", "garble", "delay"])
def test_a_wire_fault_strikes_predictions_and_the_truth_returns_after_it(
    mock_ats, observe, scenario_file, kind
):
    line = mock_ats.start(scenario_file())
    client = observe(line, "small", "prediction/B-down", "snapshot")
    client.wait_for("prediction")
    line.send({"type": "inject_fault", "kind": f"message_{kind}", "delay_ms": 20_000})
    berthed = line.run_until("prediction", station="B", berthed=True)
    line.send({"type": "request_snapshot"})
    client.wait_for("snapshot")
    assert not client.all("prediction", time_ms=berthed.time_ms)
    line.send({"type": "clear_fault"})
    line.advance(21_000)
    (truth,) = line.predictions(station="B")
    late = observe(line, "small", "prediction/B-down")
    assert late.wait_for("prediction")["time_ms"] == truth.time_ms >= berthed.time_ms


def test_pytest_says_which_broker_the_fixture_started(tmp_path):
    test = "def test_it(mock_ats):\n    assert mock_ats.start('line9-case1').port\n"
    (tmp_path / "test_mine.py").write_text(test)
    command = [sys.executable, "-m", "pytest", "-q", "--ats-broker-kind", "embedded"]
    said = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=PATIENCE_S)
    assert "mock_ats started the embedded broker" in said
