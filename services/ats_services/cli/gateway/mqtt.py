"""The gateway to another ATS's topics and payloads."""

import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from ats_services.cli import flags, following
from ats_services.errors import BadInput

if TYPE_CHECKING:
    from ats_protocol.broker_address import BrokerAddress
    from ats_protocol.client import Link
    from ats_protocol.plan import Plan
    from ats_protocol.topics import Topics
    from ats_services.gateways.mqtt.rules import Map

OURS, THEIRS = "ATS_BROKER_", "ATS_THEIR_BROKER_"  # how each broker's credentials begin


def mqtt(
    map_file: Annotated[Path, flags.option("map", "FILE", "Their topics and payloads, in TOML.")],
    broker: flags.Broker = None,
    their_broker: Annotated[
        str | None, flags.option("their-broker", "URL", "Default: the same broker.")
    ] = None,
    line: following.Line = None,
    writable: Annotated[
        bool, flags.option("writable", None, "Pass commands on. Default: read-only.")
    ] = False,
    read_only: following.ReadOnly = False,
    check: Annotated[bool, flags.option("check", None, "Check the map, and stop.")] = False,
    name: following.Name = "mqtt",
    prefix: flags.Prefix = "ats",
    connect_timeout: flags.ConnectTimeout = 5.0,
    log_level: flags.Log = flags.LogLevel.info,
    with_parent: flags.WithParent = False,
) -> None:
    """Translate between our topics and another ATS's, by a map."""
    import structlog

    from ats_protocol.presence import LINE
    from ats_services import event_loop
    from ats_services.gateways.mqtt import our_line_as_theirs, their_line_as_ours
    from ats_services.gateways.mqtt.loading import load_map
    from ats_services.line.claim import refuse_if_taken
    from ats_services.logs import configure_logs
    from ats_services.stopping import stop_on_signals

    configure_logs(log_level)
    rules = load_map(map_file, prefix)
    plan = _plan(map_file, rules)
    if check:
        print(f"{map_file} is valid")
        return
    read_only = following.is_read_only(read_only=read_only, writable=writable)
    line = line or (plan.line if plan else None)
    joining = following.Joining.of(broker, line, prefix, name, connect_timeout)
    other = _their_address(their_broker, joining.broker)
    if read_only and (rules.send if plan else rules.receive):
        structlog.get_logger("gateway").warning("commands will be refused without --writable")

    async def serve() -> None:
        if plan is None:
            async with _links(
                joining, name, other, rules, our_line_as_theirs.subscriptions
            ) as links:
                await our_line_as_theirs.OurLineAsTheirs(*links, rules, read_only=read_only).serve(
                    stop
                )
            return
        await refuse_if_taken(joining.broker, joining.topics, connect_timeout)
        as_line = replace(joining, name=LINE)
        async with _links(as_line, name, other, rules, their_line_as_ours.subscriptions) as links:
            await their_line_as_ours.TheirLineAsOurs(
                *links, rules, plan, read_only=read_only
            ).serve(stop)

    with stop_on_signals(with_parent=with_parent) as stop:
        event_loop.run(serve())


@asynccontextmanager
async def _links(
    joining: following.Joining,
    name: str,
    other: "BrokerAddress | None",
    rules: "Map",
    ours: Callable[["Topics"], list[str]],
) -> AsyncIterator[tuple["Link", "Link"]]:
    """Ours and theirs. Their broker's address is printed once both listen."""

    def theirs(topics: "Topics") -> list[str]:
        return rules.subscriptions(topics.line)

    async with joining.link(
        lambda topics: ours(topics) + ([] if other else theirs(topics))
    ) as link:
        if other is None:
            print(link.broker, flush=True)
            yield link, link
            return
        async with replace(joining, broker=other, topics=link.topics, name=name).link(
            theirs
        ) as far:
            print(other, flush=True)
            yield link, far


def _their_address(url: str | None, ours: "BrokerAddress") -> "BrokerAddress | None":
    """Our broker's login never goes to theirs."""
    from ats_protocol.broker_address import BrokerAddress
    from ats_protocol.credentials import VARIABLES, Credentials

    if url is None:
        return None
    environment = {name: os.environ.get(name.replace(OURS, THEIRS), "") for name in VARIABLES}
    try:
        address = BrokerAddress.parse(url).with_credentials(
            Credentials.from_environment(environment)
        )
    except ValueError as error:
        raise BadInput(f"--their-broker: {str(error).replace(OURS, THEIRS)}") from None
    return None if address == ours else address


def _plan(path: Path, rules: "Map") -> "Plan | None":
    from ats_protocol.events import DETAILS, EVENT_TYPES
    from ats_services.gateways.mqtt.map_file import MapFile, Mistake

    if rules.stands_in_for is None:
        return None
    from ats_services.cli.gateway.plans import plan_of

    beside = path.parent / rules.stands_in_for
    details = [EVENT_TYPES[r.message].detail for r in rules.receive if r.message in EVENT_TYPES]
    try:
        source = str(beside) if beside.exists() else rules.stands_in_for
        return plan_of(source, max(details, key=DETAILS.index, default="stops"))
    except (ValueError, OSError) as error:
        raise MapFile(path).blame(Mistake(("stands_in_for",), str(error))) from None
