"""How long a leg takes, and how to drive it in a given time, found by running a train alone."""

from functools import cached_property, lru_cache
from math import sqrt
from typing import TYPE_CHECKING

from ats_simulator.engine.units import KMH, STEP_MS
from ats_simulator.kernel import state
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.trains.network import Berth, Network
from ats_simulator.trains.railway import Driving, Railway

if TYPE_CHECKING:
    from ats_simulator.trains.energy_saving import EnergySaving

SLOWEST_CRUISE_MPS = 5 * KMH
STALL_CHECK_MS = 600_000
BISECTIONS = 16
CACHED_ANSWERS = 50_000
NEWSWORTHY = state.ARRIVED | state.TRIPPED | state.ROUTE_WANTED  # alone, it needs no points set


class RunTimes:
    def __init__(self, network: Network, *, energy_saving: bool = False) -> None:
        self._network = network
        self._railway = Railway(network, NEWSWORTHY)
        self._energy_saving = energy_saving
        self.time_ms = lru_cache(CACHED_ANSWERS)(self._trial_ms)
        self.driving_for = lru_cache(CACHED_ANSWERS)(self._driving_for)
        self.cruising_for = lru_cache(CACHED_ANSWERS)(self._cruising_for)

    @cached_property
    def profiles(self) -> "EnergySaving":
        from ats_simulator.trains.energy_saving import (
            EnergySaving,  # with the optimiser, only if needed
        )

        return EnergySaving(self._network, self._trial_ms)

    def fastest_ms(self, start: Berth, end: Berth) -> int:
        return self.time_ms(start, end, Driving(state.RECOVERY))

    def slowest_ms(self, start: Berth, end: Berth) -> int:
        return self.time_ms(start, end, Driving(state.NORMAL, SLOWEST_CRUISE_MPS))

    def reoccupation_ms(self, berth: Berth) -> int:
        """Roughly how long after one train starts from a platform the next can stop there.

        The first must clear the overlap, and the second then runs in from the stop code. Under
        moving block they move off together.
        """
        stock = self._network.stocks[berth.stock]
        platform, overlap = berth.path.sections[berth.row : berth.row + 2]
        out_m = overlap.end_m + stock.length_m - berth.stop_m
        in_m = berth.stop_m - platform.start_m
        if margin_m := self._network.moving_margin_m:
            out_m, in_m = 0, stock.length_m + margin_m
        out_s = sqrt(2 * out_m / stock.acceleration_mps2)
        in_s = sqrt(2 * in_m * (1 / stock.acceleration_mps2 + 1 / stock.service_brake_mps2))
        jerk_s = 3 * stock.acceleration_mps2 / stock.jerk_mps3
        return round(out_s + in_s + jerk_s) * 1000

    def _driving_for(self, start: Berth, end: Berth, run_ms: int) -> Driving:
        if self._energy_saving and (driving := self.profiles.driving_for(start, end, run_ms)):
            return driving
        return self._cruising_for(start, end, run_ms)

    def _cruising_for(self, start: Berth, end: Berth, run_ms: int) -> Driving:
        """Use the normal table if that is quick enough, and the recovery table if not."""
        mode = state.NORMAL if run_ms >= self.time_ms(start, end, Driving()) else state.RECOVERY
        if run_ms <= self.time_ms(start, end, Driving(mode)):
            return Driving(mode)
        # A range of speeds gives the same whole number of steps. Its middle still does when the
        # train starts a centimetre off its mark.
        lowest = self._lowest_cruise_mps(start, end, mode, run_ms)
        highest = self._lowest_cruise_mps(start, end, mode, run_ms - STEP_MS)
        return Driving(mode, (lowest + highest) / 2)

    def _lowest_cruise_mps(self, start: Berth, end: Berth, mode: int, run_ms: int) -> float:
        slow = (end.stop_m - start.stop_m) / (run_ms / 1000)
        fast = self._network.stocks[start.stock].top_speed_mps
        for _ in range(BISECTIONS):
            middle = sqrt(slow * fast)
            if self._trial_ms(start, end, Driving(mode, middle)) <= run_ms:
                fast = middle
            else:
                slow = middle
        return fast

    def _trial_ms(self, start: Berth, end: Berth, driving: Driving) -> int:
        railway = self._railway
        number = railway.enter(start)
        train = railway.trains[number]
        railway.release(number, end)
        railway.drive(number, driving)
        now_ms = 0
        try:
            while train.phase != state.BERTHED:
                now_ms, news = railway.advance(now_ms, now_ms + STALL_CHECK_MS)
                if train.news & state.TRIPPED or not (news or train.speed_mps):
                    raise _cannot_run(start, end, train, self._network.stock_names[start.stock])
                if train.gate:
                    train.routed_to, train.gate = train.gate, 0
                train.news = 0
        finally:
            railway.leave(number)
        return now_ms


def _cannot_run(start: Berth, end: Berth, train: state.Train, stock: str | None) -> ScenarioError:
    field = f"stock.{stock}" if stock else "train"
    place = (
        f"at {start.path.chainage_m(train.head, train.position_m):.0f} m, "
        f"between {start.station.id} and {end.station.id}"
    )
    if train.emergency:
        return ScenarioError(
            "signalling.codes",
            f"the ATO trips the emergency brake {place}; lower its targets, or raise "
            f"{field}.emergency_brake_kmh_per_s or {field}.jerk_mps3",
        )
    return ScenarioError(
        f"{field}.traction_kn", f"the train stalls {place}; raise it, or ease the gradient there"
    )
