"""Fits a scenario to a recorded day, runs it, and measures how alike the two days are."""

import json
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ats_protocol.events import Alarm, Event
from ats_protocol.plan import Regulation
from ats_services.journals.entries import Entry
from ats_services.line.direct import run_direct
from ats_services.line.run import LineRun
from ats_services.observed.headways import Headways, day_figures
from ats_simulator.importers.calibration.calibrator import calibrate
from ats_simulator.importers.calibration.samples import Spreads, halves
from ats_simulator.importers.calibration.scenario_text import SCENARIO, files_of
from ats_simulator.importers.observed.day import Day
from ats_simulator.importers.observed.recording import recorded_day
from ats_simulator.operations.line_model import LineModel
from ats_simulator.scenario.loading import load_scenario, parse_scenario

FORMAT_VERSION = 1  # of calibration.json
FIGURES, PAGE = "calibration.json", "report.html"


@dataclass(frozen=True)
class Calibrated:
    files: dict[str, str]  # the scenario's
    observed: Day
    simulated: Day
    figures: dict[str, Any]

    @classmethod
    def of(cls, day: Day) -> "Calibrated":
        """The scenario is run as it is read back from its files, at its own seed, unregulated."""
        fitted = calibrate(day)
        files = files_of(fitted.fields, fitted.notes)
        with tempfile.TemporaryDirectory() as draft:
            for name, text in files.items():
                Path(draft, name).write_text(text, encoding="utf-8")
            model = LineModel(load_scenario(Path(draft, SCENARIO)))
        simulated, alarms = simulated_day(model)
        one, other = halves(day.trips)
        from_half, _ = simulated_day(LineModel(parse_scenario(calibrate(day, one).fields)))
        figures = {
            "format_version": FORMAT_VERSION,
            "stations": len(model.scenario.stations),
            "branches": len(model.scenario.branches),
            "trips": len(model.scenario.trips),
            "distances": Spreads.of(simulated.trips).distances_to(Spreads.of(day.trips)),
            "held_out_distances": Spreads.of(from_half.trips).distances_to(Spreads.of(other)),
            "half_against_half": Spreads.of(one).distances_to(Spreads.of(other)),
            "observed": day_figures(day, Headways(day)),
            "simulated": day_figures(simulated, Headways(simulated)),
            "alarms": alarms,
            "notes": fitted.notes,
        }
        return cls(files, day, simulated, figures)

    def write(self, folder: Path, *, page: bool) -> None:
        texts = {FIGURES: json.dumps(self.figures, indent=2) + "\n", **self.files}
        (folder / PAGE).unlink(missing_ok=True)
        if page:
            # Matplotlib is slow to import.
            from ats_services.observed.calibration_page import render

            texts[PAGE] = render(self.observed, self.simulated, self.figures)
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8")


class _Events(list[Event]):
    def record(self, entries: Sequence[Entry]) -> None:
        self.extend(each for each in entries if isinstance(each, Event) and each.is_reported)


def simulated_day(model: LineModel) -> tuple[Day, dict[str, int]]:
    """As its log would have it, and how many alarms of each kind there were."""
    run, events = LineRun(model), _Events()
    run.recorders.append(events)
    run_direct(run, Regulation(policy="none"), quiet=True)
    kinds = [each.kind for each in events if isinstance(each, Alarm)]
    return recorded_day(run.plan, events), dict(Counter(kinds))
