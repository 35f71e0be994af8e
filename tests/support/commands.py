"""Commands for tests, one at a time or at random."""

import json
from itertools import count
from typing import get_args

from ats_protocol.commands import decode_command
from ats_protocol.events import RailwayFault

IDS = count()
PEOPLE = {
    "demand": [
        {"station": s, "from_time": "05:00", "to_time": "09:00", "boardings_per_h": 2000}
        for s in "ABC"
    ]
}


def command(type, **fields):
    return decode_command(json.dumps({"type": type, "id": f"c{next(IDS)}"} | fields).encode())


def any_command(chance, model, trains):
    train, station = (
        {"train": chance.choice(trains)},
        {"station": chance.choice(model.scenario.line.stations).id},
    )
    start_m = chance.uniform(-200, model.scenario.line.stations[-1].position_m)
    track = {"from_m": start_m, "to_m": start_m + chance.uniform(1, 900)}
    kind = chance.choice(get_args(RailwayFault))
    place = {"track_circuit": {"block": chance.choice(model.network.block_ids)}, "crowd": station}
    return chance.choice(
        [
            ("adjust_dwell", train | station | {"extra_ms": chance.randint(-10_000, 200_000)}),
            ("set_running", train | station | {"mode": chance.choice(["slow", "recovery"])}),
            *[(name, train | station) for name in ("skip_stop", "inhibit_doors")],
            *[
                (name, chance.choice([train, station]))
                for name in ("hold", "take_over", "hand_back")
            ],
            *[(name, train) for name in ("withdraw_train", "emergency_stop")],
            *[(name, {}) for name in ("release", "release", "lift", "clear_fault", "hand_back")],
            ("restrict_speed", track | {"limit_kmh": chance.choice([25, 45])}),
            ("block_section", track),
            ("add_train", {"direction": chance.choice(["down", "up"])}),
            ("set_headway", {"headway_ms": chance.randint(150_000, 900_000)}),
            ("set_regulation", {"enabled": chance.random() < 0.7}),
            *[("inject_fault", {"kind": kind} | place.get(kind, train))] * 5,
            *[("drive", train | {"demand": chance.choice([1.0, 1.0, 0.3, -1.0])})] * 3,
            (
                "send_telegram",
                train | {"telegram": chance.choice(["open_doors", "dwell_over", "proceed"])},
            ),
        ]
    )
