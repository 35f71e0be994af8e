"""The four files that a run leaves in its folder."""

import json
import platform
import time
from importlib.metadata import version
from pathlib import Path
from typing import Literal

from ats_protocol.plan import Regulation
from ats_services.analysis.journal import End, Header, JournalWriter, Outcome
from ats_services.analysis.record import RunRecord
from ats_services.analysis.results import Results
from ats_services.analysis.stops import StopsWriter
from ats_services.errors import BadInput
from ats_services.line.run import LineRun

STOPS, JOURNAL, SUMMARY, REPORT = "stops.csv", "events.jsonl", "summary.json", "report.html"
FLUSH_S = 0.5


class OutputFolder:
    """Writes stops and journal as the run goes, so that even a killed run leaves them readable."""

    def __init__(
        self,
        path: Path,
        run: LineRun,
        scenario_name: str,
        clock: Literal["direct", "lockstep", "paced"],
        regulation: Regulation | None,
    ) -> None:
        self.path, self._run = path, run
        model = run.simulation.model
        self._header = Header(
            scenario_name=scenario_name,
            clock=clock,
            regulation=regulation,
            versions={name: version(name) for name in ("ats-emulator", "numba", "numpy")}
            | {"python": platform.python_version(), "protocol": "1"},
            scenario=model.scenario.model_dump(mode="json", exclude_none=True),
            plan=run.plan,
        )
        try:
            path.mkdir(parents=True, exist_ok=True)
            for stale in (SUMMARY, REPORT):
                (path / stale).unlink(missing_ok=True)
            self._journal = JournalWriter(path / JOURNAL, self._header)
            self._stops = StopsWriter(path / STOPS)
        except OSError as error:
            raise BadInput(
                f"--out: cannot write to {error.filename}: {error.strerror}. Choose another folder"
            ) from None
        self._record = RunRecord(run.plan, model.delays_ms)
        self._record.on_visit = self._stops.write
        run.recorders += [self._journal, self._record]
        self._flush_at_s = 0.0

    def flush_now_and_then(self) -> None:
        if time.monotonic() >= self._flush_at_s:
            self._flush_at_s = time.monotonic() + FLUSH_S
            self._journal.flush()
            self._stops.flush()

    def close(self, outcome: Outcome, timing: dict[str, dict[str, float]] | None = None) -> Results:
        end = self.close_files(outcome, timing)
        return Results.of(self._header, end, self._run.simulation.model, self._record)

    def close_files(
        self, outcome: Outcome, timing: dict[str, dict[str, float]] | None = None
    ) -> End:
        run = self._run
        end = End(
            outcome=outcome,
            time_ms=run.now_ms,
            bad_messages=run.bad_messages.count,
            timing=timing or {},
        )
        self._journal.close(end)
        self._stops.close(self._record.berthed.values())
        return end


def write_conclusions(results: Results, path: Path, *, report: bool = True) -> None:
    (path / SUMMARY).write_text(json.dumps(results.summary(), indent=2) + "\n", encoding="ascii")
    if report:
        from ats_services.analysis.report import render_report  # Matplotlib is slow to import

        (path / REPORT).write_text(render_report(results), encoding="utf-8")
