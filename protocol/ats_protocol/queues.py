"""What a link has heard and what it has still to send. Both are bounded.

Past a bound the oldest message goes, and ``seq`` shows the loss.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from ats_protocol.connection import Connection
from ats_protocol.mqtt import Packet

MAX_QUEUED_MESSAGES = 20_000
MAX_INBOX_BYTES = 64 * 2**20
MAX_IN_FLIGHT = 64


@dataclass(frozen=True, slots=True)
class Received:
    channel: str
    subtopic: str
    payload: bytes
    retained: bool
    topic: str = ""  # in full


class Inbox:
    def __init__(self, on_drop: Callable[[str], None]) -> None:
        self._on_drop = on_drop
        self._queue: deque[Received] = deque()
        self._bytes = 0
        self._readers: list[asyncio.Future[None]] = []

    def __len__(self) -> int:
        return len(self._queue)

    def put(self, received: Received) -> None:
        self._queue.append(received)
        self._bytes += len(received.payload)
        while len(self._queue) > MAX_QUEUED_MESSAGES or self._bytes > MAX_INBOX_BYTES:
            self._pop()
            self._on_drop("they arrive faster than they can be handled")
        for reader in self._readers:
            _wake(reader)

    async def get(self, wait_s: float | None) -> Received | None:
        if not self._queue and (wait_s is None or wait_s > 0):
            loop = asyncio.get_running_loop()
            self._readers.append(reader := loop.create_future())
            timer = None if wait_s is None else loop.call_later(wait_s, _wake, reader)
            try:
                await reader
            finally:
                self._readers.remove(reader)
                if timer:
                    timer.cancel()
        return self._pop() if self._queue else None

    def _pop(self) -> Received:
        received = self._queue.popleft()
        self._bytes -= len(received.payload)
        return received


def _wake(reader: asyncio.Future[None]) -> None:
    if not reader.done():
        reader.set_result(None)


class Outbox:
    """A packet stays until the broker has taken it, so each is sent at least once, in order."""

    def __init__(
        self, on_drop: Callable[[str], None], fit: Callable[[Packet], list[Packet]]
    ) -> None:
        """``fit`` gives the packets that a message is sent as."""
        self._on_drop, self._fit = on_drop, fit
        self._queue: deque[Packet] = deque()
        self._in_flight: dict[int, Packet] = {}  # by the connection's number for it
        self.retained: dict[str, Packet] = {}  # the latest on each topic
        self.emptied = asyncio.Event()
        self.emptied.set()

    def __len__(self) -> int:
        """The packets that have not been written yet."""
        return len(self._queue)

    @property
    def oldest_in_flight(self) -> Packet | None:
        return next(iter(self._in_flight.values()), None)

    @property
    def largest_in_flight(self) -> Packet | None:
        return max(self._in_flight.values(), key=lambda each: len(each.payload), default=None)

    def put(self, packet: Packet) -> None:
        if packet.retain:
            self.retained[packet.topic] = packet
        if len(self._queue) >= MAX_QUEUED_MESSAGES:
            self._queue.popleft()
            self._on_drop("the broker is not taking messages fast enough")
        self._queue.extend(self._fit(packet))
        if self._queue:
            self.emptied.clear()

    def send(self, connection: Connection) -> None:
        if count := min(len(self._queue), MAX_IN_FLIGHT - len(self._in_flight)):
            packets = [self._queue.popleft() for _ in range(count)]
            self._in_flight.update(zip(connection.send(packets), packets, strict=True))

    def taken(self, numbers: list[int]) -> None:
        for number in numbers:
            self._in_flight.pop(number, None)
        if not (self._queue or self._in_flight):
            self.emptied.set()

    def start_again(self) -> None:
        """What was retained goes first, and in its latest form: the broker may have lost it."""
        wholes = (each.whole or each for each in (*self._in_flight.values(), *self._queue))
        unsent = {id(each): each for each in wholes if not each.retain}
        again = (*self.retained.values(), *unsent.values())
        self._queue = deque(part for each in again for part in self._fit(each))
        self._in_flight.clear()
        if self._queue:
            self.emptied.clear()
        else:
            self.emptied.set()
