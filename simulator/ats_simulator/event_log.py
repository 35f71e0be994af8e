"""Numbers the line's events, and collects them with its replies until they are taken."""

from typing import Any

from ats_protocol.commands import Reply, ReplyStatus
from ats_protocol.events import DETAILS, Detail, Event, VisitEvent
from ats_simulator.journey import Journey

Output = Event | Reply


class EventLog:
    def __init__(self, run_id: str, detail: Detail, now_ms: int) -> None:
        self.run_id = run_id
        self.now_ms = now_ms
        self.seq = 0
        self.signalling = detail != "stops"
        self.telemetry = detail == "telemetry"
        self.types_told: set[str] = set()
        self._last_seq = dict.fromkeys(DETAILS, 0)
        self._outputs: list[Output] = []

    def emit(self, model: type[Event], **fields: Any) -> None:
        self.seq += 1
        event = model(
            run_id=self.run_id,
            seq=self.seq,
            prev_seq=self._last_seq[model.detail],
            time_ms=self.now_ms,
            **fields,
        )
        self._last_seq[model.detail] = self.seq
        self.types_told.add(event.type)
        self._outputs.append(event)

    def emit_visit(self, model: type[VisitEvent], journey: Journey, **fields: Any) -> None:
        self.emit(
            model,
            train=journey.trip.train,
            trip=journey.trip.id,
            station=journey.call.berth.station.id,
            stop_sequence=journey.index + 1,
            direction=journey.trip.pattern.direction,
            **fields,
        )

    def reply(self, command_id: str, status: ReplyStatus, reason: str = "") -> None:
        self._outputs.append(
            Reply(
                id=command_id, status=status, reason=reason, run_id=self.run_id, time_ms=self.now_ms
            )
        )

    def take(self) -> list[Output]:
        outputs, self._outputs = self._outputs, []
        self.types_told.clear()
        return outputs
