"""How the kernel, and other hot loops, are compiled and cached."""

import contextlib
import hashlib
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.cpu import CPUTargetOptions

F = TypeVar("F", bound=Callable[..., Any])

# The kernel allocates nothing, so it needs no reference counts, which would double its run time.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _MachineCodeCache(FunctionCache):  # type: ignore[misc]
    """Numba readies its whole compiler before it looks in its cache, which takes a third of a
    second. Code that allocates nothing runs without any of that, and compiling still readies it."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        return self._load_overload(sig, target_context)


def _require_numbas_private_parts() -> None:
    """Were one to change, the kernel might silently compile on every run, or fail obscurely."""
    loader = getattr(FunctionCache, "_load_overload", None)
    found = {
        "FunctionCache._load_overload": loader and len(inspect.signature(loader).parameters) == 3,
        "Dispatcher._cache": hasattr(numba.njit(lambda: None), "_cache"),
        "the option _nrt": hasattr(CPUTargetOptions, "_nrt"),
    }
    if changed := [name for name, is_there in found.items() if not is_there]:
        raise ImportError(
            f"Numba {numba.__version__} has changed {' and '.join(changed)}, on which the motion "
            "kernel rests; install an earlier Numba, or a later ats-emulator"
        )


if not numba.config.DISABLE_JIT:
    _require_numbas_private_parts()


def compiled(function: F) -> F:
    """Compile a function that only other kernel functions call."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def entry_point(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk.

    Numba notices a change only in the entry point's own file, so the name that it caches under
    carries a digest of all the source that it may compile in.
    """
    kernel, own = Path(__file__).parent, Path(function.__code__.co_filename).parent
    units = kernel.parent / "engine" / "units.py"
    sources = sorted({*kernel.glob("*.py"), *own.glob("*.py"), units})
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    function.__qualname__ += f"_{digest[:12]}"
    dispatcher = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no folder is writable, so compile on every run
        dispatcher._cache = _MachineCodeCache(function)
    return cast(F, dispatcher)


def for_types_of(function: F, arguments: Sequence[object]) -> F:
    """An entry point's machine code for arguments of just these types, which it does not check.

    Numba's own check of seven record arrays takes longer than most calls of the kernel.
    """
    return cast(F, cast(Any, function).compile(tuple(map(numba.typeof, arguments))))


def can_be_cached(function: Any) -> bool:
    return bool(function.stats.cache_path)


def needs_compiling(function: Any) -> bool:
    """Whether the first call of an entry point will take seconds."""
    folder = function.stats.cache_path
    return not (folder and any(Path(folder).glob(f"*{function.py_func.__qualname__}*.nbi")))
