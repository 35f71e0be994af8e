"""The commands that run a line, or report on one that has run."""

import gc
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ats_services.cli import flags
from ats_services.cli.line_flags import LineFlags, with_line_flags
from ats_services.errors import BadInput, unwritable


@with_line_flags
def run(
    context: typer.Context,
    line: LineFlags,
    regulator: flags.Regulator = None,
    k: flags.K = None,
    settings: flags.Settings = None,
    advisory: flags.Advisory = False,
    replications: Annotated[
        int | None,
        flags.option("replications", "N", "Add direct runs with the next seeds, up to N."),
    ] = None,
    direct: flags.Direct = False,
    broker_kind: flags.BrokerKind = flags.KindOfBroker.auto,
) -> None:
    """Run a line with its regulator, and report the effect.

    The clock is lockstep unless --speed or --direct is given. With no --broker, a private one
    starts on a free loopback port: Mosquitto where it is installed, and otherwise the embedded one.
    """
    gc.disable()  # until run_job(): starting up makes many objects, and next to no garbage
    early = None
    if not direct and regulator != "none":
        from ats_services.line.launching import early_regulator

        early = context.with_resource(early_regulator(with_login=line.broker is not None))
    from ats_protocol.plan import Regulation
    from ats_services.cli import inputs, line_job
    from ats_services.logs import configure_logs

    # A user's own policy, as module:Class, may log in any way.
    configure_logs(line.log_level, when_needed=direct and ":" not in (regulator or ""))
    line_job.check(context, line, direct=direct)
    overrides = inputs.overrides(regulator, k, settings, advisory)
    if direct or line.broker is not None:
        why = "no broker is started with --direct or --broker"
        inputs.refuse_flags(context, why, "broker_kind")
    address = None if direct or line.broker is None else inputs.broker_address(line.broker)
    model = line_job.model_of(line, replications)
    regulation = overrides.over(Regulation(**model.scenario.regulation.model_dump()))
    inputs.warn_if_k_is_unused(k, regulation.policy)
    wire = (
        None if direct else line_job.wire_of(line, model, regulation.policy, address, broker_kind)
    )
    wire = wire and replace(wire, early_regulator=early)
    if line_job.run(context, line, model, regulation, wire) == "interrupted":
        raise KeyboardInterrupt


@with_line_flags
def simulate(
    context: typer.Context,
    line: LineFlags,
    lockstep: Annotated[
        bool, flags.option("lockstep", None, "Advance as fast as the participants answer.")
    ] = False,
) -> None:
    """Run the line service alone, in real time unless told otherwise.

    In lockstep it waits for "regulator", unless --wait-for names others.
    """
    gc.disable()  # as in run()
    from ats_services.cli import inputs, line_job
    from ats_services.logs import configure_logs

    configure_logs(line.log_level)
    line_job.check(context, line, direct=False)
    if lockstep and line.speed is not None:
        raise BadInput("--lockstep and --speed are different clocks; give one of them")
    if lockstep:
        line.wait_for = line.wait_for or ["regulator"]
    elif line.speed is None:
        line.speed = 1.0
    model = line_job.model_of(line)
    address = inputs.broker_address(line.broker)
    wire = line_job.wire_of(line, model, model.scenario.regulation.policy, address)
    line_job.run(context, line, model, None, wire)


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A run's --out folder, or its events.jsonl.")
    ],
    diagram: Annotated[
        Path | None, flags.option("diagram", "FILE", "Also save the time-distance diagram as SVG.")
    ] = None,
    path: Annotated[
        list[str] | None,
        flags.option("path", "FROM,TO", "Draw the way through these stations. It may repeat."),
    ] = None,
    as_json: flags.Json = False,
    log_level: flags.Log = flags.LogLevel.info,
) -> None:
    """Write a run's summary and report again, from its journal."""
    from ats_services.analysis.conclusions import write_conclusions
    from ats_services.analysis.time_distance import chosen_way, time_distance_svg
    from ats_services.cli.display import print_results
    from ats_services.cli.inputs import bad_input
    from ats_services.cli.real_days import report_again
    from ats_services.journals.parts import JOURNAL
    from ats_services.journals.reader import Journal
    from ats_services.line.twin import results_from_journal
    from ats_services.logs import configure_logs

    configure_logs(log_level)
    if diagram and diagram.suffix.lower() != ".svg":
        raise BadInput(f"--diagram: found {diagram}; it is written as SVG, so name it *.svg")
    journal = folder if folder.is_file() else folder / JOURNAL
    if (opened := Journal(journal)).header.log:
        if path:
            raise BadInput("--path: an imported day's diagram has all its branches already")
        report_again(opened, diagram, as_json=as_json)
        return
    ways = [chosen_way(opened.header.plan, each) for each in path or ()]
    with bad_input():
        results = results_from_journal(journal)
    write_conclusions(results, journal.parent, ways=ways)
    if diagram:
        try:
            diagram.write_text(time_distance_svg(results, *ways[:1]), encoding="utf-8")
        except OSError as error:
            raise unwritable(diagram, error, "--diagram") from None
    print_results(results, journal.parent, as_json=as_json)
