"""The track between two stops, as a forecast needs it: a step for each station on the way."""

from functools import lru_cache
from itertools import pairwise
from math import sqrt
from typing import NamedTuple

from ats_simulator.engine.units import to_ms
from ats_simulator.kernel.state import Train
from ats_simulator.operations.line_model import LineModel
from ats_simulator.track.paths import Section
from ats_simulator.track.stretches import Stretch
from ats_simulator.trains.network import Berth

CACHED_LEGS = 20_000


class Step(NamedTuple):
    """From one platform to the next, where the train may only be passing."""

    gap: tuple[object, ...]  # the same for every train that runs there, that way
    sections: tuple[Section, ...]  # those that its head enters
    start: Berth
    clear_m: float  # until its head is here, it keeps the next train out of that platform
    end: Berth
    top_mps: float
    spacing_m: float  # of trains that queue there
    single: Stretch | None  # the track that it shares with trains the other way


class Legs:
    def __init__(self, model: LineModel) -> None:
        self._network, self._run_times = model.network, model.run_times
        self._separation_ms = to_ms(model.scenario.signalling.min_separation_s)
        self.steps = lru_cache(CACHED_LEGS)(self._steps)
        self.reoccupation_ms = lru_cache(CACHED_LEGS)(self._reoccupation_ms)

    def quickest_ms(self, train: Train, step: Step, distance_m: float, speed_mps: float) -> int:
        """To run so far and stop, on level track and at full power."""
        stock = self._network.stocks[train.stock]
        up, down, distance_m = stock.acceleration_mps2, stock.service_brake_mps2, max(distance_m, 0)
        if speed_mps**2 >= 2 * down * distance_m:
            return round(2000 * distance_m / speed_mps) if speed_mps else 0
        peak_mps = sqrt((2 * up * distance_m + speed_mps**2) * down / (up + down))
        top_mps = max(min(step.top_mps, peak_mps), speed_mps)
        lost_s = (top_mps - speed_mps) ** 2 / (2 * up * top_mps) + top_mps / (2 * down)
        return round(1000 * (distance_m / top_mps + lost_s))

    def restart_ms(self, step: Step) -> int:
        """What a train loses by starting from rest."""
        return round(500 * step.top_mps / self._network.stocks[step.end.stock].acceleration_mps2)

    def _reoccupation_ms(self, berth: Berth) -> int:
        has_overlap = berth.row + 1 < len(berth.path.sections)
        return max(
            self._run_times.reoccupation_ms(berth) if has_overlap else 0, self._separation_ms
        )

    def _steps(self, start: Berth, end: Berth) -> tuple[Step, ...]:
        network, path, stock = self._network, end.path, end.stock
        first = start.row
        if start.path is not path:  # such as a lap and the next
            before = [row for row in path.rows_of.get(start.block, ()) if row < end.row]
            first = before[-1] if before else max(end.row - 1, 0)
            start = network.berth(path, stock, first)
        passed = [network.berth(path, stock, n) for n in path.platform_rows if first < n < end.row]
        steps, length_m = [], network.stocks[stock].length_m
        for here, there in pairwise([start, *passed, end]):
            sections = tuple(path.sections[here.row + 1 : there.row + 1]) or (there.section,)
            code = max(network.civil_code(path, each, stock) for each in sections)
            block_m = (sections[-1].end_m - sections[0].start_m) / len(sections)
            apart_m = network.moving_margin_m or block_m * 1.5
            overlap_m = network.moving_margin_m or sections[0].end_m - here.stop_m
            clear_m = here.stop_m + overlap_m + length_m
            gap = here.site, there.site, path.way
            middle = sections[(len(sections) - 1) // 2].block
            single = network.stretches[middle] if middle.kind == "single" else None
            top_mps = network.codes[code].limit_mps
            steps.append(
                Step(gap, sections, here, clear_m, there, top_mps, length_m + apart_m, single)
            )
        return tuple(steps)
