"""Commands that were heard on the wire or sent from the page, matched with their replies."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

from ats_protocol.commands import AdjustDwell, KnownCommand, Reply, SetRunning, VisitCommand
from ats_services.recent import Recent

REMEMBERED = 5000
REMEMBERED_EARLY = 500  # most are replies to requests for a snapshot, which are never listed
SHOWN = 50
BY_THIS_CONSOLE = "this console"
NO_REPLY_S = 5.0
MAX_REASON_LENGTH = 500
UNLISTED = {"type", "id", "run_id", "expires_ms", "reason", "automatic", "stop_sequence"}


def particulars(command: KnownCommand) -> dict[str, Any]:
    """The fields that tell a person what it does."""
    pin = {"trip"} if isinstance(command, VisitCommand) else set()
    return command.model_dump(exclude=UNLISTED | pin, exclude_defaults=True)


@dataclass(slots=True)
class Entry:
    command: KnownCommand
    by: str
    heard_s: float
    replies: list[Reply] = field(default_factory=list)


class CommandLog:
    def __init__(self) -> None:
        self._entries: Recent[str, Entry] = Recent(REMEMBERED)
        # A reply may overtake its command, which is on another topic.
        self._early: Recent[str, list[Reply]] = Recent(REMEMBERED_EARLY)
        self._by_hand: deque[Entry] = deque(maxlen=SHOWN)

    def note(self, command: KnownCommand, by: str, now_s: float) -> list[Reply]:
        """Return the replies that came before it, to be heard again."""
        if command.id in self._entries:
            return []
        self._entries[command.id] = entry = Entry(command, by, now_s)
        routine = isinstance(command, AdjustDwell | SetRunning) and command.automatic
        if by == BY_THIS_CONSOLE or not (routine or command.type == "drive"):
            self._by_hand.append(entry)
        return self._early.pop(command.id, [])

    def answer(self, reply: Reply) -> Entry | None:
        """Return the command that it answers, unless the reply is a repeat."""
        entry = self._entries.get(reply.id)
        if entry is None:
            self._early[reply.id] = [*self._early.get(reply.id, [])[:1], reply]
            return None
        if any(each.status != "accepted" or reply.status == "accepted" for each in entry.replies):
            return None
        entry.replies.append(reply)
        return entry

    def shown(self, now_s: float) -> list[dict[str, Any]]:
        """All but a regulator's routine holds, newest first."""
        return [self._row(entry, now_s) for entry in reversed(self._by_hand)]

    @staticmethod
    def _row(entry: Entry, now_s: float) -> dict[str, Any]:
        reply = entry.replies[-1] if entry.replies else None
        waiting = "no reply" if now_s - entry.heard_s > NO_REPLY_S else "sent"
        return {
            "id": entry.command.id,
            "type": entry.command.type,
            "fields": particulars(entry.command),
            "by": entry.by,
            "status": reply.status if reply else waiting,
            "reason": reply.reason[:MAX_REASON_LENGTH] if reply else "",
            "time_ms": reply.time_ms if reply else None,
        }
