"""A run that is saved and restored part-way goes on exactly as it would have."""

import gzip
import json
import random
import tracemalloc
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ats_protocol.plan import Regulation
from ats_services.errors import BadInput
from ats_services.journals.entries import LoggedCommand
from ats_services.line.catch_up import CatchUp, SavedCatchUp
from ats_services.line.checkpoints.cover import CHECKPOINT
from ats_services.line.checkpoints.file import (
    MAX_BYTES,
    MAX_VALUES,
    DamagedCheckpoint,
    read_checkpoint,
)
from ats_services.line.checkpoints.format import Checkpoint
from ats_services.line.run import LineRun
from ats_services.regulation.policies import POLICIES
from ats_simulator.operations.line_model import LineModel
from ats_simulator.scenario.loading import load_scenario
from tests.support.bench import Bench, setting_of
from tests.support.commands import PEOPLE, any_command, command
from tests.support.layouts import busy_railways, workable
from tests.support.lines import hold, model_of

TWO_LOSE_THEIR_ROUTES_AT_ONCE = {
    "line": {
        "stations": [
            {"id": name, "position_m": 1100 * n, "passing_loop": n > 1, "sidings": 1} | turnback
            for n, (name, turnback) in enumerate(
                {
                    "A": {"turnback": "platform"},
                    "B": {"turnback": "siding"},
                    "C": {"turnback": "siding", "sidings": 2},
                    "D": {},
                    "E": {},
                    "F": {"turnback": "siding"},
                }.items()
            )
        ]
    },
    "services": [
        {"first_departure": first, "headway_s": headway_s, "trips": 8, "direction": "down"} | fields
        for first, headway_s, fields in [
            ("06:04:30", 600, {}),
            ("06:09:00", 240, {"from_station": "B", "to_station": "E"}),
            ("06:00:00", 227, {}),
            ("06:04:00", 500, {"direction": "up"}),
        ]
    ],
    "train": {"length_m": 160},
}


@settings(max_examples=11)
@given(busy_railways(), st.integers(0, 999))
@example(TWO_LOSE_THEIR_ROUTES_AT_ONCE, 150)
def test_all_later_events_are_identical_whatever_was_going_on(tables, seed):
    rng = random.Random(seed)
    extras = {"passengers": PEOPLE} if seed % 2 else {"running": {"energy_saving": seed % 6 == 0}}
    chaos = {"random_faults": {"per_hour": 20}, "random_delays": {"per_1000_stops": 50}}
    model = workable(**tables, **extras, **chaos)
    regulation = Regulation(policy=rng.choice(list(POLICIES)))
    untouched, broken = Bench(model, regulation), Bench(model, regulation)
    for _ in range(25):
        state, memory = broken.checkpoint(), broken.regulator.memory()
        broken = Bench(model, regulation)
        broken.restore(Checkpoint.model_validate_json(state))
        broken.regulator.recall(memory)
        trains = [
            t.train for t in untouched.run.simulation.snapshot().trains
        ] or model.timetable.trains
        kind, fields = any_command(rng, model, trains)
        order, duration_ms = command(kind, **fields), rng.choice([100, 20_000, 120_000])
        assert broken.run.obey(order, "command") == untouched.run.obey(order, "command")
        assert broken.run_for(duration_ms) == untouched.run_for(duration_ms)
    assert broken.record.save() == untouched.record.save()


def read(folder, content, model=None):
    (folder / CHECKPOINT).write_bytes(content)
    model = model or model_of()
    return read_checkpoint(folder, setting_of(model), model)


def packed(**changes):
    fields = json.loads(Bench(model_of(), Regulation()).checkpoint())
    return gzip.compress(json.dumps(fields | changes).encode())


@pytest.mark.parametrize(
    "content",
    [b"", b"not gzip", gzip.compress(b'{"format_version": 1, "run', mtime=0), b"\0" * 100],
)
def test_a_checkpoint_that_cannot_be_read_is_damaged(tmp_path, content):
    with pytest.raises(DamagedCheckpoint, match="is damaged"):
        read(tmp_path, content)


def test_a_member_that_the_format_does_not_declare_is_named(tmp_path):
    with pytest.raises(DamagedCheckpoint, match=r"run\.setled"):
        read(tmp_path, packed(run={"setled": True}))


def test_a_checkpoint_of_a_later_release_or_another_scenario_is_refused(tmp_path):
    with pytest.raises(BadInput, match="format_version is 3"):
        read(tmp_path, packed(format_version=3))
    with pytest.raises(BadInput, match="another scenario"):
        read(tmp_path, packed(), model_of(trips=4))


def test_a_key_at_its_default_does_not_make_it_another_scenario(tmp_path):
    setting = setting_of(model := model_of()).model_dump()
    setting["scenario"] = model.scenario.model_dump(mode="json")
    assert read(tmp_path, packed(setting=setting)).run_id == "r"


@pytest.mark.parametrize(("filler", "times"), [(b" ", MAX_BYTES), (b"[],", MAX_VALUES)])
def test_a_checkpoint_past_its_limits_is_refused_without_being_held(tmp_path, filler, times):
    member = gzip.compress(filler * 2**20)
    content = member * (times // 2**20 + 1)
    model = model_of()
    tracemalloc.start()
    try:
        with pytest.raises(BadInput, match="may unpack to"):
            read(tmp_path, content, model)
        assert tracemalloc.get_traced_memory()[1] < 16 * 2**20
    finally:
        tracemalloc.stop()


def test_format_1_migrates_with_all_that_the_services_kept():
    folder = Path(__file__).parents[1] / "stored/e704671/circle"
    model = LineModel(load_scenario(folder / "scenario.toml"))
    saved = read_checkpoint(folder / "killed", setting_of(model, "stops"), model)
    assert (saved.files.journal.size, saved.files.stops.size) == (222_041, 19_322)
    assert saved.run.first_replies["regulator-301-1"].time_ms == 23_723_900
    assert (saved.wake_ms, saved.lockstep.memories["regulator"].after_step) == (None, 399)
    assert [step.step for step in saved.lockstep.steps[:3]] == [0, 1, 2]
    record = saved.record
    assert (record.metrics.lateness.count, record.replies["applied"]) == (210, 76)
    assert record.commands[0].logged.command.extra_ms == 59_600
    assert (record.berthed[0].arrival.trip, record.platforms[0].figures.dwell.count) == ("R6-4", 26)
    assert Checkpoint.model_validate_json(saved.model_dump_json()).record == record


@pytest.mark.parametrize("settled", [False, True])
def test_a_resumed_run_settles_between_two_commands_only_if_the_first_run_did(settled):
    run, catch_up = LineRun(model_of()), CatchUp()
    first, second = (hold("T1", "B", 30, id=name) for name in ("first", "second"))
    tail = [
        LoggedCommand(first, run.now_ms, "command"),
        LoggedCommand(second, run.now_ms, "command", settled),
    ]
    catch_up.restore(SavedCatchUp().with_entries(tail))

    def give():
        return [
            run.obey(each.command, each.source)[0].id for each in catch_up.due(run, settled=False)
        ]

    assert give() == (["first"] if settled else ["first", "second"])
    run.advance(run.now_ms)
    assert give() == (["second"] if settled else [])
