"""``ats soak``."""

import json
import shlex
from importlib.util import find_spec
from typing import Annotated

import typer

from ats_services.cli import durations, flags
from ats_services.errors import BadInput

KILL_EVERY_S = 30.0
INCIDENTS_A_DAY = 1.0  # on a line that has the track to manage one
GATEWAYS = ("console", "gtfs-rt", "modbus", "opcua")


def soak(
    context: typer.Context,
    scenario: flags.Scenario,
    days: flags.Days = None,
    duration: durations.Duration = None,
    regulator: flags.Regulator = None,
    k: flags.K = None,
    settings: flags.Settings = None,
    delay: flags.Delays = None,
    random_delays: flags.RandomDelays = 3.0,
    random_faults: flags.RandomFaults = 1.0,
    random_incidents: flags.RandomIncidents = None,
    seed: flags.Seed = None,
    energy_saving: flags.EnergySaving = False,
    speed: flags.Speed = None,
    direct: flags.Direct = False,
    broker: flags.Broker = None,
    broker_kind: flags.BrokerKind = flags.KindOfBroker.auto,
    mosquitto: Annotated[
        bool, flags.option("mosquitto", None, "The same as --broker-kind mosquitto.")
    ] = False,
    prefix: flags.Prefix = "ats",
    connect_timeout: flags.ConnectTimeout = 5.0,
    detail: flags.Detail = None,
    chaos: Annotated[
        bool, flags.option("chaos", None, "Kill its processes, and break their network.")
    ] = False,
    kill_every: Annotated[
        float | None,
        flags.option("kill-every", "SECONDS", "The mean time between kills. Default: 30."),
    ] = None,
    gateway: Annotated[
        list[str] | None,
        flags.option(
            "gateway",
            "KIND",
            f"Also run {', '.join(GATEWAYS)} or none. Default: all under --chaos.",
        ),
    ] = None,
    max_growth: Annotated[
        float, flags.option("max-growth", "PERCENT", "How far memory may rise after warm-up.")
    ] = 5.0,
    out: flags.Out = None,
    journal_mb: flags.JournalMb = 128,
    no_report: flags.NoReport = False,
    as_json: flags.Json = False,
    log_level: flags.Log = flags.LogLevel.info,
) -> None:
    """Run a line for a long time with random delays and faults, and give a verdict.

    The clock is lockstep unless --speed or --direct is given. The exit code is 1 if a check fails.
    """
    from ats_services.cli import inputs
    from ats_services.logs import configure_logs

    configure_logs(log_level)
    inputs.check_clock(
        context,
        direct=direct,
        speed=speed,
        mosquitto=mosquitto,
        chaos=chaos,
        gateway=gateway or None,
    )
    gateways = _gateways(gateway or [], chaos=chaos)
    if broker is not None and mosquitto:
        raise BadInput("--mosquitto starts a broker, and --broker names one; give one of them")
    starts_a_broker = not direct and broker is None
    if not starts_a_broker:
        inputs.refuse_flags(
            context, "no broker is started with --direct or --broker", "broker_kind"
        )
    if mosquitto and broker_kind != flags.KindOfBroker.mosquitto:
        inputs.refuse_flags(context, "--mosquitto chooses too; give one of them", "broker_kind")
        broker_kind = flags.KindOfBroker.mosquitto
    if kill_every is not None and not chaos:
        raise BadInput("--kill-every needs --chaos; without that, nothing is killed")
    if kill_every is not None:
        flags.in_range("--kill-every", kill_every, 1, 1_000_000)
    flags.in_range("--max-growth", max_growth, 0, 10_000)
    flags.in_range("--journal-mb", journal_mb, 16, 10**9)
    duration_s = durations.duration_s(duration)
    overrides = inputs.overrides(regulator, k, settings)
    address = None if direct or broker is None else inputs.broker_address(broker)

    # Only now, since these take a second to load and a wrong flag need not wait for that.
    from ats_protocol.plan import Regulation
    from ats_services import event_loop
    from ats_services.analysis.conclusions import REPORT
    from ats_services.broker.mosquitto import BrokerKind, usable_mosquitto
    from ats_services.cli.line_inputs import build_line
    from ats_services.cli.out_folder import claim_folder
    from ats_services.line.launching import as_flags
    from ats_services.soak.outputs import write_outputs
    from ats_services.soak.setup import Setup
    from ats_services.soak.trial import Trial
    from ats_services.stopping import stop_on_signals
    from ats_simulator.scenario.model import MAX_DAYS

    chosen = build_line(
        scenario,
        delays=delay,
        seed=seed,
        days=MAX_DAYS if duration and days is None else days,
        random_delays=random_delays,
        random_faults=random_faults,
        random_incidents=random_incidents,
        energy_saving=energy_saving,
    ).scenario
    is_a_network = chosen.branches or chosen.line.crossovers
    if random_incidents is None and is_a_network and not chosen.random_incidents.per_day:
        random_incidents = INCIDENTS_A_DAY
    regulation = overrides.over(Regulation(**chosen.regulation.model_dump()))
    inputs.warn_if_k_is_unused(k, regulation.policy)
    program, kind_started = None, None
    if starts_a_broker:
        program = event_loop.run(usable_mosquitto(BrokerKind(broker_kind)))
        kind_started = BrokerKind.mosquitto if program else BrokerKind.embedded
    line_flags = as_flags(
        {
            "seed": chosen.seed,
            "days": chosen.days,
            "random_delays": random_delays,
            "random_faults": random_faults,
            "random_incidents": random_incidents,
            "energy_saving": energy_saving,
            "speed": speed,
            "detail": detail,
            "journal_mb": journal_mb,
            "delay": delay,
        }
    )
    regulator_flags = as_flags({"regulator": regulator, "k": k, "set": settings})
    own_flags = as_flags(
        {
            "duration": duration,
            "direct": direct,
            "broker": address,
            "broker_kind": kind_started,
            "prefix": None if prefix == "ats" else prefix,
            "chaos": chaos,
            "kill_every": kill_every,
            "max_growth": max_growth,
            "gateway": gateway,
        }
    )
    lockstep = not direct and speed is None
    setup = Setup(
        scenario=scenario,
        seed=chosen.seed,
        clock="direct" if direct else "lockstep" if lockstep else "paced",
        line_flags=line_flags + as_flags({"lockstep": lockstep}),
        regulator_flags=regulator_flags,
        topics=inputs.topics(chosen.line.id, prefix),
        broker=address,
        connect_timeout_s=connect_timeout,
        mosquitto=program,
        gateways=gateways,
        duration_s=duration_s,
        kill_every_s=(kill_every or KILL_EVERY_S) if chaos else None,
        max_growth_percent=max_growth,
        command=shlex.join(["ats", "soak", scenario, *line_flags, *regulator_flags, *own_flags]),
        path=claim_folder(context, out, scenario, "soak"),
    )
    with stop_on_signals() as stop:
        trial = Trial(setup, stop)
        event_loop.run(trial.run())
        summary = write_outputs(trial, report=not no_report)
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        print(trial.verdict.as_text())
        print(f"Outputs: {setup.path}" if no_report else f"Report: {setup.path / REPORT}")
    trial.verdict.raise_unless_passed()


def _gateways(asked: list[str], *, chaos: bool) -> list[str]:
    installed = [kind for kind in GATEWAYS if kind != "opcua" or find_spec("asyncua")]
    if asked == ["none"] or not asked:
        return installed if chaos and not asked else []
    for kind in asked:
        if kind not in installed:
            choices = ", ".join(installed)
            raise BadInput(f"--gateway: found {kind[:40]!r}; give any of {choices}, or none alone")
    return list(dict.fromkeys(asked))
