"""Times whole ``ats`` processes."""

import os
import statistics
import subprocess
import tempfile
import time

from tests.support.processes import ATS


def measure(*arguments, repeats=3, warm=True):
    """The median wall time in seconds and the peak memory in MB, after one run to warm up."""
    samples = []
    for _ in range(repeats + warm):
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            command = [*ATS, *map(str, arguments)]
            # A warm run has its bytecode, as an installed one does.
            quiet = os.environ | {"ATS_LOG_LEVEL": "error", "PYTHONDONTWRITEBYTECODE": ""}
            process = subprocess.Popen(command, cwd=folder, env=quiet, stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            assert status == 0, command
            samples.append((time.perf_counter() - began, usage.ru_maxrss / 1024))
    seconds, megabytes = zip(*samples[warm:], strict=True)
    return statistics.median(seconds), max(megabytes)
