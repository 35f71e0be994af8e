"""Closures and speed restrictions.

One binds at once every train that can obey it in comfort, so a command never trips a train. The
others are *excused* block by block, until they can obey or have passed. A train that is already
inside a closure runs out of it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from ats_protocol import snapshot
from ats_protocol.events import RestrictionChanged
from ats_simulator.engine.agenda import due_time
from ats_simulator.engine.event_log import RUN_ENDED, EventLog
from ats_simulator.engine.units import NEVER_MS
from ats_simulator.kernel import state
from ats_simulator.signalling.obeying import can_slow_to, can_stop_before
from ats_simulator.track.extents import Extent
from ats_simulator.track.graph import Block
from ats_simulator.trains.railway import Railway

RETRY_MS = 500
PENDING_ALARM_MS = 120_000
CLOSED = state.STOP_CODE


@dataclass(eq=False)
class Restriction:
    id: str
    code: int
    extent: Extent
    ends_ms: int = NEVER_MS
    is_fault: bool = False  # a failed track circuit, which shows occupied and cannot be lifted
    is_single_line: bool = False  # trains are sent round it, so it binds none
    is_whole: bool = False
    alarm_ms: int = NEVER_MS  # if it is not whole by then
    excused: dict[int, set[Block]] = field(default_factory=dict)  # by train


class Restrictions:
    next_due_ms: int = due_time()

    def __init__(self, railway: Railway, log: EventLog) -> None:
        self._railway, self._log = railway, log
        self.in_force: dict[str, Restriction] = {}
        self.next_due_ms = NEVER_MS
        self.on_single_line: Callable[[], None] = lambda: None  # as it begins or ends
        self.may_end_single_line: Callable[[Restriction], bool] = lambda _: True
        railway.on_new_path = self._lay_on

    def begin(self, restriction: Restriction) -> None:
        restriction.alarm_ms = self._log.now_ms + PENDING_ALARM_MS
        self._announce(restriction, "begun")
        self.excuse_those_that_cannot_obey(restriction)
        self.bind(restriction)
        if restriction.is_single_line:
            self.on_single_line()
        self.do_what_is_due()

    def excuse_those_that_cannot_obey(self, restriction: Restriction) -> None:
        for number in () if restriction.is_single_line else self._railway.runs:
            if blocks := set(self._beyond_obeying(restriction, number)):
                restriction.excused[number] = blocks

    def bind(self, restriction: Restriction) -> None:
        self.in_force[restriction.id] = restriction
        for number in self._railway.runs:
            self._railway.load_path(number)

    def end(
        self, name: str, why: str = "it ended before trains let it all come into force"
    ) -> None:
        """Single-line working lasts a little longer, if its end would shut trains in."""
        restriction = self.in_force[name]
        if restriction.is_single_line and not self.may_end_single_line(restriction):
            restriction.ends_ms = self._log.now_ms + RETRY_MS
            self.next_due_ms = min(self.next_due_ms, restriction.ends_ms)
            return
        del self.in_force[name]
        if not (restriction.is_whole or restriction.is_fault):
            self._log.reply(name, "expired", why)
        self._announce(restriction, "ended")
        for number in self._railway.runs:
            self._railway.load_path(number)
        if restriction.is_single_line:
            self.on_single_line()

    def close(self) -> None:
        for restriction in self.in_force.values():
            if not (restriction.is_whole or restriction.is_fault):
                self._log.reply(restriction.id, "expired", RUN_ENDED)
        self.in_force.clear()

    @property
    def closures(self) -> list[Restriction]:
        return [
            each
            for each in self.in_force.values()
            if each.code == CLOSED and not each.is_single_line
        ]

    @property
    def has_closure(self) -> bool:
        return bool(self.in_force and self.closures)

    def closing(self, block: Block) -> Restriction | None:
        return next((each for each in self.closures if block in each.extent.blocks), None)

    def forget(self, number: int) -> None:
        for restriction in self.in_force.values():
            restriction.excused.pop(number, None)

    def let_pass(self, number: int, row: int) -> None:
        """Send a train on sight through the failed track circuit in that row."""
        train, section = self._railway.trains[number], self._railway.path(number).sections[row]
        for each in self.in_force.values():
            if each.is_fault and section.block in each.extent.blocks:
                each.excused[number] = {section.block}
        train.on_sight_m = section.end_m + self._railway.network.stocks[train.stock].length_m
        self._railway.load_path(number)
        self.next_due_ms = min(self.next_due_ms, self._log.now_ms + RETRY_MS)

    def do_what_is_due(self) -> None:
        now_ms = self._log.now_ms
        for name, each in list(self.in_force.items()):
            if each.ends_ms <= now_ms:
                self.end(name)
                continue
            for number in list(each.excused):
                self._reconsider(each, number)
            if not (each.is_whole or each.excused):
                each.is_whole, each.alarm_ms = True, NEVER_MS
                if not each.is_fault:
                    self._log.reply(name, "applied")
                self._announce(each, "whole")
            elif each.alarm_ms <= now_ms:
                each.alarm_ms = NEVER_MS
                text = f"{name} is not yet whole, since a train is still inside it"
                self._log.alarm(
                    "restriction_pending", self._railway.names[next(iter(each.excused))], text
                )
        due_ms = (
            min(now_ms + RETRY_MS, each.ends_ms)
            if each.excused or not each.is_whole
            else each.ends_ms
            for each in self.in_force.values()
        )
        self.next_due_ms = min(due_ms, default=NEVER_MS)

    def shown(self) -> list[snapshot.Restriction]:
        return [
            snapshot.Restriction(
                blocks=[
                    block.id
                    for block in each.extent.blocks
                    if not any(block in blocks for blocks in each.excused.values())
                ],
                **self._described(each),
            )
            for each in self.in_force.values()
        ]

    def _described(self, restriction: Restriction) -> dict[str, Any]:
        extent = restriction.extent
        return {
            "id": restriction.id,
            "code_kmh": self._railway.network.code_kmh(restriction.code),
            "ends_ms": restriction.ends_ms if restriction.ends_ms < NEVER_MS else None,
            "direction": extent.direction,
            "from_m": extent.from_m,
            "to_m": extent.to_m,
            "branch": extent.branch,
            "stations": list(extent.stations),
            "single_line": restriction.is_single_line or None,
        }

    def _announce(self, restriction: Restriction, now: Literal["begun", "whole", "ended"]) -> None:
        self._log.emit(RestrictionChanged, state=now, **self._described(restriction))

    def _reconsider(self, restriction: Restriction, number: int) -> None:
        train, before = self._railway.trains[number], restriction.excused[number]
        if train.position_m < train.on_sight_m:
            return
        if (still := before.intersection(self._beyond_obeying(restriction, number))) != before:
            restriction.excused[number] = still
            if not still:
                del restriction.excused[number]
            self._railway.load_path(number)

    def _beyond_obeying(self, restriction: Restriction, number: int) -> Iterator[Block]:
        railway, inside = self._railway, restriction.extent.blocks
        train, blocks = railway.trains[number], railway.path(number).blocks
        horizon = railway.row(number, train.head).horizon
        rows = [row for row in range(train.tail, horizon + 1) if blocks[row] in inside]
        if restriction.code != CLOSED:
            yield from (
                blocks[row]
                for row in rows
                if not can_slow_to(railway, number, row, restriction.code)
            )
            return
        yield from (blocks[row] for row in rows if row <= train.head)
        row = next((row for row in rows if row >= train.head), None)
        if row is None or (
            row > train.head and can_stop_before(railway, number, row, overlap=restriction.is_fault)
        ):
            return
        while row < len(blocks) and blocks[row] in inside:
            yield blocks[row]
            row += 1

    def _lay_on(self, number: int) -> None:
        """Write all that bind a train into its table."""
        if not self.in_force:
            return
        railway = self._railway
        train, rows_of = railway.trains[number], railway.path(number).rows_of
        for each in self.in_force.values():
            excused = each.excused.get(number, ())
            for block in () if each.is_single_line else each.extent.blocks:
                rows = [row for row in rows_of.get(block, ()) if row >= train.tail]
                for index in rows[1:] if block in excused else rows:
                    row = railway.row(number, index)
                    if each.code != CLOSED:
                        row.civil_code = min(row.civil_code, each.code)
                    elif index > train.head:
                        row.closed = max(
                            row.closed, state.CLOSED_WITH_OVERLAP if each.is_fault else state.CLOSED
                        )
                        margin_m = railway.network.moving_margin_m if each.is_fault else 0.0
                        train.halt_m = min(train.halt_m, row.start_m - margin_m)
