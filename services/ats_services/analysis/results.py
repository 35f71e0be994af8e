"""A finished run beside the same run unregulated, and ``summary.json``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ats_protocol.plan import Regulation
from ats_services.analysis.journal import End, Header, LoggedCommand, read_journal
from ats_services.analysis.record import RunRecord
from ats_services.errors import BadInput
from ats_services.line.direct import run_direct
from ats_services.line.run import LineRun
from ats_simulator.agenda import NEVER_MS
from ats_simulator.line_model import LineModel
from ats_simulator.scenario.errors import blaming
from ats_simulator.scenario.loading import parse_scenario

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
    ("holds", "Holds", "", 0),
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

    @classmethod
    def of(cls, header: Header, end: End, model: LineModel, record: RunRecord) -> "Results":
        """Run the line again with no commands, and stop it where this run was cut short."""
        unregulated = record
        if record.replies["applied"]:
            run = LineRun(model)
            unregulated = RunRecord(run.plan, model.delays_ms)
            run.recorders.append(unregulated)
            end_ms = NEVER_MS if end.outcome == "completed" else end.time_ms
            run_direct(run, Regulation(policy="none"), end_ms=end_ms)
        return cls(header, end, model, record, unregulated)

    @classmethod
    def from_journal(cls, path: Path) -> "Results":
        header, entries = read_journal(path)
        with blaming(f"{path}: the scenario in line 1"):
            model = LineModel(parse_scenario(header.scenario))
        record = RunRecord(header.plan, model.delays_ms)
        end, time_ms = None, model.timetable.trips[0].entry_ms
        for entry in entries:
            time_ms = entry.time_ms
            if isinstance(entry, End):
                end = entry
                continue
            try:
                record.record([entry])
            except LookupError:
                assert not isinstance(entry, LoggedCommand)
                raise BadInput(
                    f"{path}: the {entry.type} at {time_ms} ms does not follow from the plan and "
                    "the lines before it; the journal has been edited or damaged"
                ) from None
        return cls.of(header, end or End(outcome="interrupted", time_ms=time_ms), model, record)

    @property
    def regulator(self) -> str:
        """As a heading names it."""
        regulation = self.header.regulation
        if regulation is None:
            return "this run"
        if regulation.policy != "interval":
            return regulation.policy
        return f"interval, K {f'= {regulation.k_s:g} s' if regulation.k_s else 'chosen'}"

    def summary(self) -> dict[str, Any]:
        header, regulation = self.header, self.header.regulation
        return {
            "format_version": SUMMARY_FORMAT_VERSION,
            "scenario": header.scenario_name,
            "line": header.plan.line,
            "run_id": header.plan.run_id,
            "outcome": self.end.outcome,
            "clock": header.clock,
            "regulator": regulation and regulation.policy,
            "k_s": regulation and regulation.k_s,
            "seed": self.model.scenario.seed,
            "delays": [delay.model_dump() for delay in self.model.scenario.delays],
            **self.record.figures(),
            "unregulated": self.unregulated.figures(),
            "replies": dict(self.record.replies),
            "alarms": dict(self.record.alarm_counts),
            "bad_messages": self.end.bad_messages,
            "versions": header.versions,
        }

    def comparison(self) -> list[tuple[str, str, str, str]]:
        """Rows of text: the figure, its value unregulated and in this run, and the change."""
        before, after = self.unregulated.figures(), self.record.figures()
        rows = []
        for key, label, unit, decimals in COMPARED:
            old, new = before[key], after[key]
            shown = ["–" if v is None else f"{v:z,.{decimals}f} {unit}".strip() for v in (old, new)]
            comparable = old is not None and old > 0 and new is not None and new != old
            change = f"{100 * (new - old) / old:+z.0f} %" if comparable and new and old else ""
            rows.append((label, shown[0], shown[1], change))
        return rows
