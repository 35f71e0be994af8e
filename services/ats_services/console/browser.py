"""For ``make demo``: opens a browser once the console listens, if the machine has a desktop."""

import os
import socket
import sys
import time
import webbrowser

PATIENCE_S = 60.0  # the first run compiles the simulator


def open_when_ready(port: int) -> None:
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
        return  # a text browser would take over the terminal
    deadline_s = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline_s:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                webbrowser.open(f"http://127.0.0.1:{port}/")
                return
        time.sleep(0.2)


if __name__ == "__main__":
    open_when_ready(int(sys.argv[1]))
