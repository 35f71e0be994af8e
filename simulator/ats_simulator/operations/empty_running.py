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
            if self.find_way_home(journey) and journey.home_via:
                self._run_on(journey)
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

    def find_way_home(self, journey: Journey) -> bool:
        """For a train that has no next trip. Return whether it has a way that shuts nobody in.

        If it cannot turn for home at its last stop, for those behind it, it goes on to where it
        can. It gives up any route that it holds beyond there.
        """
        number, routes, end = journey.number, self._routes, self._missions.last_berth(journey)
        for row, block in enumerate(end.path.blocks[end.row :], end.row):
            if row == end.row or block.is_platform or block.kind == "siding":
                journey.home_via = block if row > end.row else None
                is_routed_on = routes.routed_to(number) > row
                if routes.take_back(number) if is_routed_on else routes.would_be_safe(number):
                    return True
        journey.home_via = None
        return False

    def _run_on(self, journey: Journey) -> None:
        number, berth = journey.number, self._missions.furthest_berth(journey)
        journey.stage, journey.home_via = Stage.EMPTY, None
        self._railway.release(number, berth)
        self._routes.replan(number)
        self._railway.drive(number, Driving())

    def _carry_out(self, journey: Journey, transfer: Transfer, now_ms: int) -> None:
        if not transfer.moves:
            self._at_platform(journey, transfer.end)
            return
        journey.stage = Stage.EMPTY
        self.start(journey.number, transfer)
        move, driving = transfer.moves[0], Driving()
        late_ms = now_ms + self._transfers.time_ms(transfer) - self._entry_ms(journey.trip)
        if not transfer.runs_straight_on:  # it has changed ends already
            late_ms -= self._transfers.change_ends_ms
        paced_ms = self._transfers.paced_ms(*move)
        if (
            not journey.homeward
            and late_ms <= PACED_IF_LATE_BY_MS
            and paced_ms > self._run_times.time_ms(*move, driving)
        ):
            driving = self._run_times.cruising_for(*move, paced_ms)
        self._railway.drive(journey.number, driving)
