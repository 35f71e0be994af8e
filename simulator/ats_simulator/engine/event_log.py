"""Numbers the line's events, and collects them with its replies until they are taken."""

from collections.abc import Mapping, Set
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel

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


# The four attributes that pydantic documents as a model's state.
_new = object.__new__
_set_fields, _set_names_given, _set_extra, _set_private = (
    vars(BaseModel)[name].__set__
    for name in (
        "__dict__",
        "__pydantic_fields_set__",
        "__pydantic_extra__",
        "__pydantic_private__",
    )
)


@cache
def _blank(model: type[VisitEvent]) -> tuple[Detail, dict[str, Any], set[str]]:
    """Its detail, its defaults in the order of its fields, and the names that the line gives."""
    model.model_rebuild()
    defaults = {name: field.default for name, field in model.model_fields.items()}
    return model.detail, defaults, defaults.keys() - {"type"}


class EventLog:
    def __init__(self, run_id: str, detail: Detail, now_ms: int) -> None:
        self.run_id = run_id
        self.now_ms = now_ms
        self.expected_ms = now_ms  # nothing but a door timer is due before this
        self.seq = 0
        self.signalling = detail != "stops"
        self.telemetry = detail == "telemetry"
        self.awaited: Set[str] = frozenset()  # types of event
        self.has_awaited = False  # whether one of those has come since the outputs were taken
        self.unacknowledged: dict[int, Alarm] = {}  # the latest, by seq
        self.last_seq = dict.fromkeys(DETAILS, 0)
        self._outputs: list[Output] = []

    def expect(self, time_ms: int) -> None:
        if time_ms < self.expected_ms:
            self.expected_ms = time_ms

    def emit(self, model: type[AnyEvent], **fields: Any) -> AnyEvent:
        detail = model.detail
        fields["run_id"], fields["time_ms"] = self.run_id, self.now_ms
        fields["seq"], fields["prev_seq"] = self.seq + 1, self.last_seq[detail]
        event: AnyEvent = model.__pydantic_validator__.validate_python(fields)
        self.seq = self.last_seq[detail] = self.seq + 1
        self.has_awaited |= event.type in self.awaited
        self._outputs.append(event)
        return event

    def emit_visit(
        self, model: type[VisitEvent], visit: Mapping[str, object], **given: Any
    ) -> None:
        """These are most of all events, and hold only what has been checked already.

        So they are not validated again, which would take three times as long as making them.
        """
        detail, blank, names = _blank(model)
        fields = {**blank, **visit, **given}
        seq = self.seq + 1
        fields["run_id"], fields["time_ms"] = self.run_id, self.now_ms
        fields["seq"], fields["prev_seq"] = seq, self.last_seq[detail]
        event = _new(model)
        _set_fields(event, fields)
        _set_names_given(event, names)
        _set_extra(event, None)
        _set_private(event, None)
        if not given.get("unreported"):  # which leaves its number to the next
            self.seq = self.last_seq[detail] = seq
            if fields["type"] in self.awaited:
                self.has_awaited = True
        self._outputs.append(event)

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
        outputs, self._outputs, self.has_awaited = self._outputs, [], False
        return outputs
