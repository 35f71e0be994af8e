"""The rows of a log in TIDES ``stop_visits`` columns that belong to one day and its routes."""

import datetime
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ats_protocol.message import abridged
from ats_simulator.importers.observed import defects as causes
from ats_simulator.importers.observed.dates import Readings, split_date, which_reading
from ats_simulator.importers.observed.defects import Defects
from ats_simulator.importers.observed.timestamps import Stamp, read_stamps
from ats_simulator.scenario.tables.ids import read_id
from ats_simulator.scenario.tables.reader import Columns, CsvFile

MAX_LOG_BYTES = 256 * 2**20
MAX_LOG_ROWS = 2_000_000
MAX_DAY_ROWS = 200_000
MAX_CELL_CHARACTERS = 200
MOST_CHOICES_SHOWN = 8
NOTHING = frozenset(("na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n", "-", "--"))
ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d\d", re.ASCII)  # as a spreadsheet shows a long number
COLUMNS = Columns(
    ("trip_id_performed", "stop_id"),
    (
        *("service_date", "route_id", "vehicle_id", "direction_id", "trip_stop_sequence"),
        *("schedule_relationship", "schedule_arrival_time", "schedule_departure_time"),
        *("actual_arrival_time", "actual_departure_time"),
    ),
    others_allowed=True,
    aliases={"trip_id_performed": ("trip_id",), "trip_stop_sequence": ("stop_sequence",)},
)


class Row(NamedTuple):
    line: int
    trip: str
    station: str
    date: str
    route: str
    train: str
    direction: str
    sequence: str
    relationship: str
    times: tuple[str, ...]  # planned arrival and departure, then actual


@dataclass
class DayRows:
    date: datetime.date
    reading: int  # of dates such as 2/7/2024: DAY_FIRST or MONTH_FIRST
    rows: list[Row]
    stamps: dict[str, Stamp]


def rows_of_the_day(
    file: CsvFile, asked: datetime.date | None, routes: Collection[str], defects: Defects
) -> DayRows:
    if not (file.has("actual_arrival_time") or file.has("actual_departure_time")):
        raise file.error("it needs a column for actual_arrival_time or actual_departure_time")
    cells, routes_seen = set[str](), set[str]()
    for row in _rows(file, Defects()):
        cells.add(row.date)
        routes_seen.add(row.route)
        if len(cells) + len(routes_seen) > MAX_DAY_ROWS:
            raise file.error("it has too many different service dates and routes", row.line)
    if missing := set(routes) - routes_seen:
        raise file.error(f"it has no route {abridged(min(missing))}, only {_listed(routes_seen)}")
    dates = {cell: found for cell in cells if (found := split_date(cell)[0]) and any(found)}
    if len(set(dates.values())) > 1:
        reading = file.parse(lambda _: which_reading(dates.values(), asked), "", 0, "service_date")
        days = {cell: each[reading] for cell, each in dates.items() if each[reading]}
        asked = _one_of(file, set(days.values()), asked)
        wanted = {cell for cell, day in days.items() if day == asked}
    else:
        wanted = {"", *dates} if dates else cells
    rows = []
    for row in _rows(file, defects):
        if routes and row.route not in routes:
            defects.pass_over(causes.OTHER_ROUTE, row.line, abridged(row.route))
        elif row.date not in wanted and row.date in dates:
            defects.pass_over(causes.OTHER_DATE, row.line, abridged(row.date))
        elif row.date not in wanted:
            defects.add(causes.NO_DATE, row.line, abridged(row.date))
        elif not (row.trip and row.station):
            defects.add(causes.NO_ID, row.line, f"{abridged(row.trip)} at {abridged(row.station)}")
        elif ROUNDED.fullmatch(row.trip):
            defects.add(causes.ROUNDED_ID, row.line, abridged(row.trip))
        else:
            rows.append(row)
        if len(rows) > MAX_DAY_ROWS:
            problem = f"a day may have at most {MAX_DAY_ROWS:,} rows; choose with --route"
            raise file.error(problem, row.line)
    if not defects.rows:
        raise file.error("it has a header and no rows")
    stamps = read_stamps(cell for row in rows for cell in row.times if cell)
    own = {dates[cell] for cell in wanted if cell in dates}
    return DayRows(*_settled(file, own, stamps.values(), asked), rows, stamps)


def _rows(file: CsvFile, defects: Defects) -> Iterator[Row]:
    def ragged(line: int) -> None:
        defects.rows += 1
        defects.add(causes.RAGGED, line, "more cells than headings")

    for line, cells in file.rows(on_ragged=ragged):
        defects.rows += 1
        if max(map(len, cells)) > MAX_CELL_CHARACTERS:
            raise file.error(f"a cell may have at most {MAX_CELL_CHARACTERS} characters", line)
        trip, station, *rest = cells
        date, route, train, direction, sequence, relationship, *times = (
            "" if len(cell) < 5 and cell.casefold() in NOTHING else cell for cell in rest
        )
        trip, station, route, train, direction, sequence = map(
            read_id, (trip, station, route, train, direction, sequence)
        )
        yield Row(
            *(line, trip, station, date, route, train, direction, sequence),
            relationship.casefold(),
            tuple(times),
        )


def _settled(
    file: CsvFile, own: set[Readings], stamps: Collection[Stamp], asked: datetime.date | None
) -> tuple[datetime.date, int]:
    """The service date, and how dates are read. The timestamps' own dates help with both."""
    stamped = Counter(stamp.dates for stamp in stamps if stamp.dates and any(stamp.dates))
    reading = file.parse(lambda _: which_reading(own | set(stamped), asked), "", 0, "")
    if days := {each[reading] for each in own} - {None}:
        return _one_of(file, days, asked), reading
    commonest = max(stamped, key=lambda dates: (stamped[dates], str(dates)), default=None)
    date = asked or (commonest and commonest[reading])
    if not date:
        raise file.error("it has no service_date that can be read; give one with --date")
    return date, reading


def _one_of(
    file: CsvFile, days: Collection[datetime.date | None], asked: datetime.date | None
) -> datetime.date:
    only = next(iter(days)) if len(days) == 1 else None
    date = asked or only
    if date is None:
        raise file.error(f"it has the service dates {_listed(days)}; choose one with --date")
    if date not in days:
        raise file.error(f"it has no rows of {date}, only of {_listed(days)}")
    return date


def _listed(choices: Collection[object]) -> str:
    texts = sorted(abridged(str(each)).strip("'") for each in choices if each)
    more = ", ..." if len(texts) > MOST_CHOICES_SHOWN else ""
    return ", ".join(texts[:MOST_CHOICES_SHOWN]) + more if texts else "rows without any"
