"""Modbus and OPC UA clients that are not ours, as a PLC's programmer would use them."""

import csv
import json
import os
import re
import socket
import struct
import subprocess
from pathlib import Path

import pytest

from tests.support.processes import PATIENCE_S, require, wait_until

MBPOLL_TABLES = {"coil": "0", "discrete_input": "1", "input_register": "3", "holding_register": "4"}


def rows_of(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return {row["name"]: row for row in csv.DictReader(file)}


class Mbpoll:
    """Debian's mbpoll, told where each point is by the exported table alone."""

    def __init__(self, port, table):
        self._program, self.port, self.rows = require("mbpoll"), port, rows_of(table)

    def run(self, *flags, values=()):
        command = [self._program, "-1", "-0", "-o", "10", "-p", self.port, *flags, "127.0.0.1"]
        command += ["--", *values] if values else []
        return subprocess.run(
            list(map(str, command)), capture_output=True, text=True, timeout=PATIENCE_S
        )

    def read(self, name):
        row, flags = self.rows[name], self._place(name)
        if row["type"] == "text":
            words = self.numbers(*flags, "-c", row["modbus_count"])
            return struct.pack(f">{len(words)}H", *words).rstrip(b"\0").decode()
        (number,) = self.numbers(*flags)
        if row["type"] == "int16" and number >= 2**15:
            number -= 2**16
        choices = dict(each.split("=") for each in row["values"].split())
        return choices[str(number)] if choices else number * float(row["modbus_scale"])

    def write(self, name, value):
        """Return the error that mbpoll prints, if any."""
        done = self.run(*self._place(name), values=[value])
        return done.stderr.strip().rpartition(": ")[2] if done.returncode else None

    def wait_for(self, name, value):
        wait_until(lambda: self.read(name) == value, f"{name} to be {value}")

    def numbers(self, *flags):
        done = self.run(*flags)
        assert done.returncode == 0, done.stderr
        return [int(each) for each in re.findall(r"^\[\d+\]:\s+(-?\d+)", done.stdout, re.M)]

    def _place(self, name):
        row = self.rows[name]
        table = MBPOLL_TABLES[row["modbus_table"]] + (":int" if row["type"].endswith("32") else "")
        return "-a", row["modbus_unit"], "-t", table, "-B", "-r", row["modbus_address"]


class RawModbus:
    """For requests that no well-made client would send."""

    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), PATIENCE_S)

    def ask(self, request, unit=1):
        self.socket.sendall(struct.pack(">HHHB", 7, 0, len(request) + 1, unit) + request)
        number, _, length, echoed = struct.unpack(">HHHB", self.socket.recv(7, socket.MSG_WAITALL))
        assert (number, echoed) == (7, unit)
        return self.socket.recv(length - 1, socket.MSG_WAITALL)


class OpcUaFailed(Exception):
    pass


class NodeOpcUa:
    """node-opcua-client in a process of its own."""

    def __init__(self, folder):
        node = require("node")
        if not (Path(__file__).parents[2] / ".ci/node_modules/node-opcua-client").is_dir():
            why = "the npm package node-opcua-client is not installed; run npm install in .ci"
            (pytest.fail if os.environ.get("CI") else pytest.skip)(why)
        self._process = subprocess.Popen(
            [node, Path(__file__).with_name("opcua_client.mjs")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"HOME": str(folder), "XDG_CONFIG_HOME": str(folder)},
        )

    def ask(self, *request):
        print(json.dumps(request), file=self._process.stdin, flush=True)
        line = next(each for each in self._process.stdout if each.startswith("answer "))
        answer = json.loads(line.removeprefix("answer "))
        if "error" in answer:
            raise OpcUaFailed(answer["error"])
        return answer["result"]

    def read(self, name):
        data = self.ask("read", f"ns=2;s={name}")
        assert data["status"] == "Good"
        return data["value"]

    def write(self, name, data_type, value):
        return self.ask("write", f"ns=2;s={name}", data_type, value)

    def close(self):
        self._process.kill()
        self._process.communicate()
