"""A plan, indexed for the questions that regulation and analysis ask of it."""

from bisect import bisect_left
from collections import defaultdict
from typing import NamedTuple

from ats_protocol.plan import Call, Pattern, Plan, Trip

Stream = tuple[str, str]  # a platform and a service class: the departures that make one headway


class Slot(NamedTuple):
    """A planned departure."""

    departure_ms: int
    trip: str
    call_index: int


class Schedule:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._trips = {trip.id: trip for trip in plan.trips}
        self._patterns = {pattern.id: pattern for pattern in plan.patterns}
        self._streams: dict[Stream, list[Slot]] = defaultdict(list)
        for trip in plan.trips:
            pattern = self._patterns[trip.pattern]
            for index, call in enumerate(pattern.calls):
                slot = Slot(trip.start_ms + call.departure_ms, trip.id, index)
                self._streams[call.platform, pattern.service_class].append(slot)
        for slots in self._streams.values():
            slots.sort()

    def trip(self, trip_id: str) -> Trip:
        return self._trips[trip_id]

    def pattern(self, trip_id: str) -> Pattern:
        return self._patterns[self.trip(trip_id).pattern]

    def call(self, trip_id: str, index: int) -> Call:
        return self.pattern(trip_id).calls[index]

    def has_visit(self, trip_id: str, stop_sequence: int) -> bool:
        return trip_id in self._trips and stop_sequence <= len(self.pattern(trip_id).calls)

    def stream(self, trip_id: str, index: int) -> Stream:
        pattern = self.pattern(trip_id)
        return pattern.calls[index].platform, pattern.service_class

    def slot(self, trip_id: str, index: int) -> Slot:
        departure_ms = self.trip(trip_id).start_ms + self.call(trip_id, index).departure_ms
        return Slot(departure_ms, trip_id, index)

    def neighbour(self, slot: Slot, places: int) -> Slot | None:
        """The departure planned that many places later in the stream, or earlier if negative."""
        slots = self._streams[self.stream(slot.trip, slot.call_index)]
        place = bisect_left(slots, slot) + places
        return slots[place] if 0 <= place < len(slots) else None

    def headway_ms(self, slot: Slot) -> int | None:
        """The planned interval before a departure. The first of a stream has none."""
        ahead = self.neighbour(slot, -1)
        return slot.departure_ms - ahead.departure_ms if ahead else None
