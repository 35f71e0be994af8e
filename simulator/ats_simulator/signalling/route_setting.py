"""Automatic route setting: it asks the interlocking for each train's routes as the train comes up.

A train asks only when nothing stands between it and the points, so whoever gets a route can use it.
Routes go to the longest waiter, unless it is to give way. A train that stands and cannot go on
loses its routes to one that can; a moving train never does.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import lru_cache

from ats_protocol.events import PointsChanged, RouteChanged
from ats_simulator.engine.agenda import due_time
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import NEVER_MS, to_ms
from ats_simulator.kernel import state
from ats_simulator.scenario.model import Signalling
from ats_simulator.signalling.interlocking import BY_HAND, Interlocking, Route, RouteState
from ats_simulator.signalling.standing_room import StandingRoom
from ats_simulator.signalling.traffic import Stay
from ats_simulator.track.graph import Link, Points
from ats_simulator.track.paths import Path
from ats_simulator.track.publishing import LIES
from ats_simulator.trains.railway import Railway

RETRY_MS = 1000
CACHED_ROUTES = 20_000
POINTS_S = 4.0  # at a junction, unless the scenario gives a time for all points


class RouteSetting:
    next_due_ms: int = due_time()

    def __init__(self, railway: Railway, rules: Signalling, log: EventLog) -> None:
        self._railway, self._log = railway, log
        self._rules = rules
        self.interlocking = Interlocking(railway.network.graph, self._moving_ms)
        self.interlocking.on_points, self.interlocking.on_route = self._show_points, self._tell
        self.traffic = self.interlocking.traffic
        self.routes_from = lru_cache(CACHED_ROUTES)(_routes_from)
        self.room = StandingRoom(railway, self.interlocking, self.routed_to)
        self.has_slow_points = any(map(self._moving_ms, railway.network.graph.points))
        self.asked_ms: dict[int, int] = {}  # by train, in the order in which they asked
        self.coming_up: dict[int, None] = {}  # to self-acting points
        self.waiting_for_points: dict[int, int] = {}  # by train, the last row of its routes
        self.retry_ms = self.look_ms = self.next_due_ms = NEVER_MS
        self._taken_back_ms: dict[int, int] = {}  # once an instant, or it could go on for ever
        # What the operations side knows
        self.plan_from: Callable[[int, int], Sequence[Stay]] = lambda *_: ()
        self.gives_way: Callable[[int, int, int], bool] = lambda *_: False
        self.is_kept_back: Callable[[int], bool] = lambda _: False

    def enter(self, number: int, plan: Sequence[Stay]) -> None:
        self.traffic.add(number, plan, self.room.place_for(self._railway.runs[number].start))

    def replan(self, number: int) -> None:
        """Its path, or what it will do at the end of it, has changed.

        It keeps its routes only if they are the next that it now needs.
        """
        train, path = self._railway.trains[number], self._railway.path(number)
        if 0 < train.clears_at <= train.tail:  # in this very instant, and its news is yet to come
            self.tail_has_cleared(number)
        if held := self.interlocking.held.get(number):
            gate = next((row for row in path.gates if row > train.tail), 0)
            rows, routes = self.routes_from(path, gate, len(held)) if gate else ((), ())
            if routes != held or self._would_end_short_of(number, rows):
                self._cancel_routes(number, self.plan_from(number, train.head))
                return
            train.clears_at = gate
            if number in self.waiting_for_points:
                self.waiting_for_points[number] = rows[-1]
            else:
                train.routed_to = train.witnessed_routed_to = rows[-1]
        self.traffic.replan(number, self.plan_from(number, max(train.head, self.routed_to(number))))
        self._look_again()

    def _would_end_short_of(self, number: int, rows: Sequence[int]) -> bool:
        """Whether it stands before those routes, and will now end or reverse before the last."""
        train = self._railway.trains[number]
        stands_before = not train.speed_mps and train.head < rows[0]
        return stands_before and self.room.last_row_of(number) < rows[-1]

    def leave(self, number: int) -> None:
        for route in list(self.interlocking.held.get(number, ())):
            self.interlocking.release(number, route, "cancelled")
        for waiting in (self.asked_ms, self.coming_up, self.waiting_for_points):
            waiting.pop(number, None)
        self.traffic.remove(number)
        self._look_again()

    def request(self, number: int) -> None:
        now_ms, gate = self._log.now_ms, self._railway.trains[number].gate
        if number in self.waiting_for_points:
            return
        if self._railway.row(number, gate).gate == state.SELF_ACTING:
            self.coming_up[number], self.look_ms = None, now_ms
        else:
            self.asked_ms.pop(number, None)
            self.asked_ms[number] = self.retry_ms = now_ms
        self.next_due_ms = now_ms

    def call_ahead(self, number: int) -> None:
        """As a train's doors begin to close, start the points beyond its platform moving."""
        link = self._next_after_platform(number)
        if link and any(map(self._moving_ms, link.lies)):
            self._try_now(number)

    def released(self, number: int) -> None:
        """Self-acting points beyond its platform must not keep a train for even an instant."""
        run = self._railway.runs[number]
        link = self._next_after_platform(number) if run.stop.path.gates else None
        if link and link.is_self_acting(run.stop.path.way) and run.stop.row > run.start.row + 1:
            self._try_now(number)

    def _next_after_platform(self, number: int) -> Link | None:
        """The link one block ahead, if the train needs its route and no train is before it."""
        train, path = self._railway.trains[number], self._railway.path(number)
        gate = train.head + 2
        if gate not in path.gates or gate <= self.routed_to(number):
            return None
        is_next = gate - 1 not in path.gates or gate - 1 <= train.routed_to
        is_clear = self._railway.clear_run_m(number, path.blocks[gate], gate) is not None
        return path.sections[gate].link if is_next and is_clear else None

    def _try_now(self, number: int) -> None:
        self._try(number, self._railway.trains[number].head + 2, self._log.now_ms)
        self.note_what_is_next()

    def tail_has_cleared(self, number: int) -> None:
        train, gates = self._railway.trains[number], self._railway.path(number).gates
        while train.clears_at and train.tail >= train.clears_at:
            self.interlocking.release(number, self.interlocking.held[number][0])
            more = number in self.interlocking.held
            train.clears_at = gates[gates.index(train.clears_at) + 1] if more else 0
        self._look_again()

    def would_be_safe(self, number: int, *, taken_back: bool = False) -> bool:
        """Whether the line could not lock up, were the interlocking told a train's present plan."""
        head = self._railway.trains[number].head
        row = head if taken_back else max(head, self.routed_to(number))
        return self._is_safe(number, self.plan_from(number, row), taken_back=taken_back)

    def _is_safe(self, number: int, plan: Sequence[Stay], *, taken_back: bool) -> bool:
        train, traffic = self._railway.trains[number], self.traffic
        before, outlook = traffic.plan_of(number), None
        place = traffic.remove(number)
        front = len(traffic.queues[plan[0].stretch]) if train.way > 0 else 0
        if not taken_back or traffic.admits(plan[0], number):
            traffic.add(number, plan, front if taken_back else place)
            outlook = traffic.outlook_of(number, alone=False)
            traffic.remove(number)
        traffic.add(number, before, place)
        return traffic.is_no_worse(outlook)

    def can_take_back(self, number: int) -> bool:
        return bool(self._plan_without_routes(number))

    def _plan_without_routes(self, number: int) -> Sequence[Stay] | None:
        """A route is taken only from a train that stands before it, and has somewhere to stay."""
        train = self._railway.trains[number]
        if train.speed_mps or train.clears_at <= train.head:
            return None
        plan = self.plan_from(number, train.head)
        return plan if self._is_safe(number, plan, taken_back=True) else None

    def take_back(self, number: int) -> bool:
        if plan := self._plan_without_routes(number):
            self._cancel_routes(number, plan)
        return bool(plan)

    def _cancel_routes(self, number: int, plan: Sequence[Stay]) -> None:
        """The train is then back in its stretch, in front of any that have followed it in."""
        train, held = self._railway.trains[number], self.interlocking.held[number]
        self.traffic.remove(number)
        place = len(self.traffic.queues[plan[0].stretch]) if held[0].way > 0 else 0
        self.traffic.add(number, plan, place)
        for route in list(held):
            self.interlocking.release(number, route, "cancelled")
        self.waiting_for_points.pop(number, None)
        train.routed_to = train.witnessed_routed_to = train.head
        train.clears_at = train.gate = 0
        self._look_again()

    def set_as_far_as(self, number: int, row: int, asked_ms: int) -> bool:
        """Set a standing train's routes up to a row, however far. Return whether all are set."""
        train = self._railway.trains[number]
        while gate := next(
            (
                g
                for g in self._railway.path(number).gates
                if max(train.head, self.routed_to(number)) < g <= row
            ),
            0,
        ):
            is_clear = self._railway.clear_run_m(
                number, self._railway.path(number).blocks[gate], gate
            )
            if not (is_clear and self._try(number, gate, asked_ms)):
                break
        self.note_what_is_next()
        return not gate

    def do_what_is_due(self, now_ms: int) -> None:
        trains = self._railway.trains
        if self.interlocking.moving:
            self.interlocking.finish_moving(now_ms)
            for number in list(self.waiting_for_points):
                self._clear_if_proved(number)
        if self.retry_ms <= now_ms:
            for number, asked_ms in list(self.asked_ms.items()):
                gate = number not in self.waiting_for_points and trains[number].gate
                if not gate or self._try(number, gate, asked_ms):
                    del self.asked_ms[number]
            self.retry_ms = now_ms + RETRY_MS if self.asked_ms else NEVER_MS
        while self.look_ms <= now_ms:
            self.look_ms = now_ms + RETRY_MS
            for number in list(self.coming_up):
                gate = number not in self.waiting_for_points and trains[number].gate
                if not gate or number in self.asked_ms or self._try(number, gate, now_ms):
                    del self.coming_up[number]
        self.note_what_is_next()

    def interlocking_changed(self) -> None:
        """By hand, or as a fault cleared."""
        self._look_again()
        self.note_what_is_next()

    def _try(self, number: int, gate: int, asked_ms: int) -> bool:
        train = self._railway.trains[number]
        if not train.speed_mps and (train.no_traction or train.restrained):
            return False
        if self.gives_way(number, gate, asked_ms):
            return False
        if self._set(number, gate):
            return True
        idle = [
            each
            for each in sorted(self.interlocking.held)
            if each not in (number, BY_HAND) and self._is_idle(each)
        ]
        now_ms, last_ms = self._log.now_ms, self._taken_back_ms
        taken_back = [each for each in idle if last_ms.get(each) != now_ms and self.take_back(each)]
        last_ms.update(dict.fromkeys(taken_back, now_ms))
        return bool(taken_back) and self._set(number, gate)

    def _set(self, number: int, gate: int) -> bool:
        railway, count = self._railway, self.traffic.reach(number)
        own = railway.path(number)
        rows, _ = self.routes_from(own, gate, count)
        if not 0 < count == len(rows) or count == len(self.traffic.plan_of(number)):
            return False
        for path in self.room.choices(own, rows[-1]):
            _, routes = self.routes_from(path, gate, count)
            if not self.room.has_room(number, path, rows):
                continue
            if self.interlocking.set_routes(number, routes, self._log.now_ms):
                if path is not own:
                    railway.divert(number, path, railway.runs[number].stop.row)
                train = railway.trains[number]
                train.clears_at, self.waiting_for_points[number] = train.clears_at or gate, rows[-1]
                self._clear_if_proved(number)
                if path is not own:
                    self.replan(number)
                self._look_again()
                return True
        return False

    def routed_to(self, number: int) -> int:
        """The last row that it holds a route into, proved or not."""
        return self.waiting_for_points.get(number) or self._railway.trains[number].routed_to

    def _clear_if_proved(self, number: int) -> None:
        held, train = self.interlocking.held[number], self._railway.trains[number]
        if all(map(self.interlocking.is_proved, held)):
            last, gates = self.waiting_for_points.pop(number), self._railway.path(number).gates
            for route in held[bisect_right(gates, train.routed_to) - bisect_right(gates, last) :]:
                self._tell(route, "set", number)
            train.routed_to, train.gate = last, 0

    def _is_idle(self, number: int) -> bool:
        train = self._railway.trains[number]
        if train.speed_mps or train.clears_at <= train.head:
            return False
        ahead = range(train.head + 1, min(self.routed_to(number) + 2, train.path_end))
        closed = any(self._railway.row(number, row).closed for row in ahead)
        return train.no_traction or train.restrained or closed or self.is_kept_back(number)

    def _moving_ms(self, points: Points) -> int:
        given_s = self._rules.points_s
        if not points.toe:
            return 0
        return to_ms(POINTS_S * points.takes_time if given_s is None else given_s)

    def _look_again(self) -> None:
        if self.coming_up:
            self.look_ms = self.next_due_ms = self._log.now_ms

    def note_what_is_next(self) -> None:
        self.look_ms = self.look_ms if self.coming_up else NEVER_MS
        self.next_due_ms = min(self.retry_ms, self.look_ms, self.interlocking.next_due_ms)

    def lay_points(self, points: Points) -> None:
        """Make the points on the ground lie as the interlocking has them."""
        moving, lie = points in self.interlocking.moving, self.interlocking.lies[points]
        self._railway.points[points.index].lie = state.MOVING if moving else lie

    def _show_points(self, points: Points) -> None:
        self.lay_points(points)
        if self._log.signalling:
            lie = (*LIES, "moving")[self._railway.points[points.index].lie]
            self._log.emit(PointsChanged, points=points.id, lie=lie)

    def _tell(self, route: Route, now: RouteState, holder: int) -> None:
        if self._log.signalling:
            train = None if holder == BY_HAND else self._railway.names[holder]
            self._log.emit(RouteChanged, route=route.id, state=now, train=train)


def _routes_from(path: Path, gate: int, count: int) -> tuple[Sequence[int], Sequence[Route]]:
    """So many of a path's gates, from that one on, and the route into each."""
    rows = path.gates[path.gates.index(gate) :][:count]
    links = (path.sections[row].link for row in rows)
    return rows, [Route(link, path.way) for link in links if link]
