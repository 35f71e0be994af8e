"""How soon a change on the line reaches a PLC."""

import asyncio
import socket
import struct
import tempfile
import threading
import time
import uuid
from collections import defaultdict
from pathlib import Path

import numpy as np
from asyncua import Client

from tests.support.layouts import service
from tests.support.lines import as_toml, small_line
from tests.support.plc import RawModbus, rows_of
from tests.support.processes import ATS, Background, Broker, Observer, wait_until

TRAINS, SECONDS, POLL_S = 50, 120, 0.005


def latency(seconds=SECONDS):
    """Fifty trains at 1×. A change is a block's occupancy, timed from when it was due."""
    stations = [{"id": f"S{n}", "position_m": 1100 * n} for n in range(90)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scenario = small_line(
            line={"stations": stations}, services=[service(headway_s=168, trips=80)]
        )
        (folder / "line.toml").write_text(as_toml(scenario))
        broker = Broker("mosquitto", folder)
        control = Observer(broker, "small", "reply", "state")
        flags = ("--broker", broker.url, "--detail", "telemetry", "--paused", "--no-report")
        line = Background(folder / "line", [*ATS, "simulate", folder / "line.toml", *flags])
        try:
            control.wait_for("state")
            while len(control.all("state")[-1]["trains"]) < TRAINS:
                _command(control, "step", duration_ms=168_000)
            for kind, watch in (("modbus", _poll), ("opcua", _subscribe)):
                flags = ("--broker", broker.url, "--port", 0, "--csv", folder / "points.csv")
                gateway = Background(folder / kind, [*ATS, "gateway", kind, *flags])
                try:
                    url = wait_until(lambda g=gateway: g.stdout.strip(), "the gateway")
                    _measure(
                        kind, watch, url, rows_of(folder / "points.csv"), broker, control, seconds
                    )
                finally:
                    gateway.kill()
        finally:
            line.kill()
            control.close()
            broker.kill()


def _command(control, kind, **fields):
    name = uuid.uuid4().hex
    control.send("command", {"type": kind, "id": name, **fields})
    control.wait_for("reply", id=name, status="applied")


class _Timed(Observer):
    def _keep(self, client, data, message):
        heard_s = time.monotonic()
        super()._keep(client, data, message)
        self.heard[-1]["heard_s"] = heard_s


def _measure(kind, watch, url, rows, broker, control, seconds):
    blocks = {name.split(".")[1]: row for name, row in rows.items() if name.endswith(".occupied")}
    direct = _Timed(broker, "small", "event/block_occupied/+", "event/block_cleared/+")
    seen, ready, done = defaultdict(list), threading.Event(), threading.Event()
    client = threading.Thread(target=watch, args=(url, blocks, seen, ready, done), daemon=True)
    client.start()
    wait_until(ready.is_set, "the client")
    control.heard.clear()
    _command(control, "resume")
    time.sleep(seconds)
    _command(control, "pause")
    time.sleep(1)
    done.set()
    client.join()
    direct.close()
    # The quickest that any event came straight from the broker stands for no delay at all.
    origin_s = min(event["heard_s"] - event["time_ms"] / 1000 for event in direct.heard)
    late_ms, missed = [], 0
    for event in direct.heard:
        due_s = origin_s + event["time_ms"] / 1000
        times_s = seen[event["block"], event["type"] == "block_occupied"]
        if after_s := [at_s - due_s for at_s in times_s if -0.05 < at_s - due_s < 10]:
            late_ms.append(1000 * after_s[0])
        else:
            missed += 1
    median_ms, p99_ms, most_ms = np.percentile(late_ms, [50, 99, 100])
    trains = [len(each["trains"]) for each in control.all("state")]
    print(
        f"  {kind}: {min(trains)} to {max(trains)} trains, {len(rows)} points, "
        f"{len(late_ms)} changes, {missed} missed; "
        f"median {median_ms:.1f} ms, p99 {p99_ms:.1f} ms, max {most_ms:.0f} ms"
    )


def _poll(url, blocks, seen, ready, done):
    plc = RawModbus(int(url.rpartition(":")[2]))
    plc.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    at = {int(row["modbus_address"]): block for block, row in blocks.items()}
    before = {}
    while not done.wait(POLL_S):
        for first in range(min(at), max(at) + 1, 2000):
            request = struct.pack(">BHH", 2, first, min(2000, max(at) + 1 - first))
            bits = int.from_bytes(plc.ask(request)[2:], "little")
            now_s, changed = time.monotonic(), bits ^ before.get(first, bits)
            before[first] = bits
            while changed:
                bit = changed.bit_length() - 1
                seen[at.get(first + bit), bool(bits >> bit & 1)].append(now_s)
                changed ^= 1 << bit
        ready.set()


def _subscribe(url, blocks, seen, ready, done):
    class Handler:
        def datachange_notification(self, node, value, _data):
            if ready.is_set():
                seen[node.nodeid.Identifier.split(".")[1], value].append(time.monotonic())

    async def watch():
        async with Client(url, timeout=60) as client:
            subscription = await client.create_subscription(1000 * POLL_S, Handler())
            await subscription.subscribe_data_change(
                [client.get_node(row["opcua_node"]) for row in blocks.values()]
            )
            await asyncio.sleep(2)  # for the first values, which are no changes
            ready.set()
            await asyncio.to_thread(done.wait)

    asyncio.run(watch())
