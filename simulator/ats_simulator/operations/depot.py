"""Trains that come from a depot: when each is due out, and whether it may enter.

One that has a road starts from there, in time to run empty to its first platform. On a line with no
depot, a train appears at that platform.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from math import ceil

from ats_protocol.plan import DAY_MS
from ats_simulator.engine.agenda import Agenda, due_time
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import LONG_AGO_MS, NEVER_MS, to_ms
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.missions import Missions
from ats_simulator.operations.running_plan import RunningPlan
from ats_simulator.scenario.fields import ms_from_midnight
from ats_simulator.signalling.restrictions import Restrictions
from ats_simulator.signalling.route_setting import RouteSetting
from ats_simulator.stations.journey import Journey
from ats_simulator.timetable.transfers import Transfer
from ats_simulator.timetable.trips import EXTRA, Trip
from ats_simulator.track.chains import Chain
from ats_simulator.track.graph import Block
from ats_simulator.track.stretches import Stretch
from ats_simulator.trains.network import Berth, Network
from ats_simulator.trains.railway import Railway

RETRY_MS = 1000
BACKLOG_ALARM_MS = 60_000
TURN_MS = 150_000  # about how long a train that arrives at a terminus keeps its platform at least


class Depot:
    next_due_ms: int = due_time()

    def __init__(
        self,
        model: LineModel,
        railway: Railway,
        routes: RouteSetting,
        restrictions: Restrictions,
        missions: Missions,
        plan: RunningPlan,
        log: EventLog,
        on_the_line: Mapping[str, Journey],
    ) -> None:
        self._railway, self._routes, self._restrictions = railway, routes, restrictions
        self._missions, self._plan, self._log = missions, plan, log
        self._on_the_line, self._fleet = on_the_line, model.timetable.fleet
        self._entry_ms = model.entry_ms
        closing_time = model.scenario.closing_time
        self._closing_ms = ms_from_midnight(closing_time) if closing_time else NEVER_MS
        self._separation_ms = to_ms(model.scenario.signalling.min_separation_s)
        self._order = {train: n for n, train in enumerate(model.timetable.trains)}
        self._most_trains = {
            each: _room_to_keep_moving(model.network, each) for each in model.network.chains.all
        }
        self._has_depots = bool(model.scenario.depots)
        # What reforming the service and holding trains back have to say
        self.exchange: Callable[[str, str], None] = lambda *_: None
        self.is_in_time: Callable[[Journey, Trip], bool] = lambda *_: False
        self.is_wanted: Callable[[Block], bool] = lambda _: False
        self._sent_for: Agenda[Trip] = Agenda()
        self.queues: dict[str, dict[str, Trip]] = {}  # due, by platform
        self.reported: set[str] = set()
        self.vacated_ms: dict[Block, int] = {}  # when a train last left each platform
        self.retry_ms = self.next_due_ms = NEVER_MS
        self.send_for_all()

    def send_for_all(self) -> None:
        self._sent_for = Agenda()
        self.next_due_ms = self.retry_ms
        queued = {name for queue in self.queues.values() for name in queue}
        for train, trip in self._plan.next_trips.items():
            if trip.id not in queued:
                self.send_for(train)

    def send_for(self, train: str) -> None:
        """If a train is in the depot, its next trip starts from there."""
        if (trip := self._plan.next_trips.get(train)) and train not in self._on_the_line:
            self._sent_for.add(self.due_out_ms(trip), trip)
            self.next_due_ms = min(self.next_due_ms, self._sent_for.next_ms)

    def due_out_ms(self, trip: Trip) -> int:
        first, road = trip.pattern.calls[0].berth, self._missions.roads.get(trip.train)
        if road is None and self._has_depots and (depots := self._fleet.depots_for(first)):
            road = self._railway.network.layout.roads[depots[0]][0]
        return self._entry_ms(trip) - ((road and self._fleet.lead_ms(road, first)) or 0)

    def lead_for_spare_ms(self, first: Berth) -> int | None:
        """How long a train that has no duty takes to reach a platform, if there is one."""
        if not self._fleet.depots_for(first):
            return 0
        road = self._spare_road(first)
        return self._fleet.lead_ms(road, first) if road else None

    def give_spare_road(self, train: str, first: Berth) -> None:
        if road := self._spare_road(first):
            self._missions.roads[train] = road

    def is_due_in(self, stretch: Stretch, before_ms: int) -> bool:
        """Whether a train is about to enter service at a terminus, and must find it free.

        That is one that waits to, or one that is to have left again by the time given.
        """
        now_ms, stretches, waiting = self._log.now_ms, self._railway.network.stretches, []
        if stretch.side_by_side:
            waiting += [trip for queue in self.queues.values() for trip in queue.values()]
            waiting += [
                t for t in self._plan.next_trips.values() if now_ms < t.start_ms < before_ms
            ]
        if self._plan.replanned:
            added = (trip for trip in self._plan.next_trips.values() if trip.number == EXTRA)
            waiting += [trip for trip in added if trip.entry_ms < now_ms + TURN_MS]
        return any(
            stretches[trip.pattern.calls[0].berth.block] is stretch
            and self._is_waiting(trip)
            and not self._fleet.depots_for(trip.pattern.calls[0].berth)
            for trip in waiting
        )

    def _spare_road(self, first: Berth) -> Block | None:
        roads, taken = self._railway.network.layout.roads, set(self._missions.roads.values())
        near = (road for depot in self._fleet.depots_for(first) for road in roads[depot])
        return next((road for road in near if road not in taken), None)

    def _find_train(self, trip: Trip) -> None:
        """A trip that was added on a line with a depot needs one of the trains that it has."""
        first, next_trips = trip.pattern.calls[0].berth, self._plan.next_trips
        coming = (
            name
            for name, each in self._on_the_line.items()
            if not each.following and self.is_in_time(each, trip)
        )
        idle = (
            name
            for name, stabled in self._fleet.trains.items()
            if name not in self._on_the_line
            and stabled.stock == first.stock
            and stabled.road.depot in self._fleet.depots_for(first)
            and (name not in next_trips or self.due_out_ms(next_trips[name]) > trip.end_ms)
        )
        if train := next(coming, None) or next(idle, None):
            self.exchange(train, trip.train)
        elif self._spare_road(first):
            self.give_spare_road(trip.train, first)
        else:
            self._plan.cancel(trip, "the depot has no train for it")

    def is_too_late(self, trip: Trip) -> bool:
        return self._log.now_ms > self._closing_ms + trip.day * DAY_MS

    def admit(self) -> Iterator[tuple[Trip, Berth]]:
        """Yield each trip that may enter now, and where. The caller enters it before the next."""
        now_ms, due = self._log.now_ms, []
        while self._sent_for.next_ms <= now_ms:
            due.append(self._sent_for.pop()[1])
        due = [trip for trip in due if self._is_waiting(trip)]
        if not due and self.retry_ms > now_ms:  # the trips that it was sent for have changed
            self.next_due_ms = min(self._sent_for.next_ms, self.retry_ms)
            return
        for trip in sorted(
            due, key=lambda each: (each.entry_ms, self._order.get(each.duty, NEVER_MS), each.id)
        ):
            self.queues.setdefault(trip.pattern.calls[0].berth.platform, {})[trip.id] = trip
        for platform, queue in list(self.queues.items()):
            if first := next(filter(self._is_waiting, queue.values()), None):
                if self.is_too_late(first):
                    self._plan.cancel_turns(first.train, "the line has closed", with_next=True)
                elif self._lacks_a_train(first):
                    self._find_train(first)
                elif berth := self._way_in(first):
                    yield first, berth
            for over in [name for name, each in queue.items() if not self._is_waiting(each)]:
                del queue[over]
                self.reported.discard(over)
            self._report_backlog(queue.values())
            if not queue:
                del self.queues[platform]
        self.retry_ms = now_ms + RETRY_MS if self.queues else NEVER_MS
        self.next_due_ms = min(self._sent_for.next_ms, self.retry_ms)

    def _is_waiting(self, trip: Trip) -> bool:
        return trip.train not in self._on_the_line and self._plan.is_next(trip)

    def _lacks_a_train(self, trip: Trip) -> bool:
        first = trip.pattern.calls[0].berth
        return (
            self._has_depots
            and trip.train not in self._missions.roads
            and bool(self._fleet.depots_for(first))
        )

    def _way_in(self, trip: Trip) -> Berth | None:
        if transfer := self._missions.from_depot(trip):
            return None if self._is_closed(transfer) else transfer.moves[0][0]
        first, network = self._missions.first_berth(trip), self._railway.network
        chain = first.site.chain
        if (most := self._most_trains[chain]) < len(self._on_the_line) + 1:
            firsts = (each.trip.pattern.calls[0].berth for each in self._on_the_line.values())
            if (
                Counter((each.site.chain, each.direction) for each in firsts)[
                    chain, first.direction
                ]
                >= most
            ):
                return None
        other = first.block.twin and network.paths.rejoining(
            first.block.twin, first.path, first.row
        )
        berths = (first, network.berth(other, first.stock, 0)) if other else (first,)
        return next((berth for berth in berths if self._has_room(berth, trip)), None)

    def _is_closed(self, transfer: Transfer) -> bool:
        """An empty train that waited out on the line would stand in the way of those in service."""
        return self._restrictions.has_closure and any(
            map(self._restrictions.closing, transfer.blocks)
        )

    def _has_room(self, berth: Berth, trip: Trip) -> bool:
        clear_ms = self.vacated_ms.get(berth.block, LONG_AGO_MS) + self._separation_ms
        if self._log.now_ms < clear_ms or self._restrictions.closing(berth.block):
            return False
        if self.is_wanted(berth.block):
            return False
        return self._railway.may_enter(berth) and self._routes.room.may_enter(
            berth, self._missions.stays_on_entry(berth, trip)
        )

    def _report_backlog(self, queue: Iterable[Trip]) -> None:
        for ahead, trip in enumerate(queue):
            overdue = self._log.now_ms >= self._entry_ms(trip) + BACKLOG_ALARM_MS
            if overdue and trip.id not in self.reported:
                self.reported.add(trip.id)
                station = trip.pattern.calls[0].berth.station.id
                text = (
                    f"{trip.train} cannot enter service at {station}; {ahead} more wait before it"
                )
                self._log.alarm("entry_backlog", trip.train, text)


def _room_to_keep_moving(network: Network, chain: Chain) -> float:
    """The most trains in one direction of a plain line. A circuit that fills can never move again.

    Where there are junctions, the interlocking sees to that.
    """
    is_circuit = chain.lap_m or any(site.station.turnback for site in chain.sites)
    if chain in network.stretches.with_junctions or not is_circuit:
        return float("inf")
    cells, train_m = network.layout.cells[chain], network.layout.longest_train_m
    length_m = cells[-1].edge_m(1) - cells[0].edge_m(-1)
    block_m = length_m / len(cells)
    if network.moving_margin_m:
        taken_m = train_m + network.moving_margin_m + block_m
    else:
        taken_m = (ceil(train_m / block_m) + 2) * block_m
    return max(length_m // taken_m - 1, 1)
