"""Who really left each platform after whom, and the day's figures that follow from that."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ats_protocol.schedule import SERVICE_BREAK_MS
from ats_simulator.importers.observed.day import UP, Day, Visit

Platform = tuple[str, str]  # a station and a direction


@dataclass(frozen=True)
class Gaps:
    ahead_ms: int | None = None
    behind_ms: int | None = None
    planned_ms: int | None = None  # the timetable's interval at that time of day


class Headways:
    def __init__(self, day: Day) -> None:
        left: dict[Platform, list[Visit]] = defaultdict(list)
        self.planned_ms: dict[Platform, list[int]] = defaultdict(list)
        for trip in day.trips:
            for visit in trip.visits:
                if visit.departure_ms is not None:
                    left[visit.station, trip.direction].append(visit)
                if visit.planned_departure_ms is not None:
                    self.planned_ms[visit.station, trip.direction].append(
                        visit.planned_departure_ms
                    )
        self.left = {
            platform: sorted(left[platform], key=lambda visit: visit.departure_ms or 0)
            for platform in sorted(
                left, key=lambda p: (p[1], day.positions_m[p[0]] * (-1 if p[1] == UP else 1))
            )
        }
        self._gaps: dict[int, Gaps] = {}
        for platform, visits in self.left.items():
            planned_ms = self.planned_ms[platform] = sorted(self.planned_ms[platform])
            times_ms = [visit.departure_ms or 0 for visit in visits]
            gaps_ms = [None, *intervals_ms(times_ms), None]
            wanted_ms = [None, *intervals_ms(planned_ms), None]
            for n, visit in enumerate(visits):
                now_ms = wanted_ms[bisect_left(planned_ms, times_ms[n])]
                self._gaps[id(visit)] = Gaps(gaps_ms[n], gaps_ms[n + 1], now_ms)

    def at(self, visit: Visit) -> Gaps:
        return self._gaps.get(id(visit), Gaps())

    def seconds(self, platform: Platform) -> list[float]:
        return [ms / 1000 for v in self.left[platform] if (ms := self.at(v).ahead_ms) is not None]

    def table(self) -> list[dict[str, Any]]:
        rows = []
        for platform, visits in self.left.items():
            gaps_s = self.seconds(platform)
            rows.append(
                {
                    "station": platform[0],
                    "direction": platform[1],
                    "departures": len(visits),
                    "median_headway_s": round(float(np.median(gaps_s)), 1) if gaps_s else None,
                    "longest_headway_s": max(gaps_s, default=None),
                }
            )
        return rows


def intervals_ms(times_ms: Sequence[int]) -> list[int | None]:
    return [b - a if b - a <= SERVICE_BREAK_MS else None for a, b in pairwise(times_ms)]


def day_figures(day: Day, headways: Headways) -> dict[str, float | None]:
    """A figure is None where there is nothing to take it over."""
    visits = [visit for trip in day.trips for visit in trip.seen]
    lateness_s = [
        (visit.departure_ms - visit.planned_departure_ms) / 1000
        for visit in visits
        if visit.departure_ms is not None and visit.planned_departure_ms is not None
    ]
    gaps_s = [gap for platform in headways.left for gap in headways.seconds(platform)]
    against_plan = [
        (gaps.ahead_ms / 1000, gaps.planned_ms / 1000)
        for gaps in map(headways.at, visits)
        if gaps.ahead_ms is not None and gaps.planned_ms
    ]
    off_s = np.array([gap - planned for gap, planned in against_plan])
    figures = {
        "mean_headway_s": np.mean(gaps_s) if gaps_s else None,
        "headway_rms_s": np.sqrt(np.mean(off_s**2)) if against_plan else None,
        "headway_cv": off_s.std() / np.mean(against_plan, 0)[1] if against_plan else None,
        "mean_lateness_s": np.mean(lateness_s) if lateness_s else None,
        "max_lateness_s": max(lateness_s, default=None),
        "early_share": np.mean(np.array(lateness_s) < 0) if lateness_s else None,
    }
    return {
        "trips": sum(bool(trip.seen) for trip in day.trips),
        "unplanned_trips": sum(not trip.scheduled for trip in day.trips),
        "trains": len({visit.train for visit in visits}),
        "stops": len(visits),
    } | {key: None if value is None else round(float(value), 4) for key, value in figures.items()}
