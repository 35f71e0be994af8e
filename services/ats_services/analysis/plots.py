"""The report's figures. Each has the unregulated run above and this run below, on shared axes."""

import io
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Set
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MultipleLocator

from ats_services.analysis.record import RunRecord
from ats_services.analysis.results import Results
from ats_services.analysis.stops import StopVisit
from ats_simulator.engine.units import NEVER_MS
from ats_simulator.scenario.fields import clock_time

PLAN, RESULT, RETURNING, DELAYED, HOLD = "#c4c8cc", "#1f4e79", "#86bfb4", "#c8401e", "#e69f00"
WIDTH_IN = 11.0
MAX_STATION_LABELS = 26
WINDOW_MS = 2 * 3_600_000
EDGE_MS = 900_000  # drawn beyond the window, so that lines run right to its edges
TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 240, 480, 1440)

Point = tuple[float, float]


@contextmanager
def figure_style() -> Iterator[None]:
    settings: Any = {
        "font.size": 9,
        "text.parse_math": False,  # a name with a dollar sign stays a name
        "svg.fonttype": "none",  # the browser draws the text, in any script
        "svg.hashsalt": "ats",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlelocation": "left",
        "axes.titleweight": "bold",
        "legend.frameon": False,
    }
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def window_ms(results: Results) -> tuple[int, int] | None:
    """The part of a long run that the time-distance diagram has room for."""
    visits = results.record.visits
    if not visits or visits[-1].arrival.time_ms - visits[0].arrival.time_ms <= 1.5 * WINDOW_MS:
        return None
    worst = max(results.unregulated.visits or visits, key=lambda visit: visit.lateness_ms or 0)
    start_ms = worst.arrival.time_ms // 900_000 * 900_000 - WINDOW_MS // 2
    start_ms = max(min(start_ms, visits[-1].arrival.time_ms - WINDOW_MS), visits[0].arrival.time_ms)
    return start_ms, start_ms + WINDOW_MS


def time_distance_svg(results: Results) -> str:
    plan, window = results.header.plan, window_ms(results)
    positions_m = {station.id: station.position_m for station in plan.stations}
    delayed = {trip for trip, _ in results.model.delays_ms}
    first_direction = plan.patterns[0].direction
    start_ms, end_ms = window or (-NEVER_MS, NEVER_MS)

    def lines(visits: Iterable[StopVisit], *, planned: bool = False) -> list[list[Point]]:
        return _unwrapped(list(_path(visits, positions_m, planned=planned)), plan.circumference_m)

    with figure_style():
        figure, panels = _panels(results, height_in=4.3)
        for axes, record in panels:
            shown = [
                v
                for v in record.visits
                if start_ms - EDGE_MS < v.arrival.time_ms < end_ms + EDGE_MS
            ]
            trips = _by_trip(shown)
            planned = [line for visits in trips.values() for line in lines(visits, planned=True)]
            axes.add_collection(LineCollection(planned, colors=PLAN, linewidths=0.8))
            returning = {t for t, v in trips.items() if v[0].arrival.direction != first_direction}
            paths = {trip: lines(visits) for trip, visits in trips.items()}
            _draw_trips(axes, paths, delayed, returning)
            holds = [lines([visit])[0] for visit in shown if visit.extra_ms > 0]
            axes.add_collection(LineCollection(holds, colors=HOLD, linewidths=4, zorder=3))
            _label_stations(axes, positions_m)
            if window:
                axes.set_xlim(start_ms / 60_000, end_ms / 60_000)
        keys: list[tuple[str, str, float]] = [("Other direction", RETURNING, 1)] * bool(returning)
        _finish(figure, panels, [*keys, ("Plan", PLAN, 1), ("Hold", HOLD, 4)])
        return as_svg(figure)


def headway_deviation_svg(results: Results) -> str:
    with figure_style():
        figure, panels = _panels(results, height_in=2.3)
        delayed = {trip for trip, _ in results.model.delays_ms}
        for axes, record in panels:
            paths = {
                trip: [
                    (visit.departure_ms / 60_000, visit.deviation_ms / 1000)
                    for visit in visits
                    if visit.departure_ms is not None and visit.deviation_ms is not None
                ]
                for trip, visits in _by_trip(record.visits).items()
            }
            _draw_trips(axes, {trip: [path] for trip, path in paths.items() if path}, delayed)
            axes.set_ylabel("Deviation, s")
            axes.grid(axis="y", color="#e8eaec", linewidth=0.6)
        _finish(figure, panels, [])
        return as_svg(figure)


def _panels(results: Results, height_in: float) -> tuple[Figure, list[tuple[Axes, RunRecord]]]:
    runs = [(results.baseline.replace("unregulated", "Unregulated"), results.unregulated)]
    if results.record is not results.unregulated:
        title = results.regulator
        runs.append(
            (f"Regulated: {title}" if results.header.regulation else "This run", results.record)
        )
    figure = Figure(figsize=(WIDTH_IN, height_in * len(runs) + 0.4), layout="constrained")
    rows = figure.subplots(len(runs), sharex=True, sharey=True, squeeze=False)
    panels = []
    for (axes,), (title, record) in zip(rows, runs, strict=True):
        axes.set_title(title)
        axes.tick_params(labelbottom=True)
        panels.append((axes, record))
    return figure, panels


def _by_trip(visits: Iterable[StopVisit]) -> dict[str, list[StopVisit]]:
    trips = defaultdict(list)
    for visit in visits:
        trips[visit.arrival.trip].append(visit)
    return trips


def _path(
    visits: Iterable[StopVisit], positions_m: dict[str, float], *, planned: bool = False
) -> Iterator[Point]:
    for visit in visits:
        actual_ms = (visit.arrival.time_ms, visit.departure_ms or visit.arrival.time_ms)
        planned_ms = (visit.planned_arrival_ms, visit.planned_departure_ms)
        for time_ms in planned_ms if planned else actual_ms:
            yield time_ms / 60_000, positions_m[visit.arrival.station]


def _unwrapped(path: list[Point], lap_m: float | None) -> list[list[Point]]:
    """Break a path where it crosses a circle's origin, running each part to the edge."""
    lines = [path[:1]]
    for (time, here_m), point in pairwise(path):
        if lap_m and abs(point[1] - here_m) > lap_m / 2:
            edge_m = lap_m if here_m > point[1] else 0.0
            before_m, after_m = abs(edge_m - here_m), abs(lap_m - edge_m - point[1])
            crossing = time + (point[0] - time) * before_m / (before_m + after_m)
            lines[-1].append((crossing, edge_m))
            lines.append([(crossing, lap_m - edge_m)])
        lines[-1].append(point)
    return lines


def _draw_trips(
    axes: Axes,
    paths: dict[str, list[list[Point]]],
    delayed: Set[str],
    paler: Set[str] = frozenset(),
) -> None:
    groups = ((RETURNING, 0.7, paler), (RESULT, 0.8, paths.keys() - paler), (DELAYED, 1.8, delayed))
    for colour, width, trips in groups:
        lines = [line for trip in paths if trip in trips for line in paths[trip]]
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=width))


def _label_stations(axes: Axes, positions_m: dict[str, float]) -> None:
    """Label as many stations as have room."""
    least_gap_m = (max(positions_m.values()) - min(positions_m.values())) / MAX_STATION_LABELS / 1.6
    labelled: dict[float, str] = {}
    for station, position_m in positions_m.items():
        if not labelled or position_m - max(labelled) >= least_gap_m:
            labelled[position_m] = station
    axes.set_yticks(list(labelled), list(labelled.values()), fontsize=7)
    axes.set_ylabel("Station")
    axes.grid(axis="y", color="#eff1f2", linewidth=0.6)


def _finish(
    figure: Figure, panels: list[tuple[Axes, RunRecord]], keys: list[tuple[str, str, float]]
) -> None:
    for axes, _ in panels:
        axes.set_axisbelow(True)
        axes.margins(x=0.01, y=0.03)
        axes.autoscale_view()
    start, end = axes.get_xlim()
    minutes = next((each for each in TICK_MINUTES if (end - start) / each <= 14), TICK_MINUTES[-1])
    axes.xaxis.set_major_locator(MultipleLocator(minutes))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda m, _: clock_time(round(m * 60_000))[:-3]))
    keys = [("Train", RESULT, 1), ("Delayed train", DELAYED, 1.8), *keys]
    handles = [Line2D([], [], label=name, color=c, linewidth=width) for name, c, width in keys]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))


def as_svg(figure: Figure) -> str:
    text = io.StringIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(text, format="svg", metadata=blank)
    return text.getvalue()[text.getvalue().index("<svg") :]
