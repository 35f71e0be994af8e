"""Runs a batch on an existing Dask cluster. Everything goes through the scheduler that is named."""

import asyncio
import contextlib
import logging
import re
import time
import uuid
import zlib
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

import structlog

from ats_protocol.message import abridged
from ats_services import event_loop
from ats_services.batch import cluster_tasks
from ats_services.batch.definition import Case, Outcome, Setup
from ats_services.errors import BadInput, RunFailed
from ats_services.stopping import POLL_S, Stop

ADDRESS = re.compile(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[0-9a-fA-F:.]+\]):(\d{1,5})", re.ASCII)
LEAST_IN_FLIGHT = 64  # enough of a queue for an adaptive cluster to grow
COUNT_EVERY_S = 1.0
PATIENCE_S = 60.0  # the least, for a cluster that has no workers or has gone quiet

log = structlog.get_logger("batch")


def check_address(address: str) -> None:
    match = ADDRESS.fullmatch(address)
    if not match or not 0 < int(match[1]) < 2**16:
        raise BadInput(
            f"--scheduler: found {abridged(address)}; write tcp://HOST:PORT or tls://HOST:PORT"
        )


@contextlib.contextmanager
def connected(address: str, timeout_s: float) -> Iterator["Cluster"]:
    try:
        from distributed import Client
    except ImportError:
        raise BadInput(
            "--scheduler needs Dask, which is not installed: pip install 'ats-emulator[cluster]'"
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its faults are told below
    try:
        event_loop.run(asyncio.wait_for(_greet(address, timeout_s), timeout_s))
        client = Client(address, timeout=timeout_s, set_as_default=False, direct_to_workers=False)
    except Exception as error:
        why = str(error.__cause__ or error) or "check the address, and that it is running"
        raise RunFailed(
            f"no Dask scheduler answered at {address} within {timeout_s:g} s: {why}"
        ) from None
    try:
        yield Cluster(client, address, timeout_s)
    finally:
        with contextlib.suppress(OSError):
            client.close(timeout=timeout_s)


async def _greet(address: str, timeout_s: float) -> None:
    """Dask's client would wait for ever on a port that accepts a connection and says nothing."""
    from distributed import Security
    from distributed.comm import connect

    link = await connect(address, 2 * timeout_s, **Security().get_connection_args("client"))
    await link.close()


class Cluster:
    def __init__(self, client: Any, address: str, timeout_s: float) -> None:
        self._client, self._address, self._timeout_s = client, address, timeout_s
        self._threads: int | None = None
        self._count_at_s, self._staffed_at_s = 0.0, time.monotonic()

    def run(
        self, setup: Setup, cases: Sequence[Case], stop: Stop
    ) -> Generator[Outcome, None, None]:
        """Outcomes come as the runs end. Dask moves a lost worker's runs to the others."""
        token, packed = uuid.uuid4().hex, zlib.compress(setup.model_dump_json().encode())
        waiting, left = iter(cases), len(cases)
        running: dict[Any, Case] = {}
        ended: SimpleQueue[Any] = SimpleQueue()
        try:
            while left and not stop.requested:
                room = max(LEAST_IN_FLIGHT, 2 * self._count_threads()) - len(running)
                for case in islice(waiting, max(room, 0)):
                    future = self._submit(token, packed, case)
                    running[future] = case
                    future.add_done_callback(ended.put)
                try:
                    future = ended.get(timeout=POLL_S)
                except Empty:
                    continue
                outcome = self._collect(future, running[future])
                if outcome is None:
                    future.add_done_callback(ended.put)
                    continue
                del running[future]
                future.release()
                left -= 1
                yield outcome
        finally:
            with contextlib.suppress(Exception):  # failing this, the processes end once idle
                for future in running:
                    future.release()
                self._client.run(cluster_tasks.release, token, callback_timeout=self._timeout_s)

    def _submit(self, token: str, packed: bytes, case: Case) -> Any:
        try:
            return self._client.submit(
                cluster_tasks.run_case,
                token,
                packed,
                case.model_dump_json(),
                key=f"ats_compare-{token}-{case.number}",
            )
        except Exception as error:
            raise self._lost() from error

    def _collect(self, future: Any, case: Case) -> Outcome | None:
        """None if the result was lost with its worker, and is being made again."""
        try:
            return Outcome.model_validate_json(future.result(timeout=COUNT_EVERY_S))
        except CancelledError as error:
            raise self._lost() from error
        except Exception as error:
            if future.status == "error":
                return Outcome(number=case.number, error=f"Dask: {type(error).__name__}: {error}")
            if isinstance(error, TimeoutError):
                return None
            raise self._lost() from error

    def _count_threads(self) -> int:
        now_s, patience_s = time.monotonic(), max(PATIENCE_S, self._timeout_s)
        if now_s >= self._count_at_s:
            self._count_at_s = now_s + COUNT_EVERY_S
            try:
                workers = self._client.nthreads(callback_timeout=patience_s)
            except Exception as error:
                raise self._lost() from error
            threads = sum(workers.values())
            if threads != self._threads:
                say = log.info if threads else log.warning
                say("cluster", workers=len(workers), threads=threads)
            self._threads = threads
            if threads:
                self._staffed_at_s = now_s
            elif now_s - self._staffed_at_s > patience_s:
                raise RunFailed(
                    f"the Dask scheduler at {self._address} has had no workers for "
                    f"{patience_s:g} s. Start some; the same command then resumes the batch"
                )
        return self._threads or 0

    def _lost(self) -> RunFailed:
        return RunFailed(
            f"the Dask scheduler at {self._address} was lost, or cancelled the runs. "
            "The same command resumes the batch"
        )
