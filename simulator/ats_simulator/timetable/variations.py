"""What each trip's driver and passengers do differently, drawn from the seed.

Each draw depends only on the seed, the trip and the stop, so every policy meets the same day, and a
checkpoint has nothing to save. A trip's runs are tied together by a Gaussian copula: each has a
normal score, part of which is the trip's and part the run before's, and the score picks a
percentile of that place's own distribution. Its dwells are tied likewise. The longest few are
mishaps, and come by themselves: a slow driver is no likelier than another to meet a sick passenger.
"""

import zlib
from collections.abc import Mapping, Sequence
from functools import lru_cache
from math import sqrt
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ats_simulator.engine.random_streams import Source, random_stream
from ats_simulator.scenario.variation import Correlation, Variation, VariedPlatform

ORDINARY = 0.95  # of runs and dwells
STOPS_AT_A_TIME = 32
TRIPS_REMEMBERED = 2048
NORMAL = NormalDist()

Platform = tuple[str, str]  # a station and a direction


class Percentiles:
    def __init__(self, table: Mapping[str, float]) -> None:
        self._shares, self._values = np.array(sorted((int(p) / 100, v) for p, v in table.items())).T

    def at(self, share: float) -> float:
        return float(np.interp(share, self._shares, self._values))


class Luck(NamedTuple):
    """Shares from 0 to 1. Those of a stop are for the run from it, and for its own dwell."""

    start: float
    cancelled: float
    followed: float
    runs: list[float]
    dwells: list[float]
    arrivals_lost: list[float]
    departures_lost: list[float]


class Dwell(NamedTuple):
    needed_ms: int
    least_ms: int  # which no order shortens


class Variations:
    def __init__(self, rule: Variation, seed: int, directions: Sequence[str]) -> None:
        self.rule, self._seed = rule, seed
        self._luck_for = lru_cache(TRIPS_REMEMBERED)(self._draw)
        self._run_factor = _table(rule.run_factor)
        self._extra_dwell_s, self._start_s = _table(rule.extra_dwell_s), _table(rule.start_s)
        self._runs_s = {(r.from_station, r.to_station): Percentiles(r.run_s) for r in rule.runs}
        self._own: dict[Platform, VariedPlatform] = {}
        for each in sorted(rule.platforms, key=lambda each: each.direction is not None):
            for direction in [each.direction] if each.direction else directions:
                general = self._own.get((each.station, direction), each)
                given = each.model_dump(exclude_none=True)
                self._own[each.station, direction] = general.model_copy(update=given)
        self._dwells_s = {place: _table(each.dwell_s) for place, each in self._own.items()}
        self._starts_s = {place: _table(each.start_s) for place, each in self._own.items()}
        starts_s = (each.at(0) for each in (self._start_s, *self._starts_s.values()) if each)
        self.earliest_start_ms = min(_whole_ms(min(starts_s, default=0)), 0)

    def start_ms(self, trip: str, platform: Platform) -> int:
        """How late it starts if nothing holds it up."""
        table = self._starts_s.get(platform) or self._start_s
        return _whole_ms(table.at(self._luck(trip).start)) if table else 0

    def early_ms(self, platform: Platform) -> int:
        """How long before its time a train may leave."""
        own = self._own.get(platform)
        return _whole_ms(self.rule.early_s if own is None or own.early_s is None else own.early_s)

    def run_ms(
        self, trip: str, index: int, stations: tuple[str, str], aim_ms: int, *, ordered: bool
    ) -> int:
        """Where a run has times of its own, the driver keeps to those unless ordered otherwise."""
        share = self._luck(trip, index).runs[index]
        if own := self._runs_s.get(stations):
            shift_s = aim_ms / 1000 - own.at(0.5) if ordered else 0
            return _whole_ms(max(own.at(share) + shift_s, own.at(0)))
        return _whole_ms(aim_ms / 1000 * self._run_factor.at(share)) if self._run_factor else aim_ms

    def usual_run_ms(self, stations: tuple[str, str]) -> int | None:
        own = self._runs_s.get(stations)
        return _whole_ms(own.at(0.5)) if own else None

    def dwell(self, trip: str, index: int, platform: Platform, usual_ms: int) -> Dwell:
        share = self._luck(trip, index).dwells[index]
        if own := self._dwells_s.get(platform):
            return Dwell(_whole_ms(own.at(share)), _whole_ms(own.at(0)))
        extra_s = self._extra_dwell_s.at(share) if self._extra_dwell_s else 0
        return Dwell(max(usual_ms + _whole_ms(extra_s), 0), 0)

    def is_cancelled(self, trip: str) -> bool:
        return 1000 * self._luck(trip).cancelled < self.rule.cancelled_per_1000

    def is_followed_by_extra(self, trip: str, gap_over_mean: float) -> bool:
        """An unplanned trip is the likelier, the longer the gap that it would fill."""
        return 1000 * self._luck(trip).followed < self.rule.unplanned_per_1000 * gap_over_mean

    def is_unreported(self, trip: str, index: int, platform: Platform, *, arrival: bool) -> bool:
        luck, own = self._luck(trip, index), self._own.get(platform)
        rate = own.unreported_per_1000 if own else None
        share = (luck.arrivals_lost if arrival else luck.departures_lost)[index]
        return 1000 * share < (self.rule.unreported_per_1000 if rate is None else rate)

    def _luck(self, trip: str, index: int = 0) -> Luck:
        return self._luck_for(trip, (index // STOPS_AT_A_TIME + 1) * STOPS_AT_A_TIME)

    def _draw(self, trip: str, stops: int) -> Luck:
        """Asking for more stops leaves the first ones as they were."""
        stream = random_stream(self._seed, Source.VARIATION, zlib.crc32(trip.encode()))
        own, *shares = stream.standard_normal(4).tolist()
        runs, dwells, *scores = stream.standard_normal((stops, 6)).T.tolist()
        on_runs, in_dwells, arrivals, departures = (list(map(NORMAL.cdf, each)) for each in scores)
        start, cancelled, followed = map(NORMAL.cdf, shares)
        return Luck(
            start,
            cancelled,
            followed,
            _with_mishaps(_correlated(own, runs, self.rule.run_correlation), on_runs),
            _with_mishaps(_correlated(own, dwells, self.rule.dwell_correlation), in_dwells),
            arrivals,
            departures,
        )


def _correlated(own: float, scores: list[float], correlation: Correlation) -> list[float]:
    lasting = correlation.trip
    carried = (correlation.next - lasting) / (1 - lasting)
    passing = scores[:1]
    for score in scores[1:]:
        passing.append(carried * passing[-1] + sqrt(1 - carried**2) * score)
    return [NORMAL.cdf(sqrt(lasting) * own + sqrt(1 - lasting) * each) for each in passing]


def _with_mishaps(shares: list[float], chances: list[float]) -> list[float]:
    """The result is still uniform, so each place keeps its distribution."""
    pairs = zip(shares, chances, strict=True)
    return [chance if chance > ORDINARY else ORDINARY * share for share, chance in pairs]


def _table(given: Mapping[str, float] | None) -> Percentiles | None:
    return Percentiles(given) if given else None


def _whole_ms(seconds: float) -> int:
    """Whole seconds leave few distinct run times, each of which the driver has to work out."""
    return 1000 * round(seconds)
