"""What a resumed run must do again: the journal's outside commands, from which the rest follows."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from ats_protocol.events import Event
from ats_services.journals.entries import Entry, LoggedCommand
from ats_services.line.run import LineRun

OUTSIDE = ("command", "line")  # sources other than lockstep participants, who will say theirs again


class Redo(NamedTuple):
    logged: LoggedCommand
    after_seq: int


class CatchUp:
    """What a resumed run must do again before it takes anything new."""

    SAVED = ("commands", "until_ms")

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
            logged, after_seq = self.commands[0]
            in_place = run.simulation.seq >= after_seq and (run.settled or not logged.settled)
            if logged.time_ms > run.now_ms or not (settled or in_place):
                return
            self.commands.popleft()
            yield logged
            settled = False

    def learn(self, tail: list[Entry], seq: int) -> None:
        """A checkpoint taken while catching up has commands that the journal has repeated since."""
        known = {redo.logged.command.id for redo in self.commands}
        for entry in tail:
            self.until_ms = max(entry.time_ms, self.until_ms or entry.time_ms)
            if isinstance(entry, Event):
                seq = entry.seq
            elif (
                isinstance(entry, LoggedCommand)
                and entry.source in OUTSIDE
                and entry.command.id not in known
            ):
                self.commands.append(Redo(entry, seq))
