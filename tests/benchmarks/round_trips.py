"""What the services add to the broker's own round trip, on Mosquitto."""

import asyncio
import multiprocessing
import socket
import statistics
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import paho.mqtt.client as paho

from ats_protocol.client import Link
from ats_protocol.events import Departure
from ats_protocol.presence import LINE
from ats_protocol.topics import Topics
from ats_services.journals.entries import LoggedCommand
from ats_services.line.children import child
from ats_services.line.run import LineRun
from ats_services.line.service import ClockSettings, LineService, subscriptions
from ats_services.stopping import Stop
from tests.support.lines import bundled, delayed
from tests.support.processes import Broker

ROUNDS = 5
PAYLOAD = b"x" * 300  # about a step with one event
SPEED, DELAYS = 400, 30


def round_trips():
    """Each measure is taken beside the plain round trip, since the machine's speed wanders."""
    with tempfile.TemporaryDirectory() as name:
        broker = Broker("mosquitto", Path(name))
        try:
            for _ in range(ROUNDS):
                plain_ms, rested_ms = _plain_ms(broker, 5000), _plain_ms(broker, 100, pause_s=0.05)
                holds_ms = asyncio.run(_holds_ms(broker))
                hold_ms = statistics.median(holds_ms)
                print(
                    f"  plain paho {plain_ms:.2f} ms, or {rested_ms:.2f} ms after a pause; "
                    f"departure to hold {hold_ms:.2f} ms over {len(holds_ms)}, "
                    f"{hold_ms / plain_ms:.1f} or {hold_ms / rested_ms:.1f} times",
                    flush=True,
                )
        finally:
            broker.kill()


@contextmanager
def _plain_client(port, topic, on_message):
    client, subscribed = paho.Client(paho.CallbackAPIVersion.VERSION2), []
    client.on_message, client.on_subscribe = on_message, lambda *_: subscribed.append(True)
    client.connect("127.0.0.1", port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe(topic, 1)
    while not subscribed:
        client.loop()
    yield client
    client.disconnect()


def _echo(port, ready):
    with _plain_client(port, "ping", lambda c, _, m: c.publish("pong", m.payload, 1)) as client:
        ready.set()
        client.loop_forever()


def _plain_ms(broker, count, pause_s=0.0):
    """The median of a QoS 1 message and its answer, between two processes with no threads."""
    ready, heard, trips_ms = multiprocessing.Event(), [], []
    echo = multiprocessing.Process(target=_echo, args=(broker.port, ready))
    echo.start()
    try:
        ready.wait()
        with _plain_client(broker.port, "pong", lambda *_: heard.append(True)) as client:
            for _ in range(count):
                began = time.perf_counter()
                client.publish("ping", PAYLOAD, 1)
                while not heard:
                    client.loop()
                trips_ms.append(1000 * (time.perf_counter() - began))
                heard.clear()
                if pause_s:
                    time.sleep(pause_s)
    finally:
        echo.kill()
    return statistics.median(trips_ms)


class _Stopwatch:
    """From the line making a departure, until it has taken the first hold that this caused."""

    def __init__(self, stop):
        self.holds_ms, self._made_s, self._stop = [], {}, stop

    def record(self, entries):
        for entry in entries:
            if isinstance(entry, Departure):
                self._made_s[f"regulator-{entry.seq}-1"] = time.perf_counter()
            elif isinstance(entry, LoggedCommand) and entry.command.id in self._made_s:
                self.holds_ms.append(1000 * (time.perf_counter() - self._made_s[entry.command.id]))
        if len(self.holds_ms) >= DELAYS:
            self._stop.request()


async def _holds_ms(broker):
    model = bundled("bench-line")
    trips = model.timetable.trips[1:]
    late = [
        (trip.train, call.berth.station.id, 100)
        for trip in trips[::2]
        for call in trip.pattern.calls[2::4]
    ]
    run, stop = LineRun(delayed(model, *late)), Stop()
    run.recorders.append(stopwatch := _Stopwatch(stop))
    topics = Topics(run.plan.line)
    flags = f"--broker={broker.url}", f"--line={topics.line}", "--regulator=interval", "--k=60"
    async with (
        Link(broker.address, topics, LINE, subscriptions(topics)) as link,
        child(stop, "regulate", *flags),
    ):
        clock = ClockSettings(speed=SPEED, participants=["regulator"])
        await LineService(run, link, stop, clock).serve()
    return stopwatch.holds_ms
