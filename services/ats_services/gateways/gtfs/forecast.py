"""When each trip under way, or soon to begin, will make its calls.

The line predicts the next three trains at each platform, and those times are used as they are, so
the feed agrees with the platforms' displays. Any other call follows from the trip's call before it
by the plan, and comes after those three.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ats_protocol.plan import Call
from ats_protocol.predictions import NextTrain, Prediction
from ats_services.following.fleet import Train
from ats_services.gateways.gtfs.catalogue import Visit
from ats_services.gateways.gtfs.service import Service

HORIZON_MS = 3_600_000
FULL_DISPLAY = 3
SHORTEST_RUN_MS = 2000  # so that times still rise when they are rounded to the second


class Times(NamedTuple):
    arrival_ms: int
    departure_ms: int
    known: bool = True  # or else it waits for something that has no end in sight


class Forecast:
    def __init__(self, service: Service, predictions: Mapping[str, Prediction]) -> None:
        self._service, self._schedule, self._now_ms = service, service.schedule, service.now_ms
        self.times: dict[Visit, Times] = {}
        self._separation_ms = {each.id: each.min_separation_ms for each in service.plan.platforms}
        self._shown: dict[tuple[str, str, int], NextTrain] = {}
        self._free_ms: dict[str, int] = {}  # for a train that the platform does not show
        for platform, prediction in predictions.items():
            if prediction.run_id == service.plan.run_id and platform in self._separation_ms:
                trains = prediction.trains
                self._shown |= {(platform, each.trip, each.planned_ms): each for each in trains}
                if len(trains) >= FULL_DISPLAY:
                    self._free_ms[platform] = trains[-1].arrival_ms
        under_way = {train.trip: train for train in service.in_service}
        soon = service.to_begin(self._now_ms + HORIZON_MS)
        self.trips = sorted({*under_way, *soon}, key=lambda n: (self._schedule.trip(n).start_ms, n))
        self._ends: dict[str, tuple[int, bool]] = {}  # how late each ends, and if that is known
        for trip_id in self.trips:
            self.times |= self._of_trip(trip_id, under_way.get(trip_id))

    def _of_trip(self, trip_id: str, train: Train | None) -> Iterator[tuple[Visit, Times]]:
        trip, calls = self._schedule.trip(trip_id), self._schedule.pattern(trip_id).calls
        late_ms, known = self._ends.get(trip.follows or "", (0, True))
        late_ms = max(late_ms - (trip.slack_ms or 0), 0)
        if train:
            late_ms = train.late_ms
        earliest_ms = self._now_ms
        for place in range(train.index if train else 0, len(calls)):
            visit, call = Visit(trip_id, place), calls[place]
            if not self._service.will_call(visit):
                continue
            planned_ms = trip.start_ms + call.arrival_ms
            shown = self._shown.get((call.platform, trip_id, planned_ms))
            if train and train.berthed and place == train.index:
                arrival_ms = planned_ms + train.late_ms
            elif shown:
                arrival_ms = max(shown.arrival_ms, earliest_ms)
            else:
                arrival_ms = max(planned_ms + max(late_ms - call.recovery_ms, 0), earliest_ms)
                if place + 1 < len(calls):  # no display shows a train that ends there
                    arrival_ms = self._in_its_turn(call, arrival_ms)
            if shown:
                known = shown.status != "no_time"
                departure_ms = max(shown.departure_ms, arrival_ms)
            else:
                departure_ms = self._departure_ms(visit, call, arrival_ms, planned_ms)
            departure_ms = max(departure_ms, self._now_ms)
            yield visit, Times(arrival_ms, departure_ms, known)
            late_ms = departure_ms - trip.start_ms - call.departure_ms
            earliest_ms = departure_ms + SHORTEST_RUN_MS
        self._ends[trip_id] = late_ms, known

    def _departure_ms(self, visit: Visit, call: Call, arrival_ms: int, planned_ms: int) -> int:
        if extra_ms := self._service.extra_ms.get(visit):
            return arrival_ms + max(call.dwell_ms + extra_ms, 0)
        return max(arrival_ms - min(call.slack_ms, call.dwell_ms), planned_ms) + call.dwell_ms

    def _in_its_turn(self, call: Call, arrival_ms: int) -> int:
        last_ms = self._free_ms.get(call.platform)
        if last_ms is None or arrival_ms > last_ms:
            return arrival_ms
        turn_ms = last_ms + call.dwell_ms + self._separation_ms[call.platform]
        self._free_ms[call.platform] = turn_ms
        return turn_ms
