"""Touches each dependency once. ``make test-lowest`` runs it on their lowest versions."""

import json
import urllib.request

import pytest

from tests.support.lines import as_toml, small_line
from tests.support.processes import PATIENCE_S, ats, wait_until
from tests.support.workbooks import workbook

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
DELAY = "--delay=T2@B=200"


def passes(*arguments):
    done = ats(*arguments)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("kind", ["embedded", "mosquitto"])
def test_a_run_is_regulated_reported_on_and_verified(scenario_file, tmp_path, kind):
    flags = ("--regulator=predictive", f"--broker-kind={kind}", "--out", tmp_path / "run")
    passes("run", scenario_file(trips=6), DELAY, *flags, "--replications=2")
    assert "<svg" in (tmp_path / "run/report.html").read_text()
    passes("verify", tmp_path / "run")


def test_a_killed_line_resumes_and_serves_its_metrics(mosquitto, start, scenario_file, tmp_path):
    command = ("run", scenario_file(), DELAY, "--broker", mosquitto.url, "--out", tmp_path / "run")
    line = start(*command, "--resume", "--speed=200", "--checkpoint-every=0.1", "--metrics-port=0")
    url = line.wait_for_log("serving metrics")[0]["url"]
    wait_until(lambda: b'stops_total{line="small"} 3' in DIRECT.open(url).read(), "three stops")
    line.kill()
    passes(*command, "--resume", "--speed=10000", "--no-report")
    assert not (tmp_path / "run/damaged").exists()


def test_the_console_and_each_gateway_show_a_line(mosquitto, start, scenario_file):
    wire = ("--broker", mosquitto.url)
    start("simulate", scenario_file(), *wire, "--speed=5", "--detail=telemetry")
    kinds = ("console", "gateway gtfs-rt", "gateway modbus", "gateway opcua")
    served = [start(*kind.split(), *wire, "--line=small", "--port=0") for kind in kinds]
    urls = [
        wait_until(lambda e=each: e.stdout.strip() or e.process.poll(), "it") for each in served
    ]
    with DIRECT.open(f"{urls[0]}feed", timeout=PATIENCE_S) as feed:
        frames = (json.loads(line[5:]) for line in feed if line.startswith(b"data:"))
        assert any(frame.get("trains") for frame in frames), served[0].stderr
    assert DIRECT.open(f"{urls[1]}trip-updates.pb", timeout=PATIENCE_S).read()
    assert [each.stop() for each in served] == [0] * len(kinds), [each.stderr for each in served]
    assert not any("Traceback" in each.stderr for each in served)


def test_a_batch_and_a_soak_write_their_reports(scenario_file, tmp_path):
    passes("compare", scenario_file(), DELAY, "--out", tmp_path / "batch")
    passes("soak", scenario_file(), "--direct", "--out", tmp_path / "soak")
    assert all((tmp_path / name / "report.html").exists() for name in ("batch", "soak"))


def test_a_workbook_is_read_and_a_feed_is_written(tmp_path):
    (tmp_path / "stations.xlsx").write_bytes(
        workbook(S=[["name", "km"], ["김포", 0], ["개화", 1.2]])
    )
    scenario = small_line(line={"stations": "stations.xlsx"})
    (tmp_path / "scenario.toml").write_text(as_toml(scenario), encoding="utf-8")
    passes("check", tmp_path)
    passes("export-gtfs", "line9-case1", "--out", tmp_path / "feed.zip")
