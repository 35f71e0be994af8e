"""Which way each trip ran, and whether the line is a circle. Both come from the positions."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median

from ats_simulator.importers.observed.day import DOWN, UP, Journey

AGREEMENT = 0.9  # of a direction_id's runs, for it to stand for one way
LEAST_LAPS = 3


def set_directions(trips: Sequence[tuple[Journey, str]], positions_m: Mapping[str, float]) -> None:
    """A ``direction_id`` that nearly always means one way settles the trips that show little."""
    own = [_steps(trip, positions_m) for trip, _ in trips]
    by_id: dict[str, Counter[str]] = defaultdict(Counter)
    for (_, direction_id), steps in zip(trips, own, strict=True):
        by_id[direction_id].update(steps)
    middle_m = (min(positions_m.values()) + max(positions_m.values())) / 2
    for (trip, direction_id), steps in zip(trips, own, strict=True):
        usual = by_id[direction_id]
        telling = direction_id and usual and max(usual.values()) >= AGREEMENT * usual.total()
        if abs(steps[DOWN] - steps[UP]) < 2 and telling:
            steps = usual
        if steps[DOWN] == steps[UP]:
            trip.direction = DOWN if positions_m[trip.visits[0].station] <= middle_m else UP
        else:
            trip.direction = DOWN if steps[DOWN] > steps[UP] else UP


def _steps(trip: Journey, positions_m: Mapping[str, float]) -> Counter[str]:
    places_m = [positions_m[visit.station] for visit in trip.visits]
    return Counter(DOWN if b > a else UP for a, b in pairwise(places_m) if a != b)


def circumference_m(trips: Sequence[Journey], positions_m: Mapping[str, float]) -> float | None:
    """If trips run on from the last station to the first. That run is taken to be a usual one."""
    used_m = sorted({positions_m[visit.station] for trip in trips for visit in trip.visits})
    if len(used_m) < 3:
        return None
    closing = {DOWN: (used_m[-1], used_m[0]), UP: (used_m[0], used_m[-1])}
    laps = sum(
        closing[trip.direction] in pairwise(positions_m[visit.station] for visit in trip.visits)
        for trip in trips
    )
    if laps < max(LEAST_LAPS, len(trips) / 10):
        return None
    return used_m[-1] - used_m[0] + median(b - a for a, b in pairwise(used_m))
