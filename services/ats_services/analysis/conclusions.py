"""``summary.json`` and ``report.html``, written once a run is over."""

import json
from collections.abc import Sequence
from pathlib import Path

from ats_protocol.network import Way
from ats_services.analysis.results import Results

SUMMARY, REPORT = "summary.json", "report.html"


def write_conclusions(
    results: Results, path: Path, *, report: bool = True, ways: Sequence[Way] = ()
) -> None:
    (path / SUMMARY).write_text(json.dumps(results.summary(), indent=2) + "\n", encoding="ascii")
    if report:
        from ats_services.analysis.report import render_report  # Matplotlib is slow to import

        (path / REPORT).write_text(render_report(results, ways), encoding="utf-8")
