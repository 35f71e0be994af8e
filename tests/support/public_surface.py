"""What a program written against a release may rest on, as data, and what a change has broken.

``python -m tests.support.public_surface`` prints it for the code on Python's path. Run on a
release, that gives the file in ``tests/stored/releases``.
"""

import dataclasses
import enum
import inspect
import json
import re
from importlib import import_module

import typer
from pydantic import BaseModel

# Each public name, with its public members. These are the tables of docs/reference/python.md
# and docs/how-to/own-policy.md.
NAMES = {
    "ats_simulator.api": {
        "load_scenario": "",
        "parse_scenario": "",
        "Scenario": "",
        "Delay": "",
        "ScenarioError": "",
        "LineModel": "with_seed with_delays",
        "Simulation": "plan now_ms finished safety_violations advance submit snapshot close",
    },
    "ats_services.regulation.policies": {
        "Policy": "on_arrival on_departure on_time on_event on_restored event_types defaults "
        "traffic settings wake_ms decisions",
        "Traffic": "plan now_ms in_service progress expected_lateness_ms neighbour_lateness_ms "
        "overdue_ms adjust_dwell set_running",
        "Progress": "trip pattern call index berthed finished arrival_ms on_board",
        "Commands": "",
        "POLICIES": "",
    },
    "ats_services.testing.mock": {
        "MockAts": "start",
        "MockLine": "run_until advance send resume pause reset events replies client_messages "
        "wait_for_client snapshot plan time_ms finished host port broker_url topics aio",
        "ClientMessage": "time_ms payload fields",
        "WaitFailed": "",
    },
    "ats_services.testing.plugin": {"mock_ats": ""},
    "ats_protocol.client": {
        "Link": "publish flush receive subscribe announce connected backlog dropped "
        "__aenter__ __aexit__",
        "Received": "channel subtopic payload retained",
        "BrokerUnreachable": "",
        "BrokerRefused": "",
    },
    "ats_protocol.broker_address": {"BrokerAddress": "parse with_credentials host port tls"},
    "ats_protocol.credentials": {"Credentials": "from_environment"},
    "ats_protocol.topics": {"Topics": "line prefix split"},
    "ats_protocol.message": {"Message": "encode", "decode": "", "MalformedMessage": ""},
    "ats_protocol.events": {"Event": "", "decode_event": "", "EVENT_TYPES": ""},
    "ats_protocol.commands": {"Command": "", "Reply": "", "decode_command": ""},
}
NOT_BUILT_BY_USERS = ("Traffic", "Progress", "MockAts", "MockLine", "ClientMessage")
MESSAGE_MODULES = "events commands plan snapshot presence lockstep predictions advice"
PLAIN_TOPICS = "root plan command reply snapshot step"
NAMED_TOPICS = "status ack prediction history advice event"
LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


def describe():
    from ats_protocol.asyncapi import document
    from ats_simulator.api import Scenario

    wire, scenario = document(), Scenario.model_json_schema()
    messages = wire["components"]["schemas"]
    surface = {
        "names": _names(messages),
        "commands": _commands(),
        "topics": _topics(wire),
        "messages": _models(messages),
        "scenario": _models({"Scenario": scenario, **scenario["$defs"]}),
    }
    return json.loads(json.dumps(surface))


def _names(messages):
    found = {}
    for module, names in NAMES.items():
        for name, members in names.items():
            if (value := getattr(import_module(module), name, None)) is not None:
                found[f"{module}.{name}"] = _value(value, built=name not in NOT_BUILT_BY_USERS)
                for member in members.split():
                    if (described := _member(value, member)) is not None:
                        found[f"{module}.{name}.{member}"] = described
    for module in MESSAGE_MODULES.split():
        for name in vars(import_module(f"ats_protocol.{module}")):
            if name in messages:
                found[f"ats_protocol.{module}.{name}"] = {}
    return found


def _value(value, *, built):
    if isinstance(value, dict):
        return {"keys": sorted(value)}
    if inspect.isclass(value) and issubclass(value, BaseException):
        return {"keys": [base.__name__ for base in value.__mro__]}
    if inspect.isclass(value) and issubclass(value, BaseModel):
        return {}
    if inspect.isfunction(value) or (inspect.isclass(value) and built):
        return _signature(value)
    return {}


def _member(owner, name):
    if inspect.isroutine(value := getattr(owner, name, None)):
        return _signature(value)
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    assigned = any(
        name in method.__code__.co_names
        for base in owner.__mro__
        if inspect.isfunction(method := vars(base).get("__init__"))
    )
    return {} if hasattr(owner, name) or assigned or name in [f.name for f in fields] else None


def _signature(function):
    def default(value):
        return repr(value) if isinstance(value, str | int | float | None) else "some"

    return {
        "async": inspect.iscoroutinefunction(function),
        "parameters": [
            [
                each.name,
                each.kind.name,
                None if each.default is each.empty else default(each.default),
            ]
            for each in inspect.signature(function).parameters.values()
        ],
    }


def _commands():
    from ats_services.cli.app import app

    def parameters(command):
        places = (each for each in command.params if each.param_type_name == "argument")
        names = {each.name: f"argument {place}" for place, each in enumerate(places, 1)}
        return {
            name: {
                "required": each.required,
                "flag": getattr(each, "is_flag", False),
                "repeatable": each.multiple or each.nargs != 1,
                "choices": _choices(each),
                "variable": each.envvar,
                "default": str(each.default) if each.default else None,
            }
            for each in command.params
            for name in ([names[each.name]] if each.name in names else each.opts)
        }

    top = typer.main.get_command(app)
    return {"": parameters(top)} | {name: parameters(each) for name, each in top.commands.items()}


def _choices(parameter):
    """Older Typer has Click's types, and newer has its own."""
    if hasattr(parameter, "type"):
        return sorted(map(str, getattr(parameter.type, "choices", ())))
    kind = parameter.type_descriptor.annotation
    return sorted(each.value for each in kind) if isinstance(kind, enum.EnumMeta) else []


def _topics(wire):
    from ats_protocol.topics import Topics

    topics = Topics("L", "site/ats")
    found = {name: getattr(topics, name) for name in PLAIN_TOPICS.split()}
    found |= {f"{name}(x)": getattr(topics, name)("x") for name in NAMED_TOPICS.split()}
    for name, channel in wire["channels"].items():
        found |= {f"{name}: {message}": channel["address"] for message in channel["messages"]}
    return found | {name: each["bindings"] for name, each in wire["operations"].items()}


def _models(schemas):
    return {
        name: {
            field: {"required": field in schema.get("required", ()), "takes": _shapes(shape)}
            | ({"default": shape["default"]} if "default" in shape else {})
            for field, shape in schema["properties"].items()
        }
        for name, schema in schemas.items()
        if "properties" in schema
    }


def _shapes(schema):
    """A field's alternatives, with each choice of an enumeration as one of them."""
    if parts := schema.get("anyOf") or schema.get("oneOf") or schema.get("allOf"):
        return [shape for part in parts for shape in _shapes(part)]
    if "$ref" in schema:
        return [{"type": schema["$ref"].rpartition("/")[2]}]
    if "enum" in schema or "const" in schema:
        choices = schema.get("enum") or [schema["const"]]
        return [{"type": schema.get("type"), "is": choice} for choice in choices]
    kept = ("type", "pattern", *LOWER_BOUNDS, *UPPER_BOUNDS)
    shape = {key: schema[key] for key in kept if key in schema}
    inner = schema.get("items") or schema.get("additionalProperties")
    return [shape | ({"of": _shapes(inner)} if isinstance(inner, dict) else {})]


def breaks(released, present):
    """Each thing that the release had, and that is now gone or different. Additions are none."""
    judges = {
        "names": _name_breaks,
        "commands": _flag_breaks,
        "topics": lambda old, new: [f"was {old}, is {new}"] * (old != new),
        "messages": lambda old, new: _field_breaks(old, new, also_read="expires_ms" not in old),
        "scenario": lambda old, new: _field_breaks(old, new, also_read=False),
    }
    return [
        f"{part}: {name}: {problem}"
        for part, judge in judges.items()
        for name, old in released[part].items()
        for problem in (judge(old, present[part][name]) if name in present[part] else ["is gone"])
    ]


def _name_breaks(old, new):
    yield from (f"{key} is gone" for key in old.get("keys", ()) if key not in new.get("keys", ()))
    if old.get("async") != new.get("async"):
        yield "is called in another way"
    was, now = old.get("parameters", []), new.get("parameters", [])
    by_name = {each[0]: each for each in now}
    for place, (name, kind, default) in enumerate(was):
        if kind.startswith("VAR_"):
            if kind not in [each[1] for each in now]:
                yield f"no longer takes any {name}"
        elif name not in by_name:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and [each[:2] for each in now[place:]][:1] != [[name, kind]]:
            yield f"{name} has moved"
        elif default is not None and by_name[name][2] != default:
            yield f"{name} has another default"
    for name, kind, default in now:
        if name not in [each[0] for each in was] and default is None and "VAR_" not in kind:
            yield f"{name} is new and required"


def _flag_breaks(old, new):
    for name, was in old.items():
        if (now := new.get(name)) is None:
            yield f"{name} is gone"
            continue
        changed = [key for key in ("flag", "variable", "default") if was[key] != now[key]]
        changed += ["required"] * (now["required"] > was["required"])
        changed += ["repeatable"] * (now["repeatable"] < was["repeatable"])
        if now["choices"] and not (was["choices"] and set(was["choices"]) <= set(now["choices"])):
            changed.append("choices")
        yield from (f"{name} has changed: {key}" for key in changed)
    yield from (f"{n} is new and required" for n in new if n not in old and new[n]["required"])


def _field_breaks(old, new, *, also_read):
    """``also_read``: we send these, unlike commands, so a field may not gain a type either."""
    for name, was in old.items():
        if (now := new.get(name)) is None:
            yield f"{name} is gone"
            continue
        if not _accepts(now["takes"], was["takes"]):
            yield f"{name} no longer takes all that it did"
        elif also_read and _kinds(now["takes"]) != _kinds(was["takes"]):
            yield f"{name} has another type"
        if now["required"] > was["required"]:
            yield f"{name} is now required"
        if "default" in was and now.get("default", was["default"]) != was["default"]:
            yield f"{name} has another default"
    yield from (f"{n} is new and required" for n in new if n not in old and new[n]["required"])


def _kinds(shapes):
    return {shape.get("type") for shape in shapes}


def _accepts(wider, shapes):
    return all(any(_covers(each, shape) for each in wider) for shape in shapes)


def _covers(new, old):
    unbounded = float("inf")
    if longest := re.fullmatch(r"\^\[[^]]+]\{\d+,(\d+)}\$", old.get("pattern", "")):
        old = {"maxLength": int(longest[1])} | old
    return (
        new.get("type") == old.get("type")
        and all(new.get(key, old.get(key)) == old.get(key) for key in ("is", "pattern"))
        and all(new.get(key, -unbounded) <= old.get(key, -unbounded) for key in LOWER_BOUNDS)
        and all(new.get(key, unbounded) >= old.get(key, unbounded) for key in UPPER_BOUNDS)
        and ("of" not in new or _accepts(new["of"], old.get("of", [{}])))
    )


if __name__ == "__main__":
    parts = (
        f'"{part}": {{\n' + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in each.items())
        for part, each in describe().items()
    )
    print("{" + "\n},\n".join(parts) + "\n}}")
