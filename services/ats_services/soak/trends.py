"""Figures sampled through a soak, in bounded room, and whether they stay level."""

from collections import defaultdict
from collections.abc import ItemsView
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from ats_services.soak.verdict import SoakVerdict
from ats_services.verdicts.check import NOWHERE, Check

MAX_POINTS = 2000
WARM_UP = 0.25  # of a life
WINDOWS = 4  # into which the rest is cut
FEWEST_POINTS = 10  # in each
SPARE_MB = 16  # bounded caches and histories fill slowly, and take up to about this much
SPARE_FILES = 4  # a checkpoint, a part being compressed, a connection being made

Point = tuple[float, float]  # seconds into the soak, and a value


class Levels(NamedTuple):
    after_warm_up: float  # the median of the first window
    at_end: float  # and of the last
    growth: float  # over all the windows, at the median of the rises from each to the next


class Trend:
    """When it is full, it keeps the higher of each pair and goes on at half the rate."""

    def __init__(self) -> None:
        self.points: list[Point] = []
        self._stride, self._pending = 1, list[Point]()
        self._life: int | None = None  # a new number means that the process was restarted
        self._present_life = self._longest_past_life = (0.0, 0.0)  # from and until, in seconds

    def add(self, at_s: float, value: float, life: int = 0) -> None:
        if life != self._life:
            self._longest_past_life = self._longest_life()
            self._life, self._present_life = life, (at_s, at_s)
        self._present_life = self._present_life[0], at_s
        self._pending.append((at_s, value))
        if len(self._pending) >= self._stride:
            self.points.append(_highest(self._pending))
            self._pending.clear()
        if len(self.points) >= MAX_POINTS:
            self.points = [_highest(self.points[n : n + 2]) for n in range(0, MAX_POINTS, 2)]
            self._stride *= 2

    def levels(self) -> Levels | None:
        """Within one life, since a restart clears a leak. One step up, or one dip, is no trend."""
        from_s, until_s = self._longest_life()
        from_s += WARM_UP * (until_s - from_s)
        edges_s = [from_s + n * (until_s - from_s) / WINDOWS for n in range(WINDOWS + 1)]
        windows = [self._between(*pair) for pair in pairwise(edges_s)]
        if min(map(len, windows)) < FEWEST_POINTS:
            return None
        medians = [median(each) for each in windows]
        growth = WINDOWS * median(after - before for before, after in pairwise(medians))
        return Levels(*(round(each, 1) for each in (medians[0], medians[-1], growth)))

    def _longest_life(self) -> tuple[float, float]:
        return max(self._longest_past_life, self._present_life, key=lambda life: life[1] - life[0])

    def _between(self, from_s: float, until_s: float) -> list[float]:
        return [value for at_s, value in self.points if from_s <= at_s <= until_s]


def _highest(points: list[Point]) -> Point:
    return max(points, key=lambda point: point[1])


class Trends:
    def __init__(self) -> None:
        self.of: dict[str, dict[str, Trend]] = defaultdict(lambda: defaultdict(Trend))

    def add(self, figure: str, process: str, at_s: float, value: float, life: int = 0) -> None:
        self.of[figure][process].add(at_s, value, life)

    def levels(self, figure: str) -> dict[str, Levels]:
        """Of each process that was measured for long enough."""
        found = {name: trend.levels() for name, trend in self.of[figure].items()}
        return {name: levels for name, levels in found.items() if levels}

    def judge(self, verdict: SoakVerdict, max_growth_percent: float) -> None:
        for name, (early, late, growth) in self._to_judge(verdict.memory, "memory_mb"):
            if growth > max(early * max_growth_percent / 100, SPARE_MB):
                verdict.memory.fail(NOWHERE, f"{name} grew steadily, from {early:g} to {late:g} MB")
        for name, (early, late, growth) in self._to_judge(verdict.open_files, "open_files"):
            if growth > SPARE_FILES:
                verdict.open_files.fail(NOWHERE, f"{name} went from {early:g} to {late:g} files")

    def _to_judge(self, check: Check, figure: str) -> ItemsView[str, Levels]:
        levels = self.levels(figure)
        check.examined = len(levels)
        if not levels:
            check.why_skipped = "no process lived long enough to show a trend"
        return levels.items()
