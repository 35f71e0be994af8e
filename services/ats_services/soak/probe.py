"""A soak's own client. It sends commands that change no train, and times their replies."""

import contextlib
import time
from collections.abc import Callable
from itertools import count

from ats_protocol.client import Link, Received
from ats_protocol.commands import RaiseAlarm, Reply
from ats_protocol.commands.operator import AcknowledgeAlarm
from ats_protocol.events import Alarm
from ats_protocol.message import MalformedMessage, decode
from ats_protocol.presence import LINE, Status
from ats_protocol.topics import Topics
from ats_services.recent import Recent
from ats_services.resending import Resender

NAME, ALARM_KIND = "soak", "soak_probe"
EVERY_S = 1.0
MAX_PARTICIPANTS = 1000


def subscriptions(topics: Topics) -> list[str]:
    return [topics.reply, topics.status(), topics.event("alarm", "line")]


class Probe:
    """It raises an alarm and acknowledges it. As any client should, it repeats until answered."""

    def __init__(self, link: Link, on_answer: Callable[[str, float], None]) -> None:
        self.line: Status | None = None
        self.answered_s = 0.0
        self.heard_s: Recent[str, float] = Recent(MAX_PARTICIPANTS)  # each one's last heartbeat
        self._link, self._on_answer = link, on_answer
        self._ids = (f"soak-{link.status.boot_id}-{n}" for n in count(1))
        self._unanswered = Resender(link)
        self._sent_s = 0.0
        self._own_alarms: set[int] = set()
        self._seq = 0

    @property
    def unanswered_s(self) -> float:
        return self._unanswered.longest_wait_s

    async def serve(self) -> None:
        while True:
            if received := await self._link.receive(EVERY_S / 10):
                with contextlib.suppress(MalformedMessage):
                    self._hear(received)
            self._unanswered.resend_due()
            running = self.line and self.line.clock and self.line.clock.state == "running"
            if running and not self._unanswered and time.monotonic() - self._sent_s >= EVERY_S:
                self._send()

    def _send(self) -> None:
        self._sent_s, command_id = time.monotonic(), next(self._ids)
        self._unanswered.send(
            AcknowledgeAlarm(id=command_id, alarm=self._own_alarms.pop())
            if self._own_alarms
            else RaiseAlarm(id=command_id, kind=ALARM_KIND, text="a test by ats soak")
        )

    def _hear(self, received: Received) -> None:
        if received.channel == "status":
            status = decode(Status, received.payload)
            if status.state == "online" and not received.retained:
                self.heard_s[received.subtopic] = time.monotonic()
            if received.subtopic == LINE:
                self.line = status
        elif received.channel == "event":
            alarm = decode(Alarm, received.payload)
            if alarm.kind == ALARM_KIND and alarm.seq > self._seq:  # a resumed line repeats some
                self._seq = alarm.seq
                self._own_alarms.add(alarm.seq)
        else:
            command_id = decode(Reply, received.payload).id
            if (waited_s := self._unanswered.answered(command_id)) is not None:
                self.answered_s = time.monotonic()
                self._on_answer(command_id, waited_s)
