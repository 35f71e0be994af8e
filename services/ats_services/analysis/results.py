"""A finished run beside the same run unregulated, and ``summary.json``."""

from dataclasses import dataclass
from itertools import compress
from typing import Any

from ats_services.analysis.moments import estimate, with_interval
from ats_services.analysis.record import RunRecord
from ats_services.analysis.stations import station_table
from ats_services.journals.entries import End, Header
from ats_simulator.operations.line_model import LineModel

SUMMARY_FORMAT_VERSION = 1

# The figures that are set side by side: key, label, unit and decimals.
COMPARED = (
    ("headway_rms_s", "Headway deviation, RMS (J)", "s", 1),
    ("delayed_gap_s", "Gap ahead of delayed trains", "s", 1),
    ("mean_lateness_s", "Mean lateness", "s", 1),
    ("max_lateness_s", "Greatest lateness", "s", 1),
    ("excess_wait_s", "Excess wait", "s", 1),
    ("headway_cv", "Headway variation (CV)", "", 3),
    ("regular_headway_share", "Headways within 1.25 × plan", "", 3),
    ("mean_headway_s", "Mean headway", "s", 1),
    ("mean_dwell_s", "Mean dwell", "s", 1),
    ("passengers", "Passengers", "", 0),
    ("mean_wait_s", "Mean wait", "s", 1),
    ("mean_ride_s", "Mean time on board", "s", 1),
    ("mean_journey_s", "Mean journey", "s", 1),
    ("never_carried", "People never carried", "", 0),
    ("never_carried_wait_s", "Their mean wait", "s", 0),
    ("left_behind", "Left behind", "", 0),
    ("holds", "Holds", "", 0),
    ("traction_kwh", "Traction energy", "kWh", 0),
    ("regenerated_kwh", "Regenerated", "kWh", 0),
    ("energy_kwh", "Net energy", "kWh", 0),
    ("safety_violations", "Safety violations", "", 0),
)


@dataclass(frozen=True)
class Results:
    header: Header
    end: End
    model: LineModel
    record: RunRecord
    unregulated: RunRecord
    replications: list[RunRecord]  # this run, then the same with each next seed

    @property
    def regulator(self) -> str:
        """As a heading names it."""
        regulation = self.header.regulation
        if regulation is None or regulation.policy == "none":
            return "this run"
        if regulation.policy != "interval":
            return regulation.policy
        return f"interval, K {f'= {regulation.k_s:g} s' if regulation.k_s else 'chosen'}"

    @property
    def baseline(self) -> str:
        """The heading of the run with no commands, which is this one if it needed none."""
        regulation = self.header.regulation
        active = regulation and regulation.policy != "none" and not regulation.advisory
        if active and self.record is self.unregulated:
            return f"{self.regulator}: no commands"
        return "unregulated"

    def summary(self) -> dict[str, Any]:
        header, regulation = self.header, self.header.regulation
        samples = [each.figures() for each in self.replications]
        return {
            "format_version": SUMMARY_FORMAT_VERSION,
            "scenario": header.scenario_name,
            "line": header.plan.line,
            "run_id": header.plan.run_id,
            "outcome": self.end.outcome,
            "clock": header.clock,
            "regulator": regulation and regulation.policy,
            "k_s": regulation and regulation.k_s,
            "settings": regulation and regulation.settings,
            "advisory": bool(regulation and regulation.advisory),
            "seed": self.model.scenario.seed,
            "delays": [delay.model_dump() for delay in self.model.scenario.delays],
            **self.record.figures(),
            "unregulated": self.unregulated.figures(),
            "incidents": self.record.incident_figures(self.end.time_ms),
            "unregulated_incidents": self.unregulated.incident_figures(self.end.time_ms),
            "replications": len(self.replications),
            "over_replications": {
                key: estimate(each[key] for each in samples) for key in samples[0]
            },
            "stations": station_table(header.plan, [each.analyser for each in self.replications]),
            "replies": dict(self.record.replies),
            "alarms": dict(self.record.alarm_counts),
            "bad_messages": self.end.bad_messages,
            **self.end.timing,
            "versions": header.versions,
        }

    def comparison(self) -> list[tuple[str, ...]]:
        """A table as text, headings first. It leaves out what neither run has."""
        before, after = self.unregulated.figures(), self.record.figures()
        samples = [each.figures() for each in self.replications]
        rows = [("", self.baseline, self.regulator, "change", f"{len(samples)} seeds, 95 %")]
        for key, label, unit, decimals in COMPARED:
            old, new = before[key], after[key]
            if old is None and new is None:
                continue
            was, now = (
                "–" if v is None else f"{v:z,.{decimals}f} {unit}".strip() for v in (old, new)
            )
            percent = round(100 * (new - old) / old) if new is not None and old and old > 0 else 0
            spread = f"{with_interval(estimate(each[key] for each in samples), decimals)} {unit}"
            rows.append((label, was, now, f"{percent:+} %" if percent else "", spread.strip()))
        regulated = self.record is not self.unregulated
        shown = (True, True, regulated, regulated, len(samples) > 1)
        return [tuple(compress(row, shown)) for row in rows]
