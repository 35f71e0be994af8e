"""How kernel functions are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# The kernel allocates nothing, so it needs no reference counts, which would double its run time.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: F) -> F:
    """Compile a function that only other kernel functions call."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def entry_point(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk.

    Numba notices a change only in the entry point's own file, so the name that it caches under
    carries a digest of all the source in the kernel and in the entry point's own folder.
    """
    kernel, own = Path(__file__).parent, Path(function.__code__.co_filename).parent
    sources = [*sorted({*kernel.glob("*.py"), *own.glob("*.py")}), kernel.parent / "units.py"]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    function.__qualname__ += f"_{digest[:12]}"
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable, so compile on every run
        return cast(F, numba.njit(**_OPTIONS)(function))


def needs_compiling(function: Any) -> bool:
    """Whether the first call of an entry point will take seconds."""
    folder = function.stats.cache_path
    return not (folder and any(Path(folder).glob(f"*{function.py_func.__qualname__}*.nbi")))
