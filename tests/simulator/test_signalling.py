"""Blocks, speed codes and ATC, and proof that each safety check can fail."""

import pytest

from ats_simulator.kernel import state
from ats_simulator.simulation import Simulation
from tests.support.lines import FOREVER_MS, bundled, delayed, matching, model_of, only, run_until


@pytest.fixture
def blocked():
    """T1 stands at B for ten minutes, and T2 has just left A."""
    simulation = Simulation(delayed(model_of(trips=2), ("T1", "B", 600)), detail="signalling")
    run_until(simulation, "departure", train="T2")
    return simulation


def for_a_while(simulation, seconds):
    return simulation.advance(simulation.now_ms + 1000 * seconds)


def state_of(simulation, train):
    return next(each for each in simulation.snapshot().trains if each.train == train)


def broken_rules(events):
    return [alarm.rule for alarm in matching(events, "alarm", kind="safety_violation")]


def test_codes_step_down_behind_a_train_and_the_follower_halts_a_clear_block_back(blocked):
    events = for_a_while(blocked, 200)
    # Blocks of 225 m: braking from 80 km/h takes 298 m, from 70 233 m, and from 60 176 m.
    assert [event.code_kmh for event in matching(events, "speed_code", train="T2")][-1] == 60
    follower = state_of(blocked, "T2")
    assert (follower.speed_mps, follower.constraint) == (0, "stop_code_ahead")
    assert follower.position_m == pytest.approx(1000 - 50 - 225 - 5, abs=0.35)


def test_a_halted_train_restarts_when_the_block_clears(blocked):
    events = blocked.advance(FOREVER_MS)
    assert only(events, "departure", train="T2", station="D")
    assert [alarm.kind for alarm in matching(events, "alarm")] == ["train_stalled"]


def test_a_train_that_stands_exactly_on_a_block_boundary_restarts(blocked):
    for_a_while(blocked, 200)
    train = blocked.railway.trains[2]
    train.position_m = train.halt_m
    assert only(blocked.advance(FOREVER_MS), "departure", train="T2", station="D")


def test_a_train_stays_at_its_platform_while_the_next_block_shows_the_stop_code():
    simulation = Simulation(delayed(model_of(spacing_m=300, trips=2), ("T1", "B", 600)))
    events = simulation.advance(FOREVER_MS)
    ahead = only(events, "departure", train="T1", station="B")
    assert only(events, "departure", train="T2", station="A").time_ms > ahead.time_ms


@pytest.mark.parametrize("separation_s", [30, 100])
@pytest.mark.parametrize("station", "ABD")
def test_the_next_train_arrives_no_sooner_than_the_separation(separation_s, station):
    model = model_of(trips=2, signalling={"min_separation_s": separation_s})
    events = Simulation(delayed(model, ("T1", station, 600))).advance(FOREVER_MS)
    left_ms = only(events, "departure", train="T1", station=station).time_ms
    gap_s = (only(events, "arrival", train="T2", station=station).time_ms - left_ms) / 1000
    assert separation_s <= gap_s < separation_s + 40


def test_each_block_is_occupied_then_cleared_by_one_train_at_a_time():
    model = delayed(model_of(), ("T1", "C", 500))
    occupants = {}
    for event in Simulation(model, detail="signalling").advance(FOREVER_MS):
        if event.type == "block_occupied":
            assert occupants.setdefault(event.block, event.train) == event.train
        elif event.type == "block_cleared":
            assert occupants.pop(event.block) == event.train
    assert occupants == {}


def test_given_block_boundaries_are_the_ones_used():
    model = model_of(stations=2, trips=1, signalling={"block_boundaries_m": [-60, 60, 900, 1050]})
    events = Simulation(model, detail="signalling").advance(FOREVER_MS)
    assert len(matching(events, "block_occupied")) == 3


def test_a_line_may_bring_its_own_speed_codes():
    codes = [
        {"code_kmh": kmh, "normal_kmh": kmh - 3, "recovery_kmh": kmh - 2} for kmh in (20, 40, 65)
    ]
    events = Simulation(model_of(signalling={"codes": codes}), detail="signalling").advance(
        FOREVER_MS
    )
    assert {event.code_kmh for event in matching(events, "speed_code")} == {0, 40, 65}


def test_overspeed_trips_the_emergency_brake_before_it_becomes_a_violation():
    simulation = Simulation(model_of(spacing_m=3000, trips=1))
    run_until(simulation, "departure")
    simulation.drive_by_hand("T1", 1.0)
    alarm = only(run_until(simulation, "alarm"), "alarm")
    assert alarm.kind == "emergency_brake"
    assert 3.6 * state_of(simulation, "T1").speed_mps == pytest.approx(82, abs=0.6)
    simulation.drive_by_hand("T1", None)
    for_a_while(simulation, 20)  # 82 km/h at 4.5 km/h/s
    assert state_of(simulation, "T1").speed_mps == 0
    simulation.advance(FOREVER_MS)
    assert (simulation.finished, simulation.safety_violations) == (True, 0)


def test_full_power_never_takes_a_train_past_a_stop_code(blocked):
    blocked.drive_by_hand("T2", 1.0)
    events = for_a_while(blocked, 450)
    assert matching(events, "alarm", kind="emergency_brake")
    assert broken_rules(events) == []
    assert 700 < state_of(blocked, "T2").position_m < 725


def test_with_its_atc_cut_out_a_train_passes_the_stop_code_and_then_shares_a_block(blocked):
    blocked.drive_by_hand("T2", 0.25, isolate_atc=True)
    rules = broken_rules(for_a_while(blocked, 95))
    assert rules.index("passed_stop_code") < rules.index("shared_block")
    assert blocked.safety_violations == len(rules)


def test_with_its_atc_cut_out_a_train_is_caught_over_the_limit():
    simulation = Simulation(model_of(spacing_m=5000, trips=1))
    run_until(simulation, "departure")
    simulation.drive_by_hand("T1", 1.0, isolate_atc=True)
    assert broken_rules(run_until(simulation, "alarm")) == ["overspeed"]
    assert 3.6 * state_of(simulation, "T1").speed_mps == pytest.approx(85, abs=0.3)


def test_a_code_that_is_too_high_for_the_track_does_not_fool_the_overspeed_check():
    line = {"speed_limits": [{"from_m": 400, "to_m": 600, "limit_kmh": 25}]}
    model = model_of(trips=1, line=line)
    model.network.civil_code = lambda *_: 7
    model.network.rows.cache_clear()
    assert "overspeed" in broken_rules(Simulation(model).advance(FOREVER_MS))


def test_a_track_circuit_that_misses_a_train_does_not_fool_the_monitor(blocked):
    occupants = blocked.railway.blocks.array["occupant"]
    occupants[occupants == 1] = state.NOBODY
    assert {"passed_stop_code", "shared_block"} <= set(broken_rules(for_a_while(blocked, 100)))


def test_a_train_that_moves_with_its_doors_open_is_caught():
    simulation = Simulation(model_of(trips=1))
    run_until(simulation, "doors_open")
    simulation.drive_by_hand("T1", 0.5, isolate_atc=True)
    train = simulation.railway.trains[1]
    train.phase, train.stop_m = state.RUNNING, train.stop_m + 1000  # a failed door interlock
    assert broken_rules(for_a_while(simulation, 2)) == ["moved_with_doors_open"]


@pytest.mark.parametrize("seed", [1, 2])
def test_signalling_only_the_trains_that_a_change_touches_misses_nothing(seed):
    """Against a run that signals every train, and asks every part what is due, at every step."""
    fields = bundled("metro-network").scenario.model_dump(mode="json", exclude_defaults=True)
    delays = {"per_1000_stops": 100, "mean_s": 300, "max_s": 900}
    disturbed = {"random_faults": {"per_hour": 30, "mean_s": 200}, "random_delays": delays}
    model = model_of(fields | disturbed | {"format_version": 1, "seed": seed})
    woken, all_awake = (Simulation(model, detail="signalling") for _ in range(2))
    until_ms, events = model.opening_ms + 4_000_000, []
    while all_awake.now_ms < until_ms:
        for train in all_awake.railway.trains:
            train.signalled_until_ms = all_awake.now_ms
        all_awake._log.expect(all_awake.now_ms)
        events += all_awake.advance(all_awake.now_ms + 100)
    assert {"fault", "speed_code", "train_stopped"} <= {each.type for each in events}
    assert woken.advance(until_ms) == events


@pytest.mark.parametrize("name", ["line9-day", "twelve-stations-short", "incheon-maglev"])
def test_repeating_a_cruising_step_and_running_past_door_steps_change_nothing(name):
    """Against a run that works out every step, and halts at each."""
    fields = bundled(name).scenario.model_dump(mode="json", exclude_defaults=True)
    delays = {"per_1000_stops": 100, "mean_s": 100, "max_s": 300}
    model = model_of(
        fields | {"format_version": 1, "random_delays": delays, "random_faults": {"per_hour": 3}}
    )
    quick, thorough = Simulation(model), Simulation(model)
    until_ms, events = model.opening_ms + 2_400_000, []
    while thorough.now_ms < until_ms and not thorough.finished:
        for train in thorough.railway.trains:
            train.cruises_until_m = train.braking_from_m = train.curves_from_m = -state.FAR_M
        events += thorough.advance(thorough.now_ms + 100)
    assert sum(each.type == "departure" for each in events) > 20
    assert quick.advance(until_ms) == events
    assert quick.snapshot() == thorough.snapshot()
