"""The files that a finished batch leaves beside its record. None tells when or where it ran."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from pathlib import Path

from ats_services.batch.definition import Batch, Variant, number_text
from ats_services.batch.record import write_whole
from ats_services.batch.table import Table
from ats_simulator.scenario.tables.writing import text_cell

TABLE_CSV, TABLE_JSON, RUNS, REPORT = "table.csv", "table.json", "runs.csv", "report.html"
OUTPUTS = (TABLE_CSV, TABLE_JSON, RUNS, REPORT)
VARIANT = ("regulator", "sweep", "value")

Cells = list[str | float | None]


def write_outputs(table: Table, folder: Path, *, report: bool) -> None:
    write_whole(folder / TABLE_JSON, json.dumps(table.summary(), indent=2) + "\n")
    write_whole(folder / TABLE_CSV, _csv(_means(table)))
    write_whole(folder / RUNS, _csv(_runs(table)))
    if report:
        from ats_services.batch.report import render_report  # Matplotlib is slow to import

        write_whole(folder / REPORT, render_report(table))


def remove_outputs(folder: Path) -> None:
    for name in OUTPUTS:
        (folder / name).unlink(missing_ok=True)


def _means(table: Table) -> Iterator[Cells]:
    yield [*VARIANT, "runs", "failed", *(k + end for k in table.keys for end in ("", "_ci95"))]
    for row in table.rows:
        figures = (part for each in row.figures.values() for part in (each["mean"], each["ci95"]))
        yield [*_variant(table.batch, row.variant), row.runs, row.failed, *figures]


def _runs(table: Table) -> Iterator[Cells]:
    yield [*VARIANT, "seed", *table.keys, "error"]
    for case in table.batch.cases:
        outcome = table.outcomes[case.number]
        figures = map((outcome.figures or {}).get, table.keys)
        error = text_cell(outcome.failure or "")
        yield [*_variant(table.batch, case.variant), case.seed, *figures, error]


def _variant(batch: Batch, variant: Variant) -> Cells:
    if variant.value is None:
        return [text_cell(variant.policy), None, None]
    return [text_cell(variant.policy), text_cell(batch.swept or ""), number_text(variant.value)]


def _csv(rows: Iterable[Cells]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
