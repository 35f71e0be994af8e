"""A message that is too large for the broker travels compressed, in parts.

The first part takes the message's own topic. The rest follow on that topic, or, if the message is
retained, each on ``TOPIC/INDEX``, since a broker retains only one message on a topic.
"""

import base64
import hashlib
import re
import zlib
from typing import Literal

from pydantic import Field

from ats_protocol.message import MalformedMessage, Message, decode

CHANNELS = frozenset({"plan", "state", "snapshot", "step", "ack", "history", "advice"})
MAX_WHOLE_BYTES = 48 * 2**20
MAX_PARTS = 20_000
ENVELOPE_BYTES = 120  # of a part, beside its data

_OPENING = re.compile(rb'\s*\{\s*"type"\s*:\s*"part"')


class Part(Message):
    """A piece of a message that is too large for the broker. Its `type` must come first."""

    type: Literal["part"] = "part"
    digest: str = Field(max_length=16, description="The start of the message's SHA-256, in hex.")
    index: int = Field(ge=0, lt=MAX_PARTS)
    count: int = Field(ge=1, le=MAX_PARTS)
    spread: bool = Field(description="Each part but the first is on TOPIC/INDEX.")
    data: str = Field(description="Joined in order, these are the message in zlib, then Base64.")


def split(topic: str, payload: bytes, limit_bytes: int, *, spread: bool) -> list[tuple[str, bytes]]:
    text, room = base64.b64encode(zlib.compress(payload)).decode(), limit_bytes - ENVELOPE_BYTES
    pieces, digest = [text[at : at + room] for at in range(0, len(text), room)], _digest(payload)
    return [
        (
            f"{topic}/{index}" if spread and index else topic,
            Part(digest=digest, index=index, count=len(pieces), spread=spread, data=data).encode(),
        )
        for index, data in enumerate(pieces)
    ]


def as_part(payload: bytes) -> Part | None:
    return decode(Part, payload) if _OPENING.match(payload) else None


class Assembler:
    """Keeps the latest part of each index on each topic, since retained ones come in any order."""

    def __init__(self) -> None:
        self._parts: dict[str, dict[int, Part]] = {}
        self._held_bytes = 0

    def add(self, topic: str, part: Part) -> tuple[str, bytes] | None:
        """Return the message and its topic, once it is whole."""
        if part.spread and part.index:
            topic = topic.rpartition("/")[0]
        if self._held_bytes > MAX_WHOLE_BYTES:
            self._parts, self._held_bytes = {}, 0
        held = self._parts.setdefault(topic, {})
        self._held_bytes += _room(part) - _room(held.get(part.index))
        held[part.index] = part
        if len(held) < part.count:
            return None
        pieces = []
        for index in reversed(range(part.count)):  # the last is the likeliest to be missing
            if index not in held or held[index].digest != part.digest:
                return None
            pieces.append(held[index].data)
        self._held_bytes -= sum(map(_room, self._parts.pop(topic).values()))
        return topic, _joined(pieces[::-1], part.digest)


def _room(part: Part | None) -> int:
    return len(part.data) + 1000 if part else 0


def _joined(pieces: list[str], digest: str) -> bytes:
    try:
        whole = zlib.decompressobj().decompress(base64.b64decode("".join(pieces)), MAX_WHOLE_BYTES)
    except (ValueError, zlib.error):
        whole = b""
    if _digest(whole) != digest:
        raise MalformedMessage(f"its parts make no message of up to {MAX_WHOLE_BYTES >> 20} MiB")
    return whole


def _digest(payload: bytes) -> str:
    return hashlib.sha256(payload).hexdigest()[:16]
