"""Checks a journal as it is written: safety, progress, and one outcome for each command."""

from collections import Counter, OrderedDict
from collections.abc import Iterator
from pathlib import Path

from ats_protocol.commands import Reply
from ats_protocol.events import Alarm, Arrival, Departure, Event, Fault, TripCancelled
from ats_protocol.schedule import Schedule
from ats_services.analysis.journal import End, Entry, LoggedCommand, earlier_parts, read_part
from ats_services.soak.verdict import Findings
from ats_simulator.scenario.fields import clock_time

STUCK_MS = 2 * 3_600_000  # in service, with neither an arrival nor a departure
UNANSWERED_MS = 24 * 3_600_000
LOOK_EVERY_MS = 600_000
REMEMBERED_OUTCOMES = 100_000


class Audit:
    def __init__(self, findings: Findings) -> None:
        self.counts: Counter[str] = Counter()
        self.end: End | None = None
        self.time_ms = 0
        self.owed: set[str] = set()  # ids that were answered on the wire, and must turn up here
        self._findings = findings
        self._schedule: Schedule | None = None
        self._part = self._seq = self._look_at_ms = 0
        self._moved_ms: dict[str, int] = {}  # by trip in service
        self._waiting: dict[str, int] = {}  # commands with no outcome yet, and when they came
        self._settled: OrderedDict[str, None] = OrderedDict()

    def follow(self, journal: Path, *, to_the_end: bool = False) -> Iterator[None]:
        """Yields at each entry. The present part is left to the end: a resume cuts it back."""
        parts = [each for each in earlier_parts(journal) if to_the_end or each.suffix == ".gz"]
        parts = [each for each in parts if int(each.name.split(".")[1]) > self._part]
        for path in [*parts, journal] if to_the_end else parts:
            header, entries = read_part(path)
            self._part, self._schedule = header.part, self._schedule or Schedule(header.plan)
            for entry in entries:
                self.take(entry)
                yield

    def take(self, entry: Entry | End) -> None:
        self.time_ms = entry.time_ms
        if isinstance(entry, Event):
            self._event(entry)
        elif isinstance(entry, LoggedCommand):
            self._command(entry)
        elif isinstance(entry, Reply):
            self._reply(entry)
        else:
            self.end = entry
        if self.end or entry.time_ms >= self._look_at_ms or not self._look_at_ms:
            self._look_at_ms = entry.time_ms + LOOK_EVERY_MS
            self._look_for_the_overdue()

    def conclude(self) -> None:
        for command_id in sorted(self.owed - self._waiting.keys() - self._settled.keys()):
            self._fail("commands", f"{command_id} was answered, and is not in the journal")

    def _event(self, event: Event) -> None:
        assert self._schedule
        if event.seq != self._seq + 1:
            self._fail("record", f"event {event.seq} follows event {self._seq}")
        self._seq = event.seq
        self.counts["events"] += 1
        self._schedule.amend(event)
        if isinstance(event, Arrival | Departure):
            self._moved_ms[event.trip] = event.time_ms
            if isinstance(event, Departure):
                self.counts["stops"] += 1
                if event.stop_sequence == len(self._schedule.pattern(event.trip).calls):
                    del self._moved_ms[event.trip]
        elif isinstance(event, TripCancelled):
            self._moved_ms.pop(event.trip, None)
        elif isinstance(event, Fault):
            self.counts["faults"] += event.active
        elif isinstance(event, Alarm) and event.kind == "safety_violation":
            self._fail("safety", event.text)

    def _command(self, logged: LoggedCommand) -> None:
        command_id = logged.command.id
        if command_id in self._waiting or command_id in self._settled:
            self._fail("commands", f"{command_id} was carried out twice")
        self._waiting[command_id] = logged.time_ms
        self.owed.discard(command_id)
        self.counts["commands"] += 1

    def _reply(self, reply: Reply) -> None:
        if reply.status == "accepted":
            return
        if self._waiting.pop(reply.id, None) is not None:
            self.counts[f"commands_{reply.status}"] += 1
            self._settled[reply.id] = None
            if len(self._settled) > REMEMBERED_OUTCOMES:
                self._settled.popitem(last=False)
        elif reply.status != "rejected":  # which is also the answer to what is no command
            self._fail("commands", f"{reply.id} was {reply.status}, with no command waiting")

    def _look_for_the_overdue(self) -> None:
        completed = self.end is not None and self.end.outcome == "completed"
        for check, since, limit_ms, complaint in (
            ("progress", self._moved_ms, STUCK_MS, "trip {} has not moved since {}"),
            ("commands", self._waiting, UNANSWERED_MS, "{} has had no outcome since {}"),
        ):
            for name, time_ms in list(since.items()):
                if completed or self.time_ms - time_ms > limit_ms:
                    self._fail(check, complaint.format(name, clock_time(time_ms)))
                    del since[name]

    def _fail(self, check: str, text: str) -> None:
        self._findings.add(check, f"{clock_time(self.time_ms)}: {text}")
