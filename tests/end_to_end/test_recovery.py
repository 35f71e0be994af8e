"""Crashes, restarts, stand-bys and supervision, as real processes on Mosquitto."""

import json
import resource
import subprocess
import urllib.error
import urllib.request

import pytest

from tests.support.processes import ATS, ats, wait_until

CASE = ("line9-case1", "--no-report")


@pytest.fixture(scope="module")
def untouched(tmp_path_factory):
    folder = tmp_path_factory.mktemp("direct")
    assert ats("run", *CASE, "--direct", "--out", folder).returncode == 0
    return folder


@pytest.mark.parametrize("victim", ["regulator", "line"])
def test_a_kill_part_way_through_lockstep_changes_nothing(
    mosquitto, start, observe, tmp_path, untouched, victim
):
    client = observe(mosquitto, "line9", "event/departure/9009")
    flags = ("--broker", mosquitto.url, "--lockstep", "--out", tmp_path / "out", "--resume")
    commands = {
        "line": ("simulate", *CASE, *flags, "--checkpoint-every", 0.3, "--journal-mb", 0.6),
        "regulator": ("regulate", "--line", "line9", "--broker", mosquitto.url),
    }
    running = {name: start(*command) for name, command in commands.items()}
    client.wait_for("departure", station="910")  # holds are under way
    running[victim].kill()
    running[victim] = start(*commands[victim])
    assert running["line"].wait() == 0
    assert running[victim].logged("resuming" if victim == "line" else "caught up from its history")
    assert (tmp_path / "out/stops.csv").read_bytes() == (untouched / "stops.csv").read_bytes()
    summary, expected = (
        json.loads((each / "summary.json").read_text()) for each in (tmp_path / "out", untouched)
    )
    assert [summary[key] for key in ("headway_rms_s", "replies")] == [
        expected["headway_rms_s"],
        expected["replies"],
    ]


def test_a_paced_line_that_is_killed_keeps_the_commands_that_it_had_accepted(
    mosquitto, start, observe, scenario_file, tmp_path
):
    client = observe(mosquitto, "small")
    command = (
        "simulate",
        scenario_file(),
        "--broker",
        mosquitto.url,
        "--out",
        tmp_path / "out",
        "--resume",
    )
    line = start(*command, "--speed", 20)
    client.wait_for("departure")
    hold = {"type": "adjust_dwell", "id": "h", "train": "T3", "station": "C", "extra_ms": 45_000}
    client.send("command", hold)
    client.wait_for("reply", id="h")
    line.kill()
    assert start(*command, "--speed", 5000).wait() == 0
    assert client.wait_for("departure", train="T3", station="C")["extra_ms"] == 45_000
    assert len({event["run_id"] for event in client.all("departure")}) == 1
    assert json.loads((tmp_path / "out/summary.json").read_text())["replies"] == {
        "accepted": 1,
        "applied": 1,
    }


def test_a_run_that_was_reset_and_then_killed_resumes_after_its_reset(
    mosquitto, start, observe, scenario_file, tmp_path
):
    client, out = observe(mosquitto, "small"), tmp_path / "out"
    command = ("simulate", scenario_file(), "--broker", mosquitto.url, "--out", out, "--no-report")
    line = start(*command, "--resume", "--speed", 20)
    first_run = client.wait_for("arrival")["run_id"]
    client.send("command", {"type": "reset", "id": "r"})
    wait_until(lambda: len({each["run_id"] for each in client.all("arrival")}) == 2, "a new run")
    hold = {"type": "adjust_dwell", "id": "h", "train": "T3", "station": "C", "extra_ms": 45_000}
    client.send("command", hold)
    second_run = client.wait_for("reply", id="h")["run_id"]
    line.kill()
    assert start(*command, "--resume", "--speed", 5000).wait() == 0
    summary = json.loads((out / "reset-1/summary.json").read_text())
    assert (summary["run_id"], summary["outcome"], summary["holds"]) == (second_run, "completed", 1)
    assert first_run in (out / "events.jsonl").read_text()
    assert start(*command, "--speed", 5000).wait() == 0
    assert ((out / "reset-1").exists(), (out / "earlier/reset-1").exists()) == (False, True)


def test_neither_a_needless_nor_a_forgotten_resume_loses_a_run(
    mosquitto, start, scenario_file, tmp_path
):
    out, command = tmp_path / "out", ("run", scenario_file(), "--regulator", "none", "--no-report")
    assert ats(*command, "--direct", "--out", out).returncode == 0
    finished = (out / "stops.csv").read_bytes()
    line = start(*command, "--broker", mosquitto.url, "--out", out, "--resume", "--speed", 1)
    wait_until((out / "checkpoint.json.gz").exists, "a checkpoint")
    line.stop()
    assert (out / "earlier/stops.csv").read_bytes() == finished
    unfinished = (out / "checkpoint.json.gz").read_bytes()
    assert ats(*command, "--direct", "--out", out).returncode == 0
    assert (out / "earlier/checkpoint.json.gz").read_bytes() == unfinished


def test_a_second_regulator_stands_by_and_takes_over(mosquitto, start, observe, scenario_file):
    client, regulate = (
        observe(mosquitto, "small", "status/#", "command"),
        ("regulate", "--line", "small"),
    )
    start(
        "simulate",
        scenario_file(trips=8),
        "--delay",
        "T3@B=200",
        "--broker",
        mosquitto.url,
        "--paused",
        "--speed",
        300,
    )
    first = start(*regulate, "--broker", mosquitto.url)
    first.wait_for_log("regulating")
    second = start(*regulate, "--broker", mosquitto.url)
    second.wait_for_log("ready to regulate")
    assert not second.logged("regulating")
    first.kill()
    second.wait_for_log("caught up from a snapshot")
    client.send("command", {"type": "resume", "id": "go"})
    assert client.wait_for("adjust_dwell")["automatic"]


def test_a_second_line_with_the_same_id_is_refused_and_a_missing_regulator_raises_an_alarm(
    mosquitto, start, observe, scenario_file, tmp_path
):
    client, command = (
        observe(mosquitto, "small"),
        ("simulate", scenario_file(), "--broker", mosquitto.url),
    )
    first = start(*command, "--no-report")
    run_id = client.wait_for("arrival")["run_id"]
    second = ats(*command, "--out", tmp_path / "second")
    assert (second.returncode, (tmp_path / "second").exists()) == (1, False)
    assert "another service is running line small" in second.stderr
    assert client.wait_for("alarm", kind="no_regulator")["run_id"] == run_id
    assert {status.get("run_id") for status in client.all("status", topic="status/line")} <= {
        run_id,
        None,
    }
    assert first.stop() == 0


def fetch(url):
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            url, timeout=30
        ) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def test_both_services_serve_metrics_and_health_and_a_waiting_line_names_who_is_missing(
    mosquitto, start, scenario_file
):
    common = ("--broker", mosquitto.url, "--metrics-port", 0)
    line = start(
        "simulate", scenario_file(), *common, "--lockstep", "--wait-for", "ghost", "--no-report"
    )
    regulator = start("regulate", "--line", "small", *common)
    regulator.wait_for_log("regulating")
    urls = [each.wait_for_log("serving metrics")[0]["url"] for each in (line, regulator)]
    assert 'ats_stops_total{line="small"} 0.0' in fetch(urls[0])[1]
    assert 'ats_in_charge{line="small"} 1.0' in fetch(urls[1])[1]
    assert line.wait_for_log("waiting for participants")[0]["missing"] == ["ghost"]
    health = [url.replace("metrics", "healthz") for url in urls]
    assert [fetch(url) for url in health] == [(200, "ok\n")] * 2
    mosquitto.kill()
    wait_until(lambda: [fetch(url)[0] for url in health] == [503, 503], "both to be unwell")
    mosquitto.start()
    wait_until(lambda: [fetch(url)[0] for url in health] == [200, 200], "both to be well again")
    assert (line.stop(), regulator.stop()) == (0, 0)


def test_a_service_that_stays_unwell_exits_for_its_supervisor(mosquitto, start, scenario_file):
    flags = ("--broker", mosquitto.url, "--exit-if-unwell", 3)
    services = [
        start("simulate", scenario_file(), *flags),
        start("regulate", "--line=small", *flags),
    ]
    services[1].wait_for_log("regulating")
    mosquitto.kill()
    assert [each.wait() for each in services] == [1, 1]
    assert all("not connected to the broker" in each.stderr for each in services)


def test_the_next_run_leaves_no_prediction_of_a_killed_one(
    mosquitto, start, observe, scenario_file
):
    flags = ("--broker", mosquitto.url, "--no-report")
    client = observe(mosquitto, "small")
    killed = start("simulate", scenario_file(stations=6), *flags, "--speed", 50)
    old_run = client.wait_for("prediction", station="E")["run_id"]
    killed.kill()
    from_b = {"first_train": "T1", "first_departure": "06:00", "headway_s": 180, "trips": 1}
    from_b["from_station"] = "B"
    start("simulate", scenario_file(services=[from_b]), *flags, "--paused")
    wait_until(lambda: len({p["run_id"] for p in client.all("prediction", station="C")}) > 1, "C")
    late = observe(mosquitto, "small", "prediction/#", "reply")
    late.send("reply", {"type": "last"})
    late.wait_for("last")
    assert late.all("prediction", station="A", trains=[])
    assert not late.all("prediction", run_id=old_run)


def test_a_full_disk_gives_a_clear_error(tmp_path, untouched):
    result = subprocess.run(
        [*ATS, "run", *CASE, "--direct", "--out", str(tmp_path)],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1
    assert f"there is no room left to write in {tmp_path}" in result.stderr
    assert "Traceback" not in result.stderr
