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
    from ats_services.console.follower import subscriptions
    from ats_services.console.server import serve_console
    from ats_services.following.access import Access
    from ats_services.following.serving import listen
    from ats_services.logs import configure_logs

    configure_logs(log_level)
    access = Access(host, token=token, names=allow_host or (), read_only=read_only)
    joining = following.Joining.of(broker, line, prefix, name, connect_timeout)
    with listen(host, port, "the console") as listener:
        joining.serve_site(subscriptions, serve_console, listener, access, with_parent=with_parent)
