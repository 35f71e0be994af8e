"""From a file to rows of trimmed cells under known headings, read as they are needed.

The header is the first row that names the required columns, and whichever separator splits it so
is the file's. What stands above it is a title.
"""

import difflib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ats_protocol.message import abridged
from ats_simulator.scenario.tables.decoding import Opener
from ats_simulator.scenario.tables.errors import NoHeader
from ats_simulator.scenario.tables.text import MAX_EMPTY_ROWS, PADDING, TextFile, plain
from ats_simulator.scenario.tables.text import Row as Row

NOTES = ("note", "notes", "comment", "comments", "remark", "remarks", "비고")
LIKENESS_OF_A_TYPO = 0.85


@dataclass(frozen=True)
class Columns:
    required: Sequence[str]
    optional: Sequence[str] = ()
    others_allowed: bool = False  # and not even looked at for typos
    aliases: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the best first

    @property
    def names(self) -> list[str]:
        return [*self.required, *self.optional]

    def headings(self, name: str) -> list[str]:
        return [plain(each) for each in (name, *self.aliases.get(name, ()))]


class CsvFile(TextFile):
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
        super().__init__(name, opener, encoding=encoding, how_to_say_encoding=how_to_say_encoding)
        self.columns, self._max_rows = columns, max_rows
        self.passed_over: dict[str, int] = {}
        self._header_line, self.separator, self._header = self._find_header()
        self._places = {name: self._place(name) for name in columns.names}
        self.unused_headings = [
            title
            for n, title in enumerate(self._header)
            if title and n not in self._places.values() and plain(title) not in NOTES
        ]
        if not columns.others_allowed:
            self._refuse_typos()

    def has(self, name: str) -> bool:
        return self._places.get(name) is not None

    def heading(self, name: str) -> str:
        """As the file spells it."""
        place = self._places.get(name)
        return name if place is None else self._header[place]

    def rows(
        self,
        first_in: frozenset[str] | None = None,
        on_ragged: Callable[[int], None] | None = None,
    ) -> Iterator[Row]:
        """All rows that are not empty, or only those whose first column has one of these values.

        ``passed_over`` then has the first line of each other value. A row with a value under no
        heading is an error, unless ``on_ragged`` takes its line.
        """
        header, places = self._header, list(self._places.values())
        width, key_place = len(header), places[0] or 0
        unnamed = [n for n, title in enumerate(header) if n and not title]  # 0 may number the rows
        separators = max(len(self.columns.required) - 1, min(width - 1, 2))
        count = empty = 0
        for line, cells in self.records(self.separator, self._header_line, separators):
            key = cells[key_place].strip(PADDING) if key_place < len(cells) else ""
            empty += not key
            if empty > MAX_EMPTY_ROWS:
                raise self.error(f"a table may have at most {MAX_EMPTY_ROWS:,} empty rows", line)
            if first_in is not None and key not in first_in:
                if key not in self.passed_over and key != header[key_place]:
                    self._pass_over(key, line, cells)
                continue
            cells = [cell.strip(PADDING) for cell in cells]
            cells += [""] * (width - len(cells))
            if not any(cells) or cells == header:
                continue
            count += 1
            if count > self._max_rows:
                raise self.error(f"this table may have at most {self._max_rows:,} rows", line)
            if not (any(cells[width:]) or any(cells[n] for n in unnamed)):
                yield line, ["" if n is None else cells[n] for n in places]
            elif on_ragged:
                on_ragged(line)
            else:
                raise self.error(
                    "this row has a value under no heading; put quotes round a cell that holds "
                    f"{self.separator!r}, or add the heading",
                    line,
                )

    def _pass_over(self, key: str, line: int, cells: list[str]) -> None:
        if any(map(str.strip, cells)):
            self.passed_over[key] = line
        if len(self.passed_over) > self._max_rows:
            raise self.error(f"this table may have at most {self._max_rows:,} ids", line)

    def _find_header(self) -> tuple[int, str, list[str]]:
        required = self.columns.required
        if not any(text.strip(PADDING) for text in self.top):
            raise NoHeader(self.name, f"it is empty; it needs the columns {', '.join(required)}")
        headings = {name: set(self.columns.headings(name)) for name in self.columns.names}
        best_names, best_line, best_cells = set[str](), 0, list[str]()
        separators = self.possible_separators
        for splits in zip(*map(self.top_rows, separators), strict=True):
            for separator, (line, cells) in zip(separators, splits, strict=True):
                titles = set(map(plain, cells))
                names = {name for name, each in headings.items() if each & titles}
                if names.issuperset(required):
                    return line, separator, cells
                if len(names) > len(best_names):
                    best_names, best_line, best_cells = names, line, cells
        missing = ", ".join(each for each in required if each not in best_names)
        found = abridged(", ".join(best_cells), 120) if best_cells else "no header row"
        raise NoHeader(self.name, f"found {found}; it needs a column for {missing}", best_line)

    def _place(self, name: str) -> int | None:
        titles = list(map(plain, self._header))
        best = next((each for each in self.columns.headings(name) if each in titles), None)
        if best is not None and titles.count(best) > 1:
            raise self.error(f"there are two columns {name}; remove one", self._header_line)
        return None if best is None else titles.index(best)

    def _refuse_typos(self) -> None:
        """A column that was meant to be read would otherwise leave its field at the default."""
        absent = {plain(name): name for name in self.columns.names if not self.has(name)}
        known = {each for name in self.columns.names for each in self.columns.headings(name)}
        for title in self.unused_headings:
            close = difflib.get_close_matches(plain(title), absent, 1, LIKENESS_OF_A_TYPO)
            if close and plain(title) not in known:
                raise self.error(
                    f"there is no column {abridged(title)}. Did you mean {absent[close[0]]!r}? "
                    "If not, head it 'note' to have it ignored",
                    self._header_line,
                )
