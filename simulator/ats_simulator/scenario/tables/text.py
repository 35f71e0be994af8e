"""From a file's bytes to its lines, and from those to cells."""

import _csv
import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from itertools import islice
from typing import IO, TypeVar

from ats_simulator.scenario.tables.decoding import Opener, find_encoding, undecodable_line
from ats_simulator.scenario.tables.errors import TableError

SEPARATORS = ",;\t|"
MAX_TITLE_LINES = 100
MAX_EMPTY_ROWS = 1_100_000  # a spreadsheet may save every row that it has
MAX_LINE_CHARACTERS = 100_000
PADDING = " \t\r\n\xa0\u2007\u202f\u3000\u200b\ufeff\x1a"

Row = tuple[int, list[str]]  # its line, and its cells
Value = TypeVar("Value")


class TextFile:
    def __init__(
        self, name: str, opener: Opener, *, encoding: str | None, how_to_say_encoding: str
    ) -> None:
        self.name, self._opener = name, opener
        self._encoding, self.encoding_guess = find_encoding(
            name, opener, given=encoding, how_to_say=how_to_say_encoding
        )
        with self._open() as text:
            self.top = list(islice(self._lines(text), MAX_TITLE_LINES))

    @property
    def possible_separators(self) -> str:
        first = self.top[0].lstrip("\ufeff") if self.top else ""
        declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*\n', first, re.IGNORECASE)
        return SEPARATORS + (declared[1] if declared and declared[1] != '"' else "")

    def top_rows(self, separator: str) -> Iterator[Row]:
        """Each line is split alone, since a title may hold a stray quote."""
        for line, text in enumerate(self.top, 1):
            yield line, [cell.strip(PADDING) for cell in next(_split([text], separator), [])]

    def records(self, separator: str, after_line: int, separators_in_a_row: int) -> Iterator[Row]:
        """A note may have several lines, but a stray quote swallows separators too."""
        unclosed = 'a quote (") opens here and is not closed; remove it, or double it'
        with self._open() as text:
            reader = _split(islice(self._lines(text), after_line, None), separator)
            line = after_line + 1
            try:
                for cells in reader:
                    next_line = after_line + reader.line_num + 1
                    if next_line > line + 1 and any(
                        "\n" in cell and cell.count(separator) >= separators_in_a_row
                        for cell in cells
                    ):
                        raise self.error(unclosed, line)
                    yield line, cells
                    line = next_line
            except csv.Error:
                raise self.error(unclosed, line) from None

    def parse(self, read: Callable[[str], Value], cell: str, line: int, column: str) -> Value:
        """Read a cell, and give any ``ValueError`` its place in the file."""
        try:
            return read(cell)
        except ValueError as error:
            raise self.error(str(error), line, column) from None

    def error(self, problem: str, line: int = 0, column: str = "") -> TableError:
        return TableError(self.name, problem, line, column)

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


def _split(lines: Iterator[str] | list[str], separator: str) -> "_csv.Reader":
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")


def plain(title: str) -> str:
    """``Position (m)``, ``POSITION_M`` and ``positionM`` are one heading."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", title).casefold()))
