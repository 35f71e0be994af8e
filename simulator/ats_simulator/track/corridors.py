"""Corridors: the stations that a trip runs through, and all that lie straight on from them.

Trips on one corridor share their paths. A circle's corridor goes round twice, so that a lap can
start anywhere, and a *place* is an index into its stations, which tells the two passes apart.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

from ats_simulator.track.chains import Chains, Gap, Site


@dataclass(frozen=True, eq=False)
class Corridor:
    way: int
    direction: str
    gaps: tuple[Gap, ...]

    @cached_property
    def sites(self) -> list[Site]:
        return [self.gaps[0].towards(-self.way), *(gap.towards(self.way) for gap in self.gaps)]


class Corridors:
    def __init__(self, chains: Chains) -> None:
        self._chains = chains
        self._one = cache(lambda way, gaps: Corridor(way, chains.directions[way], gaps))

    def around(self, core: Sequence[Gap], way: int) -> tuple[Corridor, int]:
        """The corridor of these gaps, and the place at which they begin."""
        gaps, uses = list(core), Counter(core)
        while (gap := self._straight(gaps[0], -way)) and not gap.wraps and uses[gap] < 2:
            gaps.insert(0, gap)
            uses[gap] += 1
        first = len(gaps) - len(core)
        while (gap := self._straight(gaps[-1], way)) and uses[gap] < (1 if gap.wraps else 2):
            gaps.append(gap)
            uses[gap] += 1
        return self._one(way, tuple(gaps)), first

    def _straight(self, gap: Gap, way: int) -> Gap | None:
        return next(iter(self._chains.onward(gap.towards(way), way)), None)
