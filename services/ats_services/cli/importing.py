"""The command that turns routes of a GTFS feed into a scenario."""

import json
import os
import shlex
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ats_services.cli import flags
from ats_services.cli.flags import option
from ats_services.errors import BadInput, RunFailed, unwritable

if TYPE_CHECKING:
    from ats_simulator.importers.gtfs.feed import Feed

MAX_NOTES_SHOWN = 10  # of each kind


def import_gtfs(
    feed: Annotated[Path, typer.Argument(metavar="FEED", help="A GTFS zip file or folder.")],
    route: Annotated[
        list[str] | None,
        option("route", "ID", "An id or name, or all for all rail. Repeatable. None lists them."),
    ] = None,
    date: Annotated[str | None, option("date", "YYYY-MM-DD", "The service day.")] = None,
    out: Annotated[Path, option("out", "DIR", "Where the scenario goes.")] = Path(),
    encoding: Annotated[
        str | None, option("encoding", "NAME", "Of files that are not UTF-8 or UTF-16.")
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace a scenario that is in DIR already.")
    ] = False,
    as_json: flags.Json = False,
    log_level: flags.Log = flags.LogLevel.info,
) -> None:
    """Turn routes of a GTFS feed, on one date, into DIR/scenario.toml."""
    from ats_services.cli.inputs import bad_input
    from ats_services.logs import configure_logs
    from ats_simulator.importers.gtfs.feed import FeedError, open_feed
    from ats_simulator.importers.gtfs.routes import choose_routes, read_routes
    from ats_simulator.importers.gtfs.service_days import read_date
    from ats_simulator.scenario.tables.decoding import check_encoding
    from ats_simulator.scenario.tables.errors import TableError

    configure_logs(log_level)
    with bad_input("--date"):
        day = None if date is None else read_date(date.strip())
    with bad_input("--encoding"):
        check_encoding(encoding or "utf-8")
    if route and route == os.environ.get("ATS_ROUTE", "").split():
        route = [os.environ["ATS_ROUTE"]]  # it names one route, which the parser split at spaces
    try:
        with open_feed(feed, encoding) as opened:
            if not route:
                _list_routes(opened, as_json=as_json)
                return
            chosen = choose_routes(read_routes(opened), route)

            # These load the simulator, which a list of routes or a wrong one need not wait for.
            from ats_simulator.importers.gtfs.facts import facts
            from ats_simulator.importers.gtfs.importer import import_routes
            from ats_simulator.importers.gtfs.scenario_text import SCENARIO, files_of

            network = import_routes(opened, chosen, day)
    except (FeedError, TableError) as error:
        raise BadInput(str(error)) from None
    _write(files_of(network), SCENARIO, out, force=force)
    report = {"scenario": str(out / SCENARIO)} | facts(network)
    print(
        json.dumps(report, indent=2) if as_json else _described(report, network.findings.by_title())
    )


def _list_routes(feed: "Feed", *, as_json: bool) -> None:
    from ats_simulator.importers.gtfs.routes import count_trips, read_routes
    from ats_simulator.importers.gtfs.text import one_line

    routes, trips = read_routes(feed), count_trips(feed)
    for guess in feed.encoding_guesses:
        print(f"ats: {guess}", file=sys.stderr)
    if as_json:
        print(json.dumps([vars(each) | {"trips": trips[each.id]} for each in routes], indent=2))
        return
    rows = [("route", "mode", "trips", "name")]
    rows += [(one_line(each.id), each.mode, str(trips[each.id]), each.name) for each in routes]
    widths = [max(len(row[n]) for row in rows) for n in range(3)]
    for id_, mode, count, name in rows:
        print(f"{id_:<{widths[0]}}  {mode:<{widths[1]}}  {count:>{widths[2]}}  {name}")
    print("\nImport one with --route ID --date YYYY-MM-DD --out DIR")


def _write(files: Mapping[str, str], scenario: str, out: Path, *, force: bool) -> None:
    """Nothing reaches the folder until the scenario has been read back and built."""
    from ats_simulator.operations.line_model import LineModel
    from ats_simulator.scenario.errors import ScenarioError
    from ats_simulator.scenario.loading import load_scenario

    try:
        for path in (out / name for name in files):
            if path.is_dir() or (not force and (path.exists() or path.is_symlink())):
                raise BadInput(f"{path} exists already; choose another --out, or add --force")
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=out, prefix=".import-") as draft:
            for name, text in files.items():
                Path(draft, name).write_text(text, encoding="utf-8")
            LineModel(load_scenario(Path(draft, scenario)))
            for name in files:
                Path(draft, name).replace(out / name)
    except OSError as error:
        raise unwritable(out, error) from None
    except ScenarioError as error:
        raise RunFailed(
            f"the feed makes no valid scenario: {error.field}: {error.problem}"
        ) from None


def _shape(report: Mapping[str, Any]) -> str:
    lines, branches = report["separate_lines"], report["branches"]
    shape = ""
    if lines > 1:
        shape = f" in {lines} separate lines"
    elif report["circular"]:
        shape = " in a circle"
    if branches:
        shape += " with 1 branch" if branches == 1 else f" with {branches} branches"
    return shape


def _described(report: Mapping[str, Any], notes: Mapping[str, list[str]]) -> str:
    from ats_simulator.importers.gtfs.text import counted

    lines = [
        f"{report['name']} on {report['date']}: {report['stations']} stations, "
        f"{report['length_km']:.1f} km{_shape(report)}, "
        f"{counted(report['trips'], 'trip')} from {report['first_departure']} to "
        f"{report['last_arrival']}, {report['trips_left_out'] or 'none'} left out, "
        f"{counted(report['trains'], 'train')}"
    ]
    lines += [
        f"  {each['direction']:<4}  {counted(each['departures'], 'departure')}, most from "
        f"{each['first']} to {each['last']} with {each['stops']} stops"
        for each in report["directions"]
    ]
    for title, items in notes.items():
        lines += [f"\n{title}:", *(f"  - {item}" for item in items[:MAX_NOTES_SHOWN])]
        if len(items) > MAX_NOTES_SHOWN:
            lines.append("  - and others, which the scenario's heading lists")
    path = report["scenario"]
    return "\n".join([*lines, f"\nWrote {path}\nRun it with: ats run {shlex.quote(path)}"])
