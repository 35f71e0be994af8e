"""Where one block ends and the next begins. Both tracks are divided alike.

Each platform is one block, centred on its station. Unless the scenario gives the boundaries, the
track between platforms is cut where the speed limit changes, and then into equal blocks.
"""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from ats_simulator.engine.units import GRAVITY_MPS2, KMH
from ats_simulator.kernel.braking import braking_distance_m
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.model import Line, Scenario, Station

PLATFORM_MARGIN_M = 10.0  # between each end of a berthed train and the end of its block
FIELD = "signalling.block_boundaries_m"


class Gap(NamedTuple):
    """The track between two neighbouring stations."""

    before: Station
    after: Station
    number: int  # of the second, from 1
    end_m: float  # its position, or a lap more where a circle closes

    @property
    def least_blocks(self) -> int:
        """Points need an exit block and a block of their own."""
        ends = (self.before, self.after)
        return 2 if any(each.passing_loop or each.turnback for each in ends) else 1


def block_boundaries_m(scenario: Scenario) -> list[float]:
    """From the overrun before the first platform to that beyond the last, or round a circle."""
    shortest_m, lap_m = shortest_block_m(scenario), scenario.line.circumference_m
    given = scenario.signalling.block_boundaries_m
    if given is None:
        boundaries = _lay_out(scenario, shortest_m)
    else:
        boundaries = [*given, given[0] + lap_m] if lap_m and given else given
        _check_given(scenario, boundaries, shortest_m)
    if lap_m:
        return boundaries
    overrun_m = max(scenario.signalling.block_length_m, shortest_m)
    return [boundaries[0] - overrun_m, *boundaries, boundaries[-1] + overrun_m]


def shortest_block_m(scenario: Scenario) -> float:
    """Any block may be the overlap, so it must hold a train that brakes from the lowest code."""
    steepest = max((abs(each.permille) for each in scenario.line.gradients), default=0) / 1000
    rate_mps2 = scenario.train.service_brake_kmh_per_s * KMH - steepest * GRAVITY_MPS2
    lowest_kmh = min(code.code_kmh for code in scenario.signalling.codes)
    return braking_distance_m(lowest_kmh * KMH, rate_mps2) + 1


def _gaps(line: Line) -> Iterator[Gap]:
    for number, (before, after) in enumerate(pairwise(line.stations), 2):
        yield Gap(before, after, number, end_m=after.position_m)
    if lap_m := line.circumference_m:
        first = line.stations[0]
        yield Gap(line.stations[-1], first, number=1, end_m=first.position_m + lap_m)


def _lay_out(scenario: Scenario, shortest_m: float) -> list[float]:
    line = scenario.line
    half_m = max(scenario.train.length_m / 2 + PLATFORM_MARGIN_M, shortest_m / 2)
    edges = {edge for limit in line.speed_limits for edge in (limit.from_m, limit.to_m)}
    changes = sorted(edges | {edge + (line.circumference_m or 0) for edge in edges})
    boundaries = [line.stations[0].position_m - half_m]
    for gap in _gaps(line):
        before, least = gap.before, gap.least_blocks
        start_m, end_m = before.position_m + half_m, gap.end_m - half_m
        if end_m - start_m < least * shortest_m:
            raise ScenarioError(
                f"line.stations[{gap.number}].position_m",
                f"{gap.after.id} is {gap.end_m - before.position_m:g} m from {before.id}; their "
                f"platforms and the blocks between need {2 * half_m + least * shortest_m:.0f} m. "
                "Positions are in metres",
            )
        cuts = [start_m]
        for change_m in changes[bisect_right(changes, start_m) : bisect_right(changes, end_m)]:
            if cuts[-1] + shortest_m <= change_m <= end_m - shortest_m:
                cuts.append(change_m)
        for from_m, to_m in pairwise([*cuts, end_m]):
            length_m = to_m - from_m
            wanted = round(length_m / scenario.signalling.block_length_m)
            count = max(least if len(cuts) == 1 else 1, min(wanted, int(length_m / shortest_m)))
            boundaries += [from_m + length_m * k / count for k in range(count)]
        boundaries.append(end_m)
    if line.circumference_m:
        return boundaries
    return [*boundaries, line.stations[-1].position_m + half_m]


def _check_given(scenario: Scenario, boundaries: list[float], shortest_m: float) -> None:
    for n, (start_m, end_m) in enumerate(pairwise(boundaries), 2):
        if end_m - start_m < shortest_m:
            raise ScenarioError(
                f"{FIELD}[{n}]",
                f"{end_m:g} follows {start_m:g}; list the boundaries in rising order, at least "
                f"{shortest_m:.0f} m apart, which is the braking distance from the lowest code",
            )
    half_m = scenario.train.length_m / 2 + PLATFORM_MARGIN_M
    for station in scenario.line.stations:
        start_m, end_m = station.position_m - half_m, station.position_m + half_m
        beyond = bisect_right(boundaries, start_m + 1e-6)
        if not 0 < beyond < len(boundaries) or boundaries[beyond] < end_m - 1e-6:
            raise ScenarioError(
                FIELD,
                f"no block holds the platform of {station.id}; one block must reach from "
                f"{start_m:g} to {end_m:g} m",
            )
    for gap in _gaps(scenario.line):
        ends = [bisect_right(boundaries, at_m) for at_m in (gap.before.position_m, gap.end_m)]
        whole_blocks = ends[1] - ends[0] - 1
        # Where there are no points, one platform's block may end where the next begins.
        if whole_blocks < (gap.least_blocks if gap.least_blocks > 1 else 0):
            raise ScenarioError(
                FIELD,
                f"{gap.before.id} and {gap.after.id} need a boundary between them, and two whole "
                "blocks if either has a loop or a turnback",
            )
