"""Runs the running plan ahead, a station at a time.

Each train is a generator that yields the time of its next move, and the soonest moves first. So
trains meet each gap and each platform in the order in which they really would, and one can pass
another only where the two use different tracks through a station. A train waits for the one ahead
to leave a platform, for room in the gap beyond, and for a closure to end.

What has no end in sight is taken to last a few minutes more. Every time that depends on it is
marked as not known.
"""

from collections.abc import Generator, Iterator, Sequence
from heapq import heapify, heappop, heapreplace
from itertools import takewhile, zip_longest
from typing import NamedTuple

from ats_simulator.engine.units import to_ms
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.operation import Operation
from ats_simulator.operations.predictions.boarding import Boarding
from ats_simulator.operations.predictions.legs import Legs, Step
from ats_simulator.operations.predictions.queueing import Moves, Queueing, Runner, Until
from ats_simulator.stations.journey import Journey, Stage
from ats_simulator.stations.restraints import EVERY_TRAIN, KEEPS_AT_PLATFORM, Restraint
from ats_simulator.timetable.trips import Trip
from ats_simulator.trains.railway import Railway

HORIZON_MS = 3_600_000  # for a trip to begin
ON_TIME_MS = 15_000
STARTING_MS = 5000  # a train that has only just left is not standing

R = Restraint
STOPS_ANYWHERE = (R.EMERGENCY_STOP, R.WATCHDOG, R.TRACTION_LOSS, R.NO_POWER)
STOPS_AT_PLATFORM = (
    *(R.TWC_LOSS, R.DOOR_FAILURE, R.SCREEN_DOOR_FAILURE),
    *KEEPS_AT_PLATFORM,
    *STOPS_ANYWHERE,
)

InService = Generator[int, None, bool]  # moves, and then whether the train is still in service


class Expected(NamedTuple):
    arrival_ms: int
    departure_ms: int
    trip: Trip
    call: int
    berthed: bool
    is_known: bool  # its arrival, or its departure if it is berthed
    goes_on: bool  # or else it is withdrawn there


class Forecast:
    def __init__(
        self,
        model: LineModel,
        railway: Railway,
        operation: Operation,
        legs: Legs,
        boarding: Boarding,
        now_ms: int,
    ) -> None:
        self._model, self._railway, self._operation = model, railway, operation
        self._legs, self._now_ms = legs, now_ms
        self._min_dwell_ms = to_ms(model.scenario.dwell.min_s)
        self._queueing = Queueing(model, operation, legs, now_ms)
        self._boarding = boarding
        is_quiet = not (operation.restrictions.in_force or operation.restraints.any) and all(
            each.lateness_ms(now_ms) < ON_TIME_MS
            for each in operation.journeys.values()
            if each.stage is Stage.IN_SERVICE
        )
        boarding.start_again(is_quiet=is_quiet)
        self._found: list[Expected] = []

    def calls(self) -> Iterator[Expected]:
        """In about the order in which they will be made. Stop asking once you have enough."""
        operation, until_ms = self._operation, self._now_ms + HORIZON_MS
        on_the_line = sorted(operation.on_the_line.values(), key=self._still_to_run_m)
        trains = [self._train_on_the_line(each) for each in on_the_line]
        moves = [(self._now_ms, n, each) for n, each in enumerate(trains)]
        moves += [
            (max(trip.entry_ms, self._now_ms), len(trains) + n, self._later_trips(Runner(train)))
            for n, (train, trip) in enumerate(operation.plan.next_trips.items())
            if trip.entry_ms < until_ms and train not in operation.on_the_line
        ]
        heapify(moves)
        while moves:
            _, n, train = moves[0]
            if (time_ms := next(train, None)) is None:
                heappop(moves)
            else:
                heapreplace(moves, (max(time_ms, self._now_ms + 1), n, train))
            if self._found:
                yield from self._found
                self._found.clear()

    def _still_to_run_m(self, journey: Journey) -> float:
        """Trains at platforms take their places first, then those nearest to the next."""
        if journey.berthed:
            return -1.0
        run, at_m = (
            self._railway.runs[journey.number],
            self._railway.trains[journey.number].position_m,
        )
        ends_m = (step.end.stop_m for step in self._legs.steps(run.start, run.stop))
        return next((end_m - at_m for end_m in ends_m if end_m > at_m), 0.0)

    def _train_on_the_line(self, journey: Journey) -> Moves:
        trip, index = journey.trip, journey.index
        runner = Runner(trip.train, journey.number, self._now_ms, shift_ms=journey.shift_ms)
        restraints = STOPS_AT_PLATFORM if journey.berthed else STOPS_ANYWHERE
        if self._operation.restraints.on(journey, *restraints):
            runner.wait_until(self._queueing.unknown_end)
        if journey.homeward:
            yield from self._later_trips(runner)
            return
        if journey.berthed:
            if journey.passengers is None:
                needed_ms = self._boarding.needed_ms(runner, trip, index, journey.arrival_ms)
                if self._operation.platforms.crowd and journey.boarded_ms < journey.arrival_ms:
                    runner.wait_until(Until(journey.arrival_ms + needed_ms))
            runner.wait_until(Until(journey.departure_due_ms(self._min_dwell_ms)))
            runner.shift_ms = journey.shift_after_visit_ms()
            goes_on = "withdraw_train" not in journey.orders
            yield from self._leave(runner, trip, index, goes_on=goes_on)
            times_ms = journey.arrival_ms, runner.time_ms
            self._found.append(Expected(*times_ms, trip, index, True, runner.is_known, goes_on))
        else:
            yield from self._finish_its_run(runner, journey)
            goes_on = yield from self._call(runner, trip, index)
        if goes_on:
            goes_on = yield from self._rest_of(runner, trip, index, journey.skips)
        yield from self._later_trips(runner, trip if goes_on else None, withdrawn=not goes_on)

    def _finish_its_run(self, runner: Runner, journey: Journey) -> Moves:
        """As far as its next stop, which for an empty train is its trip's first."""
        trip, index, operation = journey.trip, journey.index, self._operation
        run, train = self._railway.runs[journey.number], self._railway.trains[journey.number]
        calls, transfers = trip.pattern.calls, self._model.timetable.transfers
        due_ms = journey.planned_arrival_ms + journey.shift_ms
        if journey.stage is Stage.LAYOVER:
            entries = operation.empty.layovers.entries()
            ends_ms = next((ms for ms, ticket, _ in entries if ticket == journey.timer), 0)
            runner.wait_until(Until(ends_ms))
            runner.time_ms -= transfers.change_ends_ms
        else:
            steps = self._legs.steps(run.start, run.stop)
            steps = (
                tuple(each for each in steps if each.end.stop_m > train.position_m) or steps[-1:]
            )
            left_m, speed_mps = run.stop.stop_m - train.position_m, train.speed_mps
            run_ms = self._legs.quickest_ms(train, steps[-1], left_m, speed_mps)
            if journey.stage is Stage.IN_SERVICE:
                last = next(
                    (n for n in reversed(range(index)) if calls[n].berth.site is run.start.site), 0
                )
                late_ms = journey.departures_ms[last] - trip.start_ms - calls[last].departure_ms
                arrival_ms = _arrival_ms(trip, last, index, late_ms, journey.shift_ms)
                run_ms = max(run_ms, arrival_ms - runner.time_ms)
            runner.stands = not speed_mps and self._now_ms - journey.door_since_ms > STARTING_MS
            yield from self._run(runner, trip, steps, run_ms, train.position_m)
        if journey.stage is not Stage.IN_SERVICE:
            transfer = operation.missions.transfer_of(journey)
            runner.time_ms = max(runner.time_ms + transfers.time_ms(transfer), due_ms)
            yield runner.time_ms

    def _later_trips(
        self, runner: Runner, before: Trip | None = None, *, withdrawn: bool = False
    ) -> Moves:
        until_ms, depot = self._now_ms + HORIZON_MS, self._operation.depot
        later = self._operation.plan.trips_to_come(runner.name)
        for trip in takewhile(lambda each: each.entry_ms < until_ms, later):
            if withdrawn and trip.turn:
                continue
            first, runner.shift_ms = trip.pattern.calls[0], 0
            if before and trip.turn and before.pattern.onward:
                steps = self._legs.steps(before.pattern.calls[-1].berth, before.pattern.onward)
                due_ms = before.end_ms + before.pattern.onward_ms
                due_ms += max(runner.late_ms - first.recovery_ms, 0)
                yield from self._run(runner, before, steps, due_ms - runner.time_ms)
            else:
                if before and trip.turn:
                    due_ms = trip.entry_ms + max(runner.late_ms - trip.turn.slack_ms, 0)
                else:
                    lead_ms = self._model.entry_ms(trip) - depot.due_out_ms(trip)
                    due_ms = max(trip.entry_ms, max(runner.time_ms, self._now_ms) + lead_ms)
                runner.time_ms = max(runner.time_ms, due_ms)
                runner.wait_until(self._queueing.reopening(runner, first.berth.block))
                yield runner.time_ms
            goes_on = yield from self._call(runner, trip, 0)
            if goes_on:
                goes_on = yield from self._rest_of(runner, trip, 0)
            before, withdrawn = trip if goes_on else None, not goes_on

    def _rest_of(self, runner: Runner, trip: Trip, last: int, skips: int = 0) -> InService:
        calls, waiting = trip.pattern.calls, self._operation.orders.waiting
        for index in range(last + 1 + skips, len(calls)):
            if waiting and "skip_stop" in waiting.get((trip.id, index), ()):
                continue
            steps = self._legs.steps(calls[last].berth, calls[index].berth)
            arrival_ms = _arrival_ms(trip, last, index, runner.late_ms, runner.shift_ms)
            yield from self._run(runner, trip, steps, arrival_ms - runner.time_ms)
            if not (yield from self._call(runner, trip, index)):
                return False
            last = index
        return True

    def _run(
        self,
        runner: Runner,
        trip: Trip,
        steps: Sequence[Step],
        run_ms: int,
        at_m: float | None = None,
    ) -> Moves:
        """To the platform at the end of the steps, from the one before or from at_m."""
        from_m = steps[0].start.stop_m if at_m is None else at_m
        pace = run_ms / max(steps[-1].end.stop_m - from_m, 0.001)  # ms a metre
        queueing, pattern = self._queueing, trip.pattern
        for step, then in zip_longest(steps, steps[1:]):
            passing_ms = pattern.passing_ms.get(step.end.station.id)
            queueing.enter_gap(runner, step, passing_ms and trip.start_ms + passing_ms)
            if runner.stands:
                yield from queueing.wait_for_single_line(runner, step)
            queueing.enter_single_line(runner, step)
            queueing.cross_gap(runner, step, from_m, pace)
            if runner.stands and from_m < step.clear_m:
                queueing.foul_platform(runner, step, round(pace * (step.end.stop_m - from_m)))
            runner.stands = False
            yield runner.time_ms
            if then:
                from_m = step.end.stop_m
                planned_ms = trip.start_ms + pattern.time_at_ms(from_m)
                yield from queueing.wait_to_arrive(runner, step.end, planned_ms)
                stay = queueing.take_platform(runner, step.end, planned_ms)
                yield from queueing.wait_to_leave(runner, step.end, then)
                stay.finish()

    def _call(self, runner: Runner, trip: Trip, index: int) -> InService:
        """Arrive, stand and leave. A train that turns has been given its platform already."""
        call, orders = (
            trip.pattern.calls[index],
            self._operation.orders.waiting_for((trip.id, index)),
        )
        planned_ms = trip.start_ms + call.arrival_ms
        if not trip.turn or (runner.passage and not runner.passage.ended):
            yield from self._queueing.wait_to_arrive(runner, call.berth, planned_ms)
        arrival_ms, is_known = runner.time_ms, runner.is_known
        overrun_ms = self._boarding.needed_ms(runner, trip, index, arrival_ms) - call.dwell_ms
        if extra_ms := getattr(orders.get("adjust_dwell"), "extra_ms", 0):
            runner.time_ms += call.dwell_ms + max(extra_ms, overrun_ms + min(extra_ms, 0))
            commanded_ms = max(arrival_ms - planned_ms + extra_ms, 0)
            runner.shift_ms = commanded_ms if extra_ms > 0 else min(runner.shift_ms, commanded_ms)
        else:
            runner.time_ms += max(call.dwell_ms + overrun_ms, self._min_dwell_ms)
            runner.wait_until(Until(planned_ms + call.dwell_ms + runner.shift_ms))
        imposed = self._operation.restraints.imposed
        targets = (runner.name, EVERY_TRAIN, f"@{call.berth.platform}") if imposed else ()
        if any((each, target) in imposed for target in targets for each in STOPS_AT_PLATFORM):
            runner.wait_until(self._queueing.unknown_end)
            runner.is_known = False
        goes_on = "withdraw_train" not in orders
        yield from self._leave(runner, trip, index, goes_on=goes_on)
        self._found.append(
            Expected(arrival_ms, runner.time_ms, trip, index, False, is_known, goes_on)
        )
        return goes_on

    def _leave(self, runner: Runner, trip: Trip, index: int, *, goes_on: bool) -> Moves:
        """Once it is ready, it goes when there is room for it beyond."""
        calls = trip.pattern.calls
        berth, planned_ms = calls[index].berth, trip.start_ms + calls[index].departure_ms
        there = calls[index + 1].berth if index + 1 < len(calls) else trip.pattern.onward
        step = self._legs.steps(berth, there)[0] if there and goes_on else None
        queueing = self._queueing
        stay = queueing.take_platform(runner, berth, planned_ms)
        if step is None:
            queueing.leave_single_line(runner)
        elif index and not queueing.is_crossing_place(berth):
            queueing.enter_single_line(runner, step)
        yield runner.time_ms
        if step:
            yield from queueing.wait_to_leave(runner, berth, step)
        stay.finish()
        runner.late_ms = runner.time_ms - planned_ms
        self._boarding.left(berth.platform, runner.late_ms)


def _arrival_ms(trip: Trip, last: int, index: int, late_ms: int, shift_ms: int) -> int:
    """A late train makes up what it can, and the dwell of each stop that it skips."""
    *passed, stop = trip.pattern.calls[last + 1 : index + 1]
    saved_ms = stop.recovery_ms + sum(call.recovery_ms + call.dwell_ms for call in passed)
    return trip.start_ms + stop.arrival_ms + max(late_ms - saved_ms, min(shift_ms, late_ms))
