"""Keeps the table in step with the line, and turns writes into commands.

A PLC writes its outputs on every scan, so a write of the value that a point already has sends
nothing. A write returns once the line has answered and the point shows its new value.
"""

import asyncio
import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import structlog

from ats_protocol.client import Link, Received
from ats_protocol.commands import AdjustDwell, KnownCommand, Reply
from ats_protocol.message import decode
from ats_protocol.topics import Topics
from ats_services.following import follower
from ats_services.following.command_rate import CommandRate
from ats_services.following.state import NO_PLAN
from ats_services.gateways.table.points import Failure, Point, Value, WriteFailed
from ats_services.gateways.table.readings import Readings
from ats_services.gateways.table.table import Table
from ats_services.recent import Recent

MAX_AWAITED = 1000
ANSWER_S = 2.0
READ_BACK_S = 0.25
FIRST_PICTURE_S = 3.0
LIFE_MS = 30_000  # of real time: a command that an outage has held up for longer must not strike

log = structlog.get_logger("gateway")


def subscriptions(topics: Topics) -> list[str]:
    return [*follower.subscriptions(topics), topics.reply]


@dataclass(eq=False)
class Write:
    point: Point
    subject: str
    value: int
    status: str = "sent"
    reason: str = ""


class TableGateway(follower.Follower[Readings]):
    def __init__(self, link: Link, *, read_only: bool, watchdog_ms: int | None = None) -> None:
        super().__init__(link, Readings, read_only=read_only)
        self.readings, self.table = Readings(NO_PLAN), Table(NO_PLAN)
        self.on_new_table: Callable[[Table], None] = lambda _: None
        self.on_turn = self._keep_up
        self._watchdog_ms = watchdog_ms
        self._turned = asyncio.Event()
        self._rate = CommandRate()
        self._awaited: Recent[str, Write] = Recent(MAX_AWAITED)  # by command id
        self._latest: dict[tuple[str, str], Write] = {}  # by what shows its outcome
        self._unconfirmed: set[Point] = set()  # written, and not yet seen to have changed

    async def next_turn(self) -> None:
        await self._turned.wait()

    async def first_picture(self) -> None:
        """A line that is there gets the time to be heard, so that a first read is a true one."""
        await self._until(lambda: not self.readings.stale, FIRST_PICTURE_S)

    def read(self, point: Point) -> Value:
        return point.read(self.readings)

    async def write(self, values: Sequence[tuple[Point, int]]) -> None:
        """Nothing is sent unless every value is good."""
        if self.read_only:
            raise WriteFailed(Failure.READ_ONLY, "this gateway is read-only; see --writable")
        line, orders = self.readings, list[tuple[Write, KnownCommand]]()
        for point, value in values:
            write = Write(point, line.subject(point.thing.kind, point.thing.id), value)
            try:
                if command := self._command_for(write):
                    orders.append((write, command))
            except WriteFailed as failed:
                self._begin(write)
                self._note(write, "rejected", str(failed))
                raise
        if not self._rate.take(len(orders)):
            raise WriteFailed(Failure.BUSY, self._rate.refusal)
        for write, command in orders:
            self._send(write, command)
        await self._follow_up([write for write, _ in orders])

    def hear(self, state: Readings, received: Received) -> None:
        if received.channel != "reply":
            super().hear(state, received)
            return
        reply = decode(Reply, received.payload)
        if write := self._awaited.get(reply.id):
            self._note(write, reply.status, reply.reason)
            if reply.status != "accepted":
                del self._awaited[reply.id]

    def _command_for(self, write: Write) -> KnownCommand | None:
        point, (low, high) = write.point, write.point.field.limits
        assert point.field.write
        if not low <= write.value <= high:
            raise WriteFailed(Failure.BAD_VALUE, f"{write.value} is not from {low} to {high}")
        if self.readings.stale:
            raise WriteFailed(Failure.NO_LINE, self.why_stale() or "the line's state has not come")
        if self.read(point) == write.value and point not in self._unconfirmed:
            return None
        if point.thing.id and not write.subject:
            raise WriteFailed(Failure.REJECTED, "no train has that row")
        return point.field.write(self.readings, write.subject, write.value)

    def _send(self, write: Write, command: KnownCommand) -> None:
        line, clock = self.readings, self.line and self.line.clock
        marks: dict[str, object] = {"id": self.link.new_command_id(), "run_id": line.plan.run_id}
        marks["reason"] = f"{write.point.name} = {write.value}"
        paced = clock and clock.mode == "paced" and clock.state == "running"
        if clock and clock.speed and paced and not isinstance(command, AdjustDwell):
            marks["expires_ms"] = line.now_ms + round(LIFE_MS * max(clock.speed, 1))
        command = command.model_copy(update=marks)
        self._awaited[command.id] = write
        self._unconfirmed.add(write.point)
        line.commands_sent += 1
        self._begin(write)
        self._note(write, "sent", "")
        self.link.publish(self.link.topics.command, command)

    async def _follow_up(self, writes: list[Write]) -> None:
        def shown(write: Write) -> bool:
            return write.status == "rejected" or self.read(write.point) == write.value

        if not await self._until(lambda: all(each.status != "sent" for each in writes), ANSWER_S):
            raise WriteFailed(Failure.NO_ANSWER, "the line has not answered")
        await self._until(lambda: all(map(shown, writes)), READ_BACK_S)
        self._unconfirmed -= {write.point for write in writes if shown(write)}
        if rejected := next((each for each in writes if each.status == "rejected"), None):
            raise WriteFailed(Failure.REJECTED, rejected.reason)

    def _begin(self, write: Write) -> None:
        kind = write.point.thing.kind.removeprefix("added_")
        self._latest[kind, write.subject] = self._latest["command", ""] = write

    def _note(self, write: Write, status: str, reason: str) -> None:
        line, write.status, write.reason = self.readings, status, reason
        for key in [key for key, latest in self._latest.items() if latest is write]:
            line.outcomes[key] = status
            if key == ("command", ""):
                line.latest_write, line.latest_reason = write.point.name, reason
        if line.changed is not None:
            line.changed.add((write.point.thing.kind, write.point.thing.id))
        if status == "rejected":
            self.bad_messages.note("write", f"{write.point.name} = {write.value}: {reason}")

    async def _until(self, condition: Callable[[], bool], within_s: float) -> bool:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(within_s):
                while not condition():
                    await self.next_turn()
        return condition()

    def _keep_up(self) -> None:
        was_stale, state = self.readings.stale, self.state
        if state and state is not self.readings:
            self.readings, table = state, Table(state.plan)
            state.watchdog_ms = self._watchdog_ms
            self._latest.clear()
            self._unconfirmed.clear()
            if table.things != self.table.things:
                self.table = table
                self.on_new_table(table)
        line, why = self.readings, self.why_stale()
        clock = self.line.clock if self.line else None
        line.stale = why is not None or not line.is_whole
        over = clock is not None and clock.state == "finished"
        line.clock_state = clock.state if clock and (over or not why) else "unknown"
        if line.stale != was_stale:
            line.changed = None
            log.info("stale" if line.stale else "live", why=why)
        self._turned.set()
        self._turned = asyncio.Event()
