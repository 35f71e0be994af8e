"""Figures sampled through a soak, in bounded room, and whether they stay level."""

from collections import defaultdict
from collections.abc import ItemsView
from statistics import median
from typing import NamedTuple

from ats_services.soak.verdict import SoakVerdict
from ats_services.verdicts.check import NOWHERE, Check

MAX_POINTS = 2000
WARM_UP = 0.25  # of the soak's length
WINDOW = 0.2  # compared: this much after warm-up, and this much at the end
FEWEST_POINTS = 20  # in each window
SPARE_FILES = 4  # a checkpoint, a part being compressed, a connection being made

Point = tuple[float, float]  # seconds into the soak, and a value


class Levels(NamedTuple):
    """The medians of the two windows."""

    after_warm_up: float
    at_end: float


class Trend:
    """When it is full, it keeps the higher of each pair and goes on at half the rate."""

    def __init__(self) -> None:
        self.points: list[Point] = []
        self._stride, self._pending = 1, list[Point]()

    def add(self, at_s: float, value: float) -> None:
        self._pending.append((at_s, value))
        if len(self._pending) >= self._stride:
            self.points.append(_highest(self._pending))
            self._pending.clear()
        if len(self.points) >= MAX_POINTS:
            self.points = [_highest(self.points[n : n + 2]) for n in range(0, MAX_POINTS, 2)]
            self._stride *= 2

    def levels(self, duration_s: float) -> Levels | None:
        early = self._between(WARM_UP * duration_s, (WARM_UP + WINDOW) * duration_s)
        late = self._between((1 - WINDOW) * duration_s, duration_s)
        if min(len(early), len(late)) < FEWEST_POINTS:
            return None
        return Levels(after_warm_up=round(median(early), 1), at_end=round(median(late), 1))

    def _between(self, from_s: float, until_s: float) -> list[float]:
        return [value for at_s, value in self.points if from_s <= at_s <= until_s]


def _highest(points: list[Point]) -> Point:
    return max(points, key=lambda point: point[1])


class Trends:
    def __init__(self) -> None:
        self.of: dict[str, dict[str, Trend]] = defaultdict(lambda: defaultdict(Trend))

    def add(self, figure: str, process: str, at_s: float, value: float) -> None:
        self.of[figure][process].add(at_s, value)

    def levels(self, figure: str, duration_s: float) -> dict[str, Levels]:
        """Of each process that was measured for long enough."""
        found = {name: trend.levels(duration_s) for name, trend in self.of[figure].items()}
        return {name: levels for name, levels in found.items() if levels}

    def judge(self, verdict: SoakVerdict, duration_s: float, max_growth_percent: float) -> None:
        for name, (early, late) in self._to_judge(verdict.memory, "memory_mb", duration_s):
            if late > early * (1 + max_growth_percent / 100):
                verdict.memory.fail(NOWHERE, f"{name} grew from {early:g} to {late:g} MB")
        for name, (early, late) in self._to_judge(verdict.open_files, "open_files", duration_s):
            if late > early + SPARE_FILES:
                verdict.open_files.fail(NOWHERE, f"{name} went from {early:g} to {late:g} files")

    def _to_judge(self, check: Check, figure: str, duration_s: float) -> ItemsView[str, Levels]:
        levels = self.levels(figure, duration_s)
        check.examined = len(levels)
        if not levels:
            check.why_skipped = "the soak was too short to show a trend"
        return levels.items()
