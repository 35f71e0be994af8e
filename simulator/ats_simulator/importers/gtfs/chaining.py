"""Which train works which trip.

A block's trips follow each other, where a train could work them so. Any other trip takes the train
of its route that has last been ready at its first station: the earliest turn that works, and the
one that leaves the fewest trains standing. Failing that, it takes one that is back in the depot.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import count, pairwise

from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.layout import Layout
from ats_simulator.importers.gtfs.places import Places, straight_m
from ats_simulator.importers.gtfs.running_on import Links
from ats_simulator.importers.gtfs.text import counted, numbered_ids, one_line, some_of
from ats_simulator.importers.gtfs.turning import (
    CHANGE_ENDS_S,
    LONGEST_LAYOVER_S,
    SPARE_S,
    least_turn_s,
)
from ats_simulator.importers.gtfs.workings import LONGEST_DUTY_S, Times, Working

DEPOT_S = 120  # the least stay in the depot
EMPTY_SPEED_MPS = 8.0  # as the crow flies, to start at another station
UNKNOWN_WAY_S = 3600


class Chaining:
    def __init__(
        self,
        times: Times,
        rows: Sequence[Sequence[Working]],
        blocks: Links,
        layout: Layout,
        places: Places,
    ) -> None:
        """``rows`` are trips that run straight on into each other."""
        self._times, self._layout, self._places = times, layout, places
        self._trips = sorted(times, key=self._begins_s)
        self.straight_on = {a: b for row in rows for a, b in pairwise(row)}
        self.following = dict(self.straight_on)
        self._broken: dict[Working, Working] = {}
        for earlier, later in blocks.items():
            if self._begins_s(later) - self._ends_s(earlier) >= CHANGE_ENDS_S:
                self.following[earlier] = later
            elif earlier not in self.straight_on:
                self._broken[earlier] = later
        self._in_blocks = {each for link in blocks.items() for each in link if each.trip.block}
        self._before = {later: earlier for earlier, later in self.following.items()}
        self._first_of: dict[Working, Working] = {}  # of its train's day
        self._by_turns = self._take_turns()
        self._take_from_the_depot()
        self.trains = self._names()

    def note(self, findings: Findings) -> None:
        if unblocked := len(self._trips) - len(self._in_blocks):
            trains = {name for trip, name in self.trains.items() if trip not in self._in_blocks}
            findings.assumed.append(
                f"{counted(len(trains), 'train')} for {counted(unblocked, 'trip')} in no block, "
                f"with {counted(self._by_turns, 'turn')}: each the earliest that works"
            )
        if broken := [each.trip.block for each in self._broken if each.trip.block]:
            findings.adjusted.append(
                f"{counted(len(broken), 'trip')} given another train than their block's, which has "
                f"no time to turn: in {some_of([one_line(each) for each in dict.fromkeys(broken)])}"
            )

    def _begins_s(self, trip: Working) -> int:
        return self._times[trip][0].arrival_s

    def _ends_s(self, trip: Working) -> int:
        return self._times[trip][-1].departure_s

    def _loose_ends(self) -> tuple[list[Working], set[Working]]:
        """The trips that free a train, by their ends, and those that need one. A block has none."""
        frees = (each for each in self._trips if each not in self.following)
        after_breaks = set(self._broken.values())
        needs = {each for each in self._trips if each not in self._before}
        return (
            sorted(
                (each for each in frees if each not in self._in_blocks or each in self._broken),
                key=self._ends_s,
            ),
            {each for each in needs if each not in self._in_blocks or each in after_breaks},
        )

    def _take_turns(self) -> int:
        frees, needs = self._loose_ends()
        standing: dict[tuple[str, str, int], list[Working]] = defaultdict(list)
        for trip in frees:
            standing[trip.trip.route, trip.points[-1].station, -trip.sign].append(trip)
        turns = 0
        for trip in self._trips:
            if trip in needs and not trip.is_lap:
                station = trip.points[0].station
                least_s = SPARE_S + least_turn_s(self._layout, station)
                here = standing[trip.trip.route, station, trip.sign]
                ready = bisect_right(here, self._begins_s(trip) - least_s, key=self._ends_s)
                is_near = ready and self._gap_s(here[ready - 1], trip) <= LONGEST_LAYOVER_S
                if is_near and self._has_time_for(here[ready - 1], trip):
                    self._link(here.pop(ready - 1), trip)
                    turns += 1
            self._note_first(trip)
        return turns

    def _take_from_the_depot(self) -> None:
        frees, needs = self._loose_ends()
        depots: dict[int, list[Working]] = defaultdict(list)
        for trip in frees:
            depots[self._layout.part_of[trip.points[0].station]].append(trip)
        for trip in self._trips:
            if trip in needs:
                depot = depots[self._layout.part_of[trip.points[0].station]]
                back = bisect_right(depot, self._begins_s(trip) - DEPOT_S, key=self._ends_s)
                last = self._last_of(trip)
                for n in reversed(range(back)):
                    if self._can_reach(depot[n], trip) and self._has_time_for(depot[n], last):
                        self._link(depot.pop(n), trip)
                        break
            self._note_first(trip)

    def _gap_s(self, earlier: Working, later: Working) -> int:
        return self._begins_s(later) - self._ends_s(earlier)

    def _can_reach(self, earlier: Working, later: Working) -> bool:
        here, there = earlier.points[-1].station, later.points[0].station
        way_m = 0.0 if here == there else straight_m(self._places[here], self._places[there])
        way_s = UNKNOWN_WAY_S if way_m is None else way_m / EMPTY_SPEED_MPS
        return self._gap_s(earlier, later) >= DEPOT_S + way_s

    def _has_time_for(self, earlier: Working, later: Working) -> bool:
        return self._ends_s(later) - self._begins_s(self._first_of[earlier]) < LONGEST_DUTY_S

    def _last_of(self, trip: Working) -> Working:
        while trip in self.following:
            trip = self.following[trip]
        return trip

    def _link(self, earlier: Working, later: Working) -> None:
        self.following[earlier], self._before[later] = later, earlier

    def _note_first(self, trip: Working) -> None:
        self._first_of[trip] = self._first_of[self._before[trip]] if trip in self._before else trip

    def _names(self) -> Mapping[Working, str]:
        """A block's own id, and otherwise T1, T2 and so on."""
        firsts = [trip for trip in self._trips if trip not in self._before]
        blocks = {trip.trip.block for trip in firsts}
        numbers = (name for n in count(1) if (name := f"T{n}") not in blocks)
        ids = numbered_ids({trip: trip.trip.block or next(numbers) for trip in firsts}, "T")
        return {trip: ids[self._first_of[trip]] for trip in self._trips}
