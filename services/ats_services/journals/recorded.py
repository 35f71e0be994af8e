"""Verifies a run from its journal, a line at a time."""

from ats_protocol.commands import Reply
from ats_protocol.events import Event
from ats_services.journals.entries import End, Header, LoggedCommand
from ats_services.journals.parts import BadLine, Line
from ats_services.journals.reader import Journal
from ats_services.journals.verdict import RunVerdict
from ats_services.journals.verifier import Verifier
from ats_services.verdicts.check import NOWHERE, Place


class JournalVerifier:
    def __init__(self, verdict: RunVerdict, header: Header, *, in_parts: bool) -> None:
        self._verdict, self._run_id, self._in_parts = verdict, header.plan.run_id, in_parts
        self._verifier = Verifier(verdict, header.plan, live=False, from_start=header.part == 1)
        self._tail_is_whole = True  # a bad line with no event after it leaves no gap in seq
        self.outcomes = self._verifier.outcomes
        self.end: End | None = None

    def take(self, line: Line | BadLine) -> Place:
        """Return where the line stands, for a caller that has checks of its own."""
        schema, place = self._verdict.schema, self._place_of(line)
        schema.examined += 1
        if isinstance(line, BadLine):
            schema.fail(place, line.problem)
            self.outcomes.replies_may_be_lost()
            self._tail_is_whole = False
        elif self.end:
            schema.fail(place, "it comes after the journal's end")
        else:
            self._take_entry(line, place)
        return place

    def finish(self) -> None:
        completed = self.end is not None and self.end.outcome == "completed"
        self._verifier.finish(
            run_ended=self.end is not None, completed=completed and self._tail_is_whole
        )

    def _take_entry(self, line: Line, place: Place) -> None:
        entry = line.entry
        if isinstance(entry, Event | Reply) and entry.run_id != self._run_id:
            self._verdict.schema.fail(place, f"it is of run {entry.run_id}, not {self._run_id}")
        if isinstance(entry, Event):
            self._verifier.event(entry, place)
            self._tail_is_whole = True
            return
        self._verifier.time_is(entry.time_ms, place)
        if isinstance(entry, Reply):
            self.outcomes.reply(entry, place)
        elif isinstance(entry, LoggedCommand):
            self.outcomes.command(entry.command.id, place)
        else:
            self.end = entry

    def _place_of(self, line: Line | BadLine) -> Place:
        file = line.part.name if self._in_parts else None
        if isinstance(line, BadLine):
            return Place(file=file, line_number=line.number)
        seq = line.entry.seq if isinstance(line.entry, Event) else None
        return Place(file=file, line_number=line.number, seq=seq, time_ms=line.entry.time_ms)


def verify_journal(journal: Journal) -> RunVerdict:
    verdict = RunVerdict(str(journal.path))
    verifier = JournalVerifier(verdict, journal.header, in_parts=journal.in_parts)
    for line in journal.all_lines():
        verifier.take(line)
    verifier.finish()
    if not verdict.input.examined:
        verdict.input.fail(NOWHERE, "the journal holds no events")
    if not journal.has_start:
        verdict.notes.append(f"Parts before number {journal.header.part} are gone, and unchecked.")
    if verifier.end is None:
        verdict.notes.append(
            "The journal has no end line, so its run was killed or is still going."
        )
    return verdict
