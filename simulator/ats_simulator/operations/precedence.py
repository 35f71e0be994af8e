"""Who goes first, where two trains want the same track. Each waits only for a limited time.

At a junction, and onto single line, trains keep the order of the timetable unless the one that is
due first is late. At a passing loop a stopping train gives way to an express that is due and close
behind, and an express to a punctual train that is planned to leave before it.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache

from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import to_ms
from ats_simulator.scenario.model import Signalling
from ats_simulator.signalling.route_setting import RouteSetting
from ats_simulator.stations.journey import Journey, Stage
from ats_simulator.track.graph import Points
from ats_simulator.track.paths import Path
from ats_simulator.track.stretches import Stretch
from ats_simulator.trains.railway import Railway

DUE_WITHIN_MS = 30_000
KEPT_MS = 10_000  # a train this overdue at a platform may be waiting for the one that gives way
APPROACH_SHARE = 0.6  # of its top speed: about what an express averages, for judging how near it is
ENTRY_WAIT_MS = 240_000  # outside a terminus, for a train to enter service there
LONGEST_WAIT_MS = 900_000  # for a single line to empty for a train that waits at its other end


class Precedence:
    def __init__(
        self,
        railway: Railway,
        routes: RouteSetting,
        journeys: Mapping[int, Journey],
        rules: Signalling,
        log: EventLog,
    ) -> None:
        self._railway, self._routes, self._journeys, self._log = railway, routes, journeys, log
        self._overtake_ms = to_ms(rules.overtake_wait_s)
        self._junction_ms = to_ms(rules.junction_wait_s)
        self.is_wanted_for_entry: Callable[[Stretch, int], bool] = lambda *_: False
        self._wants = lru_cache(1024)(self._wanted_by)

    def gives_way(self, number: int, gate: int, asked_ms: int) -> bool:
        journey, path = self._journeys[number], self._railway.path(number)
        link = path.sections[gate].link
        assert link
        entered = self._railway.network.stretches[path.blocks[gate]]
        may_wait = not entered.way and self._log.now_ms < asked_ms + ENTRY_WAIT_MS
        due_ms = self._due_ms(journey, gate) if may_wait or link.is_junction else None
        if may_wait and self.is_wanted_for_entry(entered, due_ms or 0):
            return True
        if link.is_junction and self._keeps_another_waiting(number, asked_ms):
            return True
        if (
            link.is_junction
            and due_ms is not None
            and self._is_due_after_another(journey, gate, due_ms, asked_ms)
        ):
            return True
        if link.is_self_acting(path.way):
            return False
        left_ms = asked_ms + self._overtake_ms - self._log.now_ms
        if journey.trip.pattern.passing_ms:
            return left_ms > 0 and self._is_early_for_its_overtake(journey, gate)
        return self._waits_for_an_express(journey, gate, left_ms)

    def _keeps_another_waiting(self, number: int, asked_ms: int) -> bool:
        """Whether it would follow others onto two-way track that a train has long waited for."""
        now_ms, traffic = self._log.now_ms, self._routes.traffic
        if now_ms >= asked_ms + LONGEST_WAIT_MS:
            return False
        for other, since_ms in self._routes.asked_ms.items():
            if since_ms < asked_ms and since_ms + self._junction_ms <= now_ms:
                wanted = set(self._two_way_track_ahead(other))
                present, *ahead = traffic.plan_of(number)
                against = (
                    (stay.stretch, -stay.way) in wanted for stay in ahead[: traffic.reach(number)]
                )
                in_use = (self._is_in_use(stretch, -way) for stretch, way in wanted)
                if (present.stretch, -present.way) not in wanted and any(against) and any(in_use):
                    return True
        return False

    def _is_in_use(self, stretch: Stretch, way: int) -> bool:
        """By a train that is let in that way, or that has its route out but has yet to clear."""
        railway, traffic = self._railway, self._routes.traffic
        occupants = (railway.blocks[block.index].occupant for block in stretch.order)
        return any(traffic.plan_of(each)[0].way == way for each in traffic.queues[stretch]) or any(
            each and railway.trains[each].way == way for each in occupants
        )

    def _two_way_track_ahead(self, number: int) -> Iterator[tuple[Stretch, int]]:
        traffic = self._routes.traffic
        for stay in traffic.plan_of(number)[1:]:
            if stay.reverses or not traffic.is_used_against(stay):
                return
            yield stay.stretch, stay.way

    def _is_due_after_another(
        self, journey: Journey, gate: int, due_ms: int, asked_ms: int
    ) -> bool:
        path, now_ms = self._railway.path(journey.number), self._log.now_ms
        until_ms = max(asked_ms, due_ms) + self._junction_ms
        rows, routes = self._routes.routes_from(
            path, gate, max(self._routes.traffic.reach(journey.number), 1)
        )
        entered = self._railway.network.stretches[path.blocks[rows[-1]]]
        wanted: list[Stretch | tuple[Points, int]] = [] if entered.side_by_side else [entered]
        wanted += [(points, 1 - lie) for each in routes for points, lie in each.link.lies.items()]
        for other in self._journeys.values() if now_ms < until_ms else ():
            its_path = self._railway.path(other.number)
            wants, train = self._wants(its_path), self._railway.trains[other.number]
            for row in (row for each in wanted for row in wants.get(each, ())):
                follows = path.blocks[gate - 1] in its_path.blocks[train.tail : row]
                if other is journey or follows or row <= max(train.head, train.routed_to):
                    continue
                its_due_ms = self._due_ms(other, row)
                if its_due_ms is None or its_due_ms >= due_ms:
                    continue
                is_kept = other.berthed and now_ms > other.departure_due_ms(0) + KEPT_MS
                if not is_kept and its_due_ms + other.lateness_ms(now_ms) <= until_ms:
                    return True
        return False

    def _wanted_by(self, path: Path) -> dict[Stretch | tuple[Points, int], list[int]]:
        """Each stretch that a path enters and each lie that it needs, with the rows."""
        wants: dict[Stretch | tuple[Points, int], list[int]] = {}
        for row in path.gates:
            link = path.sections[row].link
            assert link
            wants.setdefault(self._railway.network.stretches[path.blocks[row]], []).append(row)
            for each in link.lies.items():
                wants.setdefault(each, []).append(row)
        return wants

    def _due_ms(self, journey: Journey, row: int) -> int | None:
        """When the timetable has a train in service enter a row, if that is on its present trip."""
        if journey.stage is not Stage.IN_SERVICE:
            return None
        run, calls = self._railway.runs[journey.number], journey.trip.pattern.calls
        path, index = run.stop.path, journey.index
        before, after = run.start.row, run.start.row if journey.berthed else run.stop.row
        while after < row and index + 1 < len(calls):
            index += 1
            before, after = after, path.platform_after(after, calls[index].berth.site)
        if after < row or index == 0:
            return None
        from_m, at_m, to_m = (path.sections[each].start_m for each in (before, row, after))
        leaves_ms, arrives_ms = calls[index - 1].departure_ms, calls[index].arrival_ms
        share = (at_m - from_m) / max(to_m - from_m, 1)
        return journey.trip.start_ms + leaves_ms + round(share * (arrives_ms - leaves_ms))

    def _waits_for_an_express(self, journey: Journey, gate: int, left_ms: int) -> bool:
        railway, here = self._railway, self._railway.runs[journey.number].start
        if not journey.berthed or journey.at_last_call or here.block.kind != "loop":
            return False
        merge, due_by_ms = here.path.blocks[gate], self._log.now_ms + DUE_WITHIN_MS
        station = here.station.id
        for other in self._journeys.values():
            passing_ms = other.trip.pattern.passing_ms.get(station)
            if passing_ms is None or other.trip.start_ms + passing_ms > due_by_ms:
                continue
            express = railway.trains[other.number]
            if found := railway.clear_run_m(other.number, merge, express.path_end):
                top_mps = railway.network.stocks[express.stock].top_speed_mps
                if found[1] <= APPROACH_SHARE * top_mps * left_ms / 1000:
                    return True
        return False

    def _is_early_for_its_overtake(self, express: Journey, gate: int) -> bool:
        merge, now_ms = self._railway.path(express.number).blocks[gate], self._log.now_ms
        in_loops = (n for n, run in self._railway.runs.items() if run.start.block.kind == "loop")
        for other in map(self._journeys.__getitem__, in_loops):
            berth, leaves_ms = self._railway.runs[other.number].start, other.planned_departure_ms
            passing_ms = express.trip.pattern.passing_ms.get(berth.station.id)
            if passing_ms is None or other is express or not other.berthed or other.at_last_call:
                continue
            same_merge = berth.path.blocks[berth.row + 2] is merge
            if (
                same_merge
                and now_ms - DUE_WITHIN_MS < leaves_ms < express.trip.start_ms + passing_ms
            ):
                return True
        return False
