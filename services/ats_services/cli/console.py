"""The command that serves the live page."""

from ats_services.cli import flags, following


def console(
    broker: flags.Broker = None,
    line: following.Line = None,
    port: following.Port = 8080,
    host: following.Host = following.LOOPBACK,
    token: following.Token = None,
    allow_host: following.AllowHost = None,
    read_only: following.ReadOnly = False,
    name: following.Name = "console",
    prefix: flags.Prefix = "ats",
    connect_timeout: flags.ConnectTimeout = 5.0,
    log_level: flags.Log = flags.LogLevel.info,
    with_parent: flags.WithParent = False,
) -> None:
    """Show a line live on a web page, and print the page's address."""
    from ats_services import event_loop
    from ats_services.console.follower import subscriptions
    from ats_services.console.server import serve_console
    from ats_services.following.access import Access
    from ats_services.following.serving import listen, url_of
    from ats_services.logs import configure_logs
    from ats_services.stopping import stop_on_signals

    configure_logs(log_level)
    access = Access(host, token=token, names=allow_host or (), read_only=read_only)
    joining = following.Joining.of(broker, line, prefix, name, connect_timeout)

    async def serve() -> None:
        async with joining.link(subscriptions) as link:
            print(url_of(listener), flush=True)
            await serve_console(link, listener, access, stop)

    with (
        listen(host, port, "the console") as listener,
        stop_on_signals(with_parent=with_parent) as stop,
    ):
        event_loop.run(serve())
