"""The page that lays an observed day beside one day of the scenario fitted to it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ats_services.analysis.pages import render_page
from ats_services.analysis.plots import HOLD, RESULT, WIDTH_IN, as_svg, figure_style
from ats_services.observed.diagram import HOUR_MS, Diagram, add_key
from ats_services.observed.outputs import distance_rows, figure_rows
from ats_simulator.importers.calibration.samples import Spreads
from ats_simulator.importers.observed.day import Day

TITLES = {
    "run": "Run, less its place's median",
    "dwell": "Dwell, less its place's median",
    "lateness": "Lateness of departure",
}
WINDOW_MS = 3 * HOUR_MS // 2


def render(observed: Day, simulated: Day, figures: Mapping[str, Any]) -> str:
    ours = dict(figure_rows(figures["simulated"]))
    return render_page(
        "observed/calibration.html.jinja",
        day=observed,
        figures=figures,
        distances=distance_rows(figures),
        rows=[(k, v, ours.get(k, "–")) for k, v in figure_rows(figures["observed"])],
        distributions=_distributions_svg(Spreads.of(observed.trips), Spreads.of(simulated.trips)),
        diagrams=_diagrams_svg(observed, simulated),
    )


def _distributions_svg(observed: Spreads, simulated: Spreads) -> str:
    with figure_style():
        figure = Figure(figsize=(WIDTH_IN, 3.2), layout="constrained")
        for axes, (name, title) in zip(
            figure.subplots(1, 3, sharey=True), TITLES.items(), strict=True
        ):
            for label, colour, spreads in (
                ("Observed", RESULT, observed),
                ("Simulated", HOLD, simulated),
            ):
                seconds, counts = np.unique(vars(spreads)[name], return_counts=True)
                shares = counts.cumsum() / max(counts.sum(), 1)
                axes.step(seconds, shares, where="post", color=colour, label=label)
            low_s, high_s = np.percentile(
                vars(observed)[name] + vars(simulated)[name] or [0], [1, 98]
            )
            axes.set(title=title, xlabel="Seconds", xlim=(low_s - 1, high_s + 1), ylim=(0, 1))
            axes.grid(color="#e8eaec", linewidth=0.6)
        figure.axes[0].set_ylabel("Share at or below")
        figure.axes[0].legend(loc="lower right")
        return as_svg(figure)


def _diagrams_svg(observed: Day, simulated: Day) -> str:
    """The timetable's busiest time, and its busiest after that one."""
    starts_ms = np.sort([ms for t in observed.trips if (ms := t.visits[0].planned_departure_ms)])
    counts = starts_ms.searchsorted(starts_ms + WINDOW_MS) - np.arange(len(starts_ms))
    peaks_ms = [int(starts_ms[counts.argmax()])]
    if (apart := np.abs(starts_ms - peaks_ms[0]) > 2 * WINDOW_MS).any():
        peaks_ms.append(int(starts_ms[apart][counts[apart].argmax()]))
    diagram = Diagram(observed)
    with figure_style():
        figure = Figure(figsize=(WIDTH_IN, 4.2 * len(peaks_ms) + 0.4), layout="constrained")
        rows = figure.subplots(len(peaks_ms), 2, sharey=True, squeeze=False)
        for row, peak_ms in zip(rows, sorted(peaks_ms), strict=True):
            for axes, day, title in zip(
                row, (observed, simulated), ("Observed", "Simulated"), strict=True
            ):
                diagram.draw(axes, day.trips, (peak_ms, peak_ms + WINDOW_MS), most_ticks=6)
                axes.set_title(title)
        add_key(figure)
        return as_svg(figure)
