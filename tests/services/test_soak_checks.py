"""Each check of a soak is shown to fail, on a true journal that has been tampered with."""

import json
import random
import sys

import psutil
import pytest

from ats_protocol.plan import Regulation
from ats_services.line.direct import run_direct
from ats_services.line.output_folder import OutputFolder
from ats_services.line.run import LineRun
from ats_services.soak.audit import Audit
from ats_services.soak.processes import Supervised
from ats_services.soak.trends import MAX_POINTS, Trend, Trends
from ats_services.soak.verdict import SoakVerdict
from tests.support.journals import in_parts
from tests.support.lines import delayed, model_of
from tests.support.processes import wait_until


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    """Three days of a small line, on which a delay brings holds."""
    run = LineRun(delayed(model_of(stations=6, trips=6, days=3), ("T3", "B", 200)))
    regulation = Regulation(policy="interval", k_s=30)
    folder = OutputFolder(tmp_path_factory.mktemp("run"), run, "case", "direct", regulation)
    folder.open()
    run_direct(run, regulation, quiet=True)
    folder.close_files("completed")
    return (folder.path / "events.jsonl").read_text(encoding="utf-8").splitlines()


def failures(lines, folder, answered=(), recovered=True):
    (folder / "events.jsonl").write_text("\n".join(lines) + "\n", encoding="utf-8")
    verdict = SoakVerdict("case")
    audit = Audit(verdict, folder / "events.jsonl")
    for command_id in answered:
        audit.expect(command_id)
    audit.conclude(recovered=recovered)
    return {check.name: check.failures[0].error for check in verdict.checks if check.failed}


def last(lines, text):
    return max(number for number, line in enumerate(lines) if text in line)


def test_a_true_journal_passes(journal, tmp_path):
    assert failures(journal, tmp_path) == {}


@pytest.mark.parametrize(
    ("marker", "copies", "check", "complaint"),
    [
        ('"status":"applied"', 0, "outcomes", "got no outcome"),
        ('"status":"applied"', 2, "outcomes", "was applied, and then applied"),
        ('"source":"regulator"', 2, "commands", "carried out twice"),
        ('"type":"departure"', 0, "progress", "has not moved"),
        ('"type":"doors_open"', 0, "sequence", "is missing"),
        ('"type":"doors_open"', 2, "sequence", "twice"),
    ],
)
def test_a_lost_or_repeated_line_is_found(journal, tmp_path, marker, copies, check, complaint):
    at = last(journal, marker)
    found = failures([*journal[:at], *[journal[at]] * copies, *journal[at + 1 :]], tmp_path)
    assert complaint in found[check]


@pytest.mark.parametrize(
    ("markers", "check"),
    [(['"status":"applied"'], "outcomes"), (['"type":"departure"', '"station":"F"'], "progress")],
)
def test_what_is_overdue_is_found_before_the_run_ends(journal, tmp_path, markers, check):
    unended = journal[:-1]
    unended.remove(next(line for line in unended if all(each in line for each in markers)))
    assert check in failures(unended, tmp_path)


def test_a_violation_and_an_answered_command_that_left_no_trace_are_found(journal, tmp_path):
    at = last(journal, '"type":"doors_open"')
    alarm = json.loads(journal[at]) | {"type": "alarm", "kind": "safety_violation", "text": "met"}
    found = failures([*journal[:at], json.dumps(alarm), *journal[at + 1 :]], tmp_path, ["gone"])
    assert found["safety_alarms"].endswith("met")
    assert "gone was answered" in found["commands"]


def test_a_line_stopped_before_it_caught_up_from_a_kill_has_lost_nothing(journal, tmp_path):
    assert failures(journal[:50], tmp_path, ["later"], recovered=False) == {}
    assert failures(journal[:50], tmp_path, ["later"]).keys() == {"commands"}


def test_each_part_is_read_once_and_may_then_be_deleted(journal, tmp_path):
    rows = [json.loads(line) for line in journal]
    parts = in_parts(tmp_path / "events.jsonl", rows, count=4)
    verdict = SoakVerdict("case")
    audit = Audit(verdict, parts[-1])
    assert audit.finished_parts() == parts[:3]
    list(audit.read(parts[0]))
    list(audit.read(parts[1]))
    parts[0].unlink()
    audit.conclude(recovered=True)
    assert (verdict.result, verdict.input.examined) == ("passed", sum("seq" in r for r in rows))


@pytest.mark.parametrize(
    ("figure", "level", "results"),
    [
        ("memory_mb", lambda s: min(100 + s, 200), ("passed", "skipped")),  # warms up, then level
        ("memory_mb", lambda s: 200 + s / 30, ("failed", "skipped")),
        ("memory_mb", lambda s: 200 + 30 * (s > 600), ("passed", "skipped")),  # one step
        ("memory_mb", lambda s: 200 + s / 30 - 40 * (s > 850), ("failed", "skipped")),  # one dip
        ("open_files", lambda s: 8 + s % 3, ("skipped", "passed")),
        ("open_files", lambda s: 8 + s // 50, ("skipped", "failed")),
    ],
)
def test_growth_after_warm_up_fails(figure, level, results):
    trends, verdict = Trends(), SoakVerdict("case")
    for second in range(1000):
        trends.add(figure, "line", second, level(second))
    trends.judge(verdict, max_growth_percent=5)
    assert (verdict.memory.result, verdict.open_files.result) == results


@pytest.mark.parametrize(("leak_mb_per_s", "result"), [(0, "passed"), (0.2, "failed")])
def test_restarts_neither_fail_a_sound_process_nor_hide_a_leak(leak_mb_per_s, result):
    for seed in range(30):
        rng, trends, verdict, at_s = random.Random(seed), Trends(), SoakVerdict("case"), 0
        for life in range(8):
            level_mb = rng.uniform(155, 175)
            for age_s in range(rng.randrange(100, 300)):
                used_mb = level_mb - 20 * 0.9**age_s + leak_mb_per_s * age_s + rng.gauss(0, 1)
                trends.add("memory_mb", "line", at_s := at_s + 1, used_mb, life)
        trends.judge(verdict, max_growth_percent=5)
        assert verdict.memory.result == result


def test_a_trend_takes_bounded_room_and_keeps_its_peak():
    trend = Trend()
    for second in range(50_000):
        trend.add(second, 9 if second == 777 else 1)
    assert len(trend.points) < MAX_POINTS
    assert (777, 9) in trend.points


async def test_a_process_that_was_made_to_wait_goes_on_and_stops_when_asked(tmp_path):
    line = Supervised("line", [sys.executable, "-c", "input()", str(tmp_path)], tmp_path)
    await line.start()
    (process,) = (each for each in psutil.Process().children() if str(tmp_path) in each.cmdline())
    try:
        with line.suspended():
            wait_until(lambda: process.status() == psutil.STATUS_STOPPED, "it to wait")
        wait_until(lambda: process.status() != psutil.STATUS_STOPPED, "it to go on")
    finally:
        assert await line.stop()
