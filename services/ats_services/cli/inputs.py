"""From the text of flags to checked values. An error names the flag and a likely fix."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import typer

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.commands.clock import MAX_SPEED, MIN_SPEED
from ats_protocol.message import abridged
from ats_protocol.plan import MAX_K_S, MIN_K_S
from ats_protocol.presence import LINE
from ats_protocol.topics import Topics, checked_level
from ats_services.cli.flags import in_range
from ats_services.errors import BadInput
from ats_services.logs import Logger
from ats_services.regulation.settings import Overrides, check_settings, policy_class, reads_k

BROKER_FLAGS = ("broker", "prefix", "connect_timeout")
NUMBER = r"\d+(\.\d*)?([eE][-+]?\d+)?"


@contextmanager
def bad_input(flag: str = "") -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise BadInput(f"{flag}: {error}" if flag else str(error)) from None


def refuse_flags(context: typer.Context, why: str, *names: str) -> None:
    """If they were typed. One from the environment may be meant for other commands."""
    for name in names:
        source = context.get_parameter_source(name)
        if source and source.name == "COMMANDLINE":
            raise BadInput(f"--{name.replace('_', '-')}: {why}")


def check_clock(
    context: typer.Context, *, direct: bool, speed: float | None, **needing_a_broker: object
) -> None:
    if speed is not None:
        in_range("--speed", speed, MIN_SPEED, MAX_SPEED)
    if not direct:
        return
    if speed is not None:
        raise BadInput("--direct and --speed are different clocks; give one of them")
    refuse_flags(context, "--direct uses no broker; drop one or the other", *BROKER_FLAGS)
    for name, value in needing_a_broker.items():
        if value is not None and value is not False:
            raise BadInput(f"--{name.replace('_', '-')} needs a broker; drop --direct")


def check_metrics(context: typer.Context, port: int | None) -> None:
    if port is None:
        refuse_flags(context, "nothing is served without --metrics-port", "metrics_host")


def broker_address(url: str | None) -> BrokerAddress:
    if url is None:
        raise BadInput("--broker is needed, as mqtt://HOST:PORT. 'ats broker' starts one")
    with bad_input("--broker"):
        address = BrokerAddress.parse(url)
    with bad_input():
        return address.with_environment(os.environ)


def topics(line: str, prefix: str) -> Topics:
    with bad_input("--line"):
        checked_level("the line id", line)
    with bad_input("--prefix"):
        return Topics(line, prefix)


def participants(flag: str, names: Sequence[str]) -> list[str]:
    if LINE in names:
        raise BadInput(f"{flag}: {LINE!r} is the line's own name; choose another")
    with bad_input(flag):
        return [checked_level("a participant's name", name) for name in names]


def overrides(
    policy: str | None, k: str | None, settings: Sequence[str] | None = None, advisory: bool = False
) -> Overrides:
    values = dict(map(_setting, settings or ()))
    if policy is not None:
        with bad_input("--regulator"):
            policy_class(policy)
        check_settings(policy, values, "--set")
    if k is None or k == "auto":
        return Overrides(policy, "auto" if k else None, values, advisory)
    if not re.fullmatch(NUMBER, k):
        raise BadInput(f"--k: found {abridged(k)}; give seconds, such as 60, or auto")
    in_range("--k", float(k), MIN_K_S, MAX_K_S)
    return Overrides(policy, float(k), values, advisory)


def warn_if_k_is_unused(k: str | None, *policies: str) -> None:
    """No error, so that one set of flags can be tried with each policy in turn."""
    if k is not None and not any(map(reads_k, policies)):
        Logger("ats").warning("--k has no effect", regulator=", ".join(policies))


def _setting(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    if not re.fullmatch(NUMBER, value):
        raise BadInput(
            f"--set: found {abridged(text)}; write NAME=NUMBER, such as lateness_weight=0.1"
        )
    return name, float(value)


def scenario_name(source: str) -> str:
    """A ``scenario.toml`` goes by its folder's name."""
    path = Path(source)
    if path.name == "scenario.toml":
        return path.resolve().parent.name or path.name
    return path.name if path.name not in ("", "..") else path.resolve().name
