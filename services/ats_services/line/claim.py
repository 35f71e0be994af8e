"""Is another line with this id on the broker?"""

import time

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


async def refuse_if_taken(broker: BrokerAddress, topics: Topics, connect_timeout_s: float) -> None:
    """A retained status may be a dead line's, so only a heartbeat counts.

    It asks under another name, since its own status and will would overwrite the other line's.
    """
    wanted = [topics.status(LINE), topics.status(PROBE)]
    async with Link(broker, topics, PROBE, wanted, connect_timeout_s=connect_timeout_s) as link:
        link.leave_no_trace()
        deadline_s, suspected = time.monotonic() + ECHO_S, False
        while received := await link.receive(deadline_s - time.monotonic()):
            if received.subtopic == PROBE:  # what was retained has come before this echo
                if not (suspected or received.retained):
                    return
                continue
            try:
                online = decode(Status, received.payload).state == "online"
            except MalformedMessage:
                online = False
            if not online:
                return
            if not received.retained:
                raise already_running(topics)
            deadline_s, suspected = time.monotonic() + 1.5 * HEARTBEAT_S, True
