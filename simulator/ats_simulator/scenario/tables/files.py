"""Finds the table in a file, which is CSV text or a workbook, whatever its name says."""

import io
import stat
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

from ats_protocol.message import abridged
from ats_simulator.scenario.tables.decoding import WORKBOOKS, Opener
from ats_simulator.scenario.tables.errors import NoHeader, TableError
from ats_simulator.scenario.tables.workbook import read_sheets, sheet_name

MAX_TABLE_BYTES = 64 * 2**20

Table = TypeVar("Table")


def open_tables(
    path: Path,
    read: Callable[[str, Opener], Table],
    *,
    max_bytes: int = MAX_TABLE_BYTES,
    sheets: Sequence[str] = (),
    how_to_say_sheet: str,
    decimal: str | None = None,
) -> list[Table]:
    """One for each sheet named, or else the only one in which ``read`` finds its header."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise TableError(str(path), "this is not a file; name a CSV file or a workbook")
    if status.st_size > max_bytes:
        raise TableError(str(path), f"a table's file may have at most {max_bytes >> 20} MiB")
    with path.open("rb") as file:
        if not file.read(4).startswith(WORKBOOKS):
            if sheets:
                raise TableError(str(path), "this is no workbook, so name no sheet")
            return [read(str(path), lambda: path.open("rb"))]
    found, misses = dict[str, Table](), list[TableError]()
    for sheet in read_sheets(path, sheets, decimal or "."):
        try:
            table = read(sheet_name(str(path), sheet.title), partial(io.BytesIO, sheet.text))
        except NoHeader as miss:
            if sheets:
                raise sheet.fault or miss from None
            misses.append(sheet.fault or miss)
            continue
        if sheet.fault:
            raise sheet.fault
        found[sheet.title] = table
    if not found:
        nothing = TableError(str(path), "it has no sheet that is not hidden")
        raise max(misses, key=lambda miss: bool(miss.place), default=nothing)
    if len(found) > 1 and not sheets:
        raise TableError(
            str(path),
            f"the sheets {abridged(list(found), 200)} could each be meant; choose, as in "
            + how_to_say_sheet.replace("{}", next(iter(found))),
        )
    return list(found.values())
