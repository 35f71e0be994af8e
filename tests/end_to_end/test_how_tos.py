"""The how-tos, each followed from top to bottom in an empty folder."""

import os
import re
import shlex
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from tests.support.processes import ATS, PATIENCE_S, Observer, free_port, require, wait_until
from tests.support.realtime import served

DOCS = Path(__file__).parents[2] / "docs/how-to"


class Reader:
    """Types a page's shell blocks, with free ports for the usual ones."""

    def __init__(self, page, folder):
        self._ports = {usual: str(free_port()) for usual in ("1883", "4840", "5020", "8081")}
        self.port, self._folder, self.shells = int(self._ports["1883"]), folder, []
        self._blocks = re.findall(r"```sh\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)

    def type(self, number, logs=False):
        """Return a way to read what the block prints, or with ``logs``, what it logs."""
        block = re.sub("|".join(self._ports), lambda m: self._ports[m[0]], self._blocks[number])
        log = self._folder.with_name(f"block-{number}")
        with log.open("w") as out:
            shell = subprocess.Popen(
                ["bash", "-ec", f'ats() {{ {shlex.join(ATS)} "$@"; }}\n{block}'],
                cwd=self._folder,
                **{"stderr" if logs else "stdout": out},
                env=os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"},
                start_new_session=True,
            )
        self.shells.append(shell)
        assert shell.wait(PATIENCE_S) == 0
        return log.read_text

    def start_the_line(self):
        logged = self.type(0, logs=True)
        wait_until(lambda: "on the broker" in logged(), "the line")


@contextmanager
def following(page, tmp_path):
    (folder := tmp_path / "empty").mkdir()
    reader = Reader(page, folder)
    try:
        yield reader
    finally:
        for shell in reader.shells:
            try:
                os.killpg(shell.pid, signal.SIGKILL)
            except ProcessLookupError:  # it left nothing in the background
                continue


def test_the_first_run_page_holds_a_train_over_mqtt(tmp_path):
    require("mosquitto_sub")
    with following("../tutorials/first-run.md", tmp_path) as reader:
        logged = reader.type(3, logs=True)
        wait_until(lambda: "on the broker" in logged(), "the line")
        heard = reader.type(4)
        wait_until(lambda: re.search(r'"station":"903".*"extra_ms":60000', heard()), "the hold")


def test_the_spreadsheets_on_the_own_line_page_run(tmp_path):
    files = re.findall(
        r"```(?:csv|toml)\n(.*?)```", (DOCS / "own-line.md").read_text("utf-8"), re.S
    )
    with following("own-line.md", tmp_path) as reader:
        for name, text in zip(
            ("stations.csv", "timetable.csv", "scenario.toml"), files, strict=True
        ):
            (tmp_path / "empty" / name).write_text(text, "utf-8")
        assert "completed at 06:25:30, 8 stops" in reader.type(1)()


def test_the_modbus_page_holds_a_train(tmp_path):
    require("mbpoll")
    with following("modbus.md", tmp_path) as reader:
        reader.start_the_line()
        printed = reader.type(1)
        wait_until(lambda: "modbus://" in printed(), "the gateway")
        clock_s, _, outcome = map(int, re.findall(r"^\[\d+\]:\s+(\d+)", reader.type(2)(), re.M))
    assert (clock_s // 3600, outcome) == (5, 3)


def test_the_opc_ua_page_holds_a_train(tmp_path):
    with following("opcua.md", tmp_path) as reader:
        reader.start_the_line()
        printed = reader.type(1)
        wait_until(lambda: "opc.tcp://" in printed(), "the gateway")
        assert reader.type(2)().split()[-1] == "3"


def test_the_mqtt_page_poses_as_another_ats_and_regulates_it(tmp_path):
    require("mosquitto_sub")
    with following("mqtt-gateway.md", tmp_path) as reader:
        logged = reader.type(0, logs=True)
        wait_until(lambda: '"following"' in logged(), "the gateway")
        line = Observer(reader, "line9", "reply")
        assert '"stn"' in reader.type(1)()
        line.wait_for("reply", status="accepted")
        reader.type(2)
        line._client.subscribe("ours/v1/line9/#")
        wait_until(lambda: any(each.get("in_charge") for each in line.heard), "the regulator")
        wait_until(
            lambda: any(e["topic"].startswith("ours/v1/line9/event") for e in line.heard), "news"
        )
        line.close()


def test_the_gtfs_page_serves_an_alert(tmp_path, monkeypatch):
    require("mosquitto_pub")
    # Where it is four in the morning, there is no day to run through first.
    monkeypatch.setenv("TZ", f"Etc/GMT{(time.gmtime().tm_hour - 4 + 12) % 24 - 12:+d}")
    with following("gtfs-realtime.md", tmp_path) as reader:
        printed = reader.type(0)
        url = wait_until(lambda: re.search(r"http://\S+", printed()), "the gateway")[0]
        wait_until(lambda: served(url + "alerts.pb"), "the line")
        reader.type(1)
        wait_until(lambda: b"No trains between" in served(url + "alerts.pb"), "the alert")


def test_the_hardware_page_has_a_device_drive_a_train(tmp_path):
    with following("hardware-in-the-loop.md", tmp_path) as reader:
        printed = reader.type(0)
        wait_until(lambda: "mqtt://" in printed(), "the broker")
        line = Observer(reader, "line9", "command")
        reader.type(1)
        line.wait_for("drive", train="9001")
        line.close()
