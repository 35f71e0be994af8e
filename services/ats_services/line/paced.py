"""The paced clock: a multiple of real time, from a fixed origin. It waits for nobody."""

import asyncio
import time

from ats_services.line.service import LineService
from ats_services.stopping import POLL_S
from ats_simulator.units import STEP_MS

SHORTEST_WAIT_S = 0.001


async def run_paced(service: LineService, speed: float) -> None:
    run = service.run
    origin_s, origin_ms = time.monotonic(), run.now_ms

    def catch_up() -> None:
        due_ms = origin_ms + int((time.monotonic() - origin_s) * 1000 * speed)
        service.publish(run.advance(due_ms))

    while not run.finished and not service.stop.requested:
        catch_up()
        service.report_progress()
        next_step_s = origin_s + (run.now_ms + STEP_MS - origin_ms) / 1000 / speed
        await asyncio.sleep(0)  # lets the link send, even while commands pour in
        wait_s = min(max(next_step_s - time.monotonic(), SHORTEST_WAIT_S), POLL_S)
        await service.listen(wait_s, before_command=catch_up)
