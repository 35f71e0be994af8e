"""The gateways for test rigs: Modbus TCP and OPC UA, and the table of points that they share."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from ats_services.cli import flags, following
from ats_services.errors import BadInput, unwritable

if TYPE_CHECKING:
    from ats_services.gateways.opcua.security import Security
    from ats_services.gateways.table.gateway import TableGateway
    from ats_services.gateways.table.table import Table
    from ats_services.stopping import Stop

Csv = Annotated[Path | None, flags.option("csv", "FILE", "Keep the table of points in this file.")]
Watchdog = Annotated[
    float | None,
    flags.option(
        "watchdog",
        "SECONDS",
        "How long a train waits for a PLC that has taken over doors. Default: 120.",
        (0.2, 86_400),
    ),
]


def modbus(
    broker: flags.Broker = None,
    line: following.Line = None,
    port: following.Port = 5020,
    host: Annotated[
        str,
        flags.option("host", "ADDRESS", "Where to listen. Beyond loopback needs --allow-client."),
    ] = following.LOOPBACK,
    allow_client: Annotated[
        list[str] | None,
        flags.option("allow-client", "NETWORK", "Such as 10.0.0.7 or 10.0.0.0/24. Repeatable."),
    ] = None,
    writable: following.Writable = False,
    read_only: following.ReadOnly = False,
    watchdog: Watchdog = None,
    csv: Csv = None,
    name: following.Name = "modbus",
    prefix: flags.Prefix = "ats",
    connect_timeout: flags.ConnectTimeout = 5.0,
    log_level: flags.Log = flags.LogLevel.info,
    with_parent: flags.WithParent = False,
) -> None:
    """Serve the line's table of points over Modbus TCP."""
    from collections.abc import AsyncIterator
    from contextlib import asynccontextmanager
    from ipaddress import ip_network

    from ats_services import event_loop
    from ats_services.cli import inputs
    from ats_services.following.access import beyond_loopback
    from ats_services.following.serving import listen, url_of
    from ats_services.gateways.modbus import ModbusServer
    from ats_services.logs import configure_logs
    from ats_services.stopping import stop_on_signals

    configure_logs(log_level)
    with inputs.bad_input("--allow-client"):
        allowed = [ip_network(each) for each in allow_client or ()]
    if beyond_loopback(host) and not allowed:
        raise BadInput(
            f"--host {host} lets other machines in, and Modbus has no login, "
            "so name them with --allow-client"
        )
    read_only = following.is_read_only(read_only=read_only, writable=writable)
    joining = following.Joining.of(broker, line, prefix, name, connect_timeout)

    @asynccontextmanager
    async def serving(gateway: "TableGateway") -> AsyncIterator[str]:
        async with ModbusServer(gateway, allowed).serving(listener):
            yield url_of(listener, "modbus").rstrip("/")

    with (
        listen(host, port, "the gateway") as listener,
        stop_on_signals(with_parent=with_parent) as stop,
    ):
        event_loop.run(_serve(joining, serving, stop, watchdog, csv, read_only=read_only))


def opcua(
    broker: flags.Broker = None,
    line: following.Line = None,
    port: following.Port = 4840,
    host: Annotated[
        str,
        flags.option("host", "ADDRESS", "Where to listen. Beyond loopback needs --certificate."),
    ] = following.LOOPBACK,
    certificate: Annotated[
        Path | None,
        flags.option("certificate", "FILE", "Encrypt. Needs --private-key and --token."),
    ] = None,
    private_key: Annotated[
        Path | None, flags.option("private-key", "FILE", "The certificate's.")
    ] = None,
    token: Annotated[
        str | None, flags.option("token", "TEXT", "The clients' password. Prefer ATS_TOKEN.")
    ] = None,
    user: Annotated[str, flags.option("user", "NAME", "The clients' user name.")] = "ats",
    trust: Annotated[
        list[Path] | None,
        flags.option("trust", "FILE", "Let in only the client with this certificate. Repeatable."),
    ] = None,
    writable: following.Writable = False,
    read_only: following.ReadOnly = False,
    watchdog: Watchdog = None,
    csv: Csv = None,
    name: following.Name = "opcua",
    prefix: flags.Prefix = "ats",
    connect_timeout: flags.ConnectTimeout = 5.0,
    log_level: flags.Log = flags.LogLevel.info,
    with_parent: flags.WithParent = False,
) -> None:
    """Serve the line's table of points over OPC UA."""
    from functools import partial
    from importlib.util import find_spec

    from ats_services import event_loop
    from ats_services.following.serving import listen
    from ats_services.logs import configure_logs
    from ats_services.stopping import stop_on_signals

    configure_logs(log_level)
    if not find_spec("asyncua"):
        raise BadInput("this gateway needs an extra: pip install 'ats-emulator[opcua]'")
    security = _security(host, certificate, private_key, user, token, trust or [])
    read_only = following.is_read_only(read_only=read_only, writable=writable)
    joining = following.Joining.of(broker, line, prefix, name, connect_timeout)
    listen(host, port, "the gateway").close()  # a taken port shows now, and not after the start

    async def serve() -> None:
        from ats_services.gateways.opcua.server import OpcUaServer

        server = OpcUaServer(security)
        await server.prepare()
        serving = partial(server.serving, host=host, port=port)
        await _serve(joining, serving, stop, watchdog, csv, read_only=read_only)

    with stop_on_signals(with_parent=with_parent) as stop:
        event_loop.run(serve())


def table(scenario: flags.Scenario) -> None:
    """Print a scenario's table of points as CSV, with Modbus addresses and OPC UA nodes."""
    from ats_services.cli.gateway.plans import plan_of
    from ats_services.gateways.table.table import Table

    print(Table(plan_of(scenario)).as_csv(), end="")


async def _serve(
    joining: following.Joining,
    serving: Callable[["TableGateway"], AbstractAsyncContextManager[str]],
    stop: "Stop",
    watchdog_s: float | None,
    csv: Path | None,
    *,
    read_only: bool,
) -> None:
    import asyncio

    from ats_services.gateways.table.gateway import TableGateway, subscriptions

    watchdog_ms = None if watchdog_s is None else round(1000 * watchdog_s)
    async with joining.link(subscriptions) as link:
        gateway = TableGateway(link, read_only=read_only, watchdog_ms=watchdog_ms)
        if csv:
            _write_csv(csv, gateway.table)
            gateway.on_new_table = lambda table: _write_csv(csv, table)
        following_task = asyncio.create_task(gateway.follow(stop))
        await gateway.first_picture()
        async with serving(gateway) as url:
            print(url, flush=True)
            await following_task


def _write_csv(path: Path, table: "Table") -> None:
    try:
        path.write_text(table.as_csv(), encoding="utf-8")
    except OSError as error:
        raise unwritable(path, error, "--csv") from None


def _security(
    host: str,
    certificate: Path | None,
    key: Path | None,
    user: str,
    token: str | None,
    trusted: list[Path],
) -> "Security":
    from ats_services.following.access import beyond_loopback, check_token
    from ats_services.gateways.opcua.security import Security

    needed = {"--certificate": certificate, "--private-key": key, "--token": token}
    causes = {f"--host {host}": beyond_loopback(host), **needed, "--trust": trusted}
    if not (cause := next((flag for flag, given in causes.items() if given), None)):
        return Security()
    if not (certificate and key and token):
        missing = " and ".join(flag for flag, given in needed.items() if not given)
        raise BadInput(f"{cause} needs {missing}: sessions are then encrypted, and have a password")
    check_token(token)
    return Security.from_files(certificate, key, user, token, trusted)
