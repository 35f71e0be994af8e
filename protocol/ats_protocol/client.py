"""A participant's link to the broker, kept up for as long as the participant lives.

Publishing never waits: messages queue in order and survive a reconnection.
"""

import asyncio
import contextlib
import itertools
import logging
import time
import uuid
from collections.abc import Awaitable, Callable, Sequence
from typing import Self

from ats_protocol import parts, refusals
from ats_protocol.broker_address import BrokerAddress
from ats_protocol.connection import (
    MAX_PAYLOAD_BYTES,
    Connection,
    ConnectionFailed,
    HungUp,
    LoginRefused,
)
from ats_protocol.message import MalformedMessage, Message
from ats_protocol.mqtt import Packet, check_topic, matches
from ats_protocol.packet_limit import PacketLimit
from ats_protocol.presence import HEARTBEAT_S, Status
from ats_protocol.queues import Inbox, Outbox, Received
from ats_protocol.refusals import BrokerRefused, BrokerUnreachable
from ats_protocol.topics import Topics

__all__ = ["BrokerRefused", "BrokerUnreachable", "Link", "Received"]

FIRST_RETRY_S, LAST_RETRY_S = 0.1, 2.0
HANDSHAKE_S = 5.0
SUBSCRIBE_S = 60.0  # a cluster's nodes must agree on each subscription
FAREWELL_S = 3.0
STALLED_BEATS = 10  # with no acknowledgement, before the connection is given up

log = logging.getLogger(__name__)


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
        optional: Sequence[str] = (),
    ) -> None:
        """``optional`` are subscriptions that the broker may refuse."""
        self.broker = broker
        self.topics = topics
        self.participant = participant
        self.status = Status(state="online", boot_id=uuid.uuid4().hex[:12])
        self.connected = False
        self.logged_in_s = 0.0  # of the latest login, by time.monotonic()
        self.dropped = 0
        self._subscriptions = list(subscriptions)
        self._connect_timeout_s = connect_timeout_s
        self._optional = list(optional)
        if topics.command in subscriptions:
            self._optional.append(topics.command_of())
        # The same for each connection, so that the broker ends a dead one and its will at once.
        self._client_id = f"ats-{uuid.uuid4().hex[:16]}"
        self._limit, self._assembler = PacketLimit(broker, topics), parts.Assembler()
        self._inbox = Inbox(self._count_drop)
        self._outbox = Outbox(self._count_drop, self._limit.fit)
        self._command_topics = broker.credentials.command_topics(topics)
        self._fetching: dict[str, asyncio.Task[None]] = {}  # the other parts of a retained topic
        self._connection: Connection | None = None  # from its login on
        self._spent: Connection | None = None  # one to give up, as a subscription on it failed
        self._will_send = False
        self._traceless = False
        self._failure = "no answer"
        self._node = broker.nodes[0]
        self._hang_ups = 0
        self._tls = broker.credentials.tls_context() if broker.tls else None
        self._own_status = topics.status(participant)
        holder = broker.credentials.holder
        commands = self._command_topics[-1]
        self._drops = refusals.SilentDrops(holder, self._own_status, commands) if holder else None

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
        if self._traceless:
            for topic in list(self._outbox.retained):
                self.publish(topic, b"", retain=True)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(FAREWELL_S):
                await self.flush()
        await self._disconnect()

    @property
    def backlog(self) -> int:
        return len(self._outbox)

    def publish(self, topic: str, message: Message | bytes, *, retain: bool = False) -> None:
        """Queue a message, to go when the event loop next turns.

        A retained one is published again after each reconnection. A command for the shared topic
        goes to that of the login's role, if it has one.
        """
        check_topic(topic)
        payload = message if isinstance(message, bytes) else message.encode()
        is_command = topic == self.topics.command
        if self._drops and is_command and self._follows(self.topics.reply):
            self._drops.command_sent(payload)
        for each in self._command_topics if is_command else [topic]:
            self._outbox.put(Packet(each, payload, retain))
        self._send_soon()

    def new_command_id(self) -> str:
        return f"{self.participant[:32]}-{uuid.uuid4().hex[:12]}"

    def send_now(self) -> None:
        """Write what is queued to the socket, as far as the broker is ready for it."""
        if self.connected and self._connection:
            self._outbox.send(self._connection)

    def announce(self, **changes: object) -> None:
        """Publish this participant's status, with the given fields changed."""
        self.status = self.status.model_copy(update=changes)
        self.publish(self.topics.status(self.participant), self.status, retain=True)

    async def subscribe(self, topic: str) -> None:
        """Add a subscription, which holds through reconnections too."""
        if topic not in self._subscriptions:
            self._subscriptions.append(topic)
            await self._tell_broker(lambda connection: self._subscribe(connection, [topic]))

    async def unsubscribe(self, topic: str) -> None:
        if topic in self._subscriptions:
            self._subscriptions.remove(topic)
            await self._tell_broker(lambda connection: connection.unsubscribe(topic))

    def leave_no_trace(self) -> None:
        """On leaving, clear all that this link has retained, its status too."""
        self._traceless = True

    async def flush(self) -> None:
        """Wait until the broker has taken all that is queued."""
        await self._outbox.emptied.wait()

    async def receive(self, wait_s: float | None = None) -> Received | None:
        """Return the next message, or None if there is none within the time."""
        if wait_s != 0 and not self._inbox:
            self.send_now()  # an answer then goes together with the receipt for its question
        return await self._inbox.get(wait_s)

    async def _tell_broker(self, change: Callable[[Connection], Awaitable[None]]) -> None:
        """Of a change to the subscriptions. If that fails, the next connection asks afresh."""
        if connection := self._connection:
            try:
                async with asyncio.timeout(SUBSCRIBE_S):
                    await change(connection)
            except (ConnectionFailed, TimeoutError):
                self._spent = connection

    def _follows(self, topic: str) -> bool:
        return any(matches(topic, wanted) for wanted in self._subscriptions)

    def _send_soon(self) -> None:
        if not self._will_send and self.connected and self._outbox:
            self._will_send = True
            asyncio.get_running_loop().call_soon(self._send_as_planned)

    def _send_as_planned(self) -> None:
        self._will_send = False
        self.send_now()

    def _taken(self, numbers: list[int]) -> None:
        self._outbox.taken(numbers)
        self._send_soon()

    def _hear(self, packet: Packet) -> None:
        # Cut short, an oversized message fails to parse and is reported like any bad one.
        payload = packet.payload[:MAX_PAYLOAD_BYTES]
        channel, subtopic = self.topics.split(packet.topic)
        if self._drops and channel == "reply":
            self._drops.reply_heard(payload)
        elif self._drops and packet.topic == self._own_status:
            if not packet.retain:
                self._drops.status_echoed()
            if not self._follows(self._own_status):
                return
        if channel in parts.CHANNELS:
            with contextlib.suppress(MalformedMessage):  # the caller reports it, as any bad message
                if part := parts.as_part(payload):
                    self._hear_part(packet, part)
                    return
        self._inbox.put(Received(channel, subtopic, payload, packet.retain, packet.topic))

    def _hear_part(self, packet: Packet, part: parts.Part) -> None:
        topic, is_spread = packet.topic, packet.topic in (self.topics.plan, self.topics.state)
        is_new = topic not in self._fetching and not self._follows(f"{topic}/1")
        if is_spread and part.count > 1 and is_new:
            self._fetching[topic] = asyncio.create_task(self.subscribe(f"{topic}/+"))
        if whole := self._assembler.add(topic, part):
            topic, payload = whole
            self._inbox.put(Received(*self.topics.split(topic), payload, packet.retain, topic))

    def _count_drop(self, why: str) -> None:
        self.dropped += 1
        if self.dropped.bit_count() == 1:  # 1, 2, 4, 8...: a flood must not flood the log
            log.warning("%d messages dropped: %s", self.dropped, why)

    async def _disconnect(self) -> None:
        self.connected = False
        tasks = [self._task, *self._fetching.values()]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _stay_connected(self) -> None:
        """Try the nodes in turn. A refusal ends only a link that has never been up."""
        nodes, pause_s, reported = self.broker.nodes, FIRST_RETRY_S, False
        for attempt, node in enumerate(itertools.cycle(nodes), 1):
            self._node, refusal = node, None
            try:
                await self._connect_and_serve()
            except* (ConnectionFailed, OSError) as failures:
                self._failure = str(failures.exceptions[0]) or "no answer"
                refusal = self._refusal_in(failures.exceptions[0])
            self._connection = None
            if self.connected:
                log.warning("lost the broker at %s; reconnecting", node)
                self.connected, pause_s, reported = False, FIRST_RETRY_S, False
                lasted_s = time.monotonic() - self.logged_in_s
                self._limit.note_loss(self._outbox.largest_in_flight, lasted_s)
            if refusal and not self._first_connection.done():
                self._first_connection.set_exception(refusal)
                return
            if refusal and not reported:
                log.error("%s; trying again", refusal)
                reported = True
            await asyncio.sleep(pause_s / len(nodes))
            if attempt % len(nodes) == 0:
                pause_s = min(2 * pause_s, LAST_RETRY_S)

    def _refusal_in(self, failure: Exception) -> BrokerRefused | None:
        self._hang_ups = self._hang_ups + 1 if isinstance(failure, HungUp) else 0
        if isinstance(failure, BrokerRefused):
            return failure
        if isinstance(failure, LoginRefused):
            return refusals.login_refused(self._node)
        # TLS 1.3 judges a client's certificate after the handshake. One hang-up may be a restart.
        if self._tls and self._hang_ups > 1:
            return refusals.certificate_refused(self._node)
        return refusals.tls_refusal(self._node, failure.__context__)

    async def _subscribe(self, connection: Connection, wanted: list[str]) -> None:
        """A cluster also refuses while it elects a leader, so there a refusal is asked again."""
        while wanted and (wanted := await connection.refused_of(wanted)):
            refusal = refusals.subscription_refused(self._node, wanted)
            if not self.broker.others:
                raise refusal
            self._failure = str(refusal)
            log.warning("%s, unless the cluster is recovering; asking again", refusal)
            await asyncio.sleep(LAST_RETRY_S)

    async def _connect_and_serve(self) -> None:
        gone = Status(state="offline", boot_id=self.status.boot_id)
        will = Packet(self._own_status, gone.encode(), retain=True)
        connection = Connection(
            self._node, self._tls, self._client_id, will, self._hear, self._taken
        )
        handshake_s = HANDSHAKE_S
        if self.broker.others and not self._first_connection.done():  # leave each node a turn
            handshake_s = min(handshake_s, self._connect_timeout_s / len(self.broker.nodes))
        async with asyncio.timeout(handshake_s) as handshake, connection:
            self._connection, self.logged_in_s = connection, time.monotonic()
            handshake.reschedule(asyncio.get_running_loop().time() + SUBSCRIBE_S)
            await self._subscribe(connection, list(self._subscriptions))
            optional = list(self._optional)
            if self._drops and not self._follows(self._own_status):
                optional.append(self._own_status)  # for its echo
            if optional:
                await connection.refused_of(optional)
            handshake.reschedule(None)
            if self._first_connection.done():
                log.warning("reconnected to the broker at %s", self._node)
            else:
                self._first_connection.set_result(None)
            self._outbox.start_again()
            self.connected = True
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(connection.until_lost())
                tasks.create_task(self._beat())

    async def _beat(self) -> None:
        """Repeat the status: not every broker notices a frozen client, so others must.

        A cluster's node may stay connected and take nothing more, which shows here too.
        """
        stalled_beats = 0
        while stalled_beats < STALLED_BEATS and self._connection is not self._spent:
            self.announce()
            if self._drops:
                self._drops.beat()
            oldest = self._outbox.oldest_in_flight
            await asyncio.sleep(HEARTBEAT_S)
            stalled = oldest and oldest is self._outbox.oldest_in_flight
            stalled_beats = stalled_beats + 1 if stalled else 0
        raise TimeoutError("it has stopped answering")
