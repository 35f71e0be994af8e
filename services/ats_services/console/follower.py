"""The console on the broker: it hears everyone's commands, and sends the page's."""

import time
from typing import Any

from pydantic_core import from_json, to_json

from ats_protocol.advice import Advice
from ats_protocol.client import Link, Received
from ats_protocol.commands import KnownCommand, Reply, decode_command
from ats_protocol.lockstep import Ack
from ats_protocol.message import MalformedMessage, Message, abridged, decode
from ats_protocol.topics import Topics
from ats_services.console.command_log import BY_THIS_CONSOLE
from ats_services.console.holds import BY_OPERATOR, BY_REGULATOR
from ats_services.console.picture import Picture
from ats_services.following.access import Refused
from ats_services.following.command_rate import CommandRate
from ats_services.following.follower import Follower

MAX_COMMANDS_PER_S = 20
MAX_ACCEPTED = 500  # commands of one option


def subscriptions(topics: Topics) -> list[str]:
    """A regulator's reasons are in its commands, which in lockstep travel in its acks."""
    own = [topics.plan, topics.status(), topics.event(), topics.state, topics.snapshot]
    return [*own, topics.reply, topics.command, topics.ack(), topics.advice()]


class Acceptance(Message):
    advice: str
    run_id: str


class ConsoleFollower(Follower[Picture]):
    def __init__(self, link: Link, *, read_only: bool) -> None:
        super().__init__(link, Picture, read_only=read_only)
        self.viewers = 0
        self._rate = CommandRate(MAX_COMMANDS_PER_S)

    def health(self) -> dict[str, Any]:
        link, line = self.link, self.line
        return {
            "line": link.topics.line,
            "broker": f"{link.broker.host}:{link.broker.port}",
            "connected": link.connected,
            "participants": self.participants(),
            "clock": line.clock if line else None,
            "stale": self.why_stale(),
            "bad_messages": self.bad_messages.count + link.dropped,
            "events_lost": self.state is not None and self.state.events_lost,
        }

    def send(self, payload: bytes) -> str:
        """Send a command from the page, pinned to the run on show, and return its id."""
        state = self._ready_to_send()
        try:
            fields = from_json(payload, allow_inf_nan=False)
            if not isinstance(fields, dict):
                raise MalformedMessage("a command is a JSON object")
            pins = {"id": self.link.new_command_id(), "run_id": state.plan.run_id}
            command = decode_command(to_json(pins | fields))
        except ValueError as error:
            raise Refused(400, str(error)) from None
        if strange := fields.keys() - type(command).model_fields.keys():
            raise Refused(400, f"{command.type} has no field {abridged(min(strange))}")
        self._publish(state, [command])
        return command.id

    def accept(self, payload: bytes) -> list[str]:
        """Send advice as it was given. Its commands keep their ids, so a repeat does nothing."""
        state = self._ready_to_send()
        try:
            asked = decode(Acceptance, payload)
        except MalformedMessage as error:
            raise Refused(400, str(error)) from None
        commands = state.advice.commands_of(asked.advice)
        if commands is None or asked.run_id != state.plan.run_id:
            raise Refused(409, "not sent: that advice is no longer on offer")
        if len(commands) > MAX_ACCEPTED:
            raise Refused(413, f"not sent: an option may have at most {MAX_ACCEPTED} commands")
        self._publish(
            state, [each.model_copy(update={"run_id": asked.run_id}) for each in commands]
        )
        state.advice.mark_accepted(asked.advice)
        return [command.id for command in commands]

    def _ready_to_send(self) -> Picture:
        # Queued through an outage, a command would strike whenever the broker came back.
        if (why := self.why_stale()) or self.state is None:
            raise Refused(503, f"not sent: {why}")
        return self.state

    def _publish(self, state: Picture, commands: list[KnownCommand]) -> None:
        """An accepted option counts as one command, however many it holds."""
        if not self._rate.take():
            raise Refused(429, self._rate.refusal)
        now_s = time.monotonic()
        for command in commands:
            state.hear_command(command, BY_THIS_CONSOLE, now_s)
            self.link.publish(self.link.topics.command, command)

    def hear(self, state: Picture, received: Received) -> None:
        match received.channel:
            case "reply":
                state.hear_reply(decode(Reply, received.payload))
            case "command":
                self._hear_command(state, received.payload)
            case "advice":
                state.hear_advice(decode(Advice, received.payload))
            case "ack":
                for fields in decode(Ack, received.payload).commands:
                    self._hear_command(state, to_json(fields))
            case _:
                super().hear(state, received)

    def _hear_command(self, picture: Picture, payload: bytes) -> None:
        command = decode_command(payload)
        by = BY_REGULATOR if getattr(command, "automatic", False) else BY_OPERATOR
        picture.hear_command(command, by, time.monotonic())
