"""The limit on the commands that the console or a gateway passes on."""

import time
from collections import deque

GATEWAY_COMMANDS_PER_S = 200


class CommandRate:
    def __init__(self, most_per_s: int = GATEWAY_COMMANDS_PER_S) -> None:
        self._most_per_s = most_per_s
        self._sent_s: deque[float] = deque()
        self.refusal = f"not sent: at most {most_per_s} commands a second"

    def take(self, count: int = 1) -> bool:
        """Whether there is room for that many. If so, they are counted."""
        now_s = time.monotonic()
        while self._sent_s and now_s - self._sent_s[0] > 1:
            self._sent_s.popleft()
        if len(self._sent_s) + count > self._most_per_s:
            return False
        self._sent_s.extend([now_s] * count)
        return True
