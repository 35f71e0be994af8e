"""Worker processes, as their parent sees them. A crash costs only the run that was under way."""

import contextlib
import os
import signal
import subprocess
import sys
import threading

from ats_services.batch.definition import Case, Outcome
from ats_services.event_loop import apart_from_the_terminal

GRACE_S = 5.0
# There is a worker for each core already.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Worker:
    """It has its own session, so Ctrl-C reaches the parent alone."""

    def __init__(self, setup_json: bytes) -> None:
        self._unsent = setup_json + b"\n"
        self._process = subprocess.Popen(
            (sys.executable, "-P", "-m", "ats_services.batch.worker_main"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=ONE_THREAD | dict(os.environ, PYTHONPATH=os.pathsep.join(filter(None, sys.path))),
            **apart_from_the_terminal(),
        )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def run(self, case: Case) -> Outcome:
        requests, answers = self._process.stdin, self._process.stdout
        assert requests and answers  # noqa: PT018
        with contextlib.suppress(OSError):  # a broken pipe: its exit code says more
            requests.write(self._unsent + case.model_dump_json().encode() + b"\n")
            requests.flush()
        self._unsent = b""
        line = answers.readline()
        if line.endswith(b"\n"):
            return Outcome.model_validate_json(line)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(GRACE_S)
        code = self.kill()
        how = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit code {code}"
        return Outcome(number=case.number, error=f"its worker process ended with {how}")

    def kill(self) -> int:
        self._process.kill()
        return self._process.wait()

    def close(self) -> None:
        self.kill()
        for pipe in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                assert pipe
                pipe.close()


class WorkerPool:
    """The workers of one batch: one for each thread that calls ``run``, kept from run to run."""

    def __init__(self, setup_json: bytes) -> None:
        self._setup_json = setup_json
        self._lock = threading.Lock()
        self._idle: list[Worker] = []
        self._busy: set[Worker] = set()
        self._is_shut_down = False

    def run(self, case: Case) -> Outcome:
        with self._lock:
            if self._is_shut_down:
                return Outcome(number=case.number, error="the batch was stopped")
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().close()
            worker = self._idle.pop() if self._idle else Worker(self._setup_json)
            self._busy.add(worker)
        try:
            return worker.run(case)
        finally:
            with self._lock:
                self._busy.remove(worker)
                if self._is_shut_down:
                    worker.close()
                else:
                    self._idle.append(worker)

    def shut_down(self) -> None:
        """End every worker now. Runs under way return as failed."""
        with self._lock:
            self._is_shut_down = True
            for worker in self._busy:
                worker.kill()
            while self._idle:
                self._idle.pop().close()
