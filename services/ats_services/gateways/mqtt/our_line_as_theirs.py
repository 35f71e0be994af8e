"""Our line as another ATS: its news goes out on their topics, and their commands come in."""

import asyncio
import hashlib
import time

from pydantic_core import to_json

from ats_protocol.client import Link, Received
from ats_protocol.commands import Reply, decode_command
from ats_protocol.events import decode_event
from ats_protocol.message import MalformedMessage, Message, decode
from ats_protocol.predictions import Prediction
from ats_protocol.presence import HEARTBEAT_S
from ats_protocol.topics import Topics
from ats_services.following import follower
from ats_services.following.state import NO_PLAN, LineState
from ats_services.gateways.mqtt.conversions import Context
from ats_services.gateways.mqtt.rules import Fields, Map, Unreadable
from ats_services.gateways.mqtt.shapes import Health
from ats_services.gateways.sending import TOO_MANY, CommandRate
from ats_services.recent import Recent
from ats_services.stopping import POLL_S, Stop

REMEMBERED_COMMANDS = 10_000
MAX_ID_LENGTH = 256


def subscriptions(topics: Topics) -> list[str]:
    return [*follower.subscriptions(topics), topics.reply, topics.prediction()]


class OurLineAsTheirs(follower.Follower[LineState]):
    def __init__(self, link: Link, theirs: Link, rules: Map, *, read_only: bool) -> None:
        """``theirs`` is the same link, unless they have a broker of their own."""
        super().__init__(link, LineState, read_only=read_only)
        self._theirs, self._map, self._rate = theirs, rules, CommandRate()
        self._context, self._context_of = Context(NO_PLAN), NO_PLAN
        self._their_ids: Recent[str, str | None] = Recent(REMEMBERED_COMMANDS)  # by ours
        self._told: tuple[str | None, float] = (None, 0.0)
        self.on_turn = lambda: self._tell_health(self.why_stale())

    async def serve(self, stop: Stop) -> None:
        async def hear_their_broker() -> None:
            while self._theirs is not self.link and not stop.requested:
                if received := await self._theirs.receive(POLL_S):
                    self.hear_other(received)
                await asyncio.sleep(0)

        await asyncio.gather(self.follow(stop), hear_their_broker())
        self._tell_health("the gateway has stopped")

    def hear(self, state: LineState, received: Received) -> None:
        if received.channel == "event":
            event = decode_event(received.payload)
            if event.run_id == state.plan.run_id:
                self._send(event)
            state.hear(event)
        elif received.channel == "prediction":
            prediction = decode(Prediction, received.payload)
            is_left_over = received.retained and self.line and self.line.state == "offline"
            if prediction.run_id == state.plan.run_id and not is_left_over:
                self._send(prediction)
        elif received.channel == "reply":
            reply = decode(Reply, received.payload)
            if reply.id in self._their_ids:
                self._send(reply.model_copy(update={"id": self._their_ids[reply.id] or reply.id}))
        else:
            super().hear(state, received)

    def hear_other(self, received: Received) -> None:
        their_id, line = None, self.link.topics.line
        try:
            if not received.payload:  # someone has cleared a retained message
                return
            if received.retained:
                raise MalformedMessage("it was retained by the broker, so it may be an old one")
            fields = self._map.to_ours(
                received.topic, received.payload, line, self._fresh_context()
            )
            if fields is not None:
                self._command(fields, their_id := fields.get("id"))
        except MalformedMessage as error:
            self.bad_messages.note(received.topic[:MAX_ID_LENGTH], str(error))
            their_id = error.id if isinstance(error, Unreadable) else their_id
            if their_id is not None:
                run_id, now_ms = self._context_of.run_id, self._context.now_ms
                refusal = {"status": "rejected", "reason": str(error), "time_ms": now_ms}
                self._send(Reply.model_validate({"id": their_id, "run_id": run_id, **refusal}))

    def _command(self, fields: Fields, their_id: str | None) -> None:
        """Their id gives ours, so the line takes a repeat only once."""
        if self.read_only:
            raise MalformedMessage("this gateway is read-only; see --writable")
        if (why := self.why_stale()) or self.state is None:
            raise MalformedMessage(f"not sent: {why}")
        name = self.link.new_command_id()
        if their_id is not None:
            if len(their_id) > MAX_ID_LENGTH:
                raise MalformedMessage(f"an id may have at most {MAX_ID_LENGTH} characters")
            digest = hashlib.blake2b(their_id.encode(), digest_size=12).hexdigest()
            name = f"{self.link.participant[:32]}-{digest}"
        command = decode_command(to_json(fields | {"id": name, "run_id": self.state.plan.run_id}))
        if not self._rate.take():
            raise MalformedMessage(TOO_MANY)
        self._their_ids[name] = their_id
        self.link.publish(self.link.topics.command, command)

    def _send(self, message: Message) -> None:
        try:
            for each in self._map.to_theirs(message, self.link.topics.line, self._fresh_context()):
                self._theirs.publish(each.topic, each.payload, retain=each.retain)
        except MalformedMessage as error:
            self.bad_messages.note(vars(message)["type"], str(error))

    def _tell_health(self, why: str | None) -> None:
        now_s = time.monotonic()
        if why != self._told[0] or (now_s - self._told[1] > HEARTBEAT_S and self._theirs.connected):
            self._told, now_ms = (why, now_s), self._fresh_context().now_ms
            self._send(Health(stale=why is not None, reason=why or "", time_ms=now_ms))

    def _fresh_context(self) -> Context:
        if self.state:
            if self.state.plan is not self._context_of:
                self._context, self._context_of = Context(self.state.plan), self.state.plan
            self._context.now_ms = self.state.now_ms
        return self._context
