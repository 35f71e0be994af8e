"""Runs a journal's scenario again with its commands, and compares the two line by line.

The journal leads: the simulation is advanced only when a recorded line calls for it. So whatever
clock made the journal, each command is given at its own time and place, and a run that was cut
short is compared as far as it goes. No policy runs, since its commands are in the journal.
"""

import json
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ats_protocol.commands import Reply
from ats_protocol.events import NeverCarried
from ats_services.errors import BadInput
from ats_services.journals.difference import Difference
from ats_services.journals.entries import End, Entry, LoggedCommand
from ats_services.journals.parts import Line
from ats_services.journals.reader import Journal
from ats_services.line.run import LineRun
from ats_simulator.engine.event_log import RUN_ENDED
from ats_simulator.operations.line_model import LineModel
from ats_simulator.scenario.errors import ScenarioError, blaming
from ats_simulator.scenario.loading import parse_scenario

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
            f"{journal.oldest_path}: this is part {journal.header.part}, and a run can be "
            "simulated again only from part 1. A larger --journal-mb keeps it"
        )
    try:
        with blaming(f"{journal.path}: the scenario in line 1"):
            model = LineModel(parse_scenario(journal.header.scenario))
    except ScenarioError as error:
        raise BadInput(str(error)) from None
    return _Rerun(journal, model).compare()


class _Rerun:
    def __init__(self, journal: Journal, model: LineModel) -> None:
        self._journal, header = journal, journal.header
        self._run = LineRun(model, header.plan.detail, header.plan.telemetry_ms, header.plan.run_id)
        self._run.recorders.append(self)
        self._made: deque[Entry] = deque()
        self._result = Comparison()

    def record(self, entries: Sequence[Entry]) -> None:
        self._made.extend(entries)

    def compare(self) -> Comparison:
        result = self._result
        was = self._journal.header.plan.model_dump(mode="json", exclude_unset=True)
        now = _without_additions(self._run.plan.model_dump(mode="json"), was)
        if now != was:
            result.difference = Difference(str(self._journal.oldest_path), 1, was, now)
        lines = self._journal.lines()
        while not result.difference and (line := next(lines, None)):
            result.difference = self._compare_line(line)
        return result

    def _compare_line(self, line: Line) -> Difference | None:
        entry, result = line.entry, self._result
        if result.has_end:
            return _difference(line.part, line.number, line.text, None)
        if not self._made:
            if isinstance(entry, Reply) and entry.status == "rejected":
                result.unrepeatable += 1
                return None
            self._make(entry)
        if isinstance(entry, End) and self._made and isinstance(self._made[0], NeverCarried):
            self._made.popleft()  # an earlier release did not count them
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
            if entry.settled:
                self._advance(run.now_ms)
            run.obey(entry.command, entry.source)
        elif isinstance(entry, End | NeverCarried) or (
            isinstance(entry, Reply) and entry.reason == RUN_ENDED
        ):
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

    def _end(self, recorded: Entry | End) -> End:
        """Why a run was cut short, and what bad messages came, are not the simulation's to say."""
        end = recorded if isinstance(recorded, End) else End(outcome="completed", time_ms=0)
        unfinished = end.outcome == "completed" and not self._run.finished
        outcome = "interrupted" if unfinished else end.outcome
        return end.model_copy(update={"outcome": outcome, "time_ms": self._run.now_ms})


def _without_additions(made: Any, recorded: Any) -> Any:
    """A later release's plan has fields that the journal's lacks."""
    if isinstance(made, dict) and isinstance(recorded, dict):
        return {k: _without_additions(v, recorded[k]) for k, v in made.items() if k in recorded}
    if isinstance(made, list) and isinstance(recorded, list) and len(made) == len(recorded):
        return list(map(_without_additions, made, recorded))
    return made


def _difference(part: Path, number: int, recorded: bytes, made: bytes | None) -> Difference | None:
    if recorded == made:
        return None
    was, now = json.loads(recorded), json.loads(made) if made else None
    return None if was == now else Difference(str(part), number, was, now)
