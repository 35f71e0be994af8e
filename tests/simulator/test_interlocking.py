"""Every order of moves through the real interlocking, and the monitor's rules for routes."""

from bisect import bisect_right
from functools import cache

import pytest

from ats_simulator.kernel import state
from ats_simulator.signalling.interlocking import Interlocking, Route
from ats_simulator.signalling.traffic import Outlook, Stay, Traffic
from tests.support.desk import Desk
from tests.support.layouts import service, stations
from tests.support.lines import matching, model_of

SPUR = {"id": "spur", "leaves": "B", "stations": [{"id": "P", "position_m": 700}]}
SINGLE = [{"from_station": "B", "to_station": "D"}]
# Each train's runs, as stations. It reverses between two runs.
PLACES = {
    "flat junction": ({"branches": [SPUR]}, [["AP"], ["AC"], ["CA"], ["PA"]]),
    "scissors terminus": (
        {"line": {"stations": stations(3, 700, C={"turnback": "platforms"})}},
        [["AC", "CA"]] * 4,
    ),
    "single line": (
        {"line": {"stations": stations(5, 1400, C={"passing_loop": True}), "single_track": SINGLE}},
        [["AE"], ["AE"], ["EA"], ["EA"]],
    ),
}


class Yard:
    """Trains that take a route whenever the interlocking gives one, and clear it when they like.

    What is safe is judged here from the track alone.
    """

    def __init__(self, place):
        tables, trains = PLACES[place]
        model = model_of(**tables)
        self.network, self.callings = model.network, model.timetable.callings
        self.trains = dict(enumerate(trains, 1))
        self.ways = cache(self._ways)

    def _ways(self, train):
        """Its routes and stays, by either platform if it turns at a terminus."""
        paths = []
        for first, last in self.trains[train]:
            calling = self.callings.all_stops(first, last, None, 0)
            berths = self.network.berthing(calling.corridor, 0, frozenset()).berths
            paths.append((berths[calling.places[0]], berths[calling.places[-1]]))
        choices = []
        for twin in (False, True)[: len(paths)]:
            routes, stays = [], []
            for start, end in paths:
                path, way = start.path, start.path.way
                if routes and path.blocks[start.row + 1] is not routes[-1].link.towards(-way):
                    path = self.network.paths.twin_of(path, 0)
                elif twin and not routes:
                    path = self.network.paths.twin_of(path, path.gates[-1])
                rows = path.gates[
                    bisect_right(path.gates, start.row) : bisect_right(path.gates, end.row)
                ]
                if stays:
                    stays[-1] = stays[-1]._replace(way_out=way, reverses=True)
                else:
                    stays.append(Stay(self.network.stretches[start.block], way, way))
                routes += [Route(path.sections[row].link, way) for row in rows]
                stays += [Stay(self.network.stretches[path.blocks[row]], way, way) for row in rows]
            choices.append((routes, stays))
        return choices

    def play(self, moves):
        """Return the interlocking, and each train's way with its routes given and cleared."""
        interlocking, places = Interlocking(self.network.graph, lambda _: 0), {}
        for train in self.trains:
            stays = self.ways(train)[0][1]
            queue = interlocking.traffic.queues[stays[0].stretch]
            interlocking.traffic.add(train, stays, 0 if stays[0].way > 0 else len(queue))
            places[train] = (0, 0, 0)
        for move in moves:
            assert self.make(interlocking, places, move)
        return interlocking, places

    def make(self, interlocking, places, move):
        train, kind, choice = move
        was, given, cleared = places[train]
        routes = self.ways(train)[choice][0]
        if kind == "clear" and cleared < given:
            interlocking.release(train, routes[cleared])
            places[train] = was, given, cleared + 1
            if cleared + 1 == len(routes):
                interlocking.traffic.remove(train)
            return True
        if kind == "clear" or cleared < given or given == len(routes) or (given and choice != was):
            return False
        count = interlocking.traffic.reach(train)
        if not count or self._platform_is_taken(places, train, routes[given + count - 1]):
            return False
        if interlocking.set_routes(train, routes[given : given + count], 0):
            places[train] = choice, given + count, cleared
            return True
        return False

    def _platform_is_taken(self, places, train, route):
        block = route.link.towards(route.way)
        return block.twin and any(
            other != train
            and given == 1
            and self.ways(other)[choice][0][0].link.towards(route.way) is block
            for other, (choice, given, _) in places.items()
        )

    def conflict(self, places):
        lies, ways = {}, {}
        for train, (choice, given, cleared) in places.items():
            routes, stays = self.ways(train)[choice]
            for route in routes[cleared:given]:
                if any(
                    lies.setdefault(points, lie) != lie for points, lie in route.link.lies.items()
                ):
                    return True
            for stay in stays[cleared : given + 1] if cleared < len(routes) else ():
                if (
                    not stay.stretch.side_by_side
                    and ways.setdefault(stay.stretch, stay.way) != stay.way
                ):
                    return True
        return False

    def search(self):
        """Return what goes wrong in some order of moves, and how many states there are."""
        found, seen, to_visit = set(), set(), [()]
        while to_visit:
            moves = to_visit.pop()
            interlocking, places = self.play(moves)
            queues = tuple(
                map(
                    tuple,
                    (interlocking.traffic.queues[each] for each in self.network.stretches.all),
                )
            )
            if (key := (tuple(places.values()), queues)) in seen:
                continue
            seen.add(key)
            if self.conflict(places):
                found.add("conflict")
                continue
            possible = []
            for train, (was, _, cleared) in dict(places).items():
                tries = [(train, "route", n) for n in range(len(self.ways(train)))] + [
                    (train, "clear", was)
                ]
                for move in tries if cleared < len(self.ways(train)[0][0]) else ():
                    if self.make(interlocking, places, move):
                        possible.append((*moves, move))
                        interlocking, places = self.play(moves)
            to_visit += possible
            if not possible and any(c < len(self.ways(n)[0][0]) for n, (_, _, c) in places.items()):
                found.add("deadlock")
        return found, len(seen)


@pytest.mark.parametrize("place", PLACES)
def test_no_order_of_moves_of_four_trains_has_a_conflict_or_a_deadlock(place):
    found, states = Yard(place).search()
    assert (found, states > 20) == (set(), True)


@pytest.mark.parametrize("place", PLACES)
def test_without_the_lock_on_points_the_search_finds_a_conflict(place, monkeypatch):
    monkeypatch.setattr(Interlocking, "why_not", lambda *_: None)
    assert "conflict" in Yard(place).search()[0]


def test_without_the_lock_on_direction_the_search_finds_a_conflict(monkeypatch):
    monkeypatch.setattr(Traffic, "admits", lambda *_: True)
    monkeypatch.setattr(Traffic, "outlook_of", lambda *_: Outlook.SAFE)
    assert "conflict" in Yard("single line").search()[0]


def test_without_looking_ahead_the_search_finds_a_deadlock(monkeypatch):
    monkeypatch.setattr(Traffic, "outlook_of", lambda *_: Outlook.SAFE)
    assert Yard("single line").search()[0] == {"deadlock"}


def once(first, train, start, end):
    return service(first, trips=1, first_train=train, from_station=start, to_station=end)


def broken(desk, seconds=600):
    desk.wait(seconds)
    return [alarm.rule for alarm in matching(desk.heard, "alarm", kind="safety_violation")]


def test_the_monitor_sees_conflicting_routes(monkeypatch):
    monkeypatch.setattr(Interlocking, "why_not", lambda *_: None)
    services = [once("06:00", "T1", "B", "P"), once("05:59:20", "U1", "C", "A")]
    desk = Desk(branches=[SPUR], services=services, signalling={"junction_wait_s": 0})
    assert broken(desk)[0] == "conflicting_routes"


def test_the_monitor_sees_trains_sent_towards_each_other(monkeypatch):
    monkeypatch.setattr(Traffic, "admits", lambda *_: True)
    monkeypatch.setattr(Traffic, "outlook_of", lambda *_: Outlook.SAFE)
    line = {
        "stations": stations(4, 2000),
        "single_track": [{"from_station": "B", "to_station": "C"}],
    }
    services = [once("06:00", "T1", "B", "D"), once("06:00", "U1", "C", "A")]
    assert "opposing_move" in broken(
        Desk(line=line, services=services, signalling={"junction_wait_s": 0})
    )


def test_the_monitor_sees_a_train_run_onto_points_that_lie_against_it(monkeypatch):
    monkeypatch.setattr(Interlocking, "move", lambda *_: None)
    assert broken(Desk(branches=[SPUR], services=[once("06:00", "T1", "B", "P")])) == [
        "points_against"
    ]


def test_the_monitor_sees_points_move_under_a_train(monkeypatch):
    monkeypatch.setattr(Interlocking, "is_held", lambda *_: False)
    desk = Desk(branches=[SPUR], services=[once("06:00", "T1", "B", "P")], detail="signalling")
    desk.until("block_occupied", block="spur-down-000")
    points = matching(desk.heard, "points", lie="moving")[0].points
    desk.send("lock_points", points=points, lie="normal")
    assert state.MOVING in desk.simulation.railway.points.array["lie"]
    assert broken(desk) == ["points_moved"]
