"""A client's packets of MQTT 3.1.1 at QoS 1, to and from bytes. It does no I/O.

A line publishes tens of thousands of events a second. paho makes several objects and system calls
for each of those and for its receipt, which costs more than simulating it. Here packets are framed
and read in bulk. Numbers in brackets are sections of the OASIS standard.
"""

import re
import sys
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

CONNECT, CONNACK, PUBLISH, PUBACK = 0x10, 0x20, 0x30, 0x40
SUBSCRIBE, SUBACK, UNSUBSCRIBE, UNSUBACK = 0x82, 0x90, 0xA2, 0xB0
PING, DISCONNECT = b"\xc0\x00", b"\xe0\x00"
QOS = 1
LAST_NUMBER = 0xFFFF  # of a packet; they count from 1
MAX_FIELD_BYTES = 0xFFFF  # of a topic or a login
MAX_PUBLISH_HEADER_BYTES = 5 + 2 + MAX_FIELD_BYTES + 2  # the frame's own, a topic and a number
MAX_TOPIC_LEVELS = 200  # Mosquitto's limit; the standard has none
# [1.5.3] Control characters, surrogates and Unicode's noncharacters, for which a broker may hang up
_PLANE_ENDS = "".join(chr(plane << 16 | end) for plane in range(17) for end in (0xFFFE, 0xFFFF))
NOT_IN_A_TOPIC = re.compile(f"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef{_PLANE_ENDS}]")
REFUSED_SUBSCRIPTION = 0x80
LOGIN_REFUSALS = (4, 5)
CONNACK_REASONS = {
    1: "it does not speak MQTT 3.1.1",
    2: "it refuses the client id",
    3: "it is unavailable",
    4: "the user name or password is wrong",
    5: "the user is not authorised",
}


class Packet(NamedTuple):
    topic: str
    payload: bytes
    retain: bool
    whole: "Packet | None" = None  # if this is one of its parts


def matches(topic: str, subscription: str) -> bool:
    """[4.7]"""
    levels, wanted = topic.split("/"), subscription.split("/")
    if topic.startswith("$") and wanted[0] in ("+", "#"):
        return False
    if wanted[-1] == "#":
        wanted.pop()
        del levels[len(wanted) :]
    return len(levels) == len(wanted) and all(
        each in ("+", level) for each, level in zip(wanted, levels, strict=True)
    )


@lru_cache(4096)
def check_topic(topic: str) -> None:
    """[4.7.3] A broker hangs up on a bad topic, and would again each time that it was resent."""
    if not topic or "+" in topic or "#" in topic:
        wanted = "with no wildcard"
    elif NOT_IN_A_TOPIC.search(topic):
        wanted = "with no control character or Unicode noncharacter"
    elif len(topic.encode()) > MAX_FIELD_BYTES or topic.count("/") >= MAX_TOPIC_LEVELS:
        wanted = f"of at most {MAX_FIELD_BYTES:,} bytes and {MAX_TOPIC_LEVELS} levels"
    else:
        return
    raise ValueError(f"cannot publish on {topic!r:.200}; give a topic {wanted}")


def connect(
    client_id: str, will: Packet, username: str | None, password: str | None, keepalive_s: int
) -> bytes:
    """[3.1] With a clean session."""
    flags = 0x02 | 0x04 | QOS << 3 | will.retain << 5
    fields = [client_id.encode(), will.topic.encode(), will.payload]
    if username is not None:
        flags |= 0x80
        fields.append(username.encode())
        if password is not None:
            flags |= 0x40
            fields.append(password.encode())
    opening = _sized(b"MQTT") + bytes((4, flags)) + keepalive_s.to_bytes(2)
    return framed(CONNECT, opening + b"".join(map(_sized, fields)))


def publish(number: int, packet: Packet) -> bytes:
    """[3.3]"""
    body = _sized(packet.topic.encode()) + number.to_bytes(2) + packet.payload
    return framed(PUBLISH | QOS << 1 | packet.retain, body)


def subscribe(number: int, topics: Sequence[str]) -> bytes:
    """[3.8]"""
    wanted = b"".join(_sized(topic.encode()) + bytes((QOS,)) for topic in topics)
    return framed(SUBSCRIBE, number.to_bytes(2) + wanted)


def unsubscribe(number: int, topic: str) -> bytes:
    """[3.10]"""
    return framed(UNSUBSCRIBE, number.to_bytes(2) + _sized(topic.encode()))


def read_publish(first_byte: int, body: bytes) -> tuple[Packet, bytes]:
    """[3.3] Return the message with its receipt, which at QoS 0 is empty."""
    topic_end = 2 + int.from_bytes(body[:2])
    payload_start = topic_end + (2 if first_byte & 0x06 else 0)
    if payload_start > len(body):
        raise ValueError("a message is shorter than its topic")
    packet = Packet(body[2:topic_end].decode(), body[payload_start:], bool(first_byte & 0x01))
    number = body[topic_end:payload_start]
    return packet, number and framed(PUBACK, number)


class Frames:
    """[2.2] Cuts a stream into packets: each one's first byte, and all after its length."""

    def __init__(self, most_bytes: int = sys.maxsize) -> None:
        """A packet of over ``most_bytes`` is cut short, so that its 256 MB are never held."""
        self._most_bytes = most_bytes
        self._held = bytearray()
        self._awaited = 0  # bytes that the first packet held is known to have
        self._skipped = 0  # of those, since they came past the limit

    def add(self, data: bytes) -> list[tuple[int, bytes]]:
        """Raises ValueError if the stream is not MQTT."""
        self._held += data
        if len(self._held) + self._skipped < self._awaited:
            self._skipped += max(len(self._held) - self._most_bytes, 0)
            del self._held[self._most_bytes :]
            return []
        return list(self._whole_in(bytes(self._held)))

    def _whole_in(self, stream: bytes) -> Iterator[tuple[int, bytes]]:
        start, size, skipped = 0, len(stream), self._skipped
        self._awaited = self._skipped = 0
        while start + 1 < size:
            at, length, shift = start + 1, 0, 0
            while at < size and stream[at] & 0x80:
                length, at, shift = length | (stream[at] & 0x7F) << shift, at + 1, shift + 7
                if shift > 21:
                    raise ValueError("a packet's length has over four bytes")
            if at == size:
                break
            end = at + 1 + (length | stream[at] << shift) - skipped
            if end > size:
                self._awaited = end - start
                break
            yield stream[start], stream[at + 1 : min(end, start + self._most_bytes)]
            start, skipped = end, 0
        del self._held[:start]


def _sized(field: bytes) -> bytes:
    if len(field) > MAX_FIELD_BYTES:
        raise ValueError(f"MQTT allows a topic or a login 65,535 bytes, and not {len(field):,}")
    return len(field).to_bytes(2) + field


def framed(first_byte: int, body: bytes) -> bytes:
    header, length = [first_byte], len(body)
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    header.append(length)
    return bytes(header) + body
