"""The broker and the regulator as child processes of ``ats run``.

A child stops when its standard input closes, so it cannot outlive even a parent that is killed.
It has its own session, so Ctrl-C reaches the parent alone, which then stops things in order.
"""

import asyncio
import contextlib
import json
import logging
import os
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import AsyncIterator

import structlog

from ats_protocol.broker_address import BrokerAddress
from ats_services.errors import RunFailed
from ats_services.stopping import Stop

START_S = 30.0
GRACE_S = 5.0
LONGEST_LOG_LINE = 2**24


@contextlib.asynccontextmanager
async def child(stop: Stop, command: str, *flags: str) -> AsyncIterator[Process]:
    """Run ``ats COMMAND``. If it ends by itself, the run is asked to stop."""
    level = logging.getLevelName(logging.getLogger().getEffectiveLevel()).lower()
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "ats_services", command, *flags),
        *("--log-level", level, "--stop-with-parent"),
        stdin=PIPE,
        stdout=PIPE,
        stderr=PIPE,
        limit=LONGEST_LOG_LINE,
        env={name: value for name, value in os.environ.items() if not name.startswith("ATS_")},
        start_new_session=True,
    )
    watcher = asyncio.create_task(_relay_logs(process, command, stop))
    try:
        yield process
    finally:
        assert process.stdin
        process.stdin.close()
        if not (await asyncio.wait([watcher], timeout=GRACE_S))[0]:
            process.kill()
        await watcher


@contextlib.asynccontextmanager
async def embedded_broker(stop: Stop) -> AsyncIterator[BrokerAddress]:
    async with child(stop, "broker", "--port", "0") as process:
        assert process.stdout
        try:
            url = await asyncio.wait_for(process.stdout.readline(), START_S)
            address = BrokerAddress.parse(url.decode().strip())
        except (TimeoutError, ValueError):
            raise RunFailed(
                "the embedded broker did not start; name another with --broker"
            ) from None
        yield address


async def _relay_logs(process: Process, command: str, stop: Stop) -> None:
    assert process.stdin and process.stderr  # noqa: PT018
    async for line in process.stderr:
        try:
            fields = json.loads(line)
            del fields["timestamp"]
            logger, level = structlog.get_logger(fields.pop("logger")), fields.pop("level")
            getattr(logger, level)(fields.pop("event"), **fields)
        except (ValueError, LookupError, TypeError):
            structlog.get_logger(command).error(line.decode(errors="replace").rstrip())
    code = await process.wait()
    if not process.stdin.is_closing() or code:
        stop.request(f"ats {command} ended unexpectedly, with exit code {code}")
