import csv
import json
from html.parser import HTMLParser
from itertools import pairwise

import numpy as np
import pytest

from ats_protocol.plan import Regulation
from ats_protocol.schedule import Schedule
from ats_services.analysis.conclusions import write_conclusions
from ats_services.errors import BadInput
from ats_services.line.direct import run_direct
from ats_services.line.output_folder import OutputFolder
from ats_services.line.run import LineRun
from ats_services.line.twin import results_from_journal
from tests.support.lines import bundled, delayed, hold, model_of, regulated

HOSTILE = "</title><script>alert(1)</script> $\\frac{$ {{ 7*7 }}"


def write_run(model, folder, *commands):
    run, regulation = LineRun(model), Regulation(k_s=60)
    output = OutputFolder(folder, run, "test", "direct", regulation)
    output.open()
    for command in commands:
        run.obey(command, "command")
    run_direct(run, regulation)
    write_conclusions(output.close("completed"), folder)
    return folder


@pytest.fixture(scope="module")
def case1(tmp_path_factory):
    return write_run(bundled("line9-case1"), tmp_path_factory.mktemp("case1"))


def test_the_summary_agrees_with_figures_worked_out_from_stops_csv(case1):
    with (case1 / "stops.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert ",".join(rows[0]).startswith(
        "train,trip,direction,stop_sequence,station,"
        "planned_arrival_s,planned_departure_s,arrival_s,departure_s"
    )
    left, planned = np.zeros((20, 25)), np.zeros((20, 25))
    for row in rows:
        at = int(row["train"]) - 9001, int(row["station"]) - 901
        left[at], planned[at] = float(row["departure_s"]), float(row["planned_departure_s"])
    headways = np.diff(left, axis=0)
    expected = {
        "headway_rms_s": np.sqrt(np.mean((headways - 300) ** 2)),
        "delayed_gap_s": (headways[3, 16:].mean() + headways[7, 8:].mean()) / 2 - 300,
        "mean_lateness_s": (left - planned).mean(),
        "excess_wait_s": (headways**2).sum() / (2 * headways.sum()) - 150,
        "headway_cv": headways.std() / 300,
        "regular_headway_share": (headways <= 375).mean(),
    }
    summary = json.loads((case1 / "summary.json").read_text())
    assert {key: summary[key] for key in expected} == pytest.approx(expected, abs=1e-3)
    assert summary["unregulated"] == regulated(bundled("line9-case1"), policy="none").figures()


def test_a_delayed_first_train_has_no_gap_to_measure():
    assert regulated(delayed(model_of(), ("T1", "B", 60))).figures()["delayed_gap_s"] is None


def test_the_journal_has_a_header_then_everything_in_time_order(case1):
    header, *entries = map(json.loads, (case1 / "events.jsonl").read_text("utf-8").splitlines())
    assert (header["type"], header["format_version"]) == ("journal", 1)
    assert all(a["time_ms"] <= b["time_ms"] for a, b in pairwise(entries))
    sent = [entry["id"] for entry in entries if entry["type"] == "adjust_dwell"]
    outcomes = [e["id"] for e in entries if e.get("status") in ("applied", "expired")]
    assert sent
    assert sorted(sent) == sorted(outcomes)


def test_the_journal_alone_gives_the_same_summary(case1):
    summary = json.loads((case1 / "summary.json").read_text())
    assert results_from_journal(case1 / "events.jsonl").summary() == summary


def test_a_journal_torn_by_a_kill_is_compared_with_an_unregulated_run_of_the_same_length(
    case1, tmp_path
):
    whole = (case1 / "events.jsonl").read_bytes()
    (tmp_path / "torn").write_bytes(whole[: whole.index(b'"seq":1201,')])
    summary = results_from_journal(tmp_path / "torn").summary()
    assert summary["outcome"] == "interrupted"
    assert 280 < summary["stops"] <= summary["unregulated"]["stops"] < 320


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        (b'"format_version":1', b'"format_version":2', "format_version is 2"),
        (b'"seq":3,', b'"seq":3', "line 4: not valid JSON"),
        (b'"trip":"9001-1"', b'"trip":"ghost"', "edited or damaged"),
        (b'"days":1', b'"days":1000', "differ in their days"),
        (b'{"type":"journal"', b"[", "not a journal's header"),
    ],
)
def test_a_damaged_journal_is_refused_with_the_cause(case1, tmp_path, old, new, problem):
    (tmp_path / "bad").write_bytes((case1 / "events.jsonl").read_bytes().replace(old, new, 1))
    with pytest.raises(BadInput, match=problem):
        results_from_journal(tmp_path / "bad")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_self_contained_and_users_text_stays_text(tmp_path):
    stations = [{"id": f"S{n}", "position_m": 900 * n, "name": HOSTILE} for n in range(3)]
    model = model_of(description=HOSTILE, line={"name": HOSTILE, "stations": stations})
    write_run(model, tmp_path, hold("T2", "S1", 20, reason=HOSTILE))
    page = Page((tmp_path / "report.html").read_text("utf-8"))
    assert page.tags.count("svg") == 2
    assert "script" not in page.tags
    assert page.text.count(HOSTILE) == 8
    assert all(link.startswith("#") for link in page.links)


@pytest.mark.parametrize("name", ["line9-day", "metro-network"])
def test_the_plain_headways_are_those_that_the_schedule_works_out_one_by_one(name):
    schedule = Schedule(LineRun(bundled(name)).plan)
    plain_ms = schedule.plain_headways_ms()
    assert len(plain_ms) > 0.9 * bundled(name).timetable.stop_count
    assert plain_ms == {visit: schedule.headway_ms(schedule.slot(*visit)) for visit in plain_ms}
