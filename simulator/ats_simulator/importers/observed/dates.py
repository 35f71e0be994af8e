"""The spellings of a date, alone or at the head of a timestamp."""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

from ats_protocol.message import abridged

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
YEAR = r"(?P<y>(?:19|20)\d\d)"
SHORT_YEAR = r"(?P<y>(?:19|20)?\d\d)"
SPELLINGS = [
    re.compile(rf"{WEEKDAY}{each}(?:$|[t_]|,? +)", re.ASCII)
    for each in (
        rf"{YEAR} ?[-/.년年] ?(?P<m>\d\d?) ?[-/.월月] ?(?P<d>\d\d?)[.일日]?",
        rf"{YEAR}(?P<m>\d\d)(?P<d>\d\d)(?:\.0)?",
        rf"(?P<d>\d\d?)\. ?(?P<m>\d\d?)\. ?{YEAR}",
        rf"(?P<d>\d\d?)[- ](?P<m>[a-z]{{3,9}})\.?[- ]{SHORT_YEAR}",
        rf"(?P<m>[a-z]{{3,9}})\.? (?P<d>\d\d?),? {YEAR}",
        rf"(?P<a>\d\d?)[-/](?P<b>\d\d?)[-/]{SHORT_YEAR}",
    )
]

Readings = tuple[datetime.date | None, datetime.date | None]  # with the day first, or the month
DAY_FIRST, MONTH_FIRST = 0, 1  # places in Readings


def split_date(cell: str) -> tuple[Readings | None, str]:
    """The date that a cell starts with, if any, and the rest of it."""
    text = (cell if cell.isascii() else unicodedata.normalize("NFKC", cell)).casefold()
    for n, spelling in enumerate(SPELLINGS):
        if match := spelling.match(text):
            return _readings(n, match[0]), text[match.end() :]
    return None, text


@lru_cache(4096)
def _readings(spelling: int, text: str) -> Readings:
    match = SPELLINGS[spelling].match(text)
    assert match
    parts = match.groupdict()
    year = int(parts["y"]) + (2000 if len(parts["y"]) == 2 else 0)
    if "a" in parts:
        return _date(year, parts["b"], parts["a"]), _date(year, parts["a"], parts["b"])
    date = _date(year, parts["m"], parts["d"])
    return date, date


def _date(year: int, month: str, day: str) -> datetime.date | None:
    with suppress(ValueError):
        number = int(month) if month.isdigit() else MONTHS.index(month[:3]) + 1
        return datetime.date(year, number, int(day))
    return None


def which_reading(seen: Iterable[Readings], asked: datetime.date | None) -> int:
    """Whether a file's dates are DAY_FIRST or MONTH_FIRST.

    The right reading makes most of them dates, and keeps them closest together: a day that runs
    from 2/7 into 2/8 does not last a month.
    """
    seen = list(seen)
    if all(a == b for a, b in seen):
        return DAY_FIRST

    def doubt(reading: int) -> tuple[int, bool, int]:
        real = [date for each in seen if (date := each[reading])]
        return -len(real), asked not in real, (max(real) - min(real)).days if real else 0

    if doubt(DAY_FIRST) == doubt(MONTH_FIRST):
        a, b = next(each for each in seen if each[0] != each[1])
        raise ValueError(f"its dates could mean {a} or {b}; say which with --date")
    return min(DAY_FIRST, MONTH_FIRST, key=doubt)


def read_date(text: str) -> datetime.date:
    """A date that a user gives, which must have only one reading."""
    readings, rest = split_date(text.strip())
    dates = {each for each in readings or () if each}
    if rest or len(dates) != 1:
        raise ValueError(f"found {abridged(text)}; write a date with its year first, as 2025-05-28")
    return dates.pop()
