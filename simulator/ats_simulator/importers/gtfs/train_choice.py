"""The most modest train that can keep a feed's run times.

One wrong time in a feed must not put a high-speed train on a metro, so a better train has to earn
its place by how much of the day's lateness it removes.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

from ats_simulator.importers.gtfs.equipment import LADDER, Equipment
from ats_simulator.importers.gtfs.workings import MIN_DWELL_S, Working

METRO_SPEED_KMH = 120
TOLERATED_S = 0.05  # mean lateness that calls for no better metro train
TOLERATED_FOR_SPEED_S = 5.0  # and for no train faster than a metro's
WORTHWHILE_SHARE = 0.25

Timing = tuple[tuple[int, int], ...]  # each run's length, and the departure that follows it


def choose_equipment(workings: Sequence[Working]) -> tuple[Equipment, dict[int, int]]:
    """The train, and its shortest time for a run of each length."""
    timings = Counter(_timing(working) for working in workings)
    lengths_m = {run_m for timing in timings for run_m, _ in timing}
    chosen, runs_s = LADDER[0], LADDER[0].run_times_s(lengths_m)
    lateness_s = _mean_lateness_alone_s(timings, runs_s)
    for better in LADDER[1:]:
        is_metro = better.top_speed_kmh <= METRO_SPEED_KMH
        if lateness_s <= (TOLERATED_S if is_metro else TOLERATED_FOR_SPEED_S):
            break
        its_runs_s = better.run_times_s(lengths_m)
        its_lateness_s = _mean_lateness_alone_s(timings, its_runs_s)
        if its_lateness_s <= (1 - WORTHWHILE_SHARE) * lateness_s:
            chosen, runs_s, lateness_s = better, its_runs_s, its_lateness_s
    return chosen, runs_s


def _timing(working: Working) -> Timing:
    first, *others = working.points
    return tuple((each.run_m, each.departure_s - first.departure_s) for each in others if each.call)


def _mean_lateness_alone_s(timings: Counter[Timing], runs_s: Mapping[int, int]) -> float:
    total_s = stops = 0
    for timing, trips in timings.items():
        now_s = 0
        for run_m, departure_s in timing:
            now_s = max(departure_s, now_s + runs_s[run_m] + MIN_DWELL_S)
            total_s += trips * (now_s - departure_s)
        stops += trips * len(timing)
    return total_s / stops
