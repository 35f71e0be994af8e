"""Runs the web server beside the follower, until the console is asked to stop."""

import socket

from ats_protocol.client import Link
from ats_services.console.feed import Feed
from ats_services.console.follower import ConsoleFollower
from ats_services.console.web import Site
from ats_services.following.access import Access
from ats_services.following.serving import serve_web
from ats_services.stopping import Stop


async def serve_console(link: Link, listener: socket.socket, access: Access, stop: Stop) -> None:
    follower = ConsoleFollower(link, read_only=access.read_only)
    site = Site(follower, Feed(follower, stop, read_only=access.read_only), access)
    await serve_web(site, listener, follower.follow(stop), stop)
