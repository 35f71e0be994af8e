"""Which train works which trip.

A train that ends a trip takes the first later one from that station that it can reach: through a
turnback or a crossover, or straight on round a circle. With none to take it goes to the depot, and
a trip with no train gets one from there. So the fleet follows the headway through the day.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from string import digits

from ats_simulator.engine.units import to_ms
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.fields import clock_time
from ats_simulator.scenario.model import Scenario
from ats_simulator.timetable.drafts import Draft
from ats_simulator.timetable.fleet import Fleet
from ats_simulator.timetable.transfers import Transfers
from ats_simulator.timetable.trips import Turn
from ats_simulator.track.chains import Site
from ats_simulator.track.graph import Block
from ats_simulator.trains.network import Network

LONGEST_DUTY_MS = 22 * 3_600_000  # so that a train is back before its number is needed again


def _named_train(draft: Draft) -> str | None:
    return draft.timed.train if draft.timed else None


def _way(draft: Draft) -> int:
    return draft.calling.corridor.way


def _end_of(draft: Draft) -> Block | Site:
    """What a train keeps others out of while it turns. A terminus's two platforms count as one."""
    berth = draft.last_berth
    return berth.site if berth.block.twin else berth.block


class Roster:
    def __init__(
        self, scenario: Scenario, network: Network, transfers: Transfers, drafts: Sequence[Draft]
    ) -> None:
        self._scenario, self._network, self._transfers = scenario, network, transfers
        self.turns: dict[Draft, Turn] = {}  # by the trip that the turn leads to
        self.following: dict[Draft, Draft] = {}
        self._drafts = sorted(drafts, key=lambda draft: draft.start_ms)
        self._starting: dict[tuple[Site, int, int], list[Draft]] = defaultdict(list)
        self._free_at_ms: dict[Block, float] = defaultdict(lambda: float("-inf"))  # by siding
        self._ending_ms: dict[Block | Site, list[int]] = defaultdict(list)  # arrivals
        self._coming_ms = cache(self._times_of_all_trains_ms)
        self._duty_began_ms = {draft: draft.entry_ms for draft in drafts}
        by_end = sorted(drafts, key=lambda draft: draft.last_arrival_ms)
        for draft in self._drafts:
            self._starting[draft.first_berth.site, _way(draft), draft.calling.stock].append(draft)
        for draft in by_end:
            self._ending_ms[_end_of(draft)].append(draft.last_arrival_ms)
        named_next = self._next_of_named_trains()
        for draft in by_end:
            if not _named_train(draft):
                self._take_first_free_trip(draft)
            elif draft in named_next:
                self._try_turn(draft, named_next[draft], named=True)

    def runs_on(self, draft: Draft) -> bool:
        """Whether the train goes straight on, so that this trip's last stop is the next's first."""
        following = self.following.get(draft)
        return following is not None and _way(following) == _way(draft)

    def duties(self, fleet: Fleet) -> dict[str, list[Draft]]:
        """Each train's day. Where there is a depot, a train that is back in it goes out again."""
        duties: dict[str, list[Draft]] = {
            name: [] for name in filter(None, map(_named_train, self._drafts))
        }
        last_name: dict[str, str] = {}
        for draft in self._drafts:
            if draft in self.turns:
                continue
            name = _named_train(draft) or fleet.rested(draft)
            if name is None:
                name = last_name.get(draft.first_train, draft.first_train)
                while name in duties:
                    name = _counted_on(name, draft.train_step)
                last_name[draft.first_train] = name
            fleet.begin(name, draft, named=bool(_named_train(draft)))
            duty = duties.setdefault(name, [])
            duty.append(draft)
            while following := self.following.get(duty[-1]):
                duty.append(following)
            fleet.end(name, duty[-1])
        return duties

    def _next_of_named_trains(self) -> dict[Draft, Draft]:
        latest: dict[str, Draft] = {}
        following = {}
        for draft in self._drafts:
            if not (train := _named_train(draft)):
                continue
            if before := latest.get(train):
                if draft.start_ms <= before.last_arrival_ms:
                    raise ScenarioError(
                        f"{draft.field}.train",
                        f"train {train} leaves at {clock_time(draft.start_ms)}, but its "
                        f"trip before ends at {clock_time(before.last_arrival_ms)}",
                    )
                if draft.calling.stock != before.calling.stock:
                    raise ScenarioError(
                        f"{draft.field}.stock", f"train {train} has other stock on its trip before"
                    )
                if not (draft.timed and draft.timed.from_depot):
                    following[before] = draft
            latest[train] = draft
        return following

    def _take_first_free_trip(self, ending: Draft) -> None:
        site = ending.last_berth.site
        if ending.calling.is_lap and not ending.timed:
            way = _way(ending)
        elif self._transfers.can_turn_at(site):
            way = -_way(ending)
        else:
            return
        starting = self._starting[site, way, ending.calling.stock]
        arrival_ms = ending.last_arrival_ms
        first = bisect_left(starting, arrival_ms, key=lambda draft: draft.start_ms)
        latest_ms = min(
            ending.end_ms + to_ms(self._scenario.layover.max_s),
            self._duty_began_ms[ending] + LONGEST_DUTY_MS - (arrival_ms - ending.entry_ms),
        )
        for index in range(first, len(starting)):
            draft = starting[index]
            if draft.entry_ms > latest_ms:
                return
            if (
                draft not in self.turns
                and not _named_train(draft)
                and self._try_turn(ending, draft)
            ):
                return

    def _try_turn(self, ending: Draft, starting: Draft, *, named: bool = False) -> bool:
        """A named train's turn is made even where the plan leaves too little time for it."""
        site = ending.last_berth.site
        if site is not starting.first_berth.site:
            return False
        if _way(ending) == _way(starting):
            turn = self._straight_on(ending, starting, named)
        else:
            turn = (
                self._back(ending, starting, named) if self._transfers.can_turn_at(site) else None
            )
        if turn:
            self.turns[starting], self.following[ending] = turn, starting
            self._duty_began_ms[starting] = self._duty_began_ms[ending]
        return turn is not None

    def _straight_on(self, ending: Draft, starting: Draft, named: bool) -> Turn | None:
        dwell_ms = starting.start_ms - ending.last_arrival_ms
        slack_ms = starting.entry_ms - ending.last_arrival_ms
        same_track = ending.last_berth.block is starting.first_berth.block
        limits = self._scenario.dwell
        if not same_track or not to_ms(limits.min_s) <= dwell_ms <= to_ms(limits.max_s):
            return None
        if not named and (slack_ms < 0 or self._stands_in_the_way(ending, starting)):
            return None
        return Turn(max(slack_ms, 0))

    def _back(self, ending: Draft, starting: Draft, named: bool) -> Turn | None:
        here = ending.last_berth
        sidings = self._network.layout.sidings.get((here.site, _way(ending)), ())
        siding = min(sidings, key=lambda each: self._free_at_ms[each], default=None)
        transfer = self._transfers.to_trip(here.stand, starting.first_berth, siding)
        if transfer is None:
            return None
        slack_ms = starting.entry_ms - ending.end_ms - self._transfers.time_ms(transfer)
        if siding:
            free = self._free_at_ms[siding] <= ending.end_ms
        else:
            free = not self._stands_in_the_way(ending, starting)
        if not named and not (free and slack_ms >= to_ms(self._scenario.layover.min_s)):
            return None
        if siding:
            self._free_at_ms[siding] = starting.entry_ms
        return Turn(max(slack_ms, 0), siding)

    def _stands_in_the_way(self, ending: Draft, starting: Draft) -> bool:
        """Whether another train would be due, and find no platform, before this one had left."""
        here = ending.last_berth
        on_running_line = _way(ending) != _way(starting) and not here.station.turnback
        times_ms = (
            self._coming_ms(here.site, _way(ending))
            if on_running_line
            else self._ending_ms[_end_of(ending)]
        )
        following = bisect_right(times_ms, ending.last_arrival_ms)
        if here.block.twin:  # the next train has the other platform
            following += 1
        return following < len(times_ms) and times_ms[following] < starting.start_ms

    def _times_of_all_trains_ms(self, site: Site, way: int) -> list[int]:
        """When each train reaches a station, whether it stops there or not."""
        return sorted(
            draft.times_at(place)[0]
            for draft in self._drafts
            if _way(draft) == way
            for place in range(draft.calling.places[0] + 1, draft.calling.places[-1] + 1)
            if draft.calling.corridor.sites[place] is site
        )


def _counted_on(name: str, step: int) -> str:
    """T009 and 1 give T010."""
    stem = name.rstrip(digits)
    number = name[len(stem) :]
    return f"{stem}{int(number) + step:0{len(number)}}"
