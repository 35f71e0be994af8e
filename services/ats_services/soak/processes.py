"""The processes that a soak starts. These are the only ones that it ever measures or kills."""

import contextlib
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import TypeVar

import psutil

from ats_protocol.broker_address import BrokerAddress
from ats_services.broker import mosquitto as installed
from ats_services.event_loop import Child, spawn
from ats_services.line.launching import ATS, WITH_PARENT, child_environment

GRACE_S = 60.0
MAX_LOG_BYTES = 16 * 2**20

Result = TypeVar("Result")


class Supervised:
    def __init__(
        self, name: str, command: Sequence[str], logs: Path, *, with_login: bool = False
    ) -> None:
        self.name, self.log, self._command = name, logs / f"{name}.log", command
        self._environment = child_environment(with_login=with_login)
        self.kills = 0
        self._started_s = 0.0
        self._child: Child | None = None

    @property
    def exit_code(self) -> int | None:
        """Of a process that has ended by itself."""
        return self._child.exit_code if self._child else None

    @property
    def running(self) -> bool:
        return self._child is not None and self._child.exit_code is None

    @property
    def age_s(self) -> float:
        return time.monotonic() - self._started_s if self._child else 0.0

    async def start(self) -> None:
        with self.log.open("ab") as log:
            streams = {"stdin": PIPE, "stdout": DEVNULL, "stderr": log}
            self._child = Child(spawn(self._command, **streams, env=self._environment))
        self._started_s = time.monotonic()

    async def kill(self) -> None:
        child, self._child = self._child, None
        assert child
        await child.kill()
        self.kills += 1

    async def stop(self) -> bool:
        """Return whether it stopped when asked."""
        if (child := self._child) is None:
            return True
        if sys.platform == "win32" and WITH_PARENT in self._command:
            child.close_input()  # there, no signal asks a process to stop
        else:
            child.process.terminate()
        if has_stopped := await child.has_ended_within(GRACE_S):
            child.close_input()
        else:
            await self.kill()
        return has_stopped

    @contextlib.contextmanager
    def suspended(self) -> Iterator[None]:
        self._ask(psutil.Process.suspend)
        try:
            yield
        finally:
            self._ask(psutil.Process.resume)

    def measure(self) -> dict[str, float]:
        return self._ask(_figures) or {}

    def _ask(self, question: Callable[[psutil.Process], Result]) -> Result | None:
        with contextlib.suppress(psutil.Error):
            if self._child and self.running:
                return question(psutil.Process(self._child.process.pid))
        return None

    def trim_log(self) -> None:
        if self.log.stat().st_size > MAX_LOG_BYTES:
            shutil.copyfile(self.log, self.log.with_suffix(".earlier.log"))
            os.truncate(self.log, 0)

    def last_words(self) -> str:
        return self.log.read_text(errors="replace").rstrip().rpartition("\n")[2][:500]


def _figures(process: psutil.Process) -> dict[str, float]:
    if sys.platform == "win32":
        files = process.num_handles()
    else:
        files = process.num_fds()
    resident = process.memory_info().rss
    return {"memory_mb": resident / 2**20, "open_files": files} if resident else {}


def ats_command(name: str, *arguments: str) -> list[str]:
    common = ("--log-level=warning", WITH_PARENT)
    return [*ATS, *name.split(), *common, *arguments]


def own_broker(logs: Path, mosquitto: str | None) -> tuple[Supervised, BrokerAddress]:
    """On a free loopback port, which it takes again after each restart."""
    port = installed.free_port(BrokerAddress("127.0.0.1", 0))
    address = BrokerAddress("127.0.0.1", port)
    if mosquitto:
        settings = logs / "mosquitto.conf"
        settings.write_text(installed.settings(address))
        command = [mosquitto, "-c", str(settings)]
    else:
        command = ats_command("broker", f"--port={port}", "--broker-kind=embedded")
    return Supervised("broker", command, logs), address
