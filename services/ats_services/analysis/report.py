"""``report.html``: one page that needs no other file and no network."""

from collections.abc import Sequence
from typing import Any

from ats_protocol.commands import AdjustDwell, KnownCommand, SetRunning
from ats_protocol.network import Network, Way
from ats_services.analysis.moments import with_interval
from ats_services.analysis.pages import render_page
from ats_services.analysis.plots import headway_deviation_svg
from ats_services.analysis.results import Results
from ats_services.analysis.time_distance import time_distance_svg, ways_shown, window_ms
from ats_services.analysis.timeline import timeline
from ats_simulator.scenario.fields import clock_time

MAX_WAYS_DRAWN = 12
MAX_INCIDENTS_TOLD = 5  # the longest


def render_report(results: Results, chosen: Sequence[Way] = ()) -> str:
    replies, summary = results.record.replies, results.summary()
    network = Network(results.header.plan)
    ways = list(chosen) or ways_shown(results)
    names = network.names_of(ways)
    return render_page(
        "analysis/report.html.jinja",
        filters={"clock": clock_time, "order": _order, "interval": with_interval},
        results=results,
        summary=summary,
        names={station.id: station.name for station in results.header.plan.stations},
        commands_given=replies["accepted"] + replies["rejected"],
        incidents=_incidents(results, summary),
        window=window_ms(results),
        diagrams=[
            (name, time_distance_svg(results, way))
            for name, way in zip(names, ways[:MAX_WAYS_DRAWN], strict=False)
        ],
        ways_left_out=names[MAX_WAYS_DRAWN:],
        headway_deviation=headway_deviation_svg(results),
    )


def _incidents(results: Results, summary: dict[str, Any]) -> list[dict[str, Any]]:
    """Each beside the same incident unregulated, if that run had it too."""
    regulated = results.record is not results.unregulated
    twins = {each["began_s"]: each for each in summary["unregulated_incidents"] if regulated}
    pairs = zip(results.record.incidents.incidents, summary["incidents"], strict=True)
    longest = sorted(pairs, key=lambda pair: pair[0].from_ms - pair[0].until_ms)
    told = []
    for incident, figures in sorted(longest[:MAX_INCIDENTS_TOLD], key=lambda pair: pair[0].from_ms):
        twin = twins.get(figures["began_s"])
        runs = [(results.baseline, twin)] if twin else []
        runs.append((results.regulator if regulated else results.baseline, figures))
        told.append(
            {"from_ms": incident.from_ms, "runs": runs, "lines": timeline(results, incident)}
        )
    return told


def _order(command: KnownCommand) -> str:
    if isinstance(command, AdjustDwell):
        return f"dwell {command.extra_ms / 1000:+g} s"
    if isinstance(command, SetRunning):
        return f"run in {command.run_ms / 1000:g} s" if command.run_ms else f"run {command.mode}"
    return command.type.replace("_", " ")
