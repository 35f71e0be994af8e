"""The door cycle, dwell, the timetable, and commands to trains."""

import pytest

from ats_protocol.commands import SetRunning
from ats_protocol.events import VisitEvent
from ats_simulator.simulation import Simulation
from ats_simulator.stations.door_cycle import ALL, CODE_CUT, DOORS_UNLOCKED, TRANSITIONS, State
from tests.support.lines import (
    FOREVER_MS,
    bundled,
    delayed,
    dwell_s,
    hold,
    lateness_s,
    matching,
    model_of,
    only,
    run_until,
)


def statuses(outputs):
    return [(reply.id, reply.status) for reply in matching(outputs, "reply")]


def run_with(model, *orders):
    simulation = Simulation(model)
    replies = [reply for order in orders for reply in simulation.submit(order)]
    return replies + simulation.advance(FOREVER_MS)


@pytest.mark.parametrize("mode", ALL)
def test_in_each_mode_no_path_leads_from_unlocked_doors_to_a_code_without_locking_them(mode):
    steps = [each for each in TRANSITIONS if mode in each.modes]
    assert len({(each.state, each.trigger) for each in steps}) == len(steps)
    assert DOORS_UNLOCKED < CODE_CUT
    assert {t.state for t in steps if t.state in CODE_CUT and t.then not in CODE_CUT} == {
        State.CLOSED
    }


@pytest.mark.parametrize(
    ("mode", "open_s", "dwell_over_s"),
    [("auto", 3.5, 26), ("manual_close", 3.5, 24), ("manual", 5.5, 24)],
)
def test_the_door_cycle_runs_in_order_and_fits_the_dwell(mode, open_s, dwell_over_s):
    simulation = Simulation(model_of(trips=1, doors={"mode": mode}), detail="signalling")
    arrived_ms = run_until(simulation, "arrival", station="B")[-1].time_ms
    seen = [
        ((e.time_ms - arrived_ms) / 1000, getattr(e, "telegram", getattr(e, "code_kmh", e.type)))
        for e in run_until(simulation, "departure")
        if not e.type.startswith("doors")
    ]
    assert seen == [
        (0.5, "open_doors"),
        (0.5, 0),
        (open_s, "doors_open"),
        (dwell_over_s, "dwell_over"),
        (29.5, "doors_closed"),
        (30, "proceed"),
        (30, 80),
        (30, "departure"),
    ]


def test_left_alone_line_9_runs_exactly_to_time_and_takes_an_hour():
    events = Simulation(delayed(bundled("line9-case1"))).advance(FOREVER_MS)
    timed = matching(events, "arrival") + matching(events, "departure")
    assert len(timed) == 2 * 20 * 25
    assert {event.time_ms - event.planned_ms for event in timed} == {0}
    start = only(events, "departure", train="9007", station="901")
    assert only(events, "arrival", train="9007", station="925").time_ms - start.time_ms == 3_600_000


def test_a_late_train_makes_up_9_per_cent_of_each_run_and_dwells_2_per_cent_of_its_gap_longer():
    model = model_of(running={"margin": 0.3}, dwell={"growth": 0.02}, headway_s=300)
    events = run_with(delayed(model, ("T2", "A", 100)))
    run_s = model.timetable.trips[0].pattern.calls[1].arrival_ms / 1000
    late_s = lateness_s(events, "T2", "B", "arrival")
    assert late_s == pytest.approx(100 - 0.09 * run_s, abs=0.11)
    assert dwell_s(events, "T2", "B") == pytest.approx(30 + 0.02 * late_s, abs=0.06)


def test_times_keep_rising_across_midnight():
    service = {"first_train": "T1", "first_departure": "23:55", "headway_s": 240, "trips": 3}
    departures = matching(run_with(model_of(services=[service])), "departure", station="B")
    times_ms = [event.time_ms for event in departures]
    assert times_ms[0] < 86_400_000 < times_ms[1]
    assert (times_ms[1] - times_ms[0], times_ms[2] - times_ms[1]) == (240_000, 240_000)


def test_trains_enter_in_order_after_the_origin_has_been_blocked_for_an_hour():
    events = run_with(delayed(model_of(trips=12), ("T1", "A", 3600)))
    entered = [event.train for event in matching(events, "arrival", station="A")]
    assert entered == [f"T{n}" for n in range(1, 13)]
    assert len(matching(events, "departure", station="D")) == 12


def test_a_command_waits_at_the_centre_until_the_train_berths():
    events = run_with(model_of(), hold("T1", "C", 45))
    assert statuses(events) == [("h1", "accepted"), ("h1", "applied")]
    arrival = only(events, "arrival", train="T1", station="C")
    assert only(events, "reply", status="applied").time_ms == arrival.time_ms
    assert dwell_s(events, "T1", "C") == 75


def test_a_held_train_does_not_undo_its_hold_by_recovery_running():
    events = run_with(model_of(), hold("T1", "A", 45))
    assert [lateness_s(events, "T1", station) for station in "ABCD"] == [45] * 4


def test_a_later_adjustment_replaces_an_earlier_one():
    events = run_with(model_of(), hold("T1", "B", 90), hold("T1", "B", 20, id="h2"))
    assert statuses(events)[1:] == [("h2", "accepted"), ("h1", "expired"), ("h2", "applied")]
    assert dwell_s(events, "T1", "B") == 50


def test_cancelling_a_hold_lets_a_waiting_train_go_at_once():
    simulation = Simulation(model_of(trips=1))
    simulation.submit(hold("T1", "A", 600))
    events = simulation.advance(simulation.now_ms + 100_000)
    events += simulation.submit(hold("T1", "A", 0, id="h2")) + simulation.advance(FOREVER_MS)
    assert dwell_s(events, "T1", "A") == 104  # the doors still have to close


def test_a_negative_adjustment_shortens_the_dwell_but_not_a_delay():
    assert dwell_s(run_with(model_of(), hold("T1", "B", -10)), "T1", "B") == 20
    late = delayed(model_of(), ("T1", "B", 60))
    assert dwell_s(run_with(late, hold("T1", "B", -10)), "T1", "B") == 80


def test_a_hold_that_comes_after_the_doors_have_closed_is_still_served():
    simulation = Simulation(model_of(trips=1))
    events = run_until(simulation, "doors_closed")
    events += simulation.submit(hold("T1", "A", 45)) + simulation.advance(FOREVER_MS)
    assert dwell_s(events, "T1", "A") == 75


def test_a_train_that_waits_for_the_block_ahead_can_be_held_longer():
    simulation = Simulation(delayed(model_of(spacing_m=300, trips=2), ("T1", "B", 300)))
    events = run_until(simulation, "doors_closed", train="T2")
    events += simulation.advance(simulation.now_ms + 10_000)
    events += simulation.submit(hold("T2", "A", 500)) + simulation.advance(FOREVER_MS)
    assert dwell_s(events, "T2", "A") == 530


def test_a_running_mode_holds_only_until_the_next_stop():
    events = run_with(model_of(trips=1), SetRunning(id="r", train="T1", station="A", mode="slow"))
    assert lateness_s(events, "T1", "B", "arrival") > 3
    assert lateness_s(events, "T1", "D", "arrival") == pytest.approx(0, abs=1)


def test_a_command_expires_if_the_train_comes_too_late_for_it():
    events = run_with(model_of(), hold("T1", "D", 45, expires_ms=21_660_000))
    assert only(events, "reply", status="expired").time_ms == 21_660_100
    assert dwell_s(events, "T1", "D") == 30


def test_commands_that_still_wait_when_a_run_is_cut_short_get_their_outcome():
    simulation = Simulation(model_of())
    simulation.submit(hold("T3", "D", 45))
    assert statuses(simulation.close()) == [("h1", "expired")]


@pytest.mark.parametrize(
    ("order", "reason"),
    [
        (hold("T9", "C", 45), "no train 'T9'"),
        (hold("T1", "Z", 45), "no station 'Z'"),
        (hold("T1", "A", 45), "no present or later stop at A"),
        (hold("T1", "C", 45, stop_sequence=2), "stop_sequence 2"),
        (hold("T1", "C", 45, trip="T2-1"), "trip T2-1"),
        (hold("T1", "C", 45, run_id="other"), "for run other"),
        (hold("T1", "C", 45, expires_ms=5), "expired at 5 ms"),
        (hold("T1", "C", -11), "from -10000 to 870000"),
        (hold("T1", "C", 871), "from -10000 to 870000"),
        (SetRunning(id="r", train="T1", station="B", run_ms=1000), "run_ms must be from"),
        (SetRunning(id="r", train="T1", station="D", mode="slow"), "last stop"),
    ],
)
def test_a_command_that_cannot_apply_is_rejected_with_its_reason_and_moves_nothing(order, reason):
    simulation = Simulation(model_of())
    run_until(simulation, "departure")
    (reply,) = simulation.submit(order)
    assert reply.status == "rejected"
    assert reason in reply.reason
    assert {
        e.time_ms - e.planned_ms for e in matching(simulation.advance(FOREVER_MS), "departure")
    } == {0}


@pytest.mark.parametrize("detail", ["stops", "telemetry"])
@pytest.mark.parametrize("stride_ms", [100, 1234, 60_000])
def test_the_run_is_the_same_however_time_is_cut_up(stride_ms, detail):
    model = delayed(model_of(headway_s=90), ("T1", "B", 200))
    simulation, events = Simulation(model, detail=detail), []
    for until_ms in range(simulation.now_ms, FOREVER_MS, stride_ms):
        events += simulation.advance(until_ms)
        if simulation.finished:
            break
    assert events == Simulation(model, detail=detail).advance(FOREVER_MS)


def test_more_detail_changes_no_stop_and_each_level_shows_its_own_losses():
    model = delayed(model_of(headway_s=90), ("T1", "B", 200))
    plain = Simulation(model).advance(FOREVER_MS)
    full = Simulation(model, detail="telemetry").advance(FOREVER_MS)
    assert [event.seq for event in full] == list(range(1, len(full) + 1))
    for level in ("stops", "signalling", "telemetry"):
        events = [event for event in full if event.detail == level]
        assert [e.prev_seq for e in events] == [0] + [e.seq for e in events[:-1]]
    numbers = {"seq", "prev_seq"}
    assert [e.model_dump(exclude=numbers) for e in full if e.detail == "stops"] == [
        e.model_dump(exclude=numbers) for e in plain
    ]


def test_the_events_of_a_visit_are_what_validation_would_have_made():
    model = bundled("incheon-maglev")
    simulation = Simulation(model, detail="signalling")
    events = simulation.advance(model.opening_ms + 1_800_000)
    visits = [each for each in events if isinstance(each, VisitEvent)]
    assert {each.type for each in visits} >= {"arrival", "departure", "doors_open", "twc"}
    for event in visits:
        validated = type(event)(**dict(event))
        assert (validated, validated.encode()) == (event, event.encode())
