"""The files that ``ats import-log`` and ``ats advise`` write. Each shows the log's own ids."""

import csv
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ats_services.analysis.conclusions import REPORT, SUMMARY
from ats_services.analysis.stops import COLUMNS as STOP_COLUMNS
from ats_services.analysis.stops import STOPS
from ats_services.observed.advice import Advice
from ats_services.observed.headways import Headways, day_figures
from ats_services.observed.recording import Recording
from ats_simulator.importers.observed.defects import Defects
from ats_simulator.scenario.tables.writing import quoted_id_cell

FORMAT_VERSION = 1  # of summary.json
ADVICE, DEFECTS = "advice.csv", "log-defects.csv"
SHOWN = (  # key, label and format
    ("trips", "Trips", "{:,}"),
    ("unplanned_trips", "Trips in no timetable", "{:,}"),
    ("trains", "Trains", "{:,}"),
    ("stops", "Stops", "{:,}"),
    ("mean_headway_s", "Mean headway", "{:,.0f} s"),
    ("headway_rms_s", "Headway deviation, RMS", "{:,.0f} s"),
    ("headway_cv", "Headway variation", "{:.0%}"),
    ("mean_lateness_s", "Mean lateness", "{:z,.0f} s"),
    ("early_share", "Departures that were early", "{:.0%}"),
    ("holds", "Holds advised", "{:,}"),
    ("trips_held", "Trips held", "{:,}"),
    ("median_hold_s", "Median hold", "{:,.0f} s"),
    ("longest_hold_s", "Longest hold", "{:,.0f} s"),
    ("longer_gap_behind_share", "Held time with a longer gap behind than ahead", "{:.0%}"),
)

Cell = str | float | None


def figure_rows(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [
        (label, form.format(summary[key]))
        for key, label, form in SHOWN
        if summary.get(key) is not None
    ]


def distance_rows(figures: Mapping[str, Any]) -> list[tuple[str, ...]]:
    """Of a calibration, with the headings first."""
    labels = {
        "distances": "Simulated against observed",
        "held_out_distances": "Fitted to half the trips, against the other half",
        "half_against_half": "One observed half against the other",
    }
    return [("Kolmogorov-Smirnov distance", "Run", "Dwell", "Lateness")] + [
        (label, *("–" if each is None else f"{each:.3f}" for each in figures[key].values()))
        for key, label in labels.items()
    ]


def write_conclusions(
    recording: Recording,
    headways: Headways,
    folder: Path,
    advice: Advice | None = None,
    *,
    report: bool = True,
) -> dict[str, Any]:
    """Returns the summary."""
    header, log = recording.header, recording.header.log
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "scenario": header.scenario_name,
        "line": header.plan.line,
        "run_id": header.plan.run_id,
        "outcome": "completed",
        "clock": header.clock,
        "service_date": header.plan.service_date,
        **day_figures(recording.day, headways),
        **(advice.figures() if advice else {}),
    }
    if log:
        left_out = sum(each.rows for each in log.defects if each.left_out)
        summary |= {"rows_used": log.rows - left_out, "rows_left_out": left_out, **log.model_dump()}
    summary |= {"stations": headways.table(), "versions": header.versions}
    (folder / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="ascii")
    (folder / REPORT).unlink(missing_ok=True)
    if report:
        from ats_services.observed.report import render_report  # Matplotlib is slow to import

        page = render_report(recording, headways, summary, advice)
        (folder / REPORT).write_text(page, encoding="utf-8")
    return summary


def write_advice(advice: Advice, folder: Path) -> None:
    rows = (
        (h.time_ms / 1000, h.visit.train, h.trip.id, h.visit.station, h.hold_ms / 1000)
        for h in advice.holds
    )
    _write_csv(folder / ADVICE, "time_s,train,trip,station,hold_s", rows)


def write_defects(defects: Defects, folder: Path) -> None:
    rows = sorted(
        (each.line, cause.id, "yes" if cause.left_out else "no", each.found)
        for cause, found in defects.by_cause.items()
        for each in found.values()
    )
    _write_csv(folder / DEFECTS, "line,cause,left_out,found", rows)


def write_stops(recording: Recording, headways: Headways, folder: Path) -> None:
    """In the columns of a run's. Those that a log cannot know are empty."""
    rows = sorted(_stop_rows(recording, headways), key=lambda row: row[0])
    width = STOP_COLUMNS.count(",") + 1
    padded = ([*row, *[None] * (width - len(row))] for _, row in rows)
    _write_csv(folder / STOPS, STOP_COLUMNS, padded)


def _stop_rows(recording: Recording, headways: Headways) -> Iterator[tuple[int, list[Cell]]]:
    def less(a_ms: int | None, b_ms: int | None) -> int | None:
        return None if a_ms is None or b_ms is None else a_ms - b_ms

    for trip in recording.day.trips:
        for n, visit in enumerate(trip.visits, 1):
            if visit.seen_ms is None:
                continue
            gaps = headways.at(visit)
            times_ms = (
                *(visit.planned_arrival_ms, visit.planned_departure_ms),
                *(visit.arrival_ms, visit.departure_ms),
                less(visit.departure_ms, visit.planned_departure_ms),
                *(gaps.ahead_ms, less(gaps.ahead_ms, gaps.planned_ms)),
            )
            where: list[Cell] = [visit.train, trip.id, trip.direction, n, visit.station]
            times_s = [None if ms is None else ms / 1000 for ms in times_ms]
            yield visit.departure_ms or visit.seen_ms, [*where, *times_s]


def _write_csv(path: Path, header: str, rows: Iterable[Sequence[Cell]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(f"{header}\n")
        csv.writer(file, lineterminator="\n").writerows(
            [quoted_id_cell(cell) if isinstance(cell, str) else cell for cell in row]
            for row in rows
        )
