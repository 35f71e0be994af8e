"""The first run after an install compiles, which takes some seconds."""

from collections.abc import Iterator
from contextlib import contextmanager

from ats_services.logs import Logger
from ats_services.stopping import stop_on_signals
from ats_simulator.kernel.compiler import can_be_cached, needs_compiling


@contextmanager
def compiling(what: str, *entry_points: object) -> Iterator[None]:
    """Say so, and keep a Ctrl-C until it is over, since the compiler may swallow one."""
    if not any(map(needs_compiling, entry_points)):
        yield
        return
    outlook = "later runs skip this"
    if not all(map(can_be_cached, entry_points)):
        outlook = "so will every run, until NUMBA_CACHE_DIR names a folder that can be written"
    Logger("ats").info(f"compiling {what}; {outlook}")
    with stop_on_signals() as stop:
        yield
    if stop.requested:
        raise KeyboardInterrupt
