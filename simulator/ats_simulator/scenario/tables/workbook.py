"""The sheets of an .xlsx workbook, each as the CSV text that says the same, a line for each row."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path
from typing import Any

from ats_protocol.message import abridged
from ats_simulator.scenario.errors import unknown
from ats_simulator.scenario.fields import DAY_S, clock_time
from ats_simulator.scenario.tables.errors import TableError

MAX_UNPACKED_BYTES = 128 * 2**20
MAX_PARTS = 1000
MAX_CELLS = 4_000_000  # empty ones before the last of a row count, and so does each empty row
MAX_CLOCK_DAYS = 5  # a date this near the workbook's first is a time past midnight
OTHER_FORMATS = "save it as .xlsx without a password, or save the sheet as CSV"
MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
FAR_ROW = re.compile(rb'<row r="(\d{7,18})')
FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
DIGITS_SHOWN = re.compile(r"(0+)(?:\.(0+))?")  # formats that show 630 as 0630, or 6.3 as 06.30


@dataclass
class Sheet:
    title: str
    text: bytes = b""
    fault: TableError | None = None  # which matters only if this sheet is the one wanted


def read_sheets(path: Path, wanted: Collection[str], decimal: str) -> list[Sheet]:
    """Those named, or else all that are not hidden."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _Workbook(path, decimal).sheets(wanted)
    except (TableError, PermissionError):
        raise
    except Exception as error:  # damage shows as whatever openpyxl then trips over
        why = abridged(str(error.__cause__ or error), 80)
        raise TableError(
            str(path), f"not a workbook that can be read ({why}); {OTHER_FORMATS}"
        ) from None


class _Workbook:
    def __init__(self, path: Path, decimal: str) -> None:
        self._name, self._decimal, self._data = str(path), decimal, path.read_bytes()
        self._cells = self._unpacked = 0
        self._zip = zipfile.ZipFile(io.BytesIO(self._data))
        parts = self._zip.infolist()
        if len(parts) > MAX_PARTS or sum(each.file_size for each in parts) > MAX_UNPACKED_BYTES:
            raise self._too_large()

    def sheets(self, wanted: Collection[str]) -> list[Sheet]:
        with closing(self._open(values=True)) as book:
            by_title = {each.title: each for each in book.worksheets}
            for title in wanted:
                if title not in by_title:
                    raise TableError(self._name, unknown("sheet", title, by_title))
            shown = [title for title, each in by_title.items() if each.sheet_state == "visible"]
            return [self._as_text(by_title[title], book.epoch) for title in wanted or shown]

    def _open(self, *, values: bool) -> Any:
        from openpyxl import load_workbook

        data = io.BytesIO(self._data)
        return load_workbook(data, read_only=True, data_only=values, keep_links=False)

    def _as_text(self, source: Any, epoch: datetime.datetime) -> Sheet:
        """A cell that is merged with those below it holds for each of their rows."""
        from openpyxl.utils import column_index_from_string

        xml = self._zip.read(source._worksheet_path)
        self._unpacked += len(xml)
        if self._cells + _fewest_cells(xml) > MAX_CELLS:
            raise self._too_large()
        merges: dict[int, dict[int, int]] = {}
        for letters, first, last in MERGED.findall(xml):
            column = column_index_from_string(letters.decode()) - 1
            merges.setdefault(int(first), {})[column] = int(last)
        formulas = self._open(values=False)[source.title] if FORMULA.search(xml) else None
        sheet, text = Sheet(source.title), io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        carried: dict[int, tuple[int, str]] = {}
        pairs = zip(_rows(source), _rows(formulas) if formulas else repeat(()), strict=False)
        for line, (row, as_written) in enumerate(pairs, 1):
            cells = ["" if cell.value is None else self._cell_text(cell, epoch) for cell in row]
            for cell, written in zip(row, as_written, strict=False):
                if written.data_type == "f" and cell.value is None and cell.data_type == "n":
                    sheet.fault = sheet.fault or TableError(
                        sheet_name(self._name, sheet.title),
                        f"the formula in {written.coordinate} has no saved result; open the "
                        "workbook in a spreadsheet, and save it",
                    )
            carried = {column: each for column, each in carried.items() if each[0] >= line}
            for column, (_, value) in carried.items():
                cells += [""] * (column + 1 - len(cells))
                cells[column] = value
            for column, last in merges.get(line, {}).items():
                if column < len(cells) and cells[column]:
                    carried[column] = last, cells[column]
            self._cells += len(cells) or 1
            self._unpacked += sum(map(len, cells))  # one long text may be shared by every cell
            if self._cells > MAX_CELLS or self._unpacked > 2 * MAX_UNPACKED_BYTES:
                raise self._too_large()
            writer.writerow(cells)
        sheet.text = text.getvalue().encode("utf-8-sig", errors="replace")
        return sheet

    def _cell_text(self, cell: Any, epoch: datetime.datetime) -> str:
        value = cell.value
        if isinstance(value, str):
            return " ".join(value.splitlines())
        if isinstance(value, bool):
            return str(value)
        if isinstance(value, int | float):
            return _number_text(value, cell.number_format).replace(".", self._decimal)
        return _time_text(value, epoch)

    def _too_large(self) -> TableError:
        return TableError(
            self._name,
            f"a workbook may have at most {MAX_CELLS:,} cells, {MAX_PARTS:,} parts and "
            f"{MAX_UNPACKED_BYTES >> 20} MiB unpacked; save the sheet as CSV",
        )


def _fewest_cells(xml: bytes) -> int:
    """A quick count, so that a sheet far past the limit is not read up to it."""
    last_row = max(map(int, FAR_ROW.findall(xml)), default=0)
    return max(last_row, sum(map(xml.count, (b"<c ", b"<c>", b"<c/"))))


def sheet_name(file: str, title: str) -> str:
    return f"{file}, sheet {abridged(title)}"


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some writers state a size that is too small
    yield from sheet.iter_rows()


def _number_text(value: float, number_format: str) -> str:
    text = f"{value:.15g}" if isinstance(value, float) else str(value)
    if shown := DIGITS_SHOWN.fullmatch(number_format):
        whole, _, fraction = text.partition(".")
        if len(shown[1]) > 1 and whole.isdecimal():
            fraction = fraction.ljust(len(shown[2] or ""), "0")
            text = whole.zfill(len(shown[1])) + (f".{fraction}" if fraction else "")
    return f"{text}0" if re.search(r"\.\d{3}$", text) else text  # or it could be thousands


def _time_text(value: object, epoch: datetime.datetime) -> str:
    """To the second, since a time is kept as a fraction of a day, which is seldom exact."""
    from openpyxl.utils.datetime import to_excel

    days = float(to_excel(value, epoch))  # type: ignore[no-untyped-call]
    if isinstance(value, datetime.datetime) and days >= MAX_CLOCK_DAYS:
        return (value + datetime.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if days < 0 or (isinstance(value, datetime.date) and days >= MAX_CLOCK_DAYS):
        return str(value)
    return clock_time(1000 * round(DAY_S * days))
