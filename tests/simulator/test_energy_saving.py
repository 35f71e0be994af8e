"""The ATO on profiles of least energy."""

import pytest

from ats_protocol.commands import SetRunning
from ats_simulator.simulation import Simulation
from tests.support.lines import FOREVER_MS, delayed, lateness_s, matching, model_of, only, regulated

UNEVEN = {
    "stations": [
        {"id": id, "position_m": at} for id, at in zip("ABCD", (0, 600, 3200, 4300), strict=True)
    ],
    "gradients": [
        {"from_m": 900, "to_m": 1900, "permille": -15},
        {"from_m": 3400, "to_m": 4000, "permille": 20},
    ],
    "speed_limits": [{"from_m": 2200, "to_m": 2500, "limit_kmh": 55}],
}


def line(saving=True, spread=False, **tables):
    running = {"energy_saving": saving, "spread_for_energy": spread, "margin": 0.12}
    return model_of(line=UNEVEN, running=running, **tables)


def test_profiles_save_energy_on_the_same_timetable_and_keep_to_it():
    steady, saving = (regulated(line(each)).figures() for each in (False, True))
    assert saving["energy_kwh"] < 0.95 * steady["energy_kwh"]
    assert saving["max_lateness_s"] <= 0.2
    assert saving["max_stop_error_m"] <= 0.35


def test_spreading_the_spare_time_saves_more_and_keeps_the_trips_length():
    even, spread = line(), line(spread=True)
    assert spread.timetable.trips[0].end_ms == even.timetable.trips[0].end_ms
    assert regulated(spread).figures()["energy_kwh"] < regulated(even).figures()["energy_kwh"]


def test_a_commanded_run_time_is_driven_on_a_profile_too():
    simulation = Simulation(line(trips=1), detail="telemetry")
    simulation.submit(SetRunning(id="r", train="T1", station="B", run_ms=200_000))
    events = simulation.advance(FOREVER_MS)
    left_ms, there_ms = (
        only(events, "departure", station="B").time_ms,
        only(events, "arrival", station="C").time_ms,
    )
    assert there_ms - left_ms == pytest.approx(200_000, abs=200)
    assert "energy_saving" in {
        e.constraint for e in matching(events, "position") if left_ms < e.time_ms < there_ms
    }


def test_a_late_train_recovers_as_much_as_without_profiles():
    steady, saving = (
        Simulation(delayed(line(each, trips=1), ("T1", "A", 100))).advance(FOREVER_MS)
        for each in (False, True)
    )
    assert lateness_s(saving, "T1", "D") == pytest.approx(lateness_s(steady, "T1", "D"), abs=0.5)


def test_a_train_that_is_checked_by_signals_gives_up_its_profile_and_never_trips():
    simulation = Simulation(delayed(line(trips=2), ("T1", "C", 400)), detail="telemetry")
    events = simulation.advance(FOREVER_MS)
    there_ms = only(events, "arrival", train="T2", station="C").time_ms
    why = [
        e.constraint
        for e in matching(events, "position", train="T2")
        if e.time_ms < there_ms and e.speed_mps
    ]
    assert "energy_saving" not in why[why.index("stop_code_ahead") + 2 :]
    assert matching(events, "alarm", kind="emergency_brake") == []
