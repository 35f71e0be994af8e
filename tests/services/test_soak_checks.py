"""Each check of a soak is shown to fail, on a true journal that has been tampered with."""

import json

import pytest

from ats_protocol.plan import Regulation
from ats_services.analysis.output_folder import OutputFolder
from ats_services.line.direct import run_direct
from ats_services.line.run import LineRun
from ats_services.soak.audit import Audit
from ats_services.soak.trends import MAX_POINTS, Trend, Trends
from ats_services.soak.verdict import Findings
from tests.support.lines import bundled


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    run, regulation = LineRun(bundled("line9-case1")), Regulation(policy="interval", k_s=60)
    folder = OutputFolder(tmp_path_factory.mktemp("run"), run, "case", "direct", regulation)
    folder.open()
    run_direct(run, regulation, quiet=True)
    folder.close_files("completed")
    return (folder.path / "events.jsonl").read_text(encoding="utf-8").splitlines()


def failures(lines, folder, owed=()):
    (folder / "events.jsonl").write_text("\n".join(lines) + "\n", encoding="utf-8")
    findings = Findings()
    audit = Audit(findings)
    audit.owed.update(owed)
    list(audit.follow(folder / "events.jsonl", to_the_end=True))
    audit.conclude()
    return findings.failures


def last(lines, text):
    return max(number for number, line in enumerate(lines) if text in line)


def test_a_true_journal_passes(journal, tmp_path):
    assert failures(journal, tmp_path) == {}


@pytest.mark.parametrize(
    ("marker", "copies", "check", "complaint"),
    [
        ('"status":"applied"', 0, "commands", "has had no outcome"),
        ('"status":"applied"', 2, "commands", "with no command waiting"),
        ('"source":"regulator"', 2, "commands", "carried out twice"),
        ('"type":"departure"', 0, "progress", "has not moved"),
        ('"type":"doors_open"', 0, "record", "follows event"),
        ('"type":"doors_open"', 2, "record", "follows event"),
    ],
)
def test_a_lost_or_repeated_line_is_found(journal, tmp_path, marker, copies, check, complaint):
    at = last(journal, marker)
    found = failures([*journal[:at], *[journal[at]] * copies, *journal[at + 1 :]], tmp_path)
    assert complaint in found[check][0]


def test_a_violation_and_an_answered_command_that_left_no_trace_are_found(journal, tmp_path):
    at = last(journal, '"type":"doors_open"')
    alarm = json.loads(journal[at]) | {"type": "alarm", "kind": "safety_violation", "text": "met"}
    found = failures([*journal[:at], json.dumps(alarm), *journal[at + 1 :]], tmp_path, ["gone"])
    assert found["safety"][0].endswith("met")
    assert "gone was answered" in found["commands"][0]


@pytest.mark.parametrize(
    ("figure", "level", "failed"),
    [
        ("memory_mb", lambda s: min(100 + s, 200), []),  # warms up, then stays level
        ("memory_mb", lambda s: 200 + s / 30, ["memory"]),
        ("open_files", lambda s: 8 + s % 3, []),
        ("open_files", lambda s: 8 + s // 50, ["files"]),
    ],
)
def test_growth_after_warm_up_fails(figure, level, failed):
    trends, findings = Trends(), Findings()
    for second in range(1000):
        trends.of[figure]["line"].add(second, level(second))
    trends.judge(1000, 5, findings)
    assert (list(findings.failures), len(findings.skipped)) == (failed, 1)


def test_a_trend_takes_bounded_room_and_keeps_its_peak():
    trend = Trend()
    for second in range(50_000):
        trend.add(second, 9 if second == 777 else 1)
    assert len(trend.points) < MAX_POINTS
    assert (777, 9) in trend.points
