"""How a replay or a gateway answers commands, by the rules that a simulated line keeps.

A run answers its own, in ``line/run.py``, since its replies go into the journal and the checkpoint.
"""

from collections.abc import Callable

from ats_protocol import roles
from ats_protocol.client import Link, Received
from ats_protocol.commands import KnownCommand, Reply, ReplyStatus, decode_command, salvage_id
from ats_protocol.message import MalformedMessage
from ats_services.recent import Recent

REMEMBERED_COMMANDS = 10_000


class Answers:
    def __init__(self, link: Link, run_id: str, carry_out: Callable[[KnownCommand], bool]) -> None:
        """``carry_out`` returns whether the command has taken effect, or raises MalformedMessage.

        If it has not yet, the caller gives the outcome later, with ``reply``.
        """
        self._link, self._run_id, self._carry_out = link, run_id, carry_out
        self._first_replies: Recent[str, tuple[KnownCommand, Reply]] = Recent(REMEMBERED_COMMANDS)

    def answer(self, received: Received, now_ms: int) -> Reply:
        """Return the first reply. A bad message is rejected, and raises MalformedMessage too."""
        try:
            command = self._read(received)
        except MalformedMessage as error:
            if (command_id := salvage_id(received.payload)) is not None:
                self.reply(command_id, "rejected", now_ms, str(error))
            raise
        if command.id in self._first_replies:
            _, first = self._first_replies[command.id]
            self._link.publish(self._link.topics.reply, first)
        else:
            first = self._obey(command, now_ms)
            self._first_replies[command.id] = command, first
        return first

    def reply(self, command_id: str, status: ReplyStatus, now_ms: int, reason: str = "") -> Reply:
        run_id = self._run_id
        reply = Reply(id=command_id, status=status, reason=reason, run_id=run_id, time_ms=now_ms)
        self._link.publish(self._link.topics.reply, reply)
        return reply

    def _read(self, received: Received) -> KnownCommand:
        if received.retained:
            raise MalformedMessage("it was retained by the broker; publish it without retain")
        command, role = decode_command(received.payload), received.subtopic
        if command.id in self._first_replies:
            if self._first_replies[command.id][0] != command:
                raise MalformedMessage("this id was used for a different command")
        elif role and (refusal := roles.refusal_of(role, command.type)):
            raise MalformedMessage(refusal)
        return command

    def _obey(self, command: KnownCommand, now_ms: int) -> Reply:
        try:
            self._check_run_and_time(command, now_ms)
            has_taken_effect = self._carry_out(command)
        except MalformedMessage as refusal:
            return self.reply(command.id, "rejected", now_ms, str(refusal))
        first = self.reply(command.id, "accepted", now_ms)
        if has_taken_effect:
            self.reply(command.id, "applied", now_ms)
        return first

    def _check_run_and_time(self, command: KnownCommand, now_ms: int) -> None:
        if command.run_id not in (None, self._run_id):
            raise MalformedMessage(
                f"it is for run {command.run_id}, and this is run {self._run_id}"
            )
        if command.expires_ms is not None and command.expires_ms < now_ms:
            raise MalformedMessage(
                f"it expired at {command.expires_ms} ms, and the line is at {now_ms} ms"
            )
