"""When each berthed train is to take the next step of its door cycle.

Such a train cannot move before its code returns, so the kernel need not halt for the steps before
that. It may run on to the soonest time at which any train could start. The steps that it has passed
are then taken in order, with the same result, provided that nothing else was watching the doors.
"""

from heapq import heappop, heappush

from ats_simulator.engine.agenda import Agenda
from ats_simulator.engine.units import NEVER_MS
from ats_simulator.stations.door_cycle import Trigger, Wait
from ats_simulator.stations.journey import Journey


class DoorTimers(Agenda[tuple[Journey, Trigger]]):
    """A train has one timer. Setting another leaves the earlier with a ticket that is void."""

    def __init__(self) -> None:
        super().__init__()
        self._starts_ms = [NEVER_MS]  # a heap

    def expect_start(self, journey: Journey, time_ms: int) -> None:
        journey.leaves_ms = time_ms
        heappush(self._starts_ms, time_ms)

    def soonest_start_ms(self, now_ms: int) -> int:
        """If no timer is due now."""
        starts_ms = self._starts_ms
        while starts_ms[0] <= now_ms:
            heappop(starts_ms)
        return starts_ms[0]

    def set(self, journey: Journey, wait: Wait) -> None:
        """For the end of the state that the train is in."""
        time_ms = journey.door_since_ms + wait.least_ms
        if wait.lead_ms is not None and journey.leaves_ms - wait.lead_ms > time_ms:
            time_ms = journey.leaves_ms - wait.lead_ms
        elif time_ms > journey.leaves_ms:
            heappush(self._starts_ms, time_ms)
        journey.timer = self.add(time_ms, (journey, wait.trigger))

    def set_at(self, time_ms: int, journey: Journey, trigger: Trigger) -> None:
        heappush(self._starts_ms, time_ms)
        journey.timer = self.add(time_ms, (journey, trigger))
