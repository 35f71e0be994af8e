"""What a resumed run must do again: the journal's outside commands, from which the rest follows."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeGuard

from ats_protocol.events import Event
from ats_services.disk import Stored
from ats_services.journals.entries import Entry, LoggedCommand
from ats_services.line.run import LineRun

OUTSIDE = ("command", "line")  # sources other than lockstep participants, who will say theirs again


def is_outside(entry: object) -> TypeGuard[LoggedCommand]:
    return isinstance(entry, LoggedCommand) and entry.source.partition("/")[0] in OUTSIDE


@dataclass
class OutsideCommands:
    """Counts them as they are recorded."""

    count: int | None  # None if it is not known how many came before
    last_id: str | None

    def record(self, entries: Sequence[Entry]) -> None:
        first = entries[0]  # a command leads its effects
        if is_outside(first) and self.count is not None:
            self.count, self.last_id = self.count + 1, first.command.id


class Redo(Stored):
    logged: LoggedCommand
    after_seq: int


class SavedCatchUp(Stored):
    commands: list[Redo] = []
    until_ms: int | None = None

    def with_entries(self, entries: Iterable[Entry]) -> "SavedCatchUp":
        """One saved while catching up has commands that the journal has repeated since."""
        found, until_ms, seq = list[Redo](), self.until_ms, 0
        for entry in entries:
            until_ms = max(entry.time_ms, until_ms or entry.time_ms)
            if isinstance(entry, Event):
                seq = entry.seq if entry.is_reported else seq
            elif is_outside(entry):
                found.append(Redo(logged=entry, after_seq=seq))
        repeated = {(each.logged.command.id, each.logged.time_ms) for each in found}
        rest = [e for e in self.commands if (e.logged.command.id, e.logged.time_ms) not in repeated]
        commands = sorted([*found, *rest], key=lambda each: each.logged.time_ms)
        return SavedCatchUp(commands=commands, until_ms=until_ms)


class CatchUp:
    """What a resumed run must do again before it takes anything new."""

    def __init__(self) -> None:
        self.commands: deque[Redo] = deque()
        self.until_ms: int | None = None

    @property
    def active(self) -> bool:
        return self.until_ms is not None

    def next_limit_ms(self, run: LineRun, *, settled: bool) -> int | None:
        """How far the clock may go before the next look. None once it has caught up."""
        is_there = self.until_ms is None or run.now_ms >= self.until_ms
        if run.finished or (settled and is_there and not self.commands):
            self.commands.clear()
            self.until_ms = None
        return self.commands[0].logged.time_ms if self.commands else self.until_ms

    def due(self, run: LineRun, *, settled: bool) -> Iterator[LoggedCommand]:
        """Each command that came at this point before. ``settled``: nothing more is due now."""
        while self.commands:
            logged, after_seq = self.commands[0].logged, self.commands[0].after_seq
            in_place = run.simulation.seq >= after_seq and (run.settled or not logged.settled)
            if logged.time_ms > run.now_ms or not (settled or in_place):
                return
            self.commands.popleft()
            yield logged
            settled = False

    def save(self) -> SavedCatchUp:
        return SavedCatchUp(commands=list(self.commands), until_ms=self.until_ms)

    def restore(self, saved: SavedCatchUp) -> None:
        self.commands, self.until_ms = deque(saved.commands), saved.until_ms
