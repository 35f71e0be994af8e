"""What runs inside a Dask worker.

A task hands its case to a child process, as a local batch does. So a policy that crashes takes no
Dask worker with it, a worker's threads do not share one interpreter, and each batch imports a
user's policy afresh.
"""

import threading
import zlib
from collections import Counter

from ats_services.batch.definition import Case
from ats_services.batch.workers import WorkerPool

IDLE_S = 30.0  # after which a batch's processes end, in case its client was killed

_lock = threading.Lock()
_pools: dict[str, WorkerPool] = {}
_running: Counter[str] = Counter()
_timers: dict[str, threading.Timer] = {}


def run_case(token: str, packed_setup: bytes, case_json: str) -> str:
    with _lock:
        if token not in _pools:
            _pools[token] = WorkerPool(zlib.decompress(packed_setup))
        if token in _timers:
            _timers.pop(token).cancel()
        pool = _pools[token]
        _running[token] += 1
    try:
        return pool.run(Case.model_validate_json(case_json)).model_dump_json()
    finally:
        with _lock:
            _running[token] -= 1
            if not _running[token]:
                del _running[token]
                _forget_later(token)


def release(token: str) -> None:
    """End a batch's processes. Its tasks that are still queued here then start no more."""
    with _lock:
        _pools.setdefault(token, WorkerPool(b"")).shut_down()
        _forget_later(token)


def _forget_later(token: str) -> None:
    if token in _timers:
        _timers[token].cancel()
    timer = _timers[token] = threading.Timer(IDLE_S, _forget, (token,))
    timer.daemon = True
    timer.start()


def _forget(token: str) -> None:
    with _lock:
        if _timers.get(token) is threading.current_thread() and not _running[token]:
            del _timers[token]
            _pools.pop(token).shut_down()
