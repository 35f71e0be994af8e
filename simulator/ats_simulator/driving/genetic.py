"""Efforts and boundaries by a genetic search, after Kim et al.

The run is cut into intervals, each driven at one share of full traction or braking. Some boundaries
are genes, and the others lie where the speed limit changes: six and two give the study's nine
intervals and fifteen variables. The limits on speed, acceleration and jerk are kept by the driver,
so only lateness and stalling make a candidate unfit.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from ats_simulator.driving.cells import Floats
from ats_simulator.driving.layouts import Order
from ats_simulator.driving.run import Score
from ats_simulator.driving.section import Section
from ats_simulator.kernel.table import Table

BOUNDARIES = 6
GENERATIONS = 1500
POPULATION = 15
MUTATION = 0.05  # the chance for each gene; every child comes of a crossover
STRIDE_DECADES = 2.5
# An effort gene runs from 0 to 1. Coasting and full power have bands, or no run would hit them.
GENE_MARKS, GENE_SHARES = (0.0, 0.15, 0.5, 0.7), (-1.0, 0.0, 0.0, 1.0)
BLEND_CHANCE = 0.7  # that a child lies in line with its parents; others take each gene from one
OVERSHOOT = 0.6  # how far a child may lie beyond a parent, as a share of the way between the two
FOUNDINGS = 8  # a population this small soon loses its variety, so several are tried
FOUNDING_SHARE = 0.7  # of the generations; in the rest, the best of each breed together


def evolve(
    section: Section,
    allowed_s: float | None,
    *,
    boundaries: int,
    generations: int,
    seed: int,
    history: list[Score],
) -> Table[Order]:
    """Return the best pattern found: for energy within a time, or with none given, for time.

    ``history`` gets the best score after each generation.
    """
    # With a deadline of zero every run is late, and the least late is the fittest.
    deadline_s = 0.0 if allowed_s is None else section.deadline_s(allowed_s)
    search = _Search(section, deadline_s, boundaries=boundaries, seed=seed, history=history)
    each = int(generations * FOUNDING_SHARE / FOUNDINGS)
    founded = np.array([search.breed(search.founders(), each) for _ in range(FOUNDINGS)])
    # The best of each population, then the second best of each, and so on.
    fittest = founded.transpose(1, 0, 2).reshape(-1, founded.shape[2])[:POPULATION]
    best = search.breed(fittest, generations - each * FOUNDINGS)[:1]
    return next(search.patterns(best))


class _Search:
    """A genome is the free boundaries, as shares of the run, and then every interval's effort."""

    def __init__(
        self,
        section: Section,
        deadline_s: float,
        *,
        boundaries: int,
        seed: int,
        history: list[Score],
    ) -> None:
        self._section, self._deadline_s, self._free = section, deadline_s, boundaries
        self._random, self._history = np.random.default_rng(seed), history
        changes = np.diff(section.cells.array["limit_mps"], prepend=inf) != 0
        self._fixed_m = section.edges_m[:-1][changes]
        self._orders = Table(Order, len(self._fixed_m) + boundaries)
        self._best, self._all_stalled = Score(inf, inf), False

    def founders(self) -> Floats:
        genomes = self._random.random((POPULATION, self._free + len(self._orders)))
        efforts = genomes[:, self._free :]
        efforts[:] = np.interp(efforts, (0, 1), (GENE_MARKS[1], 1))  # none brakes, so few stall
        if self._deadline_s or self._all_stalled:
            efforts[0] = np.maximum(efforts[0], GENE_MARKS[-1])  # flat out, so surely on time
        return genomes

    def patterns(self, genomes: Floats) -> Iterator[Table[Order]]:
        """The same table each time, filled in afresh."""
        fixed_m = np.broadcast_to(self._fixed_m, (len(genomes), len(self._fixed_m)))
        starts_m = np.hstack([fixed_m, genomes[:, : self._free] * self._section.length_m])
        shares = np.interp(genomes[:, self._free :], GENE_MARKS, GENE_SHARES)
        order = np.arange(len(genomes))[:, None], starts_m.argsort(axis=1, kind="stable")
        table = self._orders.array
        for own_starts_m, own_shares in zip(starts_m[order], shares[order], strict=True):
            table["from_m"], table["share"] = own_starts_m, own_shares
            yield self._orders

    def breed(self, genomes: Floats, generations: int) -> Floats:
        """Return the last generation, fittest first. A child replaces its parent if no less fit."""
        fitness = self._fitness(genomes)
        for _ in range(generations):
            children = self._children(genomes, fitness)
            for n, found in enumerate(self._fitness(children)):
                if found <= fitness[n]:
                    genomes[n], fitness[n] = children[n], found
            if not self._all_stalled:
                self._history.append(self._best)
        return genomes[sorted(range(POPULATION), key=fitness.__getitem__)]

    def _fitness(self, genomes: Floats) -> list[tuple[float, float]]:
        scores = [self._section.trial(orders) for orders in self.patterns(genomes)]
        self._best = min(self._best, *scores, key=self._unfitness)
        self._all_stalled = self._best.time_s == inf
        return [self._unfitness(score) for score in scores]

    def _unfitness(self, score: Score) -> tuple[float, float]:
        return max(score.time_s - self._deadline_s, 0.0), score.energy_j

    def _children(self, genomes: Floats, fitness: list[tuple[float, float]]) -> Floats:
        random, shape = self._random, genomes.shape
        rivals = random.integers(POPULATION, size=(POPULATION, 2)).tolist()
        mates = genomes[[min(pair, key=fitness.__getitem__) for pair in rivals]]
        along = random.uniform(-OVERSHOOT, 1 + OVERSHOOT, (POPULATION, 1))
        swapped = random.random(shape) < 0.5
        blended = random.random((POPULATION, 1)) < BLEND_CHANCE
        children = genomes + np.where(blended, along, swapped) * (mates - genomes)
        strides = 10 ** (-STRIDE_DECADES * random.random(shape))
        children += (random.random(shape) < MUTATION) * random.normal(0, strides)
        return np.clip(children, 0, 1)
