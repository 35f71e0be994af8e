"""Finds the line on a broker from its retained plan, for a user who has not named it."""

import contextlib
import time

from ats_protocol.client import Link
from ats_protocol.message import MalformedMessage, decode
from ats_protocol.plan import Plan
from ats_services.errors import BadInput

SEARCH_LINE = "_search"  # a link belongs to a line; this one clears its status as it leaves
FIRST_PLAN_S, OTHER_PLANS_S = 3.0, 0.5


async def find_line(link: Link) -> str:
    link.leave_no_trace()
    await link.subscribe(f"{link.topics.prefix}/v1/+/plan")
    lines: set[str] = set()
    deadline_s = time.monotonic() + FIRST_PLAN_S
    while (left_s := deadline_s - time.monotonic()) > 0:
        if received := await link.receive(left_s):
            with contextlib.suppress(MalformedMessage):
                lines.add(decode(Plan, received.payload).line)
                deadline_s = min(deadline_s, time.monotonic() + OTHER_PLANS_S)
    if len(lines) != 1:
        found = f"plans for {', '.join(sorted(lines))}" if lines else "no line's plan yet"
        raise BadInput(f"--line is needed: the broker at {link.broker} has {found}")
    return lines.pop()
