"""A recorded day's time-distance diagram, with each branch in a band of its own."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MultipleLocator

from ats_services.analysis.plots import (
    DELAYED,
    HOLD,
    PLAN,
    RESULT,
    RETURNING,
    TICK_MINUTES,
    WIDTH_IN,
    Point,
    as_svg,
    figure_style,
)
from ats_services.observed.advice import Hold
from ats_simulator.importers.observed.day import DOWN, Day, Journey
from ats_simulator.importers.observed.shape import chains_of
from ats_simulator.scenario.fields import clock_time

HOUR_MS = 3_600_000
PANEL_MS = 3 * HOUR_MS
MAX_PANELS = 12
MAX_VISITS_DRAWN = 60_000
BAND_GAP = 0.06  # of the longest chain
LABELS_IN_A_PANEL = 38
LONGEST_LABEL = 22

Window = tuple[int, int]


class Diagram:
    def __init__(self, day: Day) -> None:
        self._day, self._names = day, {each.id: each.name for each in day.stations}
        chains = [chain.with_junctions for chain in chains_of(day)]
        spans_m = [day.positions_m[each[-1]] - day.positions_m[each[0]] for each in chains]
        self._bands, top_m = list[dict[str, float]](), 0.0
        for chain, span_m in zip(chains, spans_m, strict=True):
            origin_m = top_m - day.positions_m[chain[0]]
            self._bands.append({each: origin_m + day.positions_m[each] for each in chain})
            top_m += span_m + BAND_GAP * max(*spans_m, 1)
        self._height_m = top_m
        self._band_of = {station: band for band in self._bands[::-1] for station in band}

    def windows(self) -> tuple[list[Window], bool]:
        """The day in panels, and whether they cover all of it."""
        times_ms = sorted(v.seen_ms or 0 for trip in self._day.trips for v in trip.seen)
        windows = list[Window]()
        for n, time_ms in enumerate(times_ms):
            if not windows or time_ms >= windows[-1][1]:
                if len(windows) == MAX_PANELS or n > MAX_VISITS_DRAWN:
                    return windows, False
                start_ms = time_ms // HOUR_MS * HOUR_MS
                windows.append((start_ms, start_ms + PANEL_MS))
        return windows, True

    def svg(self, windows: Sequence[Window], holds: Sequence[Hold] = ()) -> str:
        with figure_style():
            figure = Figure(figsize=(WIDTH_IN, 4 * len(windows) + 0.4), layout="constrained")
            rows = figure.subplots(len(windows), squeeze=False)
            for (axes,), window in zip(rows, windows, strict=True):
                self.draw(axes, self._day.trips, window, holds)
            add_key(figure, holds=bool(holds))
            return as_svg(figure)

    def draw(
        self,
        axes: Axes,
        trips: Iterable[Journey],
        window: Window,
        holds: Sequence[Hold] = (),
        most_ticks: int = 14,
    ) -> None:
        groups: dict[str, list[list[Point]]] = {PLAN: [], RETURNING: [], RESULT: [], DELAYED: []}
        for trip in trips:
            colour = RESULT if trip.direction == DOWN else RETURNING
            planned = [(v.planned_departure_ms, v.station) for v in trip.visits]
            actual = [(ms, v.station) for v in trip.visits for ms in (v.arrival_ms, v.departure_ms)]
            groups[PLAN] += self._lines(planned, window)
            groups[colour if trip.scheduled else DELAYED] += self._lines(actual, window)
        for colour, lines in groups.items():
            width = 0.5 if colour == PLAN else 0.8
            axes.add_collection(LineCollection(lines, colors=colour, linewidths=width))
        bars = [
            line
            for hold in holds
            for line in self._lines(
                [(hold.from_ms + ms, hold.visit.station) for ms in (0, hold.hold_ms)], window
            )
        ]
        axes.add_collection(
            LineCollection(bars, colors=HOLD, linewidths=4, zorder=3, capstyle="projecting")
        )
        self._label(axes)
        clock_axis(axes, window, most_ticks)

    def _lines(
        self, points: Sequence[tuple[int | None, str]], window: Window
    ) -> Iterator[list[Point]]:
        """A path is broken where it changes band, or crosses a circle's origin."""
        known = [(ms, station) for ms, station in points if ms is not None]
        if not known or known[-1][0] < window[0] or known[0][0] > window[1]:
            return
        line, band, lap_m = list[Point](), dict[str, float](), self._day.circumference_m
        for (from_ms, here), (to_ms, there) in pairwise(known):
            choices = (band, self._band_of[here], self._band_of[there])
            band = next((each for each in choices if here in each and there in each), {})
            if not band or (lap_m and abs(band[there] - band[here]) > lap_m / 2):
                continue
            start = from_ms / 60_000, band[here]
            if line and line[-1] != start:
                yield line
                line = []
            if not line:
                line.append(start)
            line.append((to_ms / 60_000, band[there]))
        if line:
            yield line

    def _label(self, axes: Axes) -> None:
        """As many stations as have room. The line's first is at the top, as in a timetable."""
        labels: dict[float, str] = {}
        for band in self._bands:
            for station, at_m in band.items():
                if not labels or at_m - max(labels) >= self._height_m / LABELS_IN_A_PANEL:
                    labels[at_m] = self._names[station][:LONGEST_LABEL]
        axes.set_yticks(list(labels), list(labels.values()), fontsize=7)
        axes.set_ylim(self._height_m * 0.97, -self._height_m * 0.02)
        axes.grid(axis="y", color="#eff1f2", linewidth=0.6)
        axes.set_axisbelow(True)


def clock_axis(axes: Axes, window: Window, most_ticks: int = 14) -> None:
    start, end = (ms / 60_000 for ms in window)
    step = next((m for m in TICK_MINUTES if (end - start) / m <= most_ticks), (end - start) / 8)
    axes.set_xlim(start, end)
    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda m, _: clock_time(round(m * 60_000))[:-3]))


def add_key(figure: Figure, *, holds: bool = False) -> None:
    keys = [("Down", RESULT, 1), ("Up", RETURNING, 1), ("Unplanned", DELAYED, 1), ("Plan", PLAN, 1)]
    if holds:
        keys.append(("Hold advised", HOLD, 4))
    handles = [Line2D([], [], label=name, color=c, linewidth=width) for name, c, width in keys]
    figure.legend(handles=handles, loc="outside upper right", ncols=len(handles))
