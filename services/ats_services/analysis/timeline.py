"""An incident in words: what went wrong, what was ordered, and when the service came back."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ats_protocol.events import Fault, RestrictionChanged
from ats_services.analysis.incidents import Incident
from ats_services.analysis.results import Results
from ats_simulator.scenario.fields import clock_time, ms_from_midnight

MAX_LINES = 80
UNTOLD = {"type", "id", "run_id", "expires_ms", "reason", "automatic"}
UNITS = {"ms": "s", "s": "s", "m": "m", "kmh": "km/h"}


class Line(NamedTuple):
    time_ms: int
    kind: str
    text: str


def timeline(results: Results, incident: Incident) -> list[Line]:
    """If it is too long, alarms go first, and then the latest commands."""
    record = results.record
    recovered_ms = record.incidents.recovered_ms(incident)
    lines = list(_causes(incident))
    if recovered_ms is not None:
        lines.append(Line(recovered_ms, "Recovered", "The service is back to the timetable"))
    alarms = [Line(alarm.time_ms, "Alarm", alarm.text) for alarm in record.alarms]
    until_ms = results.end.time_ms if recovered_ms is None else recovered_ms
    others = [
        line
        for line in (*_commands(results), *alarms)
        if incident.from_ms <= line.time_ms <= until_ms
    ]
    room = max(MAX_LINES - len(lines), 0)
    lines = sorted(others[:room] + lines, key=lambda line: (line.time_ms, line.kind != "Begins"))
    if more := len(others[room:]):
        lines.append(Line(until_ms, "", f"And {more} more commands and alarms: see events.jsonl"))
    return lines


def cause_in_words(event: RestrictionChanged | Fault) -> str:
    if isinstance(event, Fault):
        return f"{event.kind.replace('_', ' ').capitalize()} {event.where or ''}".strip()
    if event.single_line:
        ends = f" between {event.stations[0]} and {event.stations[-1]}" if event.stations else ""
        return f"Single-line working{ends}, with the {event.direction} track out of use"
    what = f"Speed restriction to {event.code_kmh:g} km/h" if event.code_kmh else "Closure"
    track = f"the {event.direction} track" if event.direction else "both tracks"
    if event.stations:
        return f"{what} of {track} between {event.stations[0]} and {event.stations[-1]}"
    branch = f" on {event.branch}" if event.branch else ""
    return f"{what} of {track} from {event.from_m:,.0f} to {event.to_m:,.0f} m{branch}"


def _causes(incident: Incident) -> Iterator[Line]:
    for cause in incident.causes:
        yield Line(cause.from_ms, "Begins", cause_in_words(cause.event))
        if cause.to_ms is not None:
            yield Line(cause.to_ms, "Ends", cause_in_words(cause.event))


def _commands(results: Results) -> Iterator[Line]:
    for entry in results.model.scenario.script:
        fields = dict(entry.model_extra or {})
        yield Line(ms_from_midnight(entry.at), "Script", _in_words(fields))
    for row in results.record.interventions.values():
        command, reply = row.logged.command, row.latest
        text = _in_words({"type": command.type} | command.model_dump(exclude_defaults=True))
        if command.reason:
            text += f" ({command.reason})"
        if reply and reply.status in ("rejected", "expired"):
            text += f": {reply.status}, {reply.reason}"
        yield Line(row.logged.time_ms, "Command", text)


def _in_words(fields: Mapping[str, Any]) -> str:
    parts = [str(fields.get("type", "")).replace("_", " ").capitalize()]
    for name, value in fields.items():
        quantity, _, unit = name.rpartition("_")
        if name in UNTOLD:
            continue
        if name == "start_ms":
            parts.append(f"start {clock_time(value)}")
        elif name == "enabled":
            parts.append("on" if value else "off")
        elif unit in UNITS and isinstance(value, int | float):
            amount = value / 1000 if unit == "ms" else value
            parts.append(f"{quantity.replace('_', ' ')} {amount:g} {UNITS[unit]}")
        else:
            parts.append(f"{name.replace('_', ' ')} {value}")
    return ", ".join(parts)
