"""An import as text: a scenario that a person can read and edit, and its timetable as CSV."""

import csv
import io
import json
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date

from ats_simulator.gtfs.equipment import Equipment
from ats_simulator.gtfs.findings import Findings
from ats_simulator.gtfs.fitting import MIN_SEPARATION_S, Fitted, Fitting
from ats_simulator.gtfs.routes import Route
from ats_simulator.gtfs.text import as_id, counted, one_line
from ats_simulator.gtfs.workings import MIN_DWELL_S, PLANNED_DWELL_S
from ats_simulator.scenario.fields import clock_time
from ats_simulator.scenario.model import FORMAT_VERSION, Dwell
from ats_simulator.tables.writing import text_cell

SCENARIO, TIMETABLE = "scenario.toml", "timetable.csv"
DIRECTIONS = {1: "down", -1: "up"}
FIXED_BLOCK_GAP_S = 120  # ample for fixed blocks, even behind a train that leaves slowly
SHORT_BLOCK_M = 60  # even under moving block, points are passed by one train at a time
ASSUMED = "  # assumed"


@dataclass(frozen=True)
class ImportedLine:
    feed_name: str
    route: Route
    day: date
    station_ids: list[str]
    station_names: list[str]
    positions_m: list[int]  # a circle has one more than it has stations
    equipment: Equipment
    fitting: Fitting
    trip_ids: list[str]
    findings: Findings

    @property
    def circular(self) -> bool:
        return len(self.positions_m) > len(self.station_ids)

    @property
    def signalling_mode(self) -> str:
        gap_s = self.fitting.least_gap_s()
        return "fixed_block" if gap_s is None or gap_s >= FIXED_BLOCK_GAP_S else "moving_block"


def files_of(line: ImportedLine) -> dict[str, str]:
    return {SCENARIO: _scenario_toml(line), TIMETABLE: _timetable_csv(line)}


def _scenario_toml(line: ImportedLine) -> str:
    speed_kmh = line.equipment.top_speed_kmh
    dwells_s = (b - a for trip in line.fitting.trips for a, b in trip.times_s)
    short_blocks = bool(line.fitting.loops) and line.signalling_mode == "moving_block"
    description = f"{line.route.name} on {line.day}, from {line.feed_name}"
    lines = [
        *_heading(line),
        f"format_version = {FORMAT_VERSION}",
        f"description = {_quoted(description)}",
        f'trips = "{TIMETABLE}"',
        "",
        "[line]",
        f'id = "{as_id(line.route.short_name) or as_id(line.route.id) or "line"}"',
        f"name = {_quoted(line.route.name)}",
        f"speed_limit_kmh = {speed_kmh}{ASSUMED}",
        *[f"turnout_limit_kmh = {speed_kmh}{ASSUMED}"] * bool(line.fitting.loops),
        *[f"circumference_m = {line.positions_m[-1]}"] * line.circular,
        "stations = [",
        *_stations(line),
        "]",
        "",
        "[train]",
        *(f"{key} = {value:g}{ASSUMED}" for key, value in line.equipment.train().items()),
        "",
        "[signalling]",
        f'mode = "{line.signalling_mode}"{ASSUMED}',
        f"min_separation_s = {MIN_SEPARATION_S}{ASSUMED}",
        *[f"block_length_m = {SHORT_BLOCK_M}{ASSUMED}"] * short_blocks,
        *_codes(line.equipment),
        "",
        "[dwell]",
        f"planned_s = {PLANNED_DWELL_S}{ASSUMED}",
        f"min_s = {MIN_DWELL_S}{ASSUMED}",
        f"max_s = {max(Dwell().max_s, *dwells_s):g}{ASSUMED}",
    ]
    return "\n".join(lines) + "\n"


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
    for point, (arrival_s, departure_s) in zip(working.points, trip.times_s, strict=True):
        if point.stops:
            # An arrival before midnight cannot be written, and follows from the planned dwell.
            arrival = clock_time(1000 * arrival_s) if arrival_s >= 0 else ""
            station = line.station_ids[point.station]
            yield trip_id, station, arrival, clock_time(1000 * departure_s), *of_trip, note
            note = ""


def _heading(line: ImportedLine) -> Iterator[str]:
    findings = line.findings
    yield "# Imported from GTFS. Stations and times are the feed's. The values marked are assumed,"
    yield "# and so are the defaults for all that is not given, such as doors, mass and gradients."
    groups = {
        "Assumed": findings.assumed,
        "Adjusted": findings.adjusted,
        "Ignored": findings.ignored,
        "Left out": [
            f"{counted(each.departures, 'trip')}, {each.reason}"
            for each in findings.left_out.values()
        ],
    }
    for title, notes in groups.items():
        if notes:
            yield f"#\n# {title}:"
        for note in notes:
            yield textwrap.fill(note, 100, initial_indent="# - ", subsequent_indent="#   ")
    yield ""


def _stations(line: ImportedLine) -> Iterator[str]:
    rows = zip(line.station_ids, line.station_names, line.positions_m, strict=False)
    for n, (station_id, name, position_m) in enumerate(rows):
        loops = [way for sign, way in DIRECTIONS.items() if (sign, n) in line.fitting.loops]
        loop = (
            f", passing_loop = {_quoted(loops[0]) if len(loops) == 1 else 'true'}" if loops else ""
        )
        fields = f'id = "{station_id}", position_m = {position_m}, name = {_quoted(name)}{loop}'
        yield f"    {{ {fields} }},{'  # the loop is assumed' if loops else ''}"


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
