"""``ats gateway``: one command for each protocol. Each prints its address once it serves."""

from collections.abc import Callable

import typer

from ats_services.cli.gateway import gtfs_rt, mqtt, rigs

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Show a line in another protocol. Each gateway is read-only unless told otherwise.",
    short_help="Show a line in another protocol.",
)
COMMANDS: tuple[Callable[..., None], ...] = (
    gtfs_rt.gtfs_rt,
    rigs.modbus,
    rigs.opcua,
    rigs.table,
    mqtt.mqtt,
)
for command in COMMANDS:
    app.command(short_help=(command.__doc__ or "").partition("\n")[0])(command)
