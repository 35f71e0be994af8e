"""An import as text: a scenario that a person can read and edit, and its timetable as CSV."""

import csv
import io
import json
import textwrap
from collections.abc import Iterator, Mapping

from ats_simulator.importers.gtfs.equipment import Equipment
from ats_simulator.importers.gtfs.fitting import MIN_SEPARATION_S, Fitted
from ats_simulator.importers.gtfs.imported_line import DIRECTIONS, ImportedLine
from ats_simulator.importers.gtfs.text import as_id, one_line
from ats_simulator.importers.gtfs.workings import MIN_DWELL_S, PLANNED_DWELL_S
from ats_simulator.scenario.fields import clock_time
from ats_simulator.scenario.model import FORMAT_VERSION, Dwell
from ats_simulator.scenario.tables.writing import text_cell

SCENARIO, TIMETABLE = "scenario.toml", "timetable.csv"
SHORT_BLOCK_M = 60  # even under moving block, points are passed by one train at a time
ASSUMED = "  # assumed"


def files_of(line: ImportedLine) -> dict[str, str]:
    return {SCENARIO: "\n".join(_scenario_toml(line)) + "\n", TIMETABLE: _timetable_csv(line)}


def _scenario_toml(line: ImportedLine) -> Iterator[str]:
    speed_kmh, has_loops = line.equipment.top_speed_kmh, bool(line.fitting.loops)
    yield from _heading(line)
    yield f"format_version = {FORMAT_VERSION}"
    yield f"description = {_quoted(f'{line.route.name} on {line.day}, from {line.feed_name}')}"
    yield f'trips = "{TIMETABLE}"'

    yield "\n[line]"
    yield f'id = "{as_id(line.route.short_name) or as_id(line.route.id) or "line"}"'
    yield f"name = {_quoted(line.route.name)}"
    yield f"speed_limit_kmh = {speed_kmh}{ASSUMED}"
    if has_loops:
        yield f"turnout_limit_kmh = {speed_kmh}{ASSUMED}"
    if line.circular:
        yield f"circumference_m = {line.positions_m[-1]}"
    yield from ("stations = [", *_stations(line), "]")

    yield "\n[train]"
    for key, value in line.equipment.train().items():
        yield f"{key} = {value:g}{ASSUMED}"

    yield "\n[signalling]"
    yield f'mode = "{line.signalling_mode}"{ASSUMED}'
    yield f"min_separation_s = {MIN_SEPARATION_S}{ASSUMED}"
    if has_loops and line.signalling_mode == "moving_block":
        yield f"block_length_m = {SHORT_BLOCK_M}{ASSUMED}"
    yield from _codes(line.equipment)

    visits = (visit for trip in line.fitting.trips for visit in trip.visits)
    longest_dwell_s = max(visit.departure_s - visit.arrival_s for visit in visits)
    yield "\n[dwell]"
    yield f"planned_s = {PLANNED_DWELL_S}{ASSUMED}"
    yield f"min_s = {MIN_DWELL_S}{ASSUMED}"
    yield f"max_s = {max(Dwell().max_s, longest_dwell_s):g}{ASSUMED}"


def _timetable_csv(line: ImportedLine) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(
        ("trip", "station", "arrival", "departure", "direction", "service_class", "note")
    )
    for trip_id, trip in zip(line.trip_ids, line.fitting.trips, strict=True):
        writer.writerows(_rows(line, trip_id, trip))
    return text.getvalue()


def _rows(line: ImportedLine, trip_id: str, trip: Fitted) -> Iterator[tuple[str, ...]]:
    working = trip.working
    of_trip = (DIRECTIONS[working.sign], "express" if working.skips else "local")
    note = text_cell(one_line(working.feed_id))
    for point, (arrival_s, departure_s) in zip(working.points, trip.visits, strict=True):
        if point.stops:
            # An arrival before midnight cannot be written, and follows from the planned dwell.
            arrival = clock_time(1000 * arrival_s) if arrival_s >= 0 else ""
            station = line.station_ids[point.station]
            yield trip_id, station, arrival, clock_time(1000 * departure_s), *of_trip, note
            note = ""


def _heading(line: ImportedLine) -> Iterator[str]:
    yield "# Imported from GTFS. Stations and times are the feed's. The values marked are assumed,"
    yield "# and so are the defaults for all that is not given, such as doors, mass and gradients."
    for title, notes in line.findings.by_title().items():
        yield f"#\n# {title}:"
        for note in notes:
            yield textwrap.fill(note, 100, initial_indent="# - ", subsequent_indent="#   ")
    yield ""


def _stations(line: ImportedLine) -> Iterator[str]:
    rows = zip(line.station_ids, line.station_names, line.positions_m, strict=False)
    for n, (station_id, name, position_m) in enumerate(rows):
        loops = [way for sign, way in DIRECTIONS.items() if (sign, n) in line.fitting.loops]
        fields = f'id = "{station_id}", position_m = {position_m}, name = {_quoted(name)}'
        if loops:
            which = _quoted(loops[0]) if len(loops) == 1 else "true"
            yield f"    {{ {fields}, passing_loop = {which} }},  # the loop is assumed"
        else:
            yield f"    {{ {fields} }},"


def _codes(equipment: Equipment) -> Iterator[str]:
    if codes := equipment.codes():
        yield f"codes = [{ASSUMED}"
        yield from (f"    {_inline(code)}," for code in codes)
        yield "]"


def _inline(table: Mapping[str, float]) -> str:
    return f"{{ {', '.join(f'{key} = {value:g}' for key, value in table.items())} }}"


def _quoted(text: str) -> str:
    """JSON's escapes are all TOML's too, and ``one_line`` has removed the control codes."""
    return json.dumps(text, ensure_ascii=False)
