"""A run that is saved and restored part-way goes on exactly as it would have."""

import gzip
import json
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ats_protocol.plan import Regulation
from ats_protocol.saved_state import UnusableState
from ats_services.errors import BadInput
from ats_services.journals.entries import LoggedCommand
from ats_services.line.catch_up import CatchUp
from ats_services.line.checkpoint import CHECKPOINT, Checkpoint, codec_for
from ats_services.line.run import LineRun
from ats_services.regulation.policies import POLICIES
from tests.support.bench import Bench
from tests.support.commands import PEOPLE, any_command, command
from tests.support.layouts import busy_railways, workable
from tests.support.lines import hold, model_of


@settings(max_examples=12)
@given(busy_railways(), st.integers(0, 999))
def test_all_later_events_are_identical_whatever_was_going_on(tables, seed):
    rng = random.Random(seed)
    extras = {"passengers": PEOPLE} if seed % 2 else {"running": {"energy_saving": seed % 6 == 0}}
    chaos = {"random_faults": {"per_hour": 20}, "random_delays": {"per_1000_stops": 50}}
    model = workable(**tables, **extras, **chaos)
    regulation = Regulation(policy=rng.choice(list(POLICIES)))
    untouched, broken = Bench(model, regulation), Bench(model, regulation)
    for _ in range(25):
        state, memory = json.dumps(codec_for(model).save(broken)), broken.regulator.memory()
        broken = Bench(model, regulation)
        codec_for(model).restore(broken, json.loads(state))
        broken.regulator.recall(memory)
        trains = [
            t.train for t in untouched.run.simulation.snapshot().trains
        ] or model.timetable.trains
        kind, fields = any_command(rng, model, trains)
        order, duration_ms = command(kind, **fields), rng.choice([100, 20_000, 120_000])
        assert broken.run.obey(order, "command") == untouched.run.obey(order, "command")
        assert broken.run_for(duration_ms) == untouched.run_for(duration_ms)
    assert broken.record.figures() == untouched.record.figures()


def test_saved_state_can_build_only_the_classes_that_are_named():
    bench = Bench(model_of(), Regulation())
    with pytest.raises(UnusableState, match="Popen"):
        codec_for(model_of()).restore(
            bench, {"run": {"caused": [{"value": "Popen", "of": ["true"]}]}}
        )


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (b"not gzip", "damaged"),
        (gzip.compress(b'{"format_version": 1, "run', mtime=0), "damaged"),
        (gzip.compress(b'{"format_version": 2}', mtime=0), "format_version is 2"),
    ],
)
def test_a_checkpoint_that_cannot_be_used_says_why(tmp_path, content, problem):
    (tmp_path / CHECKPOINT).write_bytes(content)
    with pytest.raises(BadInput, match=problem):
        Checkpoint.read(tmp_path, {})


def test_a_checkpoint_of_another_scenario_is_refused(tmp_path):
    Checkpoint("r", {"scenario": 1}, {}, {}).write(tmp_path)
    with pytest.raises(BadInput, match="another scenario"):
        Checkpoint.read(tmp_path, {"scenario": 2})


def test_a_key_at_its_default_does_not_make_it_another_scenario(tmp_path):
    scenario = model_of().scenario
    bare = scenario.model_dump(mode="json", exclude_defaults=True)
    Checkpoint("r", {"scenario": bare}, {}, {}).write(tmp_path)
    assert Checkpoint.read(tmp_path, {"scenario": scenario.model_dump(mode="json")}).run_id == "r"


@pytest.mark.parametrize("settled", [False, True])
def test_a_resumed_run_settles_between_two_commands_only_if_the_first_run_did(settled):
    run, catch_up = LineRun(model_of()), CatchUp()
    first, second = (hold("T1", "B", 30, id=name) for name in ("first", "second"))
    tail = [
        LoggedCommand(first, run.now_ms, "command"),
        LoggedCommand(second, run.now_ms, "command", settled),
    ]
    catch_up.learn(tail, seq=0)

    def give():
        return [
            run.obey(each.command, each.source)[0].id for each in catch_up.due(run, settled=False)
        ]

    assert give() == (["first"] if settled else ["first", "second"])
    run.advance(run.now_ms)
    assert give() == (["second"] if settled else [])
