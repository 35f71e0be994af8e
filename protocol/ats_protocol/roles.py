"""Which commands each role may send.

An access list sees topics and not payloads. So each role has a topic, ``command/{role}``, which the
list gives to that role alone, and the line takes from there only the commands in this table.
"""

from typing import Literal, get_args

from ats_protocol.message import abridged

Role = Literal["regulator", "operator", "device", "rig"]
ROLES: tuple[Role, ...] = get_args(Role)

_ANYONE = ROLES
_SERVICE: tuple[Role, ...] = ("regulator", "operator", "rig")
_BY_HAND: tuple[Role, ...] = ("operator", "rig")
_EQUIPMENT: tuple[Role, ...] = ("device", "rig")
_RIG: tuple[Role, ...] = ("rig",)

SENDERS: dict[str, tuple[Role, ...]] = {
    "request_plan": _ANYONE,
    "request_snapshot": _ANYONE,
    "raise_alarm": _ANYONE,
    "adjust_dwell": _SERVICE,
    "set_running": _SERVICE,
    "skip_stop": _SERVICE,
    "inhibit_doors": _SERVICE,
    "withdraw_train": _SERVICE,
    "hold": _SERVICE,
    "release": _SERVICE,
    "add_train": _SERVICE,
    "set_headway": _SERVICE,
    "short_turn": _SERVICE,
    "cancel_trip": _SERVICE,
    "reroute": _SERVICE,
    "assign_trip": _SERVICE,
    "restore_timetable": _SERVICE,
    "single_line_working": _SERVICE,
    "hold_back": _SERVICE,
    "lift": _SERVICE,
    "pass_stop_code": _SERVICE,
    "emergency_stop": _BY_HAND,
    "restrict_speed": _BY_HAND,
    "block_section": _BY_HAND,
    "set_regulation": _BY_HAND,
    "acknowledge_alarm": _BY_HAND,
    "set_route": _BY_HAND,
    "cancel_route": _BY_HAND,
    "lock_points": _BY_HAND,
    "pause": _BY_HAND,
    "resume": _BY_HAND,
    "step": _BY_HAND,
    "set_speed": _BY_HAND,
    "take_over": _EQUIPMENT,
    "hand_back": _EQUIPMENT,
    "drive": _EQUIPMENT,
    "send_telegram": _EQUIPMENT,
    "set_screen_doors": _EQUIPMENT,
    "set_power": ("operator", *_EQUIPMENT),
    "inject_fault": _RIG,
    "clear_fault": _RIG,
    "reset": _RIG,
}


def refusal_of(role: str, command_type: str) -> str | None:
    if role not in ROLES:
        return f"there is no role {abridged(role)}; choose from {', '.join(ROLES)}"
    if role not in (senders := SENDERS.get(command_type, _RIG)):
        return f"the role {role} may not send {command_type}, which is for: {', '.join(senders)}"
    return None
