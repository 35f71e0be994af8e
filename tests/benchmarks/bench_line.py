"""``bench-line``: its speed, how that scales, and a peer simulator on the same line.

``ATS_BENCH_PEER`` is the peer's command. It must print a JSON object with ``wall_s`` and ``stops``.
"""

import json
import math
import os
import shlex
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from ats_simulator.api import LineModel, Simulation, parse_scenario
from tests.benchmarks.timing import measure
from tests.support.lines import as_toml, bundled

PLAIN = ("--direct", "--regulator", "none", "--no-report")
HOURS, RIDERS = 18, 100_000
ROUNDS, PEER_ROUNDS = 3, 7
LEAST_S = 3.0


def speed():
    """The peer and we take turns, since the machine's speed wanders."""
    scenario, peer_command = bundled("bench-line").scenario, os.environ.get("ATS_BENCH_PEER")
    rounds = []
    for _ in range(PEER_ROUNDS):
        whole_s, megabytes = measure("run", "bench-line", *PLAIN, repeats=5)
        alone_s = statistics.median(simulation_s(scenario) for _ in range(9))
        rounds.append((whole_s, alone_s, _peer_s(peer_command) if peer_command else math.nan))
        print(f"  {_compared(*rounds[-1])}", flush=True)
    for name, pick in (("median", statistics.median), ("best", min)):
        print(f"  {name} of each: {_compared(*map(pick, zip(*rounds, strict=True)))}")
    print(f"  memory {megabytes:.0f} MB")
    print(f"  ats --help {measure('--help')[0]:.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        first_s, _ = measure("run", "bench-line", *PLAIN, repeats=1, warm=False)
        del os.environ["NUMBA_CACHE_DIR"]
    print(f"  first run, with compilation {first_s:.1f} s")


def _peer_s(command):
    with tempfile.TemporaryDirectory() as folder:
        peer = json.loads(subprocess.check_output(shlex.split(command), cwd=folder))
    assert peer["stops"] == bundled("bench-line").timetable.stop_count, peer
    return peer["wall_s"]


def _compared(whole_s, alone_s, peer_s):
    ours = f"whole process {whole_s:.2f} s, simulation {alone_s:.2f} s"
    if math.isnan(peer_s):
        return ours
    return f"{ours}, peer {peer_s:.1f} s: {peer_s / whole_s:.1f} and {peer_s / alone_s:.1f} times"


def simulation_s(scenario):
    """Working out the track and the timetable, and then making every event."""
    began = time.perf_counter()
    simulation = Simulation(LineModel(scenario))
    while not simulation.finished:
        simulation.advance(simulation.now_ms + 600_000)
    return time.perf_counter() - began


def _mean_simulation_s(scenario):
    """Over some seconds, so that a short run meets as much of the machine's wander as a long."""
    samples = []
    while sum(samples) < LEAST_S:
        samples.append(simulation_s(scenario))
    return statistics.fmean(samples)


def variants():
    base = bundled("bench-line").scenario.model_dump(mode="json", exclude_defaults=True)
    stations = [{"id": f"S{n}", "position_m": 1100 * n} for n in range(250)]

    def riders(count):
        starts = base["line"]["stations"][:-1]
        rate = count / HOURS / len(starts)
        window = {"from_time": "05:00", "to_time": "23:00", "boardings_per_h": rate}
        return {"passengers": {"demand": [{"station": each["id"]} | window for each in starts]}}

    changes = {
        "as bundled": {},
        "100,000 riders": riders(RIDERS),
        "1,000,000 riders": riders(10 * RIDERS),
        "250 stations": {"line": base["line"] | {"stations": stations}},
        "10 days": {"days": 10},
    }
    return {label: base | {"format_version": 1} | each for label, each in changes.items()}


def scaling():
    """Medians, with the variants taken in turn."""
    lines = variants()
    samples = {label: [] for label in lines}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "line.toml")
        for _ in range(ROUNDS):
            for label, fields in lines.items():
                path.write_text(as_toml(fields))
                whole = measure("run", path, *PLAIN, repeats=1, warm=False)
                samples[label].append((*whole, _mean_simulation_s(parse_scenario(fields))))
    for label, rounds in samples.items():
        whole_s, megabytes, alone_s = map(statistics.median, zip(*rounds, strict=True))
        print(f"  {label:18} {whole_s:.2f} s, {megabytes:.0f} MB; simulation {alone_s:.2f} s")
