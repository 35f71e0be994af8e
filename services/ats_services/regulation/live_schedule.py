"""The timetable on a day that has strayed from it. It still gives headways, and lateness.

A trip that is in no timetable, or that leaves its planned way, is fitted to the likeliest pattern
of the plan. It is on time where it is first heard, and takes no part in the planned headways.
"""

from collections import Counter, defaultdict
from functools import cached_property, lru_cache
from itertools import pairwise
from statistics import median

from ats_protocol.events import Arrival, VisitEvent
from ats_protocol.plan import Pattern, Plan, Trip
from ats_protocol.schedule import SERVICE_BREAK_MS, Schedule, Slot, Stream

NEARBY = 4  # planned departures on each side, that show the headway wanted at some time
UNREPORTED_STOPS = 3  # how far back to look for a train that should have come first


class LiveSchedule(Schedule):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.fitted: dict[str, Trip] = {}
        self.usual_headway_ms = lru_cache(4096)(self._usual_headway_ms)
        self._planned = frozenset(self._trips)
        self._directions = {platform.id: platform.direction for platform in plan.platforms}
        uses = Counter(trip.pattern for trip in plan.trips)
        self._likeliest = sorted(
            plan.patterns,
            key=lambda pattern: (-len(pattern.calls) * uses[pattern.id], pattern.id),
        )
        self.streams: dict[str, list[Stream]] = {}  # of each pattern's calls
        # For each stream, itself and those that any pattern calls at shortly before.
        self.approaches: dict[Stream, dict[Stream, None]] = defaultdict(dict)
        for pattern in plan.patterns:
            self._list_streams(pattern)

    def define(self, pattern: Pattern) -> None:
        super().define(pattern)
        self._list_streams(pattern)

    def _list_streams(self, pattern: Pattern) -> None:
        streams = [(call.platform, pattern.service_class) for call in pattern.calls]
        self.streams[pattern.id] = streams
        for index, stream in enumerate(streams):
            near = streams[max(index - UNREPORTED_STOPS, 0) : index + 1]
            self.approaches[stream] |= dict.fromkeys(near)

    def following(self, trip_id: str) -> Trip | None:
        """None once either trip has changed so that the one no longer leads to the other."""
        following = super().following(trip_id)
        return following if following and self.leads_to(trip_id, following.id) else None

    def leads_to(self, trip_id: str, next_id: str) -> bool:
        """Whether two trips that the timetable joins are still joined."""
        if trip_id not in self.changed and next_id not in self.changed:
            return True
        ends_at, starts_at = self.call(trip_id, -1).station, self.call(next_id, 0).station
        is_cut = self.trip(trip_id).pattern in self.defined and ends_at != starts_at
        return self.trip(trip_id).train == self.trip(next_id).train and not is_cut

    def knows(self, trip_id: str) -> bool:
        return self.has_visit(trip_id, 1)

    def is_added(self, trip_id: str) -> bool:
        return trip_id in self._trips and trip_id not in self._planned

    def amendments(self) -> tuple[list[Trip], list[str]]:
        """The trips added, and the ids of those that they replace."""
        return self._amendments

    def surplus_ms(self, ahead: Slot, behind: Slot) -> int | None:
        """How much further apart than wanted two departures are, if they are equally late.

        It is 0 if the timetable has them follow each other, a headway if a trip between them is
        missing, and negative if they have changed places. None if no headway is wanted there.
        """
        if behind.trip not in self.fitted and (planned := self.leader(behind)) in (ahead, None):
            return 0 if planned else None
        wanted_ms = self.usual_headway_ms(behind)
        return None if wanted_ms is None else behind.departure_ms - ahead.departure_ms - wanted_ms

    def _usual_headway_ms(self, slot: Slot) -> int | None:
        """Taken over pairs, for routes that take turns. One extra trip does not move it."""
        slots = [*reversed(self.neighbours(slot, -NEARBY)), *self.neighbours(slot, NEARBY)]
        if slot.trip not in self.fitted:
            slots.append(slot)
        times_ms = sorted(each.departure_ms for each in slots)
        gaps_ms = [later - earlier for earlier, later in pairwise(times_ms)]
        pairs_ms = [(one + other) / 2 for one, other in pairwise(gaps_ms)] or gaps_ms
        return round(median(pairs_ms)) if pairs_ms else None

    def fit(self, event: VisitEvent, was: Pattern | None, late_ms: int) -> tuple[Trip, int] | None:
        """Give the event's trip a pattern that calls there. Return it, with the call's index."""
        choices = [
            (pattern, index)
            for pattern in self._likeliest
            for index, call in enumerate(pattern.calls)
            if call.station == event.station
            and event.direction in (pattern.direction, self._directions[call.platform])
        ]
        if not choices:
            return None
        pattern, index = min(
            choices,
            key=lambda choice: (
                was is not None and choice[0].service_class != was.service_class,
                choice[1] == len(choice[0].calls) - 1,  # if it may run on, expect it to
            ),
        )
        call = pattern.calls[index]
        offset_ms = call.arrival_ms if isinstance(event, Arrival) else call.departure_ms
        start_ms = event.time_ms - offset_ms - late_ms
        trip = Trip.model_construct(
            id=event.trip, train=event.train, pattern=pattern.id, start_ms=start_ms
        )
        self.keep_fitted(trip)
        return trip, index

    def keep_fitted(self, trip: Trip) -> None:
        self.fitted[trip.id] = trip
        self._remembered_trip.cache_clear()

    def forget_fitted(self, trip_id: str) -> None:
        if self.fitted.pop(trip_id, None):
            self._remembered_trip.cache_clear()

    def stream_at(self, pattern: Pattern, index: int) -> Stream:
        return self.streams[pattern.id][index]

    def _trip_on_its_day(self, trip_id: str) -> Trip:
        return self.fitted.get(trip_id) or super()._trip_on_its_day(trip_id)

    def _next_to(self, slot: Slot, way: int) -> Slot | None:
        return self._plain_neighbours[way].get(slot) or super()._next_to(slot, way)

    @cached_property
    def _plain_neighbours(self) -> dict[int, dict[Slot, Slot]]:
        """The slot before (−1) and after (1) most of the first day's, until the plan is amended."""
        before = {
            behind: ahead
            for slots in self._streams.values()
            for ahead, behind in pairwise(slots)
            if 0 <= behind.departure_ms - ahead.departure_ms <= SERVICE_BREAK_MS
        }
        return {-1: before, 1: {ahead: behind for behind, ahead in before.items()}}

    def _forget_neighbours(self) -> None:
        super()._forget_neighbours()
        self._plain_neighbours = {-1: {}, 1: {}}
        self.usual_headway_ms.cache_clear()
