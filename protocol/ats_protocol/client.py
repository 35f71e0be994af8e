"""A participant's connection to the broker, kept up for as long as the participant lives.

Publishing never waits: messages queue in order and survive a reconnection, so each is sent at least
once. Both queues are bounded. Past a bound the oldest message goes, and ``seq`` shows the loss.

Several choices here avoid traps in aiomqtt 2: a new client for each attempt, because a reused one
reports a refusal as success; no timeouts inside it, because they swallow cancellation; and one
reader that is never timed out, because a timeout around its iterator loses messages.
"""

import asyncio
import contextlib
import itertools
import logging
import math
import socket
import uuid
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from ats_protocol import refusals
from ats_protocol.broker_address import BrokerAddress
from ats_protocol.message import Message
from ats_protocol.presence import HEARTBEAT_S, Status
from ats_protocol.refusals import BrokerRefused as BrokerRefused
from ats_protocol.refusals import BrokerUnreachable as BrokerUnreachable
from ats_protocol.topics import Topics

QOS = 1
KEEPALIVE_S = 30
BATCH_SIZE = 64  # aiomqtt slows down with many more publishes pending
MAX_QUEUED_MESSAGES = 20_000
MAX_PAYLOAD_BYTES = 16 * 2**20
MAX_INBOX_BYTES = 64 * 2**20
FIRST_RETRY_S, LAST_RETRY_S = 0.1, 2.0
HANDSHAKE_S = 5.0
SUBSCRIBE_S = 60.0  # a cluster's nodes must agree on each subscription
HAND_OVER_TURNS = 5  # of the event loop: wake the writer, publish, watch the socket, write, return
FAREWELL_S = 3.0
STALLED_BEATS = 10  # with no acknowledgement, before the connection is given up
LOGIN_REFUSALS = ("Bad user name or password", "Not authorized")

log = logging.getLogger(__name__)


class _HungUp(aiomqtt.MqttError):
    """The broker closed the connection without answering the login."""


class _Client(aiomqtt.Client):
    def _on_disconnect(self, *arguments: Any, **named: Any) -> None:
        """aiomqtt goes on waiting for the answer to its login after the broker has hung up."""
        if not self._connected.done():
            self._connected.set_exception(_HungUp("it hung up; if it expects TLS, write mqtts://"))
        elif not self._connected.cancelled():
            super()._on_disconnect(*arguments, **named)


@dataclass(frozen=True, slots=True)
class Received:
    channel: str
    subtopic: str
    payload: bytes
    retained: bool


@dataclass(frozen=True, slots=True)
class _Outgoing:
    topic: str
    payload: bytes
    retain: bool


class Link:
    """Use as ``async with Link(...) as link``. It announces the participant and its leaving."""

    def __init__(
        self,
        broker: BrokerAddress,
        topics: Topics,
        participant: str,
        subscriptions: Sequence[str],
        *,
        connect_timeout_s: float = 5.0,
    ) -> None:
        self.broker = broker
        self.topics = topics
        self.participant = participant
        self.status = Status(state="online", boot_id=uuid.uuid4().hex[:12])
        self.dropped = 0
        self._subscriptions = [(topic, QOS) for topic in subscriptions]
        self._connect_timeout_s = connect_timeout_s
        self._inbox: deque[Received] = deque()
        self._inbox_bytes = 0
        self._outbox: deque[_Outgoing] = deque()
        self._in_flight: list[_Outgoing] = []
        self._retained: dict[str, _Outgoing] = {}
        self._connected = asyncio.Event()
        self._readable = asyncio.Event()
        self._writable = asyncio.Event()
        self._flushed = asyncio.Event()
        self._client: aiomqtt.Client | None = None
        self._spent: aiomqtt.Client | None = None
        self._traceless = False
        self._failure = "no answer"
        self._node = broker.nodes[0]
        self._hang_ups = 0
        self._tls = broker.credentials.tls_context() if broker.tls else None
        self._own_status = topics.status(participant)
        holder = broker.credentials.holder
        self._drops = (
            refusals.SilentDrops(holder, self._own_status, topics.command) if holder else None
        )

    async def __aenter__(self) -> Self:
        if self.broker.credentials.password and not (self.broker.tls or self.broker.on_loopback):
            log.warning("the password goes to %s unencrypted; use mqtts://", self.broker)
        self._first_connection: asyncio.Future[None] = asyncio.Future()
        self._task = asyncio.create_task(self._stay_connected())
        try:
            async with asyncio.timeout(self._connect_timeout_s):
                await self._first_connection
        except BaseException as error:
            await self._disconnect()
            if isinstance(error, TimeoutError):
                raise BrokerUnreachable(
                    f"cannot reach the broker at {self.broker}: {self._failure}"
                ) from None
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        # A broker sends no will after a clean disconnection.
        self.announce(state="offline")
        for topic in list(self._retained) if self._traceless else ():
            self.publish(topic, b"", retain=True)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(FAREWELL_S):
                await self.flush()
        await self._disconnect()

    @property
    def connected(self) -> bool:
        return self._connected.is_set()

    @property
    def backlog(self) -> int:
        return len(self._outbox)

    def publish(self, topic: str, message: Message | bytes, *, retain: bool = False) -> None:
        """Queue a message. A retained one is published again after each reconnection."""
        outgoing = _Outgoing(
            topic, message if isinstance(message, bytes) else message.encode(), retain
        )
        if retain:
            self._retained[topic] = outgoing
        elif self._drops and topic == self.topics.command and self._follows(self.topics.reply):
            self._drops.command_sent(outgoing.payload)
        if len(self._outbox) >= MAX_QUEUED_MESSAGES:
            self._outbox.popleft()
            self._count_drop("the broker is not taking messages fast enough")
        self._outbox.append(outgoing)
        self._flushed.clear()
        self._writable.set()

    def announce(self, **changes: object) -> None:
        """Publish this participant's status, with the given fields changed."""
        self.status = self.status.model_copy(update=changes)
        self.publish(self.topics.status(self.participant), self.status, retain=True)

    async def subscribe(self, topic: str) -> None:
        """Add a subscription, which holds through reconnections too."""
        if (topic, QOS) not in self._subscriptions:
            self._subscriptions.append((topic, QOS))
            if client := self._client:
                try:
                    async with asyncio.timeout(SUBSCRIBE_S):
                        await self._subscribe(client, [(topic, QOS)])
                except (aiomqtt.MqttError, TimeoutError):
                    self._spent = client  # the next connection asks for it again

    def leave_no_trace(self) -> None:
        """On leaving, clear all that this link has retained, its status too."""
        self._traceless = True

    async def hand_over(self) -> None:
        """Give way until what is queued has been written to the socket, if it can be at once."""
        for _ in range(HAND_OVER_TURNS):
            await asyncio.sleep(0)

    async def flush(self) -> None:
        """Wait until the broker has taken all that is queued."""
        if self._outbox or self._in_flight:
            await self._flushed.wait()

    async def receive(self, wait_s: float | None = None) -> Received | None:
        """Return the next message, or None if there is none within the time."""
        if not self._inbox and (wait_s is None or wait_s > 0):
            self._readable.clear()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(wait_s):
                    await self._readable.wait()
        return self._pop_inbox() if self._inbox else None

    def _follows(self, topic: str) -> bool:
        return any(aiomqtt.Topic(topic).matches(wanted) for wanted, _ in self._subscriptions)

    def _pop_inbox(self) -> Received:
        received = self._inbox.popleft()
        self._inbox_bytes -= len(received.payload)
        return received

    def _count_drop(self, why: str) -> None:
        self.dropped += 1
        if self.dropped.bit_count() == 1:  # 1, 2, 4, 8...: a flood must not flood the log
            log.warning("%d messages dropped: %s", self.dropped, why)

    async def _disconnect(self) -> None:
        self._task.cancel()
        while not (await asyncio.wait([self._task], timeout=1))[0]:
            self._task.cancel()  # aiomqtt is waiting to say goodbye to a frozen broker

    async def _stay_connected(self) -> None:
        """Try the nodes in turn. A refusal ends only a link that has never been up."""
        nodes, pause_s, reported = self.broker.nodes, FIRST_RETRY_S, ""
        for attempt, node in enumerate(itertools.cycle(nodes), 1):
            self._node, refusal = node, None
            try:
                await self._connect_and_serve()
            except* (aiomqtt.MqttError, OSError) as failures:
                self._failure = str(failures.exceptions[0]) or "no answer"
                refusal = self._refusal_in(failures.exceptions[0])
            self._client = None
            if self._connected.is_set():
                log.warning("lost the broker at %s; reconnecting", node)
                self._connected.clear()
                pause_s, reported = FIRST_RETRY_S, ""
            if refusal and not self._first_connection.done():
                self._first_connection.set_exception(refusal)
                return
            if refusal and not reported:
                log.error("%s; trying again", reported := str(refusal))
            await asyncio.sleep(pause_s / len(nodes))
            if attempt % len(nodes) == 0:
                pause_s = min(2 * pause_s, LAST_RETRY_S)

    def _refusal_in(self, failure: Exception) -> BrokerRefused | None:
        self._hang_ups = self._hang_ups + 1 if isinstance(failure, _HungUp) else 0
        if isinstance(failure, BrokerRefused):
            return failure
        if isinstance(failure, MqttConnectError) and str(failure.rc) in LOGIN_REFUSALS:
            return refusals.login_refused(self._node)
        # TLS 1.3 judges a client's certificate after the handshake. One hang-up may be a restart.
        if self._tls and self._hang_ups > 1:
            return refusals.certificate_refused(self._node)
        return refusals.tls_refusal(self._node, failure.__context__)

    async def _subscribe(self, client: aiomqtt.Client, wanted: list[tuple[str, int]]) -> None:
        """A cluster also refuses while it elects a leader, so there a refusal is asked again."""
        while wanted := [
            each
            for each, code in zip(wanted, await client.subscribe(wanted), strict=False)
            if getattr(code, "is_failure", False)
        ]:
            refusal = refusals.subscription_refused(self._node, [topic for topic, _ in wanted])
            if not self.broker.others:
                raise refusal
            self._failure = str(refusal)
            log.warning("%s, unless the cluster is recovering; asking again", refusal)
            await asyncio.sleep(LAST_RETRY_S)

    async def _connect_and_serve(self) -> None:
        will = Status(state="offline", boot_id=self.status.boot_id)
        client = _Client(
            self._node.host,
            self._node.port,
            username=self.broker.credentials.username,
            password=self.broker.credentials.password,
            tls_context=self._tls,
            identifier=f"ats-{uuid.uuid4().hex[:16]}",
            will=aiomqtt.Will(self._own_status, will.encode(), QOS, True),
            max_inflight_messages=BATCH_SIZE,
            keepalive=KEEPALIVE_S,
            timeout=math.inf,
            # Without this, Nagle's algorithm adds 40 ms to every exchange.
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        client.pending_calls_threshold = 2 * BATCH_SIZE
        handshake_s = HANDSHAKE_S
        if self.broker.others and not self._first_connection.done():  # leave each node a turn
            handshake_s = min(handshake_s, self._connect_timeout_s / len(self.broker.nodes))
        async with asyncio.timeout(handshake_s) as handshake, client:
            self._client = client
            handshake.reschedule(asyncio.get_running_loop().time() + SUBSCRIBE_S)
            if self._subscriptions:
                await self._subscribe(client, list(self._subscriptions))
            if self._drops and not self._follows(self._own_status):
                await client.subscribe(self._own_status, QOS)
            handshake.reschedule(None)
            if self._first_connection.done():
                log.warning("reconnected to the broker at %s", self._node)
            else:
                self._first_connection.set_result(None)
            # What was retained goes first, and in its latest form: the broker may have lost it.
            unsent = [each for each in (*self._in_flight, *self._outbox) if not each.retain]
            self._outbox = deque([*self._retained.values(), *unsent])
            self._in_flight = []
            self._connected.set()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._read(client))
                tasks.create_task(self._write(client))
                tasks.create_task(self._beat())

    async def _read(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            # Cut short, an oversized message fails to parse and is reported like any bad one.
            payload = message.payload[:MAX_PAYLOAD_BYTES]
            channel, subtopic = self.topics.split(message.topic.value)
            if self._drops and channel == "reply":
                self._drops.reply_heard(payload)
            elif self._drops and message.topic.value == self._own_status:
                if not message.retain:
                    self._drops.status_echoed()
                if not self._follows(self._own_status):
                    continue
            self._inbox.append(Received(channel, subtopic, payload, message.retain))
            self._inbox_bytes += len(payload)
            while len(self._inbox) > MAX_QUEUED_MESSAGES or self._inbox_bytes > MAX_INBOX_BYTES:
                self._pop_inbox()
                self._count_drop("they arrive faster than they can be handled")
            self._readable.set()

    async def _write(self, client: aiomqtt.Client) -> None:
        while True:
            while self._outbox:
                count = min(BATCH_SIZE, len(self._outbox))
                self._in_flight = [self._outbox.popleft() for _ in range(count)]
                await asyncio.gather(
                    *(client.publish(m.topic, m.payload, QOS, m.retain) for m in self._in_flight)
                )
                self._in_flight = []
            self._flushed.set()
            self._writable.clear()
            await self._writable.wait()

    async def _beat(self) -> None:
        """Repeat the status: not every broker notices a frozen client, so others must.

        A cluster's node may stay connected and take nothing more, which shows here too.
        """
        stalled_beats = 0
        while stalled_beats < STALLED_BEATS and self._client is not self._spent:
            self.announce()
            if self._drops:
                self._drops.beat()
            batch = self._in_flight
            await asyncio.sleep(HEARTBEAT_S)
            stalled_beats = stalled_beats + 1 if batch and batch is self._in_flight else 0
        raise TimeoutError("it has stopped answering")
