"""Between two trips, or a trip and the depot: empty moves, changing ends, and the layover."""

from collections.abc import Callable

from ats_simulator.engine.agenda import Agenda
from ats_simulator.engine.event_log import EventLog
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.missions import Missions
from ats_simulator.signalling.route_setting import RouteSetting
from ats_simulator.stations.journey import Journey, Stage
from ats_simulator.timetable.transfers import Transfer
from ats_simulator.trains.network import Berth
from ats_simulator.trains.railway import Driving, Railway

PACED_IF_LATE_BY_MS = 30_000  # at most. A later train runs as fast as it may


class EmptyRunning:
    """Takes a journey whose train is empty, and hands it back at its first platform or its road."""

    def __init__(
        self,
        model: LineModel,
        railway: Railway,
        routes: RouteSetting,
        missions: Missions,
        log: EventLog,
        at_platform: Callable[[Journey, Berth], None],
        on_its_road: Callable[[Journey], None],
    ) -> None:
        self._run_times, self._transfers = model.run_times, model.timetable.transfers
        self._railway, self._routes, self._missions = railway, routes, missions
        self._at_platform, self._on_its_road = at_platform, on_its_road
        self._entry_ms = model.entry_ms
        self.layovers: Agenda[Journey] = Agenda(log)

    def go_on(self, journey: Journey, now_ms: int) -> None:
        """The train stands. Start its next move, or first let it change ends."""
        stand, journey.timer = self._railway.runs[journey.number].stop.stand, 0
        if journey.homeward:
            if stand.block.kind == "road" or journey.trip.train not in self._missions.roads:
                self._on_its_road(journey)
                return
            if not self._can_go_home_from_here(journey.number) and self._run_on(journey):
                return
        transfer = self._missions.transfer_of(journey)
        if transfer.runs_straight_on or not transfer.reversals:
            self._carry_out(journey, transfer, now_ms)
            return
        ready_ms = now_ms + self._transfers.change_ends_ms
        if not journey.homeward:
            rest_ms = self._transfers.time_ms(transfer) - self._transfers.change_ends_ms
            ready_ms = max(ready_ms, self._entry_ms(journey.trip) - rest_ms)
        journey.stage, journey.timer = Stage.LAYOVER, self.layovers.add(ready_ms, journey)
        self._routes.replan(journey.number)

    def do_what_is_due(self, now_ms: int) -> None:
        while self.layovers.next_ms <= now_ms:
            ticket, journey = self.layovers.pop()
            if journey.stage is Stage.LAYOVER and ticket == journey.timer:
                self._carry_out(journey, self._missions.transfer_of(journey), now_ms)

    def start(self, number: int, transfer: Transfer) -> None:
        """Release a train for the first move."""
        start, end = transfer.moves[0]
        self._railway.place(number, start)
        self._railway.release(number, end)
        self._routes.replan(number)

    def _can_go_home_from_here(self, number: int) -> bool:
        """One that is withdrawn may have had its route already, and then gives that up."""
        if self._routes.routed_to(number) > self._railway.trains[number].head:
            return self._routes.take_back(number)
        return self._routes.would_be_safe(number)

    def _run_on(self, journey: Journey) -> bool:
        """A train that cannot go home from here, for those behind it, goes on to where it can."""
        railway, number = self._railway, journey.number
        here, journey.stage = railway.runs[number].stop, Stage.EMPTY
        first = max(here.row + 1, self._routes.routed_to(number))
        ahead = enumerate(here.path.blocks[first:], first)
        for row in (row for row, block in ahead if block.is_platform or block.kind == "siding"):
            railway.release(number, railway.network.berth(here.path, here.stock, row))
            if self._routes.would_be_safe(number):
                self._routes.replan(number)
                railway.drive(number, Driving())
                return True
            railway.call_back(number)
        return False

    def _carry_out(self, journey: Journey, transfer: Transfer, now_ms: int) -> None:
        if not transfer.moves:
            self._at_platform(journey, transfer.end)
            return
        journey.stage = Stage.EMPTY
        self.start(journey.number, transfer)
        move, driving = transfer.moves[0], Driving()
        late_ms = now_ms + self._transfers.time_ms(transfer) - self._entry_ms(journey.trip)
        late_ms -= self._transfers.change_ends_ms * (not transfer.runs_straight_on)
        paced_ms = self._transfers.paced_ms(*move)
        if (
            not journey.homeward
            and late_ms <= PACED_IF_LATE_BY_MS
            and paced_ms > self._run_times.time_ms(*move, driving)
        ):
            driving = self._run_times.cruising_for(*move, paced_ms)
        self._railway.drive(journey.number, driving)
