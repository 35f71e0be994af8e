"""The socket on which a follower's own clients come, and a web server to run beside it."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import Awaitable, Iterator

import uvicorn
from starlette.types import ASGIApp

from ats_services.errors import RunFailed
from ats_services.stopping import Stop

GRACE_S = 1  # for a browser that has stopped reading


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The command has its own handlers."""
        yield


def listen(host: str, port: int, who: str) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        raise RunFailed(f"{who} cannot listen on port {port} of {host}: {error.strerror}") from None


def url_of(listener: socket.socket, scheme: str = "http") -> str:
    return address_text(scheme, *listener.getsockname()[:2])


def address_text(scheme: str, host: str, port: int) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"{scheme}://[{host}]:{port}/" if ":" in host else f"{scheme}://{host}:{port}/"


async def serve_web(
    site: ASGIApp, listener: socket.socket, following: Awaitable[None], stop: Stop
) -> None:
    """Serve for as long as the following goes on."""
    config = uvicorn.Config(
        site,
        interface="asgi3",
        ws="none",
        lifespan="off",
        log_config=None,
        log_level=logging.ERROR,
        access_log=False,  # an address may hold the token
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=GRACE_S,
    )
    server = _Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    serving.add_done_callback(lambda _: stop.request())
    try:
        await following
    finally:
        server.should_exit = True
        await serving
