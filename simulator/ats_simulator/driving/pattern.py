"""A driving pattern as text, such as ``0:power,250:hold,400:coast,700:-0.5``."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ats_protocol.message import abridged
from ats_simulator.driving.errors import PatternError
from ats_simulator.driving.layouts import EFFORT, HOLD, Order
from ats_simulator.driving.section import ON_TIME_S, Section
from ats_simulator.kernel.table import Table

MAX_ORDERS = 1000
NAMED = {
    "power": (EFFORT, 1.0),
    "hold": (HOLD, 0.0),
    "coast": (EFFORT, 0.0),
    "brake": (EFFORT, -1.0),
}
DECIMALS = (3, 6, 9, 15)  # of a metre; a share has three more
NUMBER = r"\d+(?:\.\d+)?"
ORDER = re.compile(rf"({NUMBER})\s*:\s*({'|'.join(NAMED)}|[-+]?{NUMBER})", re.ASCII)


def parse_pattern(text: str, length_m: float) -> Table[Order]:
    entries = text.split(",")
    if len(entries) > MAX_ORDERS:
        raise PatternError(f"found {len(entries)} orders; a pattern has at most {MAX_ORDERS}")
    rows: list[dict[str, float]] = []
    for entry in entries:
        found, match = f"found {abridged(entry)}", ORDER.fullmatch(entry.strip())
        if not match:
            raise PatternError(
                f"{found}; write METRES:EFFORT, such as 0:power,250:coast. "
                f"An effort is {', '.join(NAMED)}, or a share from -1 to 1"
            )
        from_m, (aim, share) = float(match[1]), NAMED.get(match[2]) or (EFFORT, float(match[2]))
        if abs(share) > 1:
            raise PatternError(f"{found}; a share of full effort is from -1 to 1")
        if not rows and from_m != 0:
            raise PatternError(f"{found}; the first order is at 0 m")
        if rows and not rows[-1]["from_m"] < from_m <= length_m:
            raise PatternError(
                f"{found}; it must be after {rows[-1]['from_m']:g} m, "
                f"and within the run's {length_m:g} m"
            )
        rows.append({"from_m": from_m, "aim": aim, "share": share})
    return Table.of(Order, rows)


def pattern_text(orders: Table[Order], section: Section) -> str:
    """With as few decimals as still drive the same run.

    A run of least energy may only just reach the stop, and a millimetre less of power would stall.
    """
    time_s = section.trial(orders).time_s
    for decimals in DECIMALS:
        rows = [
            {
                "from_m": round(order.from_m, decimals),
                "aim": order.aim,
                "share": round(order.share, decimals + 3),
            }
            for order in orders
        ]
        if abs(section.trial(Table.of(Order, rows)).time_s - time_s) <= ON_TIME_S:
            break
    return _text(rows, section.length_m)


def _text(rows: Sequence[Mapping[str, float]], length_m: float) -> str:
    """Leaves out orders that have no effect."""
    names: dict[tuple[float, float], str] = {meaning: name for name, meaning in NAMED.items()}
    efforts = {
        _decimal(row["from_m"]): names.get((row["aim"], row["share"])) or _decimal(row["share"])
        for row in rows
        if row["from_m"] < length_m
    }
    entries, last = [], ""
    for place, effort in efforts.items():
        if effort != last:
            entries.append(f"{place}:{effort}")
        last = effort
    return ",".join(entries)


def _decimal(number: float) -> str:
    return np.format_float_positional(number, trim="-")
