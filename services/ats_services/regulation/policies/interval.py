"""The interval rule, applied to a running line.

Applied afresh at every departure, the published rule diverges: the same gap shows at each later
station until the held trains reach it, and holds pile up. So each hold is read as a *target*, the
least lateness with which a train may leave:

- the m-th neighbour's target is mK less than the late train's lateness;
- a later order only ever raises a target;
- Δh counts the target already set for the train ahead;
- the extra dwell is what a train lacks of its target, worked out again when it arrives.

On an undisturbed line this gives exactly the published holds. Neighbours are taken in running
order, and a target is moved by the neighbour's offset, so a gap is shared whatever left it.

With the user's own K that is all. Otherwise a train is held only as far as holding can help,
and during an incident makes for its timetable.
"""

from collections.abc import Iterator
from math import inf
from weakref import WeakKeyDictionary

import numpy as np

from ats_protocol.commands import AdjustDwell, SetRunning
from ats_protocol.events import Departure
from ats_protocol.plan import MIN_K_S, Regulation
from ats_protocol.schedule import SERVICE_BREAK_MS, Slot
from ats_services.regulation.forecast import squared_deviations
from ats_services.regulation.policies.interval_rule import Spread
from ats_services.regulation.policies.policy import HOLD_LIMIT, Decision, Policy
from ats_services.regulation.progress import Progress
from ats_services.regulation.running_order import Departed, Neighbour
from ats_services.regulation.steering import steer
from ats_services.regulation.traffic import Traffic

LEAST_HOLD_MS = 1000  # a smaller hold, or a smaller change to one, is not worth a command
K_STEP_S = 10
MAX_CANDIDATES = 60
NO_TARGET = -inf
MOST_HELD = 20  # trains on each side that the forecast covers
ONLOOKERS = 4  # trains beyond the furthest held one whose headways the forecast covers


class IntervalPolicy(Policy):
    defaults = HOLD_LIMIT

    def __init__(self, traffic: Traffic, regulation: Regulation) -> None:
        super().__init__(traffic, regulation)
        self._targets_ms: WeakKeyDictionary[Progress, int] = WeakKeyDictionary()
        if self._as_published:
            traffic.max_hold_ms = None

    @property
    def _as_published(self) -> bool:
        return self.regulation.k_s is not None

    @property
    def stands_back(self) -> bool:
        return not self._as_published

    def on_arrival(self, train: Progress) -> Iterator[AdjustDwell | SetRunning]:
        if self.stands_back and (why := self.traffic.incidents.why_stand_back(train)):
            self._targets_ms.pop(train, None)
            return steer(self.traffic, train, train.early_ms, train.early_ms, why)
        return self._hold_to_target(train, "revised on arrival")

    def quiet_within_ms(self) -> int | None:
        """Two trains within half of K of their times leave no gap over K."""
        if all(train.finished for train in self._targets_ms):
            return 1000 * MIN_K_S // 2
        return None

    def on_restored(self) -> None:
        for progress in self.traffic.in_service():
            target_ms = progress.shift_ms
            if hold := progress.adjustments.get(progress.index):
                late_ms = self.traffic.expected_lateness_ms(progress)
                target_ms = max(target_ms, late_ms + hold.extra_ms)
            self._targets_ms.pop(progress, None)
            if target_ms:
                self._targets_ms[progress] = target_ms

    def on_departure(self, train: Progress, event: Departure) -> Iterator[AdjustDwell]:
        visit = self.traffic.visit_of(event)
        if visit is None or (self.stands_back and self.traffic.incidents.why_stand_back(train)):
            return
        slot = train.slot(visit[1])
        if ahead := self.traffic.departure_before(slot):
            yield from self._share_gap(ahead, slot, event.time_ms, "left")
        if not self._as_published and self._is_followed_by_a_gap(slot):
            for _, behind, _ in self.traffic.neighbours(train, 1, slot.call_index):
                due_ms = behind.departure_ms + self.traffic.lateness_at_ms(behind)
                yield from self._share_gap(Departed(slot, event.time_ms), behind, due_ms, "leaves")

    def _is_followed_by_a_gap(self, slot: Slot) -> bool:
        """A train that will not come leaves a gap that need not be seen to be shared."""
        planned = self.traffic.schedule.follower(slot)
        other = planned and self.traffic.trips.get(planned.trip)
        return bool(other and (other.missing or other.finished))

    def _share_gap(
        self, ahead: Departed, slot: Slot, time_ms: int, verb: str
    ) -> Iterator[AdjustDwell]:
        delta_h_s = self._delta_h_s(ahead, slot, time_ms)
        least_k_s = self.regulation.k_s or MIN_K_S
        if delta_h_s <= least_k_s or Spread(delta_h_s, least_k_s).alpha == 0:
            return
        late_ms, late = time_ms - slot.departure_ms, self.traffic.progress(slot.trip)
        k_s = self.regulation.k_s or self._choose_k_s(slot, late_ms, delta_h_s)
        train, station = late.trip.train, late.pattern.calls[slot.call_index].station
        decision: Decision = {"train": train, "station": station, "delta_h_s": delta_h_s}
        if k_s is None:
            self.decisions.append(decision | {"k_s": None, "alpha": 0, "beta_s": 0, "holds_s": {}})
            return

        spread = Spread(delta_h_s, k_s)
        holds: list[AdjustDwell] = []
        reason = f"{train} {verb} {station} with Δh = {delta_h_s:g} s; K = {k_s:g} s"
        for places, neighbour in self._neighbours(slot, spread.alpha).items():
            target_ms = min(
                _target_ms(late_ms, spread, places) - neighbour.offset_ms,
                self._ceiling_ms(neighbour.train),
            )
            if target_ms > self._floor_ms(neighbour.train):
                holds += self._raise_target(neighbour.train, round(target_ms), reason)
        figures: Decision = {"k_s": k_s, "alpha": spread.alpha, "beta_s": round(spread.beta_s, 1)}
        holds_s: Decision = {f"{hold.train}@{hold.station}": hold.extra_ms / 1000 for hold in holds}
        self.decisions.append(decision | figures | {"holds_s": holds_s})
        yield from holds

    def _raise_target(
        self, progress: Progress, target_ms: int, reason: str
    ) -> Iterator[AdjustDwell]:
        following = self.traffic.runs_on(progress.trip.id)
        if not progress.finished:
            self._targets_ms[progress] = target_ms
            yield from self._hold_to_target(progress, reason)
        elif following:  # it is on its next lap already
            self._targets_ms[progress] = target_ms
            lap = self.traffic.progress(following.id)
            if target_ms > self._floor_ms(lap):
                yield from self._raise_target(lap, target_ms, reason)

    def _delta_h_s(self, ahead: Departed, slot: Slot, time_ms: int) -> float:
        if time_ms - ahead.time_ms > SERVICE_BREAK_MS:
            return 0.0
        surplus_ms = self.traffic.schedule.surplus_ms(ahead.slot, slot)
        if surplus_ms is None:
            return 0.0
        ahead_ms = ahead.time_ms - ahead.slot.departure_ms
        if leader := self.traffic.trips.get(ahead.slot.trip):
            ahead_ms = max(ahead_ms, self._targets_ms.get(leader, ahead_ms))
        return (time_ms - slot.departure_ms - ahead_ms + surplus_ms) / 1000

    def _choose_k_s(self, slot: Slot, late_ms: int, delta_h_s: float) -> float | None:
        """The K with the least predicted J, or None if it is best to hold nobody."""
        step_s = K_STEP_S * (1 + int(delta_h_s / K_STEP_S / MAX_CANDIDATES))
        # Largest first, so that a tie goes to the K that makes trains least late.
        spreads = [Spread(delta_h_s, k) for k in reversed(range(MIN_K_S, int(delta_h_s), step_s))]
        reach = spreads[-1].alpha
        near = self._neighbours(slot, min(reach, MOST_HELD) + ONLOOKERS)
        targets_ms = np.full((len(near), 1 + len(spreads)), NO_TARGET)  # column 0 holds nobody
        for row_ms, (places, (train, _, offset_ms)) in zip(targets_ms, near.items(), strict=True):
            if 0 < abs(places) <= reach:
                row_ms[1:] = [_target_ms(late_ms, spread, places) - offset_ms for spread in spreads]
                np.minimum(row_ms, self._ceiling_ms(train), out=row_ms)
        floors_ms = [[self._floor_ms(each.train)] for each in near.values()]
        costs = squared_deviations(
            self.traffic, list(near.values()), np.maximum(targets_ms, floors_ms)
        )
        best = int(np.argmin(costs.round()))
        return spreads[best - 1].k_s if best else None

    def _neighbours(self, slot: Slot, reach: int) -> dict[int, Neighbour]:
        """By places behind the departure, the furthest ahead first."""
        train = self.traffic.progress(slot.trip)
        ahead = self.traffic.neighbours(train, -reach, slot.call_index)
        behind = self.traffic.neighbours(train, reach, slot.call_index)
        return dict(enumerate([*reversed(ahead), Neighbour(train, slot, 0), *behind], -len(ahead)))

    def _floor_ms(self, progress: Progress) -> int:
        """Only a target above this changes anything."""
        return self._targets_ms.get(progress, progress.early_ms)

    def _ceiling_ms(self, progress: Progress) -> float:
        """The highest target that it is worth giving a train."""
        if self._as_published:
            return inf
        if progress.finished and (lap := self.traffic.runs_on(progress.trip.id)):
            progress = self.traffic.progress(lap.id)
        room_ms = 0 if progress.finished else self.traffic.room_to_hold_ms(progress)
        return self.traffic.expected_lateness_ms(progress) + room_ms if room_ms else NO_TARGET

    def _hold_to_target(self, progress: Progress, reason: str) -> Iterator[AdjustDwell]:
        if progress.finished or progress not in self._targets_ms:
            return
        traffic, target_ms = self.traffic, self._targets_ms[progress]
        lacking_ms = min(target_ms, self._ceiling_ms(progress))
        lacking_ms -= traffic.expected_lateness_ms(progress)
        if not self._as_published:
            lacking_ms = traffic.hold_to_serve_ms(progress, lacking_ms)
        hold = traffic.adjust_dwell(progress, max(lacking_ms, 0), reason)
        sent = progress.adjustments.get(progress.index)
        in_force_ms = sent.extra_ms if sent and (sent.expires_ms or 0) >= traffic.now_ms else 0
        if (lacking_ms > 0 or in_force_ms) and abs(hold.extra_ms - in_force_ms) >= LEAST_HOLD_MS:
            yield hold


def _target_ms(late_ms: int, spread: Spread, places: int) -> float:
    """The rule's hold, on top of the lateness that Δh was measured from."""
    hold_s = spread.hold_s(places)
    return late_ms + round(1000 * (hold_s - spread.delta_h_s)) if hold_s else NO_TARGET
