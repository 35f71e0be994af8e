"""From drafts to patterns. Trips that differ only in when they start share one."""

from collections.abc import Callable
from typing import NamedTuple

from ats_simulator.engine.units import STEP_MS
from ats_simulator.timetable.drafts import Draft
from ats_simulator.timetable.trips import Call, Pattern
from ats_simulator.trains.network import Berth, Berthing, Network
from ats_simulator.trains.run_times import RunTimes


class _Gains(NamedTuple):
    """What a late train makes up on the run to a stop, and the most that it could."""

    recovery_ms: int = 0
    spare_ms: int = 0


class Patterns:
    def __init__(
        self,
        network: Network,
        run_times: RunTimes,
        dwell_ms: Callable[[Berth], int],
        recovery_share: float,
    ) -> None:
        self._network, self._run_times = network, run_times
        self._dwell_ms, self._recovery_share = dwell_ms, recovery_share
        self._shared: dict[tuple[object, ...], Pattern] = {}

    @property
    def all(self) -> list[Pattern]:
        return list(self._shared.values())

    def shared(self, draft: Draft, came_on_from: Draft | None, runs_on: bool) -> Pattern:
        """Where a train runs straight on from one trip into the next, the stop is the next's."""
        key = (
            draft.berthing,
            draft.calling,
            draft.service_class,
            _first_arrival_ms(draft, came_on_from),
            draft.arrivals_ms[1:],
            draft.departures_ms,
            runs_on,
        )
        if (pattern := self._shared.get(key)) is None:
            name = f"p{len(self._shared) + 1}"
            self._shared[key] = pattern = self.new(name, draft, came_on_from, runs_on)
        return pattern

    def new(
        self, name: str, draft: Draft, came_on_from: Draft | None = None, runs_on: bool = False
    ) -> Pattern:
        calling, departures_ms = draft.calling, draft.departures_ms
        corridor, places = calling.corridor, calling.places
        arrivals_ms = [_first_arrival_ms(draft, came_on_from), *draft.arrivals_ms[1:]]
        berthing = self._ending_clear(draft) if calling.is_lap and not runs_on else draft.berthing
        berths = [berthing.berths[place] for place in places]
        onward = berths.pop() if runs_on else None
        first_gains = _Gains()
        if came_on_from:
            first_gains = self._gains(came_on_from, len(came_on_from.calling.places) - 1)
        calls = tuple(
            Call(
                berth,
                arrivals_ms[n],
                departures_ms[n],
                *(self._gains(draft, n) if n else first_gains),
                waiting_ms=max(departures_ms[n] - arrivals_ms[n] - self._dwell_ms(berth), 0),
            )
            for n, berth in enumerate(berths)
        )
        passing_ms = {
            corridor.sites[place].id: draft.times_at(place)[1] - draft.start_ms
            for place in range(places[0], places[-1])
            if calling.skips and place in calling.loops
        }
        onward_ms = arrivals_ms[-1] - calls[-1].departure_ms if runs_on else 0
        return Pattern(
            name, corridor.direction, draft.service_class, calls, onward, passing_ms, onward_ms
        )

    def _ending_clear(self, lap: Draft) -> Berthing:
        """A train's last lap ends in the loop, if any, clear of trains that start or go on."""
        calling = lap.calling
        if calling.places[-1] not in calling.loops:
            return lap.berthing
        loops = {n for n, berth in enumerate(lap.berthing.berths) if berth.block.kind == "loop"}
        return self._network.berthing(
            calling.corridor, calling.stock, frozenset({*loops, calling.places[-1]})
        )

    def _gains(self, draft: Draft, index: int) -> _Gains:
        places, berths = draft.calling.places, draft.berthing.berths
        fastest_ms = self._run_times.fastest_ms(berths[places[index - 1]], berths[places[index]])
        run_ms = draft.arrivals_ms[index] - draft.departures_ms[index - 1]
        spare_ms = max(run_ms - fastest_ms, 0)
        share_ms = int(run_ms * self._recovery_share / STEP_MS) * STEP_MS
        return _Gains(min(share_ms, spare_ms), spare_ms)


def _first_arrival_ms(draft: Draft, came_on_from: Draft | None) -> int:
    return came_on_from.last_arrival_ms - draft.start_ms if came_on_from else draft.arrivals_ms[0]
