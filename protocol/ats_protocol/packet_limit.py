"""Keeps what a link sends under its broker's limit on a packet.

MQTT 3.1.1 has no way to state that limit, or to refuse a packet: the broker hangs up. So unless it
is given, it is inferred from connections that end, one after another, under a large packet.
"""

import logging

from ats_protocol import parts
from ats_protocol.broker_address import MAX_PACKET_KB, BrokerAddress
from ats_protocol.mqtt import Packet
from ats_protocol.topics import Topics

HEADER_BYTES = 512  # of a packet, with its topic
GUESSES_BYTES = (1_000_000, 120_000, 30_000, 4000)  # each under a limit that brokers have
LOSSES_TO_BLAME = 3
SETTLED_S = 60.0  # a connection that lasts this long ends a series

log = logging.getLogger(__name__)


class PacketLimit:
    def __init__(self, broker: BrokerAddress, topics: Topics) -> None:
        self._broker, self._topics = broker, topics
        self._payload_bytes = broker.max_packet_kb * 1024 - HEADER_BYTES
        self._losses = 0
        self._spread_over: dict[str, int] = {}  # how many parts a retained topic has left

    def fit(self, packet: Packet) -> list[Packet]:
        topic, payload, retain, _ = packet
        if len(payload) <= self._payload_bytes:
            packets = [packet]
        elif (
            self._topics.split(topic)[0] in parts.CHANNELS and len(payload) < parts.MAX_WHOLE_BYTES
        ):
            pieces = parts.split(topic, payload, self._payload_bytes, spread=retain)
            packets = [Packet(*piece, retain, packet) for piece in pieces]
        else:
            log.error(
                "%d bytes on %s are too many for the broker, and are dropped", len(payload), topic
            )
            return []
        if retain and (len(packets) > 1 or topic in self._spread_over):
            left_over = range(len(packets), self._spread_over.get(topic, 0))
            self._spread_over[topic] = len(packets)
            packets += [Packet(f"{topic}/{index}", b"", True, packet) for index in left_over]
        return packets

    def note_loss(self, largest_untaken: Packet | None, lasted_s: float) -> None:
        """Of a connection that had logged in."""
        size = len(largest_untaken.payload) if largest_untaken else 0
        if largest_untaken is None or size <= GUESSES_BYTES[-1]:
            self._losses = 0
            return
        self._losses = 1 if lasted_s > SETTLED_S else self._losses + 1
        if self._losses >= LOSSES_TO_BLAME:
            self._losses, self._payload_bytes = 0, next(n for n in GUESSES_BYTES if n < size)
            log.warning(
                "the broker at %s hangs up on a message of %d KB on %s, which must be over its "
                "packet limit. Any over %d KB now goes in parts, which older clients cannot read. "
                "Raise the limit (max_packet_size in Mosquitto), or name it in %s",
                *(self._broker, size // 1000, largest_untaken.topic),
                *(self._payload_bytes // 1000, MAX_PACKET_KB),
            )
