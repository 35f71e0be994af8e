"""Times whole ``ats`` processes."""

import os
import statistics
import subprocess
import sys
import tempfile

from tests.support.processes import ATS

# A process inherits its parent's peak memory, so it is started from a small one.
LAUNCHER = """
import os, subprocess, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - began, usage.ru_maxrss / 1024)
sys.exit(bool(status))
"""


def measure(*arguments, repeats=3, warm=True):
    """The median wall time in seconds and the peak memory in MB, after one run to warm up."""
    command = [sys.executable, "-c", LAUNCHER, *ATS, *map(str, arguments)]
    # A warm run has its bytecode, as an installed one does.
    quiet = os.environ | {"ATS_LOG_LEVEL": "error", "PYTHONDONTWRITEBYTECODE": ""}
    samples = []
    for _ in range(repeats + warm):
        with tempfile.TemporaryDirectory() as folder:
            printed = subprocess.check_output(command, cwd=folder, env=quiet)
        samples.append(map(float, printed.split()))
    seconds, megabytes = zip(*samples[warm:], strict=True)
    return statistics.median(seconds), max(megabytes)
