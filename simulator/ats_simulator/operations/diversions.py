"""Single-line working: keeping trains off the track that is out of use, and bringing them back."""

from collections.abc import Iterable, Mapping

from ats_simulator.operations.missions import Missions
from ats_simulator.signalling.restrictions import Restriction, Restrictions
from ats_simulator.signalling.route_setting import RouteSetting
from ats_simulator.signalling.traffic import Outlook
from ats_simulator.stations.journey import Journey, Stage
from ats_simulator.track.graph import Block
from ats_simulator.track.paths import Path
from ats_simulator.trains.railway import Railway


class Diversions:
    def __init__(
        self,
        railway: Railway,
        routes: RouteSetting,
        restrictions: Restrictions,
        missions: Missions,
        journeys: Mapping[int, Journey],
    ) -> None:
        self._railway, self._routes, self._restrictions = railway, routes, restrictions
        self._missions, self._journeys = missions, journeys

    @property
    def out_of_use(self) -> frozenset[Block]:
        return self._out_of_use_without(None)

    def _out_of_use_without(self, ended: Restriction | None) -> frozenset[Block]:
        in_force = self._restrictions.in_force.values()
        workings = (each for each in in_force if each.is_single_line and each is not ended)
        return frozenset(block for each in workings for block in each.extent.blocks)

    def track_changed(self) -> None:
        avoid = self.out_of_use
        self._plan_later_trips(avoid)
        for number, journey in self._journeys.items():
            if journey.stage is Stage.IN_SERVICE and not journey.at_last_call:
                self._divert(number, avoid)
            self._routes.replan(number)

    def may_begin(self, blocks: Iterable[Block]) -> bool:
        return not self._would_lock_up(self._missions.avoid.union(blocks))

    def may_end(self, working: Restriction) -> bool:
        return not self._would_lock_up(self._out_of_use_without(working))

    def _would_lock_up(self, avoid: frozenset[Block]) -> bool:
        """Whether trains would shut each other in, were their later trips to keep off those."""
        before, traffic = self._missions.avoid, self._routes.traffic
        was_free = traffic.outlook is not Outlook.LOCKED_UP
        self._plan_later_trips(avoid)
        is_locked = traffic.outlook is Outlook.LOCKED_UP
        self._plan_later_trips(before)
        return was_free and is_locked

    def take(self, number: int, path: Path) -> bool:
        """Put a train on a path that begins as its own does, if the line stays safe."""
        railway = self._railway
        before, stop = railway.path(number), railway.runs[number].stop
        is_same = path.blocks[: stop.row + 1] == before.blocks[: stop.row + 1]
        railway.divert(
            number,
            path,
            stop.row
            if is_same
            else path.platform_after(railway.trains[number].head - 1, stop.site),
        )
        if self._routes.would_be_safe(number):
            return True
        railway.divert(number, before, stop.row)
        return False

    def _plan_later_trips(self, avoid: frozenset[Block]) -> None:
        self._missions.avoid = avoid
        for number in self._journeys:
            self._routes.replan(number)

    def _divert(self, number: int, avoid: frozenset[Block]) -> None:
        train, own = self._railway.trains[number], self._railway.path(number)
        if not avoid.isdisjoint(own.blocks[train.head + 1 :]):
            self._routes.take_back(number)
        row = max(train.head, self._routes.routed_to(number))
        rest = own.blocks[row:]
        is_affected = any(
            block in avoid or block.way == -own.way for block in rest[1:] if not block.twin
        )
        if is_affected and row < own.platform_rows[-1]:
            path = self._railway.network.paths.around(
                own.way, own.blocks[: row + 1], rest, avoid.difference(rest[:1])
            )
            if path and path is not own:
                self.take(number, path)
