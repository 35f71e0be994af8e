"""Predictions, against what the trains then do."""

import random
from itertools import count
from statistics import mean

import pytest

from ats_simulator.simulation import Simulation
from tests.support.desk import Desk
from tests.support.layouts import CIRCLE, EXPRESS, LAP, LOOPS, service
from tests.support.lines import matching
from tests.support.networks import incident_command, model_of_network

PEOPLE = {
    "demand": [
        {"station": each, "from_time": "06:00", "to_time": "08:00", "boardings_per_h": 3000}
        for each in "ABCDEFGH"
    ]
}


def stations(how_many=6, spacing_m=1200, **keys):
    return [
        {"id": name, "position_m": n * spacing_m} | keys.get(name, {})
        for n, name in enumerate("ABCDEFGH"[:how_many])
    ]


def errors_s(line, looks=1, every_s=60):
    """Of every arrival that is shown. Each must come to pass."""
    shown = []
    for _ in range(looks):
        shown += [each for trains in line.simulation.next_trains().values() for each in trains]
        line.wait(every_s)
    came_ms = {(e.trip, e.planned_ms): e.time_ms for e in matching(line.finish(), "arrival")}
    return [abs(each.arrival_ms - came_ms[each.trip, each.planned_ms]) / 1000 for each in shown]


def statuses(line, platform):
    return [(each.train, each.status) for each in line.simulation.next_trains()[platform]]


def cancelled(line):
    lost = line.simulation.cancelled_trains()
    return {platform: [each.train for each in trains] for platform, trains in lost.items()}


LINES = {
    "plain": {"stations": 8, "trips": 20},
    "crowded": {"stations": 8, "trips": 20, "passengers": PEOPLE},
    "circle": {"line": CIRCLE, "running": LAP, "services": [service(headway_s=240, trips=15)]},
    "express": {"line": LOOPS, "services": [service(headway_s=400, trips=8), EXPRESS]},
}


@pytest.mark.parametrize("name", ["plain", "circle", "express"])
def test_on_a_quiet_day_they_are_right_to_seconds(name):
    line = Desk(**LINES[name])
    line.until("departure", train="T2")
    assert mean(errors_s(line, looks=10, every_s=47)) < 2


@pytest.mark.parametrize(
    ("name", "hold_back"), [*((name, False) for name in LINES), ("plain", True), ("circle", True)]
)
def test_during_a_closure_with_a_known_end_they_are_within_a_minute(name, hold_back):
    line = Desk(**LINES[name])
    line.until("departure", train="T3")
    line.send("hold_back", enabled=hold_back)
    line.send("block_section", from_station="D", to_station="E", duration_ms=1_200_000)
    assert mean(errors_s(line, looks=10, every_s=120)) < 60


def test_no_train_is_shown_passing_one_that_is_held():
    line = Desk(stations=5, headway_s=120, trips=4)
    line.send("adjust_dwell", train="T1", station="B", extra_ms=600_000)
    line.until("departure", train="T2")
    assert statuses(line, "D-down") == [("T1", "late"), ("T2", "late"), ("T3", "late")]
    first, second, _ = line.simulation.next_trains()["D-down"]
    came_ms = [e.time_ms for e in matching(line.finish(), "arrival", station="D")]
    assert first.arrival_ms == pytest.approx(came_ms[0], abs=1000)
    assert second.arrival_ms == pytest.approx(came_ms[1], abs=20_000)


def test_a_late_train_that_is_passing_a_station_is_not_shown_as_due_now():
    line = Desk(stations=5, trips=1, delays=[{"train": "T1", "station": "B", "delay_s": 400}])
    line.send("skip_stop", train="T1", station="C")
    assert cancelled(line) == {"C-down": ["T1"]}
    line.until("stop_skipped")
    assert max(errors_s(line, looks=5, every_s=20)) < 3


def test_a_late_train_stays_late_while_it_turns():
    siding = {"turnback": "siding"}
    line = Desk(
        line={"stations": stations(3, A=siding, C=siding)},
        services=[
            service(trips=1),
            service(first_train="U1", first_departure="06:08", direction="up", trips=1),
        ],
        delays=[{"train": "T1", "station": "A", "delay_s": 600}],
    )
    line.until("arrival", station="C")
    assert max(errors_s(line, looks=10, every_s=15)) < 10


def test_a_speed_restriction_is_allowed_for():
    line = Desk(stations=5)
    line.send("restrict_speed", from_station="B", to_station="C", limit_kmh=25)
    assert statuses(line, "D-down")[0] == ("T1", "late")
    assert max(errors_s(line)) < 30


def test_trains_take_turns_on_a_single_line():
    services = [service(headway_s=900), service(first_train="U1", direction="up", headway_s=900)]
    crossovers = [{"between": ["B", "C"]}, {"between": ["D", "E"]}]
    line = Desk(line={"stations": stations(), "crossovers": crossovers}, services=services)
    reply = line.send("single_line_working", from_station="B", to_station="E", direction="down")
    assert reply.status == "accepted"
    assert mean(errors_s(line, looks=10, every_s=120)) < 60


@pytest.mark.parametrize(
    ("type", "fields"),
    [
        ("block_section", {"from_station": "B", "to_station": "C"}),
        ("hold", {"train": "T1"}),
        ("hold", {"station": "B"}),
        ("inject_fault", {"kind": "traction_loss", "train": "T1"}),
    ],
)
def test_what_has_no_known_end_leaves_no_known_time_behind_it(type, fields):
    line = Desk(stations=5, headway_s=120)
    line.until("departure", train="T1")
    line.send(type, **fields)
    line.wait(600)
    assert statuses(line, "D-down") == [("T1", "no_time"), ("T2", "no_time"), ("T3", "no_time")]
    assert line.simulation.next_trains()["D-down"][0].arrival_ms > line.simulation.now_ms + 300_000


def test_a_cancelled_trip_is_shown_as_such_until_it_was_due_to_leave():
    line = Desk()
    trip = line.simulation.next_trains()["A-down"][1].trip
    line.send("cancel_trip", trip=trip)
    assert statuses(line, "A-down") == [("T1", "on_time"), ("T3", "on_time")]
    assert cancelled(line) == {"A-down": ["T2"], "B-down": ["T2"], "C-down": ["T2"]}
    line.until("arrival", train="T3")
    assert cancelled(line) == {"C-down": ["T2"]}


@pytest.mark.parametrize("type", ["withdraw_train", "short_turn"])
def test_the_stops_that_a_train_will_not_reach_are_cancelled(type):
    line = Desk(line={"stations": stations(5, C={"turnback": "siding"})}, trips=1)
    line.until("departure", train="T1")
    assert line.send(type, train="T1", station="C").status == "accepted"
    assert cancelled(line) == {"C-down": ["T1"], "D-down": ["T1"]}
    shown = line.simulation.next_trains()
    assert set(shown) == {"B-down"} | ({"C-up", "B-up"} if type == "short_turn" else set())
    line.until("trip_cancelled")
    resumed = Simulation(line.simulation.model)
    resumed.restore(line.simulation.save())
    assert "D-down" in resumed.cancelled_trains()
    assert max(errors_s(line), default=0) < 10


@pytest.mark.parametrize("seed", range(3))
def test_whatever_is_commanded_they_are_in_order_and_every_rider_is_accounted_for(seed):
    chance, models = (
        random.Random(seed),
        (model_of_network(n, people=True) for n in count(10 * seed)),
    )
    line, looked_at = Desk(next(filter(None, models))), 0
    simulation = line.simulation
    for _ in range(40):
        kind, fields = incident_command(chance, simulation)
        line.send(kind, **fields)
        for seconds in (0, chance.choice([0.1, 20, 90])):
            line.wait(seconds)
            lost = simulation.cancelled_trains()
            assert all(t.departure_ms >= simulation.now_ms for each in lost.values() for t in each)
            for trains in simulation.next_trains().values():
                looked_at += len(trains)
                assert trains == sorted(trains, key=lambda each: each.arrival_ms)
                for each in trains:
                    assert each.berthed or each.arrival_ms >= simulation.now_ms
                    assert each.departure_ms >= max(each.arrival_ms, simulation.now_ms)
        people = simulation.census()
        assert people.came == people.waiting + people.on_board + people.alighted + people.gave_up
    assert looked_at
