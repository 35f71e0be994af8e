"""The example device, in plain paho, drives a train over Mosquitto."""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.support.processes import Background, wait_until

DEVICE = Path(__file__).parents[2] / "examples/ato_device.py"


@pytest.fixture
def rig(start, observe, scenario_file, tmp_path, mosquitto):
    devices = []

    def begin(*line_flags, device_flags=(), **tables):
        client = observe(
            mosquitto,
            "small",
            *[f"event/{kind}/#" for kind in ("alarm", "arrival", "departure")],
            "snapshot",
        )
        path = scenario_file(stations=3, spacing_m=400, **tables)
        line = start(
            "simulate",
            path,
            "--broker",
            mosquitto.url,
            "--wait-for",
            "ato",
            "--json",
            "--no-report",
            *line_flags,
        )
        where = ("--port", mosquitto.port, "--line", "small", "--train", f"T{tables['trips']}")
        devices.append(
            Background(tmp_path / "device", [sys.executable, DEVICE, *where, *device_flags])
        )
        return SimpleNamespace(line=line, client=client, device=devices[-1])

    yield begin
    for device in devices:
        device.kill()


def test_the_paho_device_drives_a_train_along_the_line_in_lockstep(rig):
    bench = rig("--lockstep", trips=1)
    assert bench.line.wait() == 0
    summary = json.loads(bench.line.stdout)
    assert (summary["stops"], summary["alarms"], summary["max_stop_error_m"] <= 0.35) == (
        3,
        {},
        True,
    )
    assert summary["device_response_ms"]["count"] > 1000


@pytest.mark.parametrize("clock", [("--lockstep",), ("--speed", 20)])
def test_killing_the_device_stops_its_train(rig, clock):
    bench = rig(*clock, device_flags=("--watchdog", 10_000), trips=1)
    bench.client.wait_for("departure")
    bench.device.kill()
    bench.client.wait_for("alarm", kind="watchdog")

    def standing():
        bench.client.send(
            "command", {"type": "request_snapshot", "id": f"s{len(bench.client.heard)}"}
        )
        return [s for s in bench.client.all("snapshot") if s["trains"][0]["speed_mps"] == 0]

    assert wait_until(standing, "the train to stand")
    bench.client.send("command", {"type": "hand_back", "id": "back"})
    bench.client.send("command", {"type": "set_speed", "id": "fast", "speed": 10_000})
    assert bench.line.wait() == 0


def test_full_power_from_the_device_never_passes_a_stop_code(rig):
    delays = [{"train": "T1", "station": "B", "delay_s": 200}]
    bench = rig(
        "--lockstep",
        device_flags=("--full-power",),
        trips=2,
        headway_s=120,
        delays=delays,
        signalling={"block_length_m": 100},
    )
    ahead = bench.client.wait_for("departure", train="T1", station="B")
    assert bench.client.wait_for("alarm", kind="emergency_brake")["time_ms"] < ahead["time_ms"]
    assert bench.client.all("arrival", train="T2", station="B") == []
    assert bench.line.stop() == 0
    assert json.loads(bench.line.stdout)["safety_violations"] == 0
