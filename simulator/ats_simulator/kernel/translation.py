"""Has Numba turn an entry point into machine code that needs nothing of Numba's to run."""

import ctypes
import math
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic, register_jitable

from ats_simulator.kernel import machine_code
from ats_simulator.kernel.table import c_type

_OPTIONS = {"error_model": "numpy"}
_INNER = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

_registered: set[Callable[..., Any]] = set()
_in_use: list[Any] = []  # each owns the memory of its code


@intrinsic  # type: ignore[untyped-decorator]
def _pointer(_: Any, address: Any) -> Any:
    def convert(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(address), convert


class Translation:
    def __init__(
        self,
        function: Callable[..., Any],
        callees: Sequence[Callable[..., Any]],
        parameters: Sequence[tuple[str, Any, int]],
        results: Sequence[str],
        frame: type[ctypes.Structure],
    ) -> None:
        for each in {function, *callees} - _registered:
            register_jitable(**_INNER)(each)
            _registered.add(each)
        unpacking = _unpacking(function, parameters, results, frame)
        self._compiled = numba.cfunc("void(voidptr)", **_OPTIONS)(unpacking)

    def on_its_own(self) -> bytes | None:
        """An object file that calls on nothing but the C library's mathematics.

        None if it would call on Numba, as code does that allocates or can raise an exception.
        """
        module = machine_code.llvm().parse_assembly(self._compiled.inspect_llvm())
        entry = module.get_function(self._compiled.native_name)
        for each in (*module.functions, *module.global_variables):
            if not each.is_declaration and each.name != entry.name:
                each.linkage = "internal"
        entry.name = machine_code.SYMBOL
        _drop_what_is_unreachable(module)
        needed = (each.name for each in module.functions if each.is_declaration)
        if not all(name.startswith("llvm.") or hasattr(math, name) for name in needed):
            return None
        return bytes(machine_code.target_machine().emit_object(module))

    def in_this_process(self) -> machine_code.Function:
        _in_use.append(self._compiled)
        return machine_code.FUNCTION(self._compiled.address)


def _drop_what_is_unreachable(module: Any) -> None:
    """Such as Numba's reporting of exceptions, from code that raises none."""
    llvm = machine_code.llvm()
    if hasattr(llvm, "create_pass_builder"):
        tuning = llvm.create_pipeline_tuning_options(speed_level=1)
        builder = llvm.create_pass_builder(machine_code.target_machine(), tuning)
        builder.getModulePassManager().run(module, builder)
    else:  # before llvmlite 0.44
        builder, passes = llvm.create_pass_manager_builder(), llvm.create_module_pass_manager()
        builder.opt_level = 1
        builder.populate(passes)
        passes.run(module)


def _unpacking(
    function: Callable[..., Any],
    parameters: Sequence[tuple[str, Any, int]],
    results: Sequence[str],
    frame: type[ctypes.Structure],
) -> Any:
    """A function that takes the address of a frame, and makes the call that the frame holds."""
    names = {"carray": numba.carray, "pointer": _pointer, "function": function}
    names["frame_type"] = np.dtype(frame)
    arguments = []
    for name, kind, dimensions in parameters:
        if dimensions:
            names[f"{name}_type"] = kind if isinstance(kind, np.dtype) else np.dtype(c_type(kind))
            shape = "".join(f"frame.{name}_{axis}, " for axis in range(dimensions))
            arguments.append(f"carray(pointer(frame.{name}), ({shape}), {name}_type)")
        else:
            arguments.append(f"frame.{name}")
    targets = ", ".join(f"frame.{name}" for name in results) or "_"
    exec(
        "def unpacking(address):\n"
        "    frame = carray(address, 1, frame_type)[0]\n"
        f"    {targets} = function({', '.join(arguments)})\n",
        names,
    )
    return names["unpacking"]
