"""A gateway that a test has started: a real ``ats gateway`` process."""

from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass
from urllib.parse import urlsplit

from ats_services.errors import RunFailed
from ats_services.line.children import child, first_line
from ats_services.stopping import Stop


@dataclass(frozen=True)
class Gateway:
    url: str  # as it printed it
    host: str | None
    port: int | None


async def start_gateway(stack: AsyncExitStack, kind: str, flags: Sequence[str]) -> Gateway:
    """It runs until the stack is closed."""
    stop = Stop()
    async with AsyncExitStack() as own:
        process = await own.enter_async_context(child(stop, "gateway", kind, *flags))
        if url := await first_line(process):
            stack.push_async_exit(own.pop_all())
            parts = urlsplit(url)
            return Gateway(url, parts.hostname, parts.port)
        await process.has_ended_within(1)
    raise RunFailed(stop.failure or f"ats gateway {kind} did not start")
