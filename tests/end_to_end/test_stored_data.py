"""Files that a release wrote keep opening. Never write those in ``tests/stored`` again.

The run in ``format-1`` was paced, and killed with two trains on the line. Its checkpoint holds a
restriction, a skipped stop and a hold for T3 at B. Only its journal holds the one for T3 at C.
``format-2`` is the same run, resumed for a moment and killed again.
"""

import csv
import json
import shutil
from pathlib import Path

import pytest

from tests.support.processes import ats

STORED = Path(__file__).parents[1] / "stored/format-1"


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(STORED / "run", tmp_path / "run")


def test_a_journal_of_format_1_verifies_and_can_be_reported_on(run):
    assert ats("verify", run).returncode == 0
    summary = json.loads(ats("report", run, "--json").stdout)
    assert (summary["outcome"], summary["seed"]) == ("interrupted", 7)
    assert summary["replies"]["accepted"] == 7  # six from outside, and the line's own alarm


@pytest.mark.parametrize("version", [1, 2])
def test_a_checkpoint_of_each_format_resumes_with_every_command(mosquitto, tmp_path, version):
    run = shutil.copytree(STORED.with_name(f"format-{version}") / "run", tmp_path / "run")
    flags = ("--broker", mosquitto.url, "--speed", 100_000, "--detail", "signalling", "--no-report")
    done = ats("simulate", STORED / "scenario.toml", *flags, "--out", run, "--resume")
    assert (done.returncode, "resuming" in done.stderr) == (0, True), done.stderr
    assert not (run / "damaged").exists(), done.stderr
    with (STORED / "run/stops.csv").open() as stored, (run / "stops.csv").open() as resumed:
        before, after = list(csv.DictReader(stored)), list(csv.DictReader(resumed))
    assert all(old.items() <= new.items() for old, new in zip(before, after, strict=False))
    dwells_s = {
        (row["train"], row["station"]): float(row["departure_s"]) - float(row["arrival_s"])
        for row in after
    }
    assert (dwells_s["T3", "B"], dwells_s["T3", "C"]) == pytest.approx((75, 50))
    assert (len(after), ("T2", "C") in dwells_s) == (11, False)
    assert ats("verify", run).returncode == 0
