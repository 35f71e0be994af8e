"""The embedded broker: amqtt, for a machine that has no Mosquitto.

We listen, read each client's CONNECT, and only then hand it over. That is where we do what amqtt
does not: refuse other versions openly, check the login first, and end a replaced connection.
"""

import asyncio
import hmac
import inspect
from contextlib import suppress
from typing import Any

import structlog
from amqtt.adapters import BufferReader, StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.mqtt.connect import ConnectPacket
from amqtt.plugins.base import BaseAuthPlugin

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.credentials import Credentials
from ats_protocol.mqtt import CONNECT
from ats_services.broker.mosquitto import cannot_listen
from ats_services.errors import RunFailed

MAX_CONNECT_BYTES = 5 * 65_537 + 10  # its header, and five fields of the greatest length
LOGIN_S, TAKE_OVER_S = 30.0, 5.0
SESSION_KEPT_S = 3600
# By how a CONNECT's body starts: the version, and "unsupported" as that version writes it.
REFUSALS = {
    b"\0\4MQTT\5": ("5", bytes.fromhex("2003008400")),
    b"\0\6MQIsdp\3": ("3.1", bytes.fromhex("20020001")),
}
NOT_AUTHORISED = bytes.fromhex("20020005")
REFUSALS_LOGGED_IN_FULL = 10
OVERRIDDEN = "_publish_retained_messages_for_subscription"

log = structlog.get_logger("broker")


class Admitted(BaseAuthPlugin):  # type: ignore[misc]
    """The login has been checked. amqtt's own plugin would forget an anonymous client's session."""

    async def authenticate(self, *, session: Any) -> bool:
        return True


class _MendedBroker(Broker):  # type: ignore[misc]
    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Any
    ) -> None:
        """amqtt offers each new client the retained messages of everyone's subscriptions."""
        if any(holder is session for holder, _ in self.subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


class _Reread(StreamReaderAdapter):  # type: ignore[misc]
    """Gives amqtt the CONNECT again, after we have looked at it."""

    def __init__(self, opening: bytes, reader: asyncio.StreamReader) -> None:
        super().__init__(reader)
        self._opening = opening

    async def read(self, n: int = -1) -> Any:
        if not self._opening:
            return await super().read(n)
        first = self._opening if n < 0 else self._opening[:n]
        self._opening = self._opening[len(first) :]
        return first + await super().read(n if n < 0 else n - len(first))


class _Door:
    def __init__(self, broker: Broker, login: Credentials) -> None:
        self._broker, self._login = broker, login
        self._connected: dict[str, tuple[asyncio.StreamWriter, asyncio.Event]] = {}  # by client id
        self._refused = 0

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(Exception):  # whatever one client sends, the others go on
            async with asyncio.timeout(LOGIN_S):
                head, body = await _read_connect(reader)
            if refusal := next(
                (r for start, r in REFUSALS.items() if body.startswith(start)), None
            ):
                self._refuse(writer, *refusal)
            elif self._admits(
                connect := await ConnectPacket.from_stream(BufferReader(head + body))
            ):
                await self._hand_over(connect.client_id, _Reread(head + body, reader), writer)
            else:
                writer.write(NOT_AUTHORISED)
        writer.close()

    def _admits(self, connect: ConnectPacket) -> bool:
        login = self._login
        return login.password is None or (
            _same(connect.username, login.username) & _same(connect.password, login.password)
        )

    async def _hand_over(
        self, client_id: str, reader: _Reread, writer: asyncio.StreamWriter
    ) -> None:
        while earlier := self._connected.get(client_id):
            earlier[0].transport.abort()
            try:
                await asyncio.wait_for(earlier[1].wait(), TAKE_OVER_S)
            except TimeoutError:
                break
        own = self._connected[client_id] = writer, asyncio.Event()
        try:
            await self._broker.external_connected(reader, StreamWriterAdapter(writer), "default")
        finally:
            if self._connected.get(client_id) is own:
                del self._connected[client_id]
            own[1].set()

    def _refuse(self, writer: asyncio.StreamWriter, version: str, answer: bytes) -> None:
        self._refused += 1
        if self._refused <= REFUSALS_LOGGED_IN_FULL or self._refused.bit_count() == 1:
            log.warning(
                f"refused an MQTT {version} client, since the embedded broker speaks only 3.1.1. "
                "Set the client to 3.1.1 (mosquitto_sub -V 311), or install Mosquitto, which "
                "--broker-kind auto then starts instead",
                client=":".join(map(str, (writer.get_extra_info("peername") or ())[:2])),
                so_far=self._refused,
            )
        writer.write(answer)


async def _read_connect(reader: asyncio.StreamReader) -> tuple[bytes, bytes]:
    head = await reader.readexactly(2)
    while head[-1] & 0x80 and len(head) < 5:
        head += await reader.readexactly(1)
    length = sum((byte & 0x7F) << 7 * n for n, byte in enumerate(head[1:]))
    if head[0] != CONNECT or length > MAX_CONNECT_BYTES:
        raise ValueError("this is no CONNECT")
    return head, await reader.readexactly(length)


def _same(given: str | None, wanted: str | None) -> bool:
    return hmac.compare_digest((given or "").encode(), (wanted or "").encode())


def _require_the_method_that_we_override() -> None:
    theirs, ours = getattr(Broker, OVERRIDDEN, None), getattr(_MendedBroker, OVERRIDDEN)
    if theirs is None or [*inspect.signature(theirs).parameters] != [
        *inspect.signature(ours).parameters
    ]:
        raise RunFailed(
            f"this amqtt has changed Broker.{OVERRIDDEN}, which the embedded broker mends; "
            "install the version that ats-emulator asks for, or Mosquitto"
        )


async def start_embedded(address: BrokerAddress) -> BrokerAddress:
    """It serves until the process ends: amqtt's own shutdown hangs while a client is connected."""
    _require_the_method_that_we_override()
    broker = _MendedBroker(
        {
            "listeners": {"default": {"type": "external"}},
            "plugins": {f"{__name__}.Admitted": {}},
            "session_expiry_interval": SESSION_KEPT_S,
        }
    )
    await broker.start()
    door = _Door(broker, address.credentials)
    try:
        server = await asyncio.start_server(door.serve, address.host, address.port)
    except (OSError, UnicodeError) as error:
        raise cannot_listen(address, getattr(error, "strerror", None) or error) from None
    host, port = server.sockets[0].getsockname()[:2]
    # A name may have several addresses, and port 0 gives each a port of its own.
    listening = BrokerAddress(host if len(server.sockets) > 1 else address.host, port)
    log.info("started the embedded broker", broker=str(listening))
    return listening
