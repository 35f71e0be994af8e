"""What passengers are told of the running plan: where a train will open its doors."""

from collections.abc import Iterator, Mapping
from itertools import pairwise, takewhile

from ats_simulator.operations.running_plan import RunningPlan
from ats_simulator.signalling.restrictions import Restrictions
from ats_simulator.stations.journey import Journey
from ats_simulator.stations.orders import Orders
from ats_simulator.timetable.trips import Pattern

WORTH_WAITING_MS = 1_800_000  # for a through train that has not begun its trip


class Announcements:
    def __init__(
        self,
        plan: RunningPlan,
        orders: Orders,
        restrictions: Restrictions,
        on_the_line: Mapping[str, Journey],
    ) -> None:
        self._plan, self._orders, self._restrictions = plan, orders, restrictions
        self._on_the_line = on_the_line

    def calls_lost(self, journey: Journey) -> tuple[int, ...]:
        """The calls to come at which orders keep its doors shut, counting the next as 0."""
        waiting = self._orders.waiting
        if not (waiting or journey.orders or journey.skips):
            return ()
        trip, following = journey.trip, journey.following
        visits = [(trip.id, n) for n in range(journey.index + 1, len(trip.pattern.calls))]
        if following and trip.pattern.onward:
            visits += [(following.id, n) for n in range(len(following.pattern.calls))]
        if "withdraw_train" in journey.orders:
            return tuple(range(len(visits)))
        lost = list(range(journey.skips))
        for n, visit in enumerate(visits):
            if orders := waiting.get(visit):
                if "skip_stop" in orders or "inhibit_doors" in orders:
                    lost.append(n)
                if "withdraw_train" in orders and "skip_stop" not in orders:
                    return (*lost, *range(n + 1, len(visits)))
        return tuple(lost)

    def reached_by_others(self, journey: Journey, now_ms: int) -> set[str]:
        """The stations that a later train goes to from this platform, short of any closure."""
        platform, reached = journey.call.berth.platform, set()
        closed = {block for each in self._restrictions.closures for block in each.extent.blocks}
        for pattern, first in set(self._others_to_come(journey, now_ms)):
            berths = [call.berth for call in pattern.calls[first:]]
            start = next((n for n, each in enumerate(berths) if each.platform == platform), None)
            for here, there in pairwise(() if start is None else berths[start:]):
                if closed and not closed.isdisjoint(there.path.blocks[here.row : there.row + 1]):
                    break
                reached.add(there.station.id)
        return reached

    def _others_to_come(self, journey: Journey, now_ms: int) -> Iterator[tuple[Pattern, int]]:
        for other in self._on_the_line.values():
            if other is not journey and not other.homeward:
                yield other.trip.pattern, other.index
        until_ms = now_ms + WORTH_WAITING_MS
        for train, first in self._plan.next_trips.items():
            if first.entry_ms < until_ms:
                trips = self._plan.trips_to_come(train)
                for trip in takewhile(lambda each: each.entry_ms < until_ms, trips):
                    yield trip.pattern, 0
