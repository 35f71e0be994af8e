"""Passengers' time on a forecast's trains.

People are a fluid. They come to each platform at the rate lately counted there, bound for the
stations beyond in proportion to those who lately got off at each. They board the first train that
calls there and has room. If it is turned short, they ride as far as it goes and queue again.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ats_protocol.events import PassengerCount
from ats_protocol.plan import DAY_MS, Pattern
from ats_services.regulation.dispatching.running import Run, Running
from ats_services.regulation.dispatching.situation import Situation

HOUR_MS = 3_600_000
MEMORY_MS = 1_800_000  # over which a count loses most of its weight
UNCOUNTED_PER_H = 100.0  # at each platform of a line that reports no passengers
SERVED_BY_MS = 900_000  # a forecast tells who is stranded, if it goes this far past the last train

Floats = NDArray[np.float64]


@dataclass
class Counts:
    """For each platform: when it was last counted; and time, boardings and alightings, fading."""

    platforms: dict[str, list[float]] = field(default_factory=dict)
    left_behind: dict[str, int] = field(default_factory=dict)

    def note(self, platform: str, now_ms: int, count: PassengerCount, *, usual: bool) -> None:
        """Only a ``usual`` stop shows the demand. In an incident people come all the same."""
        self.left_behind[platform] = count.left_behind
        last_ms, span_ms, boarded, alighted = self.platforms.get(platform, (now_ms, 0.0, 0.0, 0.0))
        gap_ms = now_ms - last_ms
        if usual and 0 < gap_ms < MEMORY_MS:
            kept = 1 - gap_ms / MEMORY_MS
            span_ms = kept * span_ms + gap_ms
            boarded, alighted = kept * boarded + count.boarded, kept * alighted + count.alighted
        self.platforms[platform] = [now_ms, span_ms, boarded, alighted]

    def per_ms(self) -> dict[str, tuple[float, float]]:
        """Boardings and alightings, at the platforms that have been counted."""
        return {
            platform: (boarded / span_ms, alighted / span_ms)
            for platform, (_, span_ms, boarded, alighted) in self.platforms.items()
            if span_ms
        }


class Outcome(NamedTuple):
    passenger_hours: float
    stranded: float  # people whom the day's last train leaves behind


class Riders:
    def __init__(self, situation: Situation, counts: Counts) -> None:
        self._situation, plan = situation, situation.traffic.plan
        self._numbers = {station.id: n for n, station in enumerate(plan.stations)}
        self._masks: dict[tuple[str, int], Floats] = {}
        self._capacity = plan.capacity or float("inf")
        self._opens_ms: dict[str, int] = {}
        self._shuts_ms: dict[str, int] = {}
        circles = [gaps for gaps in situation.network.chains.values() if gaps[-1].closes_circle]
        rounds = [{gap.low for gap in gaps} for gaps in circles]
        self._laps = {
            each.id for each in plan.patterns if {call.station for call in each.calls} in rounds
        }
        self._rates = self._rates_from(counts)
        self._waiting = {
            platform: counts.left_behind.get(platform, 0) * self._shares(np.sign(rates))
            for platform, rates in self._rates.items()
        }
        for platform in self._rates:
            self._gather_from(platform)

    def outcome(self, running: Running) -> Outcome:
        """Everyone's time from now to the forecast's end, less what is left when they arrive."""
        now_ms, until_ms = self._situation.now_ms, self._situation.until_ms
        waiting = {platform: people.copy() for platform, people in self._waiting.items()}
        filled_ms = {platform: max(now_ms, self._opens_ms[platform]) for platform in waiting}
        loads = {
            run: self._aboard(run, each.index, each.on_board) for each, run in running.under_way
        }
        carried_on: dict[str, Floats] = {}
        total_ms = sum(each.sum() for each in (*waiting.values(), *loads.values()))
        total_ms *= until_ms - now_ms
        for platform, rates in self._rates.items():
            span_ms = max(min(self._shuts_ms[platform], until_ms) - filled_ms[platform], 0)
            total_ms += rates.sum() * span_ms * (until_ms - filled_ms[platform] - span_ms / 2)
        for departure_ms, arrival_ms, run, index in running.stops:
            call = run.pattern.calls[index]
            platform, here = call.platform, self._numbers[call.station]
            if (load := loads.get(run)) is None:
                load = loads[run] = carried_on.pop(run.train, np.zeros(len(self._numbers)))
            total_ms -= load[here] * max(until_ms - max(arrival_ms, now_ms), 0)
            load[here] = 0
            if (queue := waiting.get(platform)) is None:
                continue
            is_lap = self._is_lap(run.pattern) and run.last == len(run.pattern.calls) - 1
            if index == run.last and not is_lap:
                queue += load
                continue
            time_ms = min(departure_ms, self._shuts_ms[platform])
            if time_ms > filled_ms[platform]:
                queue += self._rates[platform] * (time_ms - filled_ms[platform])
                filled_ms[platform] = time_ms
            boarding = queue * self._served(run.pattern, index)
            if (wanting := boarding.sum()) > (room := max(self._capacity - load.sum(), 0)):
                boarding *= room / wanting
            queue -= boarding
            load += boarding
            if index == run.last:
                carried_on[run.train] = load
        stranded = sum(
            queue.sum() + self._rates[platform].sum() * max(shuts_ms - filled_ms[platform], 0)
            for platform, queue in waiting.items()
            if (shuts_ms := self._shuts_ms[platform]) < until_ms - SERVED_BY_MS
        )
        return Outcome(float(total_ms) / HOUR_MS, float(stranded))

    def _is_lap(self, pattern: Pattern) -> bool:
        return pattern.id in self._laps

    def _served(self, pattern: Pattern, index: int) -> Floats:
        """Round a circle, people go the shorter way."""
        if (pattern.id, index) not in self._masks:
            calls = pattern.calls[index + 1 :]
            if self._is_lap(pattern):
                calls = [*calls, *pattern.calls][: len(pattern.calls) // 2]
            mask = self._masks[pattern.id, index] = np.zeros(len(self._numbers))
            mask[[self._numbers[call.station] for call in calls]] = 1
        return self._masks[pattern.id, index]

    def _rates_from(self, counts: Counts) -> dict[str, Floats]:
        plan, now_ms = self._situation.traffic.plan, self._situation.now_ms
        reach: dict[str, Floats] = {}
        starts_ms: dict[str, list[int]] = {}
        for trip in plan.trips:
            starts_ms.setdefault(trip.pattern, []).append(trip.start_ms)
        first_ms = min((trip.start_ms for trip in plan.trips), default=0)
        day_ms = DAY_MS * min(max((now_ms - first_ms) // DAY_MS, 0), plan.days - 1)
        for pattern in (each for each in plan.patterns if each.id in starts_ms):
            first, last = min(starts_ms[pattern.id]) + day_ms, max(starts_ms[pattern.id]) + day_ms
            for index, call in enumerate(pattern.calls):
                served, at = self._served(pattern, index), call.platform
                if served.any():
                    reach[at] = np.maximum(reach.get(at, served), served)
                    opens_ms, shuts_ms = first + call.arrival_ms, last + call.arrival_ms
                    self._opens_ms[at] = min(self._opens_ms.get(at, opens_ms), opens_ms)
                    self._shuts_ms[at] = max(self._shuts_ms.get(at, shuts_ms), shuts_ms)
        counted, self._usage = counts.per_ms(), np.zeros(len(self._numbers))
        for platform in plan.platforms:
            self._usage[self._numbers[platform.station]] += counted.get(platform.id, (0, 0))[1]
        known = self._usage > 0
        self._usage[~known] = self._usage[known].mean() if known.any() else 1
        boardings = [counted[platform][0] for platform in reach if platform in counted]
        if not any(boardings):
            counted, boardings = {}, [UNCOUNTED_PER_H / HOUR_MS]
        usual = (sum(boardings) / len(boardings), 0.0)
        return {
            platform: counted.get(platform, usual)[0] * self._shares(served)
            for platform, served in reach.items()
        }

    def _shares(self, served: Floats) -> Floats:
        usage = self._usage * served
        return usage / (usage.sum() or 1)

    def _aboard(self, run: Run, index: int, people: int) -> Floats:
        return people * self._shares(self._served(run.pattern, index - 1))

    def _gather_from(self, platform: str) -> None:
        """Those who came there since a train last left for their station are waiting still.

        Any who could take a train that was turned short wait where it turned.
        """
        situation, rates = self._situation, self._rates[platform]
        left = situation.departures_from(platform)
        oldest_ms = left[-1][0] if left else self._opens_ms[platform]
        oldest_ms = min([oldest_ms, *(each.begun_ms for each in situation.blockages)])
        now_ms = min(situation.now_ms, self._shuts_ms[platform])
        oldest_ms = max(oldest_ms, self._opens_ms[platform], now_ms - 2 * HOUR_MS)
        since_ms = np.full(len(rates), float(oldest_ms))
        for time_ms, pattern, index in left:
            since_ms = np.maximum(since_ms, time_ms * self._served(pattern, index))
        for time_ms, pattern, index in left:
            end = pattern.calls[-1].platform
            if index < len(pattern.calls) - 1 and end in self._rates and not self._is_lap(pattern):
                spans_ms = (time_ms - since_ms).clip(0) * np.sign(self._rates[end])
                self._waiting[end] += rates * spans_ms
                since_ms += spans_ms
        self._waiting[platform] += rates * (now_ms - since_ms).clip(0)
