"""Runs the web server beside the follower, until the console is asked to stop."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import Iterator

import uvicorn

from ats_protocol.client import Link
from ats_services.console.access import Access
from ats_services.console.feed import Feed
from ats_services.console.follower import Follower
from ats_services.console.web import Site
from ats_services.errors import RunFailed
from ats_services.stopping import Stop

GRACE_S = 1  # for a browser that has stopped reading


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The command has its own handlers."""
        yield


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        raise RunFailed(
            f"the console cannot listen on port {port} of {host}: {error.strerror}"
        ) from None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


async def serve_console(link: Link, listener: socket.socket, access: Access, stop: Stop) -> None:
    follower = Follower(link)
    site = Site(follower, Feed(follower, stop, read_only=access.read_only), access)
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
        await follower.follow(stop)
    finally:
        server.should_exit = True
        await serving
