"""How a replay answers commands: it can publish its plan again, and can change nothing."""

from ats_protocol.client import Link, Received
from ats_protocol.commands import (
    Command,
    Reply,
    ReplyStatus,
    RequestPlan,
    decode_command,
    salvage_id,
)
from ats_protocol.message import MalformedMessage
from ats_protocol.plan import Plan
from ats_services.logs import BadMessages
from ats_services.recent import Recent

REMEMBERED_COMMANDS = 10_000


class ReplayCommands:
    def __init__(self, plan: Plan, link: Link, bad_messages: BadMessages) -> None:
        self._plan, self._link, self._bad_messages = plan, link, bad_messages
        self._first_replies: Recent[str, tuple[Command, Reply]] = Recent(REMEMBERED_COMMANDS)

    def answer(self, received: Received, now_ms: int) -> None:
        try:
            if received.retained:
                raise MalformedMessage("it was retained by the broker; publish it without retain")
            self._obey(decode_command(received.payload), now_ms)
        except MalformedMessage as error:
            self._bad_messages.note(received.channel, str(error))
            if (command_id := salvage_id(received.payload)) is not None:
                self.reply(command_id, "rejected", now_ms, str(error))

    def reply(self, command_id: str, status: ReplyStatus, now_ms: int, reason: str = "") -> Reply:
        run_id = self._plan.run_id
        reply = Reply(id=command_id, status=status, reason=reason, run_id=run_id, time_ms=now_ms)
        self._link.publish(self._link.topics.reply, reply)
        return reply

    def _obey(self, command: Command, now_ms: int) -> None:
        if command.id in self._first_replies:
            first, reply = self._first_replies[command.id]
            if first != command:
                raise MalformedMessage("this id was used for a different command")
            self._link.publish(self._link.topics.reply, reply)
            return
        refusal = self._refusal_of(command, now_ms)
        reply = self.reply(command.id, "rejected" if refusal else "accepted", now_ms, refusal)
        self._first_replies[command.id] = command, reply
        if not refusal:
            self.reply(command.id, "applied", now_ms)
            self._link.publish(self._link.topics.plan, self._plan, retain=True)

    def _refusal_of(self, command: Command, now_ms: int) -> str:
        if not isinstance(command, RequestPlan):
            return "this is a replay of a recorded run, which takes only request_plan"
        if command.run_id not in (None, self._plan.run_id):
            return f"it is for run {command.run_id}, and this is run {self._plan.run_id}"
        if command.expires_ms is not None and command.expires_ms < now_ms:
            return f"it expired at {command.expires_ms} ms, and the line is at {now_ms} ms"
        return ""
