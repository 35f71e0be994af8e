"""A regulator's memory brings it back exactly, whichever release wrote it.

``regulator-memories.json.gz`` has memories of the first release, each taken as a train left 200 s
late, with the steps that followed and that release's commands. Never write it again.
"""

import gzip
import json
from pathlib import Path

import pytest

from ats_protocol.events import decode_event
from ats_protocol.message import decode
from ats_protocol.plan import Plan, Regulation
from ats_protocol.saved_state import UnusableState
from ats_services.regulation.policies import POLICIES
from ats_services.regulation.regulator import Regulator
from tests.support.closures import Closure, two_way_line
from tests.support.days import renamed, steps_of, without

STORED = Path(__file__).parents[1] / "stored/e704671/regulator-memories.json.gz"
RELEASED = json.loads(gzip.decompress(STORED.read_bytes()))
PLAN = decode(Plan, json.dumps(RELEASED["plan"]))


@pytest.mark.parametrize("case", RELEASED["cases"], ids=lambda case: str(case["regulation"]))
def test_from_a_released_memory_it_gives_the_holds_that_the_release_went_on_to_give(case):
    def holds_s(regulator):
        commands = [
            command.model_dump()
            for step in case["steps"]
            for command in regulator.hear(
                step["time_ms"], [decode_event(json.dumps(each)) for each in step["events"]]
            )
        ]
        return last_words_s(commands)

    def last_words_s(commands):
        holds = (each for each in commands if each["type"] == "adjust_dwell")
        return {(each["train"], each["station"]): each["extra_ms"] / 1000 for each in holds}

    regulation = Regulation(**case["regulation"])
    migrated, forgetful = Regulator(PLAN, regulation), Regulator(PLAN, regulation)
    migrated.recall(case["memory"])
    rewritten = Regulator(PLAN, regulation)
    rewritten.recall(migrated.memory())
    given = last_words_s(each for step in case["steps"] for each in step["commands"])
    assert holds_s(migrated) == pytest.approx(given, abs=3) == holds_s(rewritten)
    assert holds_s(forgetful) != pytest.approx(given, abs=3)


@pytest.mark.parametrize("policy", [name for name in POLICIES if name != "none"])
def test_memory_holds_a_day_with_a_closure_and_with_unplanned_and_vanished_trips(policy):
    plan, steps = steps_of(Closure(24_000, 10, 2000, 2400).on(two_way_line(6, "07:30")))
    steps = without(renamed(steps, plan.trips[6].id, "extra"), plan.trips[9].id, from_stop=3)
    regulation = Regulation(policy=policy)
    unbroken, broken = Regulator(plan, regulation), Regulator(plan, regulation)
    for n, (time_ms, events) in enumerate(steps):
        assert broken.hear(time_ms, events) == unbroken.hear(time_ms, events)
        if n % 37 == 0:
            memory, broken = broken.memory(), Regulator(plan, regulation)
            broken.recall(memory)
            assert broken.memory() == unbroken.memory()


@pytest.mark.parametrize(
    ("memory", "why"),
    [
        ("{", "not this regulator's"),
        ('[2, "balance", {}]', "another policy"),
        ('[3, "interval", {}]', "later release"),
        ('[2, "interval", {"runs": [{"trip": "nowhere", "train": "T1"}]}]', "nowhere"),
        ('[2, "interval", {"now_ms": []}]', "now_ms"),
        ('[1, "interval", {"traffic": 7}]', "Error"),
    ],
)
def test_a_memory_that_cannot_be_used_says_why(memory, why):
    with pytest.raises(UnusableState, match=why):
        Regulator(PLAN, Regulation()).recall(memory)
