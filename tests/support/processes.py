"""Real brokers and real ``ats`` processes, on loopback."""

import asyncio
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import paho.mqtt.client as paho
import pytest

from ats_protocol.broker_address import BrokerAddress

PATIENCE_S = 90
ATS = (sys.executable, "-m", "ats_services")


def require(program):
    path = shutil.which(program) or shutil.which(program, path="/usr/sbin:/usr/local/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return path


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)
    return result


async def eventually(condition, what):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        await asyncio.sleep(0.01)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def ats(*arguments, cwd=None, env=None):
    return subprocess.run(
        [*ATS, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        timeout=PATIENCE_S,
        cwd=cwd,
        env=os.environ | (env or {}),
    )


class Background:
    """A process whose output goes to files, so that it never blocks on a full pipe."""

    def __init__(self, folder, command):
        folder.mkdir()
        self._out, self._err = folder / "stdout", folder / "stderr"
        with self._out.open("wb") as out, self._err.open("wb") as err:
            self.process = subprocess.Popen(
                list(map(str, command)), stdout=out, stderr=err, cwd=folder, start_new_session=True
            )

    @property
    def stdout(self):
        return self._out.read_text(encoding="utf-8")

    @property
    def stderr(self):
        return self._err.read_text(encoding="utf-8")

    def logged(self, event):
        lines = self.stderr.split("\n")[:-1]
        return [e for e in map(json.loads, lines) if e["event"].startswith(event)]

    def wait_for_log(self, event):
        return wait_until(lambda: self.logged(event), f"the log line {event!r}")

    def wait(self):
        return self.process.wait(PATIENCE_S)

    def stop(self):
        self.process.terminate()
        return self.wait()

    def kill(self):
        self.process.kill()
        self.process.wait()

    @contextmanager
    def frozen(self):
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)


class Broker:
    def __init__(self, kind, folder, nodelay=True, extra=""):
        self.port = free_port()
        self.address = BrokerAddress("127.0.0.1", self.port)
        self.url = str(self.address)
        self._folder, self._starts = folder, 0
        self._command = [*ATS, "broker", "--port", self.port, "--broker-kind", "embedded"]
        if kind == "mosquitto":
            settings = folder / "mosquitto.conf"
            settings.write_text(
                f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
                f"set_tcp_nodelay {str(nodelay).lower()}\nmax_queued_messages 100000\n{extra}\n"
            )
            self._command = [require("mosquitto"), "-c", settings]
        self.start()

    def start(self):
        self._starts += 1
        self._running = Background(self._folder / f"broker-{self._starts}", self._command)
        wait_until(self._listens, "the broker to listen")

    def kill(self):
        self._running.kill()

    def frozen(self):
        return self._running.frozen()

    def _listens(self):
        assert self._running.process.poll() is None, self._running.stderr
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Observer:
    """A plain paho client that shares no code with ours. It keeps all that it hears."""

    def __init__(self, broker, line, *channels):
        self.root = f"ats/v1/{line}/"
        self.heard = []
        self.subscriptions = 0  # one for each connection
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        wanted = [(self.root + channel, 1) for channel in channels or ["#"]]
        client.on_connect = lambda *_: client.subscribe(wanted)
        client.on_subscribe = self._count_subscription
        client.on_message = self._keep
        client.connect("127.0.0.1", broker.port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.loop_start()
        wait_until(lambda: self.subscriptions, "the observer to subscribe")

    def _count_subscription(self, *_):
        self.subscriptions += 1

    def _keep(self, _client, _data, message):
        try:
            fields = json.loads(message.payload)
        except (ValueError, RecursionError):
            return
        if isinstance(fields, dict):
            self.heard.append(fields | {"topic": message.topic.removeprefix(self.root)})

    def send(self, channel, payload, retain=False):
        data = payload if isinstance(payload, bytes) else json.dumps(payload)
        wait_until(self._client.is_connected, "the observer to reconnect")
        self._client.publish(self.root + channel, data, 1, retain).wait_for_publish(PATIENCE_S)

    def join(self, name):
        """As a lockstep participant. It must follow the plan."""
        run_id = self.wait_for("plan")["run_id"]
        self.send(f"status/{name}", {"state": "online", "boot_id": "b", "run_id": run_id})

    def answer_steps(self, name, answer=lambda step: {}):
        """Return the list that the steps are added to."""
        steps = []

        def ack(client, _data, message):
            steps.append(step := json.loads(message.payload))
            fields = {"run_id": step["run_id"], "step": step["step"]} | answer(step)
            client.publish(f"{self.root}ack/{name}", json.dumps(fields), 1)

        self._client.message_callback_add(f"{self.root}step", ack)
        self._client.subscribe(f"{self.root}step", 1)
        return steps

    def all(self, type, **fields):
        wanted = (fields | {"type": type}).items()
        return [each for each in list(self.heard) if all(each.get(k) == v for k, v in wanted)]

    def wait_for(self, type, **fields):
        return wait_until(lambda: self.all(type, **fields), f"{type} with {fields}")[0]

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()
