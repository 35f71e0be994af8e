"""The command that serves the live page."""

from typing import Annotated

from ats_services.cli import flags


def console(
    broker: flags.Broker = None,
    line: Annotated[
        str | None, flags.option("line", "ID", "Default: the one line that the broker has.")
    ] = None,
    port: Annotated[
        int, flags.option("port", "N", "The page's; 0 takes a free port.", flags.PORTS)
    ] = 8080,
    host: Annotated[
        str, flags.option("host", "ADDRESS", "Where to listen. Beyond loopback needs --token.")
    ] = "127.0.0.1",
    token: Annotated[
        str | None, flags.option("token", "TEXT", "What a browser must show. Prefer ATS_TOKEN.")
    ] = None,
    allow_host: Annotated[
        list[str] | None,
        flags.option("allow-host", "NAME", "Another name that browsers reach it by. Repeatable."),
    ] = None,
    read_only: Annotated[bool, flags.option("read-only", None, "Take no commands.")] = False,
    name: Annotated[str, flags.option("name", "NAME", "Its name as a participant.")] = "console",
    prefix: flags.Prefix = "ats",
    connect_timeout: flags.ConnectTimeout = 5.0,
    log_level: flags.Log = flags.LogLevel.info,
    with_parent: flags.WithParent = False,
) -> None:
    """Show a line live on a web page, and print the page's address."""
    import asyncio

    from ats_protocol.client import Link
    from ats_services.cli import inputs
    from ats_services.console.access import Access
    from ats_services.console.discovery import SEARCH_LINE, find_line
    from ats_services.console.follower import subscriptions
    from ats_services.console.server import listen, serve_console, url_of
    from ats_services.logs import configure_logs
    from ats_services.stopping import stop_on_signals

    configure_logs(log_level)
    search = inputs.topics(SEARCH_LINE if line is None else line, prefix)
    inputs.participants("--name", [name])
    access = Access(host, token=token, names=allow_host or (), read_only=read_only)
    address = inputs.broker_address(broker)

    async def serve() -> None:
        topics = search
        if line is None:
            async with Link(address, search, name, [], connect_timeout_s=connect_timeout) as link:
                topics = inputs.topics(await find_line(link), prefix)
        link = Link(address, topics, name, subscriptions(topics), connect_timeout_s=connect_timeout)
        async with link:
            print(url_of(listener), flush=True)
            await serve_console(link, listener, access, stop)

    with listen(host, port) as listener, stop_on_signals(with_parent=with_parent) as stop:
        asyncio.run(serve())
