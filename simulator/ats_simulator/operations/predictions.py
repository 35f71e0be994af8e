"""When the next trains will reach each platform, if nothing more goes wrong."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import takewhile

from ats_protocol.predictions import NextTrain
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.trips import Operation
from ats_simulator.stations.journey import Journey
from ats_simulator.timetable.trips import Trip

HORIZON_MS = 3_600_000
TRAINS_SHOWN = 3


def next_trains(model: LineModel, operation: Operation, now_ms: int) -> dict[str, list[NextTrain]]:
    """By platform. It leaves out trains that end there, and those that will pass."""
    expected: dict[str, list[tuple[int, int, int, Trip, bool]]] = defaultdict(list)
    under_way = {name: each for name, each in operation.on_the_line.items() if not each.homeward}
    for train in under_way | operation.plan.next_trips:
        journey, late_ms = under_way.get(train), 0
        later = operation.plan.trips_to_come(train)
        soon = takewhile(lambda trip: trip.entry_ms < now_ms + HORIZON_MS, later)
        trips = [journey.trip] if journey else []
        for trip in (*trips, *soon):
            own = journey if journey and journey.trip is trip else None
            late_ms = max(late_ms - trip.turn.slack_ms, 0) if trip.turn else 0
            for index, arrival_ms, departure_ms in _times_ms(operation, trip, own, late_ms, now_ms):
                call = trip.pattern.calls[index]
                late_ms = departure_ms - trip.start_ms - call.departure_ms
                if index + 1 < len(trip.pattern.calls) or trip.pattern.onward:
                    berthed = bool(own and own.berthed and own.index == index)
                    expected[call.berth.platform].append(
                        (arrival_ms, departure_ms, index, trip, berthed)
                    )
    return {
        platform: [
            _shown(*each) for each in sorted(trains, key=lambda each: each[0])[:TRAINS_SHOWN]
        ]
        for platform, trains in expected.items()
    }


def _times_ms(
    operation: Operation, trip: Trip, journey: Journey | None, late_ms: int, now_ms: int
) -> Iterator[tuple[int, int, int]]:
    """Each call to come, with its arrival and departure."""
    calls, first, shift_ms = trip.pattern.calls, 0, 0
    if journey:
        first, shift_ms = journey.index, journey.shift_ms
        if journey.departures_ms:
            late_ms = journey.departures_ms[-1] - trip.start_ms - calls[first - 1].departure_ms
    for index, call in enumerate(calls[first:], first):
        orders = operation.orders.waiting_for((trip.id, index))
        if "skip_stop" in orders:
            continue
        planned_ms = trip.start_ms + call.arrival_ms
        arrival_ms = max(planned_ms + max(late_ms - call.recovery_ms, shift_ms), now_ms)
        extra_ms = getattr(orders.get("adjust_dwell"), "extra_ms", 0)
        departure_ms = arrival_ms + call.dwell_ms + (extra_ms or -call.waiting_ms)
        if journey and journey.berthed and index == first:
            arrival_ms, extra_ms = journey.arrival_ms, journey.extra_ms
            departure_ms = max(arrival_ms + call.dwell_ms + (extra_ms or -call.waiting_ms), now_ms)
        if not extra_ms:
            departure_ms = max(departure_ms, planned_ms + call.dwell_ms + shift_ms)
        late_ms = departure_ms - planned_ms - call.dwell_ms
        shift_ms = max(late_ms, 0) if extra_ms > 0 else shift_ms
        yield index, arrival_ms, departure_ms


def _shown(arrival_ms: int, departure_ms: int, index: int, trip: Trip, berthed: bool) -> NextTrain:
    pattern = trip.pattern
    return NextTrain(
        train=trip.train,
        trip=trip.id,
        service_class=pattern.service_class,
        destination=(pattern.onward or pattern.calls[-1].berth).station.id,
        planned_ms=trip.start_ms + pattern.calls[index].arrival_ms,
        arrival_ms=arrival_ms,
        departure_ms=departure_ms,
        berthed=berthed,
    )
