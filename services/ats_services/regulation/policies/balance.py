"""Dwell and recovery running, after the ATO and TWC study.

The pages with its control law are lost, so this is a reconstruction from its stated constraints:

- the centre decides 20 s after a train stops;
- it centres the train between its neighbours, within the line's dwell limits;
- the train runs in recovery when the gap ahead is long;
- it waits at its platform until the train ahead has left the next one.
"""

from collections.abc import Iterator

from ats_protocol.commands import AdjustDwell, SetRunning
from ats_protocol.events import Departure
from ats_protocol.plan import Regulation
from ats_services.regulation.policies.policy import HOLD_LIMIT, Commands, Policy
from ats_services.regulation.progress import Progress
from ats_services.regulation.steering import LEAST_HOLD_MS, least_lateness_ms, steer
from ats_services.regulation.traffic import Traffic

BEFORE_DEPARTURE_MS = 10_000  # a decision comes at least this early, while the doors are open
LOOK_AGAIN_MS = 10_000
LONGEST_WAIT_MS = 120_000


class BalancePolicy(Policy):
    defaults = {"decide_after_s": 20.0, **HOLD_LIMIT}
    stands_back = True

    def __init__(self, traffic: Traffic, regulation: Regulation) -> None:
        super().__init__(traffic, regulation)
        self._due: dict[tuple[str, int], int] = {}  # when to decide on each visit
        self._waiting: dict[str, Progress] = {}  # by the trip whose departure it waits for

    def on_arrival(self, train: Progress) -> Commands:
        dwell_ms = train.call.dwell_ms - train.call.slack_ms
        after_ms = min(1000 * self.settings["decide_after_s"], dwell_ms - BEFORE_DEPARTURE_MS)
        self._decide_at(train, self.traffic.now_ms + max(int(after_ms), 0))
        return ()

    def on_time(self, now_ms: int) -> Commands:
        for (trip, index), due_ms in list(self._due.items()):
            if due_ms <= now_ms:
                del self._due[trip, index]
                train = self.traffic.progress(trip)
                if train.berthed and train.index == index:
                    yield from self._decide(train)
        self.wake_ms = min(self._due.values(), default=None)

    def on_departure(self, train: Progress, event: Departure) -> Commands:
        follower = self._waiting.pop(train.trip.id, None)
        return self._decide(follower) if follower and follower.berthed else ()

    def on_restored(self) -> None:
        self._waiting.clear()

    def _decide_at(self, train: Progress, time_ms: int) -> None:
        self._due[train.trip.id, train.index] = time_ms
        self.wake_ms = min(self._due.values())

    def _decide(self, train: Progress) -> Iterator[AdjustDwell | SetRunning]:
        traffic = self.traffic
        ahead_ms, behind_ms = (traffic.neighbour_lateness_ms(train, way) for way in (-1, 1))
        centre_ms = (ahead_ms + behind_ms) / 2
        if traffic.room_to_hold_ms(train) and (blocking := self._blocking_next_platform(train)):
            leader, clear_ms = blocking
            self._waiting[leader.trip.id] = train
            self._decide_at(train, traffic.now_ms + LOOK_AGAIN_MS)
            reason = f"{leader.trip.train} has not left the next station"
            yield from steer(traffic, train, max(centre_ms, clear_ms + LOOK_AGAIN_MS), None, reason)
            return
        reason = f"its neighbours are {ahead_ms / 1000:.0f} and {behind_ms / 1000:.0f} s late"
        yield from steer(traffic, train, centre_ms, min(centre_ms, ahead_ms), reason)

    def _blocking_next_platform(self, train: Progress) -> tuple[Progress, int] | None:
        """The train ahead, and how late that makes this one, if the plan has it gone by then."""
        traffic = self.traffic
        if train.at_last_call:
            return None
        planned_ms = train.planned_departure_ms
        for leader, slot, offset_ms in traffic.neighbours(train, -1, train.index + 1):
            if traffic.overdue_ms(leader) > LONGEST_WAIT_MS:
                return None  # its departure may have gone unheard; the signals will protect it
            gone_by_then = slot.departure_ms - offset_ms <= planned_ms
            if leader.begun and leader.index <= slot.call_index and gone_by_then:
                clear_ms = slot.departure_ms + traffic.lateness_at_ms(slot) - planned_ms
                if traffic.overdue_ms(leader) >= LEAST_HOLD_MS:  # not before the next look
                    clear_ms += BEFORE_DEPARTURE_MS + LEAST_HOLD_MS
                if clear_ms >= least_lateness_ms(traffic, train) + LEAST_HOLD_MS:
                    return leader, clear_ms
        return None
