"""What a soak leaves: ``soak.json``, ``junit.xml`` and ``report.html``."""

import json
from importlib.metadata import version
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from matplotlib.figure import Figure

from ats_services.analysis.pages import render_page
from ats_services.analysis.plots import DELAYED, HOLD, RESULT, WIDTH_IN, as_svg, figure_style
from ats_services.soak.trial import Trial

FORMAT_VERSION = 1
TITLES = {
    "memory_mb": "Resident memory (MB)",
    "open_files": "Open files",
    "queued_messages": "Messages waiting to leave the line",
    "reply_ms": "From a command to its reply (ms)",
    "line_days": "Line time (days)",
}
COLOURS = {"line": RESULT, "regulator": HOLD, "broker": DELAYED}

Summary = dict[str, Any]


def summarise(trial: Trial, growth_percent: float, command: str, *, cut_short: bool) -> Summary:
    levels = trial.trends.judge(trial.length_s, growth_percent, trial.findings)
    failed = bool(trial.findings.failures)
    return {
        "format_version": FORMAT_VERSION,
        "verdict": "failed" if failed else "interrupted" if cut_short else "passed",
        "command": command,
        "version": version("ats-emulator"),
        "line": trial.setup.topics.line,
        "clock": trial.setup.clock,
        "wall_s": round(trial.length_s, 1),
        "line_days": round(trial.audit.time_ms / 86_400_000, 2),
        "counts": dict(sorted(trial.audit.counts.items())),
        "kills": {member.name: member.kills for member in trial.members},
        "reply_ms": trial.latency.figures(),
        "levels": levels,
        "checks": trial.findings.checks(),
    }


def write_outputs(trial: Trial, summary: Summary) -> None:
    page = render_page("soak/report.html.jinja", soak=summary, trends=_trends_svg(trial))
    path = trial.setup.path
    (path / "soak.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="ascii")
    (path / "junit.xml").write_bytes(_junit(summary))
    (path / "report.html").write_text(page, encoding="utf-8")


def _junit(summary: Summary) -> bytes:
    results = [check["result"] for check in summary["checks"]]
    suite = Element(
        "testsuite",
        name="ats soak",
        tests=str(len(results)),
        failures=str(results.count("failed")),
        skipped=str(results.count("skipped")),
        time=str(summary["wall_s"]),
    )
    for check in summary["checks"]:
        case = SubElement(
            suite, "testcase", classname=f"soak.{summary['line']}", name=check["name"]
        )
        if check["result"] != "passed":
            details = [*check["details"], f"Reproduce with: {summary['command']}"]
            lines = ["".join(filter(str.isprintable, each)) for each in details]  # as XML demands
            tag = "failure" if check["result"] == "failed" else "skipped"
            SubElement(case, tag, message=lines[0]).text = "\n".join(lines)
    indent(suite)
    return bytes(tostring(suite, encoding="utf-8", xml_declaration=True))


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
            for at_s, process in trial.kills:
                axes.axvline(at_s / 60, color=COLOURS[process], linewidth=0.6, alpha=0.35)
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
            ncols=3,
            markerscale=4,
        )
        panels[-1].set_xlabel("Minutes of real time")
        return as_svg(figure)
