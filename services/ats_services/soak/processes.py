"""The processes that a soak starts. These are the only ones that it ever measures or kills."""

import asyncio
import contextlib
import os
import shutil
import signal
import socket
import sys
import time
from asyncio.subprocess import DEVNULL, PIPE, Process
from collections.abc import Iterator, Sequence
from pathlib import Path

import psutil

from ats_protocol.broker_address import BrokerAddress
from ats_services.broker import mosquitto as installed
from ats_services.errors import BadInput
from ats_services.line.children import child_environment

GRACE_S = 60.0
MAX_LOG_BYTES = 16 * 2**20


class Supervised:
    def __init__(
        self, name: str, command: Sequence[str], logs: Path, *, with_login: bool = False
    ) -> None:
        self.name, self.log, self._command = name, logs / f"{name}.log", command
        self._environment = child_environment(with_login=with_login)
        self.kills = 0
        self._started_s = 0.0
        self._process: Process | None = None

    @property
    def exit_code(self) -> int | None:
        """Of a process that has ended by itself."""
        return self._process.returncode if self._process else None

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.returncode is None

    @property
    def age_s(self) -> float:
        return time.monotonic() - self._started_s if self._process else 0.0

    async def start(self) -> None:
        with self.log.open("ab") as log:
            self._process = await asyncio.create_subprocess_exec(
                *self._command,
                stdin=PIPE,
                stdout=DEVNULL,
                stderr=log,
                env=self._environment,
                start_new_session=True,
            )
        self._started_s = time.monotonic()

    async def kill(self) -> None:
        self._signal(signal.SIGKILL)
        process, self._process = self._process, None
        assert process
        await process.wait()
        self.kills += 1

    async def stop(self) -> bool:
        """Return whether it stopped when asked."""
        if self._process is None:
            return True
        self._signal(signal.SIGTERM)
        try:
            await asyncio.wait_for(self._process.wait(), GRACE_S)
        except TimeoutError:
            await self.kill()
            return False
        return True

    @contextlib.contextmanager
    def suspended(self) -> Iterator[None]:
        self._signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._signal(signal.SIGCONT)

    def _signal(self, number: signal.Signals) -> None:
        if self._process and self.running:
            with contextlib.suppress(ProcessLookupError):
                self._process.send_signal(number)

    def measure(self) -> dict[str, float]:
        with contextlib.suppress(psutil.Error):
            if self._process and self.running:
                process = psutil.Process(self._process.pid)
                if resident := process.memory_info().rss:
                    return {"memory_mb": resident / 2**20, "open_files": process.num_fds()}
        return {}

    def trim_log(self) -> None:
        if self.log.stat().st_size > MAX_LOG_BYTES:
            shutil.copyfile(self.log, self.log.with_suffix(".earlier.log"))
            os.truncate(self.log, 0)

    def last_words(self) -> str:
        return self.log.read_text(errors="replace").rstrip().rpartition("\n")[2][:500]


def ats_command(name: str, *arguments: str) -> list[str]:
    common = ("--log-level=warning", "--stop-with-parent")
    return [sys.executable, "-P", "-m", "ats_services", name, *common, *arguments]


def find_mosquitto() -> str:
    if program := installed.find_mosquitto():
        return program
    raise BadInput("--mosquitto: it is not installed; drop the flag for the embedded broker")


def own_broker(logs: Path, mosquitto: str | None) -> tuple[Supervised, BrokerAddress]:
    """On a free loopback port, which it takes again after each restart."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = BrokerAddress("127.0.0.1", port)
    if mosquitto:
        settings = logs / "mosquitto.conf"
        settings.write_text(installed.settings(address))
        command = [mosquitto, "-c", str(settings)]
    else:
        command = ats_command("broker", f"--port={port}", "--broker-kind=embedded")
    return Supervised("broker", command, logs), address
