import json
import os
import re
from xml.etree import ElementTree

import pytest
import typer

from ats_services.cli.app import app
from ats_services.cli.durations import duration_s
from ats_services.errors import RunFailed
from ats_services.journals.reader import Journal
from ats_services.journals.recorded import verify_journal
from ats_services.line.resimulation import resimulate
from ats_services.soak import trial
from tests.support.processes import ats, require


def test_a_direct_soak_audits_every_stop_and_writes_its_verdict(scenario_file, tmp_path):
    out = tmp_path / "soak"
    flags = ("--direct", "--days", 3, "--random-delays", 100, "--random-faults", 20)
    done = ats("soak", scenario_file(), *flags, "--detail=signalling", "--out", out, "--json")
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["result"]) == (0, "passed")
    assert summary == json.loads((out / "soak.json").read_text())
    assert summary["stops"] == len((out / "run/stops.csv").read_text().splitlines()) - 1
    assert summary["faults"] > 0
    suite = ElementTree.parse(out / "junit.xml").find("testsuite")
    skipped = {case.get("name") for case in suite.findall("testcase[skipped]")}
    assert (suite.get("failures"), skipped) == ("0", {"overspeed", "memory", "open_files"})
    assert "soak passed" in (out / "report.html").read_text()


def test_chaos_reaches_every_part_loses_no_command_and_leaves_a_journal_that_simulates_the_same(
    scenario_file, tmp_path
):
    require("mosquitto")
    flags = (
        "--broker-kind=auto",
        "--speed",
        2000,
        "--no-report",
        "--out",
        tmp_path / "s",
        "--json",
    )
    flags += ("--chaos", "--gateway", "modbus", "--duration", "5s")
    summary = json.loads(ats("soak", scenario_file(), *flags).stdout)
    assert summary["result"] == "passed", summary["checks"]
    assert {name for name, kills in summary["kills"].items() if kills} == {
        *("line", "regulator", "broker", "modbus")
    }
    assert "--broker-kind=mosquitto" in summary["command"]
    assert len(summary["network_faults"]) >= 4
    assert summary["replies"]["applied"] >= summary["reply_ms"]["count"] > 0
    resumed = Journal(tmp_path / "s/run")
    assert verify_journal(resumed).result == "passed"
    assert resimulate(resumed).difference is None


def test_a_planted_leak_fails_the_memory_check(scenario_file, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(trial, "SETTLING_S", 0)
    monkeypatch.setattr(trial, "SAMPLE_S", 0.02)
    monkeypatch.setattr("ats_services.logs.configure_logs", lambda _: None)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "leaky.py").write_text(
        "import time\n"
        "from ats_services.regulation.policies.policy import Policy\n"
        "KEPT = []\n"
        "class Leaky(Policy):\n"
        "    def on_departure(self, *_):\n"
        "        KEPT.append(b'x' * 200_000)\n"
        "        time.sleep(0.01)\n"
        "        return []\n"
    )
    flags = ["--direct", "--regulator=leaky:Leaky", "--days=40", "--no-report", "--json"]
    arguments = ["soak", str(scenario_file()), *flags, f"--out={tmp_path / 's'}"]
    with pytest.raises(RunFailed, match=r"failed these checks: memory$"):
        typer.main.get_command(app).main(arguments, standalone_mode=False)
    assert "line grew steadily" in capsys.readouterr().out


def test_a_process_that_dies_fails_the_soak_which_says_how_to_repeat_it(
    scenario_file, tmp_path, monkeypatch
):
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    (tmp_path / "fatal.py").write_text(
        "import os\n"
        "from ats_services.regulation.policies.policy import Policy\n"
        "class Fatal(Policy):\n"
        "    def on_departure(self, *_):\n"
        "        os._exit(7)\n"
    )
    flags = ("--direct", "--regulator", "fatal:Fatal", "--seed", 5, "--no-report")
    done = ats("soak", scenario_file(), *flags, "--out", tmp_path / "s")
    assert done.returncode == 1
    assert re.search("failed these checks: .*processes", done.stderr)
    assert "line ended with exit code 7" in done.stdout
    assert "Repeat it with: ats soak" in done.stdout
    assert "--seed=5" in ElementTree.parse(tmp_path / "s/junit.xml").find(".//system-out").text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--duration", "20x"), "such as 90s"),
        (("--kill-every", "5"), "--kill-every needs --chaos"),
        (("--gateway", "ftp"), "give any of console"),
        (("--direct", "--chaos"), "--chaos needs a broker"),
        (("--mosquitto", "--broker", "mqtt://127.0.0.1:1"), "give one of them"),
        (("--mosquitto", "--broker-kind", "embedded"), "--mosquitto chooses too"),
        (("--direct", "--broker-kind", "embedded"), "no broker is started"),
    ],
)
def test_bad_flags_are_named(flags, message, tmp_path):
    done = ats("soak", "line9-case1", *flags, cwd=tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert message in done.stderr


def test_a_duration_is_seconds_unless_it_has_a_unit():
    assert [duration_s(each) for each in ("90", "0.5s", "2m", "3d")] == [90, 0.5, 120, 259_200]
