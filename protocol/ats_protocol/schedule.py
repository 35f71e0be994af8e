"""A plan, indexed for the questions that regulation and analysis ask of it, on any of its days."""

import heapq
import itertools
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

from ats_protocol.events import Event, TripAdded, TripCancelled, TripChanged
from ats_protocol.message import MalformedMessage
from ats_protocol.plan import DAY_MS, Call, Pattern, Plan, Trip, split_trip_id, trip_id_on

SERVICE_BREAK_MS = 2 * 3_600_000  # a longer gap is the night, and no headway

Stream = tuple[str, str]  # a platform and a service class: the departures that make one headway


class Slot(NamedTuple):
    """A planned departure."""

    departure_ms: int
    trip: str
    call_index: int


class Schedule:
    SAVED = ("_amendments",)  # see saved_state

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._trips = {trip.id: trip for trip in plan.trips}
        self._followers = {trip.follows: trip.id for trip in plan.trips}
        self._patterns = {pattern.id: pattern for pattern in plan.patterns}
        self.trip = self._remembered_trip = lru_cache(4096)(self._trip_on_its_day)
        self.leader = lru_cache(8192)(partial(self._next_to, way=-1))
        self.follower = lru_cache(8192)(partial(self._next_to, way=1))
        self.defined: dict[str, Pattern] = {}
        self.changed: dict[str, Trip] = {}
        self._added: list[Trip] = []
        self._added_slots: dict[Stream, list[Slot]] = defaultdict(list)
        self._removed: set[str] = set()
        self._by_start = sorted(plan.trips, key=lambda trip: trip.start_ms)
        self._starts_ms = [trip.start_ms for trip in self._by_start]

    @cached_property
    def _streams(self) -> dict[Stream, list[Slot]]:
        """Each stream's slots of the first day, in order of their time on the 24-hour clock."""
        streams: dict[Stream, list[Slot]] = defaultdict(list)
        calls = {
            pattern.id: [
                (streams[call.platform, pattern.service_class], call.departure_ms)
                for call in pattern.calls
            ]
            for pattern in self.plan.patterns
        }
        for trip in self.plan.trips:
            trip_id, start_ms = trip.id, trip.start_ms
            for index, (slots, after_ms) in enumerate(calls[trip.pattern]):
                slots.append(Slot(start_ms + after_ms, trip_id, index))
        for slots in streams.values():
            slots.sort(key=lambda slot: (slot[0] % DAY_MS, slot[1], slot[2]))
        return streams

    @cached_property
    def _on_the_clock(self) -> dict[Stream, list[tuple[int, str, int]]]:
        return {
            stream: [(ms % DAY_MS, trip, n) for ms, trip, n in slots]
            for stream, slots in self._streams.items()
        }

    def plain_headways_ms(self) -> dict[tuple[str, int], int]:
        """What ``headway_ms`` gives for most visits of the first day, until the plan is amended."""
        return {
            (trip, index): ms - ahead_ms
            for slots in self._streams.values()
            for (ahead_ms, _, _), (ms, trip, index) in itertools.pairwise(slots)
            if ms // DAY_MS == ahead_ms // DAY_MS and ms - ahead_ms <= SERVICE_BREAK_MS
        }

    def pattern(self, trip_id: str) -> Pattern:
        return self._patterns[self.trip(trip_id).pattern]

    def call(self, trip_id: str, index: int) -> Call:
        return self.pattern(trip_id).calls[index]

    def has_visit(self, trip_id: str, stop_sequence: int) -> bool:
        try:
            return stop_sequence <= len(self.pattern(trip_id).calls)
        except KeyError:
            return False

    def following(self, trip_id: str) -> Trip | None:
        """The trip that its train works next, unless it goes to the depot."""
        name, day = split_trip_id(trip_id)
        follower = self._followers.get(name)
        return self.trip(trip_id_on(follower, day)) if follower else None

    def stream(self, trip_id: str, index: int) -> Stream:
        pattern = self.pattern(trip_id)
        return pattern.calls[index].platform, pattern.service_class

    def slot(self, trip_id: str, index: int) -> Slot:
        departure_ms = self.trip(trip_id).start_ms + self.call(trip_id, index).departure_ms
        return Slot(departure_ms, trip_id, index)

    @property
    def _amendments(self) -> tuple[list[Trip], list[str]]:
        return self._added, sorted(self._removed)

    @_amendments.setter
    def _amendments(self, saved: tuple[list[Trip], list[str]]) -> None:
        for trip in saved[0]:
            self.add(trip)
        for trip_id in saved[1]:
            self.remove(trip_id)

    def amend(self, event: Event) -> None:
        """Take in an event that changes the plan, if it does."""
        if isinstance(event, TripAdded | TripChanged) and event.definition:
            self.define(event.definition)
        if isinstance(event, TripChanged):
            pattern = event.definition.id if event.definition else None
            self.change(event.trip, event.train, pattern)
        elif isinstance(event, TripAdded):
            self.add(
                Trip(
                    id=event.trip, train=event.train, pattern=event.pattern, start_ms=event.start_ms
                )
            )
        elif isinstance(event, TripCancelled) and event.replanned:
            self.remove(event.trip)

    def define(self, pattern: Pattern) -> None:
        """Take in a pattern that is not in the plan."""
        self._patterns[pattern.id] = self.defined[pattern.id] = pattern

    def change(self, trip_id: str, train: str, pattern: str | None) -> None:
        """A trip has another train, or other calls. It keeps its place in the headways."""
        if self.has_visit(trip_id, 1):
            trip = self.trip(trip_id)
            changes = {"train": train, "pattern": pattern or trip.pattern}
            self.changed[trip_id] = trip.model_copy(update=changes)
            self._removed.discard(trip_id)  # the timetable has been restored
            self._remembered_trip.cache_clear()
            self._forget_neighbours()

    def add(self, trip: Trip) -> None:
        """Take in a trip that is not in the plan."""
        if trip.pattern not in self._patterns:
            raise MalformedMessage(f"the plan has no pattern {trip.pattern}")
        if trip.id not in self._trips:
            self._trips[trip.id] = trip
            self._added.append(trip)
            for index in range(len(self.pattern(trip.id).calls)):
                insort(self._added_slots[self.stream(trip.id, index)], self.slot(trip.id, index))
            self._forget_neighbours()

    def timetabled(self, trip_id: str) -> Pattern:
        """Its pattern before any change."""
        trip = self._trips.get(trip_id) or self._trips[split_trip_id(trip_id)[0]]
        return self._patterns[trip.pattern]

    def is_cut_short(self, trip_id: str) -> bool:
        """Whether a change has taken away any of its calls."""
        if trip_id not in self.changed:
            return False
        now = {call.station for call in self.pattern(trip_id).calls}
        return any(call.station not in now for call in self.timetabled(trip_id).calls)

    def remove(self, trip_id: str) -> None:
        """Take a trip out of the headways, because others replace it."""
        self._removed.add(trip_id)
        self._forget_neighbours()

    def neighbours(self, slot: Slot, count: int) -> list[Slot]:
        """Up to that many of the next departures, or previous if negative, nearest first."""
        stream, step = self.stream(slot.trip, slot.call_index), 1 if count > 0 else -1
        others: Iterable[Slot] = self._planned_from(slot, stream, step)
        if added := self._added_slots.get(stream):
            beyond = (
                added[bisect_left(added, slot) :]
                if step > 0
                else added[: bisect_left(added, slot)][::-1]
            )
            others = heapq.merge(others, beyond, reverse=step < 0)
        found, last_ms = list[Slot](), slot.departure_ms
        for other in others if count else ():
            if abs(other.departure_ms - last_ms) > SERVICE_BREAK_MS:
                break
            if other.trip and other.trip not in self._removed and other != slot:
                found.append(other)
                last_ms = other.departure_ms
                if len(found) == abs(count):
                    break
        return found

    def _planned_from(self, slot: Slot, stream: Stream, step: int) -> Iterator[Slot]:
        """Without end. A slot on a day that the plan does not cover has no trip."""
        if not (slots := self._streams.get(stream)):  # only changed or added trips call there
            return
        date, clock_ms = divmod(slot.departure_ms, DAY_MS)
        key = (clock_ms, split_trip_id(slot.trip)[0], slot.call_index)
        first = date * len(slots) + bisect_left(self._on_the_clock[stream], key) - (step < 0)
        for place in itertools.count(first, step):
            date, index = divmod(place, len(slots))
            first_ms, name, call_index = slots[index]
            day = date - first_ms // DAY_MS
            trip = trip_id_on(name, day) if 0 <= day < self.plan.days else ""
            yield Slot(first_ms + day * DAY_MS, trip, call_index)

    def _forget_neighbours(self) -> None:
        self.leader.cache_clear()
        self.follower.cache_clear()

    def headway_ms(self, slot: Slot) -> int | None:
        """The planned interval before a departure. The first after a break has none."""
        ahead = self.leader(slot)
        return slot.departure_ms - ahead.departure_ms if ahead else None

    def starting(self, from_ms: int, until_ms: int) -> Iterator[str]:
        """The trips whose first departure lies between two times."""
        yield from (trip.id for trip in self._added if from_ms <= trip.start_ms < until_ms)
        starts_ms = self._starts_ms
        if not starts_ms:
            return
        first_day = max((from_ms - starts_ms[-1]) // DAY_MS, 0)
        for day in range(first_day, min((until_ms - starts_ms[0]) // DAY_MS + 1, self.plan.days)):
            first, beyond = (
                bisect_left(starts_ms, ms - day * DAY_MS) for ms in (from_ms, until_ms)
            )
            yield from (trip_id_on(trip.id, day) for trip in self._by_start[first:beyond])

    def _next_to(self, slot: Slot, way: int) -> Slot | None:
        found = self.neighbours(slot, way)
        return found[0] if found else None

    def _trip_on_its_day(self, trip_id: str) -> Trip:
        if trip_id in self.changed:
            return self.changed[trip_id]
        if trip_id in self._trips:
            return self._trips[trip_id]
        name, day = split_trip_id(trip_id)
        trip = self._trips[name]
        if day >= self.plan.days:
            raise KeyError(trip_id)
        follows = trip.follows and trip_id_on(trip.follows, day)
        changes = {"id": trip_id, "start_ms": trip.start_ms + day * DAY_MS, "follows": follows}
        return trip.model_copy(update=changes)
