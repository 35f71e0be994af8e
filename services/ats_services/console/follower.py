"""The console on the broker: it follows the line from run to run, and sends the page's commands."""

import asyncio
import time
import uuid
from collections import deque
from typing import Any

import structlog
from pydantic_core import from_json, to_json

from ats_protocol.advice import Advice
from ats_protocol.client import Link, Received
from ats_protocol.commands import (
    KnownCommand,
    Reply,
    RequestPlan,
    RequestSnapshot,
    decode_command,
)
from ats_protocol.events import decode_event
from ats_protocol.lockstep import Ack
from ats_protocol.message import MalformedMessage, abridged, decode
from ats_protocol.plan import Plan
from ats_protocol.presence import HEARTBEAT_S, LINE, Status
from ats_protocol.snapshot import Snapshot
from ats_protocol.topics import Topics
from ats_services.console.access import Refused
from ats_services.console.holds import BY_OPERATOR, BY_REGULATOR
from ats_services.console.picture import Picture
from ats_services.logs import BadMessages
from ats_services.stopping import POLL_S, Stop

SILENT_S = 3 * HEARTBEAT_S
ASK_AGAIN_S = 1.0
REFRESH_S = 30.0  # while someone watches: a scenario's script can hold a train with no event
UNSETTLED_REFRESH_S = 3.0
MAX_PARTICIPANTS = 100
MAX_NAME_LENGTH = 64
MAX_COMMANDS_PER_S = 20
MESSAGES_PER_TURN = 200

log = structlog.get_logger("console")


def subscriptions(topics: Topics) -> list[str]:
    """A regulator's reasons are in its commands, which in lockstep travel in its acks."""
    own = [topics.plan, topics.status(), topics.event(), topics.snapshot, topics.reply]
    return [*own, topics.command, topics.ack(), topics.advice()]


class Follower:
    def __init__(self, link: Link) -> None:
        self._link = link
        self.picture: Picture | None = None
        self.viewers = 0
        self._bad_messages = BadMessages(log)
        self._statuses: dict[str, tuple[Status, float]] = {}
        self._line_boot_id: str | None = None  # as last heard in the run on show
        self._asked_s = 0.0
        self._sent_s: deque[float] = deque(maxlen=MAX_COMMANDS_PER_S)

    async def follow(self, stop: Stop) -> None:
        handled = 0
        while not stop.requested:
            if received := await self._link.receive(POLL_S):
                try:
                    self._handle(received)
                except MalformedMessage as error:
                    self._bad_messages.note(received.channel, str(error))
            self._ask_for_what_is_missing()
            handled += 1
            if handled % MESSAGES_PER_TURN == 0:
                await asyncio.sleep(0)  # a flood of events must not starve the pages

    def health(self) -> dict[str, Any]:
        line = self._line
        return {
            "line": self._link.topics.line,
            "broker": f"{self._link.broker.host}:{self._link.broker.port}",
            "connected": self._link.connected,
            "participants": {name: self._state_of(name) for name in sorted(self._statuses)},
            "clock": line.clock if line else None,
            "stale": self.why_stale(),
            "bad_messages": self._bad_messages.count + self._link.dropped,
            "events_lost": self.picture is not None and self.picture.events_lost,
        }

    def why_stale(self) -> str | None:
        if not self._link.connected:
            return "the broker cannot be reached"
        if (line := self._line) is None:
            return f"nothing has been heard from line {self._link.topics.line}"
        if (state := self._state_of(LINE)) == "unknown":
            return "the line has not come back to the broker"
        if state != "online":
            over = line.clock and line.clock.state == "finished"
            return "the run is over" if over else f"the line is {state}"
        if self.picture is None or self.picture.plan.run_id != line.run_id:
            return "the line's plan has not come"
        return None

    def send(self, payload: bytes) -> str:
        """Send a command from the page, pinned to the run on show, and return its id."""
        # Queued through an outage, it would strike whenever the broker came back.
        if (why := self.why_stale()) or self.picture is None:
            raise Refused(503, f"not sent: {why}")
        now_s = time.monotonic()
        if len(self._sent_s) == MAX_COMMANDS_PER_S and now_s - self._sent_s[0] < 1:
            raise Refused(429, f"not sent: at most {MAX_COMMANDS_PER_S} commands a second")
        try:
            fields = from_json(payload, allow_inf_nan=False)
            if not isinstance(fields, dict):
                raise MalformedMessage("a command is a JSON object")
            pins = {"id": self._new_id(), "run_id": self.picture.plan.run_id}
            command = decode_command(to_json(pins | fields))
        except ValueError as error:
            raise Refused(400, str(error)) from None
        if strange := fields.keys() - type(command).model_fields.keys():
            raise Refused(400, f"{command.type} has no field {abridged(min(strange))}")
        self._sent_s.append(now_s)
        self.picture.hear_command(command, "this console", now_s)
        self._link.publish(self._link.topics.command, command)
        return command.id

    @property
    def _line(self) -> Status | None:
        return self._statuses[LINE][0] if LINE in self._statuses else None

    def _new_id(self) -> str:
        return f"{self._link.participant[:32]}-{uuid.uuid4().hex[:12]}"

    def _state_of(self, name: str) -> str:
        status, heard_s = self._statuses[name]
        if not self._link.connected:
            return "unknown"
        if status.state != "online":
            return status.state
        if heard_s < self._link.logged_in_s:  # the outage may have cut it off too
            return "unknown"
        return "silent" if time.monotonic() - heard_s > SILENT_S else "online"

    def _ask_for_what_is_missing(self) -> None:
        since_s, line, picture = time.monotonic() - self._asked_s, self._line, self.picture
        if since_s < ASK_AGAIN_S or not line or not line.clock or self._state_of(LINE) != "online":
            return
        request: KnownCommand
        refresh_s = UNSETTLED_REFRESH_S if picture and picture.unsettled else REFRESH_S
        due = self.viewers and line.clock.state == "running" and since_s > refresh_s
        if picture is None or picture.plan.run_id != line.run_id:
            request = RequestPlan(id=self._new_id())
        elif picture.wants_snapshot or due:
            request = RequestSnapshot(id=self._new_id())
        else:
            return
        self._asked_s = time.monotonic()
        self._link.publish(self._link.topics.command, request)

    def _handle(self, received: Received) -> None:
        picture, payload = self.picture, received.payload
        if received.channel == "status":
            self._hear_status(received)
        elif not payload:  # someone has cleared a retained message
            return
        elif received.channel == "plan":
            plan = decode(Plan, payload)
            if picture is None or picture.plan.run_id != plan.run_id:
                self.picture, self._line_boot_id = Picture(plan), None
                log.info("following", line=plan.line, run_id=plan.run_id, detail=plan.detail)
            elif not received.retained:  # the line has reconnected, and events may be gone
                picture.wants_snapshot = True
        elif received.retained:
            raise MalformedMessage("it was retained, so it is stale")
        elif picture:
            self._hear(picture, received)

    def _hear(self, picture: Picture, received: Received) -> None:
        match received.channel:
            case "event":
                picture.hear(decode_event(received.payload))
            case "snapshot":
                picture.restore(decode(Snapshot, received.payload))
            case "reply":
                picture.hear_reply(decode(Reply, received.payload))
            case "command":
                self._hear_command(picture, received.payload)
            case "advice":
                picture.hear_advice(decode(Advice, received.payload))
            case "ack":
                for fields in decode(Ack, received.payload).commands:
                    self._hear_command(picture, to_json(fields))

    def _hear_command(self, picture: Picture, payload: bytes) -> None:
        command = decode_command(payload)
        by = BY_REGULATOR if getattr(command, "automatic", False) else BY_OPERATOR
        picture.hear_command(command, by, time.monotonic())

    def _hear_status(self, received: Received) -> None:
        name = received.subtopic[:MAX_NAME_LENGTH]
        if not received.payload:
            self._statuses.pop(name, None)
            return
        status, picture = decode(Status, received.payload), self.picture
        if name == LINE and picture and status.run_id == picture.plan.run_id:
            if self._line_boot_id not in (None, status.boot_id):
                # It has resumed from a checkpoint, so its time and its seq may have gone back.
                picture = self.picture = Picture(picture.plan)
            self._line_boot_id = status.boot_id
            if status.clock:
                picture.tell_time(status.clock.time_ms)
            if received.retained or self._line is None or self._state_of(LINE) != "online":
                picture.wants_snapshot = True  # it, or this console, has been away
        self._statuses[name] = status, time.monotonic()
        if len(self._statuses) > MAX_PARTICIPANTS:
            others = self._statuses.keys() - {LINE}
            del self._statuses[min(others, key=lambda other: self._statuses[other][1])]
