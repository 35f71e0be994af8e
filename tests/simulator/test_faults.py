"""Faults on the railway."""

import pytest

from tests.support.desk import Desk
from tests.support.lines import (
    delayed,
    dwell_s,
    matching,
    model_of,
    only,
)


@pytest.mark.parametrize(
    ("fault", "longer_s"),
    [
        ({"kind": "door_obstruction", "train": "T1"}, 6.5),
        ({"kind": "door_failure", "station": "B", "duration_ms": 100_000}, 70.5),
        ({"kind": "twc_loss", "train": "T1", "duration_ms": 100_000}, 99.5),
        ({"kind": "crowd", "station": "B", "people": 400}, 22),
    ],
)
def test_a_fault_at_a_platform_lengthens_one_stop(fault, longer_s):
    line = Desk(trips=2, headway_s=600)
    line.until("arrival", train="T1", station="B")
    line.send("inject_fault", **fault)
    heard = line.finish()
    assert dwell_s(heard, "T1", "B") == 30 + longer_s
    assert dwell_s(heard, "T2", "B") == 30
    assert [event.active for event in matching(heard, "fault")] == [True, False]


def test_a_crowd_of_real_passengers_fills_the_train():
    line = Desk(passengers={"capacity": 300})
    line.send("inject_fault", kind="crowd", station="B", people=500)
    assert [e.passengers.boarded for e in matching(line.finish(), "departure", station="B")] == [
        300,
        200,
        0,
    ]


def test_a_train_that_loses_traction_coasts_and_on_recovering_waits_for_the_block_ahead():
    line = Desk(delayed(model_of(spacing_m=2000, trips=2), ("T1", "B", 2000)))
    line.until("departure", train="T2")
    line.wait(5)
    line.send("inject_fault", id="f", kind="traction_loss", train="T2")
    line.wait(600)
    assert (line.state("T2").speed_mps, line.state("T2").position_m < 600) == (0, True)
    line.send("clear_fault", target="f")
    line.wait(400)
    assert (line.state("T2").speed_mps, line.state("T2").constraint) == (0, "stop_code_ahead")
    line.finish()


def test_a_failed_track_circuit_stops_trains_as_if_it_were_occupied():
    line = Desk()
    line.send("inject_fault", kind="track_circuit", block="down-005")
    line.wait(900)
    assert line.state("T1").position_m == pytest.approx(500 - 5, abs=0.35)
    line.send("clear_fault")
    line.finish()


def test_a_train_that_misses_its_mark_creeps_up_before_the_doors_open():
    line = Desk(trips=1)
    line.send("inject_fault", kind="missed_stop", train="T1")
    heard = line.finish()
    arrival = only(heard, "arrival", station="B")
    assert only(heard, "alarm").time_ms < arrival.time_ms - 2000
    assert abs(arrival.stop_error_m) <= 0.35


def test_random_faults_repeat_with_the_seed():
    def faults(seed):
        model = model_of(trips=20, random_faults={"per_hour": 30}).with_seed(seed)
        return [
            (e.time_ms, e.kind, e.where)
            for e in matching(Desk(model).finish(), "fault", active=True)
        ]

    assert faults(1) == faults(1) != faults(2)
    assert len(faults(1)) > 15
