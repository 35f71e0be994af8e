"""The event loop, and child processes that work on it.

Every system gets the selector loop, so that the services work alike on all. On Windows that loop
cannot run asyncio's subprocesses, so threads wait on our children.
"""

import asyncio
import subprocess
import sys
import threading
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from typing import IO, Any, TypeVar

Result = TypeVar("Result")

LONGEST_LINE_BYTES = 2**24


def new_loop() -> asyncio.AbstractEventLoop:
    return asyncio.SelectorEventLoop()


def run(main: Coroutine[Any, Any, Result]) -> Result:
    with asyncio.Runner(loop_factory=new_loop) as runner:
        return runner.run(main)


def apart_from_the_terminal() -> dict[str, Any]:
    """Options for ``Popen``. Ctrl-C then reaches the parent alone, which stops things in order."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def spawn(command: Sequence[str], **options: Any) -> subprocess.Popen[bytes]:
    """``options`` are those of ``Popen``."""
    return subprocess.Popen(command, **apart_from_the_terminal(), **options)


class Child:
    """A process, as the event loop sees it. An output that is a pipe can be read by line."""

    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        self._loop, self.process = asyncio.get_running_loop(), process
        self.stdout = self._reader_of(self.process.stdout)
        self.stderr = self._reader_of(self.process.stderr)
        self._ended = asyncio.Event()
        threading.Thread(target=self._wait_for_the_end, daemon=True).start()

    @property
    def exit_code(self) -> int | None:
        return self.process.returncode if self._ended.is_set() else None

    @property
    def was_asked_to_stop(self) -> bool:
        return bool(self.process.stdin and self.process.stdin.closed)

    def close_input(self) -> None:
        if self.process.stdin:
            self.process.stdin.close()

    async def wait(self) -> int:
        await self._ended.wait()
        return self.process.wait()

    async def has_ended_within(self, seconds: float) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self.wait()
        return self._ended.is_set()

    async def kill(self) -> None:
        self.process.kill()
        await self.wait()
        self.close_input()

    def _wait_for_the_end(self) -> None:
        self.process.wait()
        self._on_the_loop(self._ended.set)

    def _reader_of(self, pipe: IO[bytes] | None) -> asyncio.StreamReader:
        reader = asyncio.StreamReader(LONGEST_LINE_BYTES)

        def feed(source: IO[bytes]) -> None:
            with source:
                while line := source.readline(LONGEST_LINE_BYTES):
                    self._on_the_loop(reader.feed_data, line)
            self._on_the_loop(reader.feed_eof)

        if pipe:
            threading.Thread(target=feed, args=(pipe,), daemon=True).start()
        else:
            reader.feed_eof()
        return reader

    def _on_the_loop(self, call: Callable[..., object], *arguments: object) -> None:
        with suppress(RuntimeError):  # the loop has closed, so nobody is waiting
            self._loop.call_soon_threadsafe(call, *arguments)
