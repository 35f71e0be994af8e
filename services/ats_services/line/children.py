"""The broker and the regulator as child processes of ``ats run``.

A child stops when its standard input closes, so it cannot outlive even a parent that is killed.
"""

import asyncio
import contextlib
import json
import logging
from collections.abc import AsyncIterator, Iterator, Sequence
from subprocess import Popen

import structlog

from ats_protocol.broker_address import BrokerAddress
from ats_services.broker.mosquitto import BrokerKind, mosquitto_if_wanted
from ats_services.errors import RunFailed
from ats_services.event_loop import Child
from ats_services.line.launching import give_flags, launch
from ats_services.stopping import Stop

START_S = 30.0
GRACE_S = 5.0

_private_urls: set[str] = set()  # of the brokers that this process is running


@contextlib.asynccontextmanager
async def child(
    stop: Stop, command: str, *flags: str, early: Popen[bytes] | None = None
) -> AsyncIterator[Child]:
    """Run ``ats COMMAND``, or go on with one begun ``early``. If it ends, the run must stop."""
    level = logging.getLevelName(logging.getLogger().getEffectiveLevel()).lower()
    flags = (*flags, "--log-level", level)
    if early:
        give_flags(early, flags)
    with_login = not _is_on_a_private_broker(command, flags)
    process = Child(early or launch(command, flags, with_login=with_login))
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


def _is_on_a_private_broker(command: str, flags: Sequence[str]) -> bool:
    named = (flag.removeprefix("--broker=") for flag in flags)
    return command == "broker" or not _private_urls.isdisjoint(named)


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
