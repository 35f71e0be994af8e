"""The flags that commands share. Each may also come from its ``ATS_*`` environment variable."""

from enum import StrEnum, auto
from pathlib import Path
from typing import Annotated, Any

import typer

from ats_services.errors import BadInput

PORTS = (0, 65_535)


class DetailLevel(StrEnum):
    stops = auto()
    signalling = auto()
    telemetry = auto()


class KindOfBroker(StrEnum):
    auto = "auto"
    mosquitto = "mosquitto"
    embedded = "embedded"


class LogLevel(StrEnum):
    debug = auto()
    info = auto()
    warning = auto()
    error = auto()


def in_range(flag: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise BadInput(f"{flag}: found {value:,}; it must be from {low:,} to {high:,}")


def option(
    name: str, metavar: str | None, help_text: str, within: tuple[float, float] | None = None
) -> Any:
    def checked(value: float | None) -> float | None:
        if within and value is not None:
            in_range(f"--{name}", value, *within)
        return value

    return typer.Option(
        f"--{name}",
        metavar=metavar,
        help=help_text,
        envvar=f"ATS_{name.upper().replace('-', '_')}",
        show_envvar=False,
        callback=checked if within else None,
    )


Scenario = Annotated[str, typer.Argument(metavar="SCENARIO", help="A bundled name or a TOML file.")]
Broker = Annotated[
    str | None, option("broker", "URL", "The broker, as mqtt://HOST:PORT, or mqtts:// for TLS.")
]
BrokerKind = Annotated[
    KindOfBroker,
    option("broker-kind", None, "The broker to start; auto takes Mosquitto if it is installed."),
]
Prefix = Annotated[str, option("prefix", "TOPIC", "What topics start with.")]
ConnectTimeout = Annotated[
    float,
    option(
        "connect-timeout", "SECONDS", "How long to try for the first connection.", (0.1, 1_000_000)
    ),
]
Regulator = Annotated[
    str | None,
    option("regulator", "NAME", "A policy, none, or module:Class. Default: the scenario's."),
]
K = Annotated[
    str | None,
    option("k", "SECONDS|auto", "The interval rule's K; auto chooses it. Default: the scenario's."),
]
Settings = Annotated[
    list[str] | None, option("set", "NAME=NUMBER", "A setting of the policy. Repeatable.")
]
Advisory = Annotated[bool, option("advisory", None, "Say what it would command, and send nothing.")]
RandomDelays = Annotated[
    float | None, option("random-delays", "N", "Delay about N in every 1000 stops, by the seed.")
]
EnergySaving = Annotated[
    bool, option("energy-saving", None, "Have the ATO drive profiles of least energy.")
]
Delays = Annotated[
    list[str] | None,
    option("delay", "TRAIN@STATION=SECONDS", "Repeatable. Replaces the scenario's delays."),
]
Seed = Annotated[int | None, option("seed", "N", "Replaces the scenario's seed.")]
Days = Annotated[int | None, option("days", "N", "Repeat the timetable for this many days.")]
Speed = Annotated[float | None, option("speed", "X", "Pace the line at X times real time.")]
StartAt = Annotated[
    str | None, option("start-at", "now|HH:MM", "Run flat out to that time of day, and then pace.")
]
Direct = Annotated[bool, option("direct", None, "Run in one process, with no broker.")]
Detail = Annotated[
    DetailLevel | None, option("detail", None, "Which events it publishes. Default: stops.")
]
TelemetryHz = Annotated[float, option("telemetry-hz", "N", "Position events a second, up to 10.")]
WaitFor = Annotated[
    list[str] | None, option("wait-for", "NAME", "A participant that must join first. Repeatable.")
]
AllowRegulator = Annotated[
    list[str] | None,
    option("allow-regulator", "NAME", "A name that may regulate. Repeatable. Default: any."),
]
Paused = Annotated[
    bool, option("paused", None, "Start paused, and stay after the run, for commands to drive it.")
]
RandomFaults = Annotated[
    float | None, option("random-faults", "N", "Inject about N faults an hour, by the seed.")
]
RandomIncidents = Annotated[
    float | None,
    option("random-incidents", "N", "Close or restrict track about N times a day, by the seed."),
]
Resume = Annotated[bool, option("resume", None, "Continue from the checkpoint in --out, if any.")]
CheckpointEvery = Annotated[
    float | None,
    option(
        "checkpoint-every", "SECONDS", "Real time. Default: 10 in lockstep, or 60.", (0.01, 86_400)
    ),
]
JournalMb = Annotated[float, option("journal-mb", "N", "The most room that the journal may take.")]
MetricsPort = Annotated[
    int | None, option("metrics-port", "N", "Serve /metrics and /healthz.", PORTS)
]
MetricsHost = Annotated[str, option("metrics-host", "ADDRESS", "Where to serve them.")]
ExitIfUnwell = Annotated[
    float | None,
    option(
        "exit-if-unwell", "SECONDS", "Exit once /healthz has failed for this long.", (1, 86_400)
    ),
]
ConsolePort = Annotated[
    int | None, option("console-port", "N", "Also serve the live console.", PORTS)
]
NoTwin = Annotated[bool, typer.Option("--no-twin", hidden=True)]
Out = Annotated[
    Path | None, option("out", "DIR", "Where the outputs go. Default: a new folder in runs/.")
]
NoReport = Annotated[bool, option("no-report", None, "Do not write report.html.")]
Json = Annotated[bool, option("json", None, "Print the result as JSON.")]
Log = Annotated[LogLevel, option("log-level", None, "The least that is logged.")]
WithParent = Annotated[bool, typer.Option("--stop-with-parent", hidden=True)]
