"""Matches a command to the stop visit that it means, or says why there is none."""

from collections.abc import Iterator, Mapping
from itertools import islice

from ats_protocol.commands import AdjustDwell
from ats_simulator.event_log import EventLog
from ats_simulator.journey import Journey, leg_after
from ats_simulator.line_model import LineModel
from ats_simulator.operation import Operation
from ats_simulator.orders import Order
from ats_simulator.scenario.errors import unknown
from ats_simulator.timetable.trips import Trip
from ats_simulator.units import to_ms


class Refusal(Exception):
    """Why a command is rejected."""


class Dispatcher:
    def __init__(self, model: LineModel, operation: Operation, log: EventLog) -> None:
        self._model, self._operation, self._log = model, operation, log

    def submit(self, order: Order) -> None:
        journey = self._operation.journey_of(order.train)
        try:
            trip, index = self._find_visit(order, journey)
            self._check_limits(order, trip, index)
            here = journey and journey.berthed and (journey.trip, journey.index) == (trip, index)
            visit, orders = (trip.id, index), self._operation.orders
            _check_authority(
                order, journey.orders if journey and here else orders.waiting_for(visit)
            )
        except Refusal as refusal:
            self._log.reply(order.id, "rejected", str(refusal))
            return
        self._log.reply(order.id, "accepted")
        if journey and here:
            self._operation.deliver(journey, order)
        else:
            orders.keep(visit, order)

    def _find_visit(self, order: Order, journey: Journey | None) -> tuple[Trip, int]:
        if not self._model.timetable.trips_of(order.train):
            raise Refusal(unknown("train", order.train, self._model.timetable.trains))
        for trip, index in self._visits_to_come(order.train, journey):
            if (
                trip.pattern.calls[index].berth.station.id == order.station
                and order.trip in (None, trip.id)
                and order.stop_sequence in (None, index + 1)
            ):
                return trip, index
        stations = [station.id for station in self._model.scenario.line.stations]
        if order.station not in stations:
            raise Refusal(unknown("station", order.station, stations))
        pins = {"trip": order.trip, "stop_sequence": order.stop_sequence}
        pinned = "".join(f", {name} {value}" for name, value in pins.items() if value)
        raise Refusal(f"{order.train} has no present or later stop at {order.station}{pinned}")

    def _visits_to_come(self, train: str, journey: Journey | None) -> Iterator[tuple[Trip, int]]:
        """The rest of its present trip, and a day's worth more."""
        timetable = self._model.timetable
        if journey:
            for index in range(journey.index, len(journey.trip.pattern.calls)):
                yield journey.trip, index
        coming = timetable.onwards(self._operation.depot.next_trips.get(train))
        for trip in islice(coming, len(timetable.trips_of(train))):
            for index in range(len(trip.pattern.calls)):
                yield trip, index

    def _check_limits(self, order: Order, trip: Trip, index: int) -> None:
        calls = trip.pattern.calls
        if isinstance(order, AdjustDwell):
            dwell, planned_ms = self._model.scenario.dwell, calls[index].dwell_ms
            field, value = "extra_ms", order.extra_ms
            low, high = to_ms(dwell.min_s) - planned_ms, to_ms(dwell.max_s) - planned_ms
            why = f"dwell is limited to between {dwell.min_s:g} and {dwell.max_s:g} s"
        elif not (leg := leg_after(trip, index, self._model.timetable.after(trip))):
            raise Refusal(f"{order.station} is the last stop of trip {trip.id}; no run follows")
        elif order.run_ms is not None:
            ends, run_times = (calls[index].berth, leg.berth), self._model.run_times
            field, value = "run_ms", order.run_ms
            low, high = run_times.fastest_ms(*ends), run_times.slowest_ms(*ends)
            why = "the train can run no faster or slower"
        else:
            return
        if not low <= value <= high:
            raise Refusal(f"{field} must be from {low} to {high} here, not {value}: {why}")


def _check_authority(order: Order, in_force: Mapping[str, Order]) -> None:
    earlier = in_force.get(order.type)
    withdrawn = isinstance(earlier, AdjustDwell) and earlier.extra_ms == 0
    if order.automatic and earlier and not earlier.automatic and not withdrawn:
        raise Refusal(f"an operator's command, {earlier.id}, is in force for that stop")
