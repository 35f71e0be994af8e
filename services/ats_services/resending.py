"""A broker takes a command even while the line is away, so only a reply is proof that it came."""

import time
from dataclasses import dataclass

from ats_protocol.client import Link
from ats_protocol.commands import Command

RESEND_S = 1.0
MAX_UNANSWERED = 1000


@dataclass(slots=True)
class _Sent:
    command: Command
    first_s: float
    last_s: float


class Resender:
    """Repeats each command until it is answered. The line obeys an id only once."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._unanswered: dict[str, _Sent] = {}  # the oldest first

    def __len__(self) -> int:
        return len(self._unanswered)

    @property
    def longest_wait_s(self) -> float:
        oldest = next(iter(self._unanswered.values()), None)
        return time.monotonic() - oldest.first_s if oldest else 0.0

    def send(self, command: Command) -> None:
        now_s = time.monotonic()
        self._unanswered[command.id] = _Sent(command, now_s, now_s)
        if len(self._unanswered) > MAX_UNANSWERED:
            del self._unanswered[next(iter(self._unanswered))]
        self._link.publish(self._link.topics.command, command)

    def resend_due(self) -> None:
        """Call it often. It adds nothing to a link that is down or behind."""
        now_s, link = time.monotonic(), self._link
        if not link.connected or link.backlog:
            return
        for sent in self._unanswered.values():
            if now_s - sent.last_s >= RESEND_S:
                sent.last_s = now_s
                link.publish(link.topics.command, sent.command)

    def answered(self, command_id: str) -> float | None:
        """Return how long it has waited, or None if it was not waiting."""
        sent = self._unanswered.pop(command_id, None)
        return time.monotonic() - sent.first_s if sent else None

    def clear(self) -> None:
        self._unanswered.clear()
