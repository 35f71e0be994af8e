import json
from xml.etree import ElementTree

import pytest

from tests.support.processes import ats, require


def results(folder):
    return {
        c["name"]: c["result"] for c in json.loads((folder / "soak.json").read_text())["checks"]
    }


def test_a_direct_soak_audits_every_stop_and_writes_its_verdict(scenario_file, tmp_path):
    out = tmp_path / "soak"
    flags = ("--direct", "--days", 3, "--random-delays", 100, "--random-faults", 20)
    done = ats("soak", scenario_file(), *flags, "--out", out, "--json")
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["verdict"]) == (0, "passed")
    assert summary["counts"]["stops"] == len((out / "run/stops.csv").read_text().splitlines()) - 1
    assert summary["counts"]["faults"] > 0
    suite = ElementTree.parse(out / "junit.xml").getroot()
    assert (suite.get("tests"), suite.get("failures")) == ("7", "0")
    assert "soak passed" in (out / "report.html").read_text()


def test_chaos_loses_no_command(scenario_file, tmp_path):
    require("mosquitto")
    flags = ("--mosquitto", "--speed", 2000, "--chaos", "--kill-every", 6, "--seed", 2)
    done = ats("soak", scenario_file(), *flags, "--wall", "25s", "--out", tmp_path / "s", "--json")
    summary = json.loads(done.stdout)
    assert summary["verdict"] == "passed", summary["checks"]
    assert sum(summary["kills"].values()) >= 2
    assert summary["counts"]["commands_applied"] >= summary["reply_ms"]["count"] > 0


def test_a_process_that_dies_fails_the_soak_and_the_error_says_how_to_repeat_it(
    scenario_file, tmp_path
):
    (tmp_path / "fatal.py").write_text(
        "import os\n"
        "from ats_services.regulation.policies.policy import Policy\n"
        "class Fatal(Policy):\n"
        "    def on_departure(self, *_):\n"
        "        os._exit(7)\n"
    )
    flags = ("--direct", "--regulator", "fatal:Fatal", "--seed", 5, "--out", tmp_path / "s")
    done = ats("soak", scenario_file(), *flags, env={"PYTHONPATH": str(tmp_path)})
    assert (done.returncode, results(tmp_path / "s")["processes"]) == (1, "failed")
    assert "line ended with exit code 7" in done.stdout
    assert "Reproduce it with: ats soak" in done.stderr
    assert "--seed=5" in ElementTree.parse(tmp_path / "s/junit.xml").find(".//failure").text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--wall", "20"), "such as 90s"),
        (("--direct", "--chaos"), "--chaos needs a broker"),
        (("--mosquitto", "--broker", "mqtt://127.0.0.1:1"), "give one of them"),
    ],
)
def test_bad_flags_are_named(flags, message, tmp_path):
    done = ats("soak", "line9-case1", *flags, cwd=tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert message in done.stderr
