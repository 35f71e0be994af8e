"""One value of ours as theirs, and back. What cannot be converted raises a ValueError."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from ats_protocol.calendar import Calendar
from ats_protocol.message import LATEST_CLOCK_MS, abridged
from ats_protocol.plan import DAY_MS, Plan, split_trip_id
from ats_services.gateways.mqtt.map_file import FieldText, Mistake, Where, unknown
from ats_services.gateways.mqtt.shapes import Shape

QUANTITIES = (  # each unit in terms of the first
    {"ms": 1, "s": 1000, "min": 60_000, "h": 3_600_000},
    {"m": 1, "mm": 0.001, "cm": 0.01, "km": 1000, "ft": 0.3048, "mi": 1609.344},
    {"m/s": 1, "cm/s": 0.01, "km/h": 1 / 3.6, "mph": 0.44704},
    {"kWh": 1, "Wh": 0.001, "MJ": 1 / 3.6, "J": 1 / 3_600_000},
)
OUR_UNITS = {"ms": "ms", "m": "m", "mps": "m/s", "kmh": "km/h", "kwh": "kWh"}  # by a name's ending
DURATIONS = re.compile(r"(extra|duration|delay|run|headway|watchdog|wait|ride|shift)_ms")
JSON_TYPES: dict[str, type] = {"text": str, "integer": int, "number": float}
TIME_TYPES: dict[str, type] = {"iso": str, "clock": str, "unix_s": float, "unix_ms": int}
TYPE_NAMES = {str: "text", int: "a whole number", float: "a number", bool: "true or false"}
NUMBER = re.compile(r"-?[0-9]{1,18}(\.[0-9]{1,18})?([eE][-+]?[0-9]{1,2})?")
TIME_OF_DAY = re.compile(r"([0-4]?[0-9]):([0-5][0-9]):([0-5][0-9](?:\.[0-9]{1,9})?)")
EPOCH, MILLISECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(milliseconds=1)


class Context:
    """What a conversion needs to know of the run."""

    def __init__(self, plan: Plan, now_ms: int = 0) -> None:
        self.calendar, self.now_ms = Calendar(plan), now_ms
        self._sources = {
            "station": {each.id: each.source_id for each in plan.stations if each.source_id},
            "train": {each.id: each.source_id for each in plan.trains or ()},
            # Trips that repeat one of a feed share its id, which then names none of them.
            "trip": {
                t.id: t.source_id for t in plan.trips if t.source_id and t.source_start_ms is None
            },
        }
        self._ids = {kind: {s: i for i, s in ids.items()} for kind, ids in self._sources.items()}

    def source_of(self, kind: str, name: str) -> str:
        return self._sources[kind].get(split_trip_id(name)[0] if kind == "trip" else name, name)

    def id_of(self, kind: str, source: str) -> str:
        return self._ids[kind].get(source, source)


@dataclass(frozen=True)
class Conversion:
    our_type: type
    their_type: type
    names: str | None = None  # the kind of thing whose source's id they know it by
    values: Mapping[Any, Any] | None = None
    otherwise: Any = None
    factor: float = 1  # their units in one of ours
    time: str | None = None

    def to_theirs(self, value: Any, context: Context) -> Any:
        if self.values is not None:
            if (theirs := self.values.get(value, self.otherwise)) is None:
                raise ValueError(f"{abridged(value)} is not in its table of values")
            return theirs
        if self.names:
            value = context.source_of(self.names, value)
        elif self.time:
            value = _write_time(self.time, value, context)
        elif self.factor != 1:
            value = float(f"{value * self.factor:.15g}")
        if self.their_type is str:
            return text_of(value)
        if isinstance(value, str):
            if text_of(number := self.their_type(_number_in(value))) != value:
                raise ValueError(f"{abridged(value)} would not come back from a number")
            return number
        return round(value) if self.their_type is int else value

    def to_ours(self, value: Any, context: Context, *, in_topic: bool = False) -> Any:
        if self.values is not None:
            for ours, theirs in self.values.items():
                if (text_of(theirs) == value) if in_topic else same(theirs, value):
                    return ours
            raise ValueError(f"{abridged(value)} is not in its table of values")
        expected = str if in_topic else self.their_type
        if not fits(value, expected):
            raise ValueError(f"found {abridged(value)}; it must be {TYPE_NAMES[expected]}")
        if self.our_type is str:
            return context.id_of(self.names, text_of(value)) if self.names else text_of(value)
        if self.our_type is bool:
            if text_of(value) not in ("true", "false", "1", "0"):
                raise ValueError(f"found {abridged(value)}; it must be true or false")
            return text_of(value) in ("true", "1")
        if self.time in ("iso", "clock"):
            return _read_time(self.time, value, context)
        number = _number_in(value) if isinstance(value, str) else value
        if self.time:
            unix_ms = round(number * (1000 if self.time == "unix_s" else 1))
            return _line_ms(unix_ms, context)
        if self.our_type is int and self.factor == 1 and number != int(number):
            raise ValueError(f"found {abridged(value)}; it must be a whole number")
        return round(number / self.factor) if self.our_type is int else number / self.factor


def text_of(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def same(one: Any, other: Any) -> bool:
    """Unlike ==, it does not take 1 for true."""
    return bool(one == other) and isinstance(one, bool) == isinstance(other, bool)


def fits(value: Any, kind: type) -> bool:
    if kind in (str, bool) or isinstance(value, bool) or not isinstance(value, int | float):
        return type(value) is kind
    return abs(value) < 2**63 and (kind is float or value == math.floor(value))


def conversion_for(
    field: str,
    shape: Shape,
    text: FieldText,
    tables: Mapping[str, Mapping[str, Any]],
    where: Where,
    *,
    received: bool,
) -> Conversion:
    ways = [key for key in ("values", "unit", "time") if getattr(text, key) is not None]
    if len(ways) > 1 or (text.values is not None and text.type):
        raise Mistake(where, f"give {ways[0]} or {[*ways, 'type'][1]}, not both")
    if text.otherwise is not None and (received or text.values is None):
        raise Mistake((*where, "otherwise"), "it goes with values, in a rule that sends")
    asked = JSON_TYPES.get(text.type or "")
    if text.values is not None:
        if text.values not in tables:
            raise Mistake((*where, "values"), unknown("table of values", text.values, tables))
        values = _values(field, shape, text.values, tables[text.values], received=received)
        return Conversion(shape.type, str, values=values, otherwise=text.otherwise)
    if text.time:
        if not field.endswith("_ms") or DURATIONS.fullmatch(field):
            raise Mistake((*where, "time"), f"{field} is not a time on the line's clock")
        if TIME_TYPES[text.time] is str and asked not in (None, str):
            raise Mistake((*where, "type"), f"a time as {text.time} is text")
        return Conversion(int, asked or TIME_TYPES[text.time], time=text.time)
    if text.unit is not None:
        if not (ours := OUR_UNITS.get(field.rpartition("_")[2])):
            raise Mistake((*where, "unit"), f"{field} has no unit to convert")
        sizes = next(each for each in QUANTITIES if ours in each)
        if text.unit not in sizes:
            what = f"found {abridged(text.unit)}; {field} converts to {', '.join(sizes)}"
            raise Mistake((*where, "unit"), what)
        return Conversion(shape.type, asked or float, factor=sizes[ours] / sizes[text.unit])
    if shape.choices and asked not in (None, str):
        raise Mistake((*where, "type"), f"{field} is a word; give values to make it a number")
    if shape.type is bool and asked is float:
        asked = int
    names = re.fullmatch(r"(?:from_|to_)?(station|train|trip)s?|destination", field)
    kind = (names[1] or "station") if names and shape.type is str else None
    return Conversion(shape.type, asked or shape.type, names=kind)


def _values(
    field: str, shape: Shape, name: str, table: Mapping[str, Any], *, received: bool
) -> dict[Any, Any]:
    values: dict[Any, Any] = {}
    taken: dict[str, str] = {}
    for key, theirs in table.items():
        choices = ("true", "false") if shape.type is bool else shape.choices
        if choices and key not in choices:
            raise Mistake(("values", name, key), unknown(field, key, choices))
        if shape.type in (int, float) and not NUMBER.fullmatch(key):
            raise Mistake(("values", name, key), f"{field} is a number, and this key is not")
        if received and (other := taken.setdefault(text_of(theirs), key)) != key:
            what = f"{abridged(theirs)} also stands for {abridged(other)}, so it cannot be read"
            raise Mistake(("values", name, key), what)
        if shape.type is bool:
            values[key == "true"] = theirs
        else:
            values[key if shape.type is str else _number_in(key)] = theirs
    return values


def _number_in(text: str) -> int | float:
    if not (found := NUMBER.fullmatch(text)):
        raise ValueError(f"{abridged(text)} is not a number")
    return float(text) if found[1] or found[2] else int(text)


def _write_time(form: str, time_ms: int, context: Context) -> str | float:
    if form == "clock":
        minutes, seconds = divmod(time_ms % DAY_MS // 1000, 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    unix_ms = context.calendar.unix_ms(time_ms)
    if form != "iso":
        return unix_ms / 1000 if form == "unix_s" else unix_ms
    try:
        moment = (EPOCH + unix_ms * MILLISECOND).astimezone(context.calendar.zone)
    except OverflowError:
        raise ValueError(f"{time_ms} ms is off the calendar") from None
    return moment.isoformat(timespec="milliseconds")


def _read_time(form: str, text: str, context: Context) -> int:
    """A time of day is on whichever day brings it nearest to now."""
    if form == "clock":
        if not (found := TIME_OF_DAY.fullmatch(text)):
            raise ValueError(f"found {abridged(text)}; write a time as HH:MM:SS")
        time_ms = round(1000 * (3600 * int(found[1]) + 60 * int(found[2]) + float(found[3])))
        return time_ms + DAY_MS * round((context.now_ms - time_ms) / DAY_MS)
    try:
        moment = datetime.fromisoformat(text if len(text) > len("2026-01-31") else "")
    except ValueError:
        raise ValueError(f"found {abridged(text)}; write a time as 2026-01-31T06:00:00") from None
    moment = moment if moment.tzinfo else moment.replace(tzinfo=context.calendar.zone)
    return _line_ms((moment - EPOCH) // MILLISECOND, context)


def _line_ms(unix_ms: int, context: Context) -> int:
    if not 0 <= unix_ms <= LATEST_CLOCK_MS:
        raise ValueError(f"{unix_ms} ms from 1970 is off the calendar")
    return context.calendar.line_ms(unix_ms)
