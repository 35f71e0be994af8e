"""Reads a log and its stations file into a day, and an account of what could not be used."""

import datetime
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

from ats_protocol.message import abridged
from ats_simulator.importers.observed import defects as causes
from ats_simulator.importers.observed import rows, stations
from ats_simulator.importers.observed.day import Day
from ats_simulator.importers.observed.defects import Defects
from ats_simulator.importers.observed.directions import circumference_m, set_directions
from ats_simulator.importers.observed.timestamps import ServiceDay
from ats_simulator.importers.observed.trips import TripReader
from ats_simulator.scenario.model import MAX_STATIONS, MAX_TRIPS
from ats_simulator.scenario.tables.files import MAX_TABLE_BYTES, open_tables
from ats_simulator.scenario.tables.reader import Columns, CsvFile

MOST_TIMES_ASTRAY = 0.02  # of the rows of a log in UTC; more, and its day is not UTC's


@dataclass(frozen=True)
class Choices:
    """What a user may have to say about a log."""

    date: datetime.date | None = None
    routes: Collection[str] = ()
    zone: ZoneInfo | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class ImportedLog:
    day: Day
    defects: Defects


def import_log(visits: Path, station_list: Path, choices: Choices) -> ImportedLog:
    """Raises ``TableError`` if a file cannot be read, or has nothing that can be used."""
    defects = Defects()

    def table(path: Path, columns: Columns, most: int, size: int, sheet: str | None) -> CsvFile:
        read = partial(
            CsvFile,
            columns=columns,
            max_rows=most,
            encoding=choices.encoding,
            how_to_say_encoding="--encoding {}",
        )
        (file,) = open_tables(
            path,
            read,
            max_bytes=size,
            sheets=[sheet] if sheet else [],
            how_to_say_sheet="--sheet {}" if path is visits else "a file of its own",
            decimal=choices.decimal,
        )
        if file.encoding_guess:
            defects.notes.append(f"{path.name}: {file.encoding_guess}.")
        return file

    listed = table(station_list, stations.COLUMNS, MAX_STATIONS, MAX_TABLE_BYTES, None)
    places = stations.read_stations(listed, choices.decimal)
    file = table(visits, rows.COLUMNS, rows.MAX_LOG_ROWS, rows.MAX_LOG_BYTES, choices.sheet)
    chosen = rows.rows_of_the_day(file, choices.date, choices.routes, defects)
    clock = ServiceDay(chosen.date, chosen.reading, chosen.stamps.values(), choices.zone)
    positions_m = {place.id: place.position_m for place in places}
    directed = list(TripReader(chosen, clock, defects).trips(positions_m))
    trips = [trip for trip, _ in directed]
    if clock.in_utc:
        if defects.count(causes.FAR_TIME) > MOST_TIMES_ASTRAY * len(chosen.rows):
            raise file.error(
                "its times are in UTC; give the line's own, as in --timezone Asia/Seoul"
            )
        defects.notes.append("The times are in UTC. If the line's clocks are not, give --timezone.")
    if not any(trip.seen for trip in trips):
        raise file.error(f"it has no visit that can be used{_chief_cause(defects)}")
    if len(trips) > MAX_TRIPS:
        raise file.error(f"a day may have at most {MAX_TRIPS:,} trips; choose with --route")
    set_directions(directed, positions_m)
    trips.sort(key=lambda t: (t.visits[0].planned_departure_ms or t.visits[0].seen_ms or 0, t.id))
    routes = Counter(row.route for row in chosen.rows if row.route and row.station in positions_m)
    name = ", ".join(sorted(routes)[: rows.MOST_CHOICES_SHOWN]) or visits.stem
    day = Day(name, places, trips, circumference_m(trips, positions_m))
    day.date, day.timezone = chosen.date.isoformat(), clock.zone_name
    defects.notes += _notes(day)
    return ImportedLog(day, defects)


def _chief_cause(defects: Defects) -> str:
    """A row with no times says less than why it has none."""
    symptoms = (causes.NO_TIMES, causes.ONLY_PLANNED, causes.OTHER_DATE, causes.OTHER_ROUTE)
    ranked = sorted(defects.by_cause, key=lambda c: (c in symptoms, -defects.count(c)))
    if not ranked:
        return ""
    first = min(defects.by_cause[ranked[0]].values())
    return (
        f". In {defects.count(ranked[0]):,} of {defects.rows:,} rows, {ranked[0].text} "
        f"(line {first.line}: {first.found})"
    )


def _notes(day: Day) -> list[str]:
    notes = []
    visited = {visit.station for trip in day.trips for visit in trip.visits}
    if unused := [abridged(place.id) for place in day.stations if place.id not in visited]:
        shown = ", ".join(unused[: rows.MOST_CHOICES_SHOWN])
        notes.append(f"No trip calls at {len(unused):,} of the stations, such as {shown}.")
    if not any(trip.scheduled for trip in day.trips):
        notes.append("No trip has planned times, so there is no lateness and no planned headway.")
    if day.circumference_m:
        notes.append(
            f"Trips run on from the last station to the first, so the line is taken for a circle "
            f"of {day.circumference_m:,.0f} m."
        )
    return notes
