"""A line service in the test's own event loop, on a real broker."""

import asyncio
import json
from contextlib import asynccontextmanager
from itertools import count

from ats_protocol.client import Link
from ats_protocol.commands import Reply
from ats_protocol.message import decode
from ats_protocol.topics import Topics
from ats_services.line.run import LineRun
from ats_services.line.service import ClockSettings, LineService, subscriptions
from ats_services.stopping import Stop
from tests.support.lines import model_of
from tests.support.processes import PATIENCE_S

TOPICS = Topics("small")
_ids = count()


@asynccontextmanager
async def served(address, model=None, **clock):
    """Give the service and its link. It is paused, unless told otherwise."""
    stop, settings = Stop(), ClockSettings(**{"speed": 1.0, "paused": True} | clock)
    async with Link(address, TOPICS, "line", subscriptions(TOPICS)) as link:
        service = LineService(LineRun(model or model_of()), link, stop, settings)
        task = asyncio.create_task(service.serve())
        try:
            yield service, link
        finally:
            stop.request()
            await task


async def answer_to(link, kind, topic=TOPICS.command, /, **fields):
    """The link must follow replies."""
    name = f"c{next(_ids)}"
    link.publish(topic, json.dumps({"type": kind, "id": name, **fields}).encode())
    return await reply_to(link, name)


async def reply_to(link, name):
    while received := await link.receive(PATIENCE_S):
        if received.channel == "reply" and (reply := decode(Reply, received.payload)).id == name:
            return reply
    raise AssertionError(f"no reply to {name}")
