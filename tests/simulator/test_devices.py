"""Outside devices in place of a train's ATO or a station's unit."""

from itertools import pairwise

import pytest

from examples.ato_device import demand
from tests.support.commands import command
from tests.support.desk import Desk
from tests.support.lines import (
    delayed,
    dwell_s,
    matching,
    model_of,
    only,
)

DOOR_EVENTS = ("doors_open", "doors_closed")


def drive(line, pilot, seconds):
    end_ms = line.simulation.now_ms + 1000 * seconds
    while line.simulation.now_ms < end_ms and not line.simulation.finished:
        outputs = line.simulation.advance(end_ms, {"cab"})
        line.heard += outputs
        for cab in matching(outputs, "cab"):
            line.simulation.submit(
                command("drive", train=cab.train, demand=pilot(cab.model_dump(exclude_none=True)))
            )


def test_a_device_drives_a_train_through_a_speed_limit_and_behind_another():
    limits = {"speed_limits": [{"from_m": 1400, "to_m": 1600, "limit_kmh": 35}]}
    line = Desk(delayed(model_of(trips=2, line=limits), ("T1", "B", 300)))
    line.send("take_over", train="T2")
    drive(line, demand, 2000)
    arrivals = matching(line.finish(), "arrival", train="T2")
    assert [abs(arrival.stop_error_m) <= 0.35 for arrival in arrivals] == [True] * 4
    assert [alarm.kind for alarm in matching(line.heard, "alarm")] == ["train_stalled"]
    cabs = matching(line.heard, "cab")
    assert {b.time_ms - a.time_ms for a, b in pairwise(cabs)} == {100}


def test_a_silent_device_trips_the_watchdog_and_the_train_goes_on_once_handed_back():
    line = Desk(trips=1)
    line.send("take_over", train="T1")
    drive(line, demand, 55)
    silent_ms = line.simulation.now_ms
    assert line.until("alarm", kind="watchdog").time_ms - silent_ms == 1100
    line.wait(100)
    assert line.state("T1").speed_mps == 0
    line.send("hand_back", train="T1")
    assert len(matching(line.finish(), "departure")) == 4


def test_a_device_at_full_power_is_stopped_at_each_platform_with_its_doors_shut_if_it_overruns():
    line = Desk(trips=1)
    line.send("take_over", train="T1")
    drive(line, lambda _: 1.0, 3000)
    for arrival in matching(line.finish(), "arrival"):
        opened = matching(line.heard, "doors_open", station=arrival.station)
        assert bool(opened) == (arrival.stop_error_m <= 0.35)
        assert arrival.stop_error_m < 9


def test_a_device_works_a_stations_doors_but_cannot_skip_the_interlock():
    line = Desk(trips=2, headway_s=600)
    line.send("take_over", station="B", watchdog_ms=90_000)
    line.until("twc", telegram="berthed")
    assert line.send("send_telegram", train="T1", telegram="proceed").status == "rejected"
    line.send("send_telegram", train="T1", telegram="open_doors")
    line.wait(60)
    assert line.send("send_telegram", train="T1", telegram="proceed").status == "rejected"
    line.send("send_telegram", train="T1", telegram="dwell_over")
    line.until("twc", telegram="doors_closed")
    line.send("send_telegram", train="T1", telegram="proceed")
    heard = line.finish()
    assert dwell_s(heard, "T1", "B") == 63.5
    assert only(heard, "alarm", kind="watchdog").train == "T2"


def test_a_door_device_that_answers_at_once_gets_the_least_dwell():
    line = Desk(trips=2, dwell={"min_s": 22})
    line.send("take_over", station="B")
    line.send("inhibit_doors", train="T2", station="B")
    for train, report, answer in [
        ("T1", "berthed", "open_doors"),
        ("T1", "doors_open", "dwell_over"),
        ("T1", "doors_closed", "proceed"),
        ("T2", "berthed", "open_doors"),
        ("T2", None, "proceed"),
    ]:
        if report:
            line.until("twc", train=train, telegram=report)
        assert line.send("send_telegram", train=train, telegram=answer).status == "accepted"
    heard = line.finish()
    assert (dwell_s(heard, "T1", "B"), dwell_s(heard, "T2", "B")) == (22, 22)
    assert open_s(heard, "T1", "B") == 22 - 3 - 0.5
    assert matching(heard, "alarm") == []


@pytest.mark.parametrize(
    "cause",
    [
        {"type": "take_over", "watchdog_ms": 60_000},
        {"type": "inject_fault", "kind": "twc_loss", "duration_ms": 200_000},
    ],
)
def test_doors_that_open_late_stay_open_as_long_as_they_would_have(cause):
    line = Desk(trips=1)
    line.send(**cause, station="B")
    heard = line.finish()
    assert dwell_s(heard, "T1", "B") > 85
    assert open_s(heard, "T1", "B") == open_s(heard, "T1", "C") == 26


def open_s(heard, train, station):
    opened, closed = (only(heard, e, train=train, station=station) for e in DOOR_EVENTS)
    return (closed.time_ms - opened.time_ms) / 1000
