"""Where one block ends and the next begins. Both tracks are divided alike.

Each platform is one block, centred on its station. Unless the scenario gives the boundaries, the
track between platforms is cut where the speed limit changes, and then into equal blocks.
"""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import pairwise

from ats_simulator.engine.units import GRAVITY_MPS2, KMH
from ats_simulator.kernel.braking import braking_distance_m
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.model import Scenario
from ats_simulator.track.chains import Chain, Gap

PLATFORM_MARGIN_M = 10.0  # between each end of a berthed train and the end of its block
BOUNDARIES_FIELD = "signalling.block_boundaries_m"


def longest_train_m(scenario: Scenario) -> float:
    return max(stock.length_m for stock in scenario.stocks)


def shortest_block_m(scenario: Scenario) -> float:
    """Any block may be the overlap, so it must hold a train that brakes from the lowest code."""
    gradients = (each for chain in scenario.chains for each in chain.gradients)
    steepest = max((abs(each.permille) for each in gradients), default=0) / 1000
    weakest_kmh_per_s = min(stock.service_brake_kmh_per_s for stock in scenario.stocks)
    rate_mps2 = weakest_kmh_per_s * KMH - steepest * GRAVITY_MPS2
    lowest_kmh = min(code.code_kmh for code in scenario.signalling.codes)
    return braking_distance_m(lowest_kmh * KMH, rate_mps2) + 1


class Divider:
    def __init__(self, scenario: Scenario) -> None:
        self._signalling = scenario.signalling
        self._shortest_m = shortest_block_m(scenario)
        self._half_train_m = longest_train_m(scenario) / 2 + PLATFORM_MARGIN_M
        self._half_m = max(self._half_train_m, self._shortest_m / 2)
        self.siding_m = max(longest_train_m(scenario) + 2 * PLATFORM_MARGIN_M, self._shortest_m)
        self.overrun_m = max(scenario.signalling.block_length_m, self._shortest_m)

    def boundaries_m(self, chain: Chain, junctions_m: Mapping[int, float]) -> list[float]:
        """Round a circle, or from end to end. An end has an overrun, or a junction's points."""
        given = None if chain.branch else self._signalling.block_boundaries_m
        if given is None:
            boundaries = self._lay_out(chain, junctions_m)
        else:
            boundaries = [*given, given[0] + chain.lap_m] if chain.lap_m and given else [*given]
            self._check_given(chain, boundaries)
        if not chain.lap_m and -1 not in junctions_m:
            boundaries.insert(0, boundaries[0] - self.overrun_m)
        if not chain.lap_m and 1 not in junctions_m:
            boundaries.append(boundaries[-1] + self.overrun_m)
        return boundaries

    def _lay_out(self, chain: Chain, junctions_m: Mapping[int, float]) -> list[float]:
        half_m, changes_m = self._half_m, chain.profiles[1].limit_changes_m
        boundaries = [] if -1 in junctions_m else [chain.sites[0].at_m - half_m]
        for gap in chain.gaps:
            start_m = junctions_m[-1] if gap.is_junction(-1) else gap.low_m + half_m
            end_m = junctions_m[1] if gap.is_junction(1) else gap.high_m - half_m
            least = max(gap.least_blocks - len(gap.junction_ends), 1)
            if (short_m := least * self._shortest_m - (end_m - start_m)) > 0:
                raise _too_near(gap, short_m)
            cuts = [start_m]
            for change_m in changes_m[
                bisect_right(changes_m, start_m) : bisect_right(changes_m, end_m)
            ]:
                if cuts[-1] + self._shortest_m <= change_m <= end_m - self._shortest_m:
                    cuts.append(change_m)
            starts_m = self._divide([*cuts, end_m], 1)
            if len(starts_m) < least:
                starts_m = self._divide([start_m, end_m], least)
            boundaries += [*starts_m, end_m]
        if chain.lap_m or 1 in junctions_m:
            return boundaries
        return [*boundaries, chain.sites[-1].at_m + half_m]

    def _divide(self, cuts_m: Sequence[float], least: int) -> list[float]:
        starts_m = []
        for from_m, to_m in pairwise(cuts_m):
            length_m = to_m - from_m
            wanted = round(length_m / self._signalling.block_length_m)
            count = max(least, min(wanted, int(length_m / self._shortest_m)))
            starts_m += [from_m + length_m * k / count for k in range(count)]
        return starts_m

    def _check_given(self, chain: Chain, boundaries: list[float]) -> None:
        for n, (start_m, end_m) in enumerate(pairwise(boundaries), 2):
            if end_m - start_m < self._shortest_m:
                raise ScenarioError(
                    f"{BOUNDARIES_FIELD}[{n}]",
                    f"{end_m:g} follows {start_m:g}; list the boundaries in rising order, at least "
                    f"{self._shortest_m:.0f} m apart, which is the braking distance from the "
                    "lowest code",
                )
        for site in chain.sites:
            start_m, end_m = site.at_m - self._half_train_m, site.at_m + self._half_train_m
            beyond = bisect_right(boundaries, start_m + 1e-6)
            if not 0 < beyond < len(boundaries) or boundaries[beyond] < end_m - 1e-6:
                raise ScenarioError(
                    BOUNDARIES_FIELD,
                    f"no block holds the platform of {site.id}; one block must reach from "
                    f"{start_m:g} to {end_m:g} m",
                )
        for gap in chain.gaps:
            ends = [bisect_right(boundaries, at_m) for at_m in (gap.low_m, gap.high_m)]
            # Where there are no points, one platform's block may end where the next begins.
            least = gap.least_blocks if gap.least_blocks > 1 else 0
            if ends[1] - ends[0] - 1 < least:
                raise ScenarioError(
                    BOUNDARIES_FIELD,
                    f"{gap.low.id} and {gap.high.id} need a boundary between them, and "
                    f"{max(least, 2)} whole blocks if there are points, as at a loop or a turnback",
                )


def _too_near(gap: Gap, short_m: float) -> ScenarioError:
    before, after = (gap.high, gap.low) if gap.is_junction(1) else (gap.low, gap.high)
    field = (
        f"{after.field}.position_m" if after.chain is gap.chain else f"{gap.chain.field}.length_m"
    )
    apart_m = gap.high_m - gap.low_m
    return ScenarioError(
        field,
        f"{after.id} is {apart_m:g} m from {before.id}; their platforms and the blocks between "
        f"need {apart_m + short_m:.0f} m. Positions are in metres",
    )
