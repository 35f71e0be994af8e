"""The points of the line as a whole: its clock, its alarms, and what became of the last write."""

from collections.abc import Callable

from ats_protocol.commands import (
    AcknowledgeAlarm,
    EmergencyStop,
    KnownCommand,
    RaiseAlarm,
    Release,
    SetRegulation,
)
from ats_protocol.events import Alarm
from ats_services.gateways.table.points import UNNAMED, Field, Type, Value
from ats_services.gateways.table.readings import Readings

CLOCK_STATES = ("unknown", "waiting", "running", "paused", "finished")
OUTCOMES = ("none", "sent", "accepted", "applied", "rejected", "expired")
PRIORITIES = ("none", "minor", "major", "critical")
ALARM_ROWS = 8


def outcome(kind: str) -> Field:
    def read(line: Readings, name: str) -> int:
        return OUTCOMES.index(line.outcomes.get((kind, name), "none"))

    return Field("outcome", "uint16", "Of the latest write to it", read, choices=OUTCOMES)


def _stop_all(_line: Readings, _name: str, on: int) -> KnownCommand:
    return EmergencyStop(id=UNNAMED) if on else Release(id=UNNAMED, only="emergency_stop")


def _worst(line: Readings, _name: str) -> int:
    return max((PRIORITIES.index(alarm.priority) for alarm in line.alarms.values()), default=0)


LINE = (
    Field("clock_s", "uint32", "From midnight of the first day", lambda r, _: r.now_ms // 1000),
    Field("clock_ms", "uint16", "Past that second", lambda r, _: r.now_ms % 1000),
    Field(
        "clock_state",
        "uint16",
        "Unknown while the line cannot be heard",
        lambda r, _: CLOCK_STATES.index(r.clock_state),
        choices=CLOCK_STATES,
    ),
    Field("trains", "uint16", "In service", lambda r, _: len(r.fleet.trains)),
    Field("alarms", "uint16", "Not yet acknowledged", lambda r, _: len(r.alarms)),
    Field("worst_alarm", "uint16", "Of those", _worst, choices=PRIORITIES),
    Field("faults", "uint16", "Active", lambda r, _: len(r.faults)),
    outcome("line"),
    Field("run_id", "text", "New for each run", lambda r, _: r.plan.run_id, text_bytes=16),
    Field("stale", "bool", "The line is gone, and all else is as last heard", lambda r, _: r.stale),
    Field(
        "emergency_stop",
        "bool",
        "Of all trains. 0 also ends those of single trains",
        lambda r, _: r.restrained("emergency_stop"),
        _stop_all,
    ),
    Field(
        "regulation",
        "bool",
        "Automatic commands are taken",
        lambda r, _: r.regulating,
        lambda _r, _, on: SetRegulation(id=UNNAMED, enabled=bool(on)),
    ),
    Field(
        "acknowledge_alarms",
        "bool",
        "Write 1 to acknowledge all",
        lambda _r, _: False,
        lambda r, _, on: AcknowledgeAlarm(id=UNNAMED) if on and r.alarms else None,
    ),
    Field(
        "acknowledge_alarm",
        "uint32",
        "Write an alarm's seq to acknowledge it",
        lambda _r, _: 0,
        lambda _r, _, seq: AcknowledgeAlarm(id=UNNAMED, alarm=seq) if seq else None,
    ),
)

COMMAND = (
    Field("count", "uint32", "Commands sent in this run", lambda r, _: r.commands_sent),
    outcome("command"),
    Field("point", "text", "The last one written", lambda r, _: r.latest_write, text_bytes=48),
    Field("reason", "text", "Why it failed", lambda r, _: r.latest_reason, text_bytes=160),
)


def _of_alarm(
    name: str,
    kind: Type,
    description: str,
    read: Callable[[Readings, Alarm], Value],
    text_bytes: int = 0,
    choices: tuple[str, ...] = (),
) -> Field:
    def of_row(line: Readings, row: str) -> Value:
        if int(row) > len(line.alarms):
            return "" if kind == "text" else 0
        return read(line, line.alarms[sorted(line.alarms)[-int(row)]])

    return Field(name, kind, description, of_row, text_bytes=text_bytes, choices=choices)


ALARM = (
    _of_alarm("seq", "uint32", "0 if the row is empty", lambda _, a: a.seq),
    _of_alarm("time_s", "uint32", "When it was raised", lambda _, a: a.time_ms // 1000),
    _of_alarm("priority", "uint16", "", lambda _, a: PRIORITIES.index(a.priority), 0, PRIORITIES),
    _of_alarm("train", "uint16", "Its number, or 0", lambda r, a: r.number("train", a.train)),
    _of_alarm("kind", "text", "Such as watchdog", lambda _, a: a.kind, 24),
    _of_alarm("text", "text", "", lambda _, a: a.text, 96),
)


def _fire_text(station: str) -> str:
    return f"fire alarm at {station}"


def _fire(line: Readings, station: str) -> Alarm | None:
    raised = (a for a in line.alarms.values() if (a.kind, a.text) == ("fire", _fire_text(station)))
    return next(raised, None)


def _set_fire(line: Readings, station: str, on: int) -> KnownCommand | None:
    if on:
        return RaiseAlarm(id=UNNAMED, kind="fire", text=_fire_text(station))
    alarm = _fire(line, station)
    return AcknowledgeAlarm(id=UNNAMED, alarm=alarm.seq) if alarm else None


STATION = (
    outcome("station"),
    Field(
        "fire_alarm",
        "bool",
        "1 raises an alarm, and 0 acknowledges it",
        lambda r, station: _fire(r, station) is not None,
        _set_fire,
    ),
)
