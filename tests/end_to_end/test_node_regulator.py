"""The example regulator in Node, which shares no code with ours."""

import json
import os
from pathlib import Path

import pytest

from ats_services.line.run import LineRun
from tests.support.lines import bundled
from tests.support.processes import Background, Broker, ats, require, wait_until

EXAMPLE = Path(__file__).parents[2] / "examples/node-regulator"


@pytest.fixture
def regulated_broker(tmp_path):
    node = require("node")
    if not (EXAMPLE / "node_modules/mqtt").is_dir():
        why = "the npm package mqtt is not installed; run npm install in examples/node-regulator"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(why)
    broker = Broker("mosquitto", tmp_path)
    regulator = Background(
        tmp_path / "node", [node, EXAMPLE / "regulator.mjs", broker.url, "line9"]
    )
    yield broker
    regulator.kill()
    broker.kill()


def test_it_evens_the_headways_of_case_1_and_does_so_the_same_twice(regulated_broker, tmp_path):
    flags = ("--broker", regulated_broker.url, "--lockstep", "--no-report", "--json")
    for name in ("first", "second"):
        result = ats("simulate", "line9-case1", *flags, "--out", tmp_path / name)
        assert result.returncode == 0, result.stderr
        assert "each step is slow" not in result.stderr
    assert (tmp_path / "first/stops.csv").read_bytes() == (
        tmp_path / "second/stops.csv"
    ).read_bytes()
    summary = json.loads(result.stdout)
    assert summary["headway_rms_s"] < 0.8 * summary["unregulated"]["headway_rms_s"]
    assert summary["max_lateness_s"] < 1.1 * summary["unregulated"]["max_lateness_s"]  # no pile-up
    assert summary["replies"].keys() == {"accepted", "applied"}


def test_a_repeated_step_gets_the_same_ack(regulated_broker, observe):
    plan, observer = LineRun(bundled("line9-case1")).plan, observe(regulated_broker, "line9")
    observer.send("plan", plan.encode(), retain=True)
    observer.wait_for("status", topic="status/regulator", run_id=plan.run_id)

    def event(type, train, late_ms):
        visit = {"train": train, "trip": f"{train}-1", "station": "903", "stop_sequence": 3}
        return {
            "type": type,
            "run_id": plan.run_id,
            "seq": 1,
            "planned_ms": 0,
            "time_ms": late_ms,
        } | visit

    events = [
        event("departure", "9001", 0),
        event("departure", "9002", 240_000),
        event("arrival", "9003", 0),
    ]
    observer.send("step", b"{")
    for _ in range(2):
        observer.send("step", {"run_id": plan.run_id, "step": 0, "time_ms": 0, "events": events})
    wait_until(lambda: len(observer.all("ack")) == 2, "two acks")
    first, second = observer.all("ack")
    assert first == second
    assert [(each["train"], each["extra_ms"]) for each in first["commands"]] == [("9003", 180_000)]
