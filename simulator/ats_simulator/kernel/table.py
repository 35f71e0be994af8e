"""Rows of named fields that the kernel and Python both read in place."""

import ctypes
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Annotated, Any, Generic, Self, TypeVar, cast

import numpy as np

Row = TypeVar("Row")

# The number of a row. Being unsigned, it spares the kernel a test for counting from the end.
Index = Annotated[int, "unsigned"]

CURVE_POINTS = 32
Curve = Annotated[Sequence[float], CURVE_POINTS]

_C_TYPES: dict[object, Any] = {
    float: ctypes.c_double,
    int: ctypes.c_int64,
    Index: ctypes.c_uint32,
    bool: ctypes.c_bool,
    Curve: ctypes.c_double * CURVE_POINTS,
}


@cache
def _structure(layout: type) -> type[ctypes.Structure]:
    fields = [(name, _C_TYPES[kind]) for name, kind in layout.__annotations__.items()]
    return type(layout.__name__, (ctypes.Structure,), {"_fields_": fields, "__slots__": ()})


class Table(Generic[Row]):
    """A NumPy record array laid out as the annotations of a class.

    The kernel takes ``array``. Python indexes the table itself, and gets a ctypes view of the same
    memory, whose fields are far quicker to reach than those of a NumPy record.
    """

    def __init__(self, layout: type[Row], length: int) -> None:
        self._layout = layout
        structure = _structure(cast(type, layout))
        self.array: Any = np.zeros(length, np.dtype(structure))
        self._rows = cast(Sequence[Row], (structure * length).from_buffer(self.array.data))

    @classmethod
    def of(cls, layout: type[Row], rows: Iterable[Mapping[str, object]]) -> Self:
        listed = list(rows)
        table = cls(layout, len(listed))
        for row, fields in zip(table, listed, strict=True):
            for name, value in fields.items():
                setattr(row, name, value)
        return table

    def extended(self, rows: Iterable[Mapping[str, object]]) -> Self:
        """A new table, with more rows at its end."""
        more = self.of(self._layout, rows)
        table = type(self)(self._layout, len(self) + len(more))
        table.array[: len(self)], table.array[len(self) :] = self.array, more.array
        return table

    def clear(self, index: int) -> None:
        self.array[index] = np.zeros((), self.array.dtype)

    def __getitem__(self, index: int) -> Row:
        return self._rows[index]

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)
