"""Reports of what the signalling sees: blocks, speed codes, positions and alarms."""

from ats_protocol.events import BlockCleared, BlockOccupied, Position, SpeedCode
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import KMH
from ats_simulator.kernel import state
from ats_simulator.stations.journey import Journey
from ats_simulator.trains.railway import Railway


class Trackside:
    SAVED = ("_reported", "safety_violations")

    def __init__(self, railway: Railway, log: EventLog) -> None:
        self._railway, self._log = railway, log
        self._reported: dict[int, list[str]] = {}  # the blocks that each train was last in
        self.safety_violations = 0

    def train_leaves(self, journey: Journey) -> None:
        for block in self._reported.pop(journey.number, ()):
            self._log.emit(BlockCleared, block=block, train=journey.trip.train)

    def report(self, journey: Journey, news: int) -> None:
        railway, name = self._railway, journey.trip.train
        train = railway.trains[journey.number]
        if news & state.BLOCKS_CHANGED:
            self.report_blocks(journey)
        if news & state.CODE_CHANGED:
            block = railway.block_id(train.head)
            self._log.emit(SpeedCode, train=name, block=block, code_kmh=railway.code_kmh(train))
        if news & state.TRIPPED:
            text = f"the ATC tripped {self._whereabouts(journey)}"
            self._log.alarm("emergency_brake", name, text)
        if news & state.BREACHED:
            for bit, rule in enumerate(state.SAFETY_RULES):
                if train.new_breaches >> bit & 1:
                    self.safety_violations += 1
                    text = f"{rule.replace('_', ' ')}: {self._whereabouts(journey)}"
                    self._log.alarm("safety_violation", name, text, rule)
            train.new_breaches = 0

    def report_position(self, journey: Journey) -> None:
        direction = journey.trip.pattern.direction
        self._log.emit(
            Position, train=journey.trip.train, direction=direction, **self.readings(journey)
        )

    def readings(self, journey: Journey) -> dict[str, object]:
        """The fields that telemetry and snapshots share."""
        train = self._railway.trains[journey.number]
        return {
            "position_m": round(self._railway.network.chainage_m(train.head, train.position_m), 2),
            "speed_mps": round(train.speed_mps, 3),
            "code_kmh": self._railway.code_kmh(train),
            "constraint": state.CONSTRAINTS[train.constraint],
        }

    def blocks_under(self, journey: Journey) -> list[str]:
        train = self._railway.trains[journey.number]
        return [self._railway.block_id(under) for under in range(train.tail, train.head + 1)]

    def report_blocks(self, journey: Journey) -> None:
        if not self._log.signalling:
            return
        now, name = self.blocks_under(journey), journey.trip.train
        before, self._reported[journey.number] = self._reported.get(journey.number, []), now
        for model, gained, lost in ((BlockOccupied, now, before), (BlockCleared, before, now)):
            for block in gained:
                if block not in lost:
                    self._log.emit(model, block=block, train=name)

    def _whereabouts(self, journey: Journey) -> str:
        train = self._railway.trains[journey.number]
        return (
            f"{journey.trip.train} in block {self._railway.block_id(train.head)} "
            f"at {train.speed_mps / KMH:.0f} km/h"
        )
