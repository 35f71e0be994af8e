"""From what a day's trips did to the ``[variation]`` that does the like."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist, median
from typing import Any

import numpy as np

from ats_simulator.importers.calibration.samples import (
    Measured,
    Place,
    about_medians,
    by_place,
    dwells_of,
    lateness_s,
    runs_of,
    seconds_between,
)
from ats_simulator.importers.calibration.turns import Turn, quickest_s
from ats_simulator.importers.observed.day import Journey
from ats_simulator.scenario.variation import LONGEST_S
from ats_simulator.timetable.variations import ORDINARY

PERCENTS = (0, 1, 5, 10, 25, 50, 75, 85, 90, 95, 97, 98, 99, 100)
QUICK = "5"  # the percentile that a train must be able to make; those below may be sensors' slips
ENOUGH = 20  # measurements of scheduled trips at one place; with fewer, the others' count too
LEAST = 5  # with fewer, a place takes the whole line's spread
LEAST_DWELL_S = 8  # the door cycle
FAR_APART = 3  # stops, from which on only the trip's own part ties two together
ON_THE_DOT_S, TIMING_POINT_SHARE, TIMING_POINT_CORRELATION = 15, 0.25, -0.5

Table = dict[str, float]


@dataclass
class Fit:
    """In the log's own ids, and as its sensors measured."""

    runs_s: dict[Place, Table] = field(default_factory=dict)
    dwells_s: dict[Place, Table] = field(default_factory=dict)
    starts_s: dict[Place, Table] = field(default_factory=dict)
    early_s: dict[Place, int] = field(default_factory=dict)  # at timing points
    moved_s: dict[Place, float] = field(default_factory=dict)  # to the run into each platform
    whole_line: dict[str, Any] = field(default_factory=dict)

    def move_to_runs(
        self, fastest_s: Mapping[Place, float], platform_of: Mapping[Place, Place]
    ) -> float:
        """Make each run possible with time from the dwell that ends it, or else from the next run.

        Departures then keep their times. Returns the seconds that neither could spare.
        """
        needs_s: dict[Place, float] = defaultdict(lambda: -LONGEST_S)
        for run, table in self.runs_s.items():
            need_s = float(np.ceil(fastest_s[run] - table[QUICK]))
            needs_s[platform_of[run]] = max(needs_s[platform_of[run]], need_s)
        owed_s = {}
        for platform, need_s in needs_s.items():
            dwell = self.dwells_s.get(platform)
            room_s = dwell[QUICK] - LEAST_DWELL_S if dwell else max(need_s, 0)
            self.moved_s[platform] = max(need_s, min(room_s, 0))
            owed_s[platform] = max(need_s - room_s, 0)
            if dwell:
                self.dwells_s[platform] = _shifted(dwell, -min(self.moved_s[platform], room_s))
        short_s = 0.0
        for run, table in self.runs_s.items():
            platform = platform_of[run]
            spare_s = np.floor(table[QUICK] + self.moved_s[platform] - fastest_s[run])
            debt_s = owed_s.get((run[0], platform[1]), 0)
            paid_s = min(debt_s, max(float(spare_s), 0))
            self.runs_s[run] = _shifted(table, self.moved_s[platform] - paid_s)
            short_s += debt_s - paid_s
        return short_s


def fit(trips: Sequence[Journey], turns: Sequence[Turn]) -> Fit:
    trips = _without_false_starts(trips)
    scheduled = [trip for trip in trips if trip.scheduled]
    waits = _timing_points(scheduled)

    def runs(trip: Journey) -> list[Measured]:
        return runs_of(trip.visits)

    def dwells(trip: Journey) -> list[Measured]:
        """At a timing point, only a train that came too late to wait shows the dwell it needs."""
        late_s = (seconds_between(v.planned_departure_ms, v.arrival_ms) for v in trip.visits[1:-1])
        return [
            (
                place,
                None if place in waits and (s is None or s < waits[place].free_from_s) else took_s,
            )
            for (place, took_s), s in zip(dwells_of(trip), late_s, strict=True)
        ]

    runs_s, dwells_s = _measured(trips, runs), _measured(trips, dwells)
    starts_s = _starts_s(scheduled, turns)
    factors = [s / median(each) for each in runs_s.values() if median(each) > 0 for s in each]
    late_s = [s for t in scheduled for v in t.visits[1:-1] if (s := lateness_s(v)) is not None]
    everywhere = {
        "run_factor": _table(np.clip(factors, 0.2, 20).tolist(), 3),
        "extra_dwell_s": _table(list(about_medians(dwells_s))),
        "start_s": _table([s for each in starts_s.values() for s in each]),
        "run_correlation": _correlation(map(runs, trips), runs_s),
        "dwell_correlation": _correlation(map(dwells, trips), dwells_s),
        "early_s": min(max(-round(min(late_s, default=0)), 0), LONGEST_S),
    }
    return Fit(
        runs_s=_tables(runs_s),
        dwells_s=_tables(dwells_s),
        starts_s=_tables(starts_s),
        early_s={place: each.early_s for place, each in waits.items()},
        whole_line={key: value for key, value in everywhere.items() if value != {}},
    )


def rates(scheduled: Sequence[Journey], unplanned: int) -> dict[str, float]:
    """Each of a thousand: trips that never ran, that were in no timetable, and times not given."""
    ran = [trip for trip in scheduled if trip.seen]
    times_ms = [ms for t in ran for v in t.visits[1:-1] for ms in (v.arrival_ms, v.departure_ms)]
    shares = {
        "cancelled_per_1000": 1 - len(ran) / len(scheduled),
        "unplanned_per_1000": unplanned / len(scheduled),
        "unreported_per_1000": times_ms.count(None) / max(len(times_ms), 1),
    }
    return {key: round(1000 * min(share, 1), 1) for key, share in shares.items()}


def _without_false_starts(trips: Sequence[Journey]) -> list[Journey]:
    """A first run of over twice the usual was mostly a wait to start, which blocks no track."""
    usual_s = {run: median(s) for run, s in by_place(runs_of(t.visits[:2]) for t in trips).items()}
    mended = []
    for trip in trips:
        (run, took_s), (first, *rest) = runs_of(trip.visits[:2])[0], trip.visits
        if took_s is not None and took_s > 2 * usual_s[run]:
            left_ms = (first.departure_ms or 0) + round(1000 * (took_s - usual_s[run]))
            first = replace(first, departure_ms=left_ms)
        mended.append(replace(trip, visits=[first, *rest]))
    return mended


def _measured(
    trips: Sequence[Journey], measure: Callable[[Journey], list[Measured]]
) -> dict[Place, list[float]]:
    own = by_place(measure(trip) for trip in trips if trip.scheduled)
    return by_place(map(measure, trips)) | {p: v for p, v in own.items() if len(v) >= ENOUGH}


def _starts_s(trips: Sequence[Journey], turns: Sequence[Turn]) -> dict[Place, list[float]]:
    """Without those whose train came too late to start on time: the railway repeats that."""
    at = defaultdict(list)
    for turn in turns:
        at[turn.station].append(turn)
    held_up = set()
    for own in at.values():
        least_s = quickest_s(own)
        for turn in own:
            spare_s = seconds_between(turn.before.visits[-1].arrival_ms, turn.planned_ms[1])
            if spare_s is not None and spare_s < least_s:
                held_up.add(turn.after.id)

    def start(trip: Journey) -> list[Measured]:
        return [((trip.visits[0].station, trip.direction), lateness_s(trip.visits[0]))]

    free = by_place(start(trip) for trip in trips if trip.id not in held_up)
    return by_place(map(start, trips)) | {p: v for p, v in free.items() if len(v) >= LEAST}


@dataclass(frozen=True)
class _TimingPoint:
    early_s: int
    free_from_s: float  # the lateness of arrival, against the planned departure


def _timing_points(trips: Sequence[Journey]) -> dict[Place, _TimingPoint]:
    """Where the earlier a train comes the longer it stays, and many leave at one lateness."""
    seen = defaultdict(list)
    for trip in trips:
        for visit in trip.visits[1:-1]:
            came_s = seconds_between(visit.planned_departure_ms, visit.arrival_ms)
            if came_s is not None and (left_s := lateness_s(visit)) is not None:
                seen[visit.station, trip.direction].append((came_s, left_s))
    found = {}
    for place, pairs in seen.items():
        came, left = np.array(pairs).T
        floor_s = float(np.percentile(left, 5))
        waited = left <= floor_s + ON_THE_DOT_S
        if len(pairs) < ENOUGH or waited.mean() < TIMING_POINT_SHARE:
            continue
        on_the_dot = np.abs(left - floor_s) <= 1
        pinned = on_the_dot.mean() >= TIMING_POINT_SHARE and np.ptp(came[on_the_dot]) > 2
        if pinned or _pearson(came, left - came) <= TIMING_POINT_CORRELATION:
            free_from_s = floor_s - float(np.percentile(left - came, 10))
            if (came >= free_from_s).sum() < ENOUGH:
                free_from_s = float(np.sort(came)[-ENOUGH])
            found[place] = _TimingPoint(min(max(-round(floor_s), 0), LONGEST_S), free_from_s)
    return found


def _correlation(
    trips: Iterable[list[Measured]], places: Mapping[Place, list[float]]
) -> dict[str, float]:
    """Of normal scores, each taken from its rank at its own place. Mishaps are left out."""
    ordered = {place: np.sort(each) for place, each in places.items() if len(each) >= LEAST}

    def score(place: Place, seconds: float | None) -> float:
        if seconds is None or place not in ordered:
            return np.nan
        below, up_to = (
            ordered[place].searchsorted(seconds),
            ordered[place].searchsorted(seconds, "right"),
        )
        share = (below + up_to + 1) / 2 / (len(ordered[place]) + 1) / ORDINARY
        return NormalDist().inv_cdf(share) if share < 1 else np.nan

    near, far = [np.empty((2, 0))], [np.empty((2, 0))]
    for trip in trips:
        scores = np.array([score(*each) for each in trip])
        near.append(np.stack([scores[:-1], scores[1:]]))
        far.append(scores[np.stack(np.triu_indices(len(scores), FAR_APART))])
    next_one, lasting = (
        round(min(max(_pearson(*pairs[:, ~np.isnan(pairs).any(0)]), 0), 0.95), 2)
        for pairs in (np.hstack(near), np.hstack(far))
    )
    return {"next": max(next_one, lasting), "trip": lasting}


def _pearson(a: Any, b: Any) -> float:
    return float(np.corrcoef(a, b)[0, 1]) if len(a) >= ENOUGH and a.std() and b.std() else 0.0


def _tables(places: Mapping[Place, list[float]]) -> dict[Place, Table]:
    return {place: _table(values) for place, values in places.items() if len(values) >= LEAST}


def _table(values: Sequence[float], decimals: int = 0) -> Table:
    if not values:
        return {}
    points = np.percentile(np.clip(values, -LONGEST_S, LONGEST_S), PERCENTS, method="hazen")
    return {str(p): round(float(v), decimals) + 0.0 for p, v in zip(PERCENTS, points, strict=True)}


def _shifted(table: Table, by_s: float) -> Table:
    return {percent: min(max(s + by_s, 0), LONGEST_S) for percent, s in table.items()}
