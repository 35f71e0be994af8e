"""Runs a batch on this machine's cores."""

import os
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice

from ats_services.batch.definition import Case, Outcome, Setup
from ats_services.batch.workers import WorkerPool
from ats_services.stopping import POLL_S, Stop

MAX_WORKERS = 1024


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_locally(
    workers: int, setup: Setup, cases: Sequence[Case], stop: Stop
) -> Generator[Outcome, None, None]:
    """Outcomes come as the runs end. Closing the generator ends the workers."""
    pool, waiting = WorkerPool(setup.model_dump_json().encode()), iter(cases)
    running: set[Future[Outcome]] = set()
    with ThreadPoolExecutor(workers) as threads:
        try:
            while not stop.requested:
                for case in islice(waiting, workers - len(running)):
                    running.add(threads.submit(pool.run, case))
                if not running:
                    return
                ended, running = wait(running, POLL_S, FIRST_COMPLETED)
                yield from (each.result() for each in ended)
        finally:
            pool.shut_down()
