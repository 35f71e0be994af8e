import csv
import json

import pytest

from ats_services.batch import cluster_tasks
from ats_services.batch.case_runner import CaseRunner
from ats_services.batch.definition import Outcome
from ats_services.batch.files import OUTPUTS, write_outputs
from ats_services.batch.record import open_record
from ats_services.batch.table import Table
from ats_services.cli.batch_inputs import define_batch, parse_sweep
from ats_services.errors import BadInput
from ats_services.regulation.policies import POLICIES


@pytest.fixture
def define(scenario_file):
    def batch_of(line=None, **flags):
        return define_batch(str(scenario_file(**line or {})), **flags)

    return batch_of


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("k=30:180:30", [30, 60, 90, 120, 150, 180]),
        ("k=30:100:30", [30, 60, 90]),
        ("w=0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("w=5, 1e-2,1", [0.01, 1, 5]),
    ],
)
def test_a_sweep_rises_and_includes_its_stop(text, values):
    assert parse_sweep(text).values == values


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"sweeps": ["k"]}, "NAME=V1,V2"),
        ({"sweeps": ["k=30:60"]}, "START:STOP:STEP"),
        ({"sweeps": ["k=30,nan"]}, "with numbers"),
        ({"sweeps": ["k=30:60:0"]}, "STEP must be above 0"),
        ({"sweeps": ["k=60:30:10"]}, "STOP at least START"),
        ({"sweeps": ["k=30:60:1e-300"]}, "more than 1,000 values"),
        ({"sweeps": ["k=30,1e999"]}, "from 0 to 1,000,000"),
        ({"sweeps": ["k=30,30.0"]}, "twice"),
        ({"sweeps": ["k=10,60"]}, "from 30"),
        ({"sweeps": ["random_delays=1001"]}, "to 1,000"),
        ({"sweeps": ["k=30", "k=60"]}, "one parameter"),
        ({"sweeps": ["k=30"], "policies": ["none"]}, "no parameter 'k'"),
        ({"sweeps": ["lateness_wieght=1"]}, "Did you mean 'lateness_weight'"),
        ({"sweeps": ["k=30"], "k": "60"}, "--k fixes k"),
        ({"sweeps": ["horizon_s=600"], "settings": ["horizon_s=900"]}, "--set fixes"),
        ({"sweeps": ["random_delays=1"], "random_delays": 0}, "--random-delays fixes"),
        ({"settings": ["horizon_s=600"], "policies": ["interval"]}, "no setting 'horizon_s'"),
        ({"policies": ["none", "none"]}, "given twice"),
        ({"policies": ["best"]}, "--regulator: there is no regulator 'best'"),
        ({"seeds": 0}, "--seeds"),
        ({"seeds": 2, "seed": 2**53 - 1}, "pass the last"),
        ({"seeds": 50_001, "policies": ["none", "interval"]}, "100,002 runs"),
    ],
)
def test_a_wrong_batch_is_refused_with_its_cause(define, flags, cause):
    with pytest.raises(BadInput, match=cause):
        define(**flags)


def test_a_setting_or_a_sweep_reaches_only_the_policies_that_have_it(define):
    batch, _ = define(sweeps=["k=30,60"], settings=["decide_after_s=10"], seeds=2, seed=7)
    assert {variant.policy for variant in batch.variants} == set(POLICIES)
    assert [(v.policy, v.regulation.k_s) for v in batch.variants if v.value] == [
        ("interval", 30),
        ("interval", 60),
    ]
    assert [v.policy for v in batch.variants if v.regulation.settings] == ["balance"]
    rows = len(POLICIES) + 1
    assert [case.seed for case in batch.cases] == [7] * rows + [8] * rows


@pytest.mark.parametrize(
    ("flags", "rates", "by_default"),
    [
        ({"seeds": 2}, [3], True),
        ({"seeds": 1}, [0], False),
        ({"seeds": 2, "random_delays": 0}, [0], False),
        ({"seeds": 2, "delays": ["T1@B=60"]}, [0], False),
        ({"seeds": 2, "line": {"random_delays": {"per_1000_stops": 8}}}, [8], False),
        ({"seeds": 2, "sweeps": ["random_delays=0,5"]}, [0, 5], False),
    ],
)
def test_several_seeds_bring_random_delays_unless_others_are_given(
    define, flags, rates, by_default
):
    batch, origin = define(policies=["none"], **flags)
    assert [variant.random_delays for variant in batch.variants] == rates
    outcomes = {case.number: outcome(case.number) for case in batch.cases}
    assert any("the default" in n for n in Table(batch, origin, outcomes).notes()) == by_default


def test_a_result_does_not_depend_on_what_its_worker_ran_before(define):
    batch, _ = define(policies=["none", "predictive"], seeds=2, sweeps=["random_delays=0,300"])
    used = CaseRunner(batch.setup)
    backwards = [used.run(case) for case in reversed(batch.cases)][::-1]
    assert backwards == [CaseRunner(batch.setup).run(case) for case in batch.cases]
    lateness_s = [each.figures["max_lateness_s"] for each in backwards]
    assert lateness_s[0] == lateness_s[4] < 2 < lateness_s[1] != lateness_s[5]


def test_a_worker_with_other_code_gives_no_figures(define):
    batch, _ = define(policies=["none"])
    runner = CaseRunner(batch.setup.model_copy(update={"code": {"ats-emulator": "0"}}))
    assert "copy of ats-emulator differs" in runner.run(batch.cases[0]).error


def test_a_task_that_starts_after_its_batch_has_stopped_runs_nothing(define):
    (case,) = define(policies=["none"])[0].cases
    cluster_tasks.release("stopped")
    assert "batch was stopped" in cluster_tasks.run_case("stopped", b"", case.model_dump_json())


def outcome(number, j=1.0, violations=0):
    figures = {"headway_rms_s": j, "mean_lateness_s": -j, "safety_violations": violations}
    return Outcome(number=number, figures=figures)


def test_the_table_has_students_intervals_and_keeps_failures_and_names_as_text(define, tmp_path):
    line = {"line": {"name": "<script>$x$"}}
    batch, origin = define(line, policies=["none", "interval"], seeds=3)
    outcomes = [
        *(outcome(0, 10), outcome(2, 20), outcome(4, 30, violations=1)),
        *(outcome(1, 5), Outcome(number=3, error="=1+1,<b>"), outcome(5, 5)),
    ]
    table = Table(batch, origin, {each.number: each for each in outcomes})
    write_outputs(table, tmp_path, report=True)

    # t(0.975, 2) = 4.3027, and the standard error is 10 / √3.
    assert table.as_text()[1] == ["none", "20.0 ± 24.8", "-20.0 ± 24.8", "1", "3"]
    summary = json.loads((tmp_path / "table.json").read_text())
    assert [(row["runs"], row["failed"]) for row in summary["rows"]] == [(3, 1), (2, 1)]
    assert [(f["regulator"], f["seed"], f["error"]) for f in summary["failures"]] == [
        ("interval", 1, "=1+1,<b>"),
        ("none", 2, "safety violations: 1"),
    ]
    means, runs = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in ("table.csv", "runs.csv")
    )
    assert float(means[0]["headway_rms_s_ci95"]) == pytest.approx(24.841, abs=0.001)
    assert (runs[0]["mean_lateness_s"], runs[3]["error"]) == ("-10", "'=1+1 <b>")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (page.count("<svg"), page.count("<script"), page.count("<b>")) == (2, 0, 0)
    assert "&lt;script&gt;$x$" in page
    assert "do not compare evenly" in page


@pytest.mark.parametrize("sweeps", [[], ["k=30,60"]])
def test_a_batch_in_which_every_run_failed_still_has_a_report(define, tmp_path, sweeps):
    batch, origin = define(policies=["interval"], sweeps=sweeps)
    outcomes = {case.number: Outcome(number=case.number, error="no") for case in batch.cases}
    write_outputs(Table(batch, origin, outcomes), tmp_path, report=True)
    assert "--regulator interval --seed 0" in (tmp_path / "report.html").read_text("utf-8")


def test_a_record_cut_at_any_byte_keeps_its_whole_lines(define, tmp_path):
    batch, _ = define(policies=["none"], seeds=3)
    path = tmp_path / "out/batch.jsonl"
    with open_record(path.parent, batch, OUTPUTS) as record:
        header = path.read_bytes()
        record.add(outcome(0))
        record.add(outcome(1))
    whole = path.read_bytes()
    for size in range(len(header), len(whole) + 1):
        path.write_bytes(whole[:size])
        kept = whole[:size].count(b"\n") - 1
        with open_record(path.parent, batch, OUTPUTS) as record:
            assert [case.seed for case in record.to_run()] == [0, 1, 2][kept:]
            record.add(outcome(2))
        assert json.loads(path.read_bytes().splitlines()[-1])["number"] == 2


@pytest.mark.parametrize(
    ("flags", "edit", "cause"),
    [
        ({"seeds": 2}, None, "other seeds"),
        ({"k": "90"}, None, "other policies, settings"),
        ({"delays": ["T1@B=60"]}, None, "other flags"),
        ({"line": {"spacing_m": 900}}, None, "another scenario"),
        ({}, ('"ats-emulator": "', '"ats-emulator": "0'), "another version"),
        ({}, ('"format_version": 1', '"format_version": 2'), "format_version is 2"),
        ({}, ('"batch"', '"journal"'), "line 1"),
        ({}, ('"number":0', '"number":9'), "line 2 is damaged"),
        ({}, ('"figures"', "figures"), "line 2 is damaged"),
    ],
)
def test_another_batchs_record_is_refused_and_left_as_it_is(define, tmp_path, flags, edit, cause):
    path = tmp_path / "out/batch.jsonl"
    with open_record(path.parent, define(policies=["interval"])[0], OUTPUTS) as record:
        record.add(outcome(0))
    before = path.read_text().replace(*edit or ("", ""))
    path.write_text(before)
    other, _ = define(policies=["interval"], **flags)
    with pytest.raises(BadInput, match=cause), open_record(path.parent, other, OUTPUTS):
        pass
    assert path.read_text() == before


def test_a_folder_in_use_or_with_a_runs_report_is_refused(define, tmp_path):
    batch, _ = define()
    with (
        open_record(tmp_path / "a", batch, OUTPUTS),
        pytest.raises(BadInput, match="another ats is writing"),
        open_record(tmp_path / "a", batch, OUTPUTS),
    ):
        pass
    (tmp_path / "report.html").write_text("a run's")
    with pytest.raises(BadInput, match="not this batch's"), open_record(tmp_path, batch, OUTPUTS):
        pass


def test_a_run_that_raised_is_tried_again_and_one_with_a_violation_is_not(define, tmp_path):
    batch, _ = define(policies=["none"], seeds=2)
    with open_record(tmp_path, batch, OUTPUTS) as record:
        record.add(outcome(0, violations=1))
        record.add(Outcome(number=1, error="out of memory"))
    with open_record(tmp_path, batch, OUTPUTS) as record:
        assert [case.seed for case in record.to_run()] == [1]


def test_editing_a_policy_makes_another_batch(define, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    source = "from ats_services.regulation.policies import Policy\nclass Mine(Policy): gain = {}\n"
    ids = []
    for gain in (1, 1, 2):
        (tmp_path / "edited_policy.py").write_text(source.format(gain))
        ids.append(define(policies=["edited_policy:Mine"])[0].short_id)
    assert ids[0] == ids[1] != ids[2]


def test_the_command_that_repeats_a_run_has_every_flag_that_changed_the_line(define):
    batch, origin = define(policies=["none"], days=2, random_faults=1.5, energy_saving=True)
    command = Table(batch, origin, {}).command(batch.cases[0])
    assert command.endswith("--days 2 --random-faults 1.5 --energy-saving")
