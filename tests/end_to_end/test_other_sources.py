"""The regulator on a real broker, fed by other software than our line, or over an uneven wire."""

import asyncio
import json
import random
import re
import subprocess
import sys
from pathlib import Path

import pytest

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.events import decode_event
from ats_protocol.message import decode
from ats_protocol.plan import Plan, Regulation
from ats_services.broker.proxy import FaultProxy
from ats_services.journals.reader import Journal
from ats_services.observed.advice import advise
from ats_services.observed.headways import Headways
from ats_services.observed.recording import Recording
from ats_services.regulation.regulator import Regulator
from tests.end_to_end.test_recovery import fetch
from tests.support.days import renamed, steps_of
from tests.support.lines import bundled, delayed, model_of, regulated
from tests.support.processes import PATIENCE_S, ats, eventually, wait_until

EXAMPLE = Path(__file__).parents[2] / "examples/feed_regulator.py"


@pytest.fixture(scope="module")
def observed(reference_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("observed")
    for line in ("blue", "red"):
        log, stations = (
            reference_data / f"observed/{line}_{x}.csv" for x in ("stop_visits", "stations")
        )
        done = ats("import-log", log, "--stations", stations, "--out", folder / line, "--no-report")
        assert done.returncode == 0, done.stderr
    return folder


@pytest.mark.parametrize(("line", "policy"), [("blue", "interval"), ("red", "interval")])
def test_advice_on_an_observed_day_comes_all_day_and_has_sense(observed, line, policy):
    recording = Recording.read(Journal(observed / line))
    advice = advise(recording, Regulation(policy=policy), Headways(recording.day))
    figures = advice.figures()
    assert {hold.time_ms // 3_600_000 for hold in advice.holds} >= set(range(7, 23))
    assert figures["median_hold_s"] <= 120
    assert figures["longer_gap_behind_share"] >= 0.6


def test_a_plain_paho_script_with_only_a_plan_and_events_gets_holds(observed, mosquitto, start):
    regulator = start("regulate", "--line", "Blue", "--broker", mosquitto.url)
    regulator.wait_for_log("waiting for the line")
    command = [
        sys.executable,
        EXAMPLE,
        observed / "blue",
        "--port",
        mosquitto.port,
        "--speed",
        25_000,
    ]
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=PATIENCE_S
    )
    assert done.stdout.count("hold B-") > 50, done.stderr
    assert regulator.stop() == 0


def test_status_and_health_say_when_it_is_not_regulating_and_why(mosquitto, start, observe):
    source = observe(mosquitto, "small", "status/regulator", "command")
    regulator = start("regulate", "--line", "small", "--broker", mosquitto.url, "--metrics-port", 0)
    health = regulator.wait_for_log("serving metrics")[0]["url"].replace("metrics", "healthz")
    plan, steps = steps_of(delayed(model_of(stations=8, trips=8), ("T4", "C", 150)))
    events = [each for _, step in renamed(steps, "T2-1", "extra") for each in step]

    def send(event, **changes):
        fields = json.loads(event.encode()) | changes
        source.send(f"event/{fields['type']}/{event.subject}", fields)

    def says(code, words):
        def agree():
            (status,) = source.all("status")[-1:] or [{}]
            found, text = fetch(health)
            told = status.get("regulating") is False and words in status["reason"]
            return (
                found == code
                and words in text
                and (status.get("regulating") if words == "ok" else told)
            )

        wait_until(agree, f"the status and health to say {words}")

    says(200, "no plan has come")
    send(events[0])
    says(503, "but no plan for it")
    source.send("plan", b'{"type": "plan"}')
    says(503, "the plan cannot be read")
    source.send("plan", plan.encode(), retain=True)
    for event in events[1:]:
        if event.type in ("arrival", "departure"):  # so that seq has holes
            send(event)
    assert source.wait_for("adjust_dwell", train="T3")["extra_ms"] > 0
    says(200, "ok")

    last = events[-1]
    for n in range(1, 21):
        send(events[0], seq=last.seq + n, time_ms=last.time_ms, station="Mars")
    says(503, "such as Mars")
    send(events[0], seq=last.seq + 21, time_ms=last.time_ms, trip="another")
    send(last, seq=last.seq + 22, type="regulation", enabled=False)
    says(200, "switched regulation off")
    assert len(source.all("adjust_dwell")) == len({c["id"] for c in source.all("adjust_dwell")})


def test_with_each_topic_delayed_by_up_to_5_ms_a_paced_line_gets_the_same_holds(
    mosquitto, start, tmp_path
):
    dice, model = random.Random(13), bundled("line9-case1")
    topics = [f"event/{kind}/+" for kind in ("arrival", "doors_open", "doors_closed", "departure")]
    topics += [f"event/+/{train}" for train in range(9004, 9011)]
    topics += ["plan", "status/+", "command", "reply", "snapshot"]

    async def run():
        async with FaultProxy(BrokerAddress("127.0.0.1", mosquitto.port)) as proxy:
            proxy.skew({f"ats/v1/line9/{topic}": dice.uniform(0, 0.005) for topic in topics})
            regulator = start("regulate", "--line", "line9", "--broker", proxy.url)
            await eventually(lambda: regulator.logged("waiting for the line"), "the regulator")
            flags = ("--speed", 800, "--wait-for", "regulator", "--no-report")
            line = start(
                "simulate",
                "line9-case1",
                "--broker",
                mosquitto.url,
                *flags,
                "--out",
                tmp_path / "out",
            )
            await eventually(lambda: line.process.poll() is not None, "the run to end")

    asyncio.run(run())
    # How soon a hold reaches the line depends on the machine, so compare what was ordered.
    logged = map(json.loads, (tmp_path / "out/events.jsonl").read_text().splitlines())
    sent = [each for each in logged if each["type"] == "adjust_dwell"]
    direct = [row.logged.command for row in regulated(model, k_s=60).commands.values()]
    assert [(c["train"], c["station"], c["extra_ms"]) for c in sent[:4]] == [
        (c.train, c.station, c.extra_ms) for c in direct[:4]
    ]


def test_the_plan_and_the_event_in_the_manual_are_enough():
    page = (EXAMPLE.parents[1] / "docs/how-to/other-lines.md").read_text("utf-8")
    plan, arrival = re.findall(r"```json\n(.*?)```", page, re.S)
    regulator, first = Regulator(decode(Plan, plan), Regulation(k_s=60)), decode_event(arrival)
    left = json.loads(arrival) | {"type": "departure", "seq": 2, "time_ms": 21_600_000}
    late = left | {"seq": 3, "time_ms": 22_100_000, "train": "102", "trip": "t2"}
    events = [first, *(decode_event(json.dumps(each)) for each in (left, late))]
    for event in events:
        regulator.hear(event.time_ms, [event])
    assert regulator.take_decisions()[0]["delta_h_s"] == 200
