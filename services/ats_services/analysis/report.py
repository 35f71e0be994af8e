"""``report.html``: one page that needs no other file and no network."""

from ats_protocol.commands import AdjustDwell, KnownCommand, SetRunning
from ats_services.analysis.moments import with_interval
from ats_services.analysis.pages import render_page
from ats_services.analysis.plots import headway_deviation_svg, time_distance_svg, window_ms
from ats_services.analysis.results import Results
from ats_simulator.scenario.fields import clock_time


def render_report(results: Results) -> str:
    replies = results.record.replies
    return render_page(
        "analysis/report.html.jinja",
        filters={"clock": clock_time, "order": _order, "interval": with_interval},
        results=results,
        summary=results.summary(),
        names={station.id: station.name for station in results.header.plan.stations},
        commands_given=replies["accepted"] + replies["rejected"],
        window=window_ms(results),
        time_distance=time_distance_svg(results),
        headway_deviation=headway_deviation_svg(results),
    )


def _order(command: KnownCommand) -> str:
    if isinstance(command, AdjustDwell):
        return f"dwell {command.extra_ms / 1000:+g} s"
    if isinstance(command, SetRunning):
        return f"run in {command.run_ms / 1000:g} s" if command.run_ms else f"run {command.mode}"
    return command.type.replace("_", " ")
