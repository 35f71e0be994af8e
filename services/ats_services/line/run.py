"""One run of a line: the simulation, the commands that it has been given, and the record of both.

Every clock drives this same object, which is why they agree.
"""

import hashlib
import uuid
from collections import OrderedDict, deque
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass
from typing import cast

from ats_protocol import roles
from ats_protocol.commands import (
    ClockCommand,
    KnownCommand,
    LineCommand,
    Reply,
    ReplyStatus,
    RequestPlan,
    SilentCommand,
    decode_command,
    salvage_id,
)
from ats_protocol.events import AnyEvent, Detail, Event
from ats_protocol.message import MalformedMessage
from ats_protocol.plan import Plan
from ats_protocol.snapshot import Snapshot
from ats_services.analysis.record import Recorder
from ats_services.disk import Stored
from ats_services.journals.entries import Entry, LoggedCommand
from ats_services.logs import BadMessages, Logger
from ats_simulator.operations.line_model import LineModel
from ats_simulator.simulation import Simulation

REMEMBERED_COMMANDS = 10_000
MAX_CAUSED = 100_000
STRIDE_MS = 60_000  # the furthest that one call advances, so that its caller stays responsive

Outgoing = Event | Reply | Snapshot | Plan

log = Logger("line")


@dataclass(frozen=True, slots=True)
class FirstReply:
    """What a repeat of a command is told."""

    digest: str
    status: ReplyStatus
    reason: str
    time_ms: int


class SavedRun(Stored):
    """All but its simulation."""

    caused: list[AnyEvent] = []
    bad_messages: int = 0
    first_replies: dict[str, FirstReply] = {}  # by command id, the oldest first
    commanded_ms: int | None = None
    settled: bool = False


class LineRun:
    def __init__(
        self,
        model: LineModel,
        detail: Detail = "stops",
        telemetry_ms: int = 1000,
        run_id: str | None = None,
    ) -> None:
        self.simulation = Simulation(model, run_id or uuid.uuid4().hex[:12], detail, telemetry_ms)
        self.plan = self.simulation.plan
        self.recorders: list[Recorder] = []
        self.caused: deque[Event] = deque(maxlen=MAX_CAUSED)  # by commands, for the next step
        self.clock: Callable[[ClockCommand], list[Reply]] | None = None
        self.bad_messages = BadMessages(log)
        self._first_replies: OrderedDict[str, FirstReply] = OrderedDict()
        self._commanded_ms: int | None = None
        self.settled = False  # whether it has advanced, if only by nothing, since that command
        self.untold = False  # whether a command has changed what no event tells of

    @property
    def now_ms(self) -> int:
        return self.simulation.now_ms

    @property
    def finished(self) -> bool:
        return self.simulation.finished or self.simulation.stuck

    def save(self) -> SavedRun:
        return SavedRun(
            caused=cast(list[AnyEvent], list(self.caused)),
            bad_messages=self.bad_messages.count,
            first_replies=self._first_replies,
            commanded_ms=self._commanded_ms,
            settled=self.settled,
        )

    def restore(self, saved: SavedRun) -> None:
        self.caused.extend(saved.caused)
        self.bad_messages.count = saved.bad_messages
        self._first_replies = OrderedDict(saved.first_replies)
        self._commanded_ms, self.settled = saved.commanded_ms, saved.settled

    def advance(self, until_ms: int, stop_on: Set[str] = frozenset()) -> list[Event | Reply]:
        outputs = self.simulation.advance(min(until_ms, self.now_ms + STRIDE_MS), stop_on)
        self.settled = True
        self._record(outputs)
        return self._reported(outputs)

    def receive(
        self, payload: bytes, source: str, *, retained: bool = False, role: str | None = None
    ) -> Sequence[Outgoing]:
        """Take what should be a command. Whatever it holds, this raises nothing."""
        try:
            if retained:
                raise MalformedMessage("it was retained by the broker; publish it without retain")
            command = decode_command(payload)
        except MalformedMessage as error:
            return self._refuse(salvage_id(payload), str(error), source)
        is_new = command.id not in self._first_replies
        if is_new and role is not None and (refusal := roles.refusal_of(role, command.type)):
            return self._refuse(command.id, refusal, source)
        return self.obey(command, source)

    def obey(self, command: KnownCommand, source: str) -> Sequence[Outgoing]:
        if first := self._first_replies.get(command.id):
            if first.digest == _digest(command):
                again = self.reply(command.id, first.status, first.reason)
                return [again.model_copy(update={"time_ms": first.time_ms})]
            return self._refuse(command.id, "this id was used for a different command", source)

        outputs, extra = self._carry_out(command)
        first_reply = next(each for each in outputs if isinstance(each, Reply))
        if first_reply.status == "rejected" and not getattr(command, "automatic", False):
            self.bad_messages.note(source, f"{command.id}: {first_reply.reason}")
        self.remember(command, first_reply)
        self.untold |= isinstance(command, SilentCommand)
        if not isinstance(command, ClockCommand):
            settled = self.settled and self._commanded_ms == self.now_ms
            self._commanded_ms, self.settled = self.now_ms, False
            self._record([LoggedCommand(command, self.now_ms, source, settled), *outputs])
        outputs = self._reported(outputs)
        self.caused.extend(each for each in outputs if isinstance(each, Event))
        return [*outputs, *extra]

    def remember(self, command: KnownCommand, first_reply: Reply) -> None:
        answer = first_reply.status, first_reply.reason, first_reply.time_ms
        self._first_replies[command.id] = FirstReply(_digest(command), *answer)
        if len(self._first_replies) > REMEMBERED_COMMANDS:
            self._first_replies.popitem(last=False)

    def _carry_out(self, command: KnownCommand) -> tuple[Sequence[Event | Reply], list[Outgoing]]:
        if isinstance(command, LineCommand):
            return self.simulation.submit(command), []
        if refusal := self.simulation.refusal_of(command):
            return [self.reply(command.id, "rejected", refusal)], []
        if isinstance(command, ClockCommand):
            no_clock = [self.reply(command.id, "rejected", "a direct run has no clock to set")]
            return self.clock(command) if self.clock else no_clock, []
        replies = [self.reply(command.id, "accepted"), self.reply(command.id, "applied")]
        asked_for = self.plan if isinstance(command, RequestPlan) else self.simulation.snapshot()
        return replies, [asked_for]

    def close(self) -> list[Event | Reply]:
        outputs = self.simulation.close()
        self._record(outputs)
        return outputs

    def _refuse(self, command_id: str | None, reason: str, source: str) -> list[Reply]:
        self.bad_messages.note(source, reason)
        replies = [] if command_id is None else [self.reply(command_id, "rejected", reason)]
        self._record(replies)
        return replies

    def reply(self, command_id: str, status: ReplyStatus, reason: str = "") -> Reply:
        run_id = self.plan.run_id
        return Reply(
            id=command_id, status=status, reason=reason, run_id=run_id, time_ms=self.now_ms
        )

    def _reported(self, outputs: Sequence[Event | Reply]) -> list[Event | Reply]:
        """Only the run's own record learns of an event that the line fails to report."""
        if not self.plan.omits_events:
            return list(outputs)
        return [each for each in outputs if isinstance(each, Reply) or each.is_reported]

    def _record(self, entries: Sequence[Entry]) -> None:
        if entries:
            for recorder in self.recorders:
                recorder.record(entries)


def _digest(command: KnownCommand) -> str:
    return hashlib.blake2b(command.encode(), digest_size=8).hexdigest()
