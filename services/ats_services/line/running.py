"""Takes a run from start to finish: its clock, its progress and its outputs."""

import errno
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ats_services.analysis.conclusions import write_conclusions
from ats_services.analysis.results import Results
from ats_services.errors import RunFailed
from ats_services.journals.entries import Outcome
from ats_services.line.direct import run_direct
from ats_services.line.job import Job, Wire
from ats_services.line.session import Progress, Session
from ats_services.stopping import Stop

DIRECT_GC_THRESHOLD = 50_000  # objects; with no clock to keep, few long pauses cost least


@dataclass(frozen=True)
class Ending:
    results: Results
    path: Path  # after a reset, a subfolder of the job's
    failure: str | None


def run_job(job: Job, wire: Wire | None, stop: Stop, progress: Progress) -> Ending:
    """With no wire, the clock is direct."""
    gc.freeze()  # the line's model lives as long as the process, and a pause would make it late
    gc.enable()
    with _naming_a_full_disk(job.path):
        session: Session
        if wire:
            from ats_services import event_loop
            from ats_services.line.on_the_broker import over_mqtt

            session = event_loop.run(over_mqtt(job, wire, stop, progress))
        else:
            session = _direct(job, stop, progress)
        simulation, folder = session.run.simulation, session.folder
        failure = "no train has left a platform for a day" if simulation.stuck else stop.failure
        outcome: Outcome = (
            "completed" if simulation.finished else "failed" if failure else "interrupted"
        )
        results = folder.close(outcome, session.timings(), twin=job.twin)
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


def _direct(job: Job, stop: Stop, progress: Progress) -> Session:
    assert job.regulation
    gc.set_threshold(DIRECT_GC_THRESHOLD)
    session = Session(job, "direct", job.path)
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
