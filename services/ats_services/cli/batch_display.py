"""What a person sees of a batch: progress on stderr, and the table on stdout."""

import json
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import structlog

from ats_services.batch.definition import Batch, Outcome
from ats_services.batch.files import REPORT, TABLE_JSON
from ats_services.batch.table import Table
from ats_services.cli.display import FIRST_LOG_S, SLOWEST_LOG_S, now_and_then, print_table
from ats_services.verdicts.check import printable

MAX_FAILURES_SHOWN = 20
GUTTER = 3  # between the columns of print_table

log = structlog.get_logger("batch")


@contextmanager
def showing_progress(
    batch: Batch, to_run: int, folder: Path
) -> Iterator[Callable[[Outcome], None]]:
    """A bar on a terminal, and otherwise a log line now and then. Give the result each outcome."""
    total = len(batch.cases)
    done, failures_shown = total - to_run, 0
    log.info("resuming" if done else "starting", done=done, of=total, folder=str(folder))
    with ExitStack() as stack:
        redraw = (
            stack.enter_context(_bar(done, total))
            if sys.stderr.isatty()
            else now_and_then(
                lambda: log.info("progress", done=done, of=total), FIRST_LOG_S, SLOWEST_LOG_S
            )
        )

        def show(outcome: Outcome) -> None:
            nonlocal done, failures_shown
            done += 1
            if outcome.failure is not None and failures_shown < MAX_FAILURES_SHOWN:
                failures_shown += 1
                case = batch.cases[outcome.number]
                label = batch.label(case.variant)
                log.error("run failed", policy=label, seed=case.seed, error=outcome.failure)
            redraw()

        yield show


@contextmanager
def _bar(done: int, total: int) -> Iterator[Callable[[], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = (BarColumn(), MofNCompleteColumn(), "runs", TimeRemainingColumn(), "left")
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, speed_estimate_period=600) as bar:
        task = bar.add_task("", total=total, completed=done)
        yield lambda: bar.advance(task)


def say_interrupted(batch: Batch, to_run: int, folder: Path) -> None:
    total = len(batch.cases)
    log.warning(
        "interrupted; the same command resumes", done=total - to_run, of=total, folder=str(folder)
    )


def print_batch(table: Table, folder: Path, *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(table.summary(), indent=2))
        return
    print(f"{table.name}: {table.extent()}", *table.notes(), sep="\n")
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    for part in _fitted(table.as_text(), width):
        print()
        print_table(part)
    for failure in table.failures[:MAX_FAILURES_SHOWN]:
        error = printable(failure["error"])
        print(f"\nFailed: {failure['label']}, seed {failure['seed']}: {error}")
        print(f"  {failure['command']}")
    if len(table.failures) > MAX_FAILURES_SHOWN:
        print(f"\nAnd {len(table.failures) - MAX_FAILURES_SHOWN:,} more, in {TABLE_JSON}.")
    print(f"\nReport: {folder / REPORT}" if (folder / REPORT).exists() else f"\nOutputs: {folder}")


def _fitted(rows: list[list[str]], width: int) -> Iterator[list[list[str]]]:
    """Split a table by columns into parts that fit, each with the labels."""
    labels, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    start, used = 1, labels
    for n, each in enumerate(widths, 1):
        if n > start and used + GUTTER + each > width:
            yield [[row[0], *row[start:n]] for row in rows]
            start, used = n, labels
        used += GUTTER + each
    yield [[row[0], *row[start:]] for row in rows]
