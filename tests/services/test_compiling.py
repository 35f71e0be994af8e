import signal
from contextlib import suppress

import pytest
from structlog.testing import capture_logs

from ats_services.cli.compiling import compiling
from ats_simulator.kernel.compiler import entry_point


def test_a_ctrl_c_that_the_compiler_would_swallow_still_stops_the_command():
    def compile_carelessly():
        with compiling("a kernel", entry_point(lambda: None)), suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)

    with capture_logs(), pytest.raises(KeyboardInterrupt):
        compile_carelessly()
