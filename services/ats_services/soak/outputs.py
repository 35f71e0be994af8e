"""What a soak leaves: ``soak.json``, ``junit.xml`` and ``report.html``."""

import json
from collections import Counter
from typing import Any

from ats_protocol.plan import DAY_MS
from ats_services.analysis.conclusions import REPORT
from ats_services.soak.chaos import KILL
from ats_services.soak.setup import JUNIT, SUMMARY
from ats_services.soak.trial import Trial
from ats_services.verdicts.check import printable
from ats_services.verdicts.junit import junit_xml


def write_outputs(trial: Trial, *, report: bool) -> dict[str, Any]:
    """Return what ``soak.json`` holds."""
    verdict, path, figures = trial.verdict, trial.setup.path, _figures(trial)
    verdict.notes.append(
        f"Days on the line: {figures['line_days']:g}, in {figures['duration_s']:g} s; "
        f"faults injected: {figures['faults']:,}; incidents: {figures['incidents']:,}; "
        f"kills: {sum(figures['kills'].values()):,}; "
        f"network faults: {sum(figures['network_faults'].values()):,}."
    )
    if trial.setup.kill_every_s and (spared := trial.chaos.spared):
        verdict.notes.append(f"It ended before chaos had reached {', '.join(spared)}.")
    if verdict.result == "failed":
        verdict.notes.append(f"Repeat it with: {printable(trial.setup.command)}")
    summary = verdict.as_json(**figures)
    (path / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="ascii")
    (path / JUNIT).write_bytes(junit_xml(verdict, "soak"))
    if report:
        from ats_services.soak.report import render_report  # Matplotlib is slow to import

        (path / REPORT).write_text(render_report(trial, summary), encoding="utf-8")
    return summary


def _figures(trial: Trial) -> dict[str, Any]:
    setup, verdict, audit = trial.setup, trial.verdict, trial.audit
    return {
        "command": setup.command,
        "line": setup.topics.line,
        "clock": setup.clock,
        "seed": setup.seed,
        "duration_s": round(trial.duration_s, 1),
        "line_days": round(audit.time_ms / DAY_MS, 2),
        "events": verdict.input.examined,
        "stops": verdict.progress.examined,
        "faults": audit.faults,
        "incidents": audit.incidents,
        "commands": verdict.commands.examined,
        "replies": dict(audit.replies),
        "kills": {name: process.kills for name, process in trial.processes.items()},
        "network_faults": Counter(s.fault for s in trial.chaos.strikes if s.fault != KILL),
        "reply_ms": trial.reply_times.figures(),
        "memory_mb": _levels(trial, "memory_mb"),
        "open_files": _levels(trial, "open_files"),
    }


def _levels(trial: Trial, figure: str) -> dict[str, dict[str, float]]:
    by_process = trial.trends.levels(figure)
    return {name: levels._asdict() for name, levels in by_process.items()}
