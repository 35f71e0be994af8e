"""Our line as another ATS: its news goes out on their topics, and their commands come in."""

import asyncio
import hashlib
import time

from pydantic_core import to_json

from ats_protocol.client import Link, Received
from ats_protocol.commands import Reply, decode_command
from ats_protocol.events import decode_event
from ats_protocol.message import MalformedMessage, Message, decode
from ats_protocol.plan import Plan
from ats_protocol.predictions import Prediction
from ats_protocol.presence import HEARTBEAT_S
from ats_protocol.topics import Topics
from ats_services.following import follower
from ats_services.following.command_rate import CommandRate
from ats_services.following.state import NO_PLAN, LineState
from ats_services.gateways.mqtt.conversions import Context
from ats_services.gateways.mqtt.rules import Fields, Map, Unreadable
from ats_services.gateways.mqtt.shapes import Health
from ats_services.recent import Recent
from ats_services.stopping import POLL_S, Stop

REMEMBERED_COMMANDS = 10_000
MAX_ID_LENGTH = 256


def subscriptions(topics: Topics) -> list[str]:
    return [*follower.subscriptions(topics), topics.reply, topics.prediction()]


class OurLine(LineState):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._context = Context(plan)

    @property
    def context(self) -> Context:
        self._context.now_ms = self.now_ms
        return self._context


class OurLineAsTheirs(follower.Follower[OurLine]):
    def __init__(self, link: Link, theirs: Link, rules: Map, *, read_only: bool) -> None:
        """``theirs`` is the same link, unless they have a broker of their own."""
        super().__init__(link, OurLine, read_only=read_only)
        self._theirs, self._map, self._rate = theirs, rules, CommandRate()
        self._no_line = OurLine(NO_PLAN)
        self._their_ids: Recent[str, str | None] = Recent(REMEMBERED_COMMANDS)  # by ours
        self._told_why: str | None = None
        self._told_s = 0.0
        self.on_turn = lambda: self._tell_health(self.why_stale())

    async def serve(self, stop: Stop) -> None:
        async def hear_their_broker() -> None:
            while self._theirs is not self.link and not stop.requested:
                if received := await self._theirs.receive(POLL_S):
                    self.hear_other(received)
                await asyncio.sleep(0)

        await asyncio.gather(self.follow(stop), hear_their_broker())
        self._tell_health("the gateway has stopped")

    def hear(self, state: OurLine, received: Received) -> None:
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
            fields = self._map.to_ours(received.topic, received.payload, line, self._ours.context)
            if fields is not None:
                self._command(fields, their_id := fields.get("id"))
        except MalformedMessage as error:
            self.bad_messages.note(received.topic[:MAX_ID_LENGTH], str(error))
            their_id = error.id if isinstance(error, Unreadable) else their_id
            if their_id is not None:
                run_id, now_ms = self._ours.plan.run_id, self._ours.now_ms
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
            raise MalformedMessage(self._rate.refusal)
        self._their_ids[name] = their_id
        self.link.publish(self.link.topics.command, command)

    def _send(self, message: Message) -> None:
        try:
            for each in self._map.to_theirs(message, self.link.topics.line, self._ours.context):
                self._theirs.publish(each.topic, each.payload, retain=each.retain)
        except MalformedMessage as error:
            self.bad_messages.note(vars(message)["type"], str(error))

    def _tell_health(self, why: str | None) -> None:
        now_s = time.monotonic()
        is_due = now_s - self._told_s > HEARTBEAT_S and self._theirs.connected
        if is_due or why != self._told_why:
            self._told_why, self._told_s = why, now_s
            self._send(Health(stale=why is not None, reason=why or "", time_ms=self._ours.now_ms))

    @property
    def _ours(self) -> OurLine:
        return self.state or self._no_line
