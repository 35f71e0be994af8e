"""The points of what stands beside the track: platforms, screen doors, power and signalling."""

from typing import Literal, get_args

from ats_protocol.commands import (
    CancelRoute,
    HandBack,
    Hold,
    KnownCommand,
    LockPoints,
    Release,
    SendTelegram,
    SetPower,
    SetRoute,
    SetScreenDoors,
    TakeOver,
)
from ats_protocol.commands.rig import StationUnit
from ats_protocol.events import ScreenDoorState
from ats_protocol.plan import Platform
from ats_protocol.topology import Lie
from ats_services.gateways.table.line_fields import outcome
from ats_services.gateways.table.points import UNNAMED, Failure, Field, WriteFailed
from ats_services.gateways.table.readings import Readings
from ats_services.gateways.table.train_fields import DOOR_STATES, door_state

Telegram = Literal["open_doors", "dwell_over", "proceed"]
TELEGRAMS: tuple[Telegram, ...] = get_args(Telegram)
TELEGRAMS_TAKEN = {  # how many a train has had, by the state of its doors
    **dict.fromkeys(("may_open", "opening", "open"), 1),
    **dict.fromkeys(("may_close", "closing", "closed"), 2),
    "ready": 3,
}
LOCKS: tuple[Lie, ...] = get_args(Lie)
LIES = (*LOCKS, "moving")
SCREEN_DOOR_STATES: tuple[str, ...] = get_args(ScreenDoorState)


def _take_over(line: Readings, platform: Platform, unit: StationUnit, on: int) -> KnownCommand:
    station, direction = platform.station, platform.direction
    if not on:
        return HandBack(id=UNNAMED, station=station, direction=direction, unit=unit)
    return TakeOver(
        id=UNNAMED, station=station, direction=direction, unit=unit, watchdog_ms=line.watchdog_ms
    )


def _hold(line: Readings, name: str, on: int) -> KnownCommand:
    station, direction = line.platforms[name].station, line.platforms[name].direction
    if on:
        return Hold(id=UNNAMED, station=station, direction=direction)
    return Release(id=UNNAMED, station=station, direction=direction, only="hold")


def _train_at(line: Readings, platform: str) -> int:
    train = line.berthed_at(platform)
    return line.number("train", train.id) if train else 0


def _last_telegram(line: Readings, platform: str) -> int:
    train = line.berthed_at(platform)
    return TELEGRAMS_TAKEN.get(train.doors, 0) if train else 0


def _send_telegram(line: Readings, platform: str, number: int) -> KnownCommand | None:
    if not number:
        return None
    if (train := line.berthed_at(platform)) is None:
        raise WriteFailed(Failure.REJECTED, f"no train is berthed at {platform}")
    return SendTelegram(id=UNNAMED, train=train.id, telegram=TELEGRAMS[number - 1])


PLATFORM = (
    Field("train", "uint16", "The number of the train berthed here, or 0", _train_at),
    Field(
        "doors",
        "uint16",
        "Of that train",
        lambda r, platform: door_state(r.berthed_at(platform)),
        choices=DOOR_STATES,
    ),
    outcome("platform"),
    Field("hold", "bool", "Any train here", lambda r, p: r.restrained("hold", platform=p), _hold),
    Field(
        "taken_over",
        "bool",
        "Trains' doors wait for a device's telegrams",
        lambda r, platform: r.restrained("device", platform=platform),
        lambda r, platform, on: _take_over(r, r.platforms[platform], "doors", on),
    ),
    Field(
        "telegram",
        "uint16",
        "The last that the berthed train has had",
        _last_telegram,
        _send_telegram,
        choices=("none", *TELEGRAMS),
    ),
)

SCREEN_DOORS = (
    Field(
        "state",
        "uint16",
        "",
        lambda r, doors: SCREEN_DOOR_STATES.index(r.screen_doors.get(doors, "closed")),
        choices=SCREEN_DOOR_STATES,
    ),
    outcome("screen_doors"),
    Field("locked", "bool", "", lambda r, doors: r.screen_doors.get(doors, "closed") == "closed"),
    Field(
        "failed",
        "bool",
        "They have a screen_door_failure",
        lambda r, doors: r.restrained("screen_door_failure", platform=r.platform_of[doors].id),
    ),
    Field(
        "taken_over",
        "bool",
        "They move only when a device says so",
        lambda r, doors: r.restrained("screen_door_device", platform=r.platform_of[doors].id),
        lambda r, doors, on: _take_over(r, r.platform_of[doors], "screen_doors", on),
    ),
    Field(
        "open",
        "bool",
        "They are open or opening",
        lambda r, doors: r.screen_doors.get(doors) in ("opening", "open"),
        lambda _, doors, on: SetScreenDoors(id=UNNAMED, doors=doors, open=bool(on)),
    ),
)

POWER = (
    outcome("power"),
    Field("live", "bool", "", lambda r, section: section not in r.dead_sections),
    Field(
        "switched_on",
        "bool",
        "On and not live is a power_loss",
        lambda r, section: r.dead_sections.get(section, True),
        lambda _, section, on: SetPower(id=UNNAMED, section=section, on=bool(on)),
    ),
)

BLOCK = (
    Field(
        "occupied",
        "bool",
        "A failed track circuit shows occupied too",
        lambda r, block: bool(r.occupants.get(block)) or block in r.failed_blocks,
    ),
    Field("closed", "bool", "By block_section", lambda r, block: block in r.closed_blocks),
)


def _lock(line: Readings, points: str) -> int:
    """While locked points move, it is 0: a snapshot does not say where to."""
    lie = line.signals.lie_of(points)
    return LOCKS.index(lie) + 1 if points in line.signals.locked_points and lie in LOCKS else 0


def _set_lock(_line: Readings, points: str, number: int) -> KnownCommand:
    lie = LOCKS[number - 1] if number else None
    return LockPoints(id=UNNAMED, points=points, lie=lie, locked=bool(number))


def _route_command(route: str, *, to_set: bool) -> KnownCommand:
    return SetRoute(id=UNNAMED, route=route) if to_set else CancelRoute(id=UNNAMED, route=route)


POINTS = (
    Field("lie", "uint16", "", lambda r, p: LIES.index(r.signals.lie_of(p)), choices=LIES),
    outcome("points"),
    Field("locked", "uint16", "By hand, in that lie", _lock, _set_lock, choices=("free", *LOCKS)),
)

ROUTE = (
    Field(
        "train",
        "uint16",
        "The number of the train that it is set for, or 0",
        lambda r, route: r.number("train", r.signals.routes.get(route)),
    ),
    outcome("route"),
    Field("set", "bool", "And locked", lambda r, route: route in r.signals.routes),
    Field(
        "by_hand",
        "bool",
        "It is set for the next train that needs it",
        lambda r, route: route in r.signals.routes and r.signals.routes[route] is None,
        lambda _, route, on: _route_command(route, to_set=bool(on)),
    ),
    Field(
        "barred",
        "bool",
        "It is out of automatic working. 0 also sets it",
        lambda r, route: route in r.signals.barred_routes,
        lambda _, route, on: _route_command(route, to_set=not on),
    ),
)
