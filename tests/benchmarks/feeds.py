"""Whole networks from public GTFS feeds. ATS_REFERENCE_DATA names the folder that has gtfs/."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

from tests.benchmarks.timing import measure
from tests.support.processes import ATS

DAYS = {
    "wmata": "2026-05-06",
    "la": "2022-10-12",
}
IMPORTED = ("stations", "length_km", "trips", "trips_left_out", "trains", "turns", "max_shift_s")
RUN = ("mean_lateness_s", "max_lateness_s", "safety_violations")


def networks():
    feeds = Path(os.environ["ATS_REFERENCE_DATA"], "gtfs")
    for name, day in DAYS.items():
        with tempfile.TemporaryDirectory() as out:
            importing = ["import-gtfs", feeds / f"{name}.zip", "--route", "all", "--date", day]
            facts = json.loads(subprocess.check_output([*ATS, *importing, "--out", out, "--json"]))
            import_s, _ = measure(*importing, repeats=1, warm=False)
            running = ["run", facts["scenario"], "--direct", "--regulator", "none"]
            run_s, run_mb = measure(*running, "--out", f"{out}/run", repeats=1, warm=False)
            summary = json.loads(Path(out, "run/summary.json").read_text("utf-8"))
        print(f"  {name}:", *(f"{key} {facts[key]}" for key in IMPORTED), f"in {import_s:.0f} s")
        print(
            "   ", *(f"{key} {summary[key]}" for key in RUN), f"in {run_s:.0f} s, {run_mb:.0f} MB"
        )
