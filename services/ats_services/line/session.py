"""Takes a run from start to finish: its processes, its clock, its progress and its outputs."""

import asyncio
import errno
import gc
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, AsyncExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

import structlog

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.client import Link
from ats_protocol.plan import Regulation
from ats_protocol.presence import LINE
from ats_protocol.topics import Topics
from ats_services.analysis.conclusions import write_conclusions
from ats_services.analysis.record import RunRecord
from ats_services.analysis.results import Results
from ats_services.errors import RunFailed
from ats_services.journals.entries import ClockName, Outcome
from ats_services.line.checkpoint import CHECKPOINT, Checkpoint, codec_for
from ats_services.line.children import child, first_line, private_broker
from ats_services.line.claim import refuse_if_taken
from ats_services.line.direct import run_direct
from ats_services.line.job import Job, Wire
from ats_services.line.output_folder import OutputFolder
from ats_services.line.run import LineRun
from ats_services.line.service import ClockSettings, LineService, subscriptions
from ats_services.monitoring import Vitals, monitored
from ats_services.regulation.regulator import PARTICIPANT
from ats_services.regulation.settings import reads_k
from ats_services.stopping import Stop

LOCKSTEP_CHECKPOINT_S, PACED_CHECKPOINT_S = 10.0, 60.0

log = structlog.get_logger("line")

Progress = Callable[[LineRun], AbstractContextManager[Callable[[], None]]]  # to be called often


@dataclass(frozen=True)
class Ending:
    results: Results
    path: Path  # after a reset, a subfolder of the job's
    failure: str | None


@dataclass
class _Session:
    """A run, its files, and on a broker its service. Together they are what a checkpoint holds."""

    SAVED = ("service", "record")

    run: LineRun
    folder: OutputFolder
    service: LineService | None = None

    @property
    def record(self) -> RunRecord:
        return self.folder.record


def run_job(job: Job, wire: Wire | None, stop: Stop, progress: Progress) -> Ending:
    """With no wire, the clock is direct."""
    gc.freeze()  # the line's model lives as long as the process, and a pause would make it late
    gc.enable()
    with _naming_a_full_disk(job.path):
        if wire:
            session = asyncio.run(_over_mqtt(job, wire, stop, progress))
        else:
            session = _direct(job, stop, progress)
        simulation, folder = session.run.simulation, session.folder
        failure = "no train has left a platform for a day" if simulation.stuck else stop.failure
        outcome: Outcome = (
            "completed" if simulation.finished else "failed" if failure else "interrupted"
        )
        results = folder.close(
            outcome, session.service.timing.figures() if session.service else None, twin=job.twin
        )
        write_conclusions(results, folder.path, report=job.report)
    if outcome != "failed":
        violations = simulation.safety_violations
        failure = f"{violations} safety violations; see the alarms" if violations else None
    return Ending(results, folder.path, failure)


@contextmanager
def _naming_a_full_disk(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise RunFailed(
            f"there is no room left to write in {path}: {error.strerror}. Free some, or lower "
            "--journal-mb; a run on a broker can then go on with --resume"
        ) from None


def _session(job: Job, clock: ClockName, path: Path, run_id: str | None = None) -> _Session:
    run = LineRun(job.model, job.detail, job.telemetry_ms, run_id)
    name, cap_mb = job.scenario_name, job.journal_mb
    folder = OutputFolder(
        path, run, name, clock, job.regulation, journal_mb=cap_mb, brief=not job.report
    )
    return _Session(run, folder)


def _direct(job: Job, stop: Stop, progress: Progress) -> _Session:
    assert job.regulation
    session = _session(job, "direct", job.path)
    folder = session.folder
    folder.open()
    with progress(session.run) as show:

        def on_progress() -> None:
            folder.flush_now_and_then()
            if folder.journal_is_full:
                folder.mark()
            show()

        run_direct(session.run, job.regulation, stop=stop, on_progress=on_progress)
    return session


async def _over_mqtt(job: Job, wire: Wire, stop: Stop, progress: Progress) -> _Session:
    """Nothing is written until the broker answers. After a reset, outputs go to a subfolder."""
    topics, timeout_s, clock, vitals = wire.topics, wire.connect_timeout_s, wire.clock, Vitals()
    checkpoint = Checkpoint.read(job.path, _setting(job, clock)) if clock.resumable else None
    async with AsyncExitStack() as stack:
        stack.enter_context(monitored(vitals, wire.metrics_host, wire.metrics_port, topics.line))
        if broker := wire.broker:
            await refuse_if_taken(broker, topics, timeout_s)
        else:
            broker, _ = await stack.enter_async_context(private_broker(stop, wire.broker_kind))
        vitals.link = link = Link(
            broker, topics, LINE, subscriptions(topics), connect_timeout_s=timeout_s
        )
        await stack.enter_async_context(link)
        log.info("on the broker", broker=str(broker), topics=f"{topics.root}#")
        if job.regulation and job.regulation.policy != "none":
            clock = replace(clock, participants=[*clock.participants, PARTICIPANT])
            flags = _regulator_flags(broker, topics, job.regulation)
            await stack.enter_async_context(child(stop, "regulate", *flags))
        if wire.console_port is not None:
            flags = [*_line_flags(broker, topics), f"--port={wire.console_port}"]
            console = await stack.enter_async_context(child(stop, "console", *flags))
            if not (url := await first_line(console)):
                raise RunFailed("the console did not start; try another --console-port")
            log.info("the console is ready", url=url)

        reset = None
        for resets in count():
            path = job.path / f"reset-{resets}" if resets else job.path
            run_id = checkpoint.run_id if checkpoint else None
            session = _session(job, "paced" if clock.speed else "lockstep", path, run_id)
            if reset:
                session.run.remember(*reset)  # so that a repeat of it does not reset again
            session.service = service = LineService(session.run, link, stop, clock)
            await _serve(job, wire, session, checkpoint, vitals, progress)
            checkpoint, reset = None, service.pace.reset
            if not reset:
                break
            session.folder.close_files("completed" if session.run.finished else "interrupted")
            (path / CHECKPOINT).unlink(missing_ok=True)
    return session


def _setting(job: Job, clock: ClockSettings) -> dict[str, Any]:
    return {
        "scenario": job.model.scenario.model_dump(mode="json", exclude_defaults=True),
        "detail": [job.detail, job.telemetry_ms],
        "clock": "paced" if clock.speed else "lockstep",
    }


async def _serve(
    job: Job,
    wire: Wire,
    session: _Session,
    checkpoint: Checkpoint | None,
    vitals: Vitals,
    progress: Progress,
) -> None:
    run, folder, service = session.run, session.folder, session.service
    assert service
    codec, setting = codec_for(job.model), _setting(job, wire.clock)

    def save(lengths: dict[str, int]) -> None:
        Checkpoint(run.plan.run_id, setting, lengths, codec.save(session)).write(folder.path)

    if checkpoint:
        checkpoint.restore(job.model, session)
        service.catch_up.learn(folder.tail_after(checkpoint.files), run.simulation.seq)
        save(checkpoint.files)  # with the journal's tail in it, before that is cut off
        log.info("resuming", run_id=checkpoint.run_id, time_ms=run.now_ms)
    elif wire.clock.resumable:  # whoever asked to go on did not mean to lose a finished run
        folder.set_aside()
    folder.open(checkpoint.files if checkpoint else None)
    if not checkpoint:
        folder.mark(save)
    pause_s = wire.checkpoint_every_s or (
        PACED_CHECKPOINT_S if wire.clock.speed else LOCKSTEP_CHECKPOINT_S
    )
    saved_at_s = time.monotonic()

    def save_now_and_then() -> None:
        nonlocal saved_at_s
        if folder.journal_is_full or time.monotonic() - saved_at_s >= pause_s:
            folder.mark(save)
            saved_at_s = time.monotonic()

    with progress(run) as show:

        def on_progress() -> None:
            folder.flush_journal()  # before the link can send what is in it
            folder.flush_now_and_then()
            vitals.beat()
            show()

        service.on_progress, service.on_rest = on_progress, save_now_and_then
        vitals.read = service.figures
        await service.serve()


def _line_flags(broker: BrokerAddress, topics: Topics) -> list[str]:
    return [f"--broker={broker}", f"--line={topics.line}", f"--prefix={topics.prefix}"]


def _regulator_flags(broker: BrokerAddress, topics: Topics, regulation: Regulation) -> list[str]:
    return [
        *_line_flags(broker, topics),
        f"--regulator={regulation.policy}",
        *[f"--k={regulation.k_s or 'auto'}"] * reads_k(regulation.policy),
        *(f"--set={name}={value}" for name, value in regulation.settings.items()),
        *["--advisory"] * regulation.advisory,
    ]
