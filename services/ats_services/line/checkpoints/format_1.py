"""Reads format 1, which held each component's attributes by name, as format 2.

A value that JSON lacks was an object whose first key gave its kind: ``tuple``, ``set``, ``map``,
``message``, ``value``, ``object``, or ``same`` for an object that had come before.
"""

import math
from typing import Any

from pydantic_core import to_json

from ats_services.line.checkpoints.format import Checkpoint, Setting
from ats_simulator.checkpoint.format_1 import from_format_1 as simulation_from_format_1
from ats_simulator.engine.units import NEVER_MS
from ats_simulator.operations.line_model import LineModel


def setting_of(old: Any) -> Setting:
    (detail, telemetry_ms), setting = old["setting"]["detail"], old["setting"]
    return Setting(
        scenario=setting["scenario"],
        detail=detail,
        telemetry_ms=telemetry_ms,
        clock=setting["clock"],
    )


def migrate(old: Any, model: LineModel) -> Checkpoint:
    simulation = old["state"]["service"]["run"].pop("simulation")
    state, files = _plain(old["state"], {}), old["files"]
    service = state["service"]
    run, wake_ms = service["run"], service["stepper"]["wake_ms"]
    first_reply = ("digest", "status", "reason", "time_ms")
    fields = {
        "run_id": old["run_id"],
        "setting": setting_of(old),
        "files": {
            "journal_part": files["journal_part"],
            "journal": {"size": files["journal_bytes"], "crc32": None},
            "stops": {"size": files["stops_bytes"], "crc32": None},
            "outside_commands": None,
        },
        "simulation": simulation_from_format_1(model, simulation),
        "run": {
            "caused": run["caused"],
            "bad_messages": run["bad_messages"]["count"],
            "first_replies": {
                name: dict(zip(first_reply, reply, strict=True))
                for name, reply in run["first_replies"]
            },
            "commanded_ms": run["commanded_ms"],
            "settled": run["settled"],
        },
        "wake_ms": wake_ms if wake_ms < NEVER_MS else None,
        "lockstep": {
            "steps": service["participants"]["steps"],
            "memories": {
                name: {"after_step": step, "text": text}
                for name, (step, text) in service["participants"]["memories"]
            },
        },
        "catch_up": {
            "commands": [
                {"logged": logged, "after_seq": seq}
                for logged, seq in service["catch_up"]["commands"]
            ],
            "until_ms": service["catch_up"]["until_ms"],
        },
        "record": _record(state["record"], old["run_id"]),
    }
    return Checkpoint.model_validate_json(to_json(fields))


def _record(old: Any, run_id: str) -> dict[str, Any]:
    added, removed = old["schedule"]["amendments"]
    event = {"run_id": run_id, "seq": 1, "time_ms": 0}  # it kept their effects, and not the events
    addition = event | {"type": "trip_added"}
    removal = event | {"type": "trip_cancelled", "train": "-", "reason": "", "replanned": True}
    metrics = old["metrics"]
    return {
        "berthed": [visit for _, visit in old["berthed"]],
        "commands": [row for _, row in old["commands"]],
        "alarms": old["alarms"],
        "replies": dict(old["replies"]),
        "alarm_counts": dict(old["alarm_counts"]),
        "trips_cancelled": old["cancelled"],
        "amendments": [
            *(addition | trip | {"trip": trip["id"]} for trip in added),
            *(removal | {"trip": trip} for trip in removed),
        ],
        "platforms": [
            {"station": station, "direction": direction, "figures": figures}
            for (station, direction), figures in old["analyser"]["platforms"]
        ],
        "metrics": metrics
        | {"gaps": dict(metrics["gaps"])}
        | ({} if math.isfinite(metrics["max_lateness_s"]) else {"max_lateness_s": None}),
        "last_departures": [
            {"platform": platform, "service_class": service_class, "time_ms": time_ms}
            for (platform, service_class), time_ms in old["last_departure_ms"]
        ],
    }


def _plain(data: Any, objects: dict[int, Any]) -> Any:
    """With no tags. A map becomes a list of pairs."""
    match data:
        case list():
            return [_plain(each, objects) for each in data]
        case {"tuple": items} | {"set": items} | {"map": items} | {"value": _, "of": items}:
            return _plain(items, objects)
        case {"message": _, "fields": fields}:
            return {name: _plain(each, objects) for name, each in fields.items()}
        case {"object": _, "number": number, "fields": fields}:
            objects[number] = {name: _plain(each, objects) for name, each in fields.items()}
            return objects[number]
        case {"same": number}:
            return objects.pop(number)  # none was held thrice, and a file must not multiply itself
        case dict():
            return {name: _plain(each, objects) for name, each in data.items()}
    return data
