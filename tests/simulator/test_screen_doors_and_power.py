"""What a rig controls besides trains: platform screen doors, and traction power."""

import random

import pytest

from ats_simulator.checkpoint.model import SavedSimulation
from ats_simulator.simulation import Simulation
from tests.support.commands import PEOPLE, command
from tests.support.desk import Desk
from tests.support.layouts import EXPRESS, service, stations
from tests.support.lines import dwell_s, matching, model_of, only

SCREENS = {"stations": stations(4, B={"screen_doors": True})}
TAKE = {"station": "B", "direction": "down", "unit": "screen_doors"}


def times(heard, *types):
    return [(e.type, e.train, e.station, e.time_ms) for e in heard if e.type in types]


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_screen_doors_move_in_step_with_the_trains_and_cost_no_time(mode):
    plain = Desk(doors={"mode": mode}).finish()
    heard = Desk(line=SCREENS, doors={"mode": mode}).finish()
    assert times(heard, "arrival", "departure") == times(plain, "arrival", "departure")
    moves = matching(heard, "screen_doors")
    assert [e.state for e in moves] == ["opening", "open", "closing", "closed"] * 3
    doors = [e for e in heard if e.type in ("doors_open", "doors_closed") and e.station == "B"]
    assert [e.time_ms for e in moves[1::2]] == [e.time_ms for e in doors]


def test_a_train_waits_for_screen_doors_that_do_not_lock():
    line = Desk(line=SCREENS, trips=1)
    assert (
        "no screen doors"
        in line.send("inject_fault", kind="screen_door_failure", station="C").reason
    )
    line.until("arrival", station="B")
    line.send("inject_fault", kind="screen_door_failure", station="B", duration_ms=200_000)
    heard = line.finish()
    assert dwell_s(heard, "T1", "B") == 200
    locked = only(heard, "screen_doors", state="closed")
    assert locked.time_ms == only(heard, "departure", station="B").time_ms
    assert only(heard, "alarm").kind == "screen_door_failure"


def test_a_device_works_screen_doors_under_the_interlock_and_the_watchdog():
    line = Desk(line=SCREENS, trips=2, headway_s=600)
    line.send("take_over", **TAKE, watchdog_ms=60_000)
    assert "only for a train" in line.send("set_screen_doors", doors="B-down", open=True).reason
    assert "no device" in line.send("set_screen_doors", doors="B-up", open=False).reason
    line.until("arrival", station="B")
    line.wait(10)
    assert line.state("T1").door_state == "berthed"
    line.send("set_screen_doors", doors="B-down", open=True)
    line.wait(50)
    assert line.state("T1").door_state == "closed"
    line.send("set_screen_doors", doors="B-down", open=False)
    heard = line.finish()
    assert dwell_s(heard, "T1", "B") == 10 + 50 + 3.5
    assert only(heard, "alarm").train == "T2"
    assert 60 + 29 < dwell_s(heard, "T2", "B") <= 61 + 30


def test_screen_doors_that_a_device_shuts_early_end_the_boarding_and_raise_an_alarm():
    def boarded(shut):
        line = Desk(line=SCREENS, trips=1, passengers=PEOPLE)
        line.until("doors_open", station="B")
        if shut:
            line.send("take_over", **TAKE)
            line.wait(2)
            line.send("set_screen_doors", doors="B-down", open=False)
        heard = line.finish()
        return only(heard, "departure", station="B").passengers.boarded, matching(heard, "alarm")

    (few, alarms), (many, none) = boarded(shut=True), boarded(shut=False)
    assert few < many
    assert ([alarm.kind for alarm in alarms], none) == (["screen_doors_early"], [])


def test_every_block_has_one_power_section_and_stations_may_share_theirs():
    shared = stations(4, B={"power_section": "mid"}, C={"power_section": "mid"})
    plan = Simulation(model_of(line={"stations": shared}), detail="signalling").plan
    sections = {each.id: each for each in plan.power_sections}
    assert set(sections) == {f"{a}-{b}" for a in ("A", "mid", "D") for b in ("down", "up")}
    fed = [block for each in plan.power_sections for block in each.blocks]
    assert sorted(fed) == sorted(block.id for block in plan.blocks)
    middles_m = [
        (b.from_m + b.to_m) / 2 for b in plan.blocks if b.id in sections["mid-down"].blocks
    ]
    assert 500 <= min(middles_m) < 700 and 2300 < max(middles_m) <= 2500  # noqa: PT018
    assert sections["mid-down"].stations == ["B", "C"]


def test_a_power_loss_stops_a_train_in_the_section_and_keeps_others_at_their_platforms():
    line = Desk(trips=2, spacing_m=3000, headway_s=300)
    line.until("departure", train="T1", station="C")
    line.wait(3)
    line.send("inject_fault", id="f", kind="power_loss", station="C", direction="down")
    line.wait(900)
    stalled, behind = line.state("T1"), line.state("T2")
    assert (stalled.speed_mps, stalled.berthed, 6000 < stalled.position_m < 7500) == (
        0,
        False,
        True,
    )
    assert (behind.station, behind.door_state) == ("B", "open")
    line.send("set_power", section="C-down", on=False)
    line.send("clear_fault", target="f")
    line.wait(100)
    assert line.state("T1").position_m == stalled.position_m
    line.send("set_power", section="C-down", on=True)
    heard = line.finish()
    assert [(e.switched_on, e.live) for e in matching(heard, "power")] == [
        (True, False),
        (False, False),
        (True, True),
    ]
    assert len(matching(heard, "departure")) == 8


def test_a_fast_train_coasts_through_a_dead_section_and_the_other_track_stays_live():
    def run(**fault):
        services = [
            service(trips=1, stops=["A", "D"]),
            service(trips=1, direction="up", first_train="U1"),
        ]
        line = Desk(spacing_m=600, services=services)
        line.until("departure", train="T1", station="A")
        line.wait(1)
        if fault:
            line.send("inject_fault", kind="power_loss", **fault)
        heard = line.finish()
        return only(heard, "arrival", train="T1", station="D"), times(heard, "departure")

    (fed, before), (coasted, after) = run(), run(section="B-down")
    assert coasted.time_ms > fed.time_ms
    assert [e for e in after if e[1] == "U1"] == [e for e in before if e[1] == "U1"]


def any_rig_command(chance, plan):
    doors = chance.choice([d for p in plan.platforms for d in p.screen_doors or ()])
    station, section = {"station": doors[0]}, {"section": chance.choice(plan.power_sections).id}
    lasts, train = {"duration_ms": chance.randint(1, 90_000)}, chance.choice(plan.trips).train
    return chance.choice(
        [
            ("take_over", station | {"unit": "screen_doors", "watchdog_ms": 20_000}),
            ("take_over", station | {"watchdog_ms": 20_000}),
            ("hand_back", station),
            ("inhibit_doors", station | {"train": train}),
            ("inject_fault", station | lasts | {"kind": "screen_door_failure"}),
            ("inject_fault", section | lasts | {"kind": "power_loss"}),
            *[("set_screen_doors", {"doors": doors, "open": chance.random() < 0.6})] * 8,
            *[("send_telegram", {"train": train, "telegram": t}) for t in TELEGRAMS * 4],
        ]
    )


TELEGRAMS = ["open_doors", "dwell_over", "proceed"]


@pytest.mark.parametrize("seed", range(3))
def test_whatever_a_rig_does_the_interlock_holds_and_a_checkpoint_changes_nothing(seed):
    screens = {"screen_doors": True}
    places = stations(
        9, B=screens, C=screens | {"passing_loop": True}, E=screens, F={"passing_loop": True}
    )
    model = model_of(
        line={"stations": places}, services=[service(trips=4), EXPRESS], passengers=PEOPLE
    )
    whole, broken, chance, heard = Simulation(model), Simulation(model), random.Random(seed), []
    for turn in range(600):
        kind, fields = any_rig_command(chance, whole.plan)
        order, until_ms = command(kind, **fields), whole.now_ms + chance.randint(0, 40) * 100
        outputs = whole.submit(order) + whole.advance(until_ms)
        assert broken.submit(order) + broken.advance(until_ms) == outputs
        heard += outputs
        if turn % 10 == 0:
            saved, broken = broken.save().model_dump_json(), Simulation(model)
            broken.restore(SavedSimulation.model_validate_json(saved))
    heard += whole.advance(10**9)
    assert (whole.finished, whole.safety_violations) == (True, 0)
    assert matching(heard, "power") and matching(heard, "alarm", kind="watchdog")  # noqa: PT018

    states, arrived_ms = {}, {}
    for event in heard:
        if event.type == "screen_doors":
            states[event.doors] = event.state
        elif event.type == "arrival":
            arrived_ms[event.train] = event.time_ms
        elif event.type == "departure":
            assert event.time_ms - arrived_ms[event.train] >= 20_000
            assert event.station == "C" or states.get(f"{event.station}-down", "closed") == "closed"
        elif event.type == "doors_open" and event.station in "BE":
            assert states[f"{event.station}-down"] == "open"
    assert {"C-down-loop", "B-down"} <= states.keys()
