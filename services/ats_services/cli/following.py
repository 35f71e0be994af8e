"""What the console and the gateways share: their flags, and how they join a line."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from socket import socket
from typing import TYPE_CHECKING, Annotated

from ats_services.cli import flags
from ats_services.errors import BadInput

if TYPE_CHECKING:
    from ats_protocol.broker_address import BrokerAddress
    from ats_protocol.client import Link
    from ats_protocol.topics import Topics
    from ats_services.following.access import Access
    from ats_services.stopping import Stop

LOOPBACK = "127.0.0.1"

Line = Annotated[
    str | None, flags.option("line", "ID", "Default: the one line that the broker has.")
]
Port = Annotated[
    int, flags.option("port", "N", "Where to listen; 0 takes a free one.", flags.PORTS)
]
Host = Annotated[
    str, flags.option("host", "ADDRESS", "Where to listen. Beyond loopback needs --token.")
]
Token = Annotated[
    str | None, flags.option("token", "TEXT", "What a client must show. Prefer ATS_TOKEN.")
]
AllowHost = Annotated[
    list[str] | None,
    flags.option("allow-host", "NAME", "Another name that clients reach it by. Repeatable."),
]
ReadOnly = Annotated[bool, flags.option("read-only", None, "Take no commands.")]
Writable = Annotated[
    bool, flags.option("writable", None, "Turn writes into commands. Default: read-only.")
]
Name = Annotated[str, flags.option("name", "NAME", "Its name as a participant.")]


def is_read_only(*, read_only: bool, writable: bool) -> bool:
    if read_only and writable:
        raise BadInput("--read-only and --writable contradict each other; give one of them")
    return not writable


@dataclass(frozen=True)
class Joining:
    """The checked flags that lead to a line."""

    broker: "BrokerAddress"
    topics: "Topics"  # of a line that stands in, if the broker's one line is still to be found
    name: str
    connect_timeout_s: float

    @classmethod
    def of(
        cls, broker: str | None, line: str | None, prefix: str, name: str, connect_timeout_s: float
    ) -> "Joining":
        from ats_services.cli import inputs
        from ats_services.following.discovery import SEARCH_LINE

        topics = inputs.topics(SEARCH_LINE if line is None else line, prefix)
        inputs.participants("--name", [name])
        return cls(inputs.broker_address(broker), topics, name, connect_timeout_s)

    @asynccontextmanager
    async def link(self, subscriptions: Callable[["Topics"], list[str]]) -> AsyncIterator["Link"]:
        from ats_protocol.client import Link
        from ats_services.cli import inputs
        from ats_services.following.discovery import SEARCH_LINE, find_line

        def link_to(topics: "Topics", wanted: list[str]) -> Link:
            timeout_s = self.connect_timeout_s
            return Link(self.broker, topics, self.name, wanted, connect_timeout_s=timeout_s)

        topics = self.topics
        if topics.line == SEARCH_LINE:
            async with link_to(topics, []) as search:
                topics = inputs.topics(await find_line(search), topics.prefix)
        async with link_to(topics, subscriptions(topics)) as link:
            yield link

    def serve_site(
        self,
        subscriptions: Callable[["Topics"], list[str]],
        site: Callable[["Link", socket, "Access", "Stop"], Awaitable[None]],
        listener: socket,
        access: "Access",
        *,
        with_parent: bool,
    ) -> None:
        """Join the line, print the site's address, and serve until asked to stop."""
        from ats_services import event_loop
        from ats_services.following.serving import url_of
        from ats_services.stopping import stop_on_signals

        async def serve() -> None:
            async with self.link(subscriptions) as link:
                print(url_of(listener), flush=True)
                await site(link, listener, access, stop)

        with stop_on_signals(with_parent=with_parent) as stop:
            event_loop.run(serve())
