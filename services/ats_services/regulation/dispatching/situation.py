"""The line at the moment of a decision: what every option's forecast starts from."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

from ats_protocol.network import Gap, Network
from ats_protocol.plan import Pattern, Trip
from ats_services.regulation.dispatching.blockages import Blockage, turning_places
from ats_services.regulation.progress import Progress
from ats_services.regulation.traffic import Traffic

RECOVERY_MS = 5_400_000  # how far past the last closure's end a forecast goes
LONGEST_MS = 3 * 3_600_000  # and how far in all
OLDEST_TRIP_MS = 3 * 3_600_000  # that may yet be run
USUAL_TURN_MS = 60_000
STANDING_MS = 45_000  # a train this overdue at the next platform has been stopped
BRAKING_M = 100.0


@dataclass(frozen=True)
class UnderWay:
    """A trip that is under way."""

    trip: Trip
    pattern: Pattern
    index: int
    arrival_ms: int | None
    left_ms: dict[int, int]  # by call
    on_board: int
    to_go_ms: int
    trapped_until_ms: int


def turn_name(trip: str | None, station: str) -> str:
    return f"{trip} {station}"


class Situation:
    def __init__(
        self,
        traffic: Traffic,
        network: Network,
        blockages: list[Blockage],
        refused: Collection[str] = (),
    ) -> None:
        """``refused`` has the ``turn_name`` of each turn that the line would not make."""
        self.traffic, self.network, self.blockages = traffic, network, blockages
        self.now_ms, self._refused = traffic.now_ms, refused
        last_ms = max((each.last_end_ms for each in blockages), default=self.now_ms)
        self.until_ms = min(last_ms + RECOVERY_MS, self.now_ms + LONGEST_MS)
        self.separation_ms = {each.id: each.min_separation_ms for each in traffic.plan.platforms}
        self.places = {
            (each, direction): turning_places(network, each, direction)
            for each in blockages
            for direction in network.topology.directions
        }
        self._legs: dict[str, list[tuple[Gap, ...]]] = {}
        self._blockages_before: dict[str, list[list[Blockage]]] = {}
        self._ways_back: dict[tuple[str, str], tuple[Pattern, int] | None] = {}
        self._turns_ms: dict[str, int] = {}
        begun = [each for each in traffic.order.members if each.begun]
        begun.sort(key=lambda each: (not each.berthed, each.heard_ms or 0))
        self.under_way = [self._under_way_of(each) for each in begun]
        self._under_way = {each.trip.id: each for each in self.under_way}
        self.entering: list[Trip] = []  # whose trains are in a depot or a siding
        self.work: dict[str, list[Trip]] = defaultdict(list)  # the other trips, by train
        self.due_from: dict[str, list[Trip]] = defaultdict(list)  # and by first station
        self._list_trips()

    def pattern(self, trip: Trip) -> Pattern:
        return self.traffic.schedule.pattern(trip.id)

    def legs(self, pattern: Pattern) -> list[tuple[Gap, ...]]:
        """For each call, the gaps on the way to it."""
        if pattern.id not in self._legs:
            ways = [
                self.network.leg(left.station, coming.station, pattern.direction)
                for left, coming in pairwise(pattern.calls)
            ]
            self._legs[pattern.id] = [(), *(way.gaps if way else () for way in ways)]
        return self._legs[pattern.id]

    def blockages_before(self, pattern: Pattern) -> list[list[Blockage]]:
        """For each call, the blockages that begin on the way to it. A train inside one runs out."""
        if pattern.id not in self._blockages_before:
            self._blockages_before[pattern.id] = [
                [each for each in self.blockages if self._first_met(each.gaps, pattern) in leg]
                for leg in self.legs(pattern)
            ]
        return self._blockages_before[pattern.id]

    def enters(self, pattern: Pattern, index: int, blockage: Blockage) -> bool:
        """Whether the way to that call leads onto the single line."""
        return self._first_met(blockage.single_line, pattern) in self.legs(pattern)[index]

    def _first_met(self, gaps: list[Gap], pattern: Pattern) -> Gap:
        return gaps[0] if self.network.sign(pattern.direction) > 0 else gaps[-1]

    def stays_on(self, pattern: Pattern, index: int, blockage: Blockage) -> bool:
        """Whether that call is at a station of the single line."""
        station = pattern.calls[index].station
        return any(gap.low == station for gap in blockage.single_line[1:])

    def is_on_single_line(self, train: UnderWay, blockage: Blockage) -> bool:
        pattern, index = train.pattern, train.index
        on_its_way = train.arrival_ms is None and not set(blockage.single_line).isdisjoint(
            self.legs(pattern)[index]
        )
        if not on_its_way and not self.stays_on(pattern, index, blockage):
            return False
        if pattern.direction not in blockage.ends_ms:
            return True
        since_ms = blockage.single_since_ms
        return since_ms is not None and any(
            self.enters(pattern, n + 1, blockage) and left_ms >= since_ms
            for n, left_ms in train.left_ms.items()
            if n < index
        )

    def may_turn(
        self, trip: str | None, pattern: Pattern, index: int, blockage: Blockage, place: str
    ) -> bool:
        """At the chosen place; or at a nearer one, for a train that is past it already."""
        station, places = pattern.calls[index].station, self.places[blockage, pattern.direction]
        if not index or station not in places or turn_name(trip, station) in self._refused:
            return False
        if station != place:
            train = self._under_way.get(trip or "")
            if not train or all(call.station != place for call in pattern.calls[: train.index]):
                return False
        is_ahead = any(blockage in each for each in self.blockages_before(pattern)[index + 1 :])
        return is_ahead and self.way_back(pattern, station) is not None

    def way_back(self, pattern: Pattern, station: str) -> tuple[Pattern, int] | None:
        """A pattern the other way and its call at that station, best back to where it came from."""
        if (pattern.id, station) not in self._ways_back:
            self._ways_back[pattern.id, station] = max(
                (
                    (each, index)
                    for each in self.traffic.plan.patterns
                    if each.direction != pattern.direction
                    for index, call in enumerate(each.calls[:-1])
                    if call.station == station
                ),
                key=lambda way: (
                    way[0].calls[-1].station == pattern.calls[0].station,
                    way[0].service_class == pattern.service_class,
                    len(way[0].calls) - way[1],
                ),
                default=None,
            )
        return self._ways_back[pattern.id, station]

    def runs_on(self, pattern: Pattern, trip: Trip) -> bool:
        """As round a circle."""
        return self.pattern(trip).direction == pattern.direction

    def is_bound_to(self, trip: Trip) -> bool:
        """Whether reforming leaves a train that trip, as it does the way back from a turn."""
        return self.traffic.schedule.is_added(trip.id)

    def turn_ms(self, trip: Trip) -> int:
        """The least time from the end of the trip before to standing at its first platform."""
        if trip.id not in self._turns_ms:
            turn_ms = USUAL_TURN_MS
            if trip.follows:
                before = self.traffic.schedule.trip(trip.follows)
                ended_ms = before.start_ms + self.pattern(before).calls[-1].departure_ms
                due_ms = trip.start_ms + self.pattern(trip).calls[0].arrival_ms
                if before.id not in self.traffic.schedule.changed:
                    turn_ms = max(due_ms - ended_ms - (trip.slack_ms or 0), 0)
            self._turns_ms[trip.id] = turn_ms
        return self._turns_ms[trip.id]

    def departures_from(self, platform: str) -> list[tuple[int, Pattern, int]]:
        """Its latest departures, the last first: the time, the pattern and the call."""
        schedule = self.traffic.schedule
        made = [
            (each.time_ms, schedule.pattern(each.slot.trip), each.slot.call_index)
            for (at, _), departures in self.traffic.order.departed.items()
            if at == platform
            for each in departures
            if schedule.knows(each.slot.trip)
        ]
        return sorted(made, key=lambda each: -each[0])

    def went_on_ms(self, platform: str) -> int:
        """When a train last left it for a further stop."""
        onward = (
            ms for ms, pattern, n in self.departures_from(platform) if n < len(pattern.calls) - 1
        )
        return next(onward, 0)

    def _under_way_of(self, train: Progress) -> UnderWay:
        left_ms = {n: train.slot(n).departure_ms + ms for n, ms in train.lateness_ms.items()}
        to_go_ms = trapped_ms = 0
        if not train.berthed:
            run_ms = train.call.arrival_ms - train.pattern.calls[train.index - 1].departure_ms
            since_ms = left_ms.get(train.index - 1, self.now_ms)
            to_go_ms = max(since_ms + run_ms - self.now_ms, run_ms // 4)
            for each in self.blockages_before(train.pattern)[train.index]:
                if self._is_trapped(train.pattern, each, since_ms, run_ms):
                    trapped_ms = max(trapped_ms, each.ends_ms.get(train.pattern.direction, 0))
        return UnderWay(
            trip=train.trip,
            pattern=train.pattern,
            index=train.index,
            arrival_ms=train.arrival_ms,
            left_ms=left_ms,
            on_board=train.on_board,
            to_go_ms=to_go_ms,
            trapped_until_ms=trapped_ms,
        )

    def _is_trapped(self, pattern: Pattern, blockage: Blockage, left_ms: int, run_ms: int) -> bool:
        """Whether a train that left for it then was still short of it when it began."""
        if blockage.single_since_ms is not None and left_ms >= blockage.single_since_ms:
            return False
        if self.now_ms > left_ms + run_ms + STANDING_MS:
            return True
        closure, gap = blockage.closures[0], self._first_met(blockage.gaps, pattern)
        if self.network.sign(pattern.direction) > 0:
            open_m = closure.from_m - gap.start_m
        else:
            open_m = gap.start_m + gap.length_m - closure.to_m
        return gap.length_m * (blockage.begun_ms - left_ms) / max(run_ms, 1) + BRAKING_M < open_m

    def _list_trips(self) -> None:
        schedule, known = self.traffic.schedule, self.traffic.trips
        out = {each.trip.train for each in self.under_way}
        since_ms = min((each.begun_ms for each in self.blockages), default=self.now_ms)
        trips = map(schedule.trip, schedule.starting(self.now_ms - OLDEST_TRIP_MS, self.until_ms))
        for trip in sorted(trips, key=lambda trip: (not schedule.is_added(trip.id), trip.start_ms)):
            progress = known.get(trip.id)
            has_begun = progress.begun if progress else trip.start_ms < self.now_ms
            if has_begun:
                continue
            if progress and progress.missing and trip.train not in out and trip.start_ms < since_ms:
                continue
            is_added = schedule.is_added(trip.id)
            if trip.train in out and (is_added or trip.follows):
                self.work[trip.train].append(trip)
                if not is_added:
                    self.due_from[self.pattern(trip).calls[0].station].append(trip)
            else:
                self.entering.append(trip)
                out.add(trip.train)
