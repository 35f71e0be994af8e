"""From a timetable's rows to its trips, on the day that their order shows."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from ats_protocol.message import abridged
from ats_simulator.scenario.fields import DAY_S, clock_time, ms_from_midnight
from ats_simulator.scenario.model import MAX_TRIPS
from ats_simulator.scenario.sidecar_entries import Entries, Rows
from ats_simulator.scenario.tables.midnight import after_midnight, run_on
from ats_simulator.scenario.tables.text import TextFile

OF_THE_TRIP = (
    *("train", "service_class", "direction", "route", "source_id", "source_start"),
    *("from_depot", "via", "stock"),
)
OF_THE_STOP = ("arrival", "departure", "source_stop", "source_sequence")
TIME_KEYS = ("arrival", "departure", "from_time", "to_time")
LINES_SHOWN = 3


def entry_per_trip(file: TextFile, rows: Rows) -> Entries:
    """A trip's rows need not be together, and what holds for all of it may be on any of them."""
    entries = Entries(file.name)
    places: dict[str, int] = {}
    for line, stop in rows:
        trip_id = stop.pop("trip")
        n = places.setdefault(trip_id, len(places))
        if n == len(entries.values):
            if n == MAX_TRIPS:
                raise file.error(f"a scenario may have at most {MAX_TRIPS:,} trips", line)
            entries.values.append({"id": trip_id, "stops": []})
            entries.lines.append([])
        trip = entries.values[n]
        for key in OF_THE_TRIP:
            if (value := stop.pop(key, None)) is not None:
                first_line = entries.trip_field_lines.setdefault((n, key), line)
                if trip.setdefault(key, value) != value:
                    raise file.error(
                        f"found {abridged(value)}, but line {first_line} gives this trip "
                        f"{abridged(trip[key])}; a trip has one {key}",
                        line,
                        key,
                    )
        trip["stops"].append(stop)
        entries.lines[n].append(line)
    for trip, lines in zip(entries.values, entries.lines, strict=True):
        if len(lines) == 1:
            problem = f"trip {abridged(trip['id'])} has only this row; it needs one for each stop"
            raise file.error(problem, lines[0], "trip")
    return entries


def trips_past_midnight(entries: Entries, order: Mapping[str, int]) -> None:
    """Each direction of each route and class is taken to be listed from morning to night."""

    def group(trip: dict[str, Any]) -> Hashable:
        first, second = (order.get(stop["station"], 0) for stop in trip["stops"][:2])
        return trip.get("direction", first < second), trip.get("route"), trip.get("service_class")

    _past_midnight(entries, [(group(trip), trip["stops"]) for trip in entries.values], "trip")


def periods_past_midnight(entries: Entries, _order: Mapping[str, int]) -> None:
    periods = [((each["station"], each.get("direction")), [each]) for each in entries.values]
    _past_midnight(entries, periods, "period")


def _past_midnight(
    entries: Entries, listed: Sequence[tuple[Hashable, list[dict[str, Any]]]], what: str
) -> None:
    """A file that writes 24:05 anywhere is taken to mean the morning by 00:05."""
    cells = [[(row, key) for row in rows for key in TIME_KEYS if key in row] for _, rows in listed]
    given_s = [[ms_from_midnight(row[key]) // 1000 for row, key in each] for each in cells]
    starts = [(group, min(s[:1] or [DAY_S])) for (group, _), s in zip(listed, given_s, strict=True)]
    certain, doubtful = after_midnight(starts)
    if any(time_s > DAY_S for each in given_s for time_s in each):
        certain, doubtful = [], certain
    later, moved = set(certain), []
    for n, (places, times_s) in enumerate(zip(cells, given_s, strict=True)):
        meant_s = [time_s + (DAY_S if n in later else 0) for time_s in run_on(times_s)]
        if meant_s != times_s:
            moved.append(n)
            for (row, key), time_s in zip(places, meant_s, strict=True):
                row[key] = clock_time(1000 * time_s)
    if moved:
        entries.notes.append(
            f"{_lines(entries, moved)}: times that follow the evening's are read as after "
            "midnight, 00:05 as 24:05"
        )
    if doubtful:
        start = clock_time(1000 * starts[doubtful[0]][1])[:5]
        entries.notes.append(
            f"{_lines(entries, doubtful)}: {start} is ambiguous, and is read as the morning. If "
            f"that {what} ends the day, write {int(start[:2]) + 24}{start[2:]}"
        )


def _lines(entries: Entries, places: Iterable[int]) -> str:
    lines = sorted({entries.lines[n][0] for n in places})
    more = f" and {len(lines) - LINES_SHOWN:,} more" if len(lines) > LINES_SHOWN else ""
    noun = "lines" if len(lines) > 1 else "line"
    return f"{noun} {', '.join(map(str, lines[:LINES_SHOWN]))}{more}"
