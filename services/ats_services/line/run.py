"""One run of a line: the simulation, the commands that it has been given, and the record of both.

Every clock drives this same object, which is why they agree.
"""

import uuid
from collections import OrderedDict
from collections.abc import Sequence, Set

import structlog

from ats_protocol.commands import (
    KnownCommand,
    Reply,
    ReplyStatus,
    RequestPlan,
    RequestSnapshot,
    decode_command,
    salvage_id,
)
from ats_protocol.events import Detail, Event
from ats_protocol.message import MalformedMessage
from ats_protocol.plan import Plan
from ats_protocol.snapshot import Snapshot
from ats_services.analysis.journal import Entry, LoggedCommand
from ats_services.analysis.record import Recorder
from ats_services.logs import BadMessages
from ats_simulator.line_model import LineModel
from ats_simulator.simulation import Simulation

REMEMBERED_COMMANDS = 10_000
STRIDE_MS = 60_000  # the furthest that one call advances, so that its caller stays responsive

Outgoing = Event | Reply | Snapshot | Plan

log = structlog.get_logger("line")


class LineRun:
    def __init__(self, model: LineModel, detail: Detail = "stops") -> None:
        self.simulation = Simulation(model, uuid.uuid4().hex[:12], detail)
        self.plan = self.simulation.plan
        self.recorders: list[Recorder] = []
        self.bad_messages = BadMessages(log)
        self._first_replies: OrderedDict[str, tuple[KnownCommand, Reply]] = OrderedDict()

    @property
    def now_ms(self) -> int:
        return self.simulation.now_ms

    @property
    def finished(self) -> bool:
        return self.simulation.finished

    def advance(self, until_ms: int, stop_on: Set[str] = frozenset()) -> list[Event | Reply]:
        outputs = self.simulation.advance(min(until_ms, self.now_ms + STRIDE_MS), stop_on)
        self._record(outputs)
        return outputs

    def receive(self, payload: bytes, source: str, *, retained: bool = False) -> Sequence[Outgoing]:
        """Take what should be a command. Whatever it holds, this raises nothing."""
        try:
            if retained:
                raise MalformedMessage("it was retained by the broker; publish it without retain")
            command = decode_command(payload)
        except MalformedMessage as error:
            return self._refuse(salvage_id(payload), str(error), source)
        return self.obey(command, source)

    def obey(self, command: KnownCommand, source: str) -> Sequence[Outgoing]:
        if command.id in self._first_replies:
            first, reply = self._first_replies[command.id]
            if first == command:
                return [reply]
            return self._refuse(command.id, "this id was used for a different command", source)

        extra: list[Outgoing] = []
        if not isinstance(command, RequestSnapshot | RequestPlan):
            replies = self.simulation.submit(command)
        elif refusal := self.simulation.refusal_of(command):
            replies = [self._reply(command.id, "rejected", refusal)]
        else:
            replies = [self._reply(command.id, "accepted"), self._reply(command.id, "applied")]
            extra = [self.plan if isinstance(command, RequestPlan) else self.simulation.snapshot()]
        assert isinstance(replies[0], Reply)
        if replies[0].status == "rejected" and not getattr(command, "automatic", False):
            self.bad_messages.note(source, f"{command.id}: {replies[0].reason}")
        self._first_replies[command.id] = command, replies[0]
        if len(self._first_replies) > REMEMBERED_COMMANDS:
            self._first_replies.popitem(last=False)
        self._record([LoggedCommand(command, self.now_ms, source), *replies])
        return [*replies, *extra]

    def close(self) -> list[Event | Reply]:
        outputs = self.simulation.close()
        self._record(outputs)
        return outputs

    def _refuse(self, command_id: str | None, reason: str, source: str) -> list[Reply]:
        self.bad_messages.note(source, reason)
        replies = [] if command_id is None else [self._reply(command_id, "rejected", reason)]
        self._record(replies)
        return replies

    def _reply(self, command_id: str, status: ReplyStatus, reason: str = "") -> Reply:
        run_id = self.plan.run_id
        return Reply(
            id=command_id, status=status, reason=reason, run_id=run_id, time_ms=self.now_ms
        )

    def _record(self, entries: Sequence[Entry]) -> None:
        if entries:
            for recorder in self.recorders:
                recorder.record(entries)
