"""Keeps machine code on disk, and loads it with LLVM's own linker, which llvmlite brings.

A file is a line that names the format, a SHA-256 of its own name and its code, and the code: an
object file. Its name stands for all that the code depends on, the processor included. A file that
fails the check counts as missing, and is replaced.
"""

import ctypes
import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

FORMAT = b"ats-emulator machine code 1\n"
SYMBOL = "ats_entry_point"

Function = Callable[[Any], None]
# It keeps the interpreter's lock, since most calls are over before another thread could use it.
FUNCTION = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)

_engines: list[Any] = []  # each owns the memory of its code


class Store:
    """One function's machine code, for each signature and each processor."""

    def __init__(self, name: str, source_folder: Path) -> None:
        self._name, self._source_folder = name, source_folder

    def has_code(self) -> bool:
        pattern = f"{self._name}-{_host_digest()}-*.code"
        with suppress(OSError):
            return any(_code_in(path) for each in self._folders() for path in each.glob(pattern))
        return False

    def can_be_written(self) -> bool:
        return any(map(_is_writable, self._folders()))

    def read(self, signature: str) -> bytes | None:
        found = (_code_in(folder / self._file_name(signature)) for folder in self._folders())
        return next(filter(None, found), None)

    def write(self, signature: str, code: bytes) -> None:
        """To the first folder that takes it, if any does. Nobody can read half a file."""
        for folder in filter(_is_writable, self._folders()):
            path = folder / self._file_name(signature)
            partial = path.with_suffix(f".{os.urandom(8).hex()}.part")
            try:
                partial.write_bytes(_heading(path, code) + code)
                partial.replace(path)
                return
            except OSError:
                with suppress(OSError):
                    partial.unlink()

    def _file_name(self, signature: str) -> str:
        return f"{self._name}-{_host_digest()}-{_digest(signature)}.code"

    def _folders(self) -> list[Path]:
        named = [Path(each)] if (each := os.environ.get("NUMBA_CACHE_DIR")) else []
        if any(map(_is_writable, named)):
            return named
        return [*named, self._source_folder / "__pycache__", *_users_cache()]


def load(code: bytes) -> Function:
    engine = llvm().create_mcjit_compiler(llvm().parse_assembly(""), target_machine())
    engine.add_object_file(llvm().ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return FUNCTION(engine.get_function_address(SYMBOL))


def target_machine() -> Any:
    triple, cpu, features = _host()
    reloc = "static" if triple.startswith("x86") else "pic" if "ppc" in triple else "default"
    return (
        llvm()
        .Target.from_triple(triple)
        .create_target_machine(cpu, features, opt=3, reloc=reloc, codemodel="jitdefault", jit=True)
    )


@cache
def llvm() -> Any:
    from llvmlite import binding

    with suppress(RuntimeError):  # only an older llvmlite needs this, and a newer one refuses it
        binding.initialize()
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding


@cache
def _host() -> tuple[str, str, str]:
    """The system, the processor and its features. Numba's two settings can name another."""
    cpu, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        features = ""
        if cpu != "generic":
            with suppress(RuntimeError):  # LLVM cannot tell on every system
                features = llvm().get_host_cpu_features().flatten()
    return llvm().get_process_triple(), cpu or llvm().get_host_cpu_name(), features


def _host_digest() -> str:
    return _digest(repr((_host(), llvm().llvm_version_info)))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _heading(path: Path, code: bytes) -> bytes:
    return FORMAT + hashlib.sha256(path.name.encode() + code).digest()


def _code_in(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    code = stored[len(_heading(path, b"")) :]
    return code if stored.startswith(_heading(path, code)) else None


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK | os.X_OK)
    return False


def _users_cache() -> list[Path]:
    if named := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        return [Path(named, "ats-emulator")]
    with suppress(RuntimeError):  # a user with no home
        return [Path.home() / ".cache" / "ats-emulator"]
    return []
