"""A timetable as it is printed: stations down the side and a column for each train, or the reverse.

It is known by its stations' names, and is read as the rows of stops that say the same.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest
from typing import NamedTuple

from ats_protocol.message import abridged
from ats_simulator.scenario.fields import DAY_S, clock_time
from ats_simulator.scenario.tables.decoding import Opener
from ats_simulator.scenario.tables.errors import NoHeader
from ats_simulator.scenario.tables.positions import IN_METRES, POSITION_ALIASES
from ats_simulator.scenario.tables.reader import NOTES, Columns
from ats_simulator.scenario.tables.text import MAX_EMPTY_ROWS, PADDING, Row, TextFile, plain
from ats_simulator.scenario.tables.times import Times

MAX_CELLS = 2_000_000
LABEL_COLUMNS = 4  # the stations are in one of the first few
NO_STOP = re.compile(r"[-|.·…–—‖∥¦│｜↓↑→←~〃レ ]+|pass|통과|\d\d?/\d\d[½]?", re.IGNORECASE)  # noqa: RUF001
MARKS = {
    **dict.fromkeys(("a", "arr", "arrive", "arrival", "an", "도착", "착", "着"), "arrival"),
    **dict.fromkeys(("d", "dep", "depart", "departure", "ab", "출발", "발", "発"), "departure"),
}
MARKED = re.compile(r"(.+?)(?: +| ?\()(\w+)\.?\)?")
NOT_TRAINS = frozenset(map(plain, (*IN_METRES, *POSITION_ALIASES, *NOTES, "distance", "miles")))
OF_A_TRAIN = ("train", "service_class", "direction", "route", "stock", "via")
LOOKS_LIKE_A_TIME = re.compile(r"\d[:.h시] ?\d|\d{3}")


class Cell(NamedTuple):
    line: int
    text: str


class Call(NamedTuple):
    line: int
    station: str
    mark: str | None
    time_s: int


@dataclass
class Block:
    """One table of the page: the rows that head it, and then its stations'."""

    heads: list[list[Cell]] = field(default_factory=list)
    stations: list[tuple[str, str | None, list[Cell]]] = field(default_factory=list)


class PrintedFile(TextFile):
    def __init__(
        self,
        name: str,
        opener: Opener,
        columns: Columns,
        is_station: Callable[[str], bool],
        *,
        encoding: str | None,
        how_to_say_encoding: str,
    ) -> None:
        super().__init__(name, opener, encoding=encoding, how_to_say_encoding=how_to_say_encoding)
        self.columns, self._is_station = columns, is_station
        self.unused_headings: list[str] = []
        count, self.separator, self._across, self._side = max(
            self._ways_to_read(), key=lambda way: way[0], default=(0, ",", False, 0)
        )
        if count < 2:
            raise NoHeader(name, "it names no two stations of the line")

    def heading(self, name: str) -> str:
        return name

    def rows(self) -> Iterator[Row]:
        grid = self._grid()
        times, named = Times(cell.text for row in grid for cell in row), set[str]()
        for block in self._blocks(grid):
            self._refuse_strangers(block, times)
            trips = self._row_of_trips(block)
            heads = [("trip" if row is trips else self._key(row), row) for row in block.heads]
            for column in range(self._side + 1, len(grid[0])):
                fields = self._fields(heads, column)
                if not (calls := self._calls(block, column, fields.get("trip", ""), times)):
                    continue
                line = calls[0].line
                if "trip" not in fields:
                    raise self.error("a train has times and no number; head it with one", line)
                if fields["trip"] in named:
                    raise self.error("two trains have this number", line, fields["trip"])
                named.add(fields["trip"])
                for line, stop in self._stops(calls, fields["trip"]):
                    yield line, [(fields | stop).get(name, "") for name in self.columns.names]

    def _ways_to_read(self) -> Iterator[tuple[int, str, bool, int]]:
        """The stations that each finds, a separator, whether they run across, and where."""
        for separator in self.possible_separators:
            down = [set[str]() for _ in range(LABEL_COLUMNS)]
            filled = (cells for _, cells in self.top_rows(separator) if any(cells[1:]))
            for n, cells in enumerate(filled):
                labels = [self._label(cell)[0] for cell in cells]
                yield len(set(labels) - {None}), separator, True, n
                for found, label in zip(down, labels, strict=False):
                    found.update([label] if label else [])
            yield from ((len(found), separator, False, n) for n, found in enumerate(down))

    def _label(self, text: str) -> tuple[str | None, str | None]:
        """A station, and whether arrivals or departures are meant, as in ``Central dep``."""
        if self._is_station(text):
            return text, None
        marked = MARKED.fullmatch(text[:200])
        if marked and plain(marked[2]) in MARKS and self._is_station(marked[1]):
            return marked[1], MARKS[plain(marked[2])]
        return None, None

    def _grid(self) -> list[list[Cell]]:
        """With the stations down the side, and without the lines that are only a title."""
        rows, widest = list[list[Cell]](), 0
        for line, cells in self.records(self.separator, 0, 2):
            cells = [cell.strip(PADDING) for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if len(cells) > 1:
                rows.append([Cell(line, text) for text in cells])
                widest = max(widest, len(cells))
            if len(rows) * widest > MAX_CELLS or line > MAX_EMPTY_ROWS:
                raise self.error(f"a printed timetable may have at most {MAX_CELLS:,} cells", line)
        rows = [row + [Cell(row[0].line, "")] * (widest - len(row)) for row in rows]
        if self._across:
            rows = [list(column) for column in zip_longest(*rows)]
        if not rows or len(rows[0]) <= self._side + 1:
            raise self.error("it has stations and no trains")
        return rows

    def _blocks(self, grid: list[list[Cell]]) -> Iterator[Block]:
        """A row that heads the stations again begins another table, as for the other direction."""
        block, station, corner = Block(), None, None
        for row in grid:
            label, rest = row[self._side], row[self._side + 1 :]
            beside = (*row[: self._side], *rest[:2])
            mark = next(filter(None, (MARKS.get(plain(cell.text)) for cell in beside)), None)
            named, own_mark = self._label(label.text)
            station = named or (station if mark and not label.text else None)
            if station:
                if not block.stations and (trips := self._row_of_trips(block)):
                    corner = plain(trips[self._side].text)
                block.stations.append((station, own_mark or mark, row))
            elif block.stations and (plain(label.text) == corner or self._key(row) == "trip"):
                yield block
                block = Block([row])
            else:
                block.heads.append(row)
        yield block

    def _refuse_strangers(self, block: Block, times: Times) -> None:
        """Times beside no station's name. Every train would otherwise pass a misspelt station."""
        trips = self._row_of_trips(block)
        for row in block.heads:
            label, cells = row[self._side], [cell.text for cell in row[self._side + 1 :]]
            numbers = row is trips or self._key(row)  # a train may well be 0630
            for cell in (each for each in cells if ":" in each or not numbers):
                try:
                    times.read_s(cell)
                except ValueError:
                    continue
                problem = f"there is no station {abridged(label.text)}; give its id or its name"
                raise self.error(problem, label.line)

    def _key(self, row: list[Cell]) -> str | None:
        label = plain(row[self._side].text)
        keys = ("trip", *OF_A_TRAIN)
        return next((key for key in keys if label in self.columns.headings(key)), None)

    def _row_of_trips(self, block: Block) -> list[Cell] | None:
        """The one that says so, or else the stations' own heading, or else the fullest."""
        headings = (*self.columns.headings("trip"), *self.columns.headings("station"), "", "train")

        def rank(row: list[Cell]) -> tuple[int, int]:
            label = plain(row[self._side].text)
            place = headings.index(label) if label in headings else len(headings)
            different = len({cell.text for cell in row[self._side + 1 :]} - {""})
            return place if different else len(headings) + 1, -different

        return min(block.heads, key=rank, default=None)

    def _fields(
        self, heads: Sequence[tuple[str | None, list[Cell]]], column: int
    ) -> dict[str, str]:
        fields = {}
        for key, row in heads:
            if key and row[column].text:
                fields[key] = row[column].text
            elif not key and row[column].text:
                self._pass_over(row[self._side].text)
        return fields

    def _calls(self, block: Block, column: int, trip: str, times: Times) -> list[Call]:
        """In the order in which the train makes them. None if the column is not a train's."""
        cells = [
            (station, mark, row[column])
            for station, mark, row in block.stations
            if row[column].text and not NO_STOP.fullmatch(row[column].text)
        ]
        timed = any(LOOKS_LIKE_A_TIME.search(cell.text) for _, _, cell in cells)
        if plain(trip) in NOT_TRAINS or not (timed or any(map(str.isdigit, trip))):
            if not all(plain(cell.text) in MARKS for _, _, cell in cells):
                self._pass_over(trip)
            return []
        calls = [
            Call(cell.line, station, mark, self.parse(times.read_s, cell.text, cell.line, trip))
            for station, mark, cell in cells
        ]
        steps = Counter(
            (b.time_s - a.time_s) % DAY_S < DAY_S // 2
            for a, b in pairwise(calls)
            if a.station != b.station and a.time_s != b.time_s
        )
        return calls[::-1] if steps[False] > steps[True] else calls

    def _stops(self, calls: Sequence[Call], trip: str) -> Iterator[tuple[int, dict[str, str]]]:
        """A time alone is a departure, or at the last stop an arrival, unless it is marked."""
        stops: list[list[Call]] = []
        for call in calls:
            if stops and stops[-1][0].station == call.station:
                stops[-1].append(call)
            else:
                stops.append([call])
        for here in stops:
            first, last = here[0], here[-1]
            if len(here) > 2:
                raise self.error(f"{abridged(first.station)} has three times", last.line, trip)
            if (last.time_s - first.time_s) % DAY_S > DAY_S // 2:
                first, last = last, first
            if first.time_s != last.time_s:
                times_s = {"arrival": first.time_s, "departure": last.time_s}
            else:
                usual = "arrival" if here is stops[-1] else "departure"
                times_s = {(first.mark if first is last else None) or usual: first.time_s}
            times = {key: clock_time(1000 * time_s) for key, time_s in times_s.items()}
            yield first.line, {"station": first.station, **times}

    def _pass_over(self, heading: str) -> None:
        if heading and plain(heading) not in NOTES and heading not in self.unused_headings[:100]:
            self.unused_headings.append(heading)
