"""A run on a broker, with its folder and its service. Together they are what a checkpoint holds."""

from pathlib import Path

import structlog

from ats_protocol.client import Link
from ats_services.errors import BadInput
from ats_services.line.checkpoints.cover import CHECKPOINT, Files
from ats_services.line.checkpoints.format import Checkpoint, Setting
from ats_services.line.checkpoints.recovery import Recovery
from ats_services.line.job import Job
from ats_services.line.output_folder import DAMAGED, Timings
from ats_services.line.service import ClockSettings, LineService
from ats_services.line.session import Session
from ats_services.stopping import Stop

log = structlog.get_logger("line")


def setting_of(job: Job, clock: ClockSettings) -> Setting:
    return Setting(
        scenario=job.model.scenario.model_dump(mode="json", exclude_defaults=True),
        detail=job.detail,
        telemetry_ms=job.telemetry_ms,
        clock=clock.name,
    )


class BrokerSession(Session):
    def __init__(
        self,
        job: Job,
        path: Path,
        link: Link,
        stop: Stop,
        clock: ClockSettings,
        recovery: Recovery | None = None,
    ) -> None:
        super().__init__(job, clock.name, path, recovery.checkpoint.run_id if recovery else None)
        self.service = LineService(self.run, link, stop, clock)
        self._setting, self._recovery = setting_of(job, clock), recovery

    def timings(self) -> Timings:
        return self.service.timing.figures()

    def begin(self) -> None:
        folder, recovery = self.folder, self._recovery
        if recovery is None:
            folder.open()
            folder.mark(self.checkpoint)
            return
        try:
            self._restore(recovery.checkpoint)
        except ValueError as error:
            raise BadInput(
                f"{folder.path / CHECKPOINT} does not fit this scenario: {error}. "
                "Remove it, to resume from the journal"
            ) from None
        folder.open(recovery)
        if recovery.problem:
            log.warning(recovery.problem, old_files=str(folder.path / DAMAGED))
        log.info("resuming", run_id=self.run.plan.run_id, time_ms=self.run.now_ms)

    def abandon(self) -> None:
        """After a reset."""
        self.folder.close_files("completed" if self.run.finished else "interrupted")
        (self.folder.path / CHECKPOINT).unlink(missing_ok=True)

    def checkpoint(self, files: Files) -> Checkpoint:
        run, service = self.run, self.service
        return Checkpoint(
            run_id=run.plan.run_id,
            setting=self._setting,
            files=files,
            simulation=run.simulation.save(),
            run=run.save(),
            wake_ms=service.stepper.save(),
            lockstep=service.participants.steps.save(),
            catch_up=service.catch_up.save(),
            record=self.folder.record.save(),
        )

    def _restore(self, saved: Checkpoint) -> None:
        run, service = self.run, self.service
        if saved.simulation is not None:
            run.simulation.restore(saved.simulation)
        run.restore(saved.run)
        service.stepper.restore(saved.wake_ms)
        service.participants.steps.restore(saved.lockstep)
        service.catch_up.restore(saved.catch_up)
        self.folder.record.restore(saved.record)
