"""The lockstep clock: as fast as the participants answer, and exactly repeatable."""

import statistics
import time
from collections.abc import Sequence

import structlog
from pydantic_core import to_json

from ats_protocol.events import Event
from ats_protocol.lockstep import Ack, Step
from ats_services.line.service import LineService, Patience
from ats_services.line.stepping import Stepper
from ats_services.stopping import POLL_S

RESEND_S = 0.5
DEFAULT_EVENT_TYPES = ("arrival", "departure")
MAX_BACKLOG = 200  # messages not yet with the broker; past this, the clock waits for it
STALL_SAMPLE, STALL_S = 30, 0.035

log = structlog.get_logger("line")


class Lockstep:
    def __init__(self, service: LineService, participants: Sequence[str]) -> None:
        self._service = service
        self._participants = sorted(set(participants))
        self._steps = 0
        self._round_trips_s: list[float] = []

    async def run(self) -> None:
        service, run = self._service, self._service.run
        wanted = {
            event_type
            for status in service.statuses.values()
            for event_type in (
                DEFAULT_EVENT_TYPES if status.event_types is None else status.event_types
            )
        }
        stepper = Stepper(run, wanted)
        step: list[Event] | None = []
        while not service.stop.requested:
            if step is not None and self._participants:
                acks = await self._exchange(step)
                for name, ack in sorted(acks.items()):
                    for command in ack.commands:
                        service.publish(run.receive(to_json(command), name))
                stepper.wake_at(ack.wake_ms for ack in acks.values())
            await service.listen(0)
            while service.link.backlog > MAX_BACKLOG and not service.stop.requested:
                await service.listen(0.005)
            if run.finished or service.stop.requested:
                break
            outputs, step = stepper.advance()
            service.publish(outputs)
            service.report_progress()

    async def _exchange(self, events: list[Event]) -> dict[str, Ack]:
        """Send a step until all have answered it."""
        service, link = self._service, self._service.link
        step = Step.model_construct(
            run_id=service.run.plan.run_id,
            step=self._steps,
            time_ms=service.run.now_ms,
            events=events,  # type: ignore[arg-type]
        )
        self._steps += 1
        acks: dict[str, Ack] = {}
        patience, began_s = Patience("waiting for an ack"), time.monotonic()
        link.publish(link.topics.step, step)
        resend_at_s = began_s + RESEND_S
        while missing := [name for name in self._participants if name not in acks]:
            if service.stop.requested:
                return {}
            patience.check(missing)
            if time.monotonic() >= resend_at_s and link.connected and not link.backlog:
                link.publish(link.topics.step, step)
                resend_at_s = time.monotonic() + RESEND_S
            answer = await service.listen(POLL_S)
            if answer and answer[1].step == step.step:
                acks.setdefault(*answer)
        self._watch_for_stall(time.monotonic() - began_s)
        return acks

    def _watch_for_stall(self, round_trip_s: float) -> None:
        if len(self._round_trips_s) == STALL_SAMPLE:
            return
        self._round_trips_s.append(round_trip_s)
        median_s = statistics.median(self._round_trips_s)
        if len(self._round_trips_s) == STALL_SAMPLE and median_s > STALL_S:
            log.warning(
                "each step is slow, as when TCP_NODELAY is off in the broker or a participant; "
                "for Mosquitto, put 'set_tcp_nodelay true' in its configuration",
                step_ms=round(1000 * median_s),
            )
