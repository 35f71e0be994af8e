"""From the flags of ``ats run`` or ``ats simulate`` to a job, and from its end to an exit code."""

from dataclasses import replace
from typing import cast

import typer

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.events import Detail
from ats_protocol.plan import Regulation
from ats_services.cli import inputs
from ats_services.cli.display import print_results, showing_progress
from ats_services.cli.flags import in_range
from ats_services.cli.line_flags import LineFlags
from ats_services.cli.line_inputs import build_line
from ats_services.cli.out_folder import claim_folder
from ats_services.errors import BadInput, RunFailed
from ats_services.journals.entries import Outcome
from ats_services.line.job import Job, Wire
from ats_services.line.running import run_job
from ats_services.stopping import stop_on_signals
from ats_simulator.engine.units import STEP_MS, on_step
from ats_simulator.operations.line_model import LineModel


def check(context: typer.Context, line: LineFlags, *, direct: bool) -> None:
    """All that can be checked before the scenario is read."""
    inputs.check_clock(
        context,
        direct=direct,
        speed=line.speed,
        paused=line.paused,
        wait_for=line.wait_for or None,
        allow_regulator=line.allow_regulator or None,
        resume=line.resume,
        checkpoint_every=line.checkpoint_every,
        console_port=line.console_port,
        metrics_port=line.metrics_port,
        exit_if_unwell=line.exit_if_unwell,
    )
    if line.start_at is not None and line.resume:
        raise BadInput("--resume goes on from its checkpoint, so it takes no --start-at")
    inputs.check_metrics(context, line.metrics_port)
    if _detail(line) != "telemetry":
        why = "positions are sent only with --detail telemetry"
        inputs.refuse_flags(context, why, "telemetry_hz")
    inputs.participants("--wait-for", line.wait_for or [])
    inputs.participants("--allow-regulator", line.allow_regulator or [])
    inputs.topics("any", line.prefix)
    in_range("--telemetry-hz", line.telemetry_hz, 0.001, 1000 / STEP_MS)
    in_range("--journal-mb", line.journal_mb, 0.1, 10**9)


def model_of(line: LineFlags, replications: int | None = None) -> LineModel:
    return build_line(
        line.scenario,
        delays=line.delay,
        seed=line.seed,
        replications=replications,
        days=line.days,
        random_delays=line.random_delays,
        random_faults=line.random_faults,
        random_incidents=line.random_incidents,
        energy_saving=line.energy_saving,
    )


def wire_of(
    line: LineFlags,
    model: LineModel,
    policy: str,
    broker: BrokerAddress | None,
    broker_kind: str = "auto",
) -> Wire:
    from ats_services.line.service import ClockSettings

    return Wire(
        broker=broker,
        broker_kind=broker_kind,
        topics=inputs.topics(model.scenario.line.id, line.prefix),
        connect_timeout_s=line.connect_timeout,
        clock=ClockSettings(
            speed=line.speed,
            participants=line.wait_for or [],
            paused=line.paused,
            wants_regulator=policy != "none",
            regulators=line.allow_regulator or [],
            resumable=line.resume,
        ),
        checkpoint_every_s=line.checkpoint_every,
        metrics_host=line.metrics_host,
        metrics_port=line.metrics_port,
        exit_if_unwell_s=line.exit_if_unwell,
        console_port=line.console_port,
    )


def run(
    context: typer.Context,
    line: LineFlags,
    model: LineModel,
    regulation: Regulation | None,
    wire: Wire | None,
) -> Outcome:
    if line.start_at is not None:
        if wire is None or wire.clock.speed is None:
            raise BadInput("--start-at is for a paced line; give a --speed, such as 1")
        from ats_services.line.start_time import starting_at

        model, start_ms = starting_at(model, line.start_at)
        wire = replace(wire, clock=replace(wire.clock, start_ms=start_ms))
    job = Job(
        model=model,
        scenario_name=inputs.scenario_name(line.scenario),
        regulation=regulation,
        detail=_detail(line),
        telemetry_ms=on_step(1000 / line.telemetry_hz),
        path=claim_folder(context, line.out, line.scenario, "run", resume=line.resume),
        journal_mb=line.journal_mb,
        report=not line.no_report,
        twin=not line.no_twin,
    )
    with stop_on_signals(with_parent=line.with_parent) as stop:
        ending = run_job(job, wire, stop, showing_progress)
    print_results(ending.results, ending.path, as_json=line.as_json)
    if ending.failure:
        raise RunFailed(ending.failure)
    return ending.results.end.outcome


def _detail(line: LineFlags) -> Detail:
    usual = "stops" if line.console_port is None else "telemetry"
    return cast(Detail, line.detail.value if line.detail else usual)
