"""The spellings of a time of day, read as seconds from midnight. Hours may pass 24."""

import re
import unicodedata
from collections.abc import Iterable

from ats_protocol.message import abridged

MAX_HOURS = 99
USUAL = re.compile(r"([0-9]{1,2}):([0-5][0-9]):([0-5][0-9])")
CLOCKS = [
    re.compile(each, re.ASCII)
    for each in (
        r"t?(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]0+)?)?(?:h|uhr)?",
        r"(\d{1,2})\.(\d\d)\.(\d\d)",
        r"(\d{1,2})h(?:(\d\d)(?:m|min)?(?:(\d\d)s)?)?",
        r"(\d{1,2})시(?:(\d{1,2})분(?:(\d{1,2})초)?)?",
    )
]
# These could be hours with a fraction, or a count of seconds, unless something marks them as times.
BARE_CLOCKS = [
    re.compile(each, re.ASCII) for each in (r"(\d{1,2})\.(\d\d)()", r"(\d\d)(\d\d)(\d\d)?")
]
HOUR_ALONE = re.compile(r"(\d{1,2})()()", re.ASCII)
LEADING_ZERO = re.compile(r"0\d[. ]?\d\d(\d\d| ?[¼½¾])?", re.ASCII)
PART_MINUTE = re.compile(r"(?<=\d\d)(?: ?([¼½¾])| (1/4|1/2|3/4))(?=$| ?[AaPp])")
PART_MINUTE_S = {"¼": 15, "1/4": 15, "½": 30, "1/2": 30, "¾": 45, "3/4": 45}
HALF_DAY = re.compile(r"^(오전|오후)|([ap])\.?m\.?$")
# A spreadsheet keeps a time as a date that counts from its own first day.
DAYS_BEFORE = {
    re.compile(r"(1899-12-3[01]|12/3[01]/1899|3[01][./]12[./]1899|1900-01-00)[ t]"): 0,
    re.compile(r"(1900-01-01|0?1[./]0?1[./]1900)[ t]"): 1,
    re.compile(r"0 days?,? "): 0,
    re.compile(r"1 days?,? "): 1,
}


class Times:
    """Reads the times of one file. ``cells`` are all of them.

    ``0630`` and ``18.30`` are times if some cell of that kind has a leading zero, as no number has.
    """

    def __init__(self, cells: Iterable[str]) -> None:
        self._bare = any(map(LEADING_ZERO.fullmatch, cells))
        self._known: dict[str, int] = {}

    def read_s(self, cell: str) -> int:
        if cell not in self._known:
            self._known[cell] = self._parse_s(cell)
        return self._known[cell]

    def _parse_s(self, cell: str) -> int:
        if usual := USUAL.fullmatch(cell):
            return 3600 * int(usual[1]) + 60 * int(usual[2]) + int(usual[3])
        part = PART_MINUTE.search(cell)
        text, days = unicodedata.normalize("NFKC", PART_MINUTE.sub("", cell, 1)).casefold(), 0
        for prefix, count in DAYS_BEFORE.items():
            if dated := prefix.match(text):
                text, days = text[dated.end() :], count
        text = text.replace(" ", "")
        half = HALF_DAY.search(text)
        text = HALF_DAY.sub("", text, count=1)
        if half:
            clocks = [*CLOCKS, *BARE_CLOCKS, HOUR_ALONE]
        else:
            clocks = [*CLOCKS, *BARE_CLOCKS] if self._bare or part else CLOCKS
        match = next(filter(None, (clock.fullmatch(text) for clock in clocks)), None)
        if match is None:
            raise ValueError(_refusal(cell))
        hours, minutes, seconds = (int(each or 0) for each in match.groups())
        if minutes > 59 or seconds > 59 or (half and hours > 12):
            raise ValueError(_refusal(cell))
        if part:
            if match[3] or not match[2]:
                raise ValueError(_refusal(cell))
            seconds = PART_MINUTE_S[part[1] or part[2]]
        if half:
            afternoon = half[1] == "오후" or half[2] == "p"
            hours = hours % 12 + (12 if afternoon else 0)
        if hours + 24 * days > MAX_HOURS:
            raise ValueError(f"found {abridged(cell)}; a time may have at most {MAX_HOURS} hours")
        return 3600 * (hours + 24 * days) + 60 * minutes + seconds


def _refusal(cell: str) -> str:
    doubt = ", which could be a time, hours, seconds or part of a day"
    return (
        f"found {abridged(cell)}{doubt if re.fullmatch(r'[0-9.,]+', cell) else ''}; "
        "write a time as 05:30 or 24:10:30"
    )
