"""A run and the folder that it writes."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from ats_services.journals.entries import ClockName
from ats_services.line.job import Job
from ats_services.line.output_folder import OutputFolder, Timings
from ats_services.line.run import LineRun

Progress = Callable[[LineRun], AbstractContextManager[Callable[[], None]]]  # to be called often


class Session:
    def __init__(self, job: Job, clock: ClockName, path: Path, run_id: str | None = None) -> None:
        self.run = run = LineRun(job.model, job.detail, job.telemetry_ms, run_id)
        name, cap_mb = job.scenario_name, job.journal_mb
        self.folder = OutputFolder(
            path, run, name, clock, job.regulation, journal_mb=cap_mb, brief=not job.report
        )

    def timings(self) -> Timings:
        return {}
