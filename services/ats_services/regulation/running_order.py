"""The order in which trains really leave each platform, whatever trips they run.

Behind the departures already made come the trains that are bound for the platform, ranked by where
they have got to. A rank leaves out holds and recovery, so that trains on one track keep their
physical order. Each service class has its own order, since one may overtake another.
"""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from ats_protocol.schedule import SERVICE_BREAK_MS, Slot, Stream
from ats_services.regulation.progress import Progress
from ats_services.regulation.wishes import Wishes

LEAST_KEPT, MOST_KEPT = 8, 64  # departures from a platform; beyond the least, only of running trips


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
    def __init__(self, wishes: Wishes, trips: dict[str, Progress]) -> None:
        self._wishes, self._trips = wishes, trips
        self.departed: dict[Stream, list[Departed]] = defaultdict(list)
        self._bound: dict[Stream, dict[Progress, list[int]]] = defaultdict(dict)  # their calls
        self.members: dict[Progress, None] = {}

    def enter(self, train: Progress) -> None:
        if train not in self.members and not train.finished:
            self.members[train], train.missing = None, False
            for index, stream in enumerate(self._wishes.streams[train.pattern.id]):
                self._bound[stream].setdefault(train, []).append(index)

    def leave(self, train: Progress) -> None:
        if train in self.members:
            del self.members[train]
            for stream in self._wishes.streams[train.pattern.id]:
                self._bound[stream].pop(train, None)

    def clear(self) -> None:
        for each in (self.departed, self._bound, self.members):
            each.clear()

    def record(self, train: Progress, index: int, time_ms: int) -> None:
        """Note a departure, in place of any estimate of it."""
        slot, made = train.slot(index), self.departed[self._wishes.stream_at(train.pattern, index)]
        if index in train.lateness_ms:
            made[:] = [each for each in made if each.slot != slot]
        train.lateness_ms[index] = time_ms - slot.departure_ms
        insort(made, Departed(slot, time_ms), key=lambda each: each.time_ms)
        while len(made) > LEAST_KEPT and (
            len(made) > MOST_KEPT or self._trips.get(made[0].slot.trip) not in self.members
        ):
            del made[0]

    def refit(self, was: Progress, train: Progress) -> None:
        """Carry a trip's departures over to its new pattern, where that makes the same calls."""
        streams = self._wishes.streams[train.pattern.id][: train.index]
        for index, late_ms in was.lateness_ms.items():
            stream, slot = self._wishes.stream_at(was.pattern, index), was.slot(index)
            self.departed[stream] = [each for each in self.departed[stream] if each.slot != slot]
            if stream in streams:
                self.record(train, streams.index(stream), slot.departure_ms + late_ms)

    def bound_for(self, stream: Stream) -> Iterator[tuple[Progress, int]]:
        """The trains that have yet to leave it, each with the index of that call."""
        for train, indexes in self._bound[stream].items():
            for index in indexes:
                if index >= train.index:
                    yield train, index

    def was_ahead(self, train: Progress, other: Progress) -> bool:
        """Whether the other has followed it from the last platform that it left."""
        stream = self._wishes.stream_at(train.pattern, train.index - 1)
        followed = False
        for each in reversed(self.departed[stream]):
            if each.slot.trip == train.trip.id:
                return followed
            followed |= each.slot.trip == other.trip.id
        return False

    def running_before(self, train: Progress) -> Progress | None:
        """The trip that its train must first finish, if that is under way or awaited."""
        before = self._trips.get(train.trip.follows or "")
        if before is None or before not in self.members:
            return None
        return before if self._wishes.leads_to(before.trip.id, train.trip.id) else None

    def lag_ms(self, train: Progress, now_ms: int) -> int:
        """How far behind its timetable its position is."""
        call, start_ms = train.call, train.trip.start_ms
        if train.arrival_ms is not None:
            lag_ms = max(train.arrival_ms - call.arrival_ms, now_ms - call.departure_ms) - start_ms
            return lag_ms if train.index else max(lag_ms, 0)
        lag_ms = train.lateness_ms.get(train.index - 1, 0)
        if not train.index:
            earlier = train
            while (before := self.running_before(earlier)) and not before.begun:
                if before.trip.start_ms >= earlier.trip.start_ms:
                    break
                earlier = before
            if before and before.begun:
                lag_ms = max(self.lag_ms(before, now_ms) - (train.trip.slack_ms or 0), 0)
        return max(lag_ms, now_ms - start_ms - call.arrival_ms)

    def rank(self, train: Progress, index: int, lag_ms: int) -> tuple[int, bool, int, str]:
        due_ms = train.trip.start_ms + train.pattern.calls[index].departure_ms + lag_ms
        return due_ms, not train.berthed, train.heard_ms or train.trip.start_ms, train.trip.id

    def coming(self, stream: Stream, now_ms: int) -> list[tuple[Progress, int]]:
        return sorted(
            self.bound_for(stream),
            key=lambda visit: self.rank(visit[0], visit[1], self.lag_ms(visit[0], now_ms)),
        )

    def neighbours(self, train: Progress, index: int, count: int, now_ms: int) -> list[Neighbour]:
        """Up to that many behind a departure, or ahead if negative, nearest first."""
        stream, slot = self._wishes.stream_at(train.pattern, index), train.slot(index)
        slots = [each.slot for each in self.departed[stream]]
        is_next = train.berthed and index == train.index > 0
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
        return not any(
            other.arrival_ms is not None and other.index in indexes and other is not train
            for other, indexes in self._bound[stream].items()
        )

    def _chain(self, slots: Sequence[Slot], way: int) -> list[Neighbour]:
        """It ends at the night, or wherever else no headway is wanted."""
        found, offset_ms = list[Neighbour](), 0
        for near, far in pairwise(slots):
            other = self._trips.get(far.trip)
            if other is None or abs(far.departure_ms - near.departure_ms) > SERVICE_BREAK_MS:
                break
            surplus_ms = self._wishes.surplus_ms(*(near, far)[::way])
            if surplus_ms is None:
                break
            offset_ms += way * surplus_ms
            found.append(Neighbour(other, far, offset_ms))
        return found
