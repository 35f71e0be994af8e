"""How the kernel, and other hot loops, are compiled and called.

They are plain Python functions. On the first call of an entry point, ``translation`` has Numba turn
it into machine code, which ``machine_code`` keeps on disk. Later runs load that, and import neither
Numba nor NumPy. With ``NUMBA_DISABLE_JIT`` set, the functions run as they are written.

The machine code takes one argument, a *frame*: a C structure with each number, the address and
shape of each table or array, and room for the results.
"""

import ctypes
import hashlib
import inspect
import os
from collections.abc import Callable, Sequence
from functools import cached_property, partial, update_wrapper
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast, get_args

from ats_simulator.kernel import machine_code
from ats_simulator.kernel.table import Grid, Table, c_type

F = TypeVar("F", bound=Callable[..., Any])

NUMBERS, TABLES = (bool, int, float), (Table, Grid)
_view_of = (ctypes.c_char * 0).from_buffer

marked: list[Callable[..., Any]] = []  # all that an entry point may call


class Parameter(NamedTuple):
    name: str
    kind: Any  # a number's type, a table's layout, or a NumPy array's dtype
    dimensions: int  # 0 for a number


class Call:
    """An entry point with its arguments. Set numbers in ``frame`` between calls of ``run``."""

    def __init__(self, frame: Any, run: Callable[[], None], arguments: Sequence[Any]) -> None:
        self.frame, self.run = frame, run
        self._arguments = arguments  # whose memory must outlast the frame


class EntryPoint:
    """It is compiled for the tables and arrays of its first call, and refuses any others."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function = function
        self._parameters: list[Parameter] = []

    def __call__(self, *arguments: Any) -> Any:
        frame = self._frame_of(arguments)
        if self._code is None:
            self._interpret(frame, arguments)
        else:
            self._code(ctypes.byref(frame))
        return self._read_results(frame)

    def bind(self, *arguments: Any) -> Call:
        frame = self._frame_of(arguments)
        if self._code is None:
            return Call(frame, partial(self._interpret, frame, arguments), arguments)
        return Call(frame, partial(self._code, ctypes.byref(frame)), arguments)

    def _frame_of(self, arguments: Sequence[Any]) -> Any:
        if not self._parameters:
            self._prepare(arguments)
        if len(words := list(arguments)) != len(self._parameters):
            raise TypeError(f"it takes {len(self._parameters)} arguments, not {len(words)}")
        for n, name, kind, dimensions in self._arrays:
            given = words[n]
            if type(given) in TABLES:
                its_kind, address = given.layout, given.address
            else:  # this refuses an array that is not contiguous, or not to be written
                its_kind, address = given.dtype, ctypes.addressof(_view_of(given))
            shape = given.shape
            if (its_kind is not kind and its_kind != kind) or len(shape) != dimensions:
                raise TypeError(f"{name} must hold {kind} in {dimensions} dimensions")
            words[n] = address
            words += shape
        return self._frame(*words)

    @cached_property
    def results(self) -> dict[str, type]:
        """As the frame names them."""
        returned = self.function.__annotations__["return"]
        kinds = get_args(returned) or ([returned] if returned else [])
        return {f"result_{n}": kind for n, kind in enumerate(kinds)}

    @cached_property
    def store(self) -> machine_code.Store:
        """Named for all the source that may be compiled in."""
        kernel, own = Path(__file__).parent, Path(self.function.__code__.co_filename).parent
        units = kernel.parent / "engine" / "units.py"
        sources = sorted({*kernel.glob("*.py"), *own.glob("*.py"), units})
        digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
        return machine_code.Store(f"{self.function.__name__}-{digest[:12]}", own)

    def _prepare(self, arguments: Sequence[Any]) -> None:
        declared = inspect.signature(self.function).parameters.values()
        parameters = [
            Parameter(each.name, each.annotation, 0)
            if each.annotation in NUMBERS
            else Parameter(each.name, _kind_of(given), len(given.shape))
            for each, given in zip(declared, arguments, strict=True)
        ]
        self._arrays = [(n, *each) for n, each in enumerate(parameters) if each.dimensions]
        fields = [
            (name, c_type(int if dimensions else kind)) for name, kind, dimensions in parameters
        ]
        for name, _, dimensions in parameters:
            fields += [(f"{name}_{axis}", ctypes.c_int64) for axis in range(dimensions)]
        fields += [(name, c_type(kind)) for name, kind in self.results.items()]
        self._frame = type("Frame", (ctypes.Structure,), {"_fields_": fields, "__slots__": ()})
        self._read_results = attrgetter(*self.results) if self.results else lambda _: None
        self._code = None if _is_interpreted() else self._machine_code(parameters)
        self._parameters = parameters

    def _machine_code(self, parameters: list[Parameter]) -> machine_code.Function:
        signature = repr(parameters)
        if code := self.store.read(signature):
            return machine_code.load(code)
        from ats_simulator.kernel.translation import Translation

        made = Translation(self.function, marked, parameters, list(self.results), self._frame)
        if code := made.on_its_own():
            self.store.write(signature, code)
            return machine_code.load(code)
        return made.in_this_process()

    def _interpret(self, frame: Any, arguments: Sequence[Any]) -> None:
        pairs = zip(self._parameters, arguments, strict=True)
        returned = self.function(
            *(given if each.dimensions else getattr(frame, each.name) for each, given in pairs)
        )
        values = returned if isinstance(returned, tuple) else [returned]
        for name, value in zip(self.results, values, strict=False):
            setattr(frame, name, value)


def compiled(function: F) -> F:
    """Mark a function that entry points call. Python may call it too, as it is written."""
    marked.append(function)
    return function


def entry_point(function: F) -> F:
    """Compile a function that Python calls with numbers, tables and contiguous NumPy arrays."""
    return cast(F, EntryPoint(function))


def bound(function: Callable[..., Any], *arguments: object) -> Call:
    """For an entry point that is called often with the same tables."""
    return cast(EntryPoint, function).bind(*arguments)


def can_be_cached(function: Any) -> bool:
    return cast(EntryPoint, function).store.can_be_written()


def needs_compiling(function: Any) -> bool:
    """Whether the first call of an entry point will take seconds."""
    return not (_is_interpreted() or cast(EntryPoint, function).store.has_code())


def _is_interpreted() -> bool:
    return os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


def _kind_of(given: Any) -> Any:
    return given.layout if type(given) in TABLES else given.dtype
