"""The gateway as the line, for another ATS: our regulator and console then serve that railway."""

import asyncio
import time

import structlog
from pydantic_core import to_json

from ats_protocol.calendar import Calendar
from ats_protocol.client import Link, Received
from ats_protocol.commands import (
    AdjustDwell,
    KnownCommand,
    Reply,
    ReplyStatus,
    RequestPlan,
    RequestSnapshot,
)
from ats_protocol.message import MalformedMessage, decode
from ats_protocol.plan import DAY_MS, Plan
from ats_protocol.presence import HEARTBEAT_S, Clock, Status
from ats_protocol.snapshot import RetainedState
from ats_protocol.topics import Topics
from ats_services.following.command_rate import CommandRate
from ats_services.gateways.mqtt.conversions import Context
from ats_services.gateways.mqtt.rules import Fields, Map
from ats_services.gateways.mqtt.their_line import TheirLine
from ats_services.gateways.mqtt.their_topics import MAX_TOPIC_LENGTH
from ats_services.line_duties.answers import REMEMBERED_COMMANDS, Answers
from ats_services.line_duties.regulators import Regulators
from ats_services.logs import BadMessages
from ats_services.recent import Recent
from ats_services.stopping import POLL_S, Stop

DAYS = 3660  # their railway runs every day, whatever the scenario says

log = structlog.get_logger("gateway")


def subscriptions(topics: Topics) -> list[str]:
    return [topics.command, topics.command_of(), topics.status()]


class TheirLineAsOurs:
    def __init__(
        self, link: Link, theirs: Link, rules: Map, plan: Plan, *, read_only: bool
    ) -> None:
        """``link`` takes part as the line. ``theirs`` is the same, unless they have a broker."""
        self._link, self._theirs, self._map, self._read_only = link, theirs, rules, read_only
        changes = {"run_id": link.status.boot_id, "line": link.topics.line, "days": DAYS}
        changes["service_date"] = Calendar(plan).first_date.isoformat()
        self._line = TheirLine(plan.model_copy(update=changes))
        starts_ms = [trip.start_ms for trip in plan.trips] or [0]
        self._context = Context(self._line.plan, (min(starts_ms) + max(starts_ms)) // 2)
        self._bad_messages, self._rate = BadMessages(log), CommandRate()
        self._answers = Answers(link, self._line.plan.run_id, self._carry_out)
        self._regulators = Regulators(link, self._line.plan.run_id)
        # Sent to them, and with no outcome yet.
        self._awaited: Recent[str, KnownCommand] = Recent(REMEMBERED_COMMANDS)
        self._heard_s, self._told_s = time.monotonic(), 0.0
        self._told: tuple[object, ...] = ()

    async def serve(self, stop: Stop) -> None:
        async def listen(link: Link) -> None:
            while not stop.requested:
                self._regulators.review()
                self._tell_news()
                if (received := await link.receive(POLL_S)) and received.payload:
                    try:
                        self._hear(received, ours=link is self._link)
                    except MalformedMessage as error:
                        self._bad_messages.note(received.topic[:MAX_TOPIC_LENGTH], str(error))
                await asyncio.sleep(0)

        self._link.publish(self._link.topics.plan, self._line.plan, retain=True)
        self._link.announce(run_id=self._line.plan.run_id, started_ms=time.time_ns() // 10**6)
        await asyncio.gather(*map(listen, {self._link, self._theirs}))

    def _why_stale(self) -> str | None:
        if not self._theirs.connected:
            return "their broker cannot be reached"
        if time.monotonic() - self._heard_s > self._map.stale_after_s:
            return f"their ATS has been silent for {self._map.stale_after_s:g} s"
        return None

    def _tell_news(self) -> None:
        link, line, now_s = self._link, self._line, time.monotonic()
        why, waiting = self._why_stale(), line.first_heard_ms is None
        if (why, waiting) == self._told and now_s - self._told_s < HEARTBEAT_S / 2:
            return
        if self._told and why != self._told[0]:
            log.warning("stale" if why else "live", why=why)
        self._told, self._told_s = (why, waiting), now_s
        clock = Clock(mode="paced", state="waiting" if waiting else "running", time_ms=line.now_ms)
        link.announce(state="offline" if why else "online", clock=clock)
        link.publish(link.topics.state, RetainedState.of(line.snapshot()), retain=True)

    def _hear(self, received: Received, *, ours: bool) -> None:
        if not (ours and received.topic.startswith(self._link.topics.root)):
            self._hear_theirs(received)
        elif received.channel == "command":
            reply = self._answers.answer(received, self._line.now_ms)
            if reply.status == "rejected":
                self._bad_messages.note(received.topic[:MAX_TOPIC_LENGTH], reply.reason)
        else:
            self._regulators.hear(received.subtopic, decode(Status, received.payload))

    def _hear_theirs(self, received: Received) -> None:
        link, line, context = self._link, self._line, self._context
        if received.retained:  # an old report would pass for a new one
            return
        fields = self._map.to_ours(received.topic, received.payload, link.topics.line, context)
        if fields is None or fields.get("stale"):
            return
        if fields["type"] == "reply":
            self._hear_reply(fields)
            return
        time_ms = fields.setdefault("time_ms", context.calendar.line_ms(time.time_ns() // 10**6))
        ahead_ms = time_ms - line.now_ms if line.first_heard_ms is not None else 0
        if not 0 <= time_ms < DAYS * DAY_MS:
            raise MalformedMessage("its time is before the scenario's service_date, or far after")
        if ahead_ms > DAY_MS and not self._why_stale():  # the clock could never come back
            raise MalformedMessage("its time is more than a day after the one before")
        if fields["type"] == "health":
            line.tell_time(time_ms)
        elif event := line.event_from(fields):
            link.publish(link.topics.event(event.type, event.subject), event)
        self._heard_s, context.now_ms = time.monotonic(), line.now_ms

    def _hear_reply(self, fields: Fields) -> None:
        """A command was accepted as it went to them, so their refusal is its expiry."""
        marks = {"run_id": self._line.plan.run_id, "time_ms": self._line.now_ms}
        reply = decode(Reply, to_json(fields | marks))
        if reply.status != "accepted" and (command := self._awaited.pop(reply.id, None)):
            outcome: ReplyStatus = "applied" if reply.status == "applied" else "expired"
            self._answers.reply(reply.id, outcome, self._line.now_ms, reply.reason)
            if reply.status == "rejected":
                log.warning("their ATS refused a command", id=reply.id, reason=reply.reason)
                if isinstance(command, AdjustDwell):
                    self._line.refused(command)

    def _carry_out(self, command: KnownCommand) -> bool:
        link, line = self._link, self._line
        if isinstance(command, RequestPlan):
            link.publish(link.topics.plan, line.plan, retain=True)
        elif isinstance(command, RequestSnapshot):
            link.publish(link.topics.snapshot, line.snapshot())
        else:
            self._pass_on(command)
        return command.id not in self._awaited

    def _pass_on(self, command: KnownCommand) -> None:
        if self._read_only:
            raise MalformedMessage("this gateway is read-only; see --writable")
        if why := self._why_stale():
            raise MalformedMessage(f"not sent: {why}")
        if not (outgoing := self._map.to_theirs(command, self._link.topics.line, self._context)):
            raise MalformedMessage(f"the map has no rule that sends this {command.type}")
        if not self._rate.take():
            raise MalformedMessage(self._rate.refusal)
        for each in outgoing:
            self._theirs.publish(each.topic, each.payload)
        if isinstance(command, AdjustDwell):
            self._line.ordered(command)
        if any(rule.message == "reply" for rule in self._map.receive):
            self._awaited[command.id] = command
