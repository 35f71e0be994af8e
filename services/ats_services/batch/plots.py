"""The figures of a batch's report. A policy has the same colour and marker in each."""

from collections.abc import Iterator, Sequence
from itertools import cycle, groupby
from math import ceil, nan
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from ats_services.analysis.plots import WIDTH_IN, as_svg, figure_style
from ats_services.batch.definition import number_text
from ats_services.batch.table import Row, Table

COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#6a3d9a", "#8c6d31")
UNREGULATED, GRID = "#59646e", "#e8eaec"
MARKERS = "osD^vPX"
MAX_LABELS = 12  # of swept values along one curve
MAX_MARKS = 40
LONGEST_NAME = 32
TITLES = {
    "headway_rms_s": "Headway deviation, RMS (J), s",
    "excess_wait_s": "Excess wait, s",
    "mean_lateness_s": "Mean lateness, s",
    "mean_journey_s": "Mean journey (wait and ride), s",
    "holds": "Holds",
    "energy_kwh": "Net energy, kWh",
}


class Series(NamedTuple):
    name: str
    rows: list[Row]
    colour: str
    marker: str

    def of(self, key: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Means, and half the widths of their intervals. A missing mean leaves a gap."""
        figures = [row.figures[key] for row in self.rows]
        means = [nan if each["mean"] is None else each["mean"] for each in figures]
        return np.array(means, float), np.array([each["ci95"] or 0 for each in figures], float)

    @property
    def values(self) -> list[float]:
        return [row.variant.value for row in self.rows if row.variant.value is not None]


def trade_off_svg(table: Table) -> str:
    """Regularity against lateness."""
    with figure_style():
        figure, panels = _panels(["headway_rms_s", "excess_wait_s"], height_in=4.2)
        for key, axes in panels:
            for each in _series(table):
                (x, dx), (y, dy) = each.of("mean_lateness_s"), each.of(key)
                axes.errorbar(x, y, dy, dx, fmt="none", ecolor=each.colour, alpha=0.35, lw=1)
                axes.plot(x, y, color=each.colour, marker=each.marker, linewidth=1)
            axes.set_xlabel(TITLES["mean_lateness_s"])
            axes.margins(0.08)
            _label_values(axes, table, key)
        _legend(figure, table)
        return as_svg(figure)


def sweep_svg(table: Table) -> str:
    """Each metric against the swept parameter. A policy without it is a level line."""
    name = table.batch.swept or ""
    label = {"k": "K, s", "random_delays": "Random delays per 1000 stops"}.get(name, name)
    with figure_style():
        figure, panels = _panels(_measured(table), height_in=2.9)
        for key, axes in panels:
            for each in _series(table):
                (y, dy), x = each.of(key), each.values
                if x:
                    marker = each.marker if len(x) <= MAX_MARKS else ""
                    axes.plot(x, y, color=each.colour, marker=marker, markersize=4)
                    axes.fill_between(x, y - dy, y + dy, color=each.colour, alpha=0.12, lw=0)
                    if x[0] > 0 and x[-1] / x[0] >= 50:
                        axes.set_xscale("log")
                        axes.xaxis.set_major_formatter("{x:g}")
                elif not np.isnan(y[0]):
                    axes.axhline(y[0], color=each.colour, linestyle="--", linewidth=1)
            axes.set_xlabel(label)
        _legend(figure, table, level_lines=True)
        return as_svg(figure)


def policies_svg(table: Table) -> str:
    """Each metric, with a line for each policy."""
    series = list(_series(table))
    with figure_style():
        figure, panels = _panels(_measured(table), height_in=0.9 + 0.26 * len(series))
        for key, axes in panels:
            for n, each in enumerate(series):
                x, dx = each.of(key)
                axes.errorbar(x, [n], xerr=dx, color=each.colour, marker=each.marker)
            axes.set_yticks(range(len(series)), [each.name for each in series])
            axes.set_ylim(len(series) - 0.5, -0.5)
            axes.locator_params(axis="x", nbins=5)
        return as_svg(figure)


def _series(table: Table) -> Iterator[Series]:
    colours, markers = cycle(COLOURS), cycle(MARKERS)
    for policy, rows in groupby(table.rows, lambda row: row.variant.policy):
        name = policy if len(policy) <= LONGEST_NAME else f"…{policy[1 - LONGEST_NAME :]}"
        colour = UNREGULATED if policy == "none" else next(colours)
        yield Series(name, list(rows), colour, next(markers))


def _measured(table: Table) -> list[str]:
    measured = {column.key for column in table.columns}
    return [key for key in TITLES if key in measured]


def _panels(keys: Sequence[str], height_in: float) -> tuple[Figure, list[tuple[str, Axes]]]:
    across = 2 if len(keys) in (2, 4) else 3
    down = ceil(len(keys) / across)
    figure = Figure(figsize=(WIDTH_IN, height_in * down + 0.3), layout="constrained")
    panels = [(key, figure.add_subplot(down, across, n)) for n, key in enumerate(keys, 1)]
    for key, axes in panels:
        axes.set_title(TITLES[key])
        axes.grid(color=GRID, linewidth=0.6)
        axes.set_axisbelow(True)
        axes.ticklabel_format(style="plain", useOffset=False)
    return figure, panels


def _label_values(axes: Axes, table: Table, key: str) -> None:
    """Write swept values beside their points, where there is room."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    placed: list[tuple[float, float]] = []
    for each in _series(table):
        points = zip(each.values, each.of("mean_lateness_s")[0], each.of(key)[0], strict=False)
        for value, x, y in list(points)[:: ceil(len(each.rows) / MAX_LABELS)]:
            if np.isnan(x + y) or any(
                abs(x - px) < 0.06 * (right - left) and abs(y - py) < 0.04 * (top - bottom)
                for px, py in placed
            ):
                continue
            placed.append((x, y))
            text = number_text(value)
            axes.annotate(text, (x, y), (5, 4), textcoords="offset points", color=each.colour)


def _legend(figure: Figure, table: Table, *, level_lines: bool = False) -> None:
    series = list(_series(table))
    handles = [
        Line2D([], [], color=each.colour, linestyle="--", linewidth=1)
        if level_lines and not each.values
        else Line2D([], [], color=each.colour, marker=each.marker, linewidth=1)
        for each in series
    ]
    names = [each.name for each in series]
    across = min(len(names), 120 // (max(map(len, names)) + 8))
    figure.legend(handles, names, loc="outside lower center", ncols=across)
