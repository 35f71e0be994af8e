"""Rolling-horizon regulation: plan every departure of the next while, and steer trains to the plan.

It plans again whenever a train strays from the plan or is overdue at a platform, so a delay is met
while it is still going on. On a punctual line it never plans at all. If the solver gives no answer,
the interval rule takes over until it does.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from ats_protocol.commands import KnownCommand
from ats_protocol.events import (
    Arrival,
    Departure,
    Event,
    OperatorHold,
    TripAdded,
    TripCancelled,
    TripChanged,
)
from ats_protocol.plan import Regulation
from ats_services.regulation.closure_gap import hold_before_gap
from ats_services.regulation.horizon import OVERDUE_MS, look_ahead
from ats_services.regulation.policies.interval import IntervalPolicy
from ats_services.regulation.policies.policy import HOLD_LIMIT, MAX_HOLD, Commands, Policy
from ats_services.regulation.programme import Unsolved, load_solver, solve
from ats_services.regulation.progress import Progress
from ats_services.regulation.steering import least_lateness_ms, steer
from ats_services.regulation.traffic import Traffic

STRAY_MS = 10_000  # from the plan, before it is worth planning again
LEAST_PAUSE_MS, LONGEST_PAUSE_MS = 15_000, 60_000  # between plans
REFRESH_SHARE = 0.25  # of the horizon: how long a plan with lateness in it is followed
SETTLED_MS = 1000


class Fallback(IntervalPolicy):
    """The interval rule, while the solver gives no answer."""

    _as_published = False


class PredictivePolicy(Policy):
    defaults = {
        "lateness_weight": 0.05,
        "load_weight": 2.0,
        "horizon_s": 1200.0,
        "max_iterations": 60.0,
        **HOLD_LIMIT,
    }
    stands_back = True

    def __init__(self, traffic: Traffic, regulation: Regulation) -> None:
        super().__init__(traffic, regulation)
        load_solver()
        self._wanted_ms: dict[tuple[str, int], float] = {}  # lateness, where there is any
        self._planned_at_ms: float = float("-inf")
        self._plan_at_ms: float = float("inf")
        self._berthed: dict[str, Progress] = {}
        self._fallback: Fallback | None = None

    def on_event(self, event: Event) -> Iterator[KnownCommand]:
        if isinstance(event, TripAdded | TripCancelled | TripChanged):
            self._plan_soon()
            self._set_alarm()
        if not isinstance(event, Arrival | Departure | OperatorHold):
            return
        if not (visit := self.traffic.visit_of(event)):
            return
        train, index = visit
        wanted_ms = self._wanted_ms.get((event.trip, index), train.early_ms)
        if isinstance(event, Departure):
            self._berthed.pop(event.trip, None)
            stray_ms = abs(train.lateness_ms.get(index, 0) - wanted_ms)
        elif not train.berthed:  # its departure came in the same step
            return
        else:
            self._berthed[event.trip] = train
            stray_ms = least_lateness_ms(self.traffic, train) - wanted_ms
        if not self.traffic.incidents.why_stand_back(train) and (
            stray_ms >= STRAY_MS or isinstance(event, OperatorHold) or self._is_beside_a_gap(event)
        ):
            self._plan_soon()
        if self._fallback:
            yield from self._fallback.on_event(event)
            self.decisions += self._fallback.decisions
            self._fallback.decisions.clear()
        elif isinstance(event, Arrival) and self._plan_at_ms > self.traffic.now_ms:
            yield from self._steer(train)
        self._set_alarm()

    def on_time(self, now_ms: int) -> Commands:
        self._berthed = {
            trip: train
            for trip, train in self._berthed.items()
            if train.berthed and not train.missing
        }
        if any(self.traffic.overdue_ms(train) >= STRAY_MS for train in self._watched()):
            self._plan_soon()
        if self._plan_at_ms <= now_ms and self._plan():
            for train in self._berthed.values():
                if self.traffic.overdue_ms(train) < OVERDUE_MS:
                    yield from self._steer(train)
        self._set_alarm()

    def on_restored(self) -> None:
        self._berthed = {each.trip.id: each for each in self.traffic.in_service() if each.berthed}
        self._fallback = None
        self._plan_soon()
        self._set_alarm()

    def _watched(self) -> list[Progress]:
        """The berthed trains, whose being overdue would call for a new plan."""
        why_stand_back = self.traffic.incidents.why_stand_back
        return [
            train
            for train in self._berthed.values()
            if train.berthed and not train.missing and not why_stand_back(train)
        ]

    @property
    def _pause_ms(self) -> int:
        """Where trains scatter, one is always straying, and a new plan is little better."""
        return min(max(2 * self.traffic.scatter_ms, LEAST_PAUSE_MS), LONGEST_PAUSE_MS)

    def _plan_soon(self) -> None:
        soonest_ms = max(self.traffic.now_ms, self._planned_at_ms + self._pause_ms)
        self._plan_at_ms = min(self._plan_at_ms, soonest_ms)

    def _set_alarm(self) -> None:
        """For the next plan, or else for when the first berthed train would be overdue."""
        traffic, wake_ms = self.traffic, self._plan_at_ms
        if wake_ms > self._planned_at_ms + self._pause_ms:
            for train in self._watched():
                wake_ms = min(wake_ms, traffic.now_ms + STRAY_MS - traffic.overdue_ms(train))
        self.wake_ms = None if wake_ms == float("inf") else int(wake_ms)

    def _is_beside_a_gap(self, event: Event) -> bool:
        """Punctual trains are unevenly spaced where one is missing or unplanned."""
        if self._wanted_ms or not isinstance(event, Arrival):
            return False
        train = self.traffic.progress(event.trip)
        return any(abs(each.offset_ms) >= STRAY_MS for each in self.traffic.neighbours(train, 1))

    def _plan(self) -> bool:
        now_ms, horizon_ms = self.traffic.now_ms, 1000 * self.settings["horizon_s"]
        self._planned_at_ms, self._plan_at_ms = now_ms, float("inf")
        try:
            with _no_collections():
                self._wanted_ms = self._best_lateness_ms(now_ms + int(horizon_ms))
        except Unsolved as why:
            if self._fallback is None:
                limit = {MAX_HOLD: self.settings.get(MAX_HOLD, HOLD_LIMIT[MAX_HOLD])}
                asked = Regulation(k_s=self.regulation.k_s, settings=limit)
                self._fallback = Fallback(self.traffic, asked)
                self._fallback.on_restored()
                self.decisions.append({"fallback": "interval", "solver": str(why)})
            self._wanted_ms = {}
            return False
        self._fallback = None
        if self._wanted_ms:
            self._plan_at_ms = now_ms + max(REFRESH_SHARE * horizon_ms, LEAST_PAUSE_MS)
        return True

    def _best_lateness_ms(self, until_ms: int) -> dict[tuple[str, int], float]:
        nodes = look_ahead(self.traffic, until_ms)
        if not nodes:
            return {}
        lateness_s = solve(nodes, self.settings)
        worst_s = round(max(lateness_s), 1)
        self.decisions.append({"departures_planned": len(nodes), "most_late_s": worst_s})
        return {
            (node.slot.trip, node.slot.call_index): 1000 * late_s
            for node, late_s in zip(nodes, lateness_s, strict=True)
            if 1000 * late_s - node.train.early_ms >= SETTLED_MS
        }

    def _may_be_before_a_gap(self, train: Progress) -> bool:
        return bool(self.traffic.incidents.why_stand_back(train))

    def _steer(self, train: Progress) -> Commands:
        if self._may_be_before_a_gap(train) and (hold := hold_before_gap(self.traffic, train)):
            return () if train.index in train.adjustments else (hold,)
        leg = self.traffic.leg_after(train)
        leave_ms = self._wanted_ms.get((train.trip.id, train.index), train.early_ms)
        next_ms = self._wanted_ms.get(leg.visit, train.early_ms) if leg else None
        return steer(
            self.traffic, train, leave_ms, next_ms, f"planned to leave {leave_ms / 1000:.0f} s late"
        )


@contextmanager
def _no_collections() -> Iterator[None]:
    """A plan's thousands of objects hold no cycle, and are gone when it is made.

    A collection in between would age them, and so bring on one of the whole heap, which takes
    several times as long as the plan.
    """
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
