"""Publishes a recorded run again, as a paced line would, under a run id of its own."""

import asyncio
import json
import time
import uuid
from collections.abc import Sequence
from typing import Literal

import structlog

from ats_protocol.client import Link, Received
from ats_protocol.commands import KnownCommand, Reply, RequestPlan
from ats_protocol.events import EVENT_TYPES, Event
from ats_protocol.message import MalformedMessage, decode
from ats_protocol.presence import Clock, Status
from ats_protocol.topics import Topics, checked_level
from ats_services.journals.entries import End
from ats_services.journals.parts import BadLine, Line
from ats_services.journals.reader import Journal
from ats_services.line_duties.answers import REMEMBERED_COMMANDS, Answers
from ats_services.logs import BadMessages
from ats_services.recent import Recent
from ats_services.stopping import POLL_S, Stop

MAX_BACKLOG = 200  # messages not yet with the broker; past this, the replay waits for it
BACKLOG_WAIT_S = 0.002
CLOCK_NEWS_S = 1.0

log = structlog.get_logger("replay")


def subscriptions(topics: Topics) -> list[str]:
    return [topics.command, topics.status()]


class Replay:
    def __init__(self, journal: Journal, link: Link, stop: Stop, *, speed: float | None) -> None:
        """With no speed, it goes as fast as the broker takes it."""
        self._journal, self._link, self._stop, self._speed = journal, link, stop, speed
        self.run_id = uuid.uuid4().hex[:12]
        self.events = self.replies = 0
        renamed = {"run_id": self.run_id, "line": link.topics.line}
        self._plan = journal.header.plan.model_copy(update=renamed)
        self._bad_messages = BadMessages(log)
        self._answers = Answers(link, self.run_id, self._carry_out)
        self._awaited: set[str] = set()
        self._undecided: Recent[str, None] = Recent(REMEMBERED_COMMANDS)
        first = next(journal.lines(), None)
        self._now_ms = self._origin_ms = first.entry.time_ms if first else 0
        self._origin_s = self._clock_news_at_s = 0.0

    async def run(self, participants: Sequence[str] = ()) -> None:
        await self._open(participants)
        self._origin_s = time.monotonic()
        try:
            for line in self._journal.lines():
                await self._wait_until(line.entry.time_ms)
                if self._stop.requested:
                    break
                self._publish(line)
        finally:
            await self._close()

    async def _open(self, participants: Sequence[str]) -> None:
        self._awaited = set(participants)
        self._link.publish(self._link.topics.plan, self._plan, retain=True)
        self._announce("waiting")
        log.info("on the broker", topics=f"{self._link.topics.root}#", run_id=self.run_id)
        if self._awaited:
            log.info("waiting for participants to join", missing=sorted(self._awaited))
        while self._awaited and not self._stop.requested:
            await self._listen(POLL_S)
        self._announce("running")

    async def _close(self) -> None:
        """A line gives every accepted command an outcome, even if it is cut short."""
        for command_id in self._undecided:
            self._answers.reply(command_id, "expired", self._now_ms, "the replay ended")
        self._announce("finished")
        while self._link.backlog and not self._stop.requested:  # noqa: ASYNC110
            await asyncio.sleep(BACKLOG_WAIT_S)

    async def _wait_until(self, time_ms: int) -> None:
        """Answer commands until that time is due, and the broker has room for more."""
        await asyncio.sleep(0)  # lets the link send and receive, however late the replay is
        while not self._stop.requested:
            wait_s = BACKLOG_WAIT_S if self._link.backlog > MAX_BACKLOG else 0.0
            due_ms = float(time_ms)
            if self._speed:
                due_ms = self._origin_ms + (time.monotonic() - self._origin_s) * 1000 * self._speed
                wait_s = max(wait_s, (time_ms - due_ms) / 1000 / self._speed)
            self._now_ms = max(self._now_ms, int(min(due_ms, time_ms)))
            if time.monotonic() >= self._clock_news_at_s:
                self._announce("running")
            await self._listen(min(wait_s, POLL_S))
            if not wait_s:
                return

    async def _listen(self, wait_s: float) -> None:
        received = await self._link.receive(wait_s)
        if received is None or not received.payload:  # an empty one clears a retained message
            return
        try:
            if received.channel == "command":
                self._answers.answer(received, self._now_ms)
            elif received.subtopic in self._awaited:
                self._admit(received)
        except MalformedMessage as error:
            self._bad_messages.note(received.channel, str(error))

    def _carry_out(self, command: KnownCommand) -> bool:
        if not isinstance(command, RequestPlan):
            raise MalformedMessage(
                "this is a replay of a recorded run, which takes only request_plan"
            )
        self._link.publish(self._link.topics.plan, self._plan, retain=True)
        return True

    def _admit(self, received: Received) -> None:
        status = decode(Status, received.payload)
        if status.state == "online" and status.run_id == self.run_id:
            self._awaited.remove(received.subtopic)

    def _publish(self, line: Line) -> None:
        entry = line.entry
        if isinstance(entry, End):
            self._undecided.clear()  # the recording has all the outcomes that there were
        if not (isinstance(entry, Reply) or (isinstance(entry, Event) and entry.is_reported)):
            return
        # From the text, to keep the fields and event types that this release does not know.
        fields = json.loads(line.text) | {"run_id": self.run_id}
        if isinstance(entry, Event):
            topic = self._topic_of(entry, fields, line)
            self.events += 1
        else:
            topic = self._link.topics.reply
            self.replies += 1
            if entry.status == "accepted":
                self._undecided[entry.id] = None
            elif entry.status != "rejected":
                self._undecided.pop(entry.id, None)
        payload = json.dumps(fields, ensure_ascii=False, separators=(",", ":")).encode()
        self._link.publish(topic, payload)

    def _topic_of(self, event: Event, fields: dict[str, object], line: Line) -> str:
        if event.type in EVENT_TYPES:
            return self._link.topics.event(event.type, event.subject)
        try:
            return self._link.topics.event(
                checked_level("type", event.type),
                checked_level("its subject", str(fields.get("train", fields.get("block", "line")))),
            )
        except ValueError as error:
            raise BadLine(line.part, line.number, str(error)).error() from None

    def _announce(self, state: Literal["waiting", "running", "finished"]) -> None:
        self._clock_news_at_s = time.monotonic() + CLOCK_NEWS_S
        clock = Clock(mode="paced", state=state, time_ms=self._now_ms, speed=self._speed)
        self._link.announce(run_id=self.run_id, clock=clock)
