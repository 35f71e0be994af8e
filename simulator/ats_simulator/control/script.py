"""Commands that a scenario gives by itself: those of its script, and faults drawn from the seed."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from ats_protocol.commands import InjectFault, LineCommand
from ats_protocol.events import FaultKind
from ats_simulator.engine.event_log import OWN_COMMAND
from ats_simulator.engine.random_streams import Source, random_stream
from ats_simulator.engine.units import HOUR_MS, NEVER_MS, STEP_MS, on_step
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.operation import Operation

if TYPE_CHECKING:
    from numpy.random import Generator

WIRE_SHARE = 0.3  # of the messages, that a random fault on the wire strikes


class Script:
    def __init__(self, model: LineModel, operation: Operation, now_ms: int) -> None:
        self._model, self._operation = model, operation
        self.commands = deque(model.script)
        self._rule, self.drawn = model.scenario.random_faults, 0
        self.next_fault_ms = now_ms + self._pause_ms() if self._rule.per_hour else NEVER_MS
        self.next_due_ms = self.next_ms()

    @cached_property
    def stream(self) -> Generator:
        return random_stream(self._model.scenario.seed, Source.FAULTS)

    def due(self, now_ms: int) -> Iterator[LineCommand]:
        while self.commands and self.commands[0][0] <= now_ms:
            yield self.commands.popleft()[1]
        while self.next_fault_ms <= now_ms:
            self.next_fault_ms += self._pause_ms()
            if fault := self._draw_fault():
                yield fault
        self.next_due_ms = self.next_ms()

    def next_ms(self) -> int:
        return min(self.commands[0][0] if self.commands else NEVER_MS, self.next_fault_ms)

    def _pause_ms(self) -> int:
        return STEP_MS + on_step(self.stream.exponential(HOUR_MS / self._rule.per_hour))

    def _draw_fault(self) -> InjectFault | None:
        """It draws the same numbers whatever the trains are doing, so every policy meets it."""
        kind_at, place_at = self.stream.random(), self.stream.random()
        length = self.stream.exponential()
        kind = self._rule.kinds[int(kind_at * len(self._rule.kinds))]
        field, places = self._places_for(kind)
        if not places:
            return None
        self.drawn += 1
        where = {} if kind.startswith("message_") else {field: places[int(place_at * len(places))]}
        lasts_ms = STEP_MS + on_step(1000 * min(length * self._rule.mean_s, self._rule.max_s))
        fields = {"id": "x", "kind": kind, "duration_ms": lasts_ms, "share": WIRE_SHARE, **where}
        fault = InjectFault.model_validate(fields)
        return fault.model_copy(update={"id": f"{OWN_COMMAND}random-{self.drawn}"})

    def _places_for(self, kind: FaultKind) -> tuple[str, list[str]]:
        if kind == "track_circuit":
            return "block", self._model.network.block_ids
        if kind == "points_failure":
            return "points", list(self._operation.routes.interlocking.points)
        if kind == "power_loss":
            return "section", list(dict.fromkeys(self._model.power_sections.values()))
        if kind == "screen_door_failure":
            return "station", [
                each.id for each in self._model.scenario.stations if each.screen_doors
            ]
        if kind == "crowd":
            return "station", [station.id for station in self._model.scenario.stations]
        return "train", sorted(each.trip.train for each in self._operation.journeys.values())
