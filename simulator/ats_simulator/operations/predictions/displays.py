"""What each platform shows: its next trains, and those in the timetable that will not come."""

from collections import defaultdict
from collections.abc import Iterator

from ats_protocol.plan import DAY_MS, split_trip_id
from ats_protocol.predictions import LATE_FROM_MS, NextTrain, TrainStatus
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.operation import Operation
from ats_simulator.operations.predictions.boarding import Boarding
from ats_simulator.operations.predictions.forecast import HORIZON_MS, Expected, Forecast
from ats_simulator.operations.predictions.legs import Legs
from ats_simulator.timetable.trips import Call, Pattern, Trip
from ats_simulator.trains.railway import Railway

TRAINS_SHOWN = 3


class Displays:
    def __init__(self, model: LineModel, railway: Railway, operation: Operation) -> None:
        self._model, self._railway, self._operation = model, railway, operation
        self._legs, self._boarding = Legs(model), Boarding(model.scenario, operation.platforms)
        self._timetabled = {trip.id: trip for trip in model.timetable.trips}
        patterns = {trip.pattern for trip in model.timetable.trips}
        self._platforms = {call.berth.platform for p in patterns for call in _boardable(p)}
        self._longest_ms = max((p.calls[-1].departure_ms for p in patterns), default=DAY_MS)

    def next_trains(self, now_ms: int) -> dict[str, list[NextTrain]]:
        """By platform. It leaves out trains that end there, and those that will pass."""
        expected: dict[str, list[Expected]] = defaultdict(list)
        with_room = set(self._platforms)
        forecast = Forecast(
            self._model, self._railway, self._operation, self._legs, self._boarding, now_ms
        )
        for each in forecast.calls():
            pattern = each.trip.pattern
            if each.goes_on and (each.call + 1 < len(pattern.calls) or pattern.onward):
                platform = pattern.calls[each.call].berth.platform
                expected[platform].append(each)
                if len(expected[platform]) == TRAINS_SHOWN:
                    with_room.discard(platform)
                    if not with_room:
                        break
        return {
            platform: [
                _coming(each)
                for each in sorted(trains, key=lambda each: each.arrival_ms)[:TRAINS_SHOWN]
            ]
            for platform, trains in expected.items()
        }

    def cancelled_trains(self, now_ms: int) -> dict[str, list[NextTrain]]:
        """By platform, each until it was due to leave."""
        lost: dict[str, dict[tuple[int, str], tuple[Trip, Call]]] = defaultdict(dict)
        for trip, calls in self._lost_calls(now_ms):
            for call in calls:
                if now_ms <= trip.start_ms + call.departure_ms < now_ms + HORIZON_MS:
                    lost[call.berth.platform][trip.start_ms + call.arrival_ms, trip.id] = trip, call
        return {
            platform: [_cancelled(*calls[key]) for key in sorted(calls)[:TRAINS_SHOWN]]
            for platform, calls in lost.items()
        }

    def _lost_calls(self, now_ms: int) -> Iterator[tuple[Trip, tuple[Call, ...]]]:
        operation, plan = self._operation, self._operation.plan
        soon = range(now_ms - self._longest_ms, now_ms + HORIZON_MS)
        whole = {name for name, ms in plan.cancelled.items() if ms in soon}
        served: dict[str, list[str]] = {
            name: [] for name in whole and whole.difference(plan.replanned)
        }
        running = (each.trip for each in operation.on_the_line.values())
        for changed in (*running, *plan.next_trips.values()) if plan.patterns else ():
            if changed.pattern.id in plan.patterns:
                served[changed.id] = [call.berth.platform for call in _boardable(changed.pattern)]
        for name, platforms in (served | plan.cut_short).items():
            if trip := self._planned(name):
                calls = _boardable(trip.pattern)
                yield trip, tuple(call for call in calls if call.berth.platform not in platforms)
        for (name, index), orders in operation.orders.waiting.items():
            if "withdraw_train" in orders and (trip := self._planned(name)):
                yield trip, _boardable(trip.pattern)[index:]
            elif "skip_stop" in orders and (trip := self._planned(name)):
                yield trip, _boardable(trip.pattern)[index : index + 1]

    def _planned(self, trip_id: str) -> Trip | None:
        name, day = (trip_id, 0) if trip_id in self._timetabled else split_trip_id(trip_id)
        trip = self._timetabled.get(name)
        return trip and self._model.timetable.on_day(trip, day)


def _boardable(pattern: Pattern) -> tuple[Call, ...]:
    return pattern.calls if pattern.onward else pattern.calls[:-1]


def _coming(expected: Expected) -> NextTrain:
    trip, call = expected.trip, expected.trip.pattern.calls[expected.call]
    times_ms = expected.arrival_ms, expected.departure_ms
    is_late = expected.departure_ms - trip.start_ms - call.departure_ms >= LATE_FROM_MS
    status: TrainStatus = "no_time" if not expected.is_known else "late" if is_late else "on_time"
    return _shown(trip, call, times_ms, status, berthed=expected.berthed)


def _cancelled(trip: Trip, call: Call) -> NextTrain:
    times_ms = trip.start_ms + call.arrival_ms, trip.start_ms + call.departure_ms
    return _shown(trip, call, times_ms, "cancelled", berthed=False)


def _shown(
    trip: Trip, call: Call, times_ms: tuple[int, int], status: TrainStatus, *, berthed: bool
) -> NextTrain:
    pattern = trip.pattern
    return NextTrain(
        train=trip.train,
        trip=trip.id,
        service_class=pattern.service_class,
        destination=(pattern.onward or pattern.calls[-1].berth).station.id,
        planned_ms=trip.start_ms + call.arrival_ms,
        arrival_ms=times_ms[0],
        departure_ms=times_ms[1],
        berthed=berthed,
        status=status,
    )
