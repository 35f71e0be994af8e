"""The command that serves a line as GTFS-Realtime."""

from ats_services.cli import flags, following


def gtfs_rt(
    broker: flags.Broker = None,
    line: following.Line = None,
    port: following.Port = 8081,
    host: following.Host = following.LOOPBACK,
    token: following.Token = None,
    allow_host: following.AllowHost = None,
    read_only: following.ReadOnly = True,
    name: following.Name = "gtfs-rt",
    prefix: flags.Prefix = "ats",
    connect_timeout: flags.ConnectTimeout = 5.0,
    log_level: flags.Log = flags.LogLevel.info,
    with_parent: flags.WithParent = False,
) -> None:
    """Serve a line as GTFS-Realtime, with its static feed.

    The feeds are /trip-updates.pb, /vehicle-positions.pb, /alerts.pb and /gtfs.zip. Their times are
    the line's own clock, on its service date. It is always read-only.
    """
    from ats_services.following.access import Access
    from ats_services.following.serving import listen
    from ats_services.gateways.gtfs.server import serve_feeds, subscriptions
    from ats_services.logs import configure_logs

    configure_logs(log_level)
    access = Access(host, token=token, names=allow_host or (), read_only=read_only)
    joining = following.Joining.of(broker, line, prefix, name, connect_timeout)
    with listen(host, port, "the GTFS-Realtime gateway") as listener:
        joining.serve_site(subscriptions, serve_feeds, listener, access, with_parent=with_parent)
