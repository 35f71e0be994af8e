"""Figures sampled through a soak, in bounded room, and whether they stay level."""

from collections import defaultdict
from statistics import median

from ats_services.soak.verdict import Findings

MAX_POINTS = 2000
WARM_UP = 0.25  # of the soak's length
WINDOW = 0.2  # compared: this much after warm-up, and this much at the end
FEWEST_POINTS = 20  # in each window
SPARE_FILES = 4  # a checkpoint, a part being compressed, a connection being made

Point = tuple[float, float]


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

    def levels(self, length_s: float) -> tuple[float, float] | None:
        """The medians just after warm-up and at the end."""
        early, late = (
            [value for at_s, value in self.points if start <= at_s / length_s <= start + WINDOW]
            for start in (WARM_UP, 1 - WINDOW)
        )
        return (
            (median(early), median(late)) if min(len(early), len(late)) >= FEWEST_POINTS else None
        )


def _highest(points: list[Point]) -> Point:
    return max(points, key=lambda point: point[1])


class Trends:
    def __init__(self) -> None:
        self.of: dict[str, dict[str, Trend]] = defaultdict(lambda: defaultdict(Trend))

    def judge(
        self, length_s: float, growth_percent: float, findings: Findings
    ) -> dict[str, dict[str, dict[str, float]]]:
        """Return the levels that were compared, by figure and process."""
        compared: dict[str, dict[str, dict[str, float]]] = {}
        for check, figure, share, spare in (
            ("memory", "memory_mb", growth_percent / 100, 0),
            ("files", "open_files", 0.0, SPARE_FILES),
        ):
            for name, trend in self.of[figure].items():
                if levels := trend.levels(length_s):
                    early, late = (round(level, 1) for level in levels)
                    compared.setdefault(figure, {})[name] = {"after_warm_up": early, "at_end": late}
                    if late > early * (1 + share) + spare:
                        findings.add(check, f"{name}: {figure} grew from {early:g} to {late:g}")
            if figure not in compared:
                findings.skipped[check] = "the soak was too short to show a trend"
        return compared
