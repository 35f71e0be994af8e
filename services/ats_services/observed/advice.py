"""What a policy would have ordered on a recorded day. No train obeys, so each word stands alone."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from statistics import median
from typing import Any

from ats_protocol.commands import AdjustDwell, KnownCommand
from ats_protocol.plan import Regulation
from ats_services.observed.headways import Gaps, Headways
from ats_services.observed.recording import Recording
from ats_services.regulation.regulator import Regulator
from ats_simulator.importers.observed.day import Journey, Visit
from ats_simulator.importers.observed.recording import SourceIds

SOONEST_WAKE_MS = 100  # the line's step; a policy that asks for the present again waits that long


@dataclass(frozen=True)
class Hold:
    time_ms: int  # when it was ordered
    hold_ms: int
    reason: str
    trip: Journey
    visit: Visit
    gaps: Gaps

    @property
    def from_ms(self) -> int:
        """When the train left instead."""
        visit = self.visit
        return visit.departure_ms or visit.arrival_ms or visit.planned_departure_ms or self.time_ms


@dataclass(frozen=True)
class Advice:
    regulation: Regulation
    holds: list[Hold]  # in order of time
    other_orders: Counter[str]

    def figures(self) -> dict[str, Any]:
        holds_s = [hold.hold_ms / 1000 for hold in self.holds]
        judged = [
            (hold.hold_ms, hold.gaps.behind_ms > hold.gaps.ahead_ms)
            for hold in self.holds
            if hold.gaps.ahead_ms is not None and hold.gaps.behind_ms is not None
        ]
        evening_ms, judged_ms = (
            sum(ms for ms, evens in judged if evens),
            sum(ms for ms, _ in judged),
        )
        return {
            "regulator": self.regulation.policy,
            "k_s": self.regulation.k_s,
            "settings": self.regulation.settings,
            "holds": len(holds_s),
            "trips_held": len({hold.trip.id for hold in self.holds}),
            "hold_time_s": round(sum(holds_s), 1),
            "median_hold_s": round(median(holds_s), 1) if holds_s else None,
            "longest_hold_s": max(holds_s, default=None),
            "longer_gap_behind_share": round(evening_ms / judged_ms, 4) if judged else None,
            "other_orders": dict(self.other_orders),
        }


def advise(recording: Recording, regulation: Regulation, headways: Headways) -> Advice:
    visits, others = _Visits(recording), Counter[str]()
    last_words: dict[int, Hold] = {}
    for time_ms, command in _orders(recording, regulation):
        if not isinstance(command, AdjustDwell):
            others[command.type] += 1
        elif (found := visits.meant_by(command, time_ms)) is None:
            others["adjust_dwell for no visit ahead"] += 1
        else:
            trip, visit = found
            last_words[id(visit)] = Hold(
                time_ms, command.extra_ms, command.reason or "", trip, visit, headways.at(visit)
            )
    if cuts := sum(each.hold_ms < 0 for each in last_words.values()):
        others["shorter dwell"] = cuts
    holds = [each for each in last_words.values() if each.hold_ms > 0]
    return Advice(regulation, sorted(holds, key=lambda hold: hold.time_ms), others)


def _orders(recording: Recording, regulation: Regulation) -> Iterator[tuple[int, KnownCommand]]:
    regulator = Regulator(recording.header.plan, regulation.model_copy(update={"advisory": True}))
    now_ms = recording.events[0].time_ms - SOONEST_WAKE_MS
    for next_ms, events in groupby(recording.events, lambda event: event.time_ms):
        while (wake_ms := regulator.wake_ms) is not None:
            now_ms = max(wake_ms, now_ms + SOONEST_WAKE_MS)
            if now_ms >= next_ms:
                break
            yield from ((now_ms, command) for command in regulator.hear(now_ms))
        now_ms = next_ms
        yield from ((now_ms, command) for command in regulator.hear(now_ms, list(events)))
        regulator.take_decisions()


class _Visits:
    """Finds the visit that a command names, as the line would have."""

    def __init__(self, recording: Recording) -> None:
        self._sources = SourceIds(recording.header.plan)
        self._by_trip = defaultdict[tuple[str, str], list[tuple[Journey, Visit]]](list)
        self._by_train = defaultdict[tuple[str, str], list[tuple[Journey, Visit]]](list)
        for trip in recording.day.trips:
            for visit in trip.visits:
                self._by_trip[trip.id, visit.station].append((trip, visit))
                if visit.seen_ms is not None:
                    self._by_train[visit.train, visit.station].append((trip, visit))
        for each in self._by_train.values():
            each.sort(key=lambda found: found[1].seen_ms or 0)

    def meant_by(self, command: AdjustDwell, time_ms: int) -> tuple[Journey, Visit] | None:
        station = self._sources.station(command.station)
        if command.trip:
            choices = self._by_trip[self._sources.trip(command.trip), station]
        else:
            choices = self._by_train[self._sources.train(command.train), station]
        return next((each for each in choices if not _has_left(*each, time_ms)), None)


def _has_left(trip: Journey, visit: Visit, time_ms: int) -> bool:
    if visit.departure_ms is not None:
        return visit.departure_ms <= time_ms
    index = next(n for n, each in enumerate(trip.visits) if each is visit)
    later_ms = (each.seen_ms for each in trip.visits[index + 1 :] if each.seen_ms is not None)
    return next(later_ms, (visit.arrival_ms or time_ms) + 1) <= time_ms
