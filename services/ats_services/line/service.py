"""The line's side of the protocol, which both clocks over MQTT share."""

import asyncio
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Literal

import structlog

from ats_protocol.client import Link
from ats_protocol.commands import Reply
from ats_protocol.events import Event
from ats_protocol.lockstep import Ack
from ats_protocol.message import MalformedMessage, decode
from ats_protocol.plan import Plan
from ats_protocol.presence import LINE, Clock, Status
from ats_protocol.topics import Topics
from ats_services.line.run import LineRun, Outgoing
from ats_services.stopping import POLL_S, Stop

NAME_THE_MISSING_S = 5.0
CLOCK_NEWS_S = 1.0

log = structlog.get_logger("line")


def subscriptions(topics: Topics) -> list[str]:
    return [topics.command, topics.status(), topics.ack()]


class LineService:
    def __init__(
        self,
        run: LineRun,
        link: Link,
        stop: Stop,
        speed: float | None,
        on_progress: Callable[[], None],
    ) -> None:
        """With no speed, the clock is lockstep."""
        self.run, self.link, self.stop, self.speed = run, link, stop, speed
        self.statuses: dict[str, Status] = {}  # of the participants that it waits for
        self._participants: Sequence[str] = ()
        self._on_progress = on_progress
        self._clock_news_at_s = 0.0

    async def open(self, participants: Sequence[str]) -> None:
        """Publish the plan, and wait until these participants say that they have it."""
        self._participants = participants
        self.publish([self.run.plan])
        self._announce("waiting")
        patience = Patience("waiting for participants to join")
        while not self.stop.requested:
            missing = [name for name in participants if name not in self.statuses]
            if not missing:
                break
            patience.check(missing)
            await self.listen(POLL_S)
        self._announce("running")

    async def close(self) -> None:
        self.publish(self.run.close())
        self._announce("finished")
        while self.link.backlog and self.link.connected and not self.stop.requested:  # noqa: ASYNC110
            await asyncio.sleep(0.01)

    def publish(self, messages: Iterable[Outgoing]) -> None:
        link, topics = self.link, self.link.topics
        for message in messages:
            if isinstance(message, Event):
                link.publish(topics.event(message.type, message.subject), message)
            elif isinstance(message, Reply):
                link.publish(topics.reply, message)
            elif isinstance(message, Plan):
                link.publish(topics.plan, message, retain=True)
            else:
                link.publish(topics.snapshot, message)

    def report_progress(self) -> None:
        self._on_progress()
        if time.monotonic() >= self._clock_news_at_s:
            self._announce("running")

    async def listen(
        self, wait_s: float, before_command: Callable[[], None] = lambda: None
    ) -> tuple[str, Ack] | None:
        """Deal with one message, if one comes in time. An ack is returned, with its sender."""
        received = await self.link.receive(wait_s)
        if received is None or not received.payload:  # an empty one clears a retained message
            return None
        sender, run_id = received.subtopic, self.run.plan.run_id
        try:
            if received.channel == "command":
                before_command()
                self.publish(
                    self.run.receive(received.payload, "command", retained=received.retained)
                )
            elif received.channel == "status" and sender != LINE and sender in self._participants:
                status = decode(Status, received.payload)
                if status.state == "online" and status.run_id == run_id:
                    self.statuses.setdefault(sender, status)
            elif received.channel == "ack":
                ack = decode(Ack, received.payload)
                if received.retained or ack.run_id != run_id:
                    raise MalformedMessage("the ack is retained, or from another run")
                if sender not in self._participants:
                    raise MalformedMessage(f"{sender[:64]!r} is not named in --wait-for")
                return sender, ack
        except MalformedMessage as error:
            self.run.bad_messages.note(received.channel, str(error))
        return None

    def _announce(self, state: Literal["waiting", "running", "finished"]) -> None:
        self._clock_news_at_s = time.monotonic() + CLOCK_NEWS_S
        mode: Literal["paced", "lockstep"] = "paced" if self.speed else "lockstep"
        clock = Clock(mode=mode, state=state, time_ms=self.run.now_ms, speed=self.speed)
        self.link.announce(run_id=self.run.plan.run_id, clock=clock)


class Patience:
    """Names who is being waited for, at ever longer intervals."""

    def __init__(self, complaint: str) -> None:
        self._complaint = complaint
        self._began_s = time.monotonic()
        self._limit_s = NAME_THE_MISSING_S

    def check(self, missing: Sequence[str]) -> None:
        if time.monotonic() - self._began_s >= self._limit_s:
            log.warning(self._complaint, missing=list(missing), waited_s=self._limit_s)
            self._limit_s *= 2
