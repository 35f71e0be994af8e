"""What can be tried of Windows on Linux. It has never been run on Windows itself."""

import json
import subprocess
import sys
from pathlib import Path

from tests.support.processes import PATIENCE_S, Background, wait_until

ATS = [sys.executable, "-P", Path(__file__).parents[1] / "support/like_windows.py"]


def ats(*arguments):
    command = list(map(str, [*ATS, *arguments]))
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)


def test_a_run_starts_its_children_and_holds_its_folder(scenario_file, tmp_path):
    command = ["run", scenario_file(), "--out", tmp_path / "out", "--no-report"]
    first = Background(tmp_path / "first", [*ATS, *command, "--speed", 1])
    try:
        wait_until(lambda: first.process.poll() or "regulating" in first.stderr, "the regulator")
        second = ats(*command, "--direct")
        assert (second.returncode, "another ats is writing" in second.stderr) == (2, True)
        assert first.stop() == 130, first.stderr
    finally:
        first.kill()


def test_a_soak_kills_and_stops_its_processes(scenario_file, tmp_path):
    flags = ("--mosquitto", "--chaos", "--gateway=none", "--duration", "1s", "--speed", 100)
    done = ats("soak", scenario_file(), *flags, "--out", tmp_path / "soak", "--no-report", "--json")
    assert done.returncode == 0, done.stdout + done.stderr
    assert all(json.loads(done.stdout)["kills"].values())
