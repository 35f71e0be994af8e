"""What a test holds: ``mock_ats`` and the lines that it starts."""

import asyncio
import json
import math
import os
import time
from collections.abc import Awaitable, Callable, Coroutine, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.commands import Reply
from ats_protocol.events import EVENT_TYPES, Detail, Event
from ats_protocol.filters import check_filter
from ats_protocol.plan import Plan
from ats_protocol.predictions import NextTrain, Prediction
from ats_protocol.snapshot import Snapshot
from ats_protocol.topics import DEFAULT_PREFIX, Topics
from ats_services.broker.proxy import FaultProxy
from ats_services.line.claim import refuse_if_taken
from ats_services.line.launching import as_flags
from ats_services.line.run import LineRun
from ats_services.line.service import ClockSettings
from ats_services.regulation.settings import policy_class
from ats_services.testing.gateway import Gateway, start_gateway
from ats_services.testing.host import Delays, LineHost
from ats_services.testing.network import Network
from ats_services.testing.rig import OWN_IDS, ClientMessage, Rig
from ats_simulator.scenario.errors import unknown
from ats_simulator.scenario.fields import clock_time

__all__ = ["ClientMessage", "Gateway", "MockAts", "MockLine", "Network", "WaitFailed"]

Result = TypeVar("Result")
EVENTS_SHOWN = 12
CONNECT_S = 5.0
PREDICTION = "prediction"
PREDICTION_STEP_MS = 1000  # as often as a line in real time publishes them


class WaitFailed(AssertionError):
    """What a test waited for did not come. The text ends with the latest events."""


class MockAts:
    def __init__(self, host: LineHost, broker: str | None = None) -> None:
        self._host, self._broker = host, broker
        self._lines: dict[tuple[BrokerAddress, Topics], MockLine] = {}

    def start(
        self,
        scenario: str | Path,
        *,
        regulator: str | None = None,
        delays: Delays | None = None,
        seed: int | None = None,
        detail: Detail = "stops",
        wait_for: Sequence[str] = (),
        prefix: str = DEFAULT_PREFIX,
        journal_size: int = 10_000,
        timeout_s: float = 60.0,
        broker: str | None = None,
    ) -> "MockLine":
        """Put a line on the broker, paused before its first event, and unregulated unless asked.

        ``delays`` replaces the scenario's. ``wait_for`` names your own lockstep participants.
        ``timeout_s`` bounds each wait in real time. ``broker`` is the URL of your own.
        """
        model = self._host.model(scenario, delays, seed)
        topics = Topics(model.scenario.line.id, prefix)
        own = broker or self._broker
        address = _own_broker(own) if own else self._host.broker
        if (address, topics) in self._lines:
            raise ValueError(f"line {topics.line} is running; reset it, or give another prefix")
        policy = None if regulator in (None, "none") else regulator
        if policy:
            policy_class(policy)
        if own:
            self._host.call(refuse_if_taken(address, topics, CONNECT_S))
        rig = Rig(lambda: LineRun(model, detail), journal_size)
        line = MockLine(self._host, rig, topics, timeout_s, address)
        self._lines[address, topics] = line
        clock = ClockSettings(speed=None, participants=list(wait_for), paused=True)
        self._host.call(rig.open(address, topics, clock, policy))
        return line

    def close(self) -> None:
        while self._lines:
            self._lines.popitem()[1].close()


class MockLine:
    """Each method waits until it is done. In an asyncio test, await the same on ``line.aio``."""

    def __init__(
        self,
        host: LineHost,
        rig: Rig,
        topics: Topics,
        timeout_s: float,
        broker: BrokerAddress | None = None,
    ) -> None:
        self._host, self._rig, self._timeout_s = host, rig, timeout_s
        self.topics = topics
        self._broker = broker = broker or host.broker
        self.broker_url, self.host, self.port = str(broker), broker.host, broker.port
        self._predictions_given: dict[tuple[str, str], Prediction] = {}
        self.aio = _Awaitable(self)
        self._ids = count(1)

    @property
    def plan(self) -> Plan:
        return self._rig.run.plan

    @property
    def time_ms(self) -> int:
        return self._rig.run.now_ms

    @property
    def finished(self) -> bool:
        return self._rig.run.finished

    def send(self, command: Mapping[str, Any]) -> Reply:
        """Send any command, and return its first reply. An id is made up if it has none."""
        return self._command({"id": f"test-{next(self._ids)}", **command}, to_the_end=False)

    def run_until(self, event_type: str, *, within_ms: int | None = None, **fields: Any) -> Any:
        """Run to the next such event or prediction, pause there, and return it."""
        __tracebackhide__ = True
        if event_type == PREDICTION:
            return self._run_until_predicted(fields, within_ms)
        _check_event_filter(event_type, fields)
        seen = self._look(lambda: self._rig.events[-1].seq if self._rig.events else 0)
        until = {"type": event_type, **fields}
        reply = self._control("step", until=until, duration_ms=within_ms)
        if reply.status != "applied":
            raise self._failure(f"no event {until}: {reply.reason}")
        return next(event for event in self.events(event_type, **fields) if event.seq > seen)

    def advance(self, duration_ms: int) -> None:
        """Run for a time, or to the end of the run, and pause."""
        self._control("step", duration_ms=duration_ms)

    def pause(self) -> None:
        self._control("pause")

    def resume(self, speed: float = 1.0) -> None:
        """Let the clock run in the background, at a multiple of real time."""
        self._control("set_speed", speed=speed)
        self._control("resume")

    def reset(self) -> None:
        """Start the scenario again, paused, under a new run id and with an empty journal."""
        rig, before = self._rig, self._rig.run
        self._control("reset")
        self._wait(rig.until(lambda: rig.run is not before), "the reset")
        self._control("pause")

    def snapshot(self) -> Snapshot:
        return self._look(lambda: self._rig.run.simulation.snapshot())

    def events(self, event_type: str | None = None, **fields: Any) -> list[Any]:
        """From the journal, which has the truth whatever a fault on the wire has done."""
        _check_event_filter(event_type, fields)
        wanted = fields | ({"type": event_type} if event_type else {})
        return self._look(lambda: [each for each in self._rig.events if _has(vars(each), wanted)])

    def predictions(self, **fields: Any) -> list[Prediction]:
        """Each platform's present one. A train's fields, such as ``train``, match any it shows."""
        check_filter(PREDICTION, [Prediction, NextTrain], fields)
        latest = self._wait(self._rig.predictions(), "the broker")
        return [each for each in latest if _shows(each, fields)]

    def gateway(self, kind: str, **options: object) -> Gateway:
        """Start ``ats gateway KIND`` on this line, with options for flags, until the test ends."""
        own = {"broker": self.broker_url, "line": self.topics.line, "prefix": self.topics.prefix}
        flags = as_flags(own | ({} if kind == "mqtt" else {"port": 0}) | options)
        return self._wait(start_gateway(self._rig.attached, kind, flags), f"the {kind} gateway")

    def network(self) -> Network:
        """A new address for the broker, behind which a client can be given network faults."""
        opening = self._rig.attached.enter_async_context(FaultProxy(self._broker))
        return Network(self._wait(opening, "the proxy"), self.topics, self._look)

    def replies(self, **fields: Any) -> list[Reply]:
        check_filter("reply", [Reply], fields)
        self._wait(self._rig.catch_up(), "the broker")
        return self._look(lambda: [each for each in self._rig.replies if _has(vars(each), fields)])

    def client_messages(self, **fields: Any) -> list[ClientMessage]:
        """What your own client has sent as commands, malformed or not."""
        self._wait(self._rig.catch_up(), "the broker")
        return self._look(lambda: self._sent(fields))

    def wait_for_client(self, **fields: Any) -> ClientMessage:
        """Wait in real time until your own client has sent such a command."""
        __tracebackhide__ = True
        self._wait(self._rig.until(lambda: self._sent(fields)), f"a command with {fields}")
        return self.client_messages(**fields)[0]

    def close(self) -> None:
        self._host.call(self._rig.close())

    def _run_until_predicted(self, fields: Mapping[str, Any], within_ms: int | None) -> Prediction:
        """The present one will do, unless an earlier wait has returned it."""
        __tracebackhide__ = True
        self.pause()
        until_ms = math.inf if within_ms is None else self.time_ms + within_ms
        deadline_s, given = time.monotonic() + self._timeout_s, self._predictions_given
        while True:
            for each in self.predictions(**fields):
                if given.get((each.station, each.direction)) is not each:
                    given[each.station, each.direction] = each
                    return each
            if self.finished or self.time_ms >= until_ms:
                why = "the run is over" if self.finished else "none came in that time"
                raise self._failure(f"no prediction with {fields}: {why}")
            if time.monotonic() > deadline_s:
                raise self._failure(f"waited {self._timeout_s:g} s for a prediction with {fields}")
            self.advance(int(min(PREDICTION_STEP_MS, until_ms - self.time_ms)))

    def _sent(self, fields: Mapping[str, Any]) -> list[ClientMessage]:
        return [each for each in self._rig.sent if _has(each.fields, fields)]

    def _control(self, kind: str, **fields: Any) -> Reply:
        command = {"type": kind, "id": f"{OWN_IDS}{next(self._ids)}", **fields}
        reply = self._command(command, to_the_end=True)
        if reply.status == "rejected":
            raise ValueError(reply.reason)
        return reply

    def _command(self, command: Mapping[str, Any], *, to_the_end: bool) -> Reply:
        work = self._rig.command(
            json.dumps(command).encode(), str(command["id"]), to_the_end=to_the_end
        )
        return self._wait(work, f"the reply to {command}")

    def _wait(self, work: Coroutine[Any, Any, Result], what: str) -> Result:
        __tracebackhide__ = True
        try:
            return self._host.call(asyncio.wait_for(work, self._timeout_s))
        except TimeoutError:
            raise self._failure(f"waited {self._timeout_s:g} s for {what}") from None

    def _look(self, read: Callable[[], Result]) -> Result:
        async def on_the_lines_thread() -> Result:
            return read()

        return self._host.call(on_the_lines_thread())

    def _failure(self, problem: str) -> WaitFailed:
        latest = "\n".join(map(_as_line, self.events()[-EVENTS_SHOWN:])) or "  none"
        return WaitFailed(
            f"{problem}\nThe line is at {clock_time(self.time_ms)}. Latest events:\n{latest}"
        )


class _Awaitable:
    """A line's methods, run off the test's event loop so that its own client keeps working."""

    def __init__(self, line: MockLine) -> None:
        self._line = line

    def __getattr__(self, name: str) -> Callable[..., Awaitable[Any]]:
        method = getattr(self._line, name)
        return lambda *arguments, **fields: asyncio.to_thread(method, *arguments, **fields)


def _own_broker(url: str) -> BrokerAddress:
    return BrokerAddress.parse(url).with_environment(os.environ)


def _shows(prediction: Prediction, wanted: Mapping[str, Any]) -> bool:
    own = vars(prediction)
    if wanted.keys() <= own.keys():
        return _has(own, wanted)
    return any(_has(own | vars(train), wanted) for train in prediction.trains)


def _has(found: Mapping[str, Any], wanted: Mapping[str, Any]) -> bool:
    return all(found.get(name) == value for name, value in wanted.items())


def _as_line(event: Event) -> str:
    shown = event.model_dump(
        include={"train", "station", "block", "kind", "text"}, exclude_none=True
    )
    return f"  {clock_time(event.time_ms)} {event.type} {' '.join(map(str, shown.values()))}"


def _check_event_filter(event_type: str | None, fields: Mapping[str, Any]) -> None:
    if event_type is None:
        check_filter("event", list(EVENT_TYPES.values()), fields)
    elif event_type in EVENT_TYPES:
        check_filter(event_type, [EVENT_TYPES[event_type]], fields)
    else:
        raise ValueError(unknown("event type", event_type, EVENT_TYPES))
