"""The embedded broker: amqtt, for runs on one machine. Use Mosquitto for rigs and soaks."""

import asyncio
import hmac
from collections.abc import Callable
from typing import Any

from amqtt.broker import Broker
from amqtt.errors import BrokerError

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.credentials import PASSWORD_FILE, USERNAME, Credentials
from ats_services.errors import BadInput, RunFailed
from ats_services.stopping import POLL_S, Stop


class _MendedBroker(Broker):  # type: ignore[misc]
    login = Credentials()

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


async def serve_broker(
    address: BrokerAddress, on_ready: Callable[[BrokerAddress], None], stop: Stop
) -> None:
    """Port 0 takes a free port. The caller's process must end when this returns.

    amqtt's own shutdown hangs while a client is connected, so it is never called.
    """
    if address.credentials.password is None and not address.on_loopback:
        raise BadInput(
            f"--host: {address.host} is beyond loopback, so the broker needs a password; "
            f"set {USERNAME} and {PASSWORD_FILE}"
        )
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
        raise RunFailed(f"cannot listen at {address}: {cause}. Try another --port") from None
    port = broker._servers["default"].instance.sockets[0].getsockname()[1]
    on_ready(BrokerAddress(address.host, port))
    while not stop.requested:  # noqa: ASYNC110 (a signal handler cannot set an asyncio event)
        await asyncio.sleep(POLL_S)
