"""One connection to a broker, from its login until it is lost. A connection is never reused."""

import asyncio
import os
import ssl
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, Self, TypeVar, cast

from ats_protocol import mqtt
from ats_protocol.broker_address import BrokerAddress
from ats_protocol.mqtt import Packet

KEEPALIVE_S = 30
MAX_PAYLOAD_BYTES = 16 * 2**20  # that is heard
MOST_UNANSWERED_PINGS = 3  # counted and not timed, since a busy process hears nothing

Answer = TypeVar("Answer")


class ConnectionFailed(Exception):
    """The connection could not be made, or has been lost."""


class HungUp(ConnectionFailed):
    """The broker closed the connection without answering the login."""


class LoginRefused(ConnectionFailed):
    """The broker will not have this user."""


class Connection(asyncio.Protocol):
    """Use as ``async with``. ``on_taken`` gets the numbers of the packets that the broker takes."""

    def __init__(
        self,
        node: BrokerAddress,
        tls: ssl.SSLContext | None,
        client_id: str,
        will: Packet,
        on_packet: Callable[[Packet], None],
        on_taken: Callable[[list[int]], None],
    ) -> None:
        self._node, self._tls, self._loop = node, tls, asyncio.get_running_loop()
        self._on_packet, self._on_taken = on_packet, on_taken
        login = node.credentials.username, node.credentials.password
        self._hello = mqtt.connect(client_id, will, *login, KEEPALIVE_S)
        self._transport: asyncio.Transport | None = None  # until it is lost
        self._frames = mqtt.Frames(mqtt.MAX_PUBLISH_HEADER_BYTES + MAX_PAYLOAD_BYTES)
        self._receipts: list[bytes] = []  # they go with the next write, or as the loop next turns
        self._number = self._unanswered_pings = 0
        self._numbers_in_use: set[int] = set()  # of packets that the broker has yet to answer
        self._pinging: asyncio.TimerHandle | None = None
        self._logged_in: asyncio.Future[None] = self._loop.create_future()
        self._lost: asyncio.Future[ConnectionFailed] = self._loop.create_future()
        self._subscribing: dict[int, asyncio.Future[bytes]] = {}

    async def __aenter__(self) -> Self:
        """asyncio sets TCP_NODELAY. Without it, Nagle's algorithm adds 40 ms to every exchange."""
        node = self._node
        try:
            await self._loop.create_connection(lambda: self, node.host, node.port, ssl=self._tls)
            await self._unless_lost(self._logged_in)
        except BaseException as error:
            self._close()
            if isinstance(error, OSError):
                raise ConnectionFailed(_in_words(error)) from error
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self._close()

    async def refused_of(self, topics: Sequence[str]) -> list[str]:
        """Subscribe, and return the topics that the broker will not give."""
        number = self._next_number()
        codes = await self._ask(number, mqtt.subscribe(number, topics))
        answers = zip(topics, codes, strict=False)
        return [topic for topic, code in answers if code >= mqtt.REFUSED_SUBSCRIPTION]

    async def unsubscribe(self, topic: str) -> None:
        number = self._next_number()
        await self._ask(number, mqtt.unsubscribe(number, topic))

    def send(self, packets: Sequence[Packet]) -> list[int]:
        """Write the packets to the socket at one go, and return their numbers."""
        numbers = [self._next_number() for _ in packets]
        self._write(*map(mqtt.publish, numbers, packets))
        return numbers

    async def until_lost(self) -> NoReturn:
        raise await asyncio.shield(self._lost)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._write_and_keep_alive(self._hello)

    def data_received(self, data: bytes) -> None:
        taken, owed_before = [], bool(self._receipts)
        self._unanswered_pings = 0
        try:
            for first_byte, body in self._frames.add(data):
                if first_byte == mqtt.PUBACK:
                    taken.append(int.from_bytes(body))
                else:
                    self._hear(first_byte, body)
        except ValueError as error:
            self._lose(ConnectionFailed(f"it does not speak MQTT: {error}"))
        if taken:
            self._numbers_in_use.difference_update(taken)
            self._on_taken(taken)
        if self._receipts and not owed_before:
            self._loop.call_soon(self._write)

    def connection_lost(self, exc: Exception | None) -> None:
        self._lose()

    def _hear(self, first_byte: int, body: bytes) -> None:
        if not self._logged_in.done():
            self._hear_login(first_byte, body)
        elif first_byte & 0xF0 == mqtt.PUBLISH:
            packet, receipt = mqtt.read_publish(first_byte, body)
            self._receipts.append(receipt)
            self._on_packet(packet)
        elif first_byte in (mqtt.SUBACK, mqtt.UNSUBACK):
            number = int.from_bytes(body[:2])
            if answer := self._subscribing.pop(number, None):
                self._numbers_in_use.discard(number)
                answer.set_result(body[2:])

    def _hear_login(self, first_byte: int, body: bytes) -> None:
        if first_byte != mqtt.CONNACK or len(body) != 2:
            raise ValueError(
                "its answer to the login is no CONNACK; if it expects TLS, write mqtts://"
            )
        if code := body[1]:
            failure = LoginRefused if code in mqtt.LOGIN_REFUSALS else ConnectionFailed
            self._lose(failure(mqtt.CONNACK_REASONS.get(code, f"it refuses, with code {code}")))
        else:
            self._logged_in.set_result(None)

    def _next_number(self) -> int:
        """Numbers go round in seconds, so a late answer's number may still be in use [2.3.1]."""
        while True:
            self._number = self._number % mqtt.LAST_NUMBER + 1
            if self._number not in self._numbers_in_use:
                self._numbers_in_use.add(self._number)
                return self._number

    async def _ask(self, number: int, request: bytes) -> bytes:
        answer: asyncio.Future[bytes] = self._loop.create_future()
        self._subscribing[number] = answer
        self._write(request)
        return await self._unless_lost(answer)

    async def _unless_lost(self, awaited: asyncio.Future[Answer]) -> Answer:
        either: list[asyncio.Future[Any]] = [awaited, self._lost]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        if not awaited.done():
            raise self._lost.result()
        return awaited.result()

    def _write(self, *packets: bytes) -> None:
        data, self._receipts = b"".join([*self._receipts, *packets]), []
        if data and self._transport and not self._transport.is_closing():
            self._transport.write(data)

    def _write_and_keep_alive(self, packet: bytes = mqtt.PING) -> None:
        if self._unanswered_pings >= MOST_UNANSWERED_PINGS:
            self._lose(ConnectionFailed("it has stopped answering"))
            return
        self._unanswered_pings += 1
        self._write(packet)
        self._pinging = self._loop.call_later(KEEPALIVE_S / 2, self._write_and_keep_alive)

    def _lose(self, failure: ConnectionFailed | None = None) -> None:
        transport, self._transport = self._transport, None
        if transport:
            transport.abort()
        if self._pinging:
            self._pinging.cancel()
        if not self._lost.done():
            unanswered = HungUp("it hung up; if it expects TLS, write mqtts://")
            usual = ConnectionFailed("it hung up") if self._logged_in.done() else unanswered
            self._lost.set_result(failure or usual)

    def _close(self) -> None:
        """Say goodbye if the socket has room for it, so that the broker sends no will."""
        self._write(mqtt.DISCONNECT)
        self._lose()


def _in_words(error: OSError) -> str:
    """For a refused connection, asyncio gives the address in place of the cause."""
    if isinstance(error, ssl.SSLError) or not error.errno or error.errno < 0:
        return str(error)
    return os.strerror(error.errno)
