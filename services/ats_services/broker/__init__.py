"""A broker of our own: Mosquitto where it is installed, and otherwise the embedded one."""

import asyncio
from collections.abc import Callable

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.credentials import PASSWORD_FILE, USERNAME
from ats_services.broker.mosquitto import BrokerKind, mosquitto_if_wanted
from ats_services.errors import BadInput, RunFailed
from ats_services.stopping import POLL_S, Stop

__all__ = ["BrokerKind", "serve_broker"]


async def serve_broker(
    address: BrokerAddress,
    on_ready: Callable[[BrokerAddress], None],
    stop: Stop,
    kind: str = BrokerKind.embedded,
) -> None:
    """Port 0 takes a free port. The caller's process must end when this returns."""
    if address.credentials.password is None and not address.on_loopback:
        raise BadInput(
            f"--host: {address.host} is beyond loopback, so the broker needs a password; "
            f"set {USERNAME} and {PASSWORD_FILE}"
        )
    async with mosquitto_if_wanted(BrokerKind(kind), address, stop) as listening:
        if listening is None:
            from ats_services.broker.embedded import start_embedded  # slow to load

            listening = await start_embedded(address)
        on_ready(listening)
        while not stop.requested:  # noqa: ASYNC110 (a signal handler cannot set an asyncio event)
            await asyncio.sleep(POLL_S)
    if stop.failure:
        raise RunFailed(stop.failure)
