"""A soak's ``report.html``: its checks, its processes, and their trends."""

from typing import Any

from matplotlib.figure import Figure

from ats_services.analysis.pages import render_page
from ats_services.analysis.plots import DELAYED, HOLD, RESULT, WIDTH_IN, as_svg, figure_style
from ats_services.soak.chaos import KILL
from ats_services.soak.trial import Trial

TITLES = {
    "memory_mb": "Resident memory (MB)",
    "open_files": "Open files",
    "queued_messages": "Messages waiting to leave the line",
    "reply_ms": "From a command to its reply (ms)",
    "line_days": "Line time (days)",
}
COLOURS = {"line": RESULT, "regulator": HOLD, "broker": DELAYED}
COLOURS |= {"console": "#7b5ea7", "gtfs-rt": "#3f9b5f", "modbus": "#8c6d46", "opcua": "#777777"}


def render_report(trial: Trial, summary: dict[str, Any]) -> str:
    return render_page(
        "soak/report.html.jinja",
        soak=summary,
        checks=trial.verdict.checks,
        trends=_trends_svg(trial),
    )


def _trends_svg(trial: Trial) -> str | None:
    shown = [name for name in TITLES if trial.trends.of[name]]
    if not shown:
        return None
    with figure_style():
        figure = Figure(figsize=(WIDTH_IN, 1.9 * len(shown)), layout="constrained")
        panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
        for name, axes in zip(shown, panels, strict=True):
            for process, trend in trial.trends.of[name].items():
                minutes = [at_s / 60 for at_s, _ in trend.points]
                values = [value for _, value in trend.points]
                axes.plot(
                    minutes, values, ".", markersize=2.5, color=COLOURS[process], label=process
                )
            for at_s, process, fault in trial.chaos.strikes:
                axes.axvline(
                    (at_s - trial.started_s) / 60,
                    color=COLOURS[process],
                    linestyle="-" if fault == KILL else ":",
                    linewidth=0.6,
                    alpha=0.35,
                )
            axes.set_title(TITLES[name])
            if name == "reply_ms":
                axes.set_yscale("log")
                axes.yaxis.set_major_formatter("{x:g}")
                axes.tick_params(which="minor", labelleft=False)
            else:
                top = max(axes.get_ylim()[1] * 1.08, 1)
                axes.set_ylim(-top / 25, top)
        figure.legend(
            *panels[0].get_legend_handles_labels(),
            loc="outside upper right",
            ncols=len(COLOURS),
            markerscale=4,
        )
        panels[-1].set_xlabel("Minutes of real time")
        return as_svg(figure)
