"""What a test rig and a test suite feel."""

import json
import socket
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import paho.mqtt.client as paho

from tests.support.layouts import service
from tests.support.lines import as_toml, small_line
from tests.support.processes import ATS, Background, Broker, Observer

TRAINS, MINUTES = 40, 10


def pacing(minutes=MINUTES):
    """Forty trains at 10 Hz and 1×, timed by a subscriber and by the line itself."""
    stations = [{"id": f"S{n}", "position_m": 1100 * n} for n in range(62)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scenario = small_line(
            line={"stations": stations}, services=[service(headway_s=168, trips=60)]
        )
        (folder / "line.toml").write_text(as_toml(scenario))
        broker = Broker("mosquitto", folder)
        control = Observer(broker, "small", "reply", "plan")
        flags = ("--detail", "telemetry", "--telemetry-hz", 10, "--paused", "--json", "--no-report")
        line = Background(
            folder / "line",
            [*ATS, "simulate", folder / "line.toml", "--broker", broker.url, *flags],
        )
        try:
            control.wait_for("plan")
            for hop in range(TRAINS):
                control.send("command", {"type": "step", "id": f"s{hop}", "duration_ms": 170_000})
                while not control.all("reply", id=f"s{hop}", status="applied"):
                    time.sleep(0.05)
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                bare = pool.submit(_bare_timer_ms, minutes)
                heard = _listen(broker, control, minutes)
            line.stop()
        finally:
            line.kill()
            control.close()
            broker.kill()
        print("  by the line:", json.loads(line.stdout)["pacing_lateness_ms"])
    median_ms, p99_ms, most_ms = np.percentile(bare.result(), [50, 99, 100])
    print(f"  a bare timer: median {median_ms:.1f} ms, p99 {p99_ms:.1f} ms, max {most_ms:.0f} ms")
    heard_s, due_s = np.array(
        [(at, json.loads(payload)["time_ms"] / 1000) for at, payload in heard]
    ).T
    late_ms = 1000 * (heard_s - due_s - (heard_s - due_s).min())
    first, *_, last = np.array_split(late_ms, 10)
    print(
        f"  at a subscriber, beyond the quickest: {len(heard) / minutes / 60:.0f} a second, "
        f"median {np.median(late_ms):.1f} ms, 99th percentile {np.percentile(late_ms, 99):.1f} ms, "
        f"drift {np.median(last) - np.median(first):+.2f} ms"
    )


def _bare_timer_ms(minutes):
    """How late the machine itself wakes a process that only sleeps, at the same rate."""
    began_s, late_ms = time.monotonic(), []
    for tick in range(1, round(600 * minutes)):
        due_s = began_s + tick / 10
        time.sleep(max(due_s - time.monotonic(), 0))
        late_ms.append(1000 * (time.monotonic() - due_s))
    return late_ms


def _listen(broker, control, minutes):
    heard = []
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_message = lambda _c, _d, message: heard.append((time.monotonic(), message.payload))
    client.connect("127.0.0.1", broker.port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe("ats/v1/small/event/position/+", 0)
    client.loop_start()
    time.sleep(1)
    control.send("command", {"type": "resume", "id": "go"})
    time.sleep(60 * minutes)
    client.loop_stop()
    return heard


def fixture_set_up():
    """The cost of each test after the first."""
    test = (
        "import pytest\n@pytest.mark.parametrize('n', range({}))\n"
        "def test(mock_ats, n):\n    mock_ats.start('line9-case1')\n"
    )
    seconds = []
    for count in (1, 1, 41):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "test_it.py").write_text(test.format(count))
            began = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "pytest", "-q"], cwd=folder, check=True, capture_output=True
            )
            seconds.append(time.perf_counter() - began)
    print(f"  first test {seconds[1]:.1f} s, each further {(seconds[2] - seconds[1]) / 40:.3f} s")
