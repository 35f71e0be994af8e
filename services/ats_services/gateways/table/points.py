"""What a point is: one field of one thing on the line, with a type and a Modbus address."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal, NamedTuple

from ats_protocol.commands import KnownCommand
from ats_services.gateways.table.readings import Readings

Value = bool | int | float | str
Type = Literal["bool", "uint16", "int16", "uint32", "int32", "text"]
Area = Literal["discrete_input", "coil", "input_register", "holding_register"]

RANGES: dict[Type, tuple[int, int]] = {
    "bool": (0, 1),
    "uint16": (0, 2**16 - 1),
    "int16": (-(2**15), 2**15 - 1),
    "uint32": (0, 2**32 - 1),
    "int32": (-(2**31), 2**31 - 1),
}
UNNAMED = "x"  # a command's id, until it is sent


class Failure(Enum):
    """Each protocol has its own error for each."""

    READ_ONLY = auto()
    BAD_VALUE = auto()
    BUSY = auto()
    NO_LINE = auto()
    NO_ANSWER = auto()
    REJECTED = auto()


class WriteFailed(Exception):
    def __init__(self, failure: Failure, reason: str) -> None:
        super().__init__(reason)
        self.failure = failure


@dataclass(frozen=True, eq=False)
class Field:
    """``read`` and ``write`` take the thing's id. A write with nothing to do gives no command."""

    name: str
    type: Type
    description: str
    read: Callable[[Readings, str], Value]
    write: Callable[[Readings, str, int], KnownCommand | None] | None = None
    per_unit: int = 1  # what a register counts for each unit of the value
    choices: tuple[str, ...] = ()  # what 0, 1, 2... stand for
    text_bytes: int = 0

    @property
    def area(self) -> Area:
        if self.type == "bool":
            return "coil" if self.write else "discrete_input"
        return "holding_register" if self.write else "input_register"

    @property
    def width(self) -> int:
        """In bits or registers."""
        return self.text_bytes // 2 or (2 if self.type.endswith("32") else 1)

    @property
    def limits(self) -> tuple[int, int]:
        return (0, len(self.choices) - 1) if self.choices else RANGES[self.type]


class Thing(NamedTuple):
    kind: str
    id: str
    number: int  # among its kind, from 1. Points that refer to it hold this
    title: str

    @property
    def name(self) -> str:
        return f"{self.kind}.{self.id}" if self.id else self.kind


class Point(NamedTuple):
    thing: Thing
    field: Field
    place: int  # in its area, counted on through the Modbus units

    @property
    def name(self) -> str:
        return f"{self.thing.name}.{self.field.name}"

    def read(self, readings: Readings) -> Value:
        """Past the range of its type, a value stays at the end of the range."""
        field = self.field
        value = field.read(readings, readings.subject(self.thing.kind, self.thing.id))
        if isinstance(value, bool | str):
            return value
        low, high = RANGES[field.type]
        count = min(max(round(value * field.per_unit), low), high)
        return count if field.per_unit == 1 else count / field.per_unit
