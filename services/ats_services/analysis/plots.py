"""What the report's figures share: the unregulated run above and this run below, on one axis."""

import io
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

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

PLAN, RESULT, RETURNING, DELAYED, HOLD = "#c4c8cc", "#1f4e79", "#86bfb4", "#c8401e", "#e69f00"
WIDTH_IN = 11.0
TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 240, 480, 1440)

Point = tuple[float, float]


class Key(NamedTuple):
    """How a kind of line is drawn, and its name in the legend."""

    name: str
    colour: str
    width: float


TRAIN, DELAYED_TRAIN = Key("Train", RESULT, 0.8), Key("Delayed train", DELAYED, 1.8)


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


def headway_deviation_svg(results: Results) -> str:
    with figure_style():
        figure, panels = panels_for(results, height_in=2.3)
        delayed = {trip for trip, _ in results.model.delays_ms}
        keys = [TRAIN, DELAYED_TRAIN]
        for axes, record in panels:
            paths = {
                trip: [
                    (visit.departure_ms / 60_000, visit.deviation_ms / 1000)
                    for visit in visits
                    if visit.departure_ms is not None and visit.deviation_ms is not None
                ]
                for trip, visits in by_trip(record.visits).items()
            }
            for (_, colour, width), trips in zip(keys, (paths.keys(), delayed), strict=True):
                lines = [path for trip, path in paths.items() if path and trip in trips]
                axes.add_collection(LineCollection(lines, colors=colour, linewidths=width))
            axes.set_ylabel("Deviation, s")
            axes.grid(axis="y", color="#e8eaec", linewidth=0.6)
        finish_panels(figure, panels, keys if delayed else [TRAIN])
        return as_svg(figure)


def panels_for(results: Results, height_in: float) -> tuple[Figure, list[tuple[Axes, RunRecord]]]:
    runs = [(results.baseline.replace("unregulated", "Unregulated"), results.unregulated)]
    if results.record is not results.unregulated:
        name = results.regulator
        runs.append(("This run" if name == "this run" else f"Regulated: {name}", results.record))
    figure = Figure(figsize=(WIDTH_IN, height_in * len(runs) + 0.4), layout="constrained")
    rows = figure.subplots(len(runs), sharex=True, sharey=True, squeeze=False)
    panels = []
    for (axes,), (title, record) in zip(rows, runs, strict=True):
        axes.set_title(title)
        axes.tick_params(labelbottom=True)
        panels.append((axes, record))
    return figure, panels


def by_trip(visits: Iterable[StopVisit]) -> dict[str, list[StopVisit]]:
    trips = defaultdict(list)
    for visit in visits:
        trips[visit.arrival.trip].append(visit)
    return trips


def finish_panels(figure: Figure, panels: list[tuple[Axes, RunRecord]], keys: list[Key]) -> None:
    for axes, _ in panels:
        axes.set_axisbelow(True)
        axes.margins(x=0.01, y=0.03)
        axes.autoscale_view()
    start, end = axes.get_xlim()
    minutes = next((each for each in TICK_MINUTES if (end - start) / each <= 14), TICK_MINUTES[-1])
    axes.xaxis.set_major_locator(MultipleLocator(minutes))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda m, _: clock_time(round(m * 60_000))[:-3]))
    handles = [
        Line2D([], [], label=name, color=c, linewidth=max(width, 1.2)) for name, c, width in keys
    ]
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 8))


def as_svg(figure: Figure) -> str:
    text = io.StringIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(text, format="svg", metadata=blank)
    return text.getvalue()[text.getvalue().index("<svg") :]
