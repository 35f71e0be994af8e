"""``ats compare``: policies × seeds × a swept parameter."""

from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Annotated

from ats_services.cli import flags
from ats_services.errors import BadInput, RunFailed


def compare(
    scenario: flags.Scenario,
    regulator: Annotated[
        list[str] | None,
        flags.option(
            "regulator", "NAME", "A policy or module:Class. Repeatable. Default: all built in."
        ),
    ] = None,
    seeds: Annotated[int, flags.option("seeds", "N", "How many, counting up from --seed.")] = 1,
    seed: flags.Seed = None,
    sweep: Annotated[
        list[str] | None,
        flags.option(
            "sweep",
            "NAME=VALUES",
            "Vary k, random_delays or a setting, over V1,V2,... or START:STOP:STEP.",
        ),
    ] = None,
    k: flags.K = None,
    settings: Annotated[
        list[str] | None,
        flags.option("set", "NAME=NUMBER", "A setting of the policies that have it. Repeatable."),
    ] = None,
    delay: flags.Delays = None,
    random_delays: flags.RandomDelays = None,
    random_faults: flags.RandomFaults = None,
    days: flags.Days = None,
    energy_saving: flags.EnergySaving = False,
    workers: Annotated[
        int | None, flags.option("workers", "N", "Local processes. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, flags.option("scheduler", "ADDRESS", "Use the Dask cluster at tcp://HOST:PORT.")
    ] = None,
    connect_timeout: flags.ConnectTimeout = 5.0,
    out: Annotated[
        Path | None,
        flags.option("out", "DIR", "Where the outputs go. Default: the batch's own, in runs/."),
    ] = None,
    no_report: flags.NoReport = False,
    as_json: flags.Json = False,
    log_level: flags.Log = flags.LogLevel.info,
) -> None:
    """Compare policies over many runs with the same disturbances.

    A batch has at most 100,000 runs. If it is interrupted, the same command resumes it.
    """
    from ats_services.batch import cluster, files, local
    from ats_services.batch.record import open_record
    from ats_services.batch.table import Table
    from ats_services.cli import batch_display, batch_inputs, inputs
    from ats_services.cli.out_folder import own_folder
    from ats_services.logs import configure_logs
    from ats_services.stopping import stop_on_signals

    configure_logs(log_level)
    if workers is not None:
        flags.in_range("--workers", workers, 1, local.MAX_WORKERS)
    if scheduler is not None:
        cluster.check_address(scheduler)
        if workers is not None:
            raise BadInput("--workers is for this machine and --scheduler for a cluster; give one")
    batch, origin = batch_inputs.define_batch(
        scenario,
        policies=regulator or (),
        seeds=seeds,
        seed=seed,
        sweeps=sweep or (),
        k=k,
        settings=settings or (),
        delays=delay or (),
        random_delays=random_delays,
        random_faults=random_faults,
        days=days,
        energy_saving=energy_saving,
    )
    if regulator:
        inputs.warn_if_k_is_unused(k, *regulator)
    stem = Path(inputs.scenario_name(scenario)).stem
    folder = out or Path("runs", f"{stem}-compare-{batch.short_id}")
    own_folder(folder, "compare")

    with ExitStack() as stack:
        execute = (  # first, so that a scheduler that does not answer leaves no folder
            partial(local.run_locally, workers or local.usable_cores())
            if scheduler is None
            else stack.enter_context(cluster.connected(scheduler, connect_timeout)).run
        )
        record = stack.enter_context(open_record(folder, batch, files.OUTPUTS))
        cases = record.to_run()
        if cases:
            files.remove_outputs(folder)
        with (
            stop_on_signals() as stop,
            batch_display.showing_progress(batch, len(cases), folder) as show,
            closing(execute(batch.setup, cases, stop)) as outcomes,
        ):
            for outcome in outcomes:
                record.add(outcome)
                show(outcome)
        if stop.requested:
            batch_display.say_interrupted(batch, len(record.to_run()), folder)
            raise KeyboardInterrupt
        record.tidy()
        table = Table(batch, origin, record.outcomes)
        files.write_outputs(table, folder, report=not no_report)
    batch_display.print_batch(table, folder, as_json=as_json)
    if table.failures:
        raise RunFailed(f"{len(table.failures):,} of {len(batch.cases):,} runs failed")
