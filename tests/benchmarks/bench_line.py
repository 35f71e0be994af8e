"""``bench-line``: its speed, how that scales, and a peer simulator on the same line.

``ATS_BENCH_PEER`` is the peer's command. It must print a JSON object with ``wall_s`` and ``stops``.
"""

import json
import os
import shlex
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from ats_simulator.simulation import Simulation
from tests.benchmarks.timing import measure
from tests.support.lines import as_toml, bundled

PLAIN = ("--direct", "--regulator", "none", "--no-report")
HOURS, RIDERS = 18, 100_000


def speed():
    whole_s, megabytes = measure("run", "bench-line", *PLAIN)
    alone_s = statistics.median(_simulation_s(bundled("bench-line")) for _ in range(5))
    print(f"  whole process {whole_s:.2f} s, {megabytes:.0f} MB; simulation alone {alone_s:.2f} s")
    print(f"  ats --help {measure('--help')[0]:.2f} s")
    if command := os.environ.get("ATS_BENCH_PEER"):
        with tempfile.TemporaryDirectory() as folder:
            peer = json.loads(subprocess.check_output(shlex.split(command), cwd=folder))
        peer_s = peer["wall_s"]
        print(
            f"  peer {peer_s:.1f} s for {peer['stops']} stops: {peer_s / whole_s:.1f} times the "
            f"whole process, {peer_s / alone_s:.1f} times the simulation"
        )
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        first_s, _ = measure("run", "bench-line", *PLAIN, repeats=1, warm=False)
        del os.environ["NUMBA_CACHE_DIR"]
    print(f"  first run, with compilation {first_s:.1f} s")


def _simulation_s(model):
    began, simulation = time.perf_counter(), Simulation(model, "bench")
    while not simulation.finished:
        simulation.advance(simulation.now_ms + 3_600_000, frozenset())
    return time.perf_counter() - began


def scaling():
    base = bundled("bench-line").scenario.model_dump(mode="json", exclude_defaults=True)
    stations = [{"id": f"S{n}", "position_m": 1100 * n} for n in range(250)]

    def riders(count):
        starts = base["line"]["stations"][:-1]
        rate = count / HOURS / len(starts)
        window = {"from_time": "05:00", "to_time": "23:00", "boardings_per_h": rate}
        return {"passengers": {"demand": [{"station": each["id"]} | window for each in starts]}}

    variants = {
        "as bundled": {},
        "10 × stations": {"line": base["line"] | {"stations": stations}},
        "10 days": {"days": 10},
        "100,000 riders": riders(RIDERS),
        "1,000,000 riders": riders(10 * RIDERS),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "line.toml")
        for label, changes in variants.items():
            path.write_text(as_toml(base | {"format_version": 1} | changes))
            seconds, megabytes = measure("run", path, *PLAIN, repeats=1, warm=not changes)
            print(f"  {label:18} {seconds:.2f} s, {megabytes:.0f} MB", flush=True)
