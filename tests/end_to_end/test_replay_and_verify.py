"""``ats replay`` and ``ats verify`` as real processes, on real brokers."""

import asyncio
import json
import signal
import subprocess
import sys
import time
from xml.etree import ElementTree

import pytest

from ats_protocol.client import Link
from ats_protocol.topics import Topics
from ats_services.journals import live
from ats_services.stopping import Stop
from tests.support.journals import EVENTFUL, dwell, find, record, rows_of, write_rows
from tests.support.lines import model_of
from tests.support.processes import ats, wait_until


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "events.jsonl"
    return record(path, model_of(), EVENTFUL, "signalling")


def results_of(verdict):
    return {name: check["result"] for name, check in verdict["checks"].items()}


def test_a_replay_publishes_all_that_was_recorded_and_passes_verification(
    broker, start, observe, journal, tmp_path
):
    rows = rows_of(journal)
    find(rows, "speed_code").update(type="from_a_later_version", weather="fine")
    observer, where = observe(broker, "copy"), ("--broker", broker.url, "--line", "copy")
    verifier = start("verify", *where, "--json")
    path = write_rows(tmp_path / "j", rows)
    replay = start("replay", path, *where, "--speed", "max", "--wait-for", "verifier", "--json")
    assert (replay.wait(), verifier.wait()) == (0, 0)

    run_id = json.loads(replay.stdout)["run_id"]
    assert run_id != rows[0]["plan"]["run_id"]
    last = observer.wait_for("status", topic="status/line", state="offline")
    assert (last["clock"]["state"], last["clock"]["time_ms"]) == ("finished", rows[-1]["time_ms"])
    assert observer.wait_for("plan")["run_id"] == run_id
    expected = [row | {"run_id": run_id} for row in rows if "seq" in row or row["type"] == "reply"]
    heard = [
        each for each in observer.heard if each["topic"].split("/")[0] not in ("plan", "status")
    ]
    assert [{k: v for k, v in each.items() if k != "topic"} for each in heard] == expected
    assert observer.all("from_a_later_version", topic="event/from_a_later_version/T1")
    verdict = json.loads(verifier.stdout)
    assert verdict["checks"]["sequence"]["examined"] == sum("seq" in row for row in rows)
    assert {name for name, r in results_of(verdict).items() if r != "passed"} == {"overspeed"}


def test_a_paced_replay_answers_only_request_plan_and_stops_cleanly(
    mosquitto, start, observe, journal
):
    observer, began_s = observe(mosquitto, "small"), time.monotonic()
    replay = start("replay", journal, "--broker", mosquitto.url, "--speed", 40)
    observer.wait_for("reply", id="c5", status="accepted")
    observer.send("command", {"type": "request_plan", "id": "plan"})
    observer.send("command", dwell("T1", "B", 5, id="hold"))
    observer.send("command", b'{"id": "torn", ')
    assert "replay" in observer.wait_for("reply", id="hold", status="rejected")["reason"]
    observer.wait_for("reply", id="torn", status="rejected")
    assert [each["status"] for each in observer.all("reply", id="plan")] == ["accepted", "applied"]
    assert len(observer.all("plan")) == 2
    replay.process.send_signal(signal.SIGINT)
    assert replay.wait() == 0
    assert "interrupted" in replay.stdout
    clock = observer.wait_for("status", topic="status/line", state="offline")["clock"]
    assert clock["speed"] == 40
    assert clock["time_ms"] - rows_of(journal)[1]["time_ms"] <= 40_000 * (
        time.monotonic() - began_s
    )
    assert observer.all("reply", id="c5", status="expired", reason="the replay ended")


def test_a_replay_does_not_overwrite_a_running_line(mosquitto, start, observe, journal):
    observer = observe(mosquitto, "small", "plan", "status/line")
    replay = start("replay", journal, "--broker", mosquitto.url)

    def refused():
        observer.send("status/line", {"state": "online", "boot_id": "1"}, retain=True)
        return replay.process.poll() is not None

    wait_until(refused, "the replay to give way")
    assert (replay.wait(), "another service is running" in replay.stderr) == (1, True)
    assert observer.all("plan") == []


def test_a_paced_run_verifies_when_joined_late_and_simulates_the_same_once_interrupted(
    mosquitto, start, observe, scenario_file, tmp_path
):
    observer, out = observe(mosquitto, "small"), tmp_path / "out"
    flags = ("--broker", mosquitto.url, "--detail", "telemetry", "--no-report", "--out", out)
    line = start("simulate", scenario_file(trips=30), *flags, "--speed", 100)
    run_id = observer.wait_for("arrival")["run_id"]
    verifier = start(
        "verify", "--broker", mosquitto.url, "--line", "small", "--duration", 0.7, "--json"
    )
    verifier.wait_for_log("following")
    observer.send("command", {"type": "inject_fault", "id": "f", "kind": "message_repeat"})
    observer.send("command", dwell("T30", "B", 5, id="later", run_id=run_id))
    assert verifier.wait() == 0, verifier.stdout
    assert "part-way" in json.loads(verifier.stdout)["notes"][0]
    assert line.stop() == 0
    assert find(rows_of(out / "events.jsonl"), "reply", id="later", status="expired")
    result = ats("replay", out, "--check")
    assert (result.returncode, "identical" in result.stdout) == (0, True), result.stdout


async def verdict_on(broker, observer, messages, **limits):
    """Publish these as the line would, to a verifier in this process."""
    topics = Topics("small")
    async with Link(broker.address, topics, "verifier", live.subscriptions(topics)) as link:
        for channel, payload in messages:
            await asyncio.to_thread(observer.send, channel, payload)
        return (await live.LiveVerifier(link, Stop(), **limits).verify(60)).as_json()


def as_published(rows, *, finish=True):
    plan = rows[0]["plan"]

    def status(state):
        clock = {"mode": "paced", "state": state, "time_ms": 0}
        return "status/line", {
            "state": "online",
            "boot_id": "1",
            "run_id": plan["run_id"],
            "clock": clock,
        }

    messages = [status("waiting"), ("plan", plan)]
    for row in rows[1:]:
        if "seq" in row:
            subject = row["block"] if "block_" in row["type"] else row.get("train", "line")
            messages.append((f"event/{row['type']}/{subject}", row))
        elif row["type"] == "reply":
            messages.append(("reply", row))
    return messages + [status("finished")] * finish


async def test_repeats_and_reordering_on_the_wire_are_no_faults(mosquitto, observe, journal):
    messages = as_published(rows_of(journal))
    body = messages[2:-1]
    for index in range(0, len(body) - 3, 5):
        body[index], body[index + 3] = body[index + 3], body[index]
    messages[2:-1] = body + body[::4]
    verdict = await verdict_on(mosquitto, observe(mosquitto, "small", "plan"), messages)
    assert verdict["result"] == "passed", verdict
    assert results_of(verdict)["outcomes"] == "passed"


async def test_losses_and_garbage_are_reported_as_just_that(
    mosquitto, observe, journal, monkeypatch
):
    monkeypatch.setattr(live, "LAST_CALL_S", 0.1)
    rows = rows_of(journal)
    for type in ("doors_closed", "block_cleared", "departure", "reply"):
        rows.remove(find(rows, type))
    messages = as_published(rows)
    messages.insert(50, ("event/arrival/T1", b'{"type": "arri'))
    verdict = await verdict_on(mosquitto, observe(mosquitto, "small", "plan"), messages)
    failed = {name: check["failed"] for name, check in verdict["checks"].items() if check["failed"]}
    assert failed == {"schema": 1, "sequence": 3}


async def test_a_restarted_line_is_followed_and_one_that_falls_silent_fails(
    mosquitto, observe, journal
):
    rows = rows_of(journal)[:100]
    again = json.loads(json.dumps(rows).replace(rows[0]["plan"]["run_id"], "again"))
    messages = as_published(rows, finish=False) + as_published(again, finish=False)
    verdict = await verdict_on(
        mosquitto, observe(mosquitto, "small", "plan"), messages, silence_s=0.3
    )
    assert [name for name, result in results_of(verdict).items() if result == "failed"] == ["input"]
    assert verdict["checks"]["sequence"]["examined"] == 2 * sum("seq" in row for row in rows)


def test_hearing_nothing_but_a_finished_runs_last_words_is_a_failure(
    mosquitto, start, observe, journal
):
    observer = observe(mosquitto, "small")
    for channel, payload in as_published(rows_of(journal)[:1]):
        observer.send(channel, payload, retain=True)
    verifier = start("verify", "--broker", mosquitto.url, "--line", "small")
    wait_until(lambda: verifier.logged("listening"), "the verifier")
    verifier.process.send_signal(signal.SIGINT)
    assert verifier.wait() == 1
    assert "no event was heard" in verifier.stdout


def test_an_edited_journal_fails_both_commands_with_its_line(journal, tmp_path):
    rows = rows_of(journal)
    edited = find(rows, "doors_open")
    edited["station"] = "D"
    path, number = write_rows(tmp_path / "j", rows), rows.index(edited) + 1
    result = ats("verify", path, "--junit", tmp_path / "new/junit.xml")
    assert (result.returncode, f"line {number}," in result.stdout) == (1, True)
    assert "failed these checks: doors" in result.stderr
    suites = ElementTree.parse(tmp_path / "new/junit.xml").getroot()
    assert (suites.get("failures"), suites.get("skipped")) == ("1", "1")
    result = ats("replay", path, "--check")
    assert (result.returncode, f"at line {number}\n" in result.stdout) == (1, True)
    assert 'station: recorded "D", re-simulated "A"' in result.stdout


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["verify", "nowhere"], "No such file"),
        (["verify", ".", "--junit", "events.jsonl"], "is the journal itself"),
        (["replay", ".", "--check", "--speed", "2"], "--speed: --check publishes nothing"),
        (["replay", ".", "--broker", "mqtt://127.0.0.1:1", "--speed", "nan"], "--speed: found"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(journal, arguments, complaint):
    result = ats(*arguments, cwd=journal.parent)
    assert (result.returncode, complaint in result.stderr) == (2, True), result.stderr


def test_verifying_and_publishing_need_no_numba():
    modules = ", ".join(
        f"ats_services.{m}" for m in ("journals.live", "journals.replay", "cli.inputs")
    )
    code = f"import sys, {modules}; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
