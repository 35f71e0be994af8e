"""The command that writes a scenario as a static GTFS feed."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from ats_services.cli import flags
from ats_services.cli.flags import option
from ats_services.errors import BadInput, unwritable


def export_gtfs(
    scenario: flags.Scenario,
    out: Annotated[Path, option("out", "FEED.zip", "Where the feed goes.")] = Path("gtfs.zip"),
    days: flags.Days = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace a file that this command did not write.")
    ] = False,
    log_level: flags.Log = flags.LogLevel.info,
) -> None:
    """Write the static GTFS feed that 'ats gateway gtfs-rt' refers to."""
    from ats_services.cli.line_inputs import build_line
    from ats_services.gateways.gtfs.service import Service
    from ats_services.gateways.gtfs.static_feed import is_our_own
    from ats_services.logs import configure_logs
    from ats_simulator.simulation import Simulation

    configure_logs(log_level)
    if out.is_dir():
        raise BadInput(f"--out: {out} is a folder; name a file, such as {out / 'gtfs.zip'}")
    if out.exists() and not (force or is_our_own(out)):
        raise BadInput(f"{out} exists, and is no export; choose another --out, or add --force")
    plan = Simulation(build_line(scenario, days=days)).plan
    service = Service(plan)
    calendar, feed = service.calendar, service.static_feed
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=out.parent, prefix=".export-") as draft:
            Path(draft, "feed").write_bytes(feed)
            Path(draft, "feed").replace(out)
    except OSError as error:
        raise unwritable(out, error) from None
    when = f"from {calendar.first_date}" if plan.service_date else "on every day for a year"
    print(f"Wrote {out}: {len(plan.trips):,} trips a day {when}, in {calendar.zone.key}")
    if unplaced := sum(station.lat is None for station in plan.stations):
        print(f"The positions of {unplaced:,} stations are made up; give them lat and lon")
