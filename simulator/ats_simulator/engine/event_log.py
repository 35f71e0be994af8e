"""Numbers the line's events, and collects them with its replies until they are taken."""

from typing import Any, Protocol, TypeVar

from ats_protocol.commands import Reply, ReplyStatus
from ats_protocol.events import DETAILS, Alarm, Detail, Event, Priority, SafetyRule, VisitEvent

Output = Event | Reply
AnyEvent = TypeVar("AnyEvent", bound=Event)

OWN_COMMAND = "script:"  # begins the id of a command from the scenario; no id on the wire can
RUN_ENDED = "the run ended"  # why a command that still waits then has expired
MAX_UNACKNOWLEDGED = 200
PRIORITIES: dict[str, Priority] = {
    "safety_violation": "critical",
    "emergency_brake": "critical",
    "emergency_stop": "critical",
    "watchdog": "critical",
    "entry_backlog": "minor",
    "door_obstruction": "minor",
    "missed_stop": "minor",
    "screen_doors_early": "minor",
    "crowd": "minor",
    "restriction_pending": "minor",
}


class Visitor(Protocol):
    def describe_visit(self, fields: dict[str, Any]) -> None:
        """Add those that every event of a stop visit has."""


class EventLog:
    def __init__(self, run_id: str, detail: Detail, now_ms: int) -> None:
        self.run_id = run_id
        self.now_ms = now_ms
        self.seq = 0
        self.signalling = detail != "stops"
        self.telemetry = detail == "telemetry"
        self.types_told: set[str] = set()
        self.unacknowledged: dict[int, Alarm] = {}  # the latest, by seq
        self.last_seq = dict.fromkeys(DETAILS, 0)
        self._outputs: list[Output] = []

    def emit(self, model: type[AnyEvent], **fields: Any) -> AnyEvent:
        return self._number(model, fields)

    def emit_visit(self, model: type[VisitEvent], visitor: Visitor, **fields: Any) -> None:
        visitor.describe_visit(fields)
        self._number(model, fields)

    def _number(self, model: type[AnyEvent], fields: dict[str, Any]) -> AnyEvent:
        fields["run_id"], fields["time_ms"] = self.run_id, self.now_ms
        fields["seq"], fields["prev_seq"] = self.seq + 1, self.last_seq[model.detail]
        event: AnyEvent = model.__pydantic_validator__.validate_python(fields)
        if not fields.get("unreported"):  # which leaves its number to the next
            self.seq = self.last_seq[model.detail] = event.seq
            self.types_told.add(event.type)
        self._outputs.append(event)
        return event

    def alarm(
        self, kind: str, train: str | None, text: str, rule: SafetyRule | None = None
    ) -> None:
        priority = PRIORITIES.get(kind, "major")
        alarm = self.emit(Alarm, kind=kind, priority=priority, train=train, text=text, rule=rule)
        self.unacknowledged[alarm.seq] = alarm
        if len(self.unacknowledged) > MAX_UNACKNOWLEDGED:
            del self.unacknowledged[next(iter(self.unacknowledged))]

    def done(self, command_id: str) -> None:
        """Answer a command that takes effect at once."""
        self.reply(command_id, "accepted")
        self.reply(command_id, "applied")

    def reply(self, command_id: str, status: ReplyStatus, reason: str = "") -> None:
        if command_id.startswith(OWN_COMMAND):
            if status == "rejected" and not command_id.startswith(f"{OWN_COMMAND}random"):
                self.alarm("script_refused", None, f"{command_id}: {reason}")
            return
        self._outputs.append(
            Reply(
                id=command_id, status=status, reason=reason, run_id=self.run_id, time_ms=self.now_ms
            )
        )

    def take(self) -> list[Output]:
        outputs, self._outputs = self._outputs, []
        self.types_told.clear()
        return outputs
