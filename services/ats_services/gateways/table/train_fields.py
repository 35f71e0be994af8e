"""The points of a train. All its readings are 0 while it is out of service."""

from collections.abc import Callable
from dataclasses import replace

from ats_protocol.commands import AdjustDwell, EmergencyStop, Hold, KnownCommand, Release
from ats_services.following.fleet import Train
from ats_services.gateways.table.line_fields import outcome
from ats_services.gateways.table.points import UNNAMED, Failure, Field, Type, Value, WriteFailed
from ats_services.gateways.table.readings import Readings

DOOR_STATES = (
    "running",
    "berthed",
    "opening",
    "open",
    "closing",
    "closed",
    "ready",
    "may_open",
    "may_close",
)
KMH_PER_MPS = 3.6


def door_state(train: Train | None) -> int:
    return DOOR_STATES.index(train.doors) if train and train.doors in DOOR_STATES else 0


def _reading(
    name: str,
    kind: Type,
    description: str,
    read: Callable[[Readings, Train], Value],
    per_unit: int = 1,
) -> Field:
    def if_in_service(line: Readings, train: str) -> Value:
        found = line.fleet.trains.get(train)
        return read(line, found) if found else (False if kind == "bool" else 0)

    return Field(name, kind, description, if_in_service, per_unit=per_unit)


def _hold(_line: Readings, train: str, on: int) -> KnownCommand:
    return Hold(id=UNNAMED, train=train) if on else Release(id=UNNAMED, train=train, only="hold")


def _stop(_line: Readings, train: str, on: int) -> KnownCommand:
    if on:
        return EmergencyStop(id=UNNAMED, train=train)
    return Release(id=UNNAMED, train=train, only="emergency_stop")


def _adjust_dwell(line: Readings, name: str, extra_s: int) -> KnownCommand:
    if (train := line.fleet.trains.get(name)) is None:
        raise WriteFailed(Failure.REJECTED, f"train {name} is not in service")
    call, limits = line.fleet.call(train), line.plan.dwell
    if not limits.min_ms <= call.dwell_ms + 1000 * extra_s <= limits.max_ms:
        low_s, high_s = ((ms - call.dwell_ms) / 1000 for ms in (limits.min_ms, limits.max_ms))
        raise WriteFailed(
            Failure.BAD_VALUE, f"it must be from {low_s:g} to {high_s:g} at this stop"
        )
    return AdjustDwell(
        id=UNNAMED,
        train=name,
        station=call.station,
        trip=train.trip,
        stop_sequence=train.index + 1,
        extra_ms=1000 * extra_s,
    )


TRAIN = (
    _reading("position_m", "int32", "The chainage of its head", lambda _, t: t.known_m, 10),
    _reading("speed_kmh", "uint16", "", lambda _, t: (t.speed_mps or 0) * KMH_PER_MPS, 10),
    _reading("code_kmh", "uint16", "The ATC speed code", lambda _, t: t.code_kmh or 0),
    _reading(
        "block",
        "uint16",
        "The number of the block under its head",
        lambda r, t: r.number("block", t.blocks[-1]) if t.blocks else 0,
    ),
    _reading(
        "station",
        "uint16",
        "The number of its present or next station",
        lambda r, t: r.number("station", r.fleet.call(t).station),
    ),
    _reading("stop_sequence", "uint16", "Of that stop in its trip", lambda _, t: t.index + 1),
    _reading(
        "direction",
        "uint16",
        "1 or 2, in the order of the platforms",
        lambda r, t: r.number("direction", r.fleet.direction(t)),
    ),
    replace(_reading("doors", "uint16", "", lambda _, t: door_state(t)), choices=DOOR_STATES),
    _reading("late_s", "int16", "", lambda r, t: r.fleet.late_ms(t, r.now_ms) / 1000),
    _reading("on_board", "uint16", "As it last left a station", lambda _, t: t.on_board or 0),
    outcome("train"),
    _reading("in_service", "bool", "", lambda _r, _: True),
    _reading("berthed", "bool", "It stands at a platform", lambda _, t: t.berthed),
    Field(
        "alarm",
        "bool",
        "It has one that is not yet acknowledged",
        lambda r, train: any(alarm.train == train for alarm in r.alarms.values()),
    ),
    Field(
        "hold",
        "bool",
        "At its present or next platform",
        lambda r, train: r.restrained("hold", train),
        _hold,
    ),
    Field("emergency_stop", "bool", "", lambda r, t: r.restrained("emergency_stop", t), _stop),
    replace(
        _reading(
            "extra_dwell_s",
            "int16",
            "At its present or next stop",
            lambda r, t: r.extra_ms.get((t.trip, t.index + 1), 0) / 1000,
        ),
        write=_adjust_dwell,
    ),
)

ADDED_TRAIN = (
    *TRAIN,
    Field("id", "text", "Of the train that has this row", lambda _, train: train, text_bytes=16),
)
