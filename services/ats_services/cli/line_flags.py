"""The flags that ``ats run`` and ``ats simulate`` both take."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import typer

from ats_services.cli import flags


@dataclass
class LineFlags:
    scenario: flags.Scenario
    delay: flags.Delays = None
    random_delays: flags.RandomDelays = None
    random_faults: flags.RandomFaults = None
    random_incidents: flags.RandomIncidents = None
    seed: flags.Seed = None
    days: flags.Days = None
    energy_saving: flags.EnergySaving = False
    speed: flags.Speed = None
    start_at: flags.StartAt = None
    broker: flags.Broker = None
    wait_for: flags.WaitFor = None
    allow_regulator: flags.AllowRegulator = None
    prefix: flags.Prefix = "ats"
    connect_timeout: flags.ConnectTimeout = 5.0
    console_port: flags.ConsolePort = None
    detail: flags.Detail = None
    telemetry_hz: flags.TelemetryHz = 1.0
    paused: flags.Paused = False
    out: flags.Out = None
    resume: flags.Resume = False
    checkpoint_every: flags.CheckpointEvery = None
    journal_mb: flags.JournalMb = 1024
    metrics_port: flags.MetricsPort = None
    metrics_host: flags.MetricsHost = "127.0.0.1"
    exit_if_unwell: flags.ExitIfUnwell = None
    no_report: flags.NoReport = False
    as_json: flags.Json = False
    log_level: flags.Log = flags.LogLevel.info
    with_parent: flags.WithParent = False
    no_twin: flags.NoTwin = False


def with_line_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Typer reads a signature, so it is shown ``line`` as a flag for each field."""
    shared = inspect.signature(LineFlags).parameters
    context, _, *own = inspect.signature(command).parameters.values()

    def spread(context: typer.Context, **given: Any) -> None:
        command(context, LineFlags(**{name: given.pop(name) for name in shared}), **given)

    scenario, *options = shared.values()
    parameters = [context, scenario, *own, *options]
    spread.__name__, spread.__doc__ = command.__name__, command.__doc__
    spread.__annotations__ = {each.name: each.annotation for each in parameters}
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return spread
