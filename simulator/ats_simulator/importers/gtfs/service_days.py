"""Which services run on a date: the weeks of calendar.txt, and the days of calendar_dates.txt."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import islice

from ats_protocol.message import abridged
from ats_simulator.importers.gtfs.feed import Feed
from ats_simulator.scenario.tables.reader import CsvFile

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
FLAGS = {"0": False, "1": True, "false": False, "true": True}
DATES_NAMED = 3  # on each side of one that has no service


def read_date(text: str) -> date:
    """Only with the year first, since 01/02/2024 is two different days."""
    match = re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.0)?", text) or re.fullmatch(
        r"(\d{4})[-/.] ?(\d\d?)[-/.] ?(\d\d?)\.?(?:[ T]00:00(?::00)?)?", text
    )
    try:
        if match:
            return date(*map(int, match.groups()))
    except ValueError:
        pass
    raise ValueError(f"found {abridged(text)}; write a date with its year first, as 2025-05-28")


@dataclass(frozen=True)
class Weeks:
    service: str
    weekdays: tuple[bool, ...]
    first: date
    last: date


class ServiceDays:
    """The days of the given services. Rows about any others are not read."""

    def __init__(self, feed: Feed, services: frozenset[str]) -> None:
        self.known: set[str] = set()
        self.files: list[CsvFile] = []
        self._weeks: set[Weeks] = set()
        self._added: dict[date, set[str]] = {}
        self._removed: dict[date, set[str]] = {}
        if feed.has("calendar.txt"):
            self._read_weeks(feed, services)
        if feed.has("calendar_dates.txt"):
            self._read_exceptions(feed, services)

    def running_on(self, day: date) -> set[str]:
        usual = {
            weeks.service
            for weeks in self._weeks
            if weeks.first <= day <= weeks.last and weeks.weekdays[day.weekday()]
        }
        return (usual - self._removed.get(day, set())) | self._added.get(day, set())

    def describe(self, near: date | None = None) -> str:
        """Name the first and last dates with service, and those nearest to one that has none."""
        first = self._nearest(date.min, 1)
        if not first:
            return "no calendar gives its service_ids a date"
        span = f"it runs on dates from {first[0]} to {self._nearest(date.max, -1)[0]}"
        if near is None:
            return span
        nearest = sorted({*self._nearest(near, -1), *self._nearest(near, 1)})
        return f"{span}, and the nearest are {', '.join(map(str, nearest))}"

    def _nearest(self, start: date, step: int) -> list[date]:
        days = {day for day in self._added if (day - start).days * step >= 0}
        for weeks in self._weeks:
            days.update(islice(self._days_of(weeks, start, step), DATES_NAMED))
        return sorted(days, reverse=step < 0)[:DATES_NAMED]

    def _days_of(self, weeks: Weeks, start: date, step: int) -> Iterator[date]:
        if step > 0:
            first, last = max(weeks.first, start), weeks.last
        else:
            first, last = weeks.first, min(weeks.last, start)
        for day in map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1)[::step]):
            if weeks.weekdays[day.weekday()] and weeks.service not in self._removed.get(day, ()):
                yield day

    def _read_weeks(self, feed: Feed, services: frozenset[str]) -> None:
        file = feed.table("calendar.txt", f"service_id start_date end_date {' '.join(WEEKDAYS)}")
        self.files.append(file)
        for line, (service, first, last, *flags) in file.rows(services):
            self.known.add(service)
            weeks = Weeks(
                service,
                weekdays=tuple(
                    file.parse(_read_flag, flag, line, weekday)
                    for weekday, flag in zip(WEEKDAYS, flags, strict=True)
                ),
                first=file.parse(read_date, first, line, "start_date"),
                last=file.parse(read_date, last, line, "end_date"),
            )
            if any(weeks.weekdays):
                self._weeks.add(weeks)

    def _read_exceptions(self, feed: Feed, services: frozenset[str]) -> None:
        file = feed.table("calendar_dates.txt", "service_id date exception_type")
        self.files.append(file)
        for line, (service, day, kind) in file.rows(services):
            self.known.add(service)
            days = {"1": self._added, "2": self._removed}.get(kind.removesuffix(".0"))
            if days is None:
                problem = f"found {abridged(kind)}; it should be 1 (added) or 2 (removed)"
                raise file.error(problem, line, "exception_type")
            days.setdefault(file.parse(read_date, day, line, "date"), set()).add(service)


def _read_flag(cell: str) -> bool:
    flag = FLAGS.get(cell.lower().removesuffix(".0"))
    if flag is None:
        raise ValueError(f"found {abridged(cell)}; it should be 0 or 1")
    return flag
