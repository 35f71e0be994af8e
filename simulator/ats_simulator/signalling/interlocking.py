"""Automatic route setting.

A train asks for a route only when nothing stands between it and the points, and gets all of the
route or none. So whoever holds a route can use it, and no two trains can wait for each other's.
Routes go to the longest waiter, except that a stopping train in a loop gives way to an express that
is due and close behind, and an express to a punctual train that is planned to leave before it. Each
does so only for a limited time.
"""

from collections.abc import Mapping

from ats_simulator.engine.units import NEVER_MS, to_ms
from ats_simulator.scenario.model import Signalling
from ats_simulator.stations.journey import Journey
from ats_simulator.trains.railway import Railway

RETRY_MS = 1000
DUE_WITHIN_MS = 30_000
APPROACH_SHARE = 0.6  # of its top speed: about what an express averages, for judging how near it is


class Interlocking:
    SAVED = ("_asked_ms", "next_due_ms")

    def __init__(
        self, railway: Railway, journeys: Mapping[int, Journey], rules: Signalling
    ) -> None:
        self._railway, self._journeys = railway, journeys
        self._patience_ms = to_ms(rules.overtake_wait_s)
        self._asked_ms: dict[int, int] = {}  # by train, in the order in which they asked
        self.next_due_ms = NEVER_MS

    def request(self, number: int, now_ms: int) -> None:
        self._asked_ms.pop(number, None)
        self._asked_ms[number] = self.next_due_ms = now_ms

    def set_routes(self, now_ms: int) -> None:
        for number, asked_ms in list(self._asked_ms.items()):
            if self._railway.trains[number].gate:
                left_ms = asked_ms + self._patience_ms - now_ms
                if self._gives_way(number, now_ms, left_ms) or not self._railway.set_route(number):
                    continue
            del self._asked_ms[number]
        self.next_due_ms = now_ms + RETRY_MS if self._asked_ms else NEVER_MS

    def _gives_way(self, number: int, now_ms: int, left_ms: int) -> bool:
        journey, network = self._journeys[number], self._railway.network
        if journey.trip.pattern.passing_ms:
            return left_ms > 0 and self._is_early_for_its_overtake(journey, now_ms)
        if (
            not journey.berthed
            or journey.at_last_call
            or not journey.call.berth.section.over_points
        ):
            return False
        merge = network.route_blocks[self._railway.trains[number].gate].block
        reach_m = APPROACH_SHARE * network.stock.top_speed_mps * left_ms / 1000
        for other in self._journeys.values():
            passing_ms = other.trip.pattern.passing_ms.get(journey.call.berth.station.id)
            if passing_ms is None or other.trip.start_ms + passing_ms > now_ms + DUE_WITHIN_MS:
                continue
            last = self._railway.trains[other.number].route_end
            found = self._railway.clear_run_m(other.number, merge, last)
            if found and found[1] <= reach_m:
                return True
        return False

    def _is_early_for_its_overtake(self, express: Journey, now_ms: int) -> bool:
        merge = self._railway.network.route_blocks[self._railway.trains[express.number].gate].block
        for other in self._journeys.values():
            if other is express or not other.berthed or other.at_last_call:
                continue
            berth, leaves_ms = other.call.berth, other.planned_departure_ms
            passing_ms = express.trip.pattern.passing_ms.get(berth.station.id)
            if passing_ms is None or not berth.section.over_points:
                continue
            same_merge = self._railway.network.route_blocks[berth.route_block + 2].block == merge
            if (
                same_merge
                and now_ms - DUE_WITHIN_MS < leaves_ms < express.trip.start_ms + passing_ms
            ):
                return True
        return False
