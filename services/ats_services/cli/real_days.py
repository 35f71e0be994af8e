"""The commands that import a real day's log, ask a policy about it, and fit a scenario to it."""

import json
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ats_services.cli import flags
from ats_services.cli.flags import option
from ats_services.errors import BadInput, RunFailed, unwritable

if TYPE_CHECKING:
    from ats_services.journals.reader import Journal

Recorded = Annotated[
    Path, typer.Argument(metavar="DIR", help="The --out folder of ats import-log, or of a run.")
]


def import_log(
    context: typer.Context,
    visits: Annotated[
        Path, typer.Argument(metavar="VISITS", help="CSV or .xlsx, in TIDES stop_visits columns.")
    ],
    stations: Annotated[Path, option("stations", "FILE", "Each stop_id and its position_m.")],
    out: flags.Out = None,
    date: Annotated[
        str | None, option("date", "YYYY-MM-DD", "The service day, if the log has several.")
    ] = None,
    route: Annotated[
        list[str] | None, option("route", "ID", "Only this route_id. Repeatable.")
    ] = None,
    timezone: Annotated[
        str | None, option("timezone", "NAME", "The line's own, for a log in UTC.")
    ] = None,
    sheet: Annotated[str | None, option("sheet", "NAME", "The log's, in a workbook.")] = None,
    encoding: Annotated[
        str | None, option("encoding", "NAME", "Of files that are not UTF-8 or UTF-16.")
    ] = None,
    decimal: Annotated[str | None, option("decimal", ".|,", "The positions' decimal mark.")] = None,
    no_report: flags.NoReport = False,
    as_json: flags.Json = False,
) -> None:
    """Turn a real day's log of stop visits into a run folder."""
    from ats_protocol.calendar import zone_named
    from ats_protocol.message import abridged
    from ats_services.cli.inputs import bad_input
    from ats_services.cli.out_folder import claim_folder
    from ats_services.journals.parts import JOURNAL
    from ats_services.observed import outputs
    from ats_services.observed.headways import Headways
    from ats_services.observed.recording import Recording
    from ats_simulator.importers.observed import importer
    from ats_simulator.importers.observed.dates import read_date
    from ats_simulator.scenario.tables.decoding import check_encoding
    from ats_simulator.scenario.tables.errors import TableError

    with bad_input("--date"):
        day = None if date is None else read_date(date)
    with bad_input("--timezone"):
        zone = None if timezone is None else zone_named(timezone)
    with bad_input("--encoding"):
        check_encoding(encoding or "utf-8")
    if decimal not in (None, ".", ","):
        raise BadInput(f"--decimal: found {abridged(decimal)}; it should be . or ,")
    try:
        choices = importer.Choices(day, route or (), zone, encoding, decimal, sheet)
        imported = importer.import_log(visits, stations, choices)
    except TableError as error:
        raise BadInput(str(error)) from None
    except OSError as error:
        raise BadInput(f"{error.filename}: cannot be read: {error.strerror}") from None
    name = visits.name.encode(errors="replace").decode()
    recording = Recording.of_log(imported, name)
    headways = Headways(recording.day)
    folder = claim_folder(context, out, name, "import-log")
    try:
        outputs.write_defects(imported.defects, folder)
        (folder / JOURNAL).write_bytes(recording.journal())
        outputs.write_stops(recording, headways, folder)
        summary = outputs.write_conclusions(recording, headways, folder, report=not no_report)
    except OSError as error:
        raise unwritable(folder, error) from None
    _print_day(summary, folder, as_json=as_json)
    if not as_json:
        print(f"Next: ats advise {shlex.quote(str(folder))} --regulator interval")


def advise(
    context: typer.Context,
    folder: Recorded,
    regulator: flags.Regulator = None,
    k: flags.K = None,
    settings: flags.Settings = None,
    out: flags.Out = None,
    no_report: flags.NoReport = False,
    as_json: flags.Json = False,
    log_level: flags.Log = flags.LogLevel.info,
) -> None:
    """Say what a policy would have ordered on a recorded day."""
    from ats_protocol.message import MalformedMessage
    from ats_services.cli import inputs
    from ats_services.cli.out_folder import claim_folder
    from ats_services.journals.reader import Journal
    from ats_services.logs import configure_logs
    from ats_services.observed import advice, outputs
    from ats_services.observed.headways import Headways
    from ats_services.observed.recording import Recording

    configure_logs(log_level)
    overrides, journal = inputs.overrides(regulator, k, settings), Journal(folder)
    regulation = overrides.over(journal.header.plan.regulation)
    inputs.warn_if_k_is_unused(k, regulation.policy)
    recording = Recording.read(journal)
    out = claim_folder(context, out, "advice", "advise")
    headways = Headways(recording.day)
    try:
        given = advice.advise(recording, regulation, headways)
    except MalformedMessage as error:
        raise BadInput(f"{journal.path}: {error}") from None
    try:
        outputs.write_advice(given, out)
        summary = outputs.write_conclusions(recording, headways, out, given, report=not no_report)
    except OSError as error:
        raise unwritable(out, error) from None
    _print_day(summary, out, as_json=as_json)
    if not as_json:
        print("Advice on a recording cannot show its own effect. For that, see ats calibrate.")


def calibrate(
    context: typer.Context,
    folder: Recorded,
    out: flags.Out = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace a scenario that is in --out already.")
    ] = False,
    no_report: flags.NoReport = False,
    as_json: flags.Json = False,
    log_level: flags.Log = flags.LogLevel.info,
) -> None:
    """Fit a scenario to a recorded day, and compare the two."""
    from ats_services.cli.compiling import compiling
    from ats_services.cli.display import print_table
    from ats_services.cli.out_folder import claim_folder
    from ats_services.journals.reader import Journal
    from ats_services.logs import configure_logs
    from ats_services.observed.calibration import PAGE, Calibrated
    from ats_services.observed.outputs import distance_rows
    from ats_services.observed.recording import Recording
    from ats_services.verdicts.check import printable
    from ats_simulator.importers.calibration.calibrator import TooLittleData
    from ats_simulator.importers.calibration.scenario_text import SCENARIO, TIMETABLE
    from ats_simulator.kernel.advance import advance
    from ats_simulator.scenario.errors import ScenarioError

    configure_logs(log_level)
    day = Recording.read(Journal(folder)).day
    out = claim_folder(context, out, "calibrated", "calibrate")
    for path in (out / SCENARIO, out / TIMETABLE):
        if path.exists() and not force:
            raise BadInput(f"{path} exists already; choose another --out, or add --force")
    try:
        with compiling("the motion kernel", advance):
            calibrated = Calibrated.of(day)
    except TooLittleData as error:
        raise BadInput(f"{folder}: {error}") from None
    except ScenarioError as error:
        raise RunFailed(
            f"{folder} makes no valid scenario: {error.field}: {error.problem}"
        ) from None
    try:
        calibrated.write(out, page=not no_report)
    except OSError as error:
        raise unwritable(out, error) from None
    figures = calibrated.figures
    if as_json:
        print(json.dumps({"scenario": str(out / SCENARIO)} | figures, indent=2))
        return
    print(f"{printable(day.name)}: {figures['stations']} stations, {figures['trips']} trips\n")
    print_table(distance_rows(figures))
    print("", *map(printable, figures["notes"]), sep="\n")
    print(f"\nWrote {out / SCENARIO}" + ("" if no_report else f" and {out / PAGE}"))
    print(f"Next: ats compare {shlex.quote(str(out / SCENARIO))}")


def report_again(journal: "Journal", diagram: Path | None, *, as_json: bool) -> None:
    """``ats report``, of an imported day."""
    from ats_services.observed.diagram import Diagram
    from ats_services.observed.headways import Headways
    from ats_services.observed.outputs import write_conclusions
    from ats_services.observed.recording import Recording

    recording, folder = Recording.read(journal), journal.path.parent
    summary = write_conclusions(recording, Headways(recording.day), folder)
    if diagram:
        drawn = Diagram(recording.day)
        try:
            diagram.write_text(drawn.svg(drawn.windows()[0]), encoding="utf-8")
        except OSError as error:
            raise unwritable(diagram, error, "--diagram") from None
    _print_day(summary, folder, as_json=as_json)


def _print_day(summary: Mapping[str, Any], folder: Path, *, as_json: bool) -> None:
    from ats_services.cli.display import print_table
    from ats_services.observed.outputs import figure_rows
    from ats_services.verdicts.check import printable

    if as_json:
        print(json.dumps(summary, indent=2))
        return
    print(printable(f"{summary['scenario']}: {summary['service_date'] or 'a recorded run'}"))
    print()
    print_table(figure_rows(summary))
    if "rows" in summary and "holds" not in summary:
        print(f"\nOf {summary['rows']:,} rows, {summary['rows_left_out']:,} could not be used.")
        for each in summary["defects"]:
            fate = "left out" if each["left_out"] else "kept"
            print(printable(f"  {each['rows']:,} {fate}: {each['text']}"))
            for example in each["examples"]:
                print(printable(f"      {example}"))
        for note in summary["notes"]:
            print(printable(note))
    page = folder / "report.html"
    print(f"\nReport: {page}" if page.exists() else f"\nOutputs: {folder}")
