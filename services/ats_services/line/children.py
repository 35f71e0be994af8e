"""The broker and the regulator as child processes of ``ats run``.

A child stops when its standard input closes, so it cannot outlive even a parent that is killed.
"""

import asyncio
import contextlib
import json
import logging
import os
import sys
from collections.abc import AsyncIterator, Iterator, Sequence
from subprocess import PIPE

import structlog

from ats_protocol import credentials
from ats_protocol.broker_address import MAX_PACKET_KB, BrokerAddress
from ats_services.broker.mosquitto import BrokerKind, mosquitto_if_wanted
from ats_services.errors import RunFailed
from ats_services.event_loop import Child
from ats_services.stopping import Stop

START_S = 30.0
CONNECT_S = 600  # the parent has reached the broker, so a child has only to wait its turn
GRACE_S = 5.0

_private_urls: set[str] = set()  # of the brokers that this process is running


@contextlib.asynccontextmanager
async def child(stop: Stop, command: str, *flags: str) -> AsyncIterator[Child]:
    """Run ``ats COMMAND``. If it ends by itself, the run is asked to stop."""
    level = logging.getLevelName(logging.getLogger().getEffectiveLevel()).lower()
    own = ("--log-level", level, "--stop-with-parent")
    process = Child(
        [sys.executable, "-P", "-m", "ats_services", command, *flags, *own],
        stdin=PIPE,
        stdout=PIPE,
        stderr=PIPE,
        env=_environment(command, flags),
    )
    watcher = asyncio.create_task(_relay_logs(process, command, stop))
    try:
        yield process
    finally:
        process.close_input()
        if not (await asyncio.wait([watcher], timeout=GRACE_S))[0]:
            await process.kill()
        await watcher


@contextlib.asynccontextmanager
async def private_broker(stop: Stop, kind: str) -> AsyncIterator[tuple[BrokerAddress, BrokerKind]]:
    """A broker on a free loopback port, and the kind that it turned out to be."""
    anywhere = BrokerAddress("127.0.0.1", 0)
    async with mosquitto_if_wanted(BrokerKind(kind), anywhere, stop) as mosquitto:
        if mosquitto:
            with _known_as_private(mosquitto):
                yield mosquitto, BrokerKind.mosquitto
        else:
            async with embedded_broker(stop) as embedded:
                yield embedded, BrokerKind.embedded


@contextlib.asynccontextmanager
async def embedded_broker(stop: Stop) -> AsyncIterator[BrokerAddress]:
    async with child(stop, "broker", "--port", "0", "--broker-kind", "embedded") as process:
        try:
            address = BrokerAddress.parse(await first_line(process))
        except ValueError:
            raise RunFailed(
                "the embedded broker did not start; name another with --broker"
            ) from None
        with _known_as_private(address):
            yield address


@contextlib.contextmanager
def _known_as_private(address: BrokerAddress) -> Iterator[None]:
    _private_urls.add(str(address))
    try:
        yield
    finally:
        _private_urls.discard(str(address))


async def first_line(process: Child) -> str:
    """Where a server says that it listens. Empty if it did not start."""
    with contextlib.suppress(TimeoutError):
        return (await asyncio.wait_for(process.stdout.readline(), START_S)).decode().strip()
    return ""


def _environment(command: str, flags: Sequence[str]) -> dict[str, str]:
    """A child's settings are its flags. It gets our credentials only for the user's own broker."""
    private = command == "broker" or any(
        flag.removeprefix("--broker=") in _private_urls for flag in flags
    )
    return child_environment(with_login=not private)


def child_environment(*, with_login: bool) -> dict[str, str]:
    kept = (*credentials.VARIABLES, MAX_PACKET_KB) if with_login else ()
    return {"ATS_CONNECT_TIMEOUT": str(CONNECT_S)} | {
        name: value
        for name, value in os.environ.items()
        if name in kept or not name.startswith("ATS_")
    }


async def _relay_logs(process: Child, command: str, stop: Stop) -> None:
    last_words = ""
    async for line in process.stderr:
        try:
            fields = json.loads(line)
            del fields["timestamp"]
            logger, level = structlog.get_logger(fields.pop("logger")), fields.pop("level")
            getattr(logger, level)(fields.pop("event"), **fields)
        except (ValueError, LookupError, TypeError):
            last_words = line.decode(errors="replace").rstrip()
            structlog.get_logger(command).error(last_words)
    code = await process.wait()
    if code or not process.was_asked_to_stop:
        cause = f": {last_words.removeprefix('ats: ')[:500]}" if last_words else ""
        stop.request(f"ats {command} ended unexpectedly, with exit code {code}{cause}")
