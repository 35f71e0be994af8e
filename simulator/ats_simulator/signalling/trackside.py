"""Reports of what the signalling sees: blocks, speed codes, positions, stands and alarms."""

from typing import Any

from ats_protocol.events import (
    BlockCleared,
    BlockOccupied,
    Position,
    SpeedCode,
    TrainStarted,
    TrainStopped,
)
from ats_simulator.engine.agenda import due_time
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import KMH, NEVER_MS
from ats_simulator.kernel import state
from ats_simulator.signalling.restrictions import Restrictions
from ats_simulator.trains.railway import Railway

STALLED_AFTER_MS = 120_000


class Trackside:
    next_due_ms: int = due_time()

    def __init__(self, railway: Railway, restrictions: Restrictions, log: EventLog) -> None:
        self._railway, self._restrictions, self._log = railway, restrictions, log
        self._names = railway.names
        self.reported: dict[int, list[str]] = {}  # the blocks that each train was last in
        self.stopped_ms: dict[int, int] = {}  # the trains that stand between platforms, since when
        self.stalled: set[int] = set()  # those of them that have had their alarm
        self.safety_violations = 0
        self.next_due_ms = NEVER_MS

    def train_leaves(self, number: int) -> None:
        if number in self.stopped_ms:
            self.note_stand(number, stands=False)
        for block in self.reported.pop(number, ()):
            self._log.emit(BlockCleared, block=block, train=self._names[number])

    def report(self, number: int, news: int) -> None:
        train, name = self._railway.trains[number], self._names[number]
        if news & state.BLOCKS_CHANGED:
            self.report_blocks(number)
        if news & state.CODE_CHANGED:
            code_kmh = self._railway.network.code_kmh(train.code)
            self._log.emit(SpeedCode, train=name, block=self._head_block(number), code_kmh=code_kmh)
        if news & state.HALT_CHANGED:
            self.note_stand(number, stands=train.halted)
        if news & state.TRIPPED:
            self._log.alarm("emergency_brake", name, f"the ATC tripped {self._whereabouts(number)}")
        if news & state.BREACHED:
            for bit, rule in enumerate(state.SAFETY_RULES):
                if train.new_breaches >> bit & 1:
                    self.safety_violations += 1
                    text = f"{rule.replace('_', ' ')}: {self._whereabouts(number)}"
                    self._log.alarm("safety_violation", name, text, rule)
            train.new_breaches = 0

    def note_stand(self, number: int, *, stands: bool) -> None:
        """Only a stand on a running line, short of the train's stop, is told."""
        train = self._railway.trains[number]
        block = self._railway.path(number).blocks[train.head]
        is_berthed = block.is_platform and train.phase == state.BERTHED
        if stands and not is_berthed and block.kind in ("main", "loop", "single"):
            self.stopped_ms[number] = self._log.now_ms
            self._log.emit(TrainStopped, **self._place(number), reason=self._why_standing(number))
        elif not stands and self.stopped_ms.pop(number, None) is not None:
            self.stalled.discard(number)
            self._log.emit(TrainStarted, **self._place(number))
        self.note_what_is_next()

    def do_what_is_due(self) -> None:
        for number, since_ms in self.stopped_ms.items():
            if number not in self.stalled and since_ms + STALLED_AFTER_MS <= self._log.now_ms:
                self.stalled.add(number)
                text = (
                    f"{self._names[number]} has stood for {STALLED_AFTER_MS // 60_000} minutes at "
                    f"{self._place(number)['position_m']:.0f} m, {self._between(number)}: "
                    f"{self._why_standing(number)}"
                )
                self._log.alarm("train_stalled", self._names[number], text)
        self.note_what_is_next()

    def note_what_is_next(self) -> None:
        since_ms = (ms for number, ms in self.stopped_ms.items() if number not in self.stalled)
        self.next_due_ms = min(since_ms, default=NEVER_MS) + STALLED_AFTER_MS

    def report_position(self, number: int, direction: str) -> None:
        fields = self.readings(number) | {"branch": self.branch(number)}
        self._log.emit(Position, train=self._names[number], direction=direction, **fields)

    def readings(self, number: int) -> dict[str, object]:
        """The fields that telemetry, the cab and snapshots share."""
        train, path = self._railway.trains[number], self._railway.path(number)
        return {
            "position_m": round(path.chainage_m(train.head, train.position_m), 2),
            "speed_mps": round(train.speed_mps, 3),
            "code_kmh": self._railway.network.code_kmh(train.code),
            "constraint": state.CONSTRAINTS[train.constraint],
        }

    def branch(self, number: int) -> str | None:
        return self._railway.path(number).blocks[self._railway.trains[number].head].chain.branch

    def blocks_under(self, number: int) -> list[str]:
        return [block.id for block in self._railway.blocks_under(number)]

    def report_blocks(self, number: int) -> None:
        if not self._log.signalling:
            return
        now = self.blocks_under(number)
        before, self.reported[number] = self.reported.get(number, []), now
        for model, gained, lost in ((BlockOccupied, now, before), (BlockCleared, before, now)):
            for block in gained:
                if block not in lost:
                    self._log.emit(model, block=block, train=self._names[number])

    def _place(self, number: int) -> dict[str, Any]:
        return {
            "train": self._names[number],
            "direction": self._railway.runs[number].stop.direction,
            "position_m": self.readings(number)["position_m"],
            "branch": self.branch(number),
        }

    def _between(self, number: int) -> str:
        path, head = self._railway.path(number), self._railway.trains[number].head
        sites = {row: site.id for row in path.platform_rows if (site := path.blocks[row].site)}
        behind = [f"after {name}" for row, name in sites.items() if row < head][-1:]
        ahead = [f"before {name}" for row, name in sites.items() if row > head][:1]
        here = [f"at {name}" for row, name in sites.items() if row == head]
        return " and ".join(here or behind + ahead) or "on its way to or from a depot or siding"

    def _why_standing(self, number: int) -> str:
        railway, train = self._railway, self._railway.trains[number]
        if train.restrained or train.emergency:
            return "its emergency brake is on"
        if train.no_traction:
            return "it has no traction"
        if train.phase == state.BERTHED:
            return "it is changing ends"
        if train.by_hand:
            return "its driver has stopped it"
        if train.constraint != state.STOP_CODE_AHEAD:
            return "it cannot climb the gradient"
        blocks = railway.path(number).blocks
        for row in range(train.head + 1, min(train.head + 3, train.path_end) + 1):
            if railway.blocks[blocks[row].index].occupant not in (state.NOBODY, number):
                break
            if railway.row(number, row).closed and (
                closure := self._restrictions.closing(blocks[row])
            ):
                return (
                    "a track circuit has failed" if closure.is_fault else "the line ahead is closed"
                )
            if railway.row(number, row).gate and row > train.routed_to:
                return "it waits for its route"
        return "it waits for the train ahead"

    def _head_block(self, number: int) -> str:
        return self._railway.path(number).blocks[self._railway.trains[number].head].id

    def _whereabouts(self, number: int) -> str:
        speed_kmh = self._railway.trains[number].speed_mps / KMH
        return f"{self._names[number]} in block {self._head_block(number)} at {speed_kmh:.0f} km/h"
