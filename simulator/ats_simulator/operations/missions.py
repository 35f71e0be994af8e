"""A train's mission on the track: the paths of its trip and the next, and the moves between."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice, takewhile
from typing import NamedTuple

from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.running_plan import RunningPlan
from ats_simulator.signalling.traffic import Stay
from ats_simulator.stations.journey import Journey, Stage
from ats_simulator.timetable.transfers import Transfer, facing_out
from ats_simulator.timetable.trips import Pattern, Trip
from ats_simulator.track.graph import Block
from ats_simulator.track.paths import Path
from ats_simulator.track.shunting import Stand
from ats_simulator.trains.network import Berth
from ats_simulator.trains.railway import Railway

TRIPS_AHEAD = 2  # that the interlocking is told of: a whole round, so that it sees a circuit fill


class Rows(NamedTuple):
    """A part of a path that a train is to run over."""

    path: Path
    from_row: int
    to_row: int


class Missions:
    def __init__(self, model: LineModel, railway: Railway, plan: RunningPlan) -> None:
        self._network, self._transfers = model.network, model.timetable.transfers
        self._railway, self._plan = railway, plan
        self.roads = {name: each.road for name, each in model.timetable.fleet.trains.items()}
        self._timetabled = set(self.roads)
        self.avoid: frozenset[Block] = frozenset()  # the track out of use while a line is single
        self._diverted = lru_cache(1024)(self._first_berth)
        self._stays_along = lru_cache(1024)(self._stays_beyond_gates)
        self._end = lru_cache(4096)(self._last_berth)

    @property
    def spare_roads(self) -> dict[str, Block]:
        return {train: road for train, road in self.roads.items() if train not in self._timetabled}

    def first_berth(self, trip: Trip) -> Berth:
        planned = trip.pattern.calls[0].berth
        return self._diverted(planned, self.avoid) if self.avoid else planned

    def last_berth(self, journey: Journey) -> Berth:
        """Where the train's present run of stops, or its empty move, ends."""
        run = self._railway.runs[journey.number]
        is_turning = journey.at_last_call and journey.berthed and not run.stop.block.is_platform
        if journey.stage is not Stage.IN_SERVICE or is_turning:
            return run.stop
        return self.last_call_berth(journey)

    def furthest_berth(self, journey: Journey) -> Berth:
        """Its last berth, or the one beyond that it is to run on to on its way home."""
        end = self.last_berth(journey)
        if journey.home_via and not journey.following:
            for row in end.path.rows_of.get(journey.home_via, ()):
                if row > end.row:
                    return self._network.berth(end.path, end.stock, row)
        return end

    def last_call_berth(self, journey: Journey) -> Berth:
        """Round a circle, that of its next trip's first call."""
        run = self._railway.runs[journey.number]
        at = run.start if journey.berthed else run.stop
        return self._end(at, journey.trip.pattern, journey.index, bool(journey.following))

    def to_trip(self, stand: Stand, trip: Trip) -> Transfer | None:
        """An empty train is never diverted, so that a way on which it has set out stays its way."""
        siding = trip.turn.siding if trip.turn else None
        return self._transfers.to_trip(stand, self.first_berth(trip), siding)

    def from_depot(self, trip: Trip) -> Transfer | None:
        road = self.roads.get(trip.train)
        return self.to_trip(facing_out(road), trip) if road else None

    def to_depot(self, stand: Stand, train: str, stock: int) -> Transfer | None:
        road = self.roads.get(train)
        return self._transfers.to_road(stand, road, stock) if road else None

    def transfer_of(self, journey: Journey) -> Transfer:
        """What is left of it, for an empty train that stands."""
        berth, trip = self._railway.runs[journey.number].stop, journey.trip
        if journey.homeward:
            transfer = self.to_depot(berth.stand, trip.train, berth.stock)
        else:
            transfer = self.to_trip(berth.stand, trip)
        assert transfer, "a train sets out only on a way that exists"
        return transfer

    def stays_of(self, journey: Journey, from_row: int) -> list[Stay]:
        end, train = self.furthest_berth(journey), journey.trip.train
        is_to_begin = journey.stage is not Stage.IN_SERVICE and not journey.homeward
        later = self._plan.onwards(journey.following)
        runs = self._runs(end, train, [journey.trip] if is_to_begin else [], later)
        return self._stays([Rows(end.path, min(from_row, end.row), end.row), *runs])

    def stays_on_entry(self, berth: Berth, trip: Trip) -> list[Stay]:
        """For a train that is not on the line yet."""
        later = islice(self._plan.trips_to_come(trip.train), 1, None)
        runs = self._runs(berth, trip.train, [trip], later)
        return self._stays([Rows(berth.path, berth.row, berth.row), *runs])

    def _runs(
        self, end: Berth, train: str, first: list[Trip], later: Iterator[Trip]
    ) -> Iterator[Rows]:
        """From a berth through the next trips, and then home if they are the train's last."""
        turned_onto = list(islice(takewhile(lambda trip: trip.turn, later), TRIPS_AHEAD + 1))
        trips = [*first, *turned_onto]
        for n, trip in enumerate([*first, *turned_onto[:TRIPS_AHEAD]], 1):
            if (transfer := self.to_trip(end.stand, trip)) is None:
                return
            yield from _moves(transfer)
            end = self._end(transfer.end, trip.pattern, 0, n < len(trips))
            yield Rows(end.path, transfer.end.row, end.row)
        if len(turned_onto) <= TRIPS_AHEAD and (home := self.to_depot(end.stand, train, end.stock)):
            yield from _moves(home)

    def _stays(self, runs: list[Rows]) -> list[Stay]:
        stretches, stays = self._network.stretches, list[Stay]()
        for path, from_row, to_row in runs:
            way, gates = path.way, path.gates
            if not stays:
                stays.append(Stay(stretches[path.blocks[from_row]], way, way))
            elif stays[-1].way_out != way:
                stays[-1] = stays[-1]._replace(way_out=way, reverses=True)
            entered = slice(bisect_right(gates, from_row), bisect_right(gates, to_row))
            stays += self._stays_along(path)[entered]
        return stays

    def _stays_beyond_gates(self, path: Path) -> list[Stay]:
        stretches = self._network.stretches
        return [Stay(stretches[path.blocks[row]], path.way, path.way) for row in path.gates]

    def _last_berth(self, berth: Berth, pattern: Pattern, index: int, goes_on: bool) -> Berth:
        sites = [call.berth.site for call in pattern.calls[index + 1 :]]
        row = berth.row
        for site in [*sites, pattern.onward.site] if pattern.onward and goes_on else sites:
            row = berth.path.platform_after(row, site)
        return self._network.berth(berth.path, berth.stock, row) if row != berth.row else berth

    def _first_berth(self, planned: Berth, avoid: frozenset[Block]) -> Berth:
        """On a path that keeps off those blocks, if there is one."""
        rest, paths = planned.path.blocks[planned.row :], self._network.paths
        if avoid.isdisjoint(rest):
            return planned
        for platform in (
            planned.block,
            *self._network.layout.platforms[planned.site].main.values(),
        ):
            path = (
                None
                if platform in avoid
                else paths.around(planned.path.way, [platform], rest, avoid)
            )
            if path:
                return self._network.berth(path, planned.stock, 0)
        return planned


def _moves(transfer: Transfer) -> Iterator[Rows]:
    return (Rows(start.path, start.row, end.row) for start, end in transfer.moves)
