"""Checks a soak's journal as it is written, since its oldest parts are soon deleted.

Every line goes through the checks of ``ats verify``. To those the audit adds what only a soak can
demand: that trains keep moving, and that no command waits for ever, is lost or is done twice.
"""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ats_protocol.commands import Reply
from ats_protocol.events import Event, Fault, RestrictionChanged
from ats_services.errors import BadInput
from ats_services.journals.entries import LoggedCommand
from ats_services.journals.parts import BadLine, Line, Part, earlier_parts
from ats_services.journals.recorded import JournalVerifier
from ats_services.recent import Recent
from ats_services.soak.progress import Progress
from ats_services.soak.verdict import SoakVerdict
from ats_services.verdicts.check import NOWHERE, Place

STUCK_MS = 2 * 3_600_000  # in service, with neither an arrival nor a departure
UNDECIDED_MS = 24 * 3_600_000  # accepted, with no outcome
LOOK_EVERY_MS = 600_000
REMEMBERED_COMMANDS = 100_000


class Audit:
    def __init__(self, verdict: SoakVerdict, journal: Path) -> None:
        self._verdict, self._journal = verdict, journal
        self.time_ms = self.faults = self.incidents = 0
        self.replies: Counter[str] = Counter()
        self._checks: tuple[JournalVerifier, Progress] | None = None  # from the first header on
        self._parts_read = self._look_at_ms = 0
        self._carried_out: Recent[str, None] = Recent(REMEMBERED_COMMANDS)
        self._owed: set[str] = set()

    def expect(self, command_id: str) -> None:
        """It was answered on the wire, so it must turn up in the journal."""
        self._owed.add(command_id)

    def finished_parts(self) -> list[Path]:
        """Those yet to be read. Until it is compressed, a part may be moved or cut back."""
        return [part for part in self._unread_parts() if part.suffix == ".gz"]

    def read(self, path: Path) -> Iterator[None]:
        """It yields at each line, so that the caller can attend to other things."""
        try:
            part = Part(path, may_be_torn=path == self._journal)
        except BadInput as error:
            self._verdict.input.fail(NOWHERE, str(error))
            return
        with part:
            self._parts_read = part.header.part
            verifier, progress = self._checks = self._checks or (
                JournalVerifier(self._verdict, part.header, in_parts=True),
                Progress(self._verdict.progress, part.header.plan),
            )
            for line in part.lines():
                self._take(line, verifier, progress)
                yield

    def conclude(self, *, recovered: bool) -> None:
        """Once the line has stopped. If that was just after a kill, its journal may be short."""
        for part in [*self._unread_parts(), self._journal]:
            for _ in self.read(part):
                pass
        if self._checks is None:
            return
        verifier, progress = self._checks
        verifier.finish()
        completed = verifier.end is not None and verifier.end.outcome == "completed"
        if completed:
            progress.require_a_move_since(self.time_ms + 1)  # none may be left in service
        if recovered or completed:
            for command_id in sorted(self._owed - self._carried_out.keys()):
                error = f"{command_id} was answered, and is not in the journal"
                self._verdict.commands.fail(NOWHERE, error)

    def _unread_parts(self) -> list[Path]:
        parts = earlier_parts(self._journal)
        return [path for number, path in parts.items() if number > self._parts_read]

    def _take(self, line: Line | BadLine, verifier: JournalVerifier, progress: Progress) -> None:
        place = verifier.take(line)
        if isinstance(line, BadLine):
            return
        entry = line.entry
        self.time_ms = entry.time_ms
        if isinstance(entry, Event):
            progress.hear(entry, place)
            if isinstance(entry, Fault) and entry.active:
                self.faults += 1
            elif _begins_a_random_incident(entry):
                self.incidents += 1
        elif isinstance(entry, LoggedCommand):
            self._take_command(entry.command.id, place)
        elif isinstance(entry, Reply):
            self.replies[entry.status] += 1
        if entry.time_ms >= self._look_at_ms:
            self._look_at_ms = entry.time_ms + LOOK_EVERY_MS
            progress.require_a_move_since(entry.time_ms - STUCK_MS)
            verifier.outcomes.require_outcomes(accepted_before_ms=entry.time_ms - UNDECIDED_MS)

    def _take_command(self, command_id: str, place: Place) -> None:
        """The protocol lets an old id be used again, but nobody in a soak does so."""
        self._verdict.commands.examined += 1
        if command_id in self._carried_out:
            self._verdict.commands.fail(place, f"{command_id} was carried out twice")
        self._carried_out[command_id] = None
        self._owed.discard(command_id)


def _begins_a_random_incident(event: Event) -> bool:
    return (
        isinstance(event, RestrictionChanged) and event.state == "begun" and "incident-" in event.id
    )
