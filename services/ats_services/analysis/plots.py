"""The report's figures. Each has the unregulated run above and this run below, on shared axes."""

import io
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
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
from ats_simulator.scenario.fields import clock_time

PLAN, RESULT, DELAYED, HOLD = "#c4c8cc", "#1f4e79", "#c8401e", "#e69f00"
WIDTH_IN = 11.0
MAX_STATION_LABELS = 26
TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 240, 480, 1440)

Point = tuple[float, float]


@contextmanager
def _style() -> Iterator[None]:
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


def time_distance_svg(results: Results) -> str:
    with _style():
        figure, panels = _panels(results, height_in=4.3)
        positions_m = {station.id: station.position_m for station in results.header.plan.stations}
        delayed = {trip for trip, _ in results.model.delays_ms}
        for axes, record in panels:
            trips = _by_trip(record.visits)
            planned = [list(_path(visits, positions_m, planned=True)) for visits in trips.values()]
            axes.add_collection(LineCollection(planned, colors=PLAN, linewidths=0.8))
            _draw_trips(axes, {t: list(_path(v, positions_m)) for t, v in trips.items()}, delayed)
            held = [visit for visit in record.visits if visit.extra_ms > 0]
            holds = [list(_path([visit], positions_m)) for visit in held]
            axes.add_collection(LineCollection(holds, colors=HOLD, linewidths=4, zorder=3))
            _label_stations(axes, positions_m)
        _finish(figure, panels, [("Plan", PLAN, 1), ("Hold", HOLD, 4)])
        return _svg(figure)


def headway_deviation_svg(results: Results) -> str:
    with _style():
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
            _draw_trips(axes, {trip: path for trip, path in paths.items() if path}, delayed)
            axes.set_ylabel("Deviation, s")
            axes.grid(axis="y", color="#e8eaec", linewidth=0.6)
        _finish(figure, panels, [])
        return _svg(figure)


def _panels(results: Results, height_in: float) -> tuple[Figure, list[tuple[Axes, RunRecord]]]:
    runs = [("Unregulated", results.unregulated)]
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


def _draw_trips(axes: Axes, paths: dict[str, list[Point]], delayed: set[str]) -> None:
    for colour, width, wanted in ((RESULT, 0.8, False), (DELAYED, 1.8, True)):
        lines = [path for trip, path in paths.items() if (trip in delayed) == wanted]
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


def _svg(figure: Figure) -> str:
    text = io.StringIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(text, format="svg", metadata=blank)
    return text.getvalue()[text.getvalue().index("<svg") :]
