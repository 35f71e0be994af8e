"""Turnbacks, circles, depots, expresses, moving block and many days."""

import random
from collections import Counter
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.model import Delay
from ats_simulator.simulation import Simulation
from tests.support.layouts import (
    CIRCLE,
    EXPRESS,
    LAP,
    LOOPS,
    busy_railways,
    service,
    stations,
    workable,
)
from tests.support.lines import (
    FOREVER_MS,
    delayed,
    hold,
    lateness_s,
    matching,
    model_of,
    only,
    regulated,
    run_until,
)


def to_the_end(model, detail="stops"):
    simulation = Simulation(model, detail=detail)
    events = simulation.advance(simulation.now_ms + model.scenario.days * 40_000_000)
    assert simulation.finished, "the line is stuck"
    assert simulation.safety_violations == 0
    assert matching(events, "alarm", kind="emergency_brake") == []
    return events


def worst_lateness_s(events):
    return max(e.time_ms - e.planned_ms for e in matching(events, "departure")) / 1000


def shuttle(kind="siding", up="06:10", **ends):
    end = {"turnback": kind} | ends
    services = [service(direction="down", trips=12), service(up, direction="up", trips=12)]
    return model_of(line={"stations": stations(4, A=end, D=end)}, services=services)


@pytest.mark.parametrize(
    ("kind", "up", "trains"), [("siding", "06:10", 4), ("platform", "06:07:30", 3)]
)
def test_trains_turn_back_and_work_both_directions_to_time(kind, up, trains):
    events = to_the_end(shuttle(kind, up))
    assert len({event.train for event in events}) == trains
    assert len(matching(events, "departure")) == 24 * 4
    assert worst_lateness_s(events) <= 0.2


def test_a_delay_carries_into_the_next_trip_less_the_layover():
    model = shuttle()
    slack_s = model.timetable.trips_of("T1")[1].turn.slack_ms / 1000
    for delay_s, carried_s in ((slack_s - 20, 0), (slack_s + 45, 45)):
        events = to_the_end(delayed(model, ("T1", "D", delay_s)))
        start = only(events, "departure", trip="T1-2", station="D")
        assert (start.time_ms - start.planned_ms) / 1000 == pytest.approx(carried_s, abs=0.3)


def test_the_layover_takes_back_the_shift_of_a_hold():
    simulation = Simulation(shuttle())
    simulation.submit(hold("T1", "B", 40))
    departures = matching(simulation.advance(FOREVER_MS), "departure", train="T1")
    assert [e.time_ms - e.planned_ms for e in departures[:6]] == [0, 40_000, 40_000, 40_000, 0, 0]


@pytest.mark.parametrize("model", [shuttle(sidings=1), shuttle("platform", "06:07:30")])
def test_when_two_trains_want_one_turnback_track_the_second_waits_clear_of_the_first(model):
    held = model.with_delays([Delay(train="T1", station="D", trip="T1-2", delay_s=500)])
    events = to_the_end(held, "signalling")
    assert [e.train for e in matching(events, "departure", station="D", direction="up")][:2] == [
        "T1",
        "T2",
    ]
    assert len(matching(events, "departure")) == 24 * 4


def test_a_train_that_gets_no_siding_turns_in_the_depot_and_its_trips_still_run():
    model = shuttle(sidings=1)
    events = to_the_end(
        model.with_delays([Delay(train="T1", station="D", trip="T1-2", delay_s=3000)])
    )
    assert matching(events, "alarm", kind="turnback_blocked")
    assert len(matching(events, "departure")) == 24 * 4


def test_trains_leave_and_enter_the_depot_as_the_headway_changes():
    changes = [{"from_time": "07:00", "headway_s": 200}, {"from_time": "08:00", "headway_s": 600}]
    services = [
        service(first, 600, direction=way, last_departure="10:00", headway_changes=changes)
        for first, way in (("06:00", "down"), ("06:10", "up"))
    ]
    end = {"turnback": "siding"}
    simulation = Simulation(
        model_of(line={"stations": stations(4, A=end, D=end)}, services=services)
    )
    fleet = []
    for hour in (6.8, 7.8, 9.5):
        assert worst_lateness_s(simulation.advance(round(hour * 3_600_000))) <= 0.2
        fleet.append(len(simulation.snapshot().trains))
    assert fleet[0] < fleet[1] > fleet[2]


def test_a_short_trip_enters_and_leaves_between_through_trains():
    short = service("06:04:20", from_station="B", to_station="C", first_train="S1")
    events = to_the_end(model_of(services=[service(), short]))
    assert [e.station for e in matching(events, "departure", train="S1")] == ["B", "C"]
    assert worst_lateness_s(events) <= 0.2


def test_trains_go_round_a_circle_with_one_visit_to_each_platform_a_lap():
    services = [service(headway_s=240, trips=9, direction=way) for way in ("down", "up")]
    events = to_the_end(model_of(line=CIRCLE, running=LAP, services=services))
    assert (
        "".join(e.station for e in matching(events, "departure", train="T1")) == "ABCDEF" * 3 + "A"
    )
    assert (
        "".join(e.station for e in matching(events, "departure", train="T2")) == "AFEDCB" * 3 + "A"
    )
    assert worst_lateness_s(events) <= 0.2


def test_a_delay_on_a_circle_carries_into_the_next_lap():
    model = model_of(line=CIRCLE, running=LAP, services=[service(headway_s=240)])
    events = to_the_end(delayed(model, ("T1", "F", 100)))
    start = only(events, "departure", trip="T1-2", stop_sequence=1)
    assert 90_000 < start.time_ms - start.planned_ms < 100_000


def test_on_a_circular_trip_only_the_visit_that_is_held_is_held():
    model = model_of(line=CIRCLE, services=[service(trips=1)])
    simulation = Simulation(model)
    simulation.submit(hold("T1", "A", 45, stop_sequence=7))
    at_a = matching(simulation.advance(FOREVER_MS), "departure", station="A")
    assert [(e.stop_sequence, e.extra_ms) for e in at_a] == [(1, 0), (7, 45_000)]


def test_a_circle_has_the_same_gradient_on_every_lap():
    line = CIRCLE | {"gradients": [{"from_m": 5200, "to_m": 5900, "permille": 30}]}
    events = to_the_end(
        model_of(line=line, running=LAP, services=[service(headway_s=720, trips=3)])
    )
    climbs_kwh = [e.traction_kwh for e in matching(events, "arrival", station="A")[1:3]]
    assert climbs_kwh[0] == pytest.approx(climbs_kwh[1], rel=0.01)
    assert climbs_kwh[0] > matching(events, "arrival", station="B")[0].traction_kwh + 5


def order_at(events, station):
    return [event.train for event in matching(events, "departure", station=station)]


def test_an_express_skips_stations_and_overtakes_at_a_loop_to_time():
    events = to_the_end(model_of(line=LOOPS, services=[service(headway_s=400), EXPRESS]))
    assert [e.station for e in matching(events, "departure", train="X1")] == ["A", "E", "I"]
    assert order_at(events, "A")[:2] == ["T1", "X1"]
    assert order_at(events, "E")[:2] == ["X1", "T1"]
    assert worst_lateness_s(events) <= 0.2


@pytest.mark.parametrize(("delay_s", "first"), [(70, "X1"), (280, "T1")])
def test_a_local_waits_in_its_loop_for_a_late_express_but_not_for_long(delay_s, first):
    model = model_of(line=LOOPS, services=[service(headway_s=400), EXPRESS])
    assert order_at(to_the_end(delayed(model, ("X1", "A", delay_s))), "E")[0] == first


def test_a_timetable_with_no_room_between_expresses_says_so():
    with pytest.raises(ScenarioError, match="finds no path between the expresses"):
        model_of(line=LOOPS, services=[service(), EXPRESS | {"headway_s": 130, "trips": 40}])


def test_a_train_with_its_atc_cut_out_is_caught_running_through_points_not_set_for_it():
    simulation = Simulation(model_of(line=LOOPS, services=[service(trips=1)]))
    run_until(simulation, "departure", station="B")
    simulation.drive_by_hand("T1", 0.1, isolate_atc=True)
    alarms = matching(
        simulation.advance(simulation.now_ms + 190_000), "alarm", rule="passed_stop_code"
    )
    assert len(alarms) == 1


def test_under_moving_block_a_train_closes_up_to_the_margin_and_follows_sooner():
    gaps_s = {}
    for mode in ("fixed_block", "moving_block"):
        model = model_of(trips=3, signalling={"mode": mode, "min_separation_s": 0})
        simulation = Simulation(delayed(model, ("T1", "C", 600)))
        events = simulation.advance(simulation.now_ms + 780_000)
        heads_m = [train.position_m for train in simulation.snapshot().trains]
        events += simulation.advance(FOREVER_MS)
        left_ms = only(events, "departure", train="T1", station="C").time_ms
        gaps_s[mode] = (only(events, "arrival", train="T2", station="C").time_ms - left_ms) / 1000
    assert [a - b for a, b in pairwise(heads_m)] == pytest.approx([80 + 50 + 5] * 2, abs=0.4)
    assert gaps_s["moving_block"] < 0.6 * gaps_s["fixed_block"]


def test_under_moving_block_the_atc_protects_a_train_and_the_monitor_sees_when_it_does_not():
    model = delayed(model_of(trips=2, signalling={"mode": "moving_block"}), ("T1", "B", 900))
    for isolated, rules in ((False, []), (True, ["too_close"])):
        simulation = Simulation(model)
        run_until(simulation, "departure", train="T2")
        simulation.drive_by_hand("T2", 0.25, isolate_atc=isolated)
        events = simulation.advance(simulation.now_ms + 97_000)
        assert [alarm.rule for alarm in matching(events, "alarm", kind="safety_violation")] == rules


def test_a_service_that_never_stops_repeats_for_days_with_even_headways():
    model = model_of(days=3, services=[service("05:00", 1800, 48)])
    record = regulated(delayed(model, ("T48", "A", 200)))
    times_ms = [v.departure_ms for v in record.visits if v.arrival.station == "A"]
    assert len(times_ms) == 3 * 48
    assert times_ms[-1] > 3 * 86_400_000
    assert record.visits[-1].arrival.trip == "T48-1_d3"
    assert {v.planned_headway_ms for v in record.visits} == {None, 1_800_000}
    assert any(row.logged.command.trip == "T1-1_d2" for row in record.commands.values())


def test_the_night_is_not_a_headway():
    figures = regulated(model_of(days=2)).figures()
    assert (figures["stops"], figures["mean_headway_s"]) == (24, 180)


def test_a_blocked_origin_raises_an_alarm_for_each_train_in_the_backlog():
    events = to_the_end(delayed(model_of(trips=5), ("T1", "A", 3600)))
    alarms = matching(events, "alarm", kind="entry_backlog")
    assert [alarm.train for alarm in alarms] == ["T2", "T3", "T4", "T5"]
    assert "3 more wait before it" in alarms[-1].text


def test_trips_not_begun_by_closing_time_are_cancelled_with_their_commands():
    end = {"turnback": "siding"}
    services = [service(direction="down"), service("06:10", direction="up")]
    model = model_of(
        line={"stations": stations(4, A=end, D=end)}, services=services, closing_time="06:22"
    )
    simulation = Simulation(model)
    simulation.submit(hold("T2", "B", 20, trip="T2-4"))
    events = simulation.advance(FOREVER_MS)
    begun = {event.trip for event in matching(events, "arrival")}
    cancelled = {event.trip for event in matching(events, "trip_cancelled")}
    assert "T2-4" in cancelled
    assert (len(begun | cancelled), begun & cancelled) == (12, set())
    assert only(events, "reply").reason == "the trip was cancelled"


def timed(id, *stops, **fields):
    return {"id": id, "stops": [{"station": s, "departure": t} for s, t in stops]} | fields


def test_timed_trips_keep_their_own_times_and_a_named_train_works_them_in_turn():
    trips = [
        timed("out", ("A", "23:55"), ("B", "23:57:10"), ("D", "24:01"), train="M1"),
        timed("back", ("D", "24:08"), ("A", "24:13"), train="M1"),
    ]
    line = {"stations": stations(4, D={"turnback": "siding"})}
    departures = matching(to_the_end(model_of(line=line, services=[], trips_=trips)), "departure")
    assert [e.time_ms // 1000 - 86_400 for e in departures] == [-300, -170, 60, 480, 780]
    assert {event.train for event in departures} == {"M1"}


@pytest.mark.parametrize(
    ("stops", "problem"),
    [
        ([("A", "23:58"), ("B", "00:01")], "write 24:05"),
        ([("A", "06:00"), ("C", "06:05"), ("B", "06:09")], "B does not come after C going down"),
    ],
)
def test_a_timed_trip_that_runs_backwards_is_named(stops, problem):
    with pytest.raises(ScenarioError, match=f"trip t7.*{problem}"):
        model_of(services=[], trips_=[timed("t7", *stops)])


@settings(max_examples=30)
@given(busy_railways(), st.integers(0, 999))
def test_whatever_the_layout_and_delays_every_trip_runs_safely_with_no_deadlock(tables, seed):
    model = workable(**tables)
    chance, delays = random.Random(seed), []
    for _ in range(chance.randint(0, 3)):
        trip, seconds = chance.choice(model.timetable.trips), chance.choice([45, 200, 900, 4000])
        station = chance.choice(trip.pattern.calls).berth.station.id
        delays.append(Delay(train=trip.train, trip=trip.id, station=station, delay_s=seconds))
    model = model.with_delays(delays)
    planned = Counter({trip.id: len(trip.pattern.calls) for trip in model.timetable.trips})
    assert Counter(event.trip for event in matching(to_the_end(model), "departure")) == planned

    record = regulated(model, end_ms=70_000_000)
    assert record.figures()["stops"] == planned.total()
    assert set(record.alarm_counts) <= {"entry_backlog", "turnback_blocked", "train_stalled"}
    assert not record.replies["rejected"]


def test_the_interval_rule_holds_a_neighbour_that_is_already_on_its_next_lap():
    model = model_of(line=CIRCLE, running=LAP, services=[service(headway_s=180, trips=16)])
    record = regulated(delayed(model, ("T3", "F", 150)), k_s=60)
    assert any(row.logged.command.trip == "T2-2" for row in record.commands.values())


def test_an_express_is_compared_with_expresses_and_a_local_with_locals():
    model = model_of(line=LOOPS, services=[service(headway_s=400), EXPRESS])
    record = regulated(delayed(model, ("X3", "A", 100)), k_s=30)
    expresses = [visit for visit in record.visits if visit.arrival.train.startswith("X")]
    assert {visit.planned_headway_ms for visit in expresses} == {None, 400_000}
    first = next(iter(record.commands.values())).logged.command
    assert first.train.startswith("X")
    assert lateness_s(to_the_end(model), "X3", "I") <= 0.2
