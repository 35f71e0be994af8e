"""One line on the broker, and a client that commands it. All of this runs on the lines' thread."""

import asyncio
import json
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass, replace
from typing import Any

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.client import Link, Received
from ats_protocol.commands import MAX_COMMAND_BYTES, Reply
from ats_protocol.events import Event
from ats_protocol.predictions import Prediction
from ats_protocol.presence import LINE
from ats_protocol.topics import Topics
from ats_services.journals.entries import Entry, LoggedCommand
from ats_services.line.catch_up import is_outside
from ats_services.line.run import LineRun, Outgoing
from ats_services.line.service import ClockSettings, LineService, subscriptions
from ats_services.regulation import service as regulation
from ats_services.regulation.regulator import PARTICIPANT
from ats_services.regulation.settings import Overrides
from ats_services.stopping import Stop

OWN_IDS = "mock-ats-"


@dataclass(frozen=True)
class ClientMessage:
    """Something that the user's own client sent as a command, whether or not it was one."""

    time_ms: int
    payload: bytes  # cut short if oversized
    fields: dict[str, Any]  # empty if it was not a JSON object


class Rig:
    def __init__(self, new_run: Callable[[], LineRun], journal_size: int) -> None:
        self._new_run, self.run = new_run, new_run()
        self.events: deque[Event] = deque(maxlen=journal_size)
        self.replies: deque[Reply] = deque(maxlen=journal_size)
        self.sent: deque[ClientMessage] = deque(maxlen=journal_size)
        self._own: list[bytes] = []  # on their way to the line
        self._answers: dict[str, list[Reply]] = {}
        self._markers = self._markers_heard = 0
        self._stop, self._stack = Stop(), AsyncExitStack()
        self._changed = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []
        self._links: list[Link] = []
        self.attached = AsyncExitStack()  # the test's gateways and proxies

    async def open(
        self, broker: BrokerAddress, topics: Topics, clock: ClockSettings, policy: str | None
    ) -> None:
        async def connect(name: str, wanted: list[str]) -> Link:
            self._links.append(
                await self._stack.enter_async_context(Link(broker, topics, name, wanted))
            )
            return self._links[-1]

        self._link = await connect(LINE, subscriptions(topics))
        if policy:
            link = await connect(PARTICIPANT, regulation.subscriptions(topics, PARTICIPANT))
            regulator = regulation.RegulationService(link, Overrides(policy))
            self._tasks.append(asyncio.create_task(regulator.serve(self._stop)))
            clock = replace(clock, participants=[*clock.participants, PARTICIPANT])
        self._tasks.append(asyncio.create_task(self._serve(clock)))
        for task in self._tasks:
            task.add_done_callback(lambda _: self._changed.set())
        await self.until(lambda: self._link.status.run_id == self.run.plan.run_id)
        await self._link.flush()

    async def close(self) -> None:
        """Leave nothing on the broker for the next test to find."""
        await self.attached.aclose()
        self._stop.request()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        for link in self._links:
            link.leave_no_trace()
        await self._stack.aclose()

    async def command(self, payload: bytes, command_id: str, *, to_the_end: bool) -> Reply:
        """It goes by way of the broker, so it comes after all that the user's client has sent."""
        answers = self._answers[command_id] = []
        self._own.append(payload)
        self._link.publish(self._link.topics.command, payload)
        try:
            await self.until(lambda: any(r.status != "accepted" or not to_the_end for r in answers))
        finally:
            self._answers.pop(command_id, None)
        await self._link.flush()
        return answers[-1 if to_the_end else 0]

    async def catch_up(self) -> None:
        """Wait until the line has had all that the broker has taken so far."""
        marker = self._markers = self._markers + 1
        self._link.publish(self._link.topics.command, b"")  # which the line ignores
        await self.until(lambda: self._markers_heard >= marker)

    async def predictions(self) -> list[Prediction]:
        """As of now, and once the broker has them."""
        if not self.run.finished:
            self._publisher.predict()
        latest = list(self._publisher.predictions.values())
        await self._link.flush()
        return latest

    async def until(self, condition: Callable[[], object]) -> None:
        while not condition():
            for task in self._tasks:
                if task.done():
                    task.result()  # raises what ended it
            self._changed.clear()
            await self._changed.wait()

    def record(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            if isinstance(entry, Event):
                self.events.append(entry)
            elif isinstance(entry, LoggedCommand) and _came_in_an_ack(entry):
                self._keep(entry.command.encode())
        self._changed.set()

    async def _serve(self, clock: ClockSettings) -> None:
        while True:
            self.run.recorders.append(self)
            service = LineService(self.run, self._link, self._stop, clock, self._changed.set)
            service.listener.on_command = self._on_command
            service.publisher.on_publish = self._on_publish
            self._publisher = service.publisher
            self._changed.set()
            await service.serve()
            if not service.pace.reset:
                return
            self.run = self._new_run()
            self.run.remember(*service.pace.reset)
            for journal in (self.events, self.replies, self.sent):
                journal.clear()

    def _on_command(self, received: Received) -> None:
        if not received.payload:
            self._markers_heard = min(self._markers_heard + 1, self._markers)
            self._changed.set()
        elif received.payload in self._own:
            self._own.remove(received.payload)
        else:
            self._keep(received.payload[:MAX_COMMAND_BYTES])

    def _keep(self, payload: bytes) -> None:
        try:
            fields = json.loads(payload)
        except (ValueError, RecursionError):
            fields = {}
        self.sent.append(
            ClientMessage(self.run.now_ms, payload, fields if isinstance(fields, dict) else {})
        )
        self._changed.set()

    def _on_publish(self, message: Outgoing) -> None:
        if isinstance(message, Reply):
            self._answers.get(message.id, []).append(message)
            if not message.id.startswith(OWN_IDS):
                self.replies.append(message)
            self._changed.set()


def _came_in_an_ack(logged: LoggedCommand) -> bool:
    """From one of the test's own participants."""
    return not is_outside(logged) and logged.source != PARTICIPANT
