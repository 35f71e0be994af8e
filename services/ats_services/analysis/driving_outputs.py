"""What ``ats drive`` found, as a summary, a trajectory and plots."""

import csv
import json
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from ats_simulator.driving.course import Course
from ats_simulator.driving.methods import Answer, Request
from ats_simulator.driving.optimal import Optimiser
from ats_simulator.driving.run import Regime, Score
from ats_simulator.driving.section import Section
from ats_simulator.engine.units import KMH, KWH

SUMMARY, TRAJECTORY = "drive.json", "trajectory.csv"
SPEED, CONVERGENCE, TIME_ENERGY = "speed.svg", "convergence.svg", "time-energy.svg"
CURVE_POINTS = 16
CURVE_STRETCH = 1.4  # the curve reaches at least this multiple of the fastest time


@dataclass(frozen=True)
class DrivingResult:
    course: Course
    origin: int
    destination: int
    request: Request
    answer: Answer

    @property
    def section(self) -> Section:
        return self.answer.section

    @property
    def title(self) -> str:
        names = self.course.stop_names
        first, last = (
            f"stop {n}" if names[n] == str(n) else f"stop {n} (station {names[n]})"
            for n in (self.origin, self.destination)
        )
        return f"{self.request.method}: {first} to {last}, {self.section.length_m:,.0f} m"

    def summary(self) -> dict[str, Any]:
        run, check, fastest = self.answer.run, self.answer.check, self.section.fastest
        jerk_mps3, edges_m = self.section.stock.jerk_mps3, run.distance_m.round(1).tolist()
        return {
            "method": self.request.method,
            "from": self.origin,
            "to": self.destination,
            "distance_m": round(self.section.length_m, 3),
            "allowed_s": self.request.allowed_s,
            "jerk_limit_mps3": jerk_mps3 if jerk_mps3 < inf else None,
            "seed": self.request.seed,
            "time_s": round(run.time_s, 3),
            "energy_kwh": _kwh(run.energy_j),
            "traction_kwh": _kwh(run.traction_j),
            "regenerated_kwh": _kwh(run.regenerated_j),
            "top_speed_kmh": round(float(run.speed_mps.max()) / KMH, 2),
            "fastest_s": round(fastest.time_s, 3),
            "fastest_kwh": _kwh(fastest.energy_j),
            "pattern": self.answer.pattern,
            "check": {
                "time_s": round(check.time_s, 3),
                "energy_kwh": _kwh(check.energy_j),
                "overspeed_kmh": round(check.overspeed_mps / KMH, 3),
                "overrun_m": round(check.overrun_m, 3),
                "faults": check.faults,
            },
            "notes": list(self.course.notes),
            "phases": [
                {"regime": regime.name.lower(), "from_m": edges_m[first], "to_m": edges_m[last]}
                for regime, first, last in run.phases()
            ],
        }

    def write(self, folder: Path) -> None:
        from ats_services.analysis import driving_plots as plots  # Matplotlib is slow to import

        folder.mkdir(parents=True, exist_ok=True)
        (folder / SUMMARY).write_text(json.dumps(self.summary(), indent=2) + "\n", encoding="ascii")
        self._write_trajectory(folder / TRAJECTORY)
        run, method = self.answer.run, self.request.method
        figures = {
            SPEED: plots.speed_svg(self.title, self.section, run),
            TIME_ENERGY: plots.time_energy_svg(self.title, self._least_energies(), run, method),
        }
        (folder / CONVERGENCE).unlink(missing_ok=True)
        if self.answer.history:
            figures[CONVERGENCE] = plots.convergence_svg(self.title, self.answer.history, method)
        for name, svg in figures.items():
            (folder / name).write_text(svg, encoding="utf-8")

    def _least_energies(self) -> list[Score]:
        """From the fastest run on, with more points where the curve is steep."""
        optimiser = Optimiser(self.course.section(self.origin, self.destination))
        fastest_s = optimiser.section.fastest.time_s
        spare_s = max(CURVE_STRETCH * fastest_s, 1.1 * self.answer.run.time_s) - fastest_s
        times_s = fastest_s + spare_s * np.linspace(0, 1, CURVE_POINTS) ** 2
        return [optimiser.in_time(time_s).score for time_s in times_s.tolist()]

    def _write_trajectory(self, path: Path) -> None:
        """A row for each edge. What belongs to a cell is that of the cell which begins there."""
        run, cells = self.answer.run, self.section.cells.array
        cell = np.minimum(np.arange(len(run.distance_m)), len(cells) - 1)
        stops = (self.origin, self.destination)
        figures = {
            "distance_m": run.distance_m,
            "position_m": [self.course.position_m(*stops, at_m) for at_m in run.distance_m],
            "time_s": run.elapsed_s,
            "speed_kmh": run.speed_mps / KMH,
            "limit_kmh": cells["limit_mps"][cell] / KMH,
            "gradient_permille": cells["slope"][cell] * 1000,
            "acceleration_mps2": run.acceleration_mps2[cell],
            "effort_kn": run.effort_n[cell] / 1000,
            "traction_kwh": run.drawn_j / KWH,
            "regenerated_kwh": run.returned_j / KWH,
        }
        # Adding zero turns -0.0 into 0.0.
        columns = [(np.round(column, 4) + 0.0).tolist() for column in figures.values()]
        regimes = [Regime(regime).name.lower() for regime in run.regime[cell]]
        with path.open("w", encoding="ascii", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow([*figures, "regime"])
            writer.writerows(zip(*columns, regimes, strict=True))


def _kwh(energy_j: float) -> float:
    return round(energy_j / KWH, 4)
