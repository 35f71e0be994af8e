"""What a person sees of a run: progress on stderr, and the results on stdout."""

import json
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ats_services.analysis.conclusions import REPORT
from ats_services.analysis.results import Results
from ats_services.line.run import LineRun
from ats_services.logs import Logger
from ats_simulator.scenario.fields import clock_time

REDRAW_S = 0.1
FIRST_LOG_S, SLOWEST_LOG_S = 1.0, 60.0


@contextmanager
def showing_progress(run: LineRun) -> Iterator[Callable[[], None]]:
    """A bar on a terminal, and otherwise a log line now and then. Call the result often."""
    simulation = run.simulation
    total = simulation.model.timetable.stop_count
    if not sys.stderr.isatty():

        def log_progress() -> None:
            Logger("line").info(
                "progress", clock=clock_time(run.now_ms), stops=simulation.stops_made, of=total
            )

        yield now_and_then(log_progress, FIRST_LOG_S, SLOWEST_LOG_S, at_once=False)
        return

    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress

    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), "stops")
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=total)

        def redraw() -> None:
            bar.update(task, description=clock_time(run.now_ms), completed=simulation.stops_made)

        yield now_and_then(redraw, REDRAW_S, REDRAW_S)


def now_and_then(
    show: Callable[[], None], first_s: float, slowest_s: float, *, at_once: bool = True
) -> Callable[[], None]:
    due_s, pause_s = 0.0 if at_once else time.monotonic() + first_s, first_s

    def show_if_due() -> None:
        nonlocal due_s, pause_s
        if time.monotonic() >= due_s:
            due_s, pause_s = time.monotonic() + pause_s, min(2 * pause_s, slowest_s)
            show()

    return show_if_due


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Labels on the left, and figures aligned right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for label, *cells in rows:
        figures = (cell.rjust(width + 3) for cell, width in zip(cells, widths[1:], strict=True))
        print(f"{label.ljust(widths[0])}{''.join(figures)}".rstrip())


def print_results(results: Results, path: Path, *, as_json: bool) -> None:
    summary = results.summary()
    if as_json:
        print(json.dumps(summary, indent=2))
        return
    print(
        f"{summary['scenario']}: {summary['outcome']} at {clock_time(results.end.time_ms)}, "
        f"{summary['stops']} stops, {summary['clock']} clock\n"
    )
    print_table(results.comparison())
    print(f"\nReport: {path / REPORT}" if (path / REPORT).exists() else f"\nOutputs: {path}")
