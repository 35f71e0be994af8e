"""Input past each reader's stated limits: how soon it is refused, under a cap on memory."""

import gzip
import os
import resource
import subprocess
import tempfile
from pathlib import Path

from ats_services.gateways.mqtt.map_file import MAX_MAP_BYTES
from ats_services.line.checkpoints import file as checkpoint
from ats_simulator.importers.observed import rows
from ats_simulator.scenario.tables import workbook as workbooks
from tests.support.lines import as_toml, small_line
from tests.support.logs import STATIONS, made_up_log
from tests.support.processes import ATS, free_port
from tests.support.workbooks import repacked, workbook

CAP_BYTES = 2**30
MIB = 2**20


def _log(folder, write):
    header, row = made_up_log(1).encode().splitlines(keepends=True)[:2]
    with (folder / "log.csv").open("wb") as file:
        file.write(header)
        write(file, row)
    (folder / "stations.csv").write_text(STATIONS)
    return ["import-log", "log.csv", "--stations", "stations.csv", "--out", "out"]


def _workbook(folder, change):
    data = workbook(S=[["id", "km"], ["A", 0], ["B", 1]])
    data = repacked(data, lambda name, xml: change(xml) if "sheet1" in name else xml)
    (folder / "stations.xlsx").write_bytes(data)
    (folder / "scenario.toml").write_text(as_toml(small_line(line={"stations": "stations.xlsx"})))
    return ["check", "."]


def _map(folder, text):
    (folder / "map.toml").write_text(text)
    return ["gateway", "mqtt", "--map", "map.toml", "--check"]


def _checkpoint(folder, filler, megabytes):
    (folder / "out").mkdir()
    (folder / "out" / checkpoint.CHECKPOINT).write_bytes(gzip.compress(filler * MIB) * megabytes)
    (folder / "scenario.toml").write_text(as_toml(small_line()))
    nowhere = f"mqtt://127.0.0.1:{free_port()}"
    return ["simulate", "scenario.toml", "--resume", "--out", "out", "--broker", nowhere]


def _with_rows(count, row):
    return lambda xml: xml.replace(b"</sheetData>", row * count + b"</sheetData>")


CASES = {
    "log, too many bytes": lambda at: _log(at, lambda f, _: f.truncate(rows.MAX_LOG_BYTES + 1)),
    "log, too many rows": lambda at: _log(
        at, lambda f, row: f.write(row * (rows.MAX_DAY_ROWS + 1))
    ),
    "log, one endless line": lambda at: _log(at, lambda f, _: f.write(b"x," * 100 * MIB)),
    "workbook, unpacks too far": lambda at: _workbook(
        at, lambda xml: xml + b" " * workbooks.MAX_UNPACKED_BYTES
    ),
    "workbook, a row far down": lambda at: _workbook(at, _with_rows(1, b'<row r="999999999"/>')),
    "workbook, too many cells": lambda at: _workbook(
        at, _with_rows(workbooks.MAX_CELLS // 1000 + 1, b"<row>" + b"<c/>" * 1000 + b"</row>")
    ),
    "map, too many bytes": lambda at: _map(at, "#" * 1000 * MAX_MAP_BYTES),
    "map, nested without end": lambda at: _map(at, "a = " + "[" * (MAX_MAP_BYTES - 10)),
    "checkpoint, unpacks too far": lambda at: _checkpoint(
        at, b" ", 20 * checkpoint.MAX_BYTES // MIB
    ),
    "checkpoint, too many values": lambda at: _checkpoint(at, b"[],", 80),
}


def refusals():
    for name, prepare in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            process = subprocess.Popen(
                [*ATS, *prepare(Path(folder))],
                cwd=folder,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                text=True,
                preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES)),
            )
            said = process.stderr.read().strip().rpartition("\n")[2]
            _, status, used = os.wait4(process.pid, 0)
        cpu_s = used.ru_utime + used.ru_stime
        print(f"  {name:30} {cpu_s:5.1f} s of CPU  {said[:110]}", flush=True)
        assert os.waitstatus_to_exitcode(status) == 2, said
