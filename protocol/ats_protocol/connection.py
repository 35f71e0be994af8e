"""One connection to a broker, from its login until it is lost. Only this module touches aiomqtt.

aiomqtt logs in, subscribes and keeps the connection alive. Messages pass straight to and from the
paho client inside it, since its own way takes a task and several turns of the event loop for each.

Two choices avoid traps in aiomqtt 2: a connection is never reused, because a reused client reports
a refusal as success; and there are no timeouts inside it, because they swallow cancellation.
"""

import asyncio
import math
import socket
import ssl
import uuid
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn, cast

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from ats_protocol.broker_address import BrokerAddress

QOS = 1
KEEPALIVE_S = 30
TCP_CORK: int | None = getattr(socket, "TCP_CORK", None)  # Linux has it
LOGIN_REFUSALS = ("Bad user name or password", "Not authorized")

ConnectionFailed = aiomqtt.MqttError


class HungUp(ConnectionFailed):
    """The broker closed the connection without answering the login."""


class Packet(NamedTuple):
    topic: str
    payload: bytes
    retain: bool


def is_login_refusal(failure: Exception) -> bool:
    return isinstance(failure, MqttConnectError) and str(failure.rc) in LOGIN_REFUSALS


def matches(topic: str, subscription: str) -> bool:
    return aiomqtt.Topic(topic).matches(subscription)


class Connection(aiomqtt.Client):
    """Use as ``async with``. ``on_taken`` gets the number of each packet that the broker takes."""

    def __init__(
        self,
        node: BrokerAddress,
        tls: ssl.SSLContext | None,
        will: Packet,
        on_packet: Callable[[Packet], None],
        on_taken: Callable[[int], None],
    ) -> None:
        super().__init__(
            node.host,
            node.port,
            username=node.credentials.username,
            password=node.credentials.password,
            tls_context=tls,
            identifier=f"ats-{uuid.uuid4().hex[:16]}",
            will=aiomqtt.Will(will.topic, will.payload, QOS, will.retain),
            max_inflight_messages=0,  # no limit: the caller keeps its own
            keepalive=KEEPALIVE_S,
            timeout=math.inf,
            # Without this, Nagle's algorithm adds 40 ms to every exchange.
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self._on_packet, self._on_taken = on_packet, on_taken
        self._client.disable_logger()

    async def refused_of(self, topics: Sequence[str]) -> list[str]:
        """Subscribe, and return the topics that the broker will not give."""
        codes = await self.subscribe([(topic, QOS) for topic in topics])
        answers = zip(topics, codes, strict=False)
        return [topic for topic, code in answers if getattr(code, "is_failure", False)]

    def send(self, packets: Sequence[Packet]) -> list[int]:
        """Write them to the socket, as far as it has room, and return their numbers."""
        publish = self._client.publish
        numbers = [publish(each.topic, each.payload, QOS, each.retain).mid for each in packets]
        self._write()
        return numbers

    async def until_lost(self) -> NoReturn:
        try:
            await asyncio.shield(self._disconnected)
        except Exception as error:
            raise ConnectionFailed(str(error)) from error
        raise ConnectionFailed("it hung up")

    def _write(self) -> None:
        paho = self._client
        try:
            if paho.want_write():
                self._cork(True)
                paho.loop_write()
                self._cork(False)
            if paho.want_write() and (full := paho.socket()):
                self._loop.add_writer(full.fileno(), self._write)
        except Exception as error:
            if not self._disconnected.done():
                self._disconnected.set_exception(error)

    def _cork(self, on: bool) -> None:
        """paho writes each packet by itself. Corked, they cross the network stack together."""
        if TCP_CORK and (wire := self._client.socket()):
            cast(socket.socket, wire).setsockopt(socket.IPPROTO_TCP, TCP_CORK, on)

    def _on_socket_register_write(self, *arguments: Any, **named: Any) -> None:
        if self._connected.done():
            self._loop.call_soon(self._write)
        else:  # the login, which is made on another thread
            super()._on_socket_register_write(*arguments, **named)

    def _on_message(self, _paho: Any, _data: Any, message: Any) -> None:
        self._on_packet(Packet(message.topic, message.payload, message.retain))

    def _on_publish(self, _paho: Any, _data: Any, number: int, *_: Any) -> None:
        self._on_taken(number)

    def _on_disconnect(self, *arguments: Any, **named: Any) -> None:
        """aiomqtt goes on waiting for the answer to its login after the broker has hung up."""
        if not self._connected.done():
            self._connected.set_exception(HungUp("it hung up; if it expects TLS, write mqtts://"))
        elif not self._connected.cancelled():
            super()._on_disconnect(*arguments, **named)
