"""Takes from this process what Windows lacks, and gives it Windows' own lock.

Only our own modules are told that the system is Windows, since libraries would look for its DLLs.
"""

import asyncio
import fcntl
import importlib
import os
import signal
import subprocess
import sys
from types import ModuleType, SimpleNamespace

import psutil

TOLD = ("disk", "folder_claims", "stopping", "soak.processes", "broker.mosquitto")


class WindowsSys:
    platform = "win32"

    def __getattr__(self, name):
        return getattr(sys, name)


class DefaultLoop(asyncio.SelectorEventLoop):
    """It cannot watch a socket for others."""

    def add_reader(self, *_):
        raise NotImplementedError


def unavailable(*_, **__):
    raise NotImplementedError


def lock(descriptor, *_):
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise PermissionError from None


def pretend():
    for name in TOLD:
        module = importlib.import_module(f"ats_services.{name}")
        module.sys = WindowsSys()
    asyncio.SelectorEventLoop._make_subprocess_transport = unavailable
    asyncio.DefaultEventLoopPolicy._loop_factory = DefaultLoop
    psutil.Process.num_handles = psutil.Process.num_fds
    psutil.Process.num_fds = unavailable
    os.O_TEMPORARY = 0


if __name__ == "__main__":
    from ats_services.cli.app import main

    pretend()
    # The standard library and psutil are Linux's, so they keep what they need.
    subprocess.signal = psutil.signal = SimpleNamespace(**vars(signal))
    for name in ("SIGKILL", "SIGSTOP", "SIGCONT", "SIGHUP"):
        delattr(signal, name)
    sys.modules["msvcrt"] = msvcrt = ModuleType("msvcrt")
    msvcrt.locking, msvcrt.LK_NBLCK = lock, 2
    main()
