"""The order in which trains really leave each platform, whatever trips they run.

Behind the departures already made come the trains that are bound for the platform, ranked by where
they have got to. A rank leaves out holds and recovery, so that trains on one track keep their
physical order. Each service class has its own order, since one may overtake another.
"""

from bisect import insort
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from ats_protocol.schedule import SERVICE_BREAK_MS, Slot, Stream
from ats_services.regulation.live_schedule import UNREPORTED_STOPS, LiveSchedule
from ats_services.regulation.progress import Progress

LEAST_KEPT, MOST_KEPT = 8, 64  # departures from a platform; beyond the least, only of running trips
_TIME = attrgetter("time_ms")


@dataclass(frozen=True, slots=True)
class Departed:
    slot: Slot
    time_ms: int


class Neighbour(NamedTuple):
    """Add ``offset_ms`` to its lateness, and equally late trains are evenly spaced."""

    train: Progress
    slot: Slot
    offset_ms: int


class RunningOrder:
    def __init__(self, schedule: LiveSchedule, trips: dict[str, Progress]) -> None:
        self._schedule, self._trips = schedule, trips
        self.departed: dict[Stream, list[Departed]] = defaultdict(list)
        self._bound: dict[Stream, dict[Progress, list[int]]] = defaultdict(dict)  # their calls
        self.members: dict[Progress, Stream] = {}  # each with the stream of its present call
        self._next_at: dict[Stream, list[Progress]] = defaultdict(list)  # the same, by stream

    def enter(self, train: Progress) -> None:
        if train not in self.members and not train.finished:
            streams, train.missing = self._schedule.streams[train.pattern.id], False
            self.members[train] = streams[train.index]
            self._next_at[streams[train.index]].append(train)
            for index, stream in enumerate(streams):
                self._bound[stream].setdefault(train, []).append(index)

    def leave(self, train: Progress) -> None:
        if train in self.members:
            self._next_at[self.members.pop(train)].remove(train)
            for stream in self._schedule.streams[train.pattern.id]:
                self._bound[stream].pop(train, None)

    def move(self, train: Progress, index: int) -> None:
        """A member makes for that call, or leaves the order if it has no more."""
        train.move_to(index)
        if train.finished:
            self.leave(train)
        else:
            self._next_at[self.members[train]].remove(train)
            self.members[train] = stream = self._schedule.streams[train.pattern.id][index]
            self._next_at[stream].append(train)

    def clear(self) -> None:
        for each in (self.departed, self._bound, self.members, self._next_at):
            each.clear()

    def record(self, train: Progress, index: int, time_ms: int) -> None:
        """Note a departure, in place of any estimate of it."""
        slot, made = (
            train.slot(index),
            self.departed[self._schedule.stream_at(train.pattern, index)],
        )
        if index in train.lateness_ms:
            made[:] = [each for each in made if each.slot != slot]
        train.lateness_ms[index] = time_ms - slot.departure_ms
        insort(made, Departed(slot, time_ms), key=_TIME)
        while len(made) > LEAST_KEPT and (
            len(made) > MOST_KEPT or self._trips.get(made[0].slot.trip) not in self.members
        ):
            del made[0]

    def refit(self, was: Progress, train: Progress) -> None:
        """Carry a trip's departures over to its new pattern, where that makes the same calls."""
        streams = self._schedule.streams[train.pattern.id][: train.index]
        for index, late_ms in was.lateness_ms.items():
            stream, slot = self._schedule.stream_at(was.pattern, index), was.slot(index)
            self.departed[stream] = [each for each in self.departed[stream] if each.slot != slot]
            if stream in streams:
                self.record(train, streams.index(stream), slot.departure_ms + late_ms)

    def rivals(self, train: Progress) -> list[Progress]:
        """The others whose present or next call is at the same platform as this member's."""
        there = self._next_at[self.members[train]]
        return [other for other in there if other is not train] if len(there) > 1 else []

    def passed_unheard(self, train: Progress) -> list[Progress]:
        """Those that were ahead of this member, and yet are last known to be just short of it."""
        stream, streams, passed = self.members[train], self._schedule.streams, []
        for near in self._schedule.approaches[stream]:
            for other in self._next_at[near]:
                if other.arrival_ms is None and (index := other.index):
                    its = streams[other.pattern.id]
                    if (
                        _follows(train, other, self.departed[its[index - 1]])
                        and stream in its[index : index + UNREPORTED_STOPS + 1]
                    ):
                        passed.append(other)
        return passed

    def running_before(self, train: Progress) -> Progress | None:
        """The trip that its train must first finish, if that is under way or awaited."""
        before = self._trips.get(train.trip.follows or "")
        if before is None or before not in self.members:
            return None
        return before if self._schedule.leads_to(before.trip.id, train.trip.id) else None

    def lag_ms(self, train: Progress, now_ms: int) -> int:
        """How far behind its timetable its position is."""
        call, start_ms = train.call, train.trip.start_ms
        if train.arrival_ms is not None:
            lag_ms = max(train.arrival_ms - call.arrival_ms, now_ms - call.departure_ms) - start_ms
            return lag_ms if train.index else max(lag_ms, 0)
        if train.index:
            lag_ms = train.lateness_ms.get(train.index - 1, 0)
        else:
            lag_ms = max(self._brought_ms(train, now_ms) - (train.trip.slack_ms or 0), 0)
        return max(lag_ms, now_ms - start_ms - call.arrival_ms)

    def _brought_ms(self, train: Progress, now_ms: int) -> int:
        """For a trip that has not begun: the lag of its train, on a trip or between two."""
        first = train
        while (before := self.running_before(first)) and not before.begun:
            if before.trip.start_ms >= first.trip.start_ms:
                return 0
            first = before
        if before:
            return self.lag_ms(before, now_ms)
        ended = self._trips.get(first.trip.follows or "")
        if ended is None or not self._schedule.leads_to(ended.trip.id, first.trip.id):
            return 0
        return ended.lateness_ms.get(len(ended.pattern.calls) - 1, 0)

    def rank(self, train: Progress, index: int, lag_ms: int) -> tuple[int, bool, int, str]:
        due_ms = train.trip.start_ms + train.pattern.calls[index].departure_ms + lag_ms
        return due_ms, not train.berthed, train.heard_ms or train.trip.start_ms, train.trip.id

    def coming(self, stream: Stream, now_ms: int) -> list[tuple[Progress, int]]:
        """The trains that have yet to leave it, in order, each with the index of that call."""
        visits = [
            (train, index)
            for train, indexes in self._bound[stream].items()
            for index in indexes
            if index >= train.index
        ]
        return sorted(visits, key=lambda v: self.rank(v[0], v[1], self.lag_ms(v[0], now_ms)))

    def neighbours(self, train: Progress, index: int, count: int, now_ms: int) -> list[Neighbour]:
        """Up to that many behind a departure, or ahead if negative, nearest first."""
        stream, slot = self._schedule.stream_at(train.pattern, index), train.slot(index)
        slots = [each.slot for each in self.departed[stream]]
        is_next = train.berthed and index == train.index and index > 0
        if count > 0 or (index >= train.index and not (is_next and self._alone(train, stream))):
            slots += [other.slot(n) for other, n in self.coming(stream, now_ms)]
        elif is_next:
            slots.append(slot)
        if slot not in slots:
            return []
        place = slots.index(slot)
        if count > 0:
            return self._chain(slots[place : place + count + 1], 1)
        return self._chain(slots[max(place + count, 0) : place + 1][::-1], -1)

    def _alone(self, train: Progress, stream: Stream) -> bool:
        return not any(other.berthed and other is not train for other in self._next_at[stream])

    def _chain(self, slots: Sequence[Slot], way: int) -> list[Neighbour]:
        """It ends at the night, or wherever else no headway is wanted."""
        found, offset_ms = list[Neighbour](), 0
        for near, far in pairwise(slots):
            other = self._trips.get(far.trip)
            if other is None or abs(far.departure_ms - near.departure_ms) > SERVICE_BREAK_MS:
                break
            ahead, behind = (near, far) if way > 0 else (far, near)
            surplus_ms = self._schedule.surplus_ms(ahead, behind)
            if surplus_ms is None:
                break
            offset_ms += way * surplus_ms
            found.append(Neighbour(other, far, offset_ms))
        return found


def _follows(train: Progress, other: Progress, made: list[Departed]) -> bool:
    """Whether it comes after the other among those departures."""
    followed, other_id = False, other.trip.id
    for each in reversed(made):
        if each.slot.trip == other_id:
            return followed
        followed |= each.slot.trip == train.trip.id
    return False
