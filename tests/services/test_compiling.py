import signal
from contextlib import suppress

import numba
import pytest
from structlog.testing import capture_logs

from ats_services.cli.compiling import compiling
from ats_simulator.kernel import compiler


def test_a_ctrl_c_that_the_compiler_would_swallow_still_stops_the_command():
    def compile_carelessly():
        with compiling("a kernel", numba.njit(lambda: None)), suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)

    with capture_logs(), pytest.raises(KeyboardInterrupt):
        compile_carelessly()


def test_a_numba_that_has_changed_what_the_kernel_rests_on_is_named(monkeypatch):
    monkeypatch.setattr(compiler.FunctionCache, "_load_overload", lambda self: None)
    with pytest.raises(ImportError, match=r"has changed FunctionCache\._load_overload"):
        compiler._require_numbas_private_parts()
