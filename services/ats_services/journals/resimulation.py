"""Runs a journal's scenario again with its commands, and compares the two line by line.

The journal leads: the simulation is advanced only when a recorded line calls for it. So whatever
clock made the journal, each command is given at its own time and place, and a run that was cut
short is compared as far as it goes. No policy runs, since its commands are in the journal.

One thing is not in a journal. After a command that causes an event, a line on a broker does what is
due at that instant, unless the next command is already waiting. If that work causes no event, both
orders are written alike. So where a difference follows such a pair, the other order is tried too.
The same goes for a command's expiry, which may be that work or may be the run closing.
"""

import json
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ats_protocol.commands import Reply
from ats_services.analysis.journal import End, Entry, LoggedCommand
from ats_services.errors import BadInput
from ats_services.journals.difference import Difference
from ats_services.journals.lines import Journal, Line
from ats_services.line.run import LineRun
from ats_simulator.line_model import LineModel
from ats_simulator.scenario.errors import ScenarioError, blaming
from ats_simulator.scenario.loading import parse_scenario

MOST_DOUBTS = 8
LOOK_AHEAD_MS = 3_600_000  # for something to show beside a recorded line that did not recur


@dataclass
class Comparison:
    events: int = 0
    commands: int = 0
    replies: int = 0
    unrepeatable: int = 0  # rejections of messages that the journal does not hold
    has_end: bool = False
    difference: Difference | None = None


def resimulate(journal: Journal) -> Comparison:
    if not journal.has_start:
        raise BadInput(
            f"{journal.parts[0]}: this is part {journal.header.part}, and a run can be simulated "
            "again only from part 1. A larger --journal-mb keeps it"
        )
    try:
        with blaming(f"{journal.path}: the scenario in line 1"):
            model = LineModel(parse_scenario(journal.header.scenario))
    except ScenarioError as error:
        raise BadInput(str(error)) from None
    best = _Attempt(journal, model, frozenset())
    while best.result.difference:
        others = (_Attempt(journal, model, best.settled | {n}) for n in reversed(best.doubts))
        if not (better := next((each for each in others if each.reach > best.reach), None)):
            break
        best = better
    return best.result


class _Attempt:
    def __init__(self, journal: Journal, model: LineModel, settled: frozenset[int]) -> None:
        """Before the ``settled`` lines, what is due at their instant is done first."""
        self._journal, header = journal, journal.header
        self.settled = settled
        self.doubts: deque[int] = deque(maxlen=MOST_DOUBTS)  # other lines where it may have been
        self._run = LineRun(model, header.plan.detail, header.plan.telemetry_ms, header.plan.run_id)
        self._run.recorders.append(self)
        self._count = 0  # of lines compared, through all parts
        self._made: deque[Entry] = deque()
        self.result = Comparison()
        self._compare()

    @property
    def reach(self) -> float:
        return self._count if self.result.difference else math.inf

    def record(self, entries: Sequence[Entry]) -> None:
        self._made.extend(entries)

    def _compare(self) -> None:
        result = self.result
        plans = self._journal.header.plan.encode(), self._run.plan.encode()
        result.difference = _difference(self._journal.parts[0], 1, *plans)
        lines = self._journal.lines()
        while not result.difference and (line := next(lines, None)):
            self._count += 1
            result.difference = self._compare_line(line)

    def _compare_line(self, line: Line) -> Difference | None:
        entry, result = line.entry, self.result
        if result.has_end:
            return _difference(line.part, line.number, line.text, None)
        if not self._made:
            if isinstance(entry, Reply) and entry.status == "rejected":
                result.unrepeatable += 1
                return None
            self._make(entry)
        if self._made:
            made: Entry | End | None = self._made.popleft()
        else:
            made = self._end(entry) if isinstance(entry, End) or self._run.finished else None
        if isinstance(entry, End):
            result.has_end = True
        elif isinstance(entry, LoggedCommand):
            result.commands += 1
        elif isinstance(entry, Reply):
            result.replies += 1
        else:
            result.events += 1
        text = made.encode() if made else None
        return _difference(line.part, line.number, line.text, text)

    def _make(self, entry: Entry | End) -> None:
        """Have the run do whatever it did to produce this entry."""
        run = self._run
        self._reach(entry.time_ms)
        if self._made:
            return
        if isinstance(entry, LoggedCommand):
            self._give(entry)
        elif isinstance(entry, End):
            run.close()
        elif (
            isinstance(entry, Reply)
            and entry.status == "expired"
            and self._count not in self.settled
        ):
            self.doubts.append(self._count)
            run.close()
        else:
            self._advance(run.now_ms)  # a command may have left more to do at this instant
            self._reach(entry.time_ms + LOOK_AHEAD_MS)

    def _reach(self, time_ms: int) -> None:
        """Advance to that time, or less far if something happens on the way."""
        run = self._run
        while run.now_ms < time_ms and not self._made:
            before_ms = run.now_ms
            self._advance(time_ms)
            if run.now_ms == before_ms:  # it has finished, or the time is between two steps
                return

    def _advance(self, time_ms: int) -> None:
        self._run.caused.clear()
        self._run.advance(time_ms)

    def _give(self, logged: LoggedCommand) -> None:
        run = self._run
        if self._count in self.settled:
            self._advance(run.now_ms)
        elif run.caused and self._journal.header.clock != "direct":
            self.doubts.append(self._count)
        run.obey(logged.command, logged.source)

    def _end(self, recorded: Entry | End) -> End:
        """Why a run was cut short, and what bad messages came, are not the simulation's to say."""
        end = recorded if isinstance(recorded, End) else End(outcome="completed", time_ms=0)
        unfinished = end.outcome == "completed" and not self._run.finished
        outcome = "interrupted" if unfinished else end.outcome
        return end.model_copy(update={"outcome": outcome, "time_ms": self._run.now_ms})


def _difference(part: Path, number: int, recorded: bytes, made: bytes | None) -> Difference | None:
    if recorded == made:
        return None
    was, now = json.loads(recorded), json.loads(made) if made else None
    return None if was == now else Difference(str(part), number, was, now)
