"""Rows of named fields that the kernel and Python both read in place."""

import copy
import ctypes
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Annotated, Any, Self, TypeVar, cast

Row = TypeVar("Row")

# The number of a row. Being unsigned, it spares the kernel a test for counting from the end.
Index = Annotated[int, "unsigned"]
# Half the size, for a table of very many rows.
ShortInt = Annotated[int, "short"]
ShortFloat = Annotated[float, "short"]

CURVE_POINTS = 32
Curve = Annotated[Sequence[float], CURVE_POINTS]

_C_TYPES: dict[object, Any] = {
    float: ctypes.c_double,
    int: ctypes.c_int64,
    Index: ctypes.c_uint32,
    ShortInt: ctypes.c_int32,
    ShortFloat: ctypes.c_float,
    bool: ctypes.c_bool,
    Curve: ctypes.c_double * CURVE_POINTS,
}


@cache
def c_type(layout: type) -> Any:
    """Of a number, or of a class whose annotations name the fields of a row."""
    if layout in _C_TYPES:
        return _C_TYPES[layout]
    fields = [(name, _C_TYPES[kind]) for name, kind in layout.__annotations__.items()]
    return type(layout.__name__, (ctypes.Structure,), {"_fields_": fields, "__slots__": ()})


class Table(Sequence[Row]):
    """A C array of rows, all zero at first. Python gets ctypes views of them."""

    def __init__(self, layout: type[Row], length: int) -> None:
        self.layout = cast(type, layout)
        self._lay((c_type(self.layout) * length)(), length)

    def _lay(self, rows: Any, *shape: int) -> None:
        self.rows, self.address, self.shape = rows, ctypes.addressof(rows), shape

    @classmethod
    def of(cls, layout: type[Row], rows: Iterable[Mapping[str, object]]) -> Self:
        listed = list(rows)
        table = cls(layout, len(listed))
        for row, fields in zip(table, listed, strict=True):
            for name, value in fields.items():
                setattr(row, name, value)
        return table

    @property
    def array(self) -> Any:
        """The same memory as a NumPy array, for work on whole columns."""
        import numpy as np

        return np.frombuffer(self.rows, _dtype(self.layout)).reshape(self.shape)

    def extended(self, more: "Table[Row]") -> "Table[Row]":
        """A new table, with more rows at its end."""
        table: Table[Row] = Table(self.layout, len(self) + len(more))
        size = ctypes.sizeof(self.rows)
        ctypes.memmove(table.address, self.address, size)
        ctypes.memmove(table.address + size, more.address, ctypes.sizeof(more.rows))
        return table

    def first(self, count: int) -> Self:
        """The same memory, as far as that many rows."""
        table = copy.copy(self)
        table._lay((c_type(self.layout) * count).from_buffer(self.rows), count)
        return table

    def clear(self, index: int) -> None:
        self.rows[index] = c_type(self.layout)()

    def __getitem__(self, index: int) -> Row:  # type: ignore[override]
        return self.rows[index]  # type: ignore[no-any-return]

    def __setitem__(self, index: int, row: Row) -> None:
        self.rows[index] = row

    def __iter__(self) -> Iterator[Row]:
        return iter(cast(Iterable[Row], self.rows))

    def __len__(self) -> int:
        return self.shape[0]


class Grid(Table[Sequence[Row]]):
    """So many tables, all of one width."""

    def __init__(self, layout: type[Row], length: int, width: int) -> None:
        self.layout = cast(type, layout)
        self._lay((c_type(self.layout) * width * length)(), length, width)

    def load(self, index: int, table: Table[Row]) -> None:
        """Copy a table to the start of one of these."""
        self._copy_in(index, table.rows)

    def grown(self, length: int, width: int) -> "Grid[Row]":
        grid: Grid[Row] = Grid(self.layout, length, width)
        for index, rows in enumerate(self.rows):
            grid._copy_in(index, rows)
        return grid

    def _copy_in(self, index: int, rows: Any) -> None:
        if len(rows) > self.shape[1]:
            raise IndexError(f"{len(rows)} rows do not fit a width of {self.shape[1]}")
        ctypes.memmove(self.rows[index], rows, ctypes.sizeof(rows))


@cache
def _dtype(layout: type) -> Any:
    import numpy as np

    return np.dtype(c_type(layout))
