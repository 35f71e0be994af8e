"""Starts ``ats`` as a child process. This loads little, so that a run can call it first of all."""

import json
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from subprocess import PIPE, Popen

from ats_protocol import credentials
from ats_protocol.broker_address import MAX_PACKET_KB
from ats_services.event_loop import spawn

ATS = (sys.executable, "-P", "-m", "ats_services")
WITH_PARENT = "--stop-with-parent"
CONNECT_S = 600  # the parent has reached the broker, so a child has only to wait its turn
FLAGS_TO_COME = "--flags-to-come"  # as one line of JSON, on its standard input


def as_flags(options: Mapping[str, object]) -> list[str]:
    """True is a flag with no value, a list repeats its flag, and None and False are left out."""
    return [
        f"--{name.replace('_', '-')}" + ("" if each is True else f"={each}")
        for name, value in options.items()
        for each in (value if isinstance(value, list | tuple) else [value])
        if each is not None and each is not False
    ]


def launch(command: str, flags: Sequence[str], *, with_login: bool) -> Popen[bytes]:
    return spawn(
        [*ATS, command, *flags, WITH_PARENT],
        stdin=PIPE,
        stdout=PIPE,
        stderr=PIPE,
        env=child_environment(with_login=with_login),
    )


@contextmanager
def early_regulator(*, with_login: bool) -> Iterator[Popen[bytes]]:
    """It loads on another core while the line does, and then waits for ``give_flags``."""
    process = launch("regulate", [FLAGS_TO_COME], with_login=with_login)
    try:
        yield process
    finally:
        if process.poll() is None:  # the run never came to need it
            process.kill()
            process.communicate()


def give_flags(process: Popen[bytes], flags: Sequence[str]) -> None:
    assert process.stdin
    with suppress(OSError):  # it has died, which its watcher reports
        os.write(process.stdin.fileno(), json.dumps(flags).encode() + b"\n")


def child_environment(*, with_login: bool) -> dict[str, str]:
    """A child's settings are its flags. It gets our credentials only for the user's own broker."""
    kept = (*credentials.VARIABLES, MAX_PACKET_KB) if with_login else ()
    return {"ATS_CONNECT_TIMEOUT": str(CONNECT_S)} | {
        name: value
        for name, value in os.environ.items()
        if name in kept or not name.startswith("ATS_")
    }
