"""Faults on the wire. They strike messages as these are published, never the journal."""

import random

from ats_protocol.commands import Reply
from ats_protocol.events import Event, Fault
from ats_protocol.predictions import Prediction
from ats_simulator.engine.agenda import Agenda
from ats_simulator.engine.units import NEVER_MS

MAX_DELAYED = 100_000
REORDER_WAIT_MS = 10_000  # how long a message waits for another to pass it

Packet = tuple[str, bytes]  # a topic and a payload


class WireFaults:
    def __init__(self, seed: int | str) -> None:
        self._seed, self._rng = seed, random.Random(seed)
        self._active: dict[str, Fault] = {}
        self._delayed: Agenda[Packet] = Agenda()
        self._delayed_count = 0
        self._passed: tuple[Packet, int] | None = None

    def lane(self, name: str) -> "WireFaults":
        """The same faults, with draws and queues of their own, which leave these undisturbed."""
        lane = WireFaults(f"{self._seed} {name}")
        lane._active = self._active
        return lane

    @property
    def quiet(self) -> bool:
        return not (self._active or self._delayed_count or self._passed)

    def carry(self, topic: str, message: Event | Reply | Prediction) -> list[Packet]:
        """Return what reaches the broker now. News of a fault always does."""
        packet = topic, message.encode()
        if isinstance(message, Fault):
            if message.active and message.share is not None:
                self._active[message.fault] = message
            else:
                self._active.pop(message.fault, None)
            return [packet]
        packets = [packet]
        for fault in self._active.values():
            if packets and self._rng.random() < (fault.share or 0):
                packets = self._strike(fault, packets, message.time_ms)
        if self._passed and packets:
            packets, self._passed = [*packets, self._passed[0]], None
        return packets

    def due(self, now_ms: int = NEVER_MS - 1) -> list[Packet]:
        """Those that were held back until this time, or with no time, all."""
        packets = []
        while self._delayed.next_ms <= now_ms:
            packets.append(self._delayed.pop()[1])
        self._delayed_count -= len(packets)
        if self._passed and self._passed[1] <= now_ms:
            packets, self._passed = [*packets, self._passed[0]], None
        return packets

    def _strike(self, fault: Fault, packets: list[Packet], now_ms: int) -> list[Packet]:
        (topic, payload), *rest = packets
        match fault.kind:
            case "message_drop":
                return []
            case "message_repeat":
                return [*packets, (topic, payload)]
            case "message_garble":
                length = self._rng.randint(1, max(len(payload) - 1, 1))
                return [(topic, payload[:length]), *rest]
            case "message_reorder" if self._passed is None:
                self._passed = (topic, payload), now_ms + REORDER_WAIT_MS
                return []
            case "message_delay" if self._delayed_count < MAX_DELAYED:
                self._delayed.add(now_ms + (fault.delay_ms or 0), (topic, payload))
                self._delayed_count += 1
                return rest
        return packets
