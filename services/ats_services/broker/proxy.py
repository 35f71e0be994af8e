"""A loopback proxy that puts network faults between a broker and the clients that use its address.

The faults are those that TCP can have: a connection stalls, slows or dies, but what does arrive is
whole and in order. ``skew`` alone reorders, between topics, as MQTT lets a broker do.
"""

import asyncio
import heapq
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Literal, Self, cast, get_args

from ats_protocol import mqtt
from ats_protocol.broker_address import BrokerAddress

MAX_HELD_BYTES = 64 * 2**20  # each way; past this the sender waits, as for a full TCP window
MAX_DELAY_S = 3600

Direction = Literal["both", "to_broker", "to_client"]
Side = Literal["broker", "client"]


@dataclass
class _Faults:
    down: bool = False
    stalled: set[str] = field(default_factory=set)
    delay_s: float = 0.0
    skew_s: Mapping[str, float] = field(default_factory=dict)


class FaultProxy:
    """Use as ``async with``, and call it on that event loop. Faults add up until ``restore``."""

    def __init__(self, broker: BrokerAddress) -> None:
        if broker.others:
            raise ValueError("a proxy stands before one broker; give it one node of the cluster")
        self.broker, self.faults = broker, _Faults()
        self.ends: set[_End] = set()
        self.connections_made = 0

    async def __aenter__(self) -> Self:
        self._server = await asyncio.get_running_loop().create_server(
            lambda: _End(self, "client"), "127.0.0.1", 0
        )
        port = self._server.sockets[0].getsockname()[1]
        self.address = replace(self.broker, host="127.0.0.1", port=port)
        self.url = str(self.address)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._server.close()
        self.drop()

    def drop(self) -> None:
        """Break every connection, so that both ends know, and turn new ones away."""
        self.faults.down = True
        for end in list(self.ends):
            end.abort()

    def partition(self, direction: Direction = "both") -> None:
        """Let nothing through, one way or both, and tell neither end. It is sent again later."""
        _check("direction", direction, get_args(Direction))
        self.faults.stalled |= {"to_broker", "to_client"} if direction == "both" else {direction}

    def half_open(self, unaware: Side = "broker") -> None:
        """Break every connection, but leave one side believing in it. New ones work."""
        _check("unaware", unaware, get_args(Side))
        for end in list(self.ends):
            if end.side != unaware and (other := end.other):
                end.other = other.other = None
                other.is_orphan = True
                end.abort()

    def delay(self, seconds: float) -> None:
        """Each way."""
        self.faults.delay_s = _checked_s(seconds)

    def skew(self, seconds_by_filter: Mapping[str, float]) -> None:
        """Deliver the topics that match an MQTT filter late. Each keeps its order."""
        if self.broker.tls:
            raise ValueError("skew must read topics, which TLS hides; use mqtt://")
        self.faults.skew_s = {topics: _checked_s(s) for topics, s in seconds_by_filter.items()}

    def restore(self) -> None:
        """End every fault. What was held arrives, and an end that was left unaware finds out."""
        self.faults = _Faults()
        for end in list(self.ends):
            if end.is_orphan:
                end.abort()
            else:
                end.hurry()


class _End(asyncio.Protocol):
    """Our socket to one side, and what the other side has sent towards it."""

    def __init__(self, proxy: FaultProxy, side: Side, other: "_End | None" = None) -> None:
        self._proxy, self.side, self.other = proxy, side, other
        self.is_orphan = False
        self._transport: asyncio.Transport | None = None
        self._frames = mqtt.Frames()
        self._held: list[tuple[float, int, bytes]] = []  # a heap, by when it is due; b"" closes
        self._held_bytes, self._numbers = 0, count()
        self._last_due_s: dict[str | None, float] = {}  # by topic, so that none overtakes its own
        self._timer: asyncio.TimerHandle | None = None
        self._is_full = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport, proxy = cast(asyncio.Transport, transport), self._proxy
        if proxy.faults.down or (self.side == "broker" and self not in proxy.ends):
            self.abort()
        elif self.side == "client":
            self.other = _End(proxy, "broker", self)
            proxy.ends |= {self, self.other}
            proxy.connections_made += 1
            self._dialling = asyncio.create_task(self.other._dial())
        else:
            self._deliver()

    async def _dial(self) -> None:
        broker = self._proxy.broker
        try:
            await asyncio.get_running_loop().create_connection(
                lambda: self, broker.host, broker.port
            )
        except OSError:
            self.connection_lost(None)

    def data_received(self, data: bytes) -> None:
        if not self.other:
            return
        if self.side == "client" or self._proxy.broker.tls:
            self.other._hold(data, None)
        else:
            try:
                for first_byte, body in self._frames.add(data):
                    self.other._hold(mqtt.framed(first_byte, body), _topic_of(first_byte, body))
            except ValueError:  # it is not MQTT
                self.abort()
        self.other._deliver()

    def connection_lost(self, _: Exception | None) -> None:
        self._proxy.ends.discard(self)
        self._transport = None
        self._held.clear()
        if other := self.other:
            self.other = other.other = None
            other._hold(b"", None)
            other._deliver()

    def pause_writing(self) -> None:
        self._is_full = True

    def resume_writing(self) -> None:
        self._is_full = False
        self._deliver()

    def abort(self) -> None:
        self._proxy.ends.discard(self)
        if self._transport:
            self._transport.abort()

    def hurry(self) -> None:
        self._held = sorted((0.0, number, data) for _, number, data in self._held)
        self._deliver()

    def _hold(self, data: bytes, topic: str | None) -> None:
        faults, last_s = self._proxy.faults, self._last_due_s
        if not self._held:
            last_s.clear()
        now_s = asyncio.get_running_loop().time()
        last_s[None] = due_s = max(now_s + faults.delay_s, last_s.get(None, 0.0))
        if topic is not None:
            skews_s = [s for wanted, s in faults.skew_s.items() if mqtt.matches(topic, wanted)]
            last_s[topic] = due_s = max(due_s + max(skews_s, default=0.0), last_s.get(topic, 0.0))
        heapq.heappush(self._held, (due_s, next(self._numbers), data))
        self._held_bytes += len(data)

    def _deliver(self) -> None:
        loop, transport, held = asyncio.get_running_loop(), self._transport, self._held
        if self._timer:
            self._timer.cancel()
        if transport and not (self._is_full or f"to_{self.side}" in self._proxy.faults.stalled):
            now_s, due = loop.time(), list[bytes]()
            while held and held[0][0] <= now_s:
                due.append(heapq.heappop(held)[2])
            self._held_bytes -= sum(map(len, due))
            transport.write(b"".join(due))
            if b"" in due:
                transport.close()
            elif held:
                self._timer = loop.call_at(held[0][0], self._deliver)
        if self.other and (source := self.other._transport):
            if self._held_bytes > MAX_HELD_BYTES:
                source.pause_reading()
            else:
                source.resume_reading()


def _topic_of(first_byte: int, body: bytes) -> str | None:
    is_message = first_byte & 0xF0 == mqtt.PUBLISH
    return mqtt.read_publish(first_byte, body)[0].topic if is_message else None


def _check(name: str, given: str, choices: tuple[str, ...]) -> None:
    if given not in choices:
        raise ValueError(f"{name}: found {given!r}; give {', '.join(choices)}")


def _checked_s(seconds: float) -> float:
    if not (math.isfinite(seconds) and 0 <= seconds <= MAX_DELAY_S):
        raise ValueError(f"a delay must be from 0 to {MAX_DELAY_S:,} seconds, not {seconds}")
    return seconds
