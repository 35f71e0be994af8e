import json
import os
import re
import signal
import subprocess
import sys
import time

import psutil
import pytest
import typer

from ats_services.cli.app import app
from ats_services.cli.out_folder import claim_folder
from tests.support.processes import ats, free_port, wait_until

OUTPUTS = ["events.jsonl", "report.html", "stops.csv", "summary.json"]


def test_a_copied_scenario_checks_runs_and_reports(tmp_path):
    assert "line9-case2" in ats("scenarios").stdout
    assert ats("new", "mine", "--from", "line9-case2", cwd=tmp_path).returncode == 0
    assert "exists already" in ats("new", "mine", cwd=tmp_path).stderr
    assert json.loads(ats("check", "mine.toml", "--json", cwd=tmp_path).stdout)["trips"] == 20
    ran = ats("run", "mine.toml", "--direct", "--no-report", cwd=tmp_path, env={"ATS_K": "auto"})
    assert "interval, K chosen" in ran.stdout
    assert "unregulated" in ran.stdout
    (folder,) = (tmp_path / "runs").iterdir()
    assert not (folder / "report.html").exists()
    assert json.loads(ats("report", folder, "--json").stdout)["outcome"] == "completed"
    assert sorted(path.name for path in folder.iterdir()) == OUTPUTS


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("run line9-cas1", "Did you mean 'line9-case1'"),
        ("run line9-case1 --delay 9009:909", "TRAIN@STATION=SECONDS"),
        ("run line9-case1 --delay 9099@909=60", "--delay: there is no train '9099'"),
        ("run line9-case1 --delay 9009@999=60", "--delay: there is no stop of 9009 at '999'"),
        ("run line9-case1 --delay 9009@909=-5", "--delay: found -5"),
        ("run line9-case1 --regulator best", "Choose from interval"),
        ("run line9-case1 --k 5", "--k: found 5"),
        ("run line9-case1 --speed nan", "--speed: found nan"),
        ("run line9-case1 --speed 2 --direct", "different clocks"),
        ("run line9-case1 --broker localhost", "mqtt://HOST:PORT"),
        ("run line9-case1 --sped 2", "--speed"),
        ("run line9-case1 --direct --metrics-port 0", "--metrics-port needs a broker"),
        ("run line9-case1 --direct --prefix x", "--prefix: --direct uses no broker"),
        ("run line9-case1 --direct --checkpoint-every 5", "--checkpoint-every needs a broker"),
        ("run line9-case1 --telemetry-hz 5", "only with --detail telemetry"),
        ("regulate --line a --metrics-host localhost", "without --metrics-port"),
        ("run line9-case1 --direct --out a/b --journal-mb 0", "--journal-mb: found 0"),
        ("run line9-case1 --metrics-port 70000", "--metrics-port: found 70,000"),
        ("verify --connect-timeout 0", "--connect-timeout: found 0"),
        ("simulate line9-case1", "--broker is needed"),
        ("regulate --line a/b", "--line: the line id must be"),
        ("new line9-case9", "there is no bundled scenario"),
        ("report nowhere", "--out folder"),
    ],
)
def test_bad_input_gets_a_short_message_and_exit_code_2(tmp_path, command, said):
    result = ats(*command.split(), cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert said in result.stderr
    assert "Traceback" not in result.stderr
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("command", "mark"),
    [("run --direct", "batch.jsonl"), ("soak --direct", "events.jsonl"), ("compare", "soak.json")],
)
def test_no_command_replaces_the_report_of_another(tmp_path, scenario_file, command, mark):
    (out := tmp_path / "out").mkdir()
    for name in (mark, "report.html"):
        (out / name).write_text("theirs")
    result = ats(*command.split(), scenario_file(), "--out", out)
    assert (result.returncode, "holds the outputs of ats" in result.stderr) == (2, True)
    assert [path.read_text() for path in out.iterdir()] == ["theirs"] * 2


def test_runs_started_in_the_same_second_get_a_folder_each(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(time, "strftime", lambda _: "now")
    with typer.Context(typer.main.get_command(app)) as context:
        names = [claim_folder(context, None, "line", "run").name for _ in range(3)]
    assert names == ["line-now", "line-now-2", "line-now-3"]


def test_a_folder_that_a_run_is_writing_is_refused_until_that_run_dies(
    mosquitto, start, scenario_file, tmp_path
):
    command = (scenario_file(), "--no-report", "--out", out := tmp_path / "out")
    first = start("simulate", *command, "--broker", mosquitto.url)
    wait_until((out / "checkpoint.json.gz").exists, "a checkpoint")
    second = ats("run", *command, "--direct")
    assert (second.returncode, "another ats is writing" in second.stderr) == (2, True)
    assert not (out / "earlier").exists()
    first.kill()
    assert ats("run", *command, "--direct").returncode == 0


@pytest.mark.parametrize(("policy", "warned"), [("balance", True), ("interval", False)])
def test_a_k_that_the_policy_does_not_read_gets_a_warning(scenario_file, tmp_path, policy, warned):
    flags = ("--direct", "--no-report", "--regulator", policy, "--k", 60)
    result = ats("run", scenario_file(), *flags, cwd=tmp_path)
    assert (result.returncode, "--k has no effect" in result.stderr) == (0, warned)


def test_a_run_leaves_alone_a_users_own_file_of_the_same_name(tmp_path, scenario_file):
    (tmp_path / "stops.csv").write_text("mine")
    result = ats("run", scenario_file(), "--direct", "--out", tmp_path)
    assert (result.returncode, "that is no run's" in result.stderr) == (2, True)
    assert (tmp_path / "stops.csv").read_text() == "mine"


def test_a_folders_scenario_goes_by_its_name_and_direct_wins_over_a_broker_in_the_environment(
    tmp_path, scenario_file
):
    (folder := tmp_path / "line6").mkdir()
    scenario_file().rename(folder / "scenario.toml")
    unused = {"ATS_BROKER": f"mqtt://127.0.0.1:{free_port()}"}
    result = ats("run", ".", "--direct", "--no-report", cwd=folder, env=unused)
    assert result.stdout.startswith("line6: completed")
    assert "interval, K chosen: no commands" in result.stdout
    assert [path.name[:6] for path in (folder / "runs").iterdir()] == ["line6-"]


def test_a_wrong_scenario_is_reported_with_its_file(scenario_file):
    result = ats("check", scenario_file(running={"end_to_end_s": 10}))
    assert result.returncode == 2
    assert "small.toml: running.end_to_end_s: found 10" in result.stderr


@pytest.mark.parametrize("command", ["run line9-case1", "regulate --line line9"])
def test_an_unreachable_broker_is_named(tmp_path, command):
    url = f"mqtt://127.0.0.1:{free_port()}"
    result = ats(*command.split(), "--broker", url, "--connect-timeout", 0.3, cwd=tmp_path)
    assert result.returncode == 1
    assert f"cannot reach the broker at {url}" in result.stderr
    assert list(tmp_path.iterdir()) == []


def test_a_broker_whose_port_is_taken_says_so(broker):
    result = ats("broker", "--port", broker.port)
    assert result.returncode == 1
    assert "Try another --port" in result.stderr


@pytest.fixture
def running(start, tmp_path):
    run = start("run", "line9-case1", "--speed", 200, "--out", tmp_path / "out")
    run.wait_for_log("regulating")
    stops = tmp_path / "out/stops.csv"
    wait_until(lambda: stops.read_text().count("\n") > 1, "a first departure")
    children = psutil.Process(run.process.pid).children(recursive=True)
    assert len(children) == 2
    return run, children


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
def test_ctrl_c_or_a_closed_terminal_leaves_readable_outputs_and_no_child(
    running, tmp_path, number
):
    run, children = running
    os.killpg(run.process.pid, number)
    assert run.wait() == 130
    assert all(map(ended, children))
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "checkpoint.json.gz",
        *OUTPUTS,
    ]
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["outcome"] == "interrupted"
    assert json.loads(ats("report", tmp_path / "out", "--json").stdout) == summary


def test_children_do_not_outlive_a_killed_run(running):
    run, children = running
    run.kill()
    assert wait_until(lambda: all(map(ended, children)), "the children to end")


def test_a_run_whose_regulator_dies_fails_and_says_why(running):
    run, children = running
    next(child for child in children if "regulate" in child.cmdline()).kill()
    assert run.wait() == 1
    assert "ats regulate ended unexpectedly" in run.stderr
    assert all(map(ended, children))


def test_a_plain_direct_run_loads_nothing_that_it_does_not_use(scenario_file, tmp_path):
    flags = (scenario_file(), "--direct", "--regulator=none", "--no-report", "--log-level=warning")
    assert ats("run", *flags, "--out", tmp_path / "first").returncode == 0  # which may compile
    code = "import atexit, sys\natexit.register(lambda: print(*sys.modules))\n"
    code += "import ats_services.__main__"
    command = [sys.executable, "-c", code, "run", *flags, "--out", tmp_path / "second"]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert "ats_simulator.simulation" in loaded
    assert not loaded & {
        *("numba", "numpy", "asyncio", "structlog", "rich", "matplotlib"),
        *("ats_protocol.client", "ats_simulator.checkpoint", "ats_services.cli.compare"),
        "ats_services.regulation.policies.interval",
    }


def test_the_help_loads_every_command_and_nothing_heavy():
    code = "import atexit, sys\natexit.register(lambda: print(*sys.modules))\n"
    command = [sys.executable, "-c", code + "import ats_services.__main__", "--help"]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert {"ats_services.cli.compare", "ats_services.cli.drive"} <= loaded
    assert not loaded & {"numpy", "numba", "matplotlib", "distributed", "ats_simulator.driving"}


def test_the_help_lists_each_command_once_under_its_job():
    shown = ats("--help").stdout
    assert "Run a line:\n  run " in shown
    listed = re.findall(r"^  ([a-z][\w-]+)  ", shown, re.M)
    assert sorted(listed) == sorted(typer.main.get_command(app).commands)
