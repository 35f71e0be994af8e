"""Operator commands, faults, devices and scripts."""

import random
from collections import Counter
from itertools import pairwise

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ats_protocol.plan import Regulation
from ats_services.analysis.record import RunRecord
from ats_services.line.run import LineRun
from ats_services.line.stepping import Stepper
from ats_services.regulation.policies import POLICIES
from ats_services.regulation.regulator import Regulator
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.simulation import Simulation
from examples.ato_device import demand
from tests.support.commands import PEOPLE, any_command, command
from tests.support.layouts import busy_railways, service, stations
from tests.support.lines import (
    delayed,
    dwell_s,
    lateness_s,
    matching,
    model_of,
    only,
    regulated,
    run_until,
)


class Line:
    def __init__(self, model=None, detail="stops", **tables):
        self.simulation, self.heard = Simulation(model or model_of(**tables), detail=detail), []

    def send(self, type, **fields):
        outputs = self.simulation.submit(command(type, **fields))
        self.heard += outputs
        return outputs[0]

    def until(self, type, **fields):
        self.heard += run_until(self.simulation, type, **fields)
        return matching(self.heard, type, **fields)[-1]

    def wait(self, seconds):
        self.heard += self.simulation.advance(self.simulation.now_ms + round(1000 * seconds))

    def finish(self):
        self.wait(40_000)
        assert (self.simulation.finished, self.simulation.safety_violations) == (True, 0)
        return self.heard

    def state(self, train):
        return next(each for each in self.simulation.snapshot().trains if each.train == train)


@pytest.mark.parametrize("target", [{"train": "T1"}, {"station": "B"}])
def test_a_hold_keeps_a_train_at_its_platform_with_its_doors_open_until_released(target):
    line = Line(trips=1)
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
    line = Line(headway_s=120)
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


def test_a_skipped_stop_is_passed_and_its_passengers_get_off_at_the_next():
    line = Line(stations=5, passengers=PEOPLE)
    line.send("skip_stop", train="T2", station="C")
    heard = line.finish()
    assert [e.station for e in matching(heard, "arrival", train="T2")] == ["A", "B", "D", "E"]
    assert only(heard, "stop_skipped").station == "C"
    usual, carried = (
        only(heard, "departure", train=t, station="D").passengers for t in ("T1", "T2")
    )
    assert carried.alighted > 1.2 * usual.alighted * 0.6
    assert line.simulation.census().on_board == 0


def test_a_stop_cannot_be_skipped_once_the_train_has_left_the_one_before():
    line = Line()
    line.until("departure", train="T1")
    assert "only while berthed" in line.send("skip_stop", train="T1", station="B").reason
    assert "end of trip" in line.send("skip_stop", train="T1", station="D").reason


def test_with_its_doors_inhibited_a_train_stops_and_nobody_gets_on_or_off():
    line = Line(passengers=PEOPLE)
    line.send("inhibit_doors", train="T2", station="B")
    heard = line.finish()
    assert matching(heard, "doors_open", train="T2", station="B") == []
    assert only(heard, "departure", train="T2", station="B").passengers is None
    assert dwell_s(heard, "T2", "B") == pytest.approx(30, abs=1)


def test_a_speed_restriction_is_obeyed_until_it_is_lifted():
    line = Line(spacing_m=2000, headway_s=400, detail="telemetry")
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
    line = Line(spacing_m=2000)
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
    line = Line(line={"stations": stations(4, A=end, D=end)}, services=services, passengers=PEOPLE)
    line.until("departure", train="T1")
    line.send("withdraw_train", train="T1")
    heard = line.finish()
    assert [e.station for e in matching(heard, "departure", train="T1")] == ["A", "B"]
    assert [e.trip for e in matching(heard, "trip_cancelled")] == ["T1-1", "T1-2", "T1-3", "T1-4"]
    assert line.simulation.census().on_board == 0


def test_a_change_of_headway_replaces_the_trips_to_come():
    script = [{"at": "06:06", "type": "set_headway", "headway_ms": 200_000}]
    record = regulated(model_of(trips=5, headway_s=300, script=script))
    assert [v.headway_ms for v in record.visits if v.arrival.station == "A"] == [None, 300_000] + [
        200_000
    ] * 4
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
    line = Line()
    line.send("inject_fault", kind="twc_loss", station="C", duration_ms=100)
    (alarm,) = line.simulation.snapshot().alarms
    assert line.send("acknowledge_alarm", alarm=alarm.seq + 5).status == "rejected"
    line.send("acknowledge_alarm", alarm=alarm.seq)
    assert (line.simulation.snapshot().alarms, line.heard[-1].alarm) == ([], alarm.seq)


def test_predictions_follow_a_hold_and_come_true():
    line = Line(trips=5)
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
    ("fault", "longer_s"),
    [
        ({"kind": "door_obstruction", "train": "T1"}, 6.5),
        ({"kind": "door_failure", "station": "B", "duration_ms": 100_000}, 70.5),
        ({"kind": "twc_loss", "train": "T1", "duration_ms": 100_000}, 77),
        ({"kind": "crowd", "station": "B", "people": 400}, 22),
    ],
)
def test_a_fault_at_a_platform_lengthens_one_stop(fault, longer_s):
    line = Line(trips=2, headway_s=600)
    line.until("arrival", train="T1", station="B")
    line.send("inject_fault", **fault)
    heard = line.finish()
    assert dwell_s(heard, "T1", "B") == 30 + longer_s
    assert dwell_s(heard, "T2", "B") == 30
    assert [event.active for event in matching(heard, "fault")] == [True, False]


def test_a_crowd_of_real_passengers_fills_the_train():
    line = Line(passengers={"capacity": 300})
    line.send("inject_fault", kind="crowd", station="B", people=500)
    assert [e.passengers.boarded for e in matching(line.finish(), "departure", station="B")] == [
        300,
        200,
        0,
    ]


def test_a_train_that_loses_traction_coasts_and_on_recovering_waits_for_the_block_ahead():
    line = Line(delayed(model_of(spacing_m=2000, trips=2), ("T1", "B", 2000)))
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
    line = Line()
    line.send("inject_fault", kind="track_circuit", block="down-005")
    line.wait(900)
    assert line.state("T1").position_m == pytest.approx(500 - 5, abs=0.35)
    line.send("clear_fault")
    line.finish()


def test_a_train_that_misses_its_mark_creeps_up_before_the_doors_open():
    line = Line(trips=1)
    line.send("inject_fault", kind="missed_stop", train="T1")
    heard = line.finish()
    arrival = only(heard, "arrival", station="B")
    assert only(heard, "alarm").time_ms < arrival.time_ms - 2000
    assert abs(arrival.stop_error_m) <= 0.35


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
    line = Line(delayed(model_of(trips=2, line=limits), ("T1", "B", 300)))
    line.send("take_over", train="T2")
    drive(line, demand, 2000)
    arrivals = matching(line.finish(), "arrival", train="T2")
    assert [abs(arrival.stop_error_m) <= 0.35 for arrival in arrivals] == [True] * 4
    assert matching(line.heard, "alarm") == []
    cabs = matching(line.heard, "cab")
    assert {b.time_ms - a.time_ms for a, b in pairwise(cabs)} == {100}


def test_a_silent_device_trips_the_watchdog_and_the_train_goes_on_once_handed_back():
    line = Line(trips=1)
    line.send("take_over", train="T1")
    drive(line, demand, 55)
    silent_ms = line.simulation.now_ms
    assert line.until("alarm", kind="watchdog").time_ms - silent_ms == 1100
    line.wait(100)
    assert line.state("T1").speed_mps == 0
    line.send("hand_back", train="T1")
    assert len(matching(line.finish(), "departure")) == 4


def test_a_device_at_full_power_is_stopped_at_each_platform_with_its_doors_shut_if_it_overruns():
    line = Line(trips=1)
    line.send("take_over", train="T1")
    drive(line, lambda _: 1.0, 3000)
    for arrival in matching(line.finish(), "arrival"):
        opened = matching(line.heard, "doors_open", station=arrival.station)
        assert bool(opened) == (arrival.stop_error_m <= 0.35)
        assert arrival.stop_error_m < 9


def test_a_device_works_a_stations_doors_but_cannot_skip_the_interlock():
    line = Line(trips=2, headway_s=600)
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


def test_random_faults_repeat_with_the_seed():
    def faults(seed):
        model = model_of(trips=20, random_faults={"per_hour": 30}).with_seed(seed)
        return [
            (e.time_ms, e.kind, e.where)
            for e in matching(Line(model).finish(), "fault", active=True)
        ]

    assert faults(1) == faults(1) != faults(2)
    assert len(faults(1)) > 15


@settings(max_examples=20)
@given(busy_railways(), st.integers(0, 999))
def test_no_commands_or_faults_break_a_safety_rule_and_the_line_drains_once_they_clear(
    tables, seed
):
    chance = random.Random(seed)
    try:
        model = model_of(**tables, **({"passengers": PEOPLE} if seed % 2 else {}))
    except ScenarioError as error:
        assume("finds no path" not in error.problem and "too short" not in error.problem)
        raise
    run, heard = LineRun(model), []
    run.recorders.append(RunRecord(run.plan, ()))
    regulator = Regulator(run.plan, Regulation(policy=chance.choice(list(POLICIES))))
    stepper = Stepper(run, regulator.event_types)

    def run_for(duration_ms):
        until_ms = run.now_ms + duration_ms
        while run.now_ms < until_ms and not run.finished:
            outputs, step = stepper.advance(until_ms)
            heard.extend(each for each in outputs if each.type != "cab")
            if step is not None:
                for order in regulator.hear(run.now_ms, step):
                    heard.extend(run.obey(order, "regulator"))
                stepper.wake_at([regulator.wake_ms])

    for _ in range(80):
        run_for(chance.choice([0, 100, 3000, 20_000, 60_000]))
        trains = [each.train for each in run.simulation.snapshot().trains] or model.timetable.trains
        kind, fields = any_command(chance, model, trains)
        fields |= {"watchdog_ms": 30_000} if kind == "take_over" else {}
        heard.extend(run.obey(command(kind, **fields), "command"))
    for kind in ("release", "lift", "clear_fault", "hand_back"):
        heard.extend(run.obey(command(kind), "command"))
    run_for(30_000_000)
    assert [alarm.text for alarm in matching(heard, "alarm", kind="safety_violation")] == []
    assert run.simulation.finished, "the line is stuck"
    statuses = Counter(reply.status for reply in matching(heard + run.close(), "reply"))
    assert statuses["accepted"] == statuses["applied"] + statuses["expired"]
    if census := run.simulation.census():
        assert (census.on_board, census.came) == (
            0,
            census.waiting + census.alighted + census.gave_up,
        )
