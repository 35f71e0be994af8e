"""A filter that no message could match is an error, or whoever waits on it would wait in vain."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from pydantic import TypeAdapter, ValidationError

from ats_protocol.message import Message, abridged


def check_filter(what: str, models: Sequence[type[Message]], fields: Mapping[str, Any]) -> None:
    for name, value in fields.items():
        holders = [model for model in models if name in model.model_fields]
        if not holders:
            known = sorted({each for model in models for each in model.model_fields})
            raise ValueError(f"{what} has no field {name[:40]}; it has {', '.join(known)}")
        problems = [_problem(model, name, value) for model in holders]
        if all(problems):
            raise ValueError(f"no {what} can have {name}={abridged(value)}: {problems[0]}")


def _problem(model: type[Message], name: str, value: object) -> str:
    try:
        _adapter(model, name).validate_python(value, strict=True)
    except ValidationError as error:
        return error.errors()[0]["msg"].lower()
    return ""


@cache
def _adapter(model: type[Message], name: str) -> TypeAdapter[Any]:
    annotation: Any = model.model_fields[name].annotation
    return TypeAdapter(annotation)
