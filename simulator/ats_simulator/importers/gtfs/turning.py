"""Where trains turn, and what they turn in. A feed shows neither platforms nor sidings.

A terminus gets two platforms, unless it is busy or sidings would turn more. Any other station
gets sidings, so that no train stands in the way, and a crossover. A train that has no time or no
room to turn goes to the depot, and comes back for its next trip.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.layout import Layout
from ats_simulator.importers.gtfs.orientation import Leg
from ats_simulator.importers.gtfs.running_on import Links
from ats_simulator.importers.gtfs.text import counted
from ats_simulator.importers.gtfs.workings import Times, Working
from ats_simulator.scenario.model import MAX_SIDINGS, Layover

# Between a trip's departure from its last stop and the next one's arrival at its first:
CHANGE_ENDS_S = int(Layover().change_ends_s)
SIDING_S = CHANGE_ENDS_S + 80
SPARE_S = 20  # that a turn has in hand, where there is a choice
LONGEST_LAYOVER_S = 2700
RUN_IN_S = 60  # for which a platform has to be free before a train is due there
ENTRY_S = 180  # and before one is due from the depot, which trains that run in early would shut out
ROOM_FOR_A_CROSSOVER_M = 550
PLATFORMS = 2
# Of the trips that end at a station, or start there, taken over a few of them:
BUSY_HEADWAY_S = 200  # below which sidings do better than two platforms,
PLATFORMS_HEADWAY_S = 130  # below which the crossing before those platforms cannot keep up,
SIDING_HEADWAY_S = 100  # and below which the way in and out of a siding cannot.
HEADWAYS_TAKEN = 4


def least_turn_s(layout: Layout, station: str) -> int:
    return CHANGE_ENDS_S if layout.is_an_end(station) else SIDING_S


class Turnback(NamedTuple):
    kind: Literal["platforms", "siding"]
    sidings: int = 0


class Turning:
    def __init__(self, times: Times, following: Links, layout: Layout) -> None:
        self._times, self._following = times, following
        self.turnbacks: dict[str, Turnback] = {}
        self.crossovers: dict[Leg, None] = {}
        self.turned: set[Working] = set()  # the trips that a turn leads to
        ending: dict[str, list[Working]] = defaultdict(list)
        starting: dict[str, list[Working]] = defaultdict(list)
        for trip in sorted(times, key=lambda trip: times[trip][-1]):
            ending[trip.points[-1].station].append(trip)
            starting[trip.points[0].station].append(trip)
        for station, trips in ending.items():
            if not (turns := [each for each in trips if self._would_turn(each)]):
                continue
            arriving_s = _headways_s({each: times[each][-1].arrival_s for each in trips})
            leaving_s = _headways_s(
                {each: times[each][0].departure_s for each in starting[station]}
            )
            made, turnback = self._in_sidings(
                each
                for each in turns
                if min(arriving_s[each], leaving_s[following[each]]) >= SIDING_HEADWAY_S
            )
            least_s = min(*arriving_s.values(), *leaving_s.values())
            if layout.is_an_end(station):
                at_platforms = self._at_platforms(turns, trips, starting[station])
                more = len(at_platforms) - len(made)
                is_better = more > 0 or (more == 0 and least_s >= BUSY_HEADWAY_S)
                if is_better and least_s >= PLATFORMS_HEADWAY_S:
                    made, turnback = at_platforms, Turnback("platforms")
            elif made and layout.length_m(*_came_by(made[0])) >= ROOM_FOR_A_CROSSOVER_M:
                self.crossovers[_came_by(made[0])] = None
            if made:
                self.turnbacks[station] = turnback
                self.turned.update(following[each] for each in made)

    def note(self, findings: Findings) -> None:
        kinds = [each.kind for each in self.turnbacks.values()]
        means = [
            f"{means} at {counted(count, 'station')}"
            for means, count in (
                ("two platforms", kinds.count("platforms")),
                ("sidings", kinds.count("siding")),
                ("a crossover", len(self.crossovers)),
            )
            if count
        ]
        if means:
            findings.assumed.append(f"for {counted(len(self.turned), 'turn')}: {', '.join(means)}")

    def _would_turn(self, trip: Working) -> bool:
        later = self._following.get(trip)
        if later is None or (-later.sign, later.points[0].station) != trip.last_platform:
            return False
        keeps_its_way = trip.is_lap and not trip.trip.block
        return self._gap_s(trip) <= LONGEST_LAYOVER_S and not keeps_its_way

    def _gap_s(self, trip: Working) -> int:
        return self._times[self._following[trip]][0].arrival_s - self._times[trip][-1].departure_s

    def _in_sidings(self, turns: Iterable[Working]) -> tuple[list[Working], Turnback]:
        """The turns that sidings can take. There is a siding to spare, for a late train."""
        made, taken_until_s, most = [], list[int](), 0
        for trip in turns:
            while taken_until_s and taken_until_s[0] <= self._times[trip][-1].arrival_s:
                heapq.heappop(taken_until_s)
            if self._gap_s(trip) >= SIDING_S and len(taken_until_s) < MAX_SIDINGS:
                made.append(trip)
                heapq.heappush(taken_until_s, self._times[self._following[trip]][0].departure_s)
                most = max(most, len(taken_until_s))
        return made, Turnback("siding", min(most + 1, MAX_SIDINGS))

    def _at_platforms(
        self, turns: Sequence[Working], ending: Sequence[Working], starting: Sequence[Working]
    ) -> list[Working]:
        """Every trip has a platform for its stop. A turn also needs it for the time between."""
        fed = {self._following[each] for each in turns}
        visits = [(self._times[each][-1], RUN_IN_S) for each in ending]
        visits += [
            (self._times[each][0], RUN_IN_S if each in fed else ENTRY_S) for each in starting
        ]
        first_s = min(visit.arrival_s for visit, _ in visits) - ENTRY_S
        trains = [0] * (max(visit.departure_s for visit, _ in visits) - first_s)  # in each second

        def count(from_s: int, to_s: int, more: int) -> None:
            span = slice(from_s - first_s, to_s - first_s)
            trains[span] = [each + more for each in trains[span]]

        for visit, before_s in visits:
            count(visit.arrival_s - before_s, visit.departure_s, 1)
        made = []
        for trip in sorted(turns, key=self._gap_s):
            from_s = self._times[trip][-1].departure_s
            to_s = from_s + self._gap_s(trip) - RUN_IN_S
            if max(trains[from_s - first_s : to_s - first_s], default=0) < PLATFORMS:
                made.append(trip)
                count(min(from_s, to_s), max(from_s, to_s), 1 if to_s > from_s else -1)
        return made


def _headways_s(times_s: Mapping[Working, int]) -> dict[Working, float]:
    """For each trip, the shortest mean headway of a few that run its way, with it among them."""
    headways_s = dict.fromkeys(times_s, math.inf)
    for sign in (1, -1):
        trips = sorted((each for each in times_s if each.sign == sign), key=times_s.__getitem__)
        for first in range(len(trips) - HEADWAYS_TAKEN):
            few = trips[first : first + HEADWAYS_TAKEN + 1]
            mean_s = (times_s[few[-1]] - times_s[few[0]]) / HEADWAYS_TAKEN
            headways_s |= {each: min(headways_s[each], mean_s) for each in few}
    return headways_s


def _came_by(trip: Working) -> Leg:
    """Its last leg, as that runs down."""
    before, last = (point.station for point in trip.points[-2:])
    return (before, last) if trip.sign > 0 else (last, before)
