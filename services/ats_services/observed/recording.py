"""A recorded day in a run folder: a real one that was imported, or any run's."""

import hashlib
import platform
from dataclasses import dataclass
from importlib.metadata import version

from ats_protocol.events import Event
from ats_services.errors import BadInput
from ats_services.journals.entries import Defect, End, Header, ObservedLog
from ats_services.journals.reader import Journal
from ats_simulator.importers.observed.day import Day
from ats_simulator.importers.observed.importer import ImportedLog
from ats_simulator.importers.observed.publishing import Publication
from ats_simulator.importers.observed.recording import recorded_day

MAX_EVENTS = 1_000_000
EXAMPLES = 3  # of each cause


@dataclass(frozen=True)
class Recording:
    header: Header
    events: list[Event]
    day: Day

    @classmethod
    def of_log(cls, imported: ImportedLog, name: str) -> "Recording":
        """Its run id comes from the day itself, so that one log always gives one journal."""
        found = imported.defects
        run_id = hashlib.sha256(repr(imported.day).encode()).hexdigest()[:12]
        publication = Publication(imported.day, run_id)
        defects = [
            Defect(
                cause=cause.id,
                text=cause.text,
                left_out=cause.left_out,
                rows=found.count(cause),
                examples=[
                    f"line {each.line}: {each.found}"
                    for each in sorted(found.by_cause[cause].values())[:EXAMPLES]
                ],
            )
            for cause in found.commonest_first()
        ]
        header = Header(
            scenario_name=name,
            clock="observed",
            versions={
                "ats-emulator": version("ats-emulator"),
                "python": platform.python_version(),
                "protocol": "1",
            },
            scenario={},
            plan=publication.whole_plan(),
            log=ObservedLog(rows=found.rows, defects=defects, notes=found.notes),
        )
        events = list[Event](publication.events())
        return cls(header, events, recorded_day(header.plan, events))

    @classmethod
    def read(cls, journal: Journal) -> "Recording":
        """Only the events of the lowest detail are kept, and only those that were reported."""
        events = list[Event]()
        for line in journal.lines():
            entry = line.entry
            if isinstance(entry, Event) and entry.detail == "stops" and entry.is_reported:
                events.append(entry)
            if len(events) > MAX_EVENTS:
                raise BadInput(
                    f"{journal.path}: a recording may have at most {MAX_EVENTS:,} events"
                )
        try:
            day = recorded_day(journal.header.plan, events)
        except ValueError as error:
            raise BadInput(f"{journal.path}: {error}; it has been edited or damaged") from None
        if not any(trip.seen for trip in day.trips):
            raise BadInput(f"{journal.path}: it has no arrival and no departure")
        return cls(journal.header, events, day)

    def journal(self) -> bytes:
        end = End(outcome="completed", time_ms=self.events[-1].time_ms)
        return b"".join(each.encode() + b"\n" for each in (self.header, *self.events, end))
