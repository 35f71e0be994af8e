"""The interval rule, applied to a running line.

Applied afresh at every departure, the published rule diverges: the same gap shows at each later
station until the held trains reach it, and holds pile up. So each hold is read as a *target*, the
least lateness with which a train may leave:

- the m-th neighbour's target is mK less than the late train's lateness;
- a later order only ever raises a target;
- Δh counts the target already set for the train ahead;
- the extra dwell is what a train lacks of its target, worked out again when it arrives.

On an undisturbed line this gives exactly the published holds.
"""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from ats_protocol.commands import AdjustDwell
from ats_protocol.events import Departure
from ats_protocol.plan import MIN_K_S, Regulation
from ats_protocol.schedule import Slot
from ats_services.regulation.forecast import squared_deviations
from ats_services.regulation.policies.interval_rule import Spread
from ats_services.regulation.policies.policy import Decision, Policy
from ats_services.regulation.progress import Progress
from ats_services.regulation.traffic import Traffic

LEAST_HOLD_MS = 1000  # a smaller hold, or a smaller change to one, is not worth a command
K_STEP_S = 10
MAX_CANDIDATES = 60
ONLOOKERS = 4  # trains beyond the furthest held one whose headways the forecast covers


class IntervalPolicy(Policy):
    def __init__(self, traffic: Traffic, regulation: Regulation) -> None:
        super().__init__(traffic, regulation)
        self._targets_ms: WeakKeyDictionary[Progress, int] = WeakKeyDictionary()

    def on_arrival(self, train: Progress) -> Iterator[AdjustDwell]:
        return self._hold_to_target(train, "revised on arrival")

    def on_restored(self) -> None:
        for progress in self.traffic.in_service():
            self._targets_ms[progress] = progress.shift_ms
            if hold := progress.adjustments.get(progress.index):
                late_ms = self.traffic.expected_lateness_ms(progress)
                self._targets_ms[progress] = max(progress.shift_ms, late_ms + hold.extra_ms)

    def on_departure(self, train: Progress, event: Departure) -> Iterator[AdjustDwell]:
        slot = self.traffic.schedule.slot(event.trip, event.stop_sequence - 1)
        delta_h_s = self._delta_h_s(slot, event.time_ms)
        if Spread(delta_h_s, self.regulation.k_s or MIN_K_S).alpha == 0:
            return
        late_ms = event.time_ms - slot.departure_ms
        k_s = self.regulation.k_s or self._choose_k_s(slot, late_ms, delta_h_s)
        decision: Decision = {
            "train": event.train,
            "station": event.station,
            "delta_h_s": delta_h_s,
        }
        if k_s is None:
            self.decisions.append(decision | {"k_s": None, "alpha": 0, "beta_s": 0, "holds_s": {}})
            return

        spread = Spread(delta_h_s, k_s)
        holds: list[AdjustDwell] = []
        reason = f"{event.train} left {event.station} with Δh = {delta_h_s:g} s; K = {k_s:g} s"
        for places, neighbour in self._neighbours(slot, spread.alpha).items():
            target_ms = _target_ms(late_ms, spread, places)
            if places and target_ms > self._target_of(neighbour):
                holds += self._raise_target(neighbour, target_ms, reason)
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
            if target_ms > self._target_of(lap):
                yield from self._raise_target(lap, target_ms, reason)

    def _delta_h_s(self, slot: Slot, time_ms: int) -> float:
        ahead = self.traffic.departure_before(slot)
        planned_ms = self.traffic.schedule.headway_ms(slot)
        if ahead is None or planned_ms is None:
            return 0.0
        leader = self.traffic.progress(ahead.slot.trip)
        held_until_ms = ahead.slot.departure_ms + self._target_of(leader)
        return (time_ms - max(ahead.time_ms, held_until_ms) - planned_ms) / 1000

    def _choose_k_s(self, slot: Slot, late_ms: int, delta_h_s: float) -> float | None:
        """The K with the least predicted J, or None if it is best to hold nobody."""
        step_s = K_STEP_S * (1 + int(delta_h_s / K_STEP_S / MAX_CANDIDATES))
        # Largest first, so that a tie goes to the K that makes trains least late.
        spreads = [Spread(delta_h_s, k) for k in reversed(range(MIN_K_S, int(delta_h_s), step_s))]
        trains = self._neighbours(slot, spreads[-1].alpha + ONLOOKERS)
        targets_ms = np.array(
            [[0, *(_target_ms(late_ms, spread, places) for spread in spreads)] for places in trains]
        )
        standing_ms = np.array([[self._target_of(train)] for train in trains.values()])
        costs = squared_deviations(
            self.traffic, list(trains.values()), np.maximum(targets_ms, standing_ms)
        )
        best = int(np.argmin(costs.round()))
        return spreads[best - 1].k_s if best else None

    def _neighbours(self, slot: Slot, reach: int) -> dict[int, Progress]:
        """By places behind the departure, the furthest ahead first."""
        schedule = self.traffic.schedule
        ahead, behind = schedule.neighbours(slot, -reach), schedule.neighbours(slot, reach)
        slots = enumerate([*reversed(ahead), slot, *behind], -len(ahead))
        return {places: self.traffic.progress(each.trip) for places, each in slots}

    def _target_of(self, progress: Progress) -> int:
        return self._targets_ms.get(progress, 0)

    def _hold_to_target(self, progress: Progress, reason: str) -> Iterator[AdjustDwell]:
        if progress.finished or not self._target_of(progress):
            return
        now_ms = self.traffic.now_ms
        lacking_ms = self._target_of(progress) - self.traffic.expected_lateness_ms(progress)
        hold = self.traffic.adjust_dwell(progress, max(lacking_ms, 0), reason)
        sent = progress.adjustments.get(progress.index)
        in_force_ms = sent.extra_ms if sent and (sent.expires_ms or 0) >= now_ms else 0
        if abs(hold.extra_ms - in_force_ms) >= LEAST_HOLD_MS:
            yield hold


def _target_ms(late_ms: int, spread: Spread, places: int) -> int:
    """The rule's hold, on top of the lateness that Δh was measured from. 0 is no target."""
    hold_s = spread.hold_s(places)
    return late_ms + round(1000 * (hold_s - spread.delta_h_s)) if hold_s else 0
