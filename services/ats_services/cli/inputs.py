"""From the text of flags to checked values. An error names the flag and a likely fix."""

import os
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.commands.clock import MAX_SPEED, MIN_SPEED
from ats_protocol.credentials import Credentials
from ats_protocol.message import abridged
from ats_protocol.plan import MAX_K_S, MIN_K_S
from ats_protocol.presence import LINE
from ats_protocol.topics import Topics, checked_level
from ats_services.cli.flags import in_range
from ats_services.errors import BadInput
from ats_services.regulation.settings import Overrides, check_settings, policy_class

NUMBER = r"\d+(\.\d*)?([eE][-+]?\d+)?"
RUN_FILES = ("stops.csv", "summary.json", "report.html")
FOLDER_MARKS = {"run": "events.jsonl", "compare": "batch.jsonl", "soak": "soak.json"}


@contextmanager
def bad_input(flag: str = "") -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise BadInput(f"{flag}: {error}" if flag else str(error)) from None


def check_clock(
    *, direct: bool, speed: float | None, broker: str | None = None, **needing_a_broker: object
) -> None:
    if speed is not None:
        in_range("--speed", speed, MIN_SPEED, MAX_SPEED)
    if direct and speed is not None:
        raise BadInput("--direct and --speed are different clocks; give one of them")
    if direct and broker not in (None, os.environ.get("ATS_BROKER")):  # a flag wins over that
        raise BadInput("--direct uses no broker; drop it, or drop --broker")
    for name, value in needing_a_broker.items():
        if direct and value is not None and value is not False:
            raise BadInput(f"--{name.replace('_', '-')} needs a broker; drop --direct")


def broker_address(url: str | None) -> BrokerAddress:
    if url is None:
        raise BadInput("--broker is needed, as mqtt://HOST:PORT. 'ats broker' starts one")
    with bad_input("--broker"):
        address = BrokerAddress.parse(url)
    with bad_input():
        return address.with_credentials(Credentials.from_environment(os.environ))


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


def _setting(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    if not re.fullmatch(NUMBER, value):
        raise BadInput(
            f"--set: found {abridged(text)}; write NAME=NUMBER, such as lateness_weight=0.1"
        )
    return name, float(value)


def own_folder(folder: Path, command: str) -> Path:
    """Each of these commands writes a report.html, and none may replace another's."""
    for other, mark in FOLDER_MARKS.items():
        if other != command and os.path.exists(folder / mark):  # noqa: PTH110 (it never raises)
            raise BadInput(f"--out: {folder} holds the outputs of ats {other}. Choose another")
    if command == "run" and not any(folder.glob("events.*jsonl*")):
        for name in RUN_FILES:
            if (folder / name).exists():
                raise BadInput(f"--out: {folder} holds a {name} that is no run's. Choose another")
    return folder


def scenario_name(source: str) -> str:
    """A ``scenario.toml`` goes by its folder's name."""
    path = Path(source)
    if path.name == "scenario.toml":
        return path.resolve().parent.name or path.name
    return path.name if path.name not in ("", "..") else path.resolve().name


def output_path(given: Path | None, scenario: str, command: str, *, resume: bool = False) -> Path:
    """With no --out, a folder that no earlier run has used."""
    if given:
        return own_folder(given, command)
    if resume:
        raise BadInput("--resume needs --out, the folder of the run to continue")
    stem = f"{Path(scenario_name(scenario)).stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    paths = (Path("runs", f"{stem}-{n}" if n > 1 else stem) for n in count(1))
    return next(path for path in paths if not path.exists())
