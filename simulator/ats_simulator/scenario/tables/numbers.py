"""Numbers with a decimal point or comma, and with or without a mark between the thousands.

Most cells can be read in one way only. ``1.234`` and ``1,234`` cannot, so they follow the rest of
their file, and are refused if it gives no lead.
"""

import math
import re
import unicodedata
from collections.abc import Iterable

from ats_protocol.message import abridged

PLAIN = re.compile(r"-?[0-9]{1,15}")
DEGREES = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands} '\u2019]\d{{3}})+)"
    return re.compile(
        rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )


SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


class Numbers:
    """Reads the numbers of one file. ``cells`` are all of them, and ``advice`` settles a doubt."""

    def __init__(
        self, cells: Iterable[str], *, separator: str, advice: str, decimal: str | None = None
    ) -> None:
        self._advice, self._given = advice, decimal
        readings = (_readings(cell) for cell in set(cells) if not PLAIN.fullmatch(cell))
        shown = {mark for each in readings if len(each) == 1 for mark in each}
        self._decimal = next(iter(shown)) if len(shown) == 1 else None
        self._point_by_default = separator == "," and not shown

    def read(self, cell: str) -> float:
        if PLAIN.fullmatch(cell):
            return float(cell)
        readings = _readings(cell)
        if self._given:
            readings = {mark: value for mark, value in readings.items() if mark == self._given}
        if not readings:
            raise ValueError(
                f"found {abridged(cell)}; it should be a number such as "
                f"1200{self._given or self._decimal or '.'}5, without a unit"
            )
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if self._decimal:
            return readings[self._decimal]
        if self._point_by_default and "," not in cell:
            return readings["."]
        low, high = sorted(readings.values(), key=abs)
        raise ValueError(f"{abridged(cell)} could mean {low:g} or {high:g}; {self._advice}")


def _readings(cell: str) -> dict[str, float]:
    """The value under each decimal mark that the cell could have been written with."""
    text = _in_ascii(cell)
    readings = {}
    for mark, spelling in SPELLINGS.items():
        if spelling.fullmatch(text):
            value = float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
            if math.isfinite(value):
                readings[mark] = value
    return readings


def read_latitude(cell: str) -> float:
    return _read_degrees(cell, 90)


def read_longitude(cell: str) -> float:
    return _read_degrees(cell, 180)


def _read_degrees(cell: str, limit: int) -> float:
    """Degrees never reach a thousand, so a comma can only be the decimal mark."""
    text = _in_ascii(cell).replace(",", ".")
    if DEGREES.fullmatch(text) and abs(degrees := float(text)) <= limit:
        return degrees
    raise ValueError(f"found {abridged(cell)}; it should be degrees, at most {limit} either way")


def _in_ascii(cell: str) -> str:
    """Full-width digits and the minus sign, as their plain forms."""
    return unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
