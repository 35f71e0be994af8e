"""Commands that give one train something else to do. One that cannot be done changes nothing."""

from dataclasses import replace
from itertools import pairwise

from ats_protocol.commands import AssignTrip, CancelTrip, Reroute, ShortTurn
from ats_simulator.control.refusal import Refusal, known
from ats_simulator.control.service_changes import MAX_ADDED_TRIPS, improvised
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import on_step
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.operation import Operation
from ats_simulator.stations.journey import Journey, Stage
from ats_simulator.timetable.trips import Call, Trip
from ats_simulator.trains.railway import Railway

CANCELLED = "an operator cancelled it"


class MissionChanges:
    def __init__(
        self, model: LineModel, operation: Operation, railway: Railway, log: EventLog
    ) -> None:
        self._model, self._operation, self._railway, self._log = model, operation, railway, log
        self._plan, self._reforming = operation.plan, operation.reforming

    def short_turn(self, command: ShortTurn) -> None:
        journey, transfers = self._in_service(command.train), self._model.timetable.transfers
        index = self._later_call(journey, command.station)
        if index is None:
            raise Refusal(
                f"{command.train} has no present or later stop at {command.station} on this trip"
            )
        calls = journey.trip.pattern.calls
        if index == 0 or (index == len(calls) - 1 and not journey.trip.pattern.onward):
            raise Refusal(f"{command.station} is at an end of trip {journey.trip.id}")
        if not transfers.can_turn_at(calls[index].berth.site):
            raise Refusal(f"{command.station} has no siding, and no crossover on either side")
        if len(self._plan.added) >= MAX_ADDED_TRIPS:
            raise Refusal(f"a run may have at most {MAX_ADDED_TRIPS} added trips")
        cut = self._with_calls(journey.trip, calls[: index + 1])
        back = self._trip_back(journey, cut)
        self._check_can_end(journey, cut, back)
        self._log.done(command.id)
        self._reforming.switch_on()
        self._cut_short(journey, cut, f"it was turned short at {command.station}")
        self._plan.add(replace(back, pattern=self._plan.learn(back.pattern)))

    def cancel_trip(self, command: CancelTrip) -> None:
        journeys = (each for each in self._operation.journeys.values() if not each.homeward)
        journey = next((each for each in journeys if each.trip.id == command.trip), None)
        if journey is None:
            trip = self._to_come(command.trip)
            self._log.done(command.id)
            self._plan.cancel(trip, CANCELLED)
        elif journey.stage is Stage.IN_SERVICE or self._is_between_laps(journey):
            if journey.at_last_call and not journey.trip.pattern.onward:
                raise Refusal(f"trip {command.trip} has no stop to make after its present or next")
            cut = self._with_calls(journey.trip, journey.trip.pattern.calls[: journey.index + 1])
            self._log.done(command.id)
            self._cut_short(journey, cut, CANCELLED)
            self._go_to_depot_after(journey)
        elif not self._operation.can_send_home(journey):
            raise Refusal("its train would meet others head on; cancel it once it has begun")
        else:
            self._log.done(command.id)
            self._plan.announce_cancelled(journey.trip, CANCELLED)
            self._operation.send_home(journey)
            self._go_to_depot_after(journey)

    def reroute(self, command: Reroute) -> None:
        journey, trip = (found := self._in_service(command.train)), found.trip
        calls, reason = trip.pattern.calls, f"it now runs to {command.to_station}"
        index = self._later_call(journey, command.to_station)
        if index == len(calls) - 1 and not trip.pattern.onward:
            raise Refusal(f"trip {trip.id} ends at {command.to_station} already")
        if index is not None:
            changed = self._with_calls(trip, calls[: index + 1])
            self._check_can_end(journey, changed, None)
        else:
            index, changed = journey.index, self._redirected(journey, command.to_station)
        self._log.done(command.id)
        self._reforming.switch_on()
        self._change(journey, changed, index, reason)
        self._reforming.give(trip.train, self._plan.next_trips.get(trip.train))

    def assign_trip(self, command: AssignTrip) -> None:
        train, trip = known("train", command.train, self._plan.trains), self._to_come(command.trip)
        own, journey = self._plan.next_trips.get(train), self._operation.journey_of(train)
        if trip.train == train:
            raise Refusal(f"trip {trip.id} is {train}'s already")
        stocks = [each.pattern.stock for each in (journey.trip if journey else None, own) if each]
        stocks += [each.pattern.stock for each in self._model.timetable.trips_of(train)[:1]]
        if any(stock != trip.pattern.stock for stock in stocks):
            raise Refusal(f"{train} is not of the stock that trip {trip.id} needs")
        if journey and not journey.homeward and not self._reforming.turn_onto(train, trip):
            raise Refusal(
                f"{train} ends its trip at {journey.trip.pattern.calls[-1].berth.station.id}, and "
                f"cannot turn there onto a trip from {trip.pattern.calls[0].berth.station.id}"
            )
        self._log.done(command.id)
        if self._plan.is_next(trip):
            self._reforming.exchange(train, trip.train)
            return
        before = next(
            a for a, b in pairwise(self._plan.trips_to_come(trip.train)) if b.id == trip.id
        )
        self._plan.followed_by[before.id] = replace(own, turn=None) if own else None
        self._plan.on_change(trip.train)
        self._reforming.give(train, trip)

    def _in_service(self, train: str) -> Journey:
        journey = self._operation.journey_of(known("train", train, self._plan.trains))
        if journey is None or journey.stage is not Stage.IN_SERVICE:
            raise Refusal(f"{train} is not in service on a trip")
        return journey

    def _is_between_laps(self, journey: Journey) -> bool:
        """Round a circle, riders stay on board on the way to a trip's first stop."""
        first, run = journey.trip.pattern.calls[0].berth, self._railway.runs[journey.number]
        runs_on = run.start.block.is_platform and run.stop.block.is_platform
        runs_on &= run.stop.site is first.site and run.stop.path.way == first.path.way
        return bool(first.site.chain.lap_m and journey.trip.turn and runs_on)

    def _to_come(self, name: str) -> Trip:
        trips = {trip.id: trip for trip in self._plan.all_to_come()}
        return trips[known("trip still to begin called", name, trips)]

    def _later_call(self, journey: Journey, station: str) -> int | None:
        site = self._model.network.chains.sites[
            known("station", station, self._model.network.chains.sites)
        ]
        later = list(enumerate(journey.trip.pattern.calls))[journey.index :]
        return next((index for index, call in later if call.berth.site is site), None)

    def _with_calls(self, trip: Trip, calls: tuple[Call, ...]) -> Trip:
        return replace(trip, pattern=replace(trip.pattern, calls=calls, onward=None))

    def _trip_back(self, journey: Journey, cut: Trip) -> Trip:
        """To where the train came from, as soon as it can have turned."""
        first, last = cut.pattern.calls[0].berth, cut.pattern.calls[-1].berth
        direction = self._model.network.chains.directions[-last.path.way]
        pattern = improvised(self._model, last.station.id, first.station.id, direction, cut.pattern)
        back = self._plan.new_trip(cut.train, pattern, 0)
        with self._reforming.supposing(journey, cut, None):
            turn = self._reforming.turn_onto(cut.train, back)
            stand = self._operation.missions.last_berth(journey).stand
        transfer = turn and self._operation.missions.to_trip(stand, replace(back, turn=turn))
        if not transfer:
            raise Refusal(f"no path leads back from {last.station.id}")
        if any(map(self._operation.restrictions.closing, transfer.blocks)):
            raise Refusal(f"the track that it would turn on at {last.station.id} is closed")
        start_ms = cut.end_ms + journey.lateness_ms(self._log.now_ms) - pattern.calls[0].arrival_ms
        start_ms += self._model.timetable.transfers.time_ms(transfer)
        return self._plan.new_trip(cut.train, pattern, on_step(start_ms), turn)

    def _check_can_end(self, journey: Journey, cut: Trip, following: Trip | None) -> None:
        routes, number, station = (
            self._operation.routes,
            journey.number,
            cut.pattern.calls[-1].berth.station.id,
        )
        with self._reforming.supposing(journey, cut, following):
            end = self._operation.missions.last_call_berth(journey)
            is_routed_on = routes.routed_to(number) > end.row
            if is_routed_on and not routes.can_take_back(number):
                raise Refusal(f"it is too late: its route is set beyond {station}")
            if following and not routes.would_be_safe(number, taken_back=is_routed_on):
                raise Refusal(f"it could not turn at {station}: another train has followed it in")

    def _redirected(self, journey: Journey, station: str) -> Trip:
        """Put the train on the path to another end, and return its trip as it then is."""
        trip, number, operation = journey.trip, journey.number, self._operation
        here, run = journey.call, self._railway.runs[number]
        onward = improvised(
            self._model, here.berth.station.id, station, trip.pattern.direction, trip.pattern
        )
        later = [
            replace(
                call,
                arrival_ms=call.arrival_ms + here.departure_ms,
                departure_ms=call.departure_ms + here.departure_ms,
            )
            for call in onward.calls[1:]
        ]
        changed = self._with_calls(trip, (*trip.pattern.calls[: journey.index + 1], *later))
        at, wanted = run.start if journey.berthed else run.stop, onward.calls[0].berth
        so_far, rest = at.path.blocks[: at.row + 1], wanted.path.blocks[wanted.row :]
        around = self._model.network.paths.around
        path = around(at.path.way, so_far, rest, operation.missions.avoid) or around(
            at.path.way, so_far, rest, frozenset()
        )
        if path is None:
            raise Refusal(
                f"no path leads from its platform at {here.berth.station.id} to {station}"
            )
        is_routed_on = operation.routes.routed_to(number) > at.row
        if is_routed_on and not operation.routes.can_take_back(number):
            raise Refusal(f"it is too late: its route is set beyond {here.berth.station.id}")
        operation.platforms.call_back(journey)
        if is_routed_on:
            operation.routes.take_back(number)
        with self._reforming.supposing(journey, changed, None):
            if not operation.diversions.take(number, path):
                raise Refusal(f"it would shut another train in on the way to {station}")
        return changed

    def _cut_short(self, journey: Journey, cut: Trip, reason: str) -> None:
        self._change(journey, cut, len(cut.pattern.calls) - 1, reason)
        journey.cut_short = reason

    def _change(self, journey: Journey, trip: Trip, last_kept: int, reason: str) -> None:
        """The calls after that one are not what they were."""
        operation, number = self._operation, journey.number
        if journey.berthed and journey.index + journey.skips >= last_kept:
            operation.platforms.call_back(journey)
            journey.skips = max(last_kept - journey.index - 1, 0)
        with self._reforming.supposing(journey, trip, None):
            is_routed_on = (
                operation.routes.routed_to(number) > operation.missions.last_call_berth(journey).row
            )
        if is_routed_on:
            operation.routes.take_back(number)
        journey.make_for(replace(trip, pattern=self._plan.learn(trip.pattern)), journey.index)
        journey.cut_short = ""
        operation.orders.cancel(
            lambda visit, order: (
                visit[0] == trip.id
                and (
                    visit[1] > last_kept
                    or (visit[1] == last_kept and order.type in ("skip_stop", "inhibit_doors"))
                )
            ),
            reason,
        )
        self._plan.announce_changed(journey.trip, reason)

    def _go_to_depot_after(self, journey: Journey) -> None:
        train = journey.trip.train
        self._plan.give(train, self._plan.next_trips.get(train))
        self._plan.on_change(train)
