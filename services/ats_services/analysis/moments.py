"""Running sums, and intervals over replications."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import sqrt
from typing import TypedDict


@dataclass(slots=True)
class Moments:
    count: int = 0
    total: float = 0.0
    squares: float = 0.0

    def add(self, value: float) -> None:
        self.count += 1
        self.total += value
        self.squares += value * value

    @property
    def mean(self) -> float:
        return self.total / self.count

    @property
    def rms(self) -> float:
        return sqrt(self.squares / self.count)

    @property
    def spread(self) -> float:
        return sqrt(max(self.rms**2 - self.mean**2, 0.0))

    @property
    def mean_wait(self) -> float:
        """Of people who come at random, if the values are headways."""
        return self.squares / (2 * self.total) if self.total else 0.0


class Estimate(TypedDict):
    mean: float | None
    ci95: float | None  # half the width of the 95 % interval; None with fewer than two values


def estimate(values: Iterable[float | None]) -> Estimate:
    """From independent replications, by Student's t."""
    known = [value for value in values if value is not None]
    if len(known) < 2:
        return {"mean": round(known[0], 4) if known else None, "ci95": None}
    import statistics  # both slow to import, and seldom needed

    from scipy.special import stdtrit

    half = float(stdtrit(len(known) - 1, 0.975)) * statistics.stdev(known) / sqrt(len(known))
    return {"mean": round(statistics.fmean(known), 4), "ci95": round(half, 4)}


def with_interval(figure: Estimate, decimals: int = 1) -> str:
    if figure["mean"] is None:
        return "–"
    spread = "" if figure["ci95"] is None else f" ± {figure['ci95']:,.{decimals}f}"
    return f"{figure['mean']:z,.{decimals}f}{spread}"
