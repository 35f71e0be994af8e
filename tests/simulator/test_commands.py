"""Operator commands, by hand and from a script."""

import pytest

from ats_simulator.scenario.errors import ScenarioError
from tests.support.commands import PEOPLE
from tests.support.desk import Desk
from tests.support.layouts import CIRCLE, LAP, service, stations
from tests.support.lines import (
    delayed,
    dwell_s,
    lateness_s,
    matching,
    model_of,
    only,
    regulated,
)


@pytest.mark.parametrize("target", [{"train": "T1"}, {"station": "B"}])
def test_a_hold_keeps_a_train_at_its_platform_with_its_doors_open_until_released(target):
    line = Desk(trips=1)
    line.until("departure")
    line.send("hold", **target)
    line.until("arrival", station="B")
    line.wait(2000)
    assert line.state("T1").door_state == "open"
    assert line.send("release", **target).status == "accepted"
    assert dwell_s(line.finish(), "T1", "B") == 2004


def test_a_hold_that_is_never_released_ends_the_run_as_stuck():
    model = model_of(script=[{"at": "06:00", "type": "hold", "station": "B"}])
    assert regulated(model).figures()["stops"] < model.timetable.stop_count


def test_an_emergency_stop_brakes_every_train_until_released():
    line = Desk(headway_s=120)
    line.until("departure", train="T2")
    line.wait(20)
    line.send("emergency_stop")
    line.wait(25)
    places = [line.state(train).position_m for train in ("T1", "T2")]
    line.wait(300)
    assert [line.state(train).position_m for train in ("T1", "T2")] == places
    assert only(line.heard, "alarm", kind="emergency_stop").priority == "critical"
    line.send("release")
    assert len(matching(line.finish(), "departure")) == 12


def test_a_skipped_stop_is_passed():
    line = Desk(stations=5)
    line.send("skip_stop", train="T2", station="C")
    heard = line.finish()
    assert [e.station for e in matching(heard, "arrival", train="T2")] == ["A", "B", "D", "E"]
    assert only(heard, "stop_skipped").station == "C"


def circle():
    return Desk(
        line=CIRCLE, running=LAP, services=[service(headway_s=240, trips=8)], passengers=PEOPLE
    )


def test_round_a_circle_a_laps_last_station_is_a_through_station():
    line, usual = circle(), circle()
    assert line.send("skip_stop", train="T1", station="F").status == "accepted"
    assert line.send("inhibit_doors", train="T2", station="F").status == "accepted"
    heard = line.finish()
    arrivals = matching(heard, "arrival", train="T1")
    assert "".join(e.station for e in arrivals[:12]) == "ABCDEABCDEF" + "A" * (len(arrivals) > 11)
    on_time_ms = matching(usual.finish(), "arrival", train="T1", station="A")[1].time_ms
    assert arrivals[5].time_ms == pytest.approx(on_time_ms, abs=1000)
    at_f = [matching(heard, each, train="T2", station="F") for each in ("arrival", "doors_open")]
    assert len(at_f[0]) == len(at_f[1]) + 1


def test_a_train_whose_next_lap_is_cancelled_stops_at_its_last_station_after_all():
    line = circle()
    line.send("skip_stop", train="T1", station="F")
    line.until("arrival", train="T1", station="E")
    line.send("cancel_trip", trip=line.simulation.model.timetable.trips_of("T1")[1].id)
    assert matching(line.finish(), "stop_skipped") == []
    assert matching(line.heard, "reply", status="expired")


def test_a_stop_cannot_be_skipped_once_the_train_has_left_the_one_before():
    line = Desk()
    line.until("departure", train="T1")
    assert "only while berthed" in line.send("skip_stop", train="T1", station="B").reason
    assert "end of trip" in line.send("skip_stop", train="T1", station="D").reason


def test_with_its_doors_inhibited_a_train_stops_and_nobody_gets_on_or_off():
    line = Desk(passengers=PEOPLE)
    line.send("inhibit_doors", train="T2", station="B")
    heard = line.finish()
    assert matching(heard, "doors_open", train="T2", station="B") == []
    assert only(heard, "departure", train="T2", station="B").passengers is None
    assert dwell_s(heard, "T2", "B") == pytest.approx(30, abs=1)


def test_a_speed_restriction_is_obeyed_until_it_is_lifted():
    line = Desk(spacing_m=2000, headway_s=400, detail="telemetry")
    line.send("restrict_speed", id="tsr", from_m=800, to_m=1200, limit_kmh=25)
    line.until("arrival", train="T1", station="B")
    line.send("lift", target="tsr")
    heard = line.finish()
    fastest = {
        train: max(
            3.6 * e.speed_mps
            for e in matching(heard, "position", train=train)
            if 800 < e.position_m < 1200
        )
        for train in ("T1", "T2")
    }
    assert fastest["T1"] < 25 < 60 < fastest["T2"]
    assert matching(heard, "alarm") == []


def test_a_section_is_blocked_behind_a_train_that_is_too_near_to_stop():
    line = Desk(spacing_m=2000)
    line.until("departure", train="T1")
    line.wait(45)
    line.send("block_section", id="b", from_m=900, to_m=1300, direction="down", duration_ms=900_000)
    line.wait(600)
    assert lateness_s(line.heard, "T1", "B") == 0
    assert (line.state("T2").speed_mps, line.state("T2").position_m < 900) == (0, True)
    assert (
        only(line.heard, "reply", status="applied").time_ms
        > only(line.heard, "reply", status="accepted").time_ms
    )
    assert matching(line.finish(), "alarm", kind="emergency_brake") == []


def test_an_added_train_runs_one_trip_and_counts_in_the_headways():
    record = regulated(
        model_of(headway_s=600, script=[{"at": "06:04:30", "type": "add_train", "train": "X9"}])
    )
    assert [v.planned_headway_ms for v in record.visits if v.arrival.station == "B"] == [
        None,
        300_000,
        300_000,
        600_000,
    ]
    assert record.figures()["headway_rms_s"] == 0


def test_a_withdrawn_train_leaves_at_its_next_stop_and_its_later_trips_are_cancelled():
    end = {"turnback": "siding"}
    services = [service(direction="down"), service("06:10", direction="up")]
    line = Desk(line={"stations": stations(4, A=end, D=end)}, services=services, passengers=PEOPLE)
    line.until("departure", train="T1")
    line.send("withdraw_train", train="T1")
    heard = line.finish()
    assert [e.station for e in matching(heard, "departure", train="T1")] == ["A", "B"]
    assert [e.trip for e in matching(heard, "trip_cancelled")] == ["T1-1", "T1-2", "T1-3", "T1-4"]
    assert line.simulation.census().on_board == 0


def test_a_change_of_headway_replaces_the_trips_to_come():
    script = [{"at": "06:06", "type": "set_headway", "headway_ms": 200_000}]
    record = regulated(model_of(trips=5, headway_s=300, script=script))
    headways_ms = [v.headway_ms for v in record.visits if v.arrival.station == "A"]
    assert headways_ms == [None, 300_000, *[200_000] * 4]
    assert (record.figures()["headway_rms_s"], record.commands) == (0, {})


def test_while_regulation_is_off_nobody_is_held():
    def first_hold_ms(*switches):
        script = [{"at": at, "type": "set_regulation", "enabled": on} for at, on in switches]
        record = regulated(
            delayed(model_of(stations=12, trips=8, script=script), ("T4", "B", 200)), k_s=60
        )
        assert not record.replies["rejected"]
        return min((row.logged.time_ms for row in record.commands.values()), default=None)

    assert first_hold_ms(("06:00", False)) is None
    assert first_hold_ms() < 22_800_000 <= first_hold_ms(("06:00", False), ("06:20", True))


def test_an_alarm_stays_in_the_snapshot_until_it_is_acknowledged():
    line = Desk()
    line.send("inject_fault", kind="twc_loss", station="C", duration_ms=100)
    (alarm,) = line.simulation.snapshot().alarms
    assert line.send("acknowledge_alarm", alarm=alarm.seq + 5).status == "rejected"
    line.send("acknowledge_alarm", alarm=alarm.seq)
    assert (line.simulation.snapshot().alarms, line.heard[-1].alarm) == ([], alarm.seq)


def test_predictions_follow_a_hold_and_come_true():
    line = Desk(trips=5)
    line.send("adjust_dwell", train="T1", station="B", extra_ms=50_000)
    line.until("departure", train="T1")
    coming = line.simulation.next_trains()
    assert "D-down" not in coming
    assert [(each.train, each.destination) for each in coming["C-down"]] == [
        ("T1", "D"),
        ("T2", "D"),
        ("T3", "D"),
    ]
    heard = line.finish()
    for each in coming["C-down"]:
        assert each.arrival_ms == pytest.approx(
            only(heard, "arrival", train=each.train, station="C").time_ms, abs=1000
        )


@pytest.mark.parametrize(
    ("entry", "field"),
    [
        ({"type": "hold", "train": "T9"}, "script[1].train"),
        ({"type": "inject_fault", "kind": "fire"}, "script[1]"),
        ({"type": "hold", "trian": "T1"}, "script[1].trian"),
        ({"type": "pause"}, "script[1].type"),
    ],
)
def test_a_wrong_script_is_refused_before_the_run(entry, field):
    with pytest.raises(ScenarioError) as error:
        model_of(script=[{"at": "06:00"} | entry])
    assert error.value.field == field


def test_a_simulation_alone_rejects_a_command_for_the_clock():
    assert "for the line service" in Desk().send("pause").reason
