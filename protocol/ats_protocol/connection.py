"""One connection to a broker, from its login until it is lost. Only this module touches paho.

paho speaks the protocol, through its interface for an outside event loop, and asyncio watches the
socket. A connection is never reused.
"""

import asyncio
import socket
import ssl
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn, Self, cast

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from ats_protocol.broker_address import BrokerAddress

QOS = 1
KEEPALIVE_S = 30
UPKEEP_S = 1.0
TCP_CORK: int | None = getattr(socket, "TCP_CORK", None)  # Linux has it
LOGIN_REFUSALS = ("Bad user name or password", "Not authorized")


class ConnectionFailed(Exception):
    """It could not be made, or has been lost."""


class HungUp(ConnectionFailed):
    """The broker closed the connection without answering the login."""


class LoginRefused(ConnectionFailed):
    """The broker will not have this user."""


class Packet(NamedTuple):
    topic: str
    payload: bytes
    retain: bool
    whole: "Packet | None" = None  # if this is one of its parts


def matches(topic: str, subscription: str) -> bool:
    return bool(paho.topic_matches_sub(subscription, topic))


class Connection:
    """Use as ``async with``. ``on_taken`` gets the number of each packet that the broker takes."""

    def __init__(
        self,
        node: BrokerAddress,
        tls: ssl.SSLContext | None,
        client_id: str,
        will: Packet,
        on_packet: Callable[[Packet], None],
        on_taken: Callable[[int], None],
    ) -> None:
        self._node, self._loop = node, asyncio.get_running_loop()
        self._paho = client = paho.Client(
            CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False
        )
        if node.credentials.username is not None:
            client.username_pw_set(node.credentials.username, node.credentials.password)
        if tls:
            client.tls_set_context(tls)
        client.will_set(will.topic, will.payload, QOS, will.retain)
        client.max_inflight_messages_set(0)  # no limit: the caller keeps its own
        client.on_message = lambda _, __, got: on_packet(
            Packet(got.topic, bytes(got.payload), got.retain)
        )
        client.on_publish = lambda _, __, number, *___: on_taken(number)
        client.on_connect = self._on_login
        client.on_subscribe = client.on_unsubscribe = self._on_subscribed
        self._socket: socket.socket | None = None  # while it is watched
        self._upkeep: asyncio.TimerHandle | None = None
        self._logged_in: asyncio.Future[None] = self._loop.create_future()
        self._lost: asyncio.Future[ConnectionFailed] = self._loop.create_future()
        self._subscribing: dict[int, asyncio.Future[list[ReasonCode]]] = {}

    async def __aenter__(self) -> Self:
        node = self._node
        dialling = self._loop.run_in_executor(
            None, self._paho.connect, node.host, node.port, KEEPALIVE_S
        )
        try:
            await asyncio.shield(dialling)
            self._watch()
            await self._unless_lost(self._logged_in)
        except BaseException as error:
            dialling.add_done_callback(lambda done: (done.exception(), self._close()))
            if isinstance(error, OSError):
                raise ConnectionFailed(str(error)) from error
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self._close()

    async def refused_of(self, topics: Sequence[str]) -> list[str]:
        """Subscribe, and return the topics that the broker will not give."""
        _, number = self._paho.subscribe([(topic, QOS) for topic in topics])
        answer = self._subscribing[number or 0] = self._loop.create_future()
        await self._unless_lost(answer)
        answers = zip(topics, answer.result(), strict=False)
        return [topic for topic, code in answers if code.is_failure]

    async def unsubscribe(self, topic: str) -> None:
        _, number = self._paho.unsubscribe(topic)
        answer = self._subscribing[number or 0] = self._loop.create_future()
        await self._unless_lost(answer)

    def send(self, packets: Sequence[Packet]) -> list[int]:
        """Write them to the socket, as far as it has room, and return their numbers."""
        publish = self._paho.publish
        numbers = [publish(each.topic, each.payload, QOS, each.retain).mid for each in packets]
        self._write()
        return numbers

    async def until_lost(self) -> NoReturn:
        raise await asyncio.shield(self._lost)

    async def _unless_lost(self, awaited: asyncio.Future[Any]) -> None:
        await asyncio.wait([awaited, self._lost], return_when=asyncio.FIRST_COMPLETED)
        if not awaited.done():
            raise self._lost.result()

    def _watch(self) -> None:
        client, wire = self._paho, cast(socket.socket | None, self._paho.socket())
        if wire is None:
            return self._lose()
        # Without this, Nagle's algorithm adds 40 ms to every exchange.
        wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            self._loop.add_reader(wire.fileno(), self._read)
        except NotImplementedError:
            raise RuntimeError("a Link needs asyncio.SelectorEventLoop, on Windows too") from None
        self._socket, self._descriptor = wire, wire.fileno()
        client.on_socket_close = lambda *_: self._lose()
        client.on_socket_register_write = self._write_soon
        self._keep_alive()
        return self._write()

    def _read(self) -> None:
        try:
            self._paho.loop_read()
            while isinstance(self._socket, ssl.SSLSocket) and self._socket.pending():
                self._paho.loop_read()
        except Exception as error:
            self._lose(ConnectionFailed(str(error)))

    def _write_soon(self, *_: object) -> None:
        self._loop.call_soon(self._write)

    def _write(self) -> None:
        client = self._paho
        try:
            if self._socket and client.want_write():
                self._cork(True)
                client.loop_write()
                self._cork(False)
            if self._socket and client.want_write():
                self._loop.add_writer(self._descriptor, self._write_again)
        except Exception as error:
            self._lose(ConnectionFailed(str(error)))

    def _write_again(self) -> None:
        self._loop.remove_writer(self._descriptor)
        self._write()

    def _cork(self, on: bool) -> None:
        """paho writes each packet by itself. Corked, they cross the network stack together."""
        if TCP_CORK and self._socket:
            self._socket.setsockopt(socket.IPPROTO_TCP, TCP_CORK, on)

    def _keep_alive(self) -> None:
        self._upkeep = self._loop.call_later(UPKEEP_S, self._keep_alive)
        self._paho.loop_misc()

    def _on_login(self, _paho: Any, _data: Any, _flags: Any, code: ReasonCode, *_: Any) -> None:
        if code.is_failure:
            self._lose((LoginRefused if str(code) in LOGIN_REFUSALS else ConnectionFailed)(code))
        elif not self._logged_in.done():
            self._logged_in.set_result(None)

    def _on_subscribed(self, _paho: Any, _data: Any, number: int, codes: Any, *_: Any) -> None:
        if answer := self._subscribing.pop(number, None):
            answer.set_result(codes)

    def _lose(self, failure: ConnectionFailed | None = None) -> None:
        if self._socket:
            self._socket = None
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
        if self._upkeep:
            self._upkeep.cancel()
        if not self._lost.done():
            unanswered = HungUp("it hung up; if it expects TLS, write mqtts://")
            usual = ConnectionFailed("it hung up") if self._logged_in.done() else unanswered
            self._lost.set_result(failure or usual)

    def _close(self) -> None:
        """Say goodbye if the socket has room for it, so that the broker sends no will."""
        if self._socket:
            self._paho.disconnect()
            self._write()
        self._lose()
        if wire := self._paho.socket():
            wire.close()
