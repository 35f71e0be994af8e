"""Fits stopping trains between expresses.

The expresses keep their times. Each stopping train, in turn, waits at a passing loop until it can
reach the next loop with a planning headway to every train already laid down. Before its first loop
it has nowhere to wait, so there its departure is put back instead.
"""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.fields import clock_time
from ats_simulator.timetable.drafts import Draft
from ats_simulator.track.chains import Gap

LONGEST_LEG_MS = 3_600_000  # how far apart in time two trains on one stretch can still conflict


def thread_stopping_trains(drafts: Sequence[Draft], headway_ms: int, max_dwell_ms: int) -> int:
    """For one direction. Return how many trips had their first departure put back."""
    laid = _LaidDown(headway_ms)
    movable = [draft for draft in drafts if not draft.calling.skips and not draft.timed]
    for draft in drafts:
        if draft.calling.skips or draft.timed:
            laid.add(draft)
    put_back = 0
    for draft in sorted(movable, key=lambda each: each.departures_ms[0]):
        start_ms, last = draft.departures_ms[0], len(draft.calling.places) - 1
        loops = [n for n, place in enumerate(draft.calling.places) if place in draft.calling.loops]
        for first, until in pairwise(sorted({0, *loops, last})):
            while wait_ms := laid.wait_needed_ms(draft, first, until):
                draft.hold(first, wait_ms)
                since_ms = draft.arrivals_ms[first] if first else start_ms
                if draft.departures_ms[first] - since_ms > max_dwell_ms:
                    raise ScenarioError(
                        draft.field,
                        f"the {clock_time(start_ms)} finds no path between the expresses from "
                        f"{draft.calling.stations[first]} to {draft.calling.stations[until]}; "
                        "add a passing_loop, run fewer trains, or lower "
                        "signalling.planning_headway_s",
                    )
        put_back += draft.departures_ms[0] != start_ms
        laid.add(draft)
    return put_back


class _LaidDown:
    """Each leg between neighbouring stations, with the trains on it in order of time."""

    def __init__(self, headway_ms: int) -> None:
        self._headway_ms = headway_ms
        self._legs: dict[Gap, list[tuple[int, int, int, int, bool]]] = defaultdict(list)

    def add(self, draft: Draft) -> None:
        for place in range(draft.calling.places[0], draft.calling.places[-1]):
            arrival_ms, departure_ms = draft.times_at(place)
            leg = (departure_ms, arrival_ms, *draft.times_at(place + 1), draft.calling.skips)
            insort(self._legs[draft.calling.corridor.gaps[place]], leg)

    def wait_needed_ms(self, draft: Draft, first: int, until: int) -> int:
        """The least wait at one stop that clears a conflict on the way to another, or 0."""
        gap_ms = self._headway_ms
        for index in range(first, until):
            place = draft.calling.places[index]
            (arrives, leaves), (reaches, goes_on) = draft.times_at(place), draft.times_at(place + 1)
            loops = [each in draft.calling.loops for each in (place, place + 1)]
            legs = self._legs[draft.calling.corridor.gaps[place]]
            for other in legs[bisect_left(legs, (leaves - LONGEST_LEG_MS,)) :]:
                its_leaving, its_arrival, its_reaching, its_going_on, express = other
                if its_leaving > leaves + LONGEST_LEG_MS:
                    break
                # On different tracks of a loop, two trains may stand at a station together.
                apart_here, apart_there = (loop and express for loop in loops)
                ahead_by_ms = min(
                    (its_leaving if apart_here else its_arrival) - leaves,
                    its_reaching - (reaches if apart_there else goes_on),
                )
                waits_here = apart_here or (index == first and index > 0)
                behind_by_ms = min(
                    (leaves if waits_here else arrives) - its_leaving,
                    reaches - (its_reaching if apart_there else its_going_on),
                )
                if ahead_by_ms < gap_ms and behind_by_ms < gap_ms:
                    return gap_ms - behind_by_ms
        return 0
