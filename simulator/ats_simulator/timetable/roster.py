"""Which train works which trip.

A train that ends a trip takes the first later one from that station that it can reach: through a
turnback, or straight on round a circle. With none to take it goes to the depot, and a trip with no
train gets one from there. So the fleet follows the headway through the day.
"""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ats_simulator.engine.units import to_ms
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.fields import clock_time
from ats_simulator.scenario.model import Scenario
from ats_simulator.timetable.drafts import Draft
from ats_simulator.timetable.trips import Turn
from ats_simulator.track.routes import Berth, Network
from ats_simulator.trains.railway import Driving
from ats_simulator.trains.run_times import RunTimes

LONGEST_DUTY_MS = 22 * 3_600_000  # so that a train is back before its number is needed again

Platform = tuple[str, str]  # a station and a direction


@dataclass(frozen=True)
class Duty:
    train: str
    drafts: list[Draft]


def _first_berth(draft: Draft) -> Berth:
    return draft.route.berths[draft.path.places[0]]


def _last_berth(draft: Draft) -> Berth:
    return draft.route.berths[draft.path.places[-1]]


def _named_train(draft: Draft) -> str | None:
    return draft.timed.train if draft.timed else None


class Roster:
    def __init__(
        self, scenario: Scenario, network: Network, run_times: RunTimes, drafts: Sequence[Draft]
    ) -> None:
        self._scenario, self._network, self._run_times = scenario, network, run_times
        self.turns: dict[Draft, Turn] = {}  # by the trip that the turn leads to
        self.following: dict[Draft, Draft] = {}
        self._drafts = sorted(drafts, key=lambda draft: draft.departures_ms[0])
        self._starting: dict[Platform, list[Draft]] = defaultdict(list)
        self._free_at_ms: dict[int, float] = defaultdict(lambda: float("-inf"))  # by siding
        self._ending_ms: dict[int, list[int]] = defaultdict(list)  # arrivals, by block
        self._duty_began_ms = {draft: draft.arrivals_ms[0] for draft in drafts}
        by_end = sorted(drafts, key=lambda draft: draft.arrivals_ms[-1])
        for draft in self._drafts:
            self._starting[draft.path.stations[0], draft.path.track.direction].append(draft)
        for draft in by_end:
            self._ending_ms[_last_berth(draft).section.block].append(draft.arrivals_ms[-1])
        named_next = self._next_of_named_trains()
        for draft in by_end:
            if not _named_train(draft):
                self._take_first_free_trip(draft)
            elif draft in named_next:
                self._try_turn(draft, named_next[draft], named=True)

    def runs_on(self, draft: Draft) -> bool:
        """Whether its last stop is its train's next trip's first."""
        following = self.following.get(draft)
        return following is not None and following.path.track is draft.path.track

    def duties(self) -> list[Duty]:
        named: dict[str, list[Draft]] = defaultdict(list)
        for draft in self._drafts:
            if train := _named_train(draft):
                named[train].append(draft)
        duties = [Duty(train, drafts) for train, drafts in named.items()]
        used, last_name = set(named), dict[str, str]()
        for draft in self._drafts:
            if draft not in self.turns and not _named_train(draft):
                name = last_name.get(draft.first_train, draft.first_train)
                while name in used:
                    name = _counted_on(name, draft.train_step)
                used.add(name)
                last_name[draft.first_train] = name
                duties.append(Duty(name, [draft]))
                while following := self.following.get(duties[-1].drafts[-1]):
                    duties[-1].drafts.append(following)
        return duties

    def _next_of_named_trains(self) -> dict[Draft, Draft]:
        latest: dict[str, Draft] = {}
        following = {}
        for draft in self._drafts:
            if not (train := _named_train(draft)):
                continue
            if before := latest.get(train):
                if draft.departures_ms[0] <= before.arrivals_ms[-1]:
                    raise ScenarioError(
                        f"{draft.field}.train",
                        f"train {train} leaves at {clock_time(draft.departures_ms[0])}, but its "
                        f"trip before ends at {clock_time(before.arrivals_ms[-1])}",
                    )
                following[before] = draft
            latest[train] = draft
        return following

    def _take_first_free_trip(self, ending: Draft) -> None:
        track, station = ending.path.track, _last_berth(ending).station
        if ending.path.is_lap and not ending.timed:
            direction = track.direction
        elif station.turnback:
            direction = self._network.layout.opposite(track).direction
        else:
            return
        starting, arrival_ms = self._starting[station.id, direction], ending.arrivals_ms[-1]
        first = bisect_left(starting, arrival_ms, key=lambda draft: draft.departures_ms[0])
        latest_ms = min(
            ending.departures_ms[-1] + to_ms(self._scenario.layover.max_s),
            self._duty_began_ms[ending] + LONGEST_DUTY_MS - (arrival_ms - ending.arrivals_ms[0]),
        )
        for index in range(first, len(starting)):
            draft = starting[index]
            if draft.arrivals_ms[0] > latest_ms:
                return
            if (
                draft not in self.turns
                and not _named_train(draft)
                and self._try_turn(ending, draft)
            ):
                return

    def _try_turn(self, ending: Draft, starting: Draft, *, named: bool = False) -> bool:
        """A named train's turn is made even where the plan leaves too little time for it."""
        here, there = _last_berth(ending), _first_berth(starting)
        if here.station is not there.station:
            return False
        if ending.path.track is starting.path.track:
            turn = self._straight_on(ending, starting, named)
        elif here.station.turnback == "siding":
            turn = self._through_siding(ending, starting, named)
        elif here.station.turnback == "platform":
            turn = self._at_platform(ending, starting, named)
        else:
            return False
        if turn:
            self.turns[starting], self.following[ending] = turn, starting
            self._duty_began_ms[starting] = self._duty_began_ms[ending]
        return turn is not None

    def _straight_on(self, ending: Draft, starting: Draft, named: bool) -> Turn | None:
        dwell_ms = starting.departures_ms[0] - ending.arrivals_ms[-1]
        slack_ms = starting.arrivals_ms[0] - ending.arrivals_ms[-1]
        same_track = _last_berth(ending).section.block == _first_berth(starting).section.block
        limits = self._scenario.dwell
        if not same_track or not to_ms(limits.min_s) <= dwell_ms <= to_ms(limits.max_s):
            return None
        if not named and (slack_ms < 0 or self._stands_in_the_way(ending, starting)):
            return None
        return Turn(max(slack_ms, 0))

    def _at_platform(self, ending: Draft, starting: Draft, named: bool) -> Turn | None:
        layover = self._scenario.layover
        slack_ms = starting.arrivals_ms[0] - ending.departures_ms[-1] - to_ms(layover.change_ends_s)
        fits = slack_ms >= to_ms(layover.min_s) and not self._stands_in_the_way(ending, starting)
        return Turn(max(slack_ms, 0)) if named or fits else None

    def _stands_in_the_way(self, ending: Draft, starting: Draft) -> bool:
        """Whether the next train would be due at the platform before this one had left it."""
        arrivals_ms = self._ending_ms[_last_berth(ending).section.block]
        following = bisect_left(arrivals_ms, ending.arrivals_ms[-1] + 1)
        return following < len(arrivals_ms) and arrivals_ms[following] < starting.departures_ms[0]

    def _through_siding(self, ending: Draft, starting: Draft, named: bool) -> Turn | None:
        here, layover = _last_berth(ending), self._scenario.layover
        sidings = [siding for siding, _ in ending.path.track.sidings[here.station.id]]
        number = min(range(len(sidings)), key=lambda each: self._free_at_ms[sidings[each]])
        into = self._network.into_siding(here, number)
        out = self._network.out_of_siding(_first_berth(starting), number)
        moves_ms = sum(self._run_times.time_ms(*way.berths, Driving()) for way in (into, out))
        slack_ms = starting.arrivals_ms[0] - ending.departures_ms[-1]
        slack_ms -= moves_ms + to_ms(layover.change_ends_s)
        free = self._free_at_ms[sidings[number]] <= ending.departures_ms[-1]
        if not named and not (free and slack_ms >= to_ms(layover.min_s)):
            return None
        self._free_at_ms[sidings[number]] = starting.arrivals_ms[0]
        return Turn(max(slack_ms, 0), into, out)


def _counted_on(name: str, step: int) -> str:
    """T009 and 1 give T010."""
    return re.sub(r"\d+$", lambda number: f"{int(number[0]) + step:0{len(number[0])}}", name)
