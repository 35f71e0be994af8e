"""Follows a line from run to run, through outages, and knows when what it has is stale.

The plan, the line's status and its ``state`` are retained, so a follower that may send no command
still gets the whole picture. One that may also asks for whatever it lacks, which is quicker.
"""

import asyncio
import time
from collections.abc import Callable
from typing import Generic, TypeVar

import structlog

from ats_protocol.client import Link, Received
from ats_protocol.commands import KnownCommand, RequestPlan, RequestSnapshot
from ats_protocol.events import decode_event
from ats_protocol.message import MalformedMessage, decode
from ats_protocol.plan import Plan
from ats_protocol.presence import LINE, SILENT_S, Status
from ats_protocol.snapshot import RetainedState, Snapshot
from ats_protocol.topics import Topics
from ats_services.following.state import LineState
from ats_services.logs import BadMessages
from ats_services.stopping import POLL_S, Stop

ASK_AGAIN_S = 1.0
MAX_PARTICIPANTS = 100
MAX_NAME_LENGTH = 64
MESSAGES_PER_TURN = 200
NEVER_RETAINED = {"event", "snapshot", "reply", "command", "ack", "advice"}

State = TypeVar("State", bound=LineState)


def subscriptions(topics: Topics) -> list[str]:
    """What every follower needs."""
    return [topics.plan, topics.status(LINE), topics.state, topics.snapshot, topics.event()]


class Follower(Generic[State]):
    """Extend ``hear`` for other channels. ``on_turn`` runs after each burst of messages."""

    def __init__(
        self, link: Link, new_state: Callable[[Plan], State], *, read_only: bool = True
    ) -> None:
        self.link, self.read_only = link, read_only
        self.state: State | None = None  # replaced for each run, and when the line resumes
        self.on_turn: Callable[[], None] = lambda: None  # and at least every POLL_S
        self._new_state = new_state
        self._log = structlog.get_logger("follower")
        self.bad_messages = BadMessages(self._log)
        self._statuses: dict[str, tuple[Status, float]] = {}
        self._line_boot_id: str | None = None  # as last heard in the run that is followed
        self._early: Snapshot | None = None  # it came before its plan
        self._asked_s = 0.0

    async def follow(self, stop: Stop) -> None:
        while not stop.requested:
            for count in range(MESSAGES_PER_TURN):
                if not (received := await self.link.receive(0 if count else POLL_S)):
                    break
                try:
                    self._handle(received)
                except MalformedMessage as error:
                    self.bad_messages.note(received.channel, str(error))
            self._ask_for_what_is_missing()
            self.on_turn()
            await asyncio.sleep(0)  # a flood of events must not starve the clients

    @property
    def line(self) -> Status | None:
        """The line's latest status, with its clock."""
        return self._statuses[LINE][0] if LINE in self._statuses else None

    def participants(self) -> dict[str, str]:
        return {name: self._presence_of(name) for name in sorted(self._statuses)}

    def why_stale(self) -> str | None:
        if not self.link.connected:
            return "the broker cannot be reached"
        if (line := self.line) is None:
            return f"nothing has been heard from line {self.link.topics.line}"
        if (presence := self._presence_of(LINE)) == "unknown":
            return "the line has not come back to the broker"
        if presence != "online":
            over = line.clock and line.clock.state == "finished"
            return "the run is over" if over else f"the line is {presence}"
        if self.state is None or self.state.plan.run_id != line.run_id:
            return "the line's plan has not come"
        return None

    def hear(self, state: State, received: Received) -> None:
        """Any message but a plan, a state or a status, once there is a plan."""
        if received.channel == "event":
            state.hear(decode_event(received.payload))
        elif received.channel == "snapshot":
            state.restore(decode(Snapshot, received.payload))

    def hear_other(self, received: Received) -> None:
        """A message on a topic that is not the line's."""

    def _presence_of(self, name: str) -> str:
        status, heard_s = self._statuses[name]
        if not self.link.connected:
            return "unknown"
        if status.state != "online":
            return status.state
        if heard_s < self.link.logged_in_s:  # the outage may have cut it off too
            return "unknown"
        return "silent" if time.monotonic() - heard_s > SILENT_S else "online"

    def _ask_for_what_is_missing(self) -> None:
        line, state = self.line, self.state
        if self.read_only or time.monotonic() - self._asked_s < ASK_AGAIN_S:
            return
        if not line or not line.clock or self._presence_of(LINE) != "online":
            return
        request: KnownCommand
        if state is None or state.plan.run_id != line.run_id:
            request = RequestPlan(id=self.link.new_command_id())
        elif state.wants_snapshot:
            request = RequestSnapshot(id=self.link.new_command_id())
        else:
            return
        self._asked_s = time.monotonic()
        self.link.publish(self.link.topics.command, request)

    def _handle(self, received: Received) -> None:
        if not received.topic.startswith(self.link.topics.root):
            self.hear_other(received)
        elif received.channel == "status":
            self._hear_status(received)
        elif not received.payload:  # someone has cleared a retained message
            return
        elif received.channel == "plan":
            self._hear_plan(decode(Plan, received.payload), retained=received.retained)
        elif received.retained and received.channel in NEVER_RETAINED:
            raise MalformedMessage("it was retained, so it is stale")
        elif received.channel == "state":
            snapshot = decode(RetainedState, received.payload)
            if self.state and self.state.plan.run_id == snapshot.run_id:
                self.state.restore(snapshot)
            else:
                self._early = snapshot
        elif self.state:
            self.hear(self.state, received)

    def _hear_plan(self, plan: Plan, *, retained: bool) -> None:
        if self.state and self.state.plan.run_id == plan.run_id:
            if not retained:  # the line has reconnected, and events may be gone
                self.state.wants_snapshot = True
            return
        try:
            self.state, self._line_boot_id = self._new_state(plan), None
        except ValueError as error:  # as for a date or a time zone that does not exist
            raise MalformedMessage(f"the plan cannot be followed: {error}") from None
        self._log.info("following", line=plan.line, run_id=plan.run_id, detail=plan.detail)
        if (line := self.line) and line.run_id == plan.run_id:
            self._line_boot_id = line.boot_id
            if line.clock:
                self.state.tell_time(line.clock.time_ms)
        early, self._early = self._early, None
        if early:
            self.state.restore(early)

    def _hear_status(self, received: Received) -> None:
        name = received.subtopic[:MAX_NAME_LENGTH]
        if not received.payload:
            self._statuses.pop(name, None)
            return
        status, state = decode(Status, received.payload), self.state
        if name == LINE and state and status.run_id == state.plan.run_id:
            if self._line_boot_id not in (None, status.boot_id):
                # It has resumed from a checkpoint, so its time and its seq may have gone back.
                state = self.state = self._new_state(state.plan)
            self._line_boot_id = status.boot_id
            if status.clock:
                state.tell_time(status.clock.time_ms)
            if received.retained or self.line is None or self._presence_of(LINE) != "online":
                state.wants_snapshot = True  # it, or this follower, has been away
        self._statuses[name] = status, time.monotonic()
        if len(self._statuses) > MAX_PARTICIPANTS:
            others = self._statuses.keys() - {LINE}
            del self._statuses[min(others, key=lambda other: self._statuses[other][1])]
