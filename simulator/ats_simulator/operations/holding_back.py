"""Holding back: a train stays at its platform, doors open, until it has a clear run to the next."""

from collections.abc import Callable, Mapping

from ats_simulator.kernel import state
from ats_simulator.signalling.route_setting import RouteSetting
from ats_simulator.stations.journey import Journey
from ats_simulator.track.graph import Block
from ats_simulator.trains.railway import Railway


class HoldingBack:
    def __init__(
        self,
        railway: Railway,
        routes: RouteSetting,
        journeys: Mapping[int, Journey],
        all_wait_for_each_other: Callable[[], bool],
    ) -> None:
        self._railway, self._routes, self._journeys = railway, routes, journeys
        self._all_wait_for_each_other = all_wait_for_each_other
        self.enabled = False

    def keeps(self, journey: Journey) -> bool:
        """If it does not, the train has its routes."""
        leg = journey.next_leg()
        if leg is None or "withdraw_train" in journey.orders or self._all_wait_for_each_other():
            return False
        number, railway = journey.number, self._railway
        here = railway.runs[number].start
        stop = here.path.platform_after(here.row, leg.berth.site)
        rows = range(here.row + 1, stop + 1)
        if any(railway.row(number, row).closed for row in rows):
            return True
        if railway.row(number, stop + 1).closed == state.CLOSED_WITH_OVERLAP:
            return True
        # At a terminus with two platforms, it is the route that finds the free one.
        ahead = {block for block in here.path.blocks[here.row + 1 : stop + 2] if not block.twin}
        if any(
            other != number and self._will_stand_in(other, ahead, here.block)
            for other in railway.runs
        ):
            return True
        return not self._routes.set_as_far_as(number, stop, journey.departure_due_ms(0))

    def is_wanted(self, platform: Block) -> bool:
        """Whether a train has been let go for it, so that no other may enter service there."""
        return self.enabled and any(
            run.stop.block is platform for run in self._railway.runs.values()
        )

    def _will_stand_in(self, number: int, blocks: set[Block], platform: Block) -> bool:
        train, stop = self._railway.trains[number], self._railway.runs[number].stop
        is_behind = platform in stop.path.blocks[train.head : stop.row]
        if stop.block in blocks and not is_behind:
            return True
        return not train.speed_mps and not blocks.isdisjoint(self._railway.blocks_under(number))
