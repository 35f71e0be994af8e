"""Whatever is commanded or goes wrong, on whatever line."""

import random
from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st

from ats_protocol.plan import Regulation
from ats_services.regulation.policies import POLICIES
from tests.support.bench import Bench
from tests.support.commands import PEOPLE, any_command, command
from tests.support.layouts import busy_railways, workable
from tests.support.lines import (
    matching,
)


@settings(max_examples=20)
@given(busy_railways(), st.integers(0, 999))
def test_no_commands_or_faults_break_a_safety_rule_and_the_line_drains_once_they_clear(
    tables, seed
):
    chance = random.Random(seed)
    model = workable(**tables, **({"passengers": PEOPLE} if seed % 2 else {}))
    bench = Bench(model, Regulation(policy=chance.choice(list(POLICIES))), "stops")
    run, heard = bench.run, []

    def run_for(duration_ms):
        heard.extend(each for each in bench.run_for(duration_ms) if each.type != "cab")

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
