"""All that comes to the line: commands, lockstep acks and statuses."""

from collections import deque
from collections.abc import Callable

from pydantic_core import to_json

from ats_protocol.client import Link, Received
from ats_protocol.commands import RaiseAlarm, Reply
from ats_protocol.events import Event
from ats_protocol.lockstep import Ack
from ats_protocol.message import MalformedMessage, decode
from ats_protocol.presence import LINE, Status
from ats_protocol.topics import Topics
from ats_services.line.claim import started_earlier
from ats_services.line.lockstep import Participants
from ats_services.line.pace import Pace
from ats_services.line.publisher import Publisher
from ats_services.line.run import LineRun
from ats_services.line_duties.regulators import Regulators
from ats_services.regulation.regulator import PARTICIPANT as REGULATOR

MESSAGES_PER_TURN = 200  # so that a flood of commands cannot stop the clock
MAX_DEFERRED = 10_000
MAX_ROLE_LENGTH = 64
STANDBY = "standby"  # the regulator's other name in the shipped access list


def subscriptions(topics: Topics) -> list[str]:
    return [topics.command, topics.status(), topics.ack()]


class Listener:
    def __init__(
        self,
        run: LineRun,
        link: Link,
        pace: Pace,
        publisher: Publisher,
        participants: Participants,
        regulators: Regulators,
        on_progress: Callable[[], None],
    ) -> None:
        self._run, self._link, self._pace, self._publisher = run, link, pace, publisher
        self._participants, self._regulators = participants, regulators
        self._on_progress = on_progress
        self.on_command: Callable[[Received], None] = lambda _: None
        self.alarm_on_vacancy = False
        self.line_is_taken = False  # by another with this id, that started before this one
        self._deferred: deque[Received] | None = None

    async def listen(self, wait_s: float) -> None:
        for turn in range(MESSAGES_PER_TURN):
            if not (received := await self._link.receive(0 if turn else wait_s)):
                break
            self._hear(received)
            if self._pace.reset:  # what follows is for the next run
                break
        self._regulators.review()
        if self.alarm_on_vacancy and self._deferred is None and self._regulators.report_vacancy():
            text = "no regulator is in charge, so trains keep to the timetable"
            alarm = RaiseAlarm(id=self._link.new_command_id(), kind="no_regulator", text=text)
            self._publisher.publish(self._run.obey(alarm, LINE))
        self._on_progress()

    def defer_commands(self) -> None:
        self._deferred = deque(maxlen=MAX_DEFERRED)

    def take_deferred(self) -> None:
        deferred, self._deferred = self._deferred, None
        while deferred and not self._pace.reset:
            self._take_published(deferred.popleft())

    def take_ack(self, participant: str, ack: Ack) -> None:
        role = self._role_of(participant)
        for command in ack.commands:
            self._take(to_json(command), participant, role)

    def _role_of(self, participant: str) -> str | None:
        """Only a broker with logins can vouch for a name, so elsewhere a name has no role."""
        if not self._link.broker.credentials.holder:
            return None
        holder = self._regulators.in_charge
        if participant in (REGULATOR, STANDBY, holder and holder.name):
            return "regulator"
        return "device" if participant.partition("-")[0] == "device" else None

    def _take(self, payload: bytes, source: str, role: str | None, retained: bool = False) -> None:
        pace, taken_before = self._pace, self._pace.commands_taken
        outputs = self._run.receive(payload, source, retained=retained, role=role)
        self._publisher.publish(outputs, faithfully=pace.commands_taken > taken_before)
        self._on_progress()
        pace.watch(each for each in outputs if isinstance(each, Event | Reply))

    def _hear(self, received: Received) -> None:
        if received.channel == "command":
            self.on_command(received)
        if not received.payload:  # someone has cleared a retained message
            return
        try:
            if received.channel == "ack":
                self._participants.hear_ack(self._participant_named(received.subtopic), received)
            elif received.channel == "status":
                self._hear_status(received.subtopic, received)
            elif self._deferred is not None:
                self._deferred.append(received)
            else:
                self._take_published(received)
        except MalformedMessage as error:
            self._run.bad_messages.note(received.channel, str(error))

    def _take_published(self, received: Received) -> None:
        role = received.subtopic[:MAX_ROLE_LENGTH] or None
        source = f"command/{role}" if role else "command"
        self._take(received.payload, source, role, received.retained)

    def _hear_status(self, name: str, received: Received) -> None:
        status = decode(Status, received.payload)
        if name == LINE:
            is_live = not received.retained
            self.line_is_taken |= is_live and started_earlier(status, self._link.status)
        else:
            self._regulators.hear(name, status)
            self._participants.hear_status(self._participant_named(name), status)

    def _participant_named(self, name: str) -> str:
        """Whichever regulator is in charge answers for "regulator"."""
        holder, names = self._regulators.in_charge, self._participants.names
        return REGULATOR if holder and holder.name == name and name not in names else name
