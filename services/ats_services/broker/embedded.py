"""The embedded broker: amqtt, for a machine that has no Mosquitto."""

import asyncio
import hmac
from typing import Any

import structlog
from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.errors import BrokerError

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.credentials import Credentials
from ats_services.broker.mosquitto import cannot_listen

CONNECT = 0x10
OPENING_BYTES = 14  # the shortest CONNECT; in any, they reach past the protocol's level
# By what follows a CONNECT's length: the version, and "unsupported" as that version writes it.
REFUSALS = {
    b"\0\4MQTT\5": ("5", bytes.fromhex("2003008400")),
    b"\0\6MQIsdp\3": ("3.1", bytes.fromhex("20020001")),
}
REFUSALS_LOGGED_IN_FULL = 10

log = structlog.get_logger("broker")


class _Reread(StreamReaderAdapter):  # type: ignore[misc]
    """Gives amqtt the opening bytes again, after we have looked at them."""

    def __init__(self, opening: bytes, reader: asyncio.StreamReader) -> None:
        super().__init__(reader)
        self._opening = opening

    async def read(self, n: int = -1) -> Any:
        if not self._opening:
            return await super().read(n)
        first = self._opening if n < 0 else self._opening[:n]
        self._opening = self._opening[len(first) :]
        return first + await super().read(n if n < 0 else n - len(first))


class _MendedBroker(Broker):  # type: ignore[misc]
    login = Credentials()
    refused = 0

    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        """amqtt refuses another version of MQTT in a way that neither end reports."""
        try:
            opening = await reader.readexactly(OPENING_BYTES)
        except (asyncio.IncompleteReadError, OSError):
            writer.close()
            return
        if refusal := _refusal_of(opening):
            self._refuse(writer, *refusal)
        else:
            await self.external_connected(
                _Reread(opening, reader), StreamWriterAdapter(writer), listener_name
            )

    def _refuse(self, writer: asyncio.StreamWriter, version: str, answer: bytes) -> None:
        self.refused += 1
        if self.refused <= REFUSALS_LOGGED_IN_FULL or self.refused.bit_count() == 1:
            log.warning(
                f"refused an MQTT {version} client, since the embedded broker speaks only 3.1.1. "
                "Set the client to 3.1.1 (mosquitto_sub -V 311), or install Mosquitto, which "
                "--broker-kind auto then starts instead",
                client=":".join(map(str, (writer.get_extra_info("peername") or ())[:2])),
                so_far=self.refused,
            )
        writer.write(answer)
        writer.close()

    async def _authenticate(self, session: Any, listener: Any) -> bool:
        if self.login.password is None:
            return bool(await super()._authenticate(session, listener))
        return _same(session.username, self.login.username) & _same(
            session.password, self.login.password
        )

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Any
    ) -> None:
        """amqtt offers each new client the retained messages of everyone's subscriptions."""
        if any(holder is session for holder, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


def _same(given: str | None, wanted: str | None) -> bool:
    return hmac.compare_digest((given or "").encode(), (wanted or "").encode())


def _refusal_of(opening: bytes) -> tuple[str, bytes] | None:
    length_bytes = next((n for n, byte in enumerate(opening[1:5], 1) if byte < 0x80), 4)
    protocol = opening[1 + length_bytes :]
    found = (refusal for start, refusal in REFUSALS.items() if protocol.startswith(start))
    return next(found, None) if opening[0] == CONNECT else None


async def start_embedded(address: BrokerAddress) -> BrokerAddress:
    """It serves until the process ends: amqtt's own shutdown hangs while a client is connected."""
    broker = _MendedBroker(
        {
            "listeners": {"default": {"type": "tcp", "bind": str(address).removeprefix("mqtt://")}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    broker.login = address.credentials
    broker.logger.disabled = True  # it logs a traceback for a port in use
    try:
        await broker.start()
    except BrokerError as error:
        cause = getattr(error.__cause__, "strerror", None) or error
        raise cannot_listen(address, cause) from None
    port = broker._servers["default"].instance.sockets[0].getsockname()[1]
    listening = BrokerAddress(address.host, port)
    log.info("started the embedded broker", broker=str(listening))
    return listening
