"""A regulator's memory as plain JSON. Unlike pickle, reading it runs no code from the data.

A *component* lists its changing attributes in ``SAVED``, and is restored in place, onto one that
was built afresh. Other values are tagged with their kind. Only messages, and the classes that the
caller names, can be built; and what never changes is written as a name.
"""

import base64
import dataclasses
import zlib
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, MutableMapping
from enum import Enum
from typing import Any

import numpy as np

from ats_protocol.message import Message

MAX_ARRAY_BYTES = 2**30


class UnusableState(ValueError):
    """It cannot be saved, or what was saved does not fit."""


def _message_types(base: type[Message] = Message) -> Iterator[type[Message]]:
    for kind in base.__subclasses__():
        yield kind
        yield from _message_types(kind)


class StateCodec:
    def __init__(self, classes: Iterable[type], fixed: Mapping[str, object]) -> None:
        self._classes = {kind.__name__: kind for kind in classes}
        self._fixed = fixed
        self._fixed_names = {id(value): name for name, value in fixed.items()}

    def save(self, component: Any) -> Any:
        self._numbers: dict[int, int] = {}  # so that two references to one object stay one
        return self._save_component(component)

    def restore(self, component: Any, data: Any) -> None:
        self._objects: dict[int, Any] = {}
        self._messages = {kind.__name__: kind for kind in _message_types()}
        try:
            self._restore_component(component, data)
        except (
            LookupError,
            TypeError,
            AttributeError,
            ValueError,
            StopIteration,
            zlib.error,
        ) as error:
            raise UnusableState(f"{type(error).__name__}: {error}") from error

    def _save_component(self, component: Any) -> dict[str, Any]:
        parts = ((name, getattr(component, name)) for name in component.SAVED)
        return {
            name.lstrip("_"): self._save_component(part)
            if self._is_component(part)
            else self._encode(part)
            for name, part in parts
        }

    def _is_component(self, value: object) -> bool:
        return hasattr(value, "SAVED") and type(value).__name__ not in self._classes

    def _restore_component(self, component: Any, data: dict[str, Any]) -> None:
        """An attribute that the data lacks keeps its starting value."""
        names = {name.lstrip("_"): name for name in component.SAVED}
        for key, saved in data.items():
            current = getattr(component, names[key])
            if self._is_component(current):
                self._restore_component(current, saved)
                continue
            value = self._decode(saved)
            if isinstance(current, MutableMapping | set | list | deque) and value is not None:
                # Refilled, since others may hold it, and so that it keeps its own type.
                current.clear()
                if isinstance(current, MutableMapping | set):
                    current.update(value)
                else:
                    current.extend(value)
                value = current
            setattr(component, names[key], value)

    def _encode(self, value: Any) -> Any:
        kind = type(value)
        if value is None or kind in (bool, int, float, str):
            return value
        if id(value) in self._fixed_names:
            return {"fixed": self._fixed_names[id(value)]}
        if kind in (list, deque):
            return [self._encode(each) for each in value]
        if kind in (tuple, set):
            return {kind.__name__: [self._encode(each) for each in value]}
        if isinstance(value, Mapping):
            return {"map": [[self._encode(key), self._encode(each)] for key, each in value.items()]}
        if isinstance(value, Message):
            fields = {name: self._encode(each) for name, each in vars(value).items()}
            return {"message": kind.__name__, "fields": fields}
        if isinstance(value, np.ndarray):
            return self._encode_array(value)
        if isinstance(value, np.generic):
            return value.item()
        if self._classes.get(kind.__name__) is not kind:
            raise UnusableState(f"a {kind.__name__} cannot be saved")
        if isinstance(value, Enum):
            return {"value": kind.__name__, "of": [value.value]}
        if isinstance(value, tuple):
            return {"value": kind.__name__, "of": self._encode(list(value))}
        return self._encode_object(value)

    def _encode_object(self, value: Any) -> dict[str, Any]:
        if id(value) in self._numbers:
            return {"same": self._numbers[id(value)]}
        self._numbers[id(value)] = number = len(self._numbers)
        is_dataclass = dataclasses.is_dataclass(value)
        names = [each.name for each in dataclasses.fields(value)] if is_dataclass else vars(value)
        fields = {name: self._encode(getattr(value, name)) for name in names}
        return {"object": type(value).__name__, "number": number, "fields": fields}

    def _encode_array(self, array: Any) -> dict[str, Any]:
        packed = base64.b64encode(zlib.compress(array.tobytes(), 1)).decode()
        return {"array": array.dtype.str, "shape": list(array.shape), "data": packed}

    def _decode(self, data: Any) -> Any:
        if isinstance(data, list):
            return [self._decode(each) for each in data]
        if not isinstance(data, dict):
            return data
        tag, content = next(iter(data.items()))
        match tag:
            case "fixed":
                return self._fixed[content]
            case "tuple":
                return tuple(self._decode(content))
            case "set":
                return set(self._decode(content))
            case "map":
                return {self._decode(key): self._decode(each) for key, each in content}
            case "message":
                fields = {name: self._decode(each) for name, each in data["fields"].items()}
                return self._messages[content].model_construct(**fields)
            case "array":
                raw = zlib.decompressobj().decompress(
                    base64.b64decode(data["data"]), MAX_ARRAY_BYTES
                )
                return np.frombuffer(raw, content).reshape(data["shape"]).copy()
            case "value":
                return self._classes[content](*self._decode(data["of"]))
            case "same":
                return self._objects[content]
            case "object":
                built: object = object.__new__(self._classes[content])
                self._objects[data["number"]] = built
                for name, each in data["fields"].items():
                    object.__setattr__(built, name, self._decode(each))
                return built
        raise KeyError(tag)
