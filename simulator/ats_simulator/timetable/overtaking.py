"""Fits stopping trains between expresses.

The expresses keep their times. Each stopping train, in turn, waits at a passing loop until it can
reach the next loop with a planning headway to every train already laid down. Before its first loop
it has nowhere to wait, so there its departure is put back instead.
"""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.fields import clock_time
from ats_simulator.timetable.drafts import Draft
from ats_simulator.track.chains import Gap


class _Passage(NamedTuple):
    """A train's times at two neighbouring stations. Passages sort by when they leave the first."""

    leaves_ms: int
    arrives_ms: int
    reaches_next_ms: int
    leaves_next_ms: int
    is_express: bool


def thread_stopping_trains(drafts: Sequence[Draft], headway_ms: int, max_dwell_ms: int) -> int:
    """For one direction. Return how many trips had their first departure put back."""
    laid = _LaidDown(headway_ms)
    movable = [draft for draft in drafts if not draft.calling.skips and not draft.timed]
    for draft in drafts:
        if draft.calling.skips or draft.timed:
            laid.add(draft)
    put_back = 0
    for draft in sorted(movable, key=lambda each: each.start_ms):
        asked_ms, last = draft.start_ms, len(draft.calling.places) - 1
        loops = [n for n, place in enumerate(draft.calling.places) if place in draft.calling.loops]
        for first, until in pairwise(sorted({0, *loops, last})):
            while wait_ms := laid.wait_needed_ms(draft, first, until):
                draft.hold(first, wait_ms)
                arrives_ms, leaves_ms = draft.times_at(draft.calling.places[first])
                if leaves_ms - (arrives_ms if first else asked_ms) > max_dwell_ms:
                    raise ScenarioError(
                        draft.field,
                        f"the {clock_time(asked_ms)} finds no path between the expresses from "
                        f"{draft.calling.stations[first]} to {draft.calling.stations[until]}; "
                        "add a passing_loop, run fewer trains, or lower "
                        "signalling.planning_headway_s",
                    )
        if draft.start_ms != asked_ms:
            put_back += 1
        laid.add(draft)
    return put_back


def _passages(draft: Draft, first_place: int, last_place: int) -> Iterator[tuple[int, _Passage]]:
    """Each with the place that it begins at."""
    times_ms = map(draft.times_at, range(first_place, last_place + 1))
    for place, ((arrives_ms, leaves_ms), next_ms) in enumerate(pairwise(times_ms), first_place):
        yield place, _Passage(leaves_ms, arrives_ms, *next_ms, draft.calling.skips)


class _LaidDown:
    """Each gap between neighbouring stations, with the trains over it in order of time."""

    def __init__(self, headway_ms: int) -> None:
        self._headway_ms = headway_ms
        self._passages: dict[Gap, list[_Passage]] = defaultdict(list)
        self._longest_ms: dict[Gap, int] = defaultdict(int)  # of its passages, with both stops

    def add(self, draft: Draft) -> None:
        calling = draft.calling
        for place, passage in _passages(draft, calling.places[0], calling.places[-1]):
            gap = calling.corridor.gaps[place]
            insort(self._passages[gap], passage)
            length_ms = passage.leaves_next_ms - passage.arrives_ms
            self._longest_ms[gap] = max(self._longest_ms[gap], length_ms)

    def wait_needed_ms(self, draft: Draft, first: int, until: int) -> int:
        """The least wait at stop ``first`` that clears a conflict before stop ``until``, or 0."""
        calling, headway_ms = draft.calling, self._headway_ms
        for place, own in _passages(draft, calling.places[first], calling.places[until]):
            waits_in_loop = first > 0 and place == calling.places[first]
            for other in self._near(calling.corridor.gaps[place], own):
                # On different tracks of a loop, two trains may stand at a station together.
                apart_here = other.is_express and place in calling.loops
                apart_next = other.is_express and place + 1 in calling.loops
                ahead_by_ms = min(
                    (other.leaves_ms if apart_here else other.arrives_ms) - own.leaves_ms,
                    other.reaches_next_ms
                    - (own.reaches_next_ms if apart_next else own.leaves_next_ms),
                )
                behind_by_ms = min(
                    (own.leaves_ms if apart_here or waits_in_loop else own.arrives_ms)
                    - other.leaves_ms,
                    own.reaches_next_ms
                    - (other.reaches_next_ms if apart_next else other.leaves_next_ms),
                )
                if ahead_by_ms < headway_ms and behind_by_ms < headway_ms:
                    return headway_ms - behind_by_ms
        return 0

    def _near(self, gap: Gap, own: _Passage) -> list[_Passage]:
        """All the passages that could come within a headway of this one."""
        passages, reach_ms = self._passages[gap], self._longest_ms[gap] + self._headway_ms
        first = bisect_left(passages, (own.arrives_ms - reach_ms,))
        return passages[first : bisect_left(passages, (own.leaves_next_ms + reach_ms,))]
