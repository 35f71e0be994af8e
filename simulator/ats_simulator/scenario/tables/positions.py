"""Distances along a line: metres, kilometres, or a surveyor's chainage such as ``1+200``."""

import re
import unicodedata
from collections.abc import Callable

from ats_protocol.message import abridged
from ats_simulator.scenario.tables.numbers import Numbers
from ats_simulator.scenario.tables.text import plain

IN_METRES = ("position_m", "chainage_m", "cumulative_m")
IN_KILOMETRES = (
    *("position_km", "chainage_km", "cumulative_km", "km", "kp", "pk"),
    *("kilometre", "kilometres", "kilometer", "kilometers", "누계(km)", "누적거리(km)", "킬로정"),
)
POSITION_ALIASES = (*IN_METRES[1:], *IN_KILOMETRES, "chainage", "position")
CHAINAGE = re.compile(
    r"(?:[a-z]{1,3}\.? ?)?(-?)(\d{1,4}) ?(?:\+|km?) ?(\d{3}(?:[.,]\d+)?) ?m?", re.ASCII
)
WITH_UNIT = re.compile(r"(.*\d) ?(k?m)")


def without_unit(cell: str) -> str:
    """The part of a cell that shows which decimal mark its file has."""
    given = WITH_UNIT.fullmatch(_folded(cell))
    return given[1] if given else cell


def position_reader(heading: str, numbers: Numbers) -> Callable[[str], float]:
    """Reads a cell as metres. A unit in the cell outranks the heading's."""
    units = {plain(each): "m" for each in IN_METRES} | {plain(each): "km" for each in IN_KILOMETRES}

    def read_m(cell: str) -> float:
        text = _folded(cell)
        if chainage := CHAINAGE.fullmatch(text):
            metres = 1000 * int(chainage[2]) + float(chainage[3].replace(",", "."))
            return -metres if chainage[1] else metres
        given = WITH_UNIT.fullmatch(text)
        value = numbers.read(given[1] if given else cell)
        unit = given[2] if given else units.get(plain(heading))
        if unit is None and value:
            raise ValueError(
                f"{abridged(cell)} could be metres or kilometres; head the column position_m or "
                "position_km"
            )
        return round(1000 * value, 6) if unit == "km" else value

    return read_m


def _folded(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).casefold().replace("\u2212", "-")
