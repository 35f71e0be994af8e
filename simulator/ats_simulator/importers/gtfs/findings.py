"""What an import has to own up to: trips left out, values assumed and values changed."""

from collections.abc import Container
from dataclasses import dataclass, field
from pathlib import PurePath

from ats_protocol.message import abridged
from ats_simulator.importers.gtfs.text import counted, one_line, some_of
from ats_simulator.scenario.tables.reader import CsvFile


@dataclass
class LeftOut:
    reason: str
    departures: int = 0
    trip_ids: list[str] = field(default_factory=list)

    def told(self, in_full: bool) -> str:
        names = ", ".join(self.trip_ids) if in_full else some_of(self.trip_ids)
        return f"{counted(self.departures, 'trip')}, {self.reason}: {names}"


@dataclass
class Findings:
    left_out: dict[str, LeftOut] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    adjusted: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)

    def by_title(self, *, in_full: bool = False) -> dict[str, list[str]]:
        """The kinds of which there are any, gravest first."""
        notes = {
            "Left out": [each.told(in_full) for each in self.left_out.values()],
            "Ignored": self.ignored,
            "Assumed": self.assumed,
            "Adjusted": self.adjusted,
        }
        return {title: each for title, each in notes.items() if each}

    def note_strays(self, file: CsvFile, known: Container[str], home: str) -> None:
        """Rows that belong to nothing may be a chosen route's, with a slip in the id."""
        strays = [(line, key) for key, line in file.passed_over.items() if key not in known]
        if strays:
            line, key = strays[0]
            self.ignored.append(
                f"rows of {PurePath(file.name).name} for {counted(len(strays), 'id')} not in "
                f"{home}, such as {abridged(key)} on line {line}"
            )

    def leave_out(self, trip_id: str, departures: int, reason: str) -> None:
        group = self.left_out.setdefault(reason, LeftOut(reason))
        group.departures += departures
        group.trip_ids.append(one_line(trip_id))
