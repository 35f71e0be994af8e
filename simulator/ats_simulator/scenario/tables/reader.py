"""From a file to rows of trimmed cells, read as they are needed.

The header is the first row that names the required columns, and whichever separator splits it so
is the file's. What stands above it is a title.
"""

import _csv
import csv
import difflib
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import IO, TypeVar

from ats_protocol.message import abridged
from ats_simulator.scenario.tables.decoding import Opener, find_encoding, undecodable_line
from ats_simulator.scenario.tables.errors import TableError

SEPARATORS = ",;\t|"
MAX_TITLE_LINES = 100
MAX_EMPTY_ROWS = 1_100_000  # a spreadsheet may save every row that it has
MAX_LINE_CHARACTERS = 100_000
NOTES = ("note", "notes", "comment", "comments", "remark", "remarks")
PADDING = " \t\r\n\xa0\u2007\u202f\u3000\u200b\ufeff\x1a"

Row = tuple[int, list[str]]  # its line, and a cell for each column asked for
Value = TypeVar("Value")


@dataclass(frozen=True)
class Columns:
    required: Sequence[str]
    optional: Sequence[str] = ()
    others_allowed: bool = False

    @property
    def names(self) -> list[str]:
        return [*self.required, *self.optional]


class CsvFile:
    def __init__(
        self,
        name: str,
        opener: Opener,
        columns: Columns,
        *,
        max_rows: int,
        encoding: str | None,
        how_to_say_encoding: str,
    ) -> None:
        self.name, self.columns = name, columns
        self.passed_over: dict[str, int] = {}
        self._opener, self._max_rows = opener, max_rows
        self._encoding, self.encoding_guess = find_encoding(
            name, opener, given=encoding, how_to_say=how_to_say_encoding
        )
        with self._open() as text:
            top = list(islice(self._lines(text), MAX_TITLE_LINES))
        self._header_line, self.separator, self._header = self._find_header(top)
        self._places = self._place_columns()

    def rows(self, first_in: frozenset[str] | None = None) -> Iterator[Row]:
        """All rows that are not empty, or only those whose first column has one of these values.

        ``passed_over`` then has the first line of each other value.
        """
        header, places = self._header, self._places
        width, key_place = len(header), places[0] or 0
        unnamed = [n for n, title in enumerate(header) if n and not title]  # 0 may number the rows
        count = empty = 0
        for line, cells in self._records():
            key = cells[key_place].strip(PADDING) if key_place < len(cells) else ""
            empty += not key
            if empty > MAX_EMPTY_ROWS:
                raise self.error(f"a table may have at most {MAX_EMPTY_ROWS:,} empty rows", line)
            if first_in is not None and key not in first_in:
                if key not in self.passed_over and key != header[key_place]:
                    self._pass_over(key, line, cells)
                continue
            cells = [cell.strip(PADDING) for cell in cells]
            if not any(cells) or cells == header:
                continue
            cells += [""] * (width - len(cells))
            if any(cells[width:]) or any(cells[n] for n in unnamed):
                raise self.error(
                    "this row has a value under no heading; put quotes round a cell that holds "
                    f"{self.separator!r}, or add the heading",
                    line,
                )
            count += 1
            if count > self._max_rows:
                raise self.error(f"this table may have at most {self._max_rows:,} rows", line)
            yield line, ["" if n is None else cells[n] for n in places]

    def parse(self, read: Callable[[str], Value], cell: str, line: int, column: str) -> Value:
        """Read a cell, and give any ``ValueError`` its place in the file."""
        try:
            return read(cell)
        except ValueError as error:
            raise self.error(str(error), line, column) from None

    def error(self, problem: str, line: int = 0, column: str = "") -> TableError:
        return TableError(self.name, problem, line, column)

    def _pass_over(self, key: str, line: int, cells: list[str]) -> None:
        if any(map(str.strip, cells)):
            self.passed_over[key] = line
        if len(self.passed_over) > self._max_rows:
            raise self.error(f"this table may have at most {self._max_rows:,} ids", line)

    def _open(self) -> IO[str]:
        return io.TextIOWrapper(self._opener(), self._encoding, newline=None)

    def _lines(self, text: IO[str]) -> Iterator[str]:
        try:
            while line := text.readline(MAX_LINE_CHARACTERS):
                if len(line) == MAX_LINE_CHARACTERS:
                    raise self.error(f"a line may have at most {MAX_LINE_CHARACTERS:,} characters")
                yield line
        except UnicodeError:
            raise self.error(
                f"not {self._encoding.removesuffix('-sig')} text; save the file as UTF-8",
                undecodable_line(self._opener, self._encoding) or 0,
            ) from None

    def _records(self) -> Iterator[Row]:
        unclosed = 'a quote (") opens here and is not closed; remove it, or double it'
        with self._open() as text:
            reader = _split(islice(self._lines(text), self._header_line, None), self.separator)
            line = self._header_line + 1
            try:
                for cells in reader:
                    next_line = self._header_line + reader.line_num + 1
                    if next_line > line + 1 and any(map(self._holds_rows, cells)):
                        raise self.error(unclosed, line)
                    yield line, cells
                    line = next_line
            except csv.Error:
                raise self.error(unclosed, line) from None

    def _holds_rows(self, cell: str) -> bool:
        """A note may have several lines, but a stray quote swallows separators too."""
        separators = max(len(self.columns.required) - 1, min(len(self._header) - 1, 2))
        return "\n" in cell and cell.count(self.separator) >= separators

    def _find_header(self, top: list[str]) -> tuple[int, str, list[str]]:
        if not any(text.strip(PADDING) for text in top):
            raise self.error(
                f"it is empty; it needs the columns {', '.join(self.columns.required)}"
            )
        required = {_plain(name) for name in self.columns.required}
        known = {_plain(name) for name in self.columns.names}
        declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*\n', top[0].lstrip("\ufeff"), re.IGNORECASE)
        separators = SEPARATORS + (declared[1] if declared and declared[1] != '"' else "")
        most_known, best_line, best_cells = 0, 0, list[str]()
        for line, text in enumerate(top, 1):
            for separator in separators:
                cells = [cell.strip(PADDING) for cell in next(_split([text], separator), [])]
                titles = {_plain(cell) for cell in cells}
                if required <= titles:
                    return line, separator, cells
                if len(known & titles) > most_known:
                    most_known, best_line, best_cells = len(known & titles), line, cells
        titles = {_plain(cell) for cell in best_cells}
        missing = ", ".join(each for each in self.columns.required if _plain(each) not in titles)
        found = abridged(", ".join(best_cells), 120) if best_cells else "no header row"
        raise self.error(f"found {found}; it needs a column for {missing}", best_line)

    def _place_columns(self) -> list[int | None]:
        names = {_plain(name): name for name in self.columns.names}
        places: dict[str, int] = {}
        for n, title in enumerate(self._header):
            name = names.get(_plain(title))
            if name in places:
                raise self.error(f"there are two columns {name}; remove one", self._header_line)
            if name is not None:
                places[name] = n
            elif title and not self.columns.others_allowed and _plain(title) not in NOTES:
                close = difflib.get_close_matches(_plain(title), names, n=1)
                guess = f" Did you mean {names[close[0]]!r}?" if close else ""
                raise self.error(
                    f"there is no column {abridged(title)}.{guess} Choose from "
                    f"{', '.join(names.values())}, or head it 'note' to have it ignored",
                    self._header_line,
                )
        return [places.get(name) for name in self.columns.names]


def _split(lines: Iterator[str] | list[str], separator: str) -> "_csv.Reader":
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")


def _plain(title: str) -> str:
    """``Position (m)``, ``POSITION_M`` and ``positionM`` are one heading."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", title).casefold()))
