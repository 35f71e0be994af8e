"""The commands that edit the running plan, and working by hand."""

from itertools import pairwise

import pytest

from tests.support.desk import Desk
from tests.support.layouts import EXPRESS, service, stations
from tests.support.lines import bundled, delayed, matching, model_of, only
from tests.support.networks import check_random_commands

SPUR = {"id": "spur", "leaves": "C", "stations": [{"id": "P", "position_m": 1200}]}


def metro(turnback="platforms", trips=24, **tables):
    end = {"turnback": turnback}
    line = {
        "stations": stations(7, A=end, G=end),
        "crossovers": [{"between": ["B", "C"]}, {"between": ["E", "F"]}],
    }
    services = [service(trips=trips), service("06:14", trips=trips, direction="up")]
    return Desk(line=line, services=services, **tables)


def calls(events, train):
    return "".join(event.station for event in matching(events, "arrival", train=train))


def longest_stand_s(events):
    since_ms, longest_ms = {}, 0
    for event in events:
        if event.type == "train_stopped":
            since_ms[event.train] = event.time_ms
        elif event.type == "train_started":
            longest_ms = max(longest_ms, event.time_ms - since_ms.pop(event.train))
    return longest_ms / 1000


@pytest.mark.parametrize("station", "BCEF")
def test_a_train_that_is_turned_short_crosses_over_and_works_a_trip_back(station):
    desk = metro()
    desk.until("departure", train="T2")
    assert desk.send("short_turn", train="T2", station=station).status == "accepted"
    events, out = desk.finish(), "ABCDEFG".partition(station)[0] + station
    assert calls(events, "T2").startswith(out + out[::-1])
    assert [call.station for call in only(events, "trip_added").definition.calls] == list(out[::-1])
    assert matching(events, "trip_cancelled", trip="T2-1")


@pytest.mark.parametrize(
    ("kind", "fields", "reason"),
    [
        ("short_turn", {"train": "T1", "station": "D"}, "no crossover"),
        ("short_turn", {"train": "T1", "station": "G"}, "at an end"),
        ("short_turn", {"train": "T4", "station": "C"}, "not in service"),
        ("reroute", {"train": "T1", "to_station": "G"}, "already"),
        ("reroute", {"train": "T1", "to_station": "A"}, "does not come after"),
        ("cancel_trip", {"trip": "T99-1"}, "no trip still to begin"),
        ("assign_trip", {"train": "T1", "trip": "T3-1"}, "cannot turn there"),
        (
            "single_line_working",
            {"from_station": "C", "to_station": "Z", "direction": "up"},
            "no station",
        ),
        ("add_train", {"from_station": "C", "to_station": "C"}, "does not come after"),
        ("set_route", {"route": "R0"}, "no route"),
        ("pass_stop_code", {"train": "T1"}, "no failed track circuit"),
    ],
)
def test_a_command_that_cannot_be_done_says_why_and_changes_nothing(kind, fields, reason):
    desk = metro(trips=4)
    desk.until("departure", train="T1")
    before, reply = desk.simulation.save(), desk.send(kind, **fields)
    assert (reply.status, reason in reply.reason) == ("rejected", True), reply.reason
    assert desk.simulation.save() == before


@pytest.mark.parametrize("depots", [[], [{"id": "yard", "station": "A", "roads": 10}]])
@pytest.mark.parametrize("trip", ["T1-1", "T1-2"])
def test_a_cancelled_trip_is_the_only_one_that_does_not_run(trip, depots):
    desk = metro(trips=12, depots=depots)
    desk.until("departure", train="T1", station="B")
    desk.send("cancel_trip", trip=trip)
    events = desk.finish()
    ended = {e.trip for e in matching(events, "departure", stop_sequence=7)}
    assert {each.id for each in desk.simulation.plan.trips} - ended == {trip}
    assert only(events, "trip_cancelled").trip == trip


def test_a_train_is_rerouted_to_a_branch_that_has_no_service():
    desk = Desk(branches=[SPUR])
    desk.until("departure", train="T2")
    desk.send("reroute", train="T2", to_station="P")
    events = desk.finish()
    assert [calls(events, train) for train in ("T1", "T2", "T3")] == ["ABCD", "ABCP", "ABCD"]


def test_a_train_is_added_between_any_two_stations():
    desk = Desk(branches=[SPUR])
    desk.send("add_train", train="X", from_station="P", to_station="B")
    assert calls(desk.finish(), "X") == "PCB"


def test_two_trains_exchange_their_next_trips():
    desk = metro(trips=4)
    desk.until("departure", train="T2")
    desk.send("assign_trip", train="T1", trip="T2-2")
    worked = {event.trip: event.train for event in matching(desk.finish(), "departure")}
    assert (worked["T2-2"], worked["T1-2"], len(worked)) == ("T1", "T2", 8)


@pytest.mark.parametrize(("turnback", "headway_s"), [("siding", 180), ("platform", 240)])
def test_a_new_headway_is_kept_by_trains_that_turn(turnback, headway_s):
    end = {"turnback": turnback}
    services = [service(trips=14, direction=way) for way in ("down", "up")]
    desk = Desk(line={"stations": stations(5, 1200, A=end, E=end)}, services=services)
    desk.wait(1350)
    for direction in ("down", "up"):
        desk.send("set_headway", headway_ms=1000 * headway_s, direction=direction)
    starts = matching(desk.finish(), "departure", station="A", stop_sequence=1)
    gaps_s = [(b.time_ms - a.time_ms) / 1000 for a, b in pairwise(starts) if "added" in b.trip]
    assert gaps_s == pytest.approx([headway_s] * len(gaps_s), abs=15)
    assert len(gaps_s) >= 9


@pytest.mark.parametrize("turnback", ["platforms", "siding"])
@pytest.mark.parametrize("upset", ["headway", "closure"])
def test_after_restore_timetable_trips_run_to_time_with_the_same_trains(upset, turnback):
    desk = metro(turnback, trips=36)
    desk.wait(2000)
    fleet = len(desk.simulation.snapshot().trains)
    if upset == "headway":
        desk.send("set_headway", headway_ms=420_000)
    else:
        desk.send("block_section", from_station="C", to_station="E")
    desk.wait(1800)
    desk.send("lift")
    desk.send("restore_timetable")
    desk.wait(3000)
    heard, later = len(desk.heard), desk.simulation.snapshot()
    departures = matching(desk.finish()[heard:], "departure")
    assert len(later.trains) == fleet
    assert max(event.time_ms - event.planned_ms for event in departures) < 30_000
    due = {trip.id for trip in desk.simulation.plan.trips if trip.start_ms > later.time_ms}
    assert due == {event.trip for event in departures if event.stop_sequence == 1}


@pytest.mark.parametrize("minutes", [23, 40])
def test_on_a_circle_a_late_train_takes_up_a_later_lap_at_line_speed(minutes):
    line = {"stations": stations(10, 1100), "circumference_m": 11_000}
    desk = Desk(line=line, services=[service(last_departure="09:15")])
    desk.wait(1800)
    desk.send("block_section", from_station="C", to_station="D", duration_ms=60_000 * minutes)
    desk.wait(60 * minutes)
    desk.send("restore_timetable")
    desk.wait(2400)
    heard, later = len(desk.heard), desk.simulation.snapshot()
    departures = matching(desk.finish()[heard:], "departure")
    assert max(event.time_ms - event.planned_ms for event in departures) < 30_000
    due = {trip.id for trip in desk.simulation.plan.trips if trip.start_ms > later.time_ms}
    assert due == {event.trip for event in departures if event.stop_sequence == 1}


def test_no_train_is_held_back_for_an_express_behind_it_that_makes_for_the_same_platform():
    services = [service("05:52", trips=1), EXPRESS | {"trips": 1}]
    desk = Desk(
        delayed(model_of(line={"stations": stations(9)}, services=services), ("T1", "C", 600))
    )
    desk.until("departure", train="X1")
    desk.send("hold_back", enabled=True)
    events = desk.finish()
    arrives, leaves = (only(events, e, train="T1", station="D") for e in ("arrival", "departure"))
    assert leaves.time_ms - arrives.time_ms <= 30_000


@pytest.mark.parametrize("enabled", [False, True])
def test_trains_that_are_held_back_wait_at_platforms(enabled):
    desk = metro()
    desk.wait(1500)
    desk.send("hold_back", enabled=enabled)
    desk.send("block_section", from_station="D", to_station="E", duration_ms=1_800_000)
    assert (longest_stand_s(desk.finish()) <= 120) == enabled


def test_a_line_that_a_closure_has_brought_to_a_stand_is_still_held_back_when_it_ends():
    desk = Desk(bundled("metro-network"))
    desk.wait(23_237 - desk.simulation.now_ms / 1000)
    desk.send("hold_back", enabled=True)
    ends = {"from_station": "MUS", "to_station": "FRK", "direction": "west"}
    desk.send("block_section", duration_ms=42 * 60_000, **ends)
    desk.wait(42 * 60)
    heard = len(desk.heard)
    desk.wait(900)
    stopped = matching(desk.heard[heard:], "train_stopped")
    stalled = matching(desk.heard[heard:], "alarm", kind="train_stalled")
    assert not {each.train for each in stopped} & {each.train for each in stalled}


def test_a_train_stays_in_its_depot_while_its_way_to_its_first_platform_is_closed():
    line = {"stations": stations(5, E={"turnback": "platforms"})}
    depots = [{"id": "yard", "station": "A", "roads": 2}]
    desk = Desk(line=line, depots=depots, services=[service(trips=1, direction="up")])
    desk.send("block_section", from_station="C", to_station="D", duration_ms=900_000)
    events = desk.finish()
    assert (calls(events, "T1"), longest_stand_s(events) < 120) == ("EDCBA", True)


def test_both_directions_work_over_one_track_past_a_closure_until_it_is_lifted():
    desk = metro(trips=8, detail="signalling")
    desk.send("block_section", from_station="C", to_station="E", direction="down")
    assert (
        desk.send("single_line_working", from_station="C", to_station="E", direction="up").status
        == "accepted"
    )
    desk.until("arrival", train="T4", station="G")
    desk.send("lift")
    platforms = {b.id: b.direction for b in desk.simulation.plan.blocks if b.platform_of == "D"}
    passes = [
        platforms[e.block]
        for e in matching(desk.finish(), "block_occupied")
        if e.block in platforms
    ]
    assert (set(passes[:4]), "down" in passes, len(passes)) == ({"up"}, True, 16)


def test_single_line_working_needs_a_crossover_on_each_side():
    reply = Desk().send("single_line_working", from_station="B", to_station="C", direction="up")
    assert (reply.status, "crossover" in reply.reason) == ("rejected", True)


def junction():
    desk = Desk(branches=[SPUR], trips=1, detail="signalling")
    topology = desk.simulation.plan.topology
    (turnout,) = [
        each
        for each in topology.routes
        if each.to_block == "spur-down-000" and each.from_block.startswith("down")
    ]
    (straight,) = [
        each
        for each in topology.routes
        if each.from_block == turnout.from_block and each is not turnout
    ]
    (points,) = [each.id for each in topology.points if each.block == turnout.from_block]
    return desk, turnout.id, straight.id, points


@pytest.mark.parametrize("how", ["set_route", "cancel_route", "lock_points", "points_failure"])
def test_a_train_waits_for_its_route_until_what_was_done_by_hand_is_undone(how):
    desk, turnout, straight, points = junction()
    do, undo = {
        "set_route": (("set_route", {"route": turnout}), ("cancel_route", {"route": turnout})),
        "cancel_route": (("cancel_route", {"route": straight}), ("set_route", {"route": straight})),
        "lock_points": (
            ("lock_points", {"points": points, "lie": "reverse"}),
            ("lock_points", {"points": points, "locked": False}),
        ),
        "points_failure": (
            ("inject_fault", {"kind": "points_failure", "station": "C"}),
            ("clear_fault", {}),
        ),
    }[how]
    assert desk.send(do[0], **do[1]).status == "accepted"
    desk.wait(900)
    assert (desk.state("T1").station, desk.state("T1").berthed) == ("C", True)
    desk.send(undo[0], **undo[1])
    assert calls(desk.finish(), "T1") == "ABCD"


def test_a_route_is_not_taken_from_a_moving_train():
    desk, turnout, straight, points = junction()
    desk.until("departure", station="C")
    desk.wait(5)
    tries = (
        desk.send("cancel_route", route=straight),
        desk.send("set_route", route=turnout),
        desk.send("lock_points", points=points, lie="reverse"),
    )
    assert [reply.status for reply in tries] == ["rejected"] * 3


@pytest.mark.parametrize("seed", [0, 16, 28, 60, 162, 255])
def test_random_commands_on_a_random_network_leave_it_safe_whole_and_able_to_resume(seed):
    check_random_commands(seed, resuming=True)
