"""The commands that run a line, or report on one that has run."""

import gc
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from ats_services.cli import flags
from ats_services.errors import BadInput, unwritable

if TYPE_CHECKING:
    from ats_protocol.events import Detail


def run(
    context: typer.Context,
    scenario: flags.Scenario,
    regulator: flags.Regulator = None,
    k: flags.K = None,
    settings: flags.Settings = None,
    advisory: flags.Advisory = False,
    delay: flags.Delays = None,
    random_delays: flags.RandomDelays = None,
    random_faults: flags.RandomFaults = None,
    seed: flags.Seed = None,
    replications: Annotated[
        int | None,
        flags.option("replications", "N", "Add direct runs with the next seeds, up to N."),
    ] = None,
    days: flags.Days = None,
    energy_saving: flags.EnergySaving = False,
    speed: flags.Speed = None,
    direct: flags.Direct = False,
    broker: flags.Broker = None,
    broker_kind: flags.BrokerKind = flags.KindOfBroker.auto,
    wait_for: flags.WaitFor = None,
    prefix: flags.Prefix = "ats",
    connect_timeout: flags.ConnectTimeout = 5.0,
    console_port: flags.ConsolePort = None,
    detail: flags.Detail = None,
    telemetry_hz: flags.TelemetryHz = 1.0,
    paused: flags.Paused = False,
    out: flags.Out = None,
    resume: flags.Resume = False,
    checkpoint_every: flags.CheckpointEvery = None,
    journal_mb: flags.JournalMb = 1024,
    metrics_port: flags.MetricsPort = None,
    metrics_host: flags.MetricsHost = "127.0.0.1",
    no_report: flags.NoReport = False,
    as_json: flags.Json = False,
    log_level: flags.Log = flags.LogLevel.info,
    with_parent: flags.WithParent = False,
    no_twin: flags.NoTwin = False,
) -> None:
    """Run a line with its regulator, and report the effect.

    The clock is lockstep unless --speed or --direct is given. With no --broker, a private one
    starts on a free loopback port: Mosquitto where it is installed, and otherwise the embedded one.
    """
    gc.disable()  # until conduct(): starting up makes many objects, and next to no garbage
    from ats_protocol.plan import Regulation
    from ats_services.cli import inputs
    from ats_services.cli.conduct import conduct
    from ats_services.cli.job import Job, Wire
    from ats_services.cli.line_inputs import build_line
    from ats_services.cli.out_folder import claim_folder
    from ats_services.line.service import ClockSettings
    from ats_services.logs import configure_logs

    configure_logs(log_level)
    inputs.check_clock(
        context,
        direct=direct,
        speed=speed,
        paused=paused,
        wait_for=wait_for or None,
        resume=resume,
        checkpoint_every=checkpoint_every,
        console_port=console_port,
        metrics_port=metrics_port,
    )
    inputs.check_metrics(context, metrics_port)
    level = _level(context, detail, console_port)
    awaited = inputs.participants("--wait-for", wait_for or [])
    overrides = inputs.overrides(regulator, k, settings, advisory)
    if direct or broker is not None:
        inputs.refuse_flags(
            context, "no broker is started with --direct or --broker", "broker_kind"
        )
    address = None if direct or broker is None else inputs.broker_address(broker)
    model = build_line(
        scenario,
        delays=delay,
        seed=seed,
        replications=replications,
        days=days,
        random_delays=random_delays,
        random_faults=random_faults,
        energy_saving=energy_saving,
    )
    regulation = overrides.over(Regulation(**model.scenario.regulation.model_dump()))
    inputs.warn_if_k_is_unused(k, regulation.policy)
    wire = Wire(
        broker=address,
        broker_kind=broker_kind,
        topics=inputs.topics(model.scenario.line.id, prefix),
        connect_timeout_s=connect_timeout,
        clock=ClockSettings(
            speed=speed,
            participants=awaited,
            paused=paused,
            wants_regulator=regulation.policy != "none",
            resumable=resume,
        ),
        checkpoint_every_s=checkpoint_every,
        metrics_host=metrics_host,
        metrics_port=metrics_port,
        console_port=console_port,
    )
    job = Job(
        model=model,
        scenario_name=inputs.scenario_name(scenario),
        regulation=regulation,
        detail=level,
        telemetry_hz=telemetry_hz,
        path=claim_folder(context, out, scenario, "run", resume=resume),
        journal_mb=journal_mb,
        report=not no_report,
        as_json=as_json,
        twin=not no_twin,
    )
    if conduct(job, None if direct else wire, with_parent=with_parent) == "interrupted":
        raise KeyboardInterrupt


def simulate(
    context: typer.Context,
    scenario: flags.Scenario,
    broker: flags.Broker = None,
    delay: flags.Delays = None,
    random_delays: flags.RandomDelays = None,
    random_faults: flags.RandomFaults = None,
    seed: flags.Seed = None,
    days: flags.Days = None,
    energy_saving: flags.EnergySaving = False,
    speed: flags.Speed = None,
    lockstep: Annotated[
        bool, flags.option("lockstep", None, "Advance as fast as the participants answer.")
    ] = False,
    wait_for: flags.WaitFor = None,
    prefix: flags.Prefix = "ats",
    connect_timeout: flags.ConnectTimeout = 5.0,
    console_port: flags.ConsolePort = None,
    detail: flags.Detail = None,
    telemetry_hz: flags.TelemetryHz = 1.0,
    paused: flags.Paused = False,
    out: flags.Out = None,
    resume: flags.Resume = False,
    checkpoint_every: flags.CheckpointEvery = None,
    journal_mb: flags.JournalMb = 1024,
    metrics_port: flags.MetricsPort = None,
    metrics_host: flags.MetricsHost = "127.0.0.1",
    no_report: flags.NoReport = False,
    as_json: flags.Json = False,
    log_level: flags.Log = flags.LogLevel.info,
    with_parent: flags.WithParent = False,
    no_twin: flags.NoTwin = False,
) -> None:
    """Run the line service alone, in real time unless told otherwise.

    In lockstep it waits for "regulator", unless --wait-for names others.
    """
    gc.disable()  # as in run()
    from ats_services.cli import inputs
    from ats_services.cli.conduct import conduct
    from ats_services.cli.job import Job, Wire
    from ats_services.cli.line_inputs import build_line
    from ats_services.cli.out_folder import claim_folder
    from ats_services.line.service import ClockSettings
    from ats_services.logs import configure_logs

    configure_logs(log_level)
    inputs.check_clock(context, direct=False, speed=speed)
    inputs.check_metrics(context, metrics_port)
    level = _level(context, detail, console_port)
    if lockstep and speed is not None:
        raise BadInput("--lockstep and --speed are different clocks; give one of them")
    awaited = inputs.participants("--wait-for", wait_for or (["regulator"] if lockstep else []))
    model = build_line(
        scenario,
        delays=delay,
        seed=seed,
        days=days,
        random_delays=random_delays,
        random_faults=random_faults,
        energy_saving=energy_saving,
    )
    wire = Wire(
        broker=inputs.broker_address(broker),
        topics=inputs.topics(model.scenario.line.id, prefix),
        connect_timeout_s=connect_timeout,
        clock=ClockSettings(
            speed=None if lockstep else 1.0 if speed is None else speed,
            participants=awaited,
            paused=paused,
            wants_regulator=model.scenario.regulation.policy != "none",
            resumable=resume,
        ),
        checkpoint_every_s=checkpoint_every,
        metrics_host=metrics_host,
        metrics_port=metrics_port,
        console_port=console_port,
    )
    job = Job(
        model=model,
        scenario_name=inputs.scenario_name(scenario),
        regulation=None,
        detail=level,
        telemetry_hz=telemetry_hz,
        path=claim_folder(context, out, scenario, "run", resume=resume),
        journal_mb=journal_mb,
        report=not no_report,
        as_json=as_json,
        twin=not no_twin,
    )
    conduct(job, wire, with_parent=with_parent)


def _level(
    context: typer.Context, asked: flags.DetailLevel | None, console_port: int | None
) -> "Detail":
    from ats_services.cli.inputs import refuse_flags

    level = asked.value if asked else "stops" if console_port is None else "telemetry"
    if level != "telemetry":
        refuse_flags(context, "positions are sent only with --detail telemetry", "telemetry_hz")
    return cast("Detail", level)


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A run's --out folder, or its events.jsonl.")
    ],
    diagram: Annotated[
        Path | None, flags.option("diagram", "FILE", "Also save the time-distance diagram as SVG.")
    ] = None,
    as_json: flags.Json = False,
    log_level: flags.Log = flags.LogLevel.info,
) -> None:
    """Write a run's summary and report again, from its journal."""
    from ats_services.analysis.output_folder import write_conclusions
    from ats_services.analysis.plots import time_distance_svg
    from ats_services.analysis.results import Results
    from ats_services.cli.display import print_results
    from ats_services.cli.inputs import bad_input
    from ats_services.cli.real_days import report_again
    from ats_services.journals.parts import JOURNAL
    from ats_services.journals.reader import Journal
    from ats_services.logs import configure_logs

    configure_logs(log_level)
    if diagram and diagram.suffix.lower() != ".svg":
        raise BadInput(f"--diagram: found {diagram}; it is written as SVG, so name it *.svg")
    journal = folder if folder.is_file() else folder / JOURNAL
    if (opened := Journal(journal)).header.log:
        report_again(opened, diagram, as_json=as_json)
        return
    with bad_input():
        results = Results.from_journal(journal)
    write_conclusions(results, journal.parent)
    if diagram:
        try:
            diagram.write_text(time_distance_svg(results), encoding="utf-8")
        except OSError as error:
            raise unwritable(diagram, error, "--diagram") from None
    print_results(results, journal.parent, as_json=as_json)
