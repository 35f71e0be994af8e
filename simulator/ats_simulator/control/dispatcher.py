"""Matches a command to the stop visit that it means, or says why there is none."""

from collections.abc import Iterator, Mapping
from itertools import islice

from ats_protocol.commands import (
    AdjustDwell,
    InhibitDoors,
    Order,
    SetRunning,
    SkipStop,
    WithdrawTrain,
)
from ats_simulator.control.refusal import Refusal, known
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import to_ms
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.operation import Operation
from ats_simulator.stations.door_cycle import State
from ats_simulator.stations.journey import Journey, leg_after
from ats_simulator.timetable.trips import Trip


class Dispatcher:
    def __init__(self, model: LineModel, operation: Operation, log: EventLog) -> None:
        self._model, self._operation, self._log = model, operation, log

    def submit(self, order: Order) -> None:
        operation = self._operation
        journey = operation.journey_of(known("train", order.train, operation.plan.trains))
        trip, index = self._find_visit(order, journey)
        present = journey if journey and journey.trip is trip else None
        here = present if present and present.berthed and present.index == index else None
        if isinstance(order, AdjustDwell | SetRunning):
            self._check_limits(order, trip, index)
        elif not isinstance(order, WithdrawTrain):
            following = operation.plan.after(trip) if present is None else present.following
            runs_on = bool(trip.pattern.onward and following and following.turn)
            _check_timing(order, trip, index, present, runs_on=runs_on)
        _check_authority(order, operation.orders.waiting_for((trip.id, index)))
        _check_authority(order, here.orders if here else {})
        self._log.reply(order.id, "accepted")
        operation.orders.keep((trip.id, index), order)
        if here:
            operation.platforms.pass_on_orders(here)

    def _find_visit(self, order: Order, journey: Journey | None) -> tuple[Trip, int]:
        for trip, index in self._visits_to_come(order.train, journey):
            if (
                order.station in (None, trip.pattern.calls[index].berth.station.id)
                and order.trip in (None, trip.id)
                and order.stop_sequence in (None, index + 1)
            ):
                return trip, index
        if order.station:
            stations = self._model.scenario.stations
            known("station", order.station, [each.id for each in stations])
        pins = {"trip": order.trip, "stop_sequence": order.stop_sequence}
        pinned = "".join(f", {name} {value}" for name, value in pins.items() if value)
        raise Refusal(
            f"{order.train} has no present or later stop at {order.station or 'all'}{pinned}"
        )

    def _visits_to_come(self, train: str, journey: Journey | None) -> Iterator[tuple[Trip, int]]:
        """The rest of its present trip, and a day's worth more."""
        if journey and not journey.homeward:
            for index in range(journey.index, len(journey.trip.pattern.calls)):
                yield journey.trip, index
        coming = self._operation.plan.trips_to_come(train)
        for trip in islice(coming, len(self._model.timetable.trips_of(train)) or 1):
            for index in range(len(trip.pattern.calls)):
                yield trip, index

    def _check_limits(self, order: AdjustDwell | SetRunning, trip: Trip, index: int) -> None:
        calls = trip.pattern.calls
        if isinstance(order, AdjustDwell):
            dwell, planned_ms = self._model.scenario.dwell, calls[index].dwell_ms
            field, value = "extra_ms", order.extra_ms
            low, high = to_ms(dwell.min_s) - planned_ms, to_ms(dwell.max_s) - planned_ms
            why = f"dwell is limited to between {dwell.min_s:g} and {dwell.max_s:g} s"
        elif not (leg := leg_after(trip, index, self._operation.plan.after(trip))):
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


def _check_timing(
    order: SkipStop | InhibitDoors,
    trip: Trip,
    index: int,
    journey: Journey | None,
    *,
    runs_on: bool,
) -> None:
    """Where a train runs on round a circle, its trip's last station is a through station."""
    is_last = index == len(trip.pattern.calls) - 1 and not runs_on
    if is_last or (index == 0 and isinstance(order, SkipStop)):
        raise Refusal(f"{order.station} is at an end of trip {trip.id}")
    if journey is None:
        return
    if isinstance(order, InhibitDoors):
        if journey.index == index and journey.door not in (State.RUNNING, State.BERTHED):
            raise Refusal("its doors have opened already")
        return
    is_released = journey.door is State.READY  # for its next stop, which it can no longer skip
    if index <= (journey.index + 1 + journey.skips if is_released else journey.index):
        raise Refusal("it is too late: a train hears only while berthed at the stop before")
