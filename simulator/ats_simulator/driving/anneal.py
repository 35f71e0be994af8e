"""Switching points by simulated annealing, with the schedule of Han et al.

The train powers to the first point, coasts to the second, and so on by turns. It brakes from the
last point, which follows from the others, since the train must stop at the station. A candidate
that is late or stalls is thrown away, as in the study.
"""

from math import exp
from random import Random

from ats_simulator.driving.layouts import Order
from ats_simulator.driving.run import Score
from ats_simulator.driving.section import Section
from ats_simulator.kernel.table import Table

POINTS = 4
CHAIN = 100
MOST_CHAINS, UNCHANGED_CHAINS = 200, 10
FASTEST_COOLING, SLOWEST_COOLING = 0.85, 0.99
NEARLY_ALL = 0.95
# Shares of the energy that the fastest run draws
FIRST_TEMPERATURE_SHARE, UNCHANGED_SHARE = 1e-3, 1e-5
MOST_HEATINGS = 20
STRIDE_DECADES = 3.5  # strides are from this many powers of ten below the run's length up to it
SLIDE_CHANCE, PAIR_CHANCE = 0.3, 0.5  # the other moves are of one point
DRAWS = 3  # a move is drawn again if it is thrown away, but not for ever


def anneal(
    section: Section, allowed_s: float, *, points: int, seed: int, history: list[Score]
) -> Table[Order]:
    """Return the best pattern found. ``history`` gets the best score after each chain."""
    walk = _Walk(section, section.deadline_s(allowed_s), points, Random(seed))
    scale_j = max(section.fastest.traction_j, 1.0)
    temperature_j = FIRST_TEMPERATURE_SHARE * scale_j
    for _ in range(MOST_HEATINGS):
        if walk.chain(temperature_j) >= NEARLY_ALL:
            break
        temperature_j *= 2

    unchanged = 0
    for _ in range(MOST_CHAINS):
        before_j = walk.energy_j
        accepted = walk.chain(temperature_j)
        temperature_j *= SLOWEST_COOLING - (SLOWEST_COOLING - FASTEST_COOLING) * accepted
        history.append(walk.best)
        settled = abs(walk.energy_j - before_j) < UNCHANGED_SHARE * scale_j
        unchanged = unchanged + 1 if settled else 0
        if unchanged == UNCHANGED_CHAINS:
            break
    return walk.orders_at(walk.best_m)


class _Walk:
    def __init__(self, section: Section, deadline_s: float, points: int, random: Random) -> None:
        self._section, self._deadline_s, self._random = section, deadline_s, random
        self._orders = Table.of(Order, [{"share": 1 - n % 2} for n in range(points)])
        self._switches_m = self._orders.array["from_m"][1:]
        # Every coast starts with no length, which is the fastest run, and so is on time.
        pairs = (points + 1) // 2
        self._points_m = [section.length_m * (n // 2 + 1) / pairs for n in range(points - 1)]
        self.best_m, self.best = self._points_m, section.trial(self.orders_at(self._points_m))
        self.energy_j = self.best.energy_j

    def orders_at(self, points_m: list[float]) -> Table[Order]:
        self._switches_m[:] = points_m
        return self._orders

    def chain(self, temperature_j: float) -> float:
        """Return the share that was accepted, of the candidates that were on time."""
        on_time = accepted = 0
        for _ in range(DRAWS * CHAIN):
            points_m = self._neighbour()
            score = self._section.trial(self.orders_at(points_m))
            if score.time_s > self._deadline_s:
                continue
            on_time += 1
            rise_j = score.energy_j - self.energy_j
            if rise_j <= 0 or exp(-rise_j / temperature_j) > self._random.random():
                self._points_m, self.energy_j = points_m, score.energy_j
                accepted += 1
                if score.energy_j < self.best.energy_j:
                    self.best_m, self.best = points_m, score
            if on_time == CHAIN:
                break
        return accepted / max(on_time, 1)

    def _neighbour(self) -> list[float]:
        """Move one point or two, or slide a whole stretch of power or coasting."""
        random, length_m = self._random, self._section.length_m
        points_m = self._points_m.copy()
        stride_m = length_m * 10 ** (-STRIDE_DECADES * random.random())
        first = random.randrange(len(points_m))
        shift_m = random.gauss(0, stride_m)
        kind = random.random()
        points_m[first] += shift_m
        if kind < SLIDE_CHANCE and first + 1 < len(points_m):
            points_m[first + 1] += shift_m
        elif kind < SLIDE_CHANCE + PAIR_CHANCE:
            points_m[random.randrange(len(points_m))] += random.gauss(0, stride_m)
        return sorted(min(abs(point_m), length_m) for point_m in points_m)
