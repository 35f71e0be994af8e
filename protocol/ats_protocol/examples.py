"""An example of every message, as it appears on the wire. The AsyncAPI document shows them."""

from typing import Any

_RUN = {"run_id": "5f2c9a7be410"}
_EVENT = {**_RUN, "seq": 812, "prev_seq": 811, "time_ms": 23_757_600}
_TRAIN = {**_EVENT, "train": "9009"}
_STOP = {"trip": "9009-1", "station": "909", "stop_sequence": 9, "direction": "eastbound"}
_VISIT = {**_TRAIN, **_STOP}
_STAND = {**_TRAIN, "direction": "eastbound", "position_m": 8930.2}
_READINGS = {"position_m": 10540.0, "speed_mps": 0.0, "code_kmh": 0.0, "constraint": "berthed"}
_DEPARTURE = {"type": "departure", **_VISIT, "planned_ms": 23_517_600, "extra_ms": 0}
_HOLD = {
    "type": "adjust_dwell",
    "id": "my-1",
    "train": "9008",
    "station": "912",
    "extra_ms": 180000,
}

_PLAN = {
    "type": "plan",
    **_RUN,
    "line": "line9",
    "name": "Seoul Line 9",
    "stations": [
        {"id": "901", "name": "Gaehwa", "position_m": 0.0},
        {"id": "902", "name": "Gimpo Airport", "position_m": 3600.0},
    ],
    "platforms": [
        {
            "id": f"{station}-eastbound",
            "station": station,
            "direction": "eastbound",
            "min_separation_ms": 50_000,
        }
        for station in ("901", "902")
    ],
    "patterns": [
        {
            "id": "p1",
            "direction": "eastbound",
            "service_class": "local",
            "calls": [
                {
                    "station": station,
                    "platform": f"{station}-eastbound",
                    "arrival_ms": departure_ms - 30_000,
                    "departure_ms": departure_ms,
                }
                for station, departure_ms in (("901", 0), ("902", 328_700))
            ],
        }
    ],
    "trips": [{"id": "9001-1", "train": "9001", "pattern": "p1", "start_ms": 19_800_000}],
    "dwell": {"min_ms": 20_000, "max_ms": 900_000},
    "regulation": {"policy": "interval", "k_s": 60.0},
}

_SNAPSHOT = {
    "type": "snapshot",
    **_RUN,
    "seq": 4,
    "time_ms": 19_900_000,
    "trains": [
        {
            "train": "9001",
            "trip": "9001-1",
            "direction": "eastbound",
            "station": "902",
            "stop_sequence": 2,
            "berthed": False,
            "door_state": "running",
            "position_m": 1210.5,
            "speed_mps": 12.5,
            "code_kmh": 80.0,
            "constraint": "schedule",
            "departures_ms": [19_800_000],
            "shift_ms": 0,
        }
    ],
    "waiting_trips": [],
    "adjustments": [{"trip": "9001-1", "stop_sequence": 2, "extra_ms": 45_000}],
}

_ALL: list[dict[str, Any]] = [
    _PLAN,
    _SNAPSHOT,
    _DEPARTURE,
    _HOLD,
    {"type": "arrival", **_VISIT, "planned_ms": 23_487_600, "stop_error_m": -0.01},
    {"type": "doors_open", **_VISIT, "side": "right"},
    {"type": "operator_hold", **_VISIT, "extra_ms": 60_000},
    {"type": "advice", **_RUN, "time_ms": 23_757_600, "commands": [_HOLD]},
    {"type": "doors_closed", **_VISIT},
    {"type": "trip_cancelled", **_TRAIN, "trip": "9009-7", "reason": "the line has closed"},
    {"type": "alarm", **_TRAIN, "kind": "emergency_brake", "text": "the ATC tripped 9009"},
    {"type": "block_occupied", **_TRAIN, "block": "eastbound-058"},
    {"type": "block_cleared", **_TRAIN, "block": "eastbound-057"},
    {"type": "speed_code", **_TRAIN, "block": "eastbound-058", "code_kmh": 60.0},
    {"type": "twc", **_VISIT, "sender": "train", "telegram": "berthed"},
    {"type": "position", **_TRAIN, "direction": "eastbound", **_READINGS},
    {"type": "set_running", "id": "my-2", "train": "9008", "station": "912", "mode": "slow"},
    {"type": "trip_added", **_TRAIN, "trip": "9009-1", "pattern": "p1", "start_ms": 23_800_000},
    {
        "type": "never_carried",
        **_EVENT,
        "people": 12,
        "wait_ms": 5_040_000,
        "put_off": 0,
        "earlier_ms": 0,
    },
    {"type": "stop_skipped", **_VISIT},
    {
        "type": "restriction",
        **_EVENT,
        "id": "c1",
        "state": "begun",
        "from_m": 9000.0,
        "to_m": 9800.0,
        "code_kmh": 0.0,
    },
    {"type": "train_stopped", **_STAND, "reason": "the line ahead is closed"},
    {"type": "train_started", **_STAND},
    {"type": "route", **_TRAIN, "route": "R12", "state": "set"},
    {"type": "points", **_EVENT, "points": "P7", "lie": "reverse"},
    {"type": "regulation", **_EVENT, "enabled": False},
    {"type": "alarm_acknowledged", **_EVENT, "alarm": 640},
    {"type": "fault", **_EVENT, "fault": "f1", "kind": "twc_loss", "active": True, "where": "909"},
    {"type": "cab", **_TRAIN, **_READINGS, "released": False, "stop_m": 0.0, "authority_m": 0.0},
    {
        "type": "prediction",
        **_RUN,
        "time_ms": 23_757_600,
        "station": "909",
        "direction": "eastbound",
        "trains": [
            {
                "train": "9010",
                "trip": "9010-1",
                "service_class": "local",
                "destination": "925",
                "planned_ms": 23_787_000,
                "arrival_ms": 23_818_000,
                "departure_ms": 23_848_000,
                "berthed": False,
            }
        ],
    },
    {"type": "skip_stop", "id": "c1", "train": "9009", "station": "911"},
    {"type": "inhibit_doors", "id": "c1", "train": "9009", "station": "911"},
    {"type": "withdraw_train", "id": "c1", "train": "9009"},
    {"type": "hold", "id": "c1", "station": "909", "direction": "eastbound"},
    {"type": "release", "id": "c1", "train": "9009"},
    {"type": "emergency_stop", "id": "c1", "train": "9009"},
    {"type": "restrict_speed", "id": "c1", "from_m": 9000.0, "to_m": 9800.0, "limit_kmh": 25.0},
    {"type": "block_section", "id": "c1", "from_m": 9000.0, "to_m": 9800.0, "duration_ms": 600_000},
    {"type": "lift", "id": "c2", "target": "c1"},
    {"type": "add_train", "id": "c1", "train": "9021"},
    {"type": "short_turn", "id": "c1", "train": "9009", "station": "912"},
    {"type": "cancel_trip", "id": "c1", "trip": "9009-2"},
    {"type": "reroute", "id": "c1", "train": "9009", "to_station": "920"},
    {"type": "assign_trip", "id": "c1", "train": "9009", "trip": "9008-2"},
    {"type": "restore_timetable", "id": "c1"},
    {
        "type": "single_line_working",
        "id": "c1",
        "from_station": "911",
        "to_station": "913",
        "direction": "eastbound",
    },
    {"type": "hold_back", "id": "c1", "enabled": True},
    {"type": "pass_stop_code", "id": "c1", "train": "9009"},
    {"type": "set_route", "id": "c1", "route": "R12"},
    {"type": "cancel_route", "id": "c1", "route": "R12"},
    {"type": "lock_points", "id": "c1", "points": "P7", "lie": "normal"},
    {"type": "trip_changed", **_TRAIN, "trip": "9008-2", "reason": "it was assigned"},
    {"type": "holding_back", **_EVENT, "enabled": True},
    {"type": "set_headway", "id": "c1", "headway_ms": 240_000},
    {"type": "set_regulation", "id": "c1", "enabled": False},
    {"type": "acknowledge_alarm", "id": "c1", "alarm": 640},
    {"type": "inject_fault", "id": "f1", "kind": "door_failure", "train": "9009"},
    {"type": "clear_fault", "id": "c1", "target": "f1"},
    {"type": "take_over", "id": "c1", "train": "9009"},
    {"type": "hand_back", "id": "c1", "train": "9009"},
    {"type": "drive", "id": "c1", "train": "9009", "demand": 0.8, "answers": 812},
    {"type": "send_telegram", "id": "c1", "train": "9009", "telegram": "open_doors"},
    {"type": "set_screen_doors", "id": "c1", "doors": "909-eastbound", "open": False},
    {"type": "set_power", "id": "c1", "section": "909-eastbound", "on": False},
    {"type": "power", **_EVENT, "section": "909-eastbound", "switched_on": True, "live": False},
    {
        "type": "screen_doors",
        **_EVENT,
        "doors": "909-eastbound",
        "station": "909",
        "direction": "eastbound",
        "state": "open",
    },
    {"type": "raise_alarm", "id": "c1", "kind": "drill", "text": "fire drill at 909"},
    {
        "type": "history",
        **_RUN,
        "steps": [{"type": "step", **_RUN, "step": 0, "time_ms": 0, "events": []}],
    },
    {
        "type": "part",
        "digest": "44136fa355b3678a",
        "index": 0,
        "count": 1,
        "spread": False,
        "data": "eJyrrgUAAXUA+Q==",
    },
    _SNAPSHOT | {"type": "state"},
    {"type": "pause", "id": "c1"},
    {"type": "resume", "id": "c1"},
    {"type": "set_speed", "id": "c1", "speed": 10.0},
    {"type": "reset", "id": "c1"},
    {"type": "request_snapshot", "id": "my-3"},
    {"type": "request_plan", "id": "my-4"},
    {"type": "reply", "id": "my-1", "status": "accepted", **_RUN, "time_ms": 23_757_600},
    {"type": "status", "state": "online", "boot_id": "b1", **_RUN, "event_types": ["departure"]},
    {"type": "step", **_RUN, "step": 407, "time_ms": 23_757_600, "events": [_DEPARTURE]},
    {"type": "ack", **_RUN, "step": 407, "commands": [_HOLD]},
]

EXAMPLES = {example["type"]: example for example in _ALL}
EXAMPLES["step_clock"] = {"type": "step", "id": "c1", "until": {"type": "arrival", "train": "9009"}}
