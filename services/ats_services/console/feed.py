"""What each browser is sent, as server-sent events.

Nothing queues for a browser. When it can take more, it gets the parts of the present picture that
differ from what it last had, so a slow one skips frames and holds up nobody.
"""

import asyncio
import time
from collections.abc import AsyncIterator

from pydantic_core import to_json

from ats_protocol.message import build_all_messages
from ats_services.console.follower import ConsoleFollower
from ats_services.console.picture import Picture
from ats_services.stopping import Stop

FRAME_S = 0.2
RETRY_MS = 500


class Feed:
    def __init__(self, follower: ConsoleFollower, stop: Stop, *, read_only: bool) -> None:
        self._follower, self._stop, self._read_only = follower, stop, read_only
        build_all_messages()
        self._picture: Picture | None = None
        self._fixed = {"plan": b"null"}
        self._sections: dict[str, bytes] = {}
        self._made_s = 0.0

    async def frames(self) -> AsyncIterator[bytes]:
        """An empty frame still shows the page that the console is there."""
        self._follower.viewers += 1
        try:
            yield b"retry: %d\n\n" % RETRY_MS
            sent: dict[str, bytes] = {}
            picture, marks_sent = None, 0
            while not self._stop.requested:
                sections = self._present_sections()
                if self._picture is not picture:
                    picture, sent, marks_sent = self._picture, {}, 0
                news = {name: text for name, text in sections.items() if sent.get(name) != text}
                if picture and picture.history.marks_made > marks_sent:
                    news["marks"] = to_json(picture.history.marks_after(marks_sent))
                    marks_sent = picture.history.marks_made
                sent = sections
                parts = (b'"%s":%s' % (name.encode(), text) for name, text in news.items())
                yield b"data: {%s}\n\n" % b",".join(parts)
                await asyncio.sleep(FRAME_S)
        finally:
            self._follower.viewers -= 1

    def _present_sections(self) -> dict[str, bytes]:
        """Encoded once for all browsers."""
        now_s, picture = time.monotonic(), self._follower.state
        if picture is not self._picture:
            self._picture, self._made_s = picture, 0.0
            self._fixed = {
                "plan": to_json(picture and picture.plan),
                "drawing": to_json(picture and picture.drawing()),
            }
        if now_s - self._made_s >= FRAME_S * 0.9:
            health = self._follower.health() | {"read_only": self._read_only}
            parts = (picture.sections(now_s) if picture else {}) | {"health": health}
            self._sections = self._fixed | {n: to_json(p) for n, p in parts.items()}
            self._made_s = now_s
        return self._sections
