"""The limit on the commands that a gateway passes on."""

import time
from collections import deque

MAX_COMMANDS_PER_S = 200
TOO_MANY = f"not sent: at most {MAX_COMMANDS_PER_S} commands a second"


class CommandRate:
    def __init__(self) -> None:
        self._sent_s: deque[float] = deque()

    def take(self, count: int = 1) -> bool:
        """Whether there is room for all of them. If so, they are counted."""
        now_s = time.monotonic()
        while self._sent_s and now_s - self._sent_s[0] > 1:
            self._sent_s.popleft()
        if len(self._sent_s) + count > MAX_COMMANDS_PER_S:
            return False
        self._sent_s.extend([now_s] * count)
        return True
