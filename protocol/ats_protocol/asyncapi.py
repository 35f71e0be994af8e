"""The AsyncAPI 3 document, generated from the message models. ``make asyncapi`` writes it."""

import inspect
import json
from dataclasses import dataclass
from typing import Any, get_args

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema

from ats_protocol.advice import Advice
from ats_protocol.commands import KnownCommand, Reply, StepClock
from ats_protocol.events import EVENT_TYPES
from ats_protocol.examples import EXAMPLES
from ats_protocol.lockstep import Ack, History, Step
from ats_protocol.message import Message
from ats_protocol.parts import Part
from ats_protocol.plan import Plan
from ats_protocol.predictions import Prediction
from ats_protocol.presence import Status
from ats_protocol.snapshot import RetainedState, Snapshot

SCHEMAS = "#/components/schemas/"
PARAMETERS = {
    "prefix": "ats, unless the services are given another.",
    "line": "The line's id.",
    "participant": "The sender's name. The line service is 'line'.",
    "platform": "The platform's id in the plan.",
    "role": "regulator, operator, device or rig. Each may send only its own commands.",
    "whole": "plan or state, when too large for the broker. Other parts take their own topic.",
    "index": "From 1, since the first part takes the topic of the whole.",
    "type": "The event's type.",
    "subject": "The train, or the block.",
}


@dataclass(frozen=True)
class Channel:
    address: str
    models: tuple[type[Message], ...]
    actions: tuple[str, ...] = ("send",)  # as the line service sees it
    retained: bool = False


CHANNELS = {
    "plan": Channel("plan", (Plan,), retained=True),
    "status": Channel("status/{participant}", (Status,), ("send", "receive"), retained=True),
    "event": Channel("event/{type}/{subject}", tuple(EVENT_TYPES.values())),
    "command": Channel("command", get_args(KnownCommand), ("receive",)),
    "role_command": Channel("command/{role}", get_args(KnownCommand), ("receive",)),
    "part": Channel("{whole}/{index}", (Part,), retained=True),
    "prediction": Channel("prediction/{platform}", (Prediction,), retained=True),
    "reply": Channel("reply", (Reply,)),
    "snapshot": Channel("snapshot", (Snapshot,)),
    "state": Channel("state", (RetainedState,), retained=True),
    "step": Channel("step", (Step,)),
    "ack": Channel("ack/{participant}", (Ack,), ("receive",)),
    "history": Channel("history/{participant}", (History,)),
    "advice": Channel("advice/{participant}", (Advice,), ()),
}
MODELS: dict[str, type[Message]] = {
    "step_clock" if model is StepClock else model.model_fields["type"].default: model
    for channel in CHANNELS.values()
    for model in channel.models
}


class _Draft7(GenerateJsonSchema):
    """pydantic's schemas, without what AsyncAPI reads otherwise or has no use for."""

    def tagged_union_schema(self, schema: Any) -> JsonSchemaValue:
        return {"oneOf": super().tagged_union_schema(schema)["oneOf"]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def document() -> dict[str, Any]:
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "ats-emulator line service",
            "version": "1",
            "description": "Generated from the models. docs/reference/protocol.md has the rules.",
        },
        "defaultContentType": "application/json",
        "channels": {name: _channel(channel) for name, channel in CHANNELS.items()},
        "operations": {
            f"{action}_{name}": {
                "action": action,
                "channel": {"$ref": f"#/channels/{name}"},
                "bindings": {"mqtt": {"qos": 1, "retain": channel.retained}},
            }
            for name, channel in CHANNELS.items()
            for action in channel.actions
        },
        "components": {
            "messages": {name: _message(name, model) for name, model in MODELS.items()},
            "schemas": _schemas(),
        },
    }


def _channel(channel: Channel) -> dict[str, Any]:
    address = f"{{prefix}}/v1/{{line}}/{channel.address}"
    return {
        "address": address,
        "parameters": {
            name: {"description": text}
            for name, text in PARAMETERS.items()
            if f"{{{name}}}" in address
        },
        "messages": {
            name: {"$ref": f"#/components/messages/{name}"}
            for name, model in MODELS.items()
            if model in channel.models
        },
    }


def _message(name: str, model: type[Message]) -> dict[str, Any]:
    return {
        "name": name,
        "summary": inspect.getdoc(model),
        "payload": {"$ref": f"{SCHEMAS}{model.__name__}"},
        "examples": [{"payload": json.loads(json.dumps(EXAMPLES[name]))}],
    }


def _schemas() -> dict[str, Any]:
    _, found = models_json_schema(
        [(model, "validation") for model in MODELS.values()],
        ref_template=SCHEMAS + "{model}",
        schema_generator=_Draft7,
    )
    schemas: dict[str, Any] = found["$defs"]
    for model in MODELS.values():
        schemas[model.__name__]["required"].insert(0, "type")
    commands = [{"$ref": f"{SCHEMAS}{model.__name__}"} for model in get_args(KnownCommand)]
    schemas["Ack"]["properties"]["commands"]["items"] = {"oneOf": commands}
    schemas.pop("JsonValue", None)
    return schemas


if __name__ == "__main__":
    import yaml

    print(yaml.safe_dump(document(), sort_keys=False, width=100), end="")
