"""Predicts headways to the end of each trip, from the plan and the lateness so far.

A late train makes up what the plan allows on each run, down to its floor: its target, or the shift
that earlier holds gave it. It arrives no sooner than the separation after the train ahead, and its
dwell grows with the gap. Many sets of targets are tried at once, one to a row.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ats_protocol.plan import Pattern, Plan
from ats_services.regulation.progress import Progress
from ats_services.regulation.running_order import Neighbour
from ats_services.regulation.traffic import Traffic

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class _Calls:
    """A pattern as arrays, in seconds."""

    platforms: NDArray[np.intp]
    arrival_s: Floats
    departure_s: Floats
    recovery_s: Floats
    separation_s: Floats
    growth: Floats


_calls_by_run: WeakKeyDictionary[Traffic, dict[str, _Calls]] = WeakKeyDictionary()


def squared_deviations(
    traffic: Traffic, neighbours: Sequence[Neighbour], targets_ms: Floats
) -> Floats:
    """Sum the squared headway deviations of the departures to come, for each set of targets.

    ``neighbours`` are in running order. ``targets_ms`` has a row for each, and a column to a set.
    Round a circle it looks one lap further, where a target binds only a train already there.
    """
    trains = [each.train for each in neighbours]
    offsets_s = np.array([each.offset_ms / 1000 for each in neighbours])
    total, final_s = _sweep(traffic, trains, offsets_s, targets_ms, [None] * len(trains))
    laps = [traffic.runs_on(train.trip.id) for train in trains]
    rows = [row for row, lap in enumerate(laps) if lap]
    if not rows:
        return total
    there = np.array([[trains[row].finished] for row in rows])
    further, _ = _sweep(
        traffic,
        [traffic.progress(lap.id) for lap in laps if lap],
        offsets_s[rows],
        np.where(there, targets_ms[rows], -np.inf),
        [final_s.get(row) for row in rows],
    )
    return total + further


def _sweep(
    traffic: Traffic,
    trains: Sequence[Progress],
    offsets_s: Floats,
    targets_ms: Floats,
    carried_s: Sequence[Floats | None],
) -> tuple[Floats, dict[int, Floats]]:
    """Return the sum, and by its row the lateness of each unfinished train at its last stop."""
    candidates, platforms = targets_ms.shape[1], len(traffic.plan.platforms)
    ahead_late_s = np.full((candidates, platforms), np.nan)
    ahead_planned_s = np.full(platforms, np.nan)
    floors_s = np.maximum(targets_ms, [[train.floor_ms] for train in trains]) / 1000
    total, final_s = np.zeros(candidates), {}
    for row, (train, follower) in enumerate(zip(trains, [*trains[1:], None], strict=True)):
        if train.finished and follower and follower.finished and follower.pattern is train.pattern:
            continue  # no train still to come has it as its leader
        offset_s, calls = offsets_s[row], _calls_of(traffic, train.pattern)
        start_s, first = train.trip.start_ms / 1000, train.index
        late_s = np.empty((candidates, len(calls.platforms)))
        if first:
            late_s[:, :first] = [train.lateness_ms.get(n, np.nan) / 1000 for n in range(first)]
        if not train.finished:
            coming, brought_s = calls.platforms[first:], carried_s[row]
            leader_s = ahead_late_s[:, coming] - offset_s
            clear_s = leader_s + offset_s + ahead_planned_s[coming] + calls.separation_s[first:]
            least_s = np.fmax(clear_s - start_s - calls.arrival_s[first:], floors_s[row, :, None])
            least_s[:, 0] = np.maximum(
                least_s[:, 0],
                _so_far_s(traffic, train) if brought_s is None else brought_s - calls.recovery_s[0],
            )
            late_s[:, first:] = _roll_forward(calls, first, least_s, leader_s)
            total += (_deviation_s(late_s[:, first:], leader_s) ** 2).sum(axis=1)
            final_s[row] = late_s[:, -1]
        ahead_late_s[:, calls.platforms] = late_s + offset_s
        ahead_planned_s[calls.platforms] = start_s + calls.departure_s - offset_s
    return total, final_s


def _so_far_s(traffic: Traffic, train: Progress) -> float:
    """The least lateness with which it can leave its present or next stop."""
    overdue_ms = traffic.now_ms - train.planned_departure_ms
    return max(traffic.expected_lateness_ms(train) - train.call.slack_ms, overdue_ms) / 1000


def _roll_forward(calls: _Calls, first: int, least_s: Floats, leader_s: Floats) -> Floats:
    """Solve late[n] = max(late[n − 1] − gain[n], least[n]) as a running maximum."""

    def lateness_s(gain_s: Floats) -> Floats:
        gained_s = np.add.accumulate(gain_s, axis=-1)
        return np.maximum.accumulate(least_s + gained_s, axis=1) - gained_s

    # Dwell growth is a few per cent, so one correction from a first estimate is enough.
    recovery_s = calls.recovery_s[first:]
    deviation_s = _deviation_s(lateness_s(recovery_s), leader_s)
    return lateness_s(recovery_s - calls.growth[first:] * deviation_s)


def _deviation_s(late_s: Floats, leader_s: Floats) -> Floats:
    """0 where there is no train ahead."""
    deviation_s = late_s - leader_s
    deviation_s[np.isnan(deviation_s)] = 0
    return deviation_s


def _calls_of(traffic: Traffic, pattern: Pattern) -> _Calls:
    known = _calls_by_run.setdefault(traffic, {})
    if pattern.id not in known:
        known[pattern.id] = _as_arrays(traffic.plan, pattern)
    return known[pattern.id]


def _as_arrays(plan: Plan, pattern: Pattern) -> _Calls:
    calls = pattern.calls
    numbers = {platform.id: n for n, platform in enumerate(plan.platforms)}
    platforms = [numbers[call.platform] for call in calls]
    return _Calls(
        platforms=np.array(platforms),
        arrival_s=np.array([call.arrival_ms for call in calls]) / 1000,
        departure_s=np.array([call.departure_ms for call in calls]) / 1000,
        recovery_s=np.array([call.recovery_ms + call.slack_ms for call in calls]) / 1000,
        separation_s=np.array([plan.platforms[n].min_separation_ms for n in platforms]) / 1000,
        growth=np.array([plan.platforms[n].dwell_growth for n in platforms]),
    )
