"""What could not be used of a log, row by row, and what was assumed."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple


class Cause(NamedTuple):
    id: str
    text: str
    left_out: bool  # the whole row, and not just one of its values


OTHER_DATE = Cause("other_date", "it is of another service date", True)
OTHER_ROUTE = Cause("other_route", "it is of another route", True)
NO_DATE = Cause("no_date", "its service date is missing or cannot be read", True)
RAGGED = Cause("ragged", "it has a value under no heading", True)
NO_ID = Cause("no_id", "it names no trip or no station", True)
ROUNDED_ID = Cause("rounded_id", "a spreadsheet has rounded its trip's id", True)
UNKNOWN_STATION = Cause("unknown_station", "its station is not in the stations file", True)
REPEATED = Cause("repeated", "it repeats an earlier row", True)
CONFLICTING = Cause("conflicting", "an earlier row gives this visit differently", True)
NO_TIMES = Cause("no_times", "it has no actual time, and is in no timetable", True)
ONLY_PLANNED = Cause("only_planned", "it has no actual time, so gives only the timetable", False)
SKIPPED = Cause("skipped", "the stop was skipped, so its actual times are not used", False)
BAD_TIME = Cause("bad_time", "a time cannot be read, and is not used", False)
FAR_TIME = Cause("far_time", "a time lies outside the service day, and is not used", False)
LEFT_BEFORE_ARRIVING = Cause(
    "departure_before_arrival", "it departs before it arrives, so one time is not used", False
)
OUT_OF_ORDER = Cause("out_of_order", "a time is out of its trip's order, and is not used", False)
PLANNED_GAP = Cause(
    "planned_time_guessed", "its planned time is missing or out of order, and is guessed", False
)


class Defect(NamedTuple):
    line: int
    found: str


@dataclass
class Defects:
    rows: int = 0
    by_cause: dict[Cause, dict[int, Defect]] = field(default_factory=lambda: defaultdict(dict))
    not_asked_for: dict[Cause, int] = field(default_factory=lambda: defaultdict(int))
    notes: list[str] = field(default_factory=list)

    def add(self, cause: Cause, line: int, found: str) -> None:
        self.by_cause[cause].setdefault(line, Defect(line, found))

    def pass_over(self, cause: Cause, line: int, found: str) -> None:
        """A log may hold many other days and routes, so only the first such row is kept."""
        if cause in self.by_cause:
            self.not_asked_for[cause] += 1
        else:
            self.add(cause, line, found)

    def count(self, cause: Cause) -> int:
        return len(self.by_cause.get(cause, ())) + self.not_asked_for.get(cause, 0)

    @property
    def rows_left_out(self) -> int:
        return sum(self.count(cause) for cause in self.by_cause if cause.left_out)

    def commonest_first(self) -> list[Cause]:
        return sorted(self.by_cause, key=lambda cause: (not cause.left_out, -self.count(cause)))
