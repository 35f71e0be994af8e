import csv
import json
import os
import shlex
import signal
import socket
import sys

import psutil
import pytest

from ats_services.batch.cluster import check_address, connected
from ats_services.cli.batch_inputs import define_batch
from ats_services.errors import BadInput, RunFailed
from ats_services.stopping import Stop
from tests.support.processes import Background, ats, free_port, wait_until

# Each run notes its n and its process. Files in the folder tell a run to stall or to fail.
POLICY = """
import os, signal, threading
from pathlib import Path
from ats_services.regulation.policies.interval import IntervalPolicy

HERE = Path(__file__).parent

class Probe(IntervalPolicy):
    defaults = {"n": 0.0}

    def __init__(self, traffic, regulation):
        super().__init__(traffic, regulation)
        n = int(self.settings["n"])
        with (HERE / "started").open("a") as file:
            file.write(f"{n} {os.getpid()}\\n")
        if (HERE / f"stall-{n}").exists():
            (HERE / f"stall-{n}").unlink()
            threading.Event().wait()
        if (HERE / f"raise-{n}").exists():
            print("a policy may print")
            raise ValueError("no good")
        if (HERE / f"crash-{n}").exists():
            os.kill(os.getpid(), signal.SIGKILL)
"""


class Probe:
    def __init__(self, folder, scenario):
        self.folder = folder
        self.command = (
            *("compare", scenario, "--regulator", "probe:Probe", "--regulator", "feedback"),
            *("--sweep", "n=1:4:1", "--random-delays", 300, "--seed", 5),
        )

    def started(self):
        path = self.folder / "started"
        lines = path.read_text().splitlines() if path.exists() else []
        return [tuple(map(int, line.split())) for line in lines]

    def stalled(self, n):
        wait_until(lambda: not (self.folder / f"stall-{n}").exists(), f"run {n} to stall")
        return psutil.Process(dict(self.started())[n])


@pytest.fixture
def probe(tmp_path, scenario_file, monkeypatch):
    (tmp_path / "probe.py").write_text(POLICY)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    return Probe(tmp_path, scenario_file(stations=6, trips=6))


def runs(folder):
    return list(csv.DictReader((folder / "runs.csv").read_text().splitlines()))


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_failed_runs_are_reported_and_repeatable_and_the_rest_go_on(probe, tmp_path):
    for order in ("raise-2", "crash-3"):
        (tmp_path / order).touch()
    command = (*probe.command, "--k", 45, "--delay", "T2@B=200", "--no-report", "--workers", 1)
    first = ats(*command, cwd=tmp_path)
    (out,) = (tmp_path / "runs").iterdir()
    assert first.returncode == 1
    assert "2 of 5 runs failed" in first.stderr
    assert "a policy may print" not in first.stdout
    assert "Failed: probe:Probe, n = 2, seed 5: ValueError: no good" in first.stdout
    assert "n = 3, seed 5: its worker process ended with signal 9" in first.stdout
    assert [bool(row["headway_rms_s"]) for row in runs(out)] == [True, False, False, True, True]

    (tmp_path / "raise-2").unlink()
    repeat = next(line for line in first.stdout.splitlines() if "ats run" in line)
    alone = json.loads(ats(*shlex.split(repeat)[1:], "--json", "--no-report", cwd=tmp_path).stdout)
    assert (alone["settings"], alone["k_s"]) == ({"n": 2}, 45)
    for key in ("headway_rms_s", "mean_lateness_s", "holds", "energy_kwh"):
        assert float(runs(out)[0][key]) == alone[key] > 0  # n changes nothing


def test_a_batch_resumes_after_ctrl_c_and_after_a_kill(probe, start, tmp_path):
    out = tmp_path / "out"
    command = (*probe.command, "--workers", 1, "--no-report", "--out", out)
    for n, ending, code in ((2, signal.SIGINT, 130), (4, signal.SIGKILL, -signal.SIGKILL)):
        (tmp_path / f"stall-{n}").touch()
        batch = start(*command)
        worker = probe.stalled(n)
        os.killpg(batch.process.pid, ending)
        assert batch.wait() == code
        if ending == signal.SIGINT:
            assert gone(worker)
        wait_until(lambda worker=worker: gone(worker), "the worker to end")
    with (out / "batch.jsonl").open("a") as record:
        record.write('{"number":3,"figures":{"headway_r')

    resumed = ats(*command, "--json")
    assert resumed.returncode == 0
    assert [n for n, _ in probe.started()] == [1, 2, 2, 3, 4, 4]
    (j,) = {row["headway_rms_s"]["mean"] for row in json.loads(resumed.stdout)["rows"][:4]}
    assert j > 0


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, all on loopback, with no dashboards."""
    address = f"tcp://127.0.0.1:{free_port()}"
    quiet = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    dask = (sys.executable, "-m", "dask")
    worker = (*dask, "worker", address, *quiet, "--no-nanny", "--nthreads", 1)
    worker += ("--local-directory", tmp_path)
    commands = [(*dask, "scheduler", *quiet, "--port", address.split(":")[-1]), worker, worker]
    processes = [Background(tmp_path / f"dask-{n}", each) for n, each in enumerate(commands)]
    try:
        wait_until(lambda: all("Registered to" in w.stderr for w in processes[1:]), "the workers")
        yield address, processes[0], processes[1:]
    finally:
        for each in processes:
            each.kill()


def test_dask_gives_the_same_files_though_a_worker_is_killed(probe, cluster, start, tmp_path):
    address, scheduler, workers = cluster
    command = (*probe.command, "--seeds", 2)
    (tmp_path / "stall-3").touch()
    remote = start(*command, "--scheduler", address, "--out", tmp_path / "dask")
    stalled = probe.stalled(3)
    ancestors = {each.pid for each in stalled.parents()}
    (victim,) = (worker for worker in workers if worker.process.pid in ancestors)
    victim.kill()
    local = start(*command, "--workers", 1, "--out", tmp_path / "local")
    assert (remote.wait(), local.wait()) == (0, 0), remote.stderr

    names = ["batch.jsonl", "report.html", "runs.csv", "table.csv", "table.json"]
    assert sorted(path.name for path in (tmp_path / "dask").iterdir()) == names
    for name in names:
        assert (tmp_path / "dask" / name).read_bytes() == (tmp_path / "local" / name).read_bytes()
    assert len({row["headway_rms_s"] for row in runs(tmp_path / "dask")}) == 4
    (survivor,) = set(workers) - {victim}
    assert gone(stalled)
    assert not psutil.Process(survivor.process.pid).children()

    batch, _ = define_batch(str(probe.command[1]), policies=["none"])
    with connected(address, 1) as connection:
        scheduler.kill()
        with pytest.raises(RunFailed, match="was lost"):
            list(connection.run(batch.setup, batch.cases, Stop()))


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_does_not_answer_is_named(listening):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listening:
            port.listen()
        address = f"tcp://127.0.0.1:{port.getsockname()[1]}"
        with pytest.raises(RunFailed, match=f"answered at {address}"), connected(address, 0.2):
            pass


def test_without_dask_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(BadInput, match=r"emulator\[cluster\]"), connected("127.0.0.1:1", 1):
        pass


@pytest.mark.parametrize("address", ["", "8786", "tcp://127.0.0.1", "http://127.0.0.1:8787"])
def test_a_scheduler_needs_a_host_and_a_port(address):
    with pytest.raises(BadInput, match="tcp://HOST:PORT"):
        check_address(address)
