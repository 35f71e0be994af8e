"""Is another line with this id on the broker?"""

import time
from contextlib import suppress
from dataclasses import dataclass, field

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.client import Link
from ats_protocol.message import MalformedMessage, decode
from ats_protocol.presence import HEARTBEAT_S, LINE, Status
from ats_protocol.topics import Topics
from ats_services.errors import RunFailed

PROBE = "line-probe"
ECHO_S = 1.0


def already_running(topics: Topics) -> RunFailed:
    return RunFailed(
        f"another service is running line {topics.line} on this broker; stop it, or give this one "
        "another line.id or --prefix"
    )


def started_earlier(other: Status, own: Status) -> bool:
    """Of two lines that start together and hear each other, the later gives way."""
    if other.state != "online" or not other.started_ms:
        return False
    return (other.started_ms, other.boot_id) < (own.started_ms, own.boot_id)


@dataclass
class Remains:
    """What an earlier line with this id has left on the broker."""

    was_killed: bool = False  # and so could not take back its predictions
    platforms: set[str] = field(default_factory=set)  # with a retained prediction


async def refuse_if_taken(
    broker: BrokerAddress, topics: Topics, connect_timeout_s: float
) -> Remains:
    """A retained status may be a dead line's, so only a heartbeat counts.

    It asks under another name, since its own status and will would overwrite the other line's.
    """
    wanted, optional = [topics.status(LINE), topics.status(PROBE)], [topics.prediction()]
    link = Link(
        broker, topics, PROBE, wanted, connect_timeout_s=connect_timeout_s, optional=optional
    )
    remains, suspected = Remains(), False
    async with link:
        link.leave_no_trace()
        deadline_s = time.monotonic() + ECHO_S
        while received := await link.receive(deadline_s - time.monotonic()):
            if received.channel == "prediction":
                remains.platforms.add(received.subtopic)
            elif received.subtopic == PROBE:  # what was retained has come before this echo
                if not (suspected or received.retained):
                    break
            elif status := _status_in(received.payload):
                remains.was_killed = not (status.clock and status.clock.state == "finished")
                if status.state == "online" and not received.retained:
                    raise already_running(topics)
                if suspected and status.state == "offline":
                    break
                if suspected := status.state == "online":
                    deadline_s = time.monotonic() + 1.5 * HEARTBEAT_S
    return remains


def _status_in(payload: bytes) -> Status | None:
    with suppress(MalformedMessage):
        return decode(Status, payload)
    return None
