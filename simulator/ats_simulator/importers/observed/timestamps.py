"""A log's timestamps, as milliseconds from the service day's local midnight.

Time that is given with an offset or a zone is time elapsed, so a night on which the clocks change
has no jump in it. Midnight is then reckoned by the clock of that day's noon, as in GTFS.
"""

import datetime
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ats_protocol.message import abridged
from ats_protocol.plan import DAY_MS
from ats_simulator.importers.observed.dates import Readings, split_date
from ats_simulator.scenario.tables.times import Times

OFFSET = re.compile(r" ?(?:z|utc|gmt|(?:utc|gmt)? ?([-+])(\d\d?):?(\d\d)?)$", re.ASCII)
FRACTION = re.compile(r"(?<=:\d\d:\d\d)[.,](\d+)", re.ASCII)
UNIX_TIME = re.compile(r"(1\d{9}|2\d{9})(?:(\d{3})|\.(\d+))?", re.ASCII)
RUN_TOGETHER = re.compile(r"((?:19|20)\d{6})(\d{6})", re.ASCII)
UNIX_EPOCH = datetime.date(1970, 1, 1)
SPREADSHEET_EPOCH_YEARS = 1905  # an earlier date is how a spreadsheet writes a time alone


class Stamp(NamedTuple):
    dates: Readings | None
    clock_ms: int
    offset_ms: int | None


_DATED_TIMES = Times(["0000"])  # after a date, 1830 can only be a time


def read_stamp(cell: str, undated: Times) -> Stamp:
    if unix := UNIX_TIME.fullmatch(cell):
        days, seconds = divmod(int(unix[1]), DAY_MS // 1000)
        date = UNIX_EPOCH + datetime.timedelta(days)
        return Stamp((date, date), 1000 * seconds + _thousandths(unix[2] or unix[3]), 0)
    together = RUN_TOGETHER.fullmatch(cell)
    dates, text = split_date(f"{together[1]} {together[2]}" if together else cell)
    if dates and dates[0] and dates[0].year < SPREADSHEET_EPOCH_YEARS:
        dates, text = None, cell
    offset_ms = None
    if (dates or ":" in text) and (offset := OFFSET.search(text)):
        minutes = 60 * int(offset[2] or 0) + int(offset[3] or 0)
        offset_ms = (-60_000 if offset[1] == "-" else 60_000) * minutes
        text = text[: offset.start()]
    fraction = FRACTION.search(text)
    try:
        seconds = (_DATED_TIMES if dates else undated).read_s(FRACTION.sub("", text))
    except ValueError:
        raise ValueError(abridged(cell)) from None
    return Stamp(dates, 1000 * seconds + _thousandths(fraction and fraction[1]), offset_ms)


def _thousandths(digits: str | None) -> int:
    return int(f"{digits or ''}000"[:3])


def read_stamps(cells: Iterable[str]) -> dict[str, Stamp]:
    """Of the cells that can be read as timestamps."""
    cells = set(cells)
    undated, stamps = Times(cells), {}
    for cell in cells:
        with suppress(ValueError):
            stamps[cell] = read_stamp(cell, undated)
    return stamps


class ServiceDay:
    def __init__(
        self,
        date: datetime.date,
        reading: int,
        stamps: Iterable[Stamp],
        zone: ZoneInfo | None,
    ) -> None:
        """With no zone, local time is that of the commonest offset other than UTC's."""
        self.date, self._reading, self._zone = date, reading, zone
        offsets = Counter(each.offset_ms for each in stamps if each.offset_ms is not None)
        self.in_utc = zone is None and set(offsets) == {0}
        if offsets[0] and any(abs(each) > 3_600_000 for each in offsets):
            del offsets[0]
        self._offset_ms = max(sorted(offsets), key=offsets.__getitem__, default=0)
        if zone:
            self._offset_ms = self._zone_offset_ms(date, DAY_MS // 2)
        hours, odd_ms = divmod(self._offset_ms, 3_600_000)
        fixed = offsets and not odd_ms and -12 <= hours <= 14
        self.zone_name = zone.key if zone else f"Etc/GMT{-hours:+}" if fixed else None

    def time_ms(self, stamp: Stamp) -> int | None:
        """None if its date is no date."""
        date = self.date if stamp.dates is None else stamp.dates[self._reading]
        if date is None:
            return None
        offset_ms = stamp.offset_ms
        if offset_ms is None:
            by_zone = self._zone and stamp.dates
            offset_ms = self._zone_offset_ms(date, stamp.clock_ms) if by_zone else self._offset_ms
        return (date - self.date).days * DAY_MS + stamp.clock_ms - offset_ms + self._offset_ms

    def _zone_offset_ms(self, date: datetime.date, clock_ms: int) -> int:
        midnight = datetime.datetime.combine(date, datetime.time(), self._zone)
        offset = (midnight + datetime.timedelta(milliseconds=clock_ms)).utcoffset()
        return round(1000 * offset.total_seconds()) if offset else 0
