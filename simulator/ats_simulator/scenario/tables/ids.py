"""Ids and names, as a table gives them."""

import re
import unicodedata
from collections.abc import Sequence

from ats_simulator.scenario.tables.text import TextFile

WHOLE_WITH_POINT = re.compile(r"^(\d+)[.,]0$")  # 901.0, from a tool that took the id for a number
TOTALS = ("total", "totals", "grand total", "sum", "summe", "합계", "총계", "계")


def read_id(cell: str) -> str:
    """macOS may store an accent, or each part of a Korean syllable, as a character of its own."""
    if cell.endswith("0"):
        cell = WHOLE_WITH_POINT.sub(r"\1", cell)
    return cell if cell.isascii() else unicodedata.normalize("NFC", cell)


def refuse_totals(file: TextFile, stations: Sequence[tuple[str, float]], last_line: int) -> None:
    """A row of totals would pass for a far-off terminus. SUM may also be a real station's id."""
    if len(stations) > 2:
        *others, (last_id, last_m) = stations
        if abs(sum(m for _, m in others) - last_m) < 1 and last_id.casefold() in TOTALS:
            raise file.error("this is a row of totals; remove it", last_line)
