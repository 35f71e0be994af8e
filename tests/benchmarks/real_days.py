"""How close a calibrated scenario comes to Boston's days, and what each policy gains on it."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from ats_services.journals.reader import Journal
from ats_services.observed.calibration import simulated_day
from ats_services.observed.recording import Recording
from ats_simulator.importers.calibration.samples import Spreads
from ats_simulator.operations.line_model import LineModel
from ats_simulator.scenario.loading import load_scenario
from tests.support.processes import ATS

SEEDS, COMPARED_SEEDS = 10, 8


def calibration():
    if not (data := os.environ.get("ATS_REFERENCE_DATA")):
        print("  ATS_REFERENCE_DATA does not name the folder of public reference data")
        return
    with tempfile.TemporaryDirectory() as folder:

        def ats(*arguments):
            subprocess.run([*ATS, *map(str, arguments)], cwd=folder, check=True)

        for line in ("red", "blue"):
            stem = Path(data, "observed", line).absolute()
            files = (f"{stem}_stop_visits.csv", "--stations", f"{stem}_stations.csv")
            ats("import-log", *files, "--out", line, "--no-report")
            ats("calibrate", line, "--out", f"{line}-fitted", "--no-report")
            observed = Spreads.of(Recording.read(Journal(Path(folder, line))).day.trips)
            model = LineModel(load_scenario(Path(folder, f"{line}-fitted")))
            days = (simulated_day(model.with_seed(seed))[0] for seed in range(SEEDS))
            found = np.array([[*Spreads.of(d.trips).distances_to(observed).values()] for d in days])
            print(f"  over {SEEDS} seeds: mean {found.mean(0).round(3)}, worst {found.max(0)}")
        ats("compare", "blue-fitted", "--seeds", COMPARED_SEEDS, "--out", "compared", "--no-report")
