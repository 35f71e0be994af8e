"""Ctrl-C and SIGTERM ask a service to stop; it does so between steps, with its files whole."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

POLL_S = 0.1  # the longest that a loop waits before it looks at the request again


class Stop:
    def __init__(self) -> None:
        self.requested = False
        self.failure: str | None = None

    def request(self, failure: str | None = None) -> None:
        if not self.requested:
            self.requested, self.failure = True, failure


@contextmanager
def stop_on_signals(*, with_parent: bool = False) -> Iterator[Stop]:
    """With ``with_parent``, also stop when standard input closes, as it does if a parent dies."""
    stop = Stop()
    if with_parent:
        threading.Thread(target=_stop_at_end_of_input, args=(stop,), daemon=True).start()
    signals = [signal.SIGINT, signal.SIGTERM]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
        signals.append(signal.SIGHUP)  # the terminal has closed, and this is not under nohup
    previous = {number: signal.signal(number, lambda *_: stop.request()) for number in signals}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _stop_at_end_of_input(stop: Stop) -> None:
    while os.read(sys.stdin.fileno(), 1024):
        pass
    stop.request()
