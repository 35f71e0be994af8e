"""Our messages that a map can name, and what each of their fields holds."""

from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from ats_protocol.commands import KnownCommand, Reply
from ats_protocol.events import EVENT_TYPES
from ats_protocol.message import ClockMilliseconds, Message
from ats_protocol.predictions import Prediction


class Health(Message):
    """What one side knows of the other. It is on none of our own topics."""

    type: Literal["health"] = "health"
    stale: bool = False
    reason: str = ""
    time_ms: ClockMilliseconds


Models = dict[str, type[Message]]
COMMANDS: Models = {model.model_fields["type"].default: model for model in get_args(KnownCommand)}
NEWS: Models = {**EVENT_TYPES, "reply": Reply, "health": Health}
NEWS_FROM_OUR_LINE: Models = {**NEWS, "prediction": Prediction}


@dataclass(frozen=True)
class Shape:
    type: Any  # str, int, float, bool or a message; anything else cannot be mapped
    choices: tuple[str, ...] = ()
    is_list: bool = False

    @property
    def is_scalar(self) -> bool:
        return self.type in (str, int, float, bool)

    @property
    def is_message(self) -> bool:
        return isinstance(self.type, type) and issubclass(self.type, Message)


def shapes_of(model: type[Message]) -> dict[str, Shape]:
    return {name: _shape(field.annotation) for name, field in model.model_fields.items()}


def _shape(annotation: Any) -> Shape:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _shape(parts[0])
    if origin in (Union, UnionType):
        kinds = [part for part in parts if part is not NoneType]
        return _shape(kinds[0]) if len(kinds) == 1 else Shape(None)
    if origin is Literal:
        return Shape(str, parts)
    if origin is list:
        item = _shape(parts[0])
        return Shape(None if item.is_list else item.type, item.choices, is_list=True)
    return Shape(origin or annotation)
