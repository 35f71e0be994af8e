"""The page about a recorded day, with any advice on it."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from ats_services.analysis.pages import render_page
from ats_services.analysis.plots import HOLD, PLAN, RESULT, WIDTH_IN, as_svg, figure_style
from ats_services.observed.advice import Advice, Hold
from ats_services.observed.diagram import HOUR_MS, Diagram, clock_axis
from ats_services.observed.headways import Headways, intervals_ms
from ats_services.observed.outputs import figure_rows
from ats_services.observed.recording import Recording
from ats_simulator.importers.observed.day import DOWN, UP
from ats_simulator.scenario.fields import clock_time

MAX_HOLDS_LISTED = 5000
BUSY_SHARE = 0.95  # of the busiest platform's departures


def render_report(
    recording: Recording, headways: Headways, summary: Mapping[str, Any], advice: Advice | None
) -> str:
    diagram, holds = Diagram(recording.day), advice.holds if advice else []
    windows, whole = diagram.windows()
    names = {each.id: each.name for each in recording.day.stations}
    return render_page(
        "observed/report.html.jinja",
        filters={
            "clock": clock_time,
            "seconds": lambda ms: "–" if ms is None else f"{ms / 1000:.0f}",
        },
        header=recording.header,
        summary=summary,
        figures=figure_rows(summary),
        names=names,
        advice=advice,
        holds=holds[:MAX_HOLDS_LISTED],
        diagram=diagram.svg(windows, holds),
        drawn_until_ms=None if whole else windows[-1][1],
        headways=_headways_svg(headways, names, holds),
    )


def _headways_svg(headways: Headways, names: Mapping[str, str], holds: Sequence[Hold]) -> str:
    """In each direction, at the middle one of the busiest platforms."""
    platforms = []
    for direction in (DOWN, UP):
        counts = {p: len(headways.seconds(p)) for p in headways.left if p[1] == direction}
        busy = [p for p, n in counts.items() if n and n >= BUSY_SHARE * max(counts.values())]
        platforms += busy[len(busy) // 2 :][:1]
    if not platforms:
        return ""
    times_ms = [visit.departure_ms or 0 for each in platforms for visit in headways.left[each]]
    window = min(times_ms) // HOUR_MS * HOUR_MS, (max(times_ms) // HOUR_MS + 1) * HOUR_MS
    held = {hold.trip.id: hold.trip for hold in holds}
    of_held_trips = {id(visit) for trip in held.values() for visit in trip.visits}
    with figure_style():
        figure = Figure(figsize=(WIDTH_IN, 2.4 * len(platforms) + 0.3), layout="constrained")
        rows = figure.subplots(len(platforms), squeeze=False, sharey=True)
        for (axes,), platform in zip(rows, platforms, strict=True):
            planned_ms = headways.planned_ms[platform]
            wanted = [(ms or float("nan")) / 60_000 for ms in intervals_ms(planned_ms)]
            axes.step([ms / 60_000 for ms in planned_ms[1:]], wanted, color=PLAN, label="Plan")
            for label, colour, is_held in (("Train", RESULT, False), ("Trip held", HOLD, True)):
                points = [
                    ((visit.departure_ms or 0) / 60_000, ahead_ms / 60_000)
                    for visit in headways.left[platform]
                    if (ahead_ms := headways.at(visit).ahead_ms) is not None
                    and (id(visit) in of_held_trips) == is_held
                ]
                if points:
                    axes.plot(*zip(*points, strict=True), ".", color=colour, label=label)
            axes.set_title(f"{names[platform[0]]}, {platform[1]}")
            axes.set_ylabel("Gap ahead, min")
            axes.grid(axis="y", color="#e8eaec", linewidth=0.6)
            clock_axis(axes, window)
        axes.set_ylim(bottom=0)
        figure.legend(*rows[0][0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
        return as_svg(figure)
