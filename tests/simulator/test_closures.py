"""A closure or a restriction binds every train that can still obey it."""

import pytest

from tests.support.desk import Desk
from tests.support.layouts import CIRCLE, LAP, service, stations
from tests.support.lines import lateness_s, matching, only


@pytest.mark.parametrize("mode", ["fixed_block", "moving_block"])
@pytest.mark.parametrize("after_s", range(0, 90, 15))
def test_in_a_dense_service_only_trains_that_cannot_stop_go_through_a_closure(after_s, mode):
    desk = Desk(
        detail="telemetry", spacing_m=1200, trips=12, headway_s=90, signalling={"mode": mode}
    )
    desk.wait(400 + after_s)
    before = {each.train: each for each in desk.simulation.snapshot().trains}
    desk.send("block_section", from_m=1500, to_m=2100, duration_ms=900_000)
    desk.wait(800)
    inside = {
        e.train
        for e in matching(desk.heard, "position")
        if 1480 < e.position_m < 2100 and e.time_ms > 21_970_000 + 1000 * after_s
    }
    assert all(
        before[train].position_m + before[train].speed_mps ** 2 / 1.6 + 120 > 1470
        for train in inside
    )
    states = [event.state for event in matching(desk.finish(), "restriction")]
    assert (states, matching(desk.heard, "alarm", kind="emergency_brake")) == (
        ["begun", "whole", "ended"],
        [],
    )


def test_a_train_that_stands_inside_a_restriction_obeys_it_and_so_do_those_behind():
    desk = Desk(detail="telemetry", spacing_m=1200)
    desk.until("arrival", train="T1", station="B")
    desk.send("hold", train="T1")
    assert desk.send("restrict_speed", from_m=1150, to_m=2200, limit_kmh=25).status == "accepted"
    desk.wait(240)
    desk.send("release")
    inside = [e for e in matching(desk.finish(), "position") if 1150 < e.position_m < 2200]
    assert {e.train for e in inside} == {"T1", "T2", "T3"}
    assert (
        3.6
        * max(
            e.speed_mps
            for e in inside
            if e.time_ms > matching(desk.heard, "restriction")[0].time_ms
        )
        <= 25
    )


@pytest.mark.parametrize(
    ("ends", "slow_m", "fast_m"), [((5500, 500), 5700, 2500), ((2900, 2100), 2500, 4500)]
)
def test_on_a_circle_ends_in_falling_order_are_joined_the_shorter_way(ends, slow_m, fast_m):
    desk = Desk(detail="telemetry", line=CIRCLE, running=LAP, services=[service(trips=1)])
    desk.send("restrict_speed", from_m=ends[0], to_m=ends[1], limit_kmh=25)
    seen = matching(desk.finish(), "position")
    slow, fast = (
        min(seen, key=lambda e: abs(e.position_m - at_m)).speed_mps for at_m in (slow_m, fast_m)
    )
    assert 3.6 * slow <= 25 < 3.6 * fast


def test_a_closure_between_stations_leaves_both_platforms_in_use_and_names_the_stalled_train():
    desk = Desk(stations=5)
    desk.send("block_section", from_station="D", to_station="B", direction="down")
    event = (
        desk.until("restriction", state="whole")
        if not matching(desk.heard, "restriction")
        else desk.heard[-1]
    )
    assert (event.stations, event.from_m, event.to_m, event.code_kmh) == (
        ["B", "C", "D"],
        1050,
        2950,
        0,
    )
    alarm = desk.until("alarm", kind="train_stalled")
    assert (desk.state("T1").station, desk.state("T1").berthed) == ("B", True)
    assert (alarm.train, "after A and before B: it waits for the train ahead" in alarm.text) == (
        "T2",
        True,
    )


def test_a_closure_that_a_held_train_keeps_from_being_whole_raises_an_alarm():
    desk = Desk(trips=1)
    desk.send("hold", station="B")
    desk.until("arrival", station="B")
    desk.send("block_section", from_m=900, to_m=1100)
    assert desk.until("alarm", kind="restriction_pending").train == "T1"


def test_a_train_is_sent_through_a_failed_track_circuit_at_15_kmh():
    desk = Desk(detail="telemetry", trips=2)
    desk.send("inject_fault", kind="track_circuit", block="down-009")
    assert desk.send("pass_stop_code", train="T1").status == "rejected"
    desk.until("train_stopped", train="T1")
    assert desk.send("pass_stop_code", train="T1").status == "accepted"
    desk.until("arrival", train="T1", station="D")
    inside = [e for e in matching(desk.heard, "position") if 1500 < e.position_m < 1725]
    assert {e.train for e in inside} == {"T1"}
    assert 3.6 * max(e.speed_mps for e in inside) == pytest.approx(15, abs=0.1)


def test_a_failed_train_stays_at_its_terminus_until_it_is_mended():
    line = {"stations": stations(3, C={"turnback": "siding"})}
    desk = Desk(line=line, services=[service(trips=1), service("06:10", trips=1, direction="up")])
    failed_ms = desk.until("arrival", station="C").time_ms
    desk.send("inject_fault", kind="traction_loss", train="T1", duration_ms=1_800_000)
    left = only(desk.finish(), "departure", station="C", direction="down")
    assert (left.time_ms - failed_ms, matching(desk.heard, "alarm", kind="turnback_blocked")) == (
        1_800_000,
        [],
    )


def test_a_failed_train_in_a_loop_does_not_keep_the_points_from_an_express():
    line = {"stations": stations(5, C={"passing_loop": True})}
    express = service("06:08", trips=1, first_train="X1", service_class="express", stops=["A", "E"])
    desk = Desk(line=line, services=[service(trips=1), express])
    desk.until("arrival", station="C")
    desk.send("inject_fault", kind="traction_loss", train="T1", duration_ms=1_800_000)
    assert lateness_s(desk.finish(), "X1", "E") < 1
