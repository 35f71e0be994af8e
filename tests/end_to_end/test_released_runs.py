"""Runs that a release stored, killed part-way, resume and finish. Never write them again.

Each was started as ``ats run scenario.toml --out killed``, with the flags in ``flags.txt``.
``finished-stops.csv`` is the same run left alone.

- ``turnbacks`` is unregulated, has a speed restriction in force, and has lost its journal's start.
- ``circle`` is in lockstep, and its checkpoint holds the memory of the ``feedback`` regulator.
"""

import csv
import json
import shutil
from pathlib import Path

from tests.support.processes import ats

RELEASE = Path(__file__).parents[1] / "stored/e704671"
VISIT = ("train", "trip", "stop_sequence", "station")
TIMES = (*VISIT, "arrival_s", "departure_s")


def stops(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def columns(rows, names):
    return [tuple(row[name] for name in names) for row in rows]


def resume(name, tmp_path, *faster):
    """Return the stops of the resumed run and of the one left alone, and the log."""
    folder = shutil.copytree(RELEASE / name, tmp_path / name)
    flags = [*(folder / "flags.txt").read_text().split(), *faster]
    done = ats("run", "scenario.toml", "--out", "killed", *flags, "--resume", cwd=folder)
    assert (done.returncode, "resuming" in done.stderr) == (0, True), done.stderr
    assert not (folder / "killed/damaged").exists(), done.stderr
    summary = json.loads((folder / "killed/summary.json").read_text())
    assert (summary["outcome"], summary["safety_violations"]) == ("completed", 0)
    written, resumed = (
        stops(RELEASE / name / "killed/stops.csv"),
        stops(folder / "killed/stops.csv"),
    )
    assert all(old.items() <= new.items() for old, new in zip(written, resumed, strict=False))
    return resumed, stops(folder / "finished-stops.csv"), done.stderr


def test_an_unregulated_run_ends_with_the_times_that_it_would_have_had(tmp_path):
    resumed, left_alone, _ = resume("turnbacks", tmp_path, "--speed", 100_000)
    assert columns(resumed, TIMES) == columns(left_alone, TIMES)


def test_a_regulated_run_goes_on_from_the_memory_of_its_regulator(tmp_path):
    resumed, left_alone, log = resume("circle", tmp_path)
    assert "no usable memory" not in log
    assert columns(resumed, TIMES) == columns(left_alone, TIMES)
