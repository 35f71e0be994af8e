"""The trains that depots hold. Each has a road of its own, and goes back there between duties."""

from dataclasses import dataclass
from functools import lru_cache

from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.fields import clock_time
from ats_simulator.timetable.drafts import Draft
from ats_simulator.timetable.transfers import Transfers, facing_out
from ats_simulator.track.graph import Block
from ats_simulator.trains.network import Berth, Network

POINTS_ALLOWANCE_MS = 15_000  # for setting the routes out of a depot
REST_MS = 60_000  # on its road, between two duties


@dataclass
class Stabled:
    road: Block
    stock: int
    back_ms: int  # from its latest duty
    named: bool


class Fleet:
    def __init__(self, network: Network, transfers: Transfers) -> None:
        self._transfers, self._depots = transfers, network.layout.roads
        self._free = {depot: list(roads) for depot, roads in self._depots.items()}
        self.depots_for = lru_cache(4096)(self._depots_for)
        self.trains: dict[str, Stabled] = {}

    def lead_ms(self, road: Block, first: Berth) -> int | None:
        """How long before its first stop a train must leave that road, if it can get there."""
        transfer = self._transfers.to_trip(facing_out(road), first)
        return self._transfers.time_ms(transfer) + POINTS_ALLOWANCE_MS if transfer else None

    def _depots_for(self, first: Berth) -> list[str]:
        """The depots from which a train can reach the platform, nearest first."""
        leads_ms = {depot: self.lead_ms(roads[0], first) for depot, roads in self._depots.items()}
        return [depot for _, depot in sorted((ms, depot) for depot, ms in leads_ms.items() if ms)]

    def rested(self, draft: Draft) -> str | None:
        """A train that is back from an earlier duty in time for this trip."""
        for depot in self.depots_for(draft.first_berth):
            lead_ms = self.lead_ms(self._depots[depot][0], draft.first_berth) or 0
            for name, train in self.trains.items():
                fits = train.road.depot == depot and train.stock == draft.calling.stock
                is_ready = train.back_ms + REST_MS <= draft.entry_ms - lead_ms
                if fits and is_ready and not train.named:
                    return name
        return None

    def begin(self, train: str, draft: Draft, *, named: bool) -> None:
        """Give a train a road, if it has none yet and its line has a depot."""
        depots = self.depots_for(draft.first_berth)
        if train in self.trains or not depots:
            return
        depot = next((each for each in depots if self._free[each]), None)
        if depot is None:
            roads = sum(len(self._depots[each]) for each in depots)
            trip = f"trip {draft.timed.id}, " if draft.timed else ""
            raise ScenarioError(
                draft.field,
                f"no train is left for {trip}the {clock_time(draft.start_ms)} from "
                f"{draft.calling.stations[0]}: depot {' and '.join(depots)} has too few, with "
                f"{roads} roads for one each. Add roads, or run fewer trains",
            )
        self.trains[train] = Stabled(self._free[depot].pop(0), draft.calling.stock, 0, named)

    def end(self, train: str, draft: Draft) -> None:
        if stabled := self.trains.get(train):
            home = self._transfers.to_road(draft.last_berth.stand, stabled.road, stabled.stock)
            if home is None:
                raise ScenarioError(
                    draft.field,
                    f"no path leads from {draft.calling.stations[-1]}, where train {train} ends at "
                    f"{clock_time(draft.last_arrival_ms)}, to depot {stabled.road.depot}",
                )
            stabled.back_ms = draft.end_ms + self._transfers.time_ms(home)
