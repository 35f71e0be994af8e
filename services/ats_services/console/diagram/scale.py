"""From a chain's chainage to columns. It is not to scale: points get room from the long runs."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import sqrt

POINTS_WIDTH = 0.15  # columns
MOST_FOR_POINTS = 0.55  # of the room between two stations
SAME_M = 0.3


class Scale:
    """Straight lines between marks. Points have no length, so each has a left and a right."""

    def __init__(self, anchors: Sequence[tuple[float, float]], points_m: Iterable[float]) -> None:
        """Each anchor is a chainage and its column."""
        self.low_m, self.high_m = anchors[0][0], anchors[-1][0]
        waiting = list[float]()
        for at_m in sorted(points_m, reverse=True):
            if not waiting or waiting[-1] - at_m > SAME_M:
                waiting.append(at_m)
        marks = [anchors[0]]
        for (low_m, left), (high_m, right) in pairwise(anchors):
            inside = list[float]()
            while waiting and waiting[-1] <= high_m + SAME_M:
                inside.append(min(max(waiting.pop(), low_m), high_m))
            width = min(POINTS_WIDTH, MOST_FOR_POINTS * (right - left) / max(len(inside), 1))
            weights = [sqrt(max(b - a, 0)) for a, b in pairwise([low_m, *inside, high_m])]
            unit = (right - left - width * len(inside)) / (sum(weights) or 1)
            x = left
            for at_m, weight in zip(inside, weights, strict=False):
                x += weight * unit + width
                marks += [(at_m, x - width), (at_m, x)]
            marks.append((high_m, right))
        self._marks = marks
        self._chainages_m = [at_m for at_m, _ in marks]

    def x(self, position_m: float, side: int = -1) -> float:
        """At points, the side says which of their two ends: -1 for the left."""
        marks = self._marks
        first = bisect_left(self._chainages_m, position_m - SAME_M)
        beyond = bisect_left(self._chainages_m, position_m + SAME_M, first)
        if first < beyond:
            return marks[first if side < 0 else beyond - 1][1]
        if first in (0, len(marks)):
            return marks[min(first, len(marks) - 1)][1]
        (low_m, left), (high_m, right) = marks[first - 1 : first + 1]
        return left + (right - left) * (position_m - low_m) / (high_m - low_m)
