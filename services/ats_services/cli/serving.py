"""The commands that serve until they are stopped."""

import gc
import json
import sys
from importlib import import_module
from typing import Annotated

import typer

from ats_services.cli import flags


def regulate(
    context: typer.Context,
    line: Annotated[str, flags.option("line", "ID", "The line's id, such as line9.")],
    broker: flags.Broker = None,
    regulator: flags.Regulator = None,
    k: flags.K = None,
    settings: flags.Settings = None,
    advisory: flags.Advisory = False,
    name: Annotated[str, flags.option("name", "NAME", "Its name as a participant.")] = "regulator",
    prefix: flags.Prefix = "ats",
    connect_timeout: flags.ConnectTimeout = 5.0,
    metrics_port: flags.MetricsPort = None,
    metrics_host: flags.MetricsHost = "127.0.0.1",
    exit_if_unwell: flags.ExitIfUnwell = None,
    log_level: flags.Log = flags.LogLevel.info,
    with_parent: flags.WithParent = False,
) -> None:
    """Run the regulation service alone. It follows the line from run to run."""
    from ats_protocol.client import Link
    from ats_services import event_loop
    from ats_services.cli import inputs
    from ats_services.logs import configure_logs
    from ats_services.monitoring import Vitals, ending_if_unwell, monitored
    from ats_services.regulation.service import RegulationService, subscriptions
    from ats_services.stopping import stop_on_signals

    configure_logs(log_level)
    topics = inputs.topics(line, prefix)
    overrides = inputs.overrides(regulator, k, settings, advisory)
    if regulator is not None:
        inputs.warn_if_k_is_unused(k, regulator)
    inputs.check_metrics(context, metrics_port)
    inputs.participants("--name", [name])
    address = inputs.broker_address(broker)
    vitals = Vitals()

    async def serve() -> None:
        link = Link(
            address, topics, name, subscriptions(topics, name), connect_timeout_s=connect_timeout
        )
        async with link:
            with ending_if_unwell(vitals, exit_if_unwell):
                await RegulationService(link, overrides, vitals).serve(stop)

    with (
        stop_on_signals(with_parent=with_parent) as stop,
        monitored(vitals, metrics_host, metrics_port, line),
    ):
        event_loop.run(serve())


def await_regulators_flags() -> list[str]:
    """Load what ``regulate`` needs, until the run that started this process sends its flags."""
    gc.disable()  # loading makes many objects, and next to no garbage
    for module in ("cli.inputs", "regulation.service", "regulation.memory"):
        import_module(f"ats_services.{module}")
    from ats_protocol.lockstep import Ack, Step
    from ats_protocol.plan import Plan

    for message in (Plan, Step, Ack):
        message.model_rebuild()
    gc.freeze()
    gc.enable()
    if not (line := sys.stdin.buffer.readline()):
        sys.exit(0)
    return list(json.loads(line))


def broker(
    port: Annotated[int, flags.option("port", "N", "0 takes a free port.", flags.PORTS)] = 1883,
    host: Annotated[str, flags.option("host", "ADDRESS", "Where to listen.")] = "127.0.0.1",
    broker_kind: flags.BrokerKind = flags.KindOfBroker.auto,
    log_level: flags.Log = flags.LogLevel.info,
    with_parent: flags.WithParent = False,
) -> None:
    """Run an MQTT broker alone, and print its address.

    It is Mosquitto where that is installed, and otherwise the embedded one.

    With ATS_BROKER_USERNAME and a password set, it admits that login alone. It needs one to listen
    beyond loopback.
    """
    import os

    from ats_protocol.broker_address import BrokerAddress
    from ats_protocol.credentials import Credentials
    from ats_services import event_loop
    from ats_services.broker import serve_broker
    from ats_services.cli.inputs import bad_input
    from ats_services.following.access import check_host
    from ats_services.logs import configure_logs
    from ats_services.stopping import stop_on_signals

    configure_logs(log_level)
    host = host.removeprefix("[").removesuffix("]")
    check_host(host)
    with bad_input():
        address = BrokerAddress(host, port, credentials=Credentials.from_environment(os.environ))

    async def serve() -> None:
        await serve_broker(address, lambda at: print(at, flush=True), stop, broker_kind)
        os._exit(0)

    with stop_on_signals(with_parent=with_parent) as stop:
        event_loop.run(serve())
